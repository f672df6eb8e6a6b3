# %% after cell-05
# The normal form is close on two systems and under half on the third, where the model is right.
ratio = limits.iloc[0] / limits.iloc[1]
assert abs(ratio["two-area grid"] - 1) < 0.1 and abs(ratio["loop, K = 8"] - 1) < 0.1
assert ratio[gentle] < 0.5 and peaks[gentle] > 2 * 0.385
assert abs(limits.loc["reduced model", gentle] / bisected - 1) < 0.05

# %% after worth-table
# Each claim of the text, and of the README, at its stated tolerance.
smooth = table.index.str.endswith(("grid", "1.3", "kundur"))
eight, wecc = table.iloc[:-1], table.iloc[-1]
assert (abs(eight["reduced model"] - 1) < 0.055).all() and round(wecc["reduced model"], 1) == 2.5
assert (abs(table["cubic term"][smooth] - 1) < 0.03).all()
assert table["cubic term"][~smooth].dropna().min() > 5 and smooth.sum() == 4
assert [round(float(k), 1) for k in table["given the cycle"][~smooth].agg(["min", "max"])] == [0.4, 3.2]

# %% after fig-worth-timing
# The README's figure.
assert abs(timing["linear"]["true"] / timing["rings"]["true"] - 3) < 0.3
assert abs(timing["linear"]["predicted"] / timing["rings"]["predicted"] - 7 / 6) < 0.02

# %% after cell-11
# The describing function agrees with the model.
assert abs(by_hand / limits.loc["reduced model", gentle] - 1) < 0.05
