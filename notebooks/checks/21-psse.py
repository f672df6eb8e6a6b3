# %% after cell-09
# The plant's reactive reference is the best input by far, and its limiter bounds the cycle.
assert best.index[0] == "REECA1.1.qref" and best.iloc[1] > 5 * best.iloc[0]
assert all(name.startswith("REPCA1") for name in acting) and 0.3 < sum(acting.values()) < 0.4
assert max(place, key=lambda bus: spans[f"v Bus {bus}"]) == 8

# %% after cell-12
# A run confirms the design, and every other mode decays.
assert result.quenched and result.modes.real.max() < 0
# The runs bracket the least limit to 3%, and the prediction is within 5% of that bracket.
assert 0.95 / 1.03 < result.predicted_limit / result.least_limit < 1.05

# %% after cell-16
# ANDES's free oscillation is the model's, and the stabiliser leaves under 5% of it.
assert abs(before / spans["v Bus 8"] - 1) < 0.03 and after < 0.05 * before, (before, after)

# %% after cell-20
# The oscillation survives, and has stopped shrinking.
assert left > 0.5 and np.ptp(weak[-40:]) > 0.95 * np.ptp(weak[-120:-80]), left

# %% after files-back
# The grid is unstable, the loads matter, and the record gives the mode that was promised.
assert weakest["impedance"].real > 0 and abs(weakest["power"].real / weakest["impedance"].real - 1) > 0.2
assert design.quenched and abs(mended - promised) < 0.005 and -mended.real / abs(mended) > 0.05

# %% after fault-run
# The fault costs the grid its synchronism, unless it has the record.
assert without.machines and with_it.failure is None and np.ptp(with_it["omega GENROU 1:1"][-400:]) < 1e-5

# %% after inverter-tune
# The inverter's own mode grows above the critical gain, and each cure is what the text says.
assert growing.ratio < 0 and growing.where().startswith("GFLPLL") and critical.slope > 0
assert gain < critical.value < 48 and list(lowered.changes) == ["GFLPLL.4:1"] and lowered.reached
assert added.quenched

# %% after fig-psse-cures
# Left alone the oscillation grows, and either cure ends it.
assert [size[-1] / size[0] < 0.02 for size in remains.values()] == [False, True, True]
assert remains["no cure"][-1] > 1.5 * remains["no cure"][0]

# %% after cell-28
# The stabiliser is clipped on the cycle.
assert 0 < free < 1

# %% after cell-32
# Together they need less than any one, and far more than the plant.
assert 3 * best.iloc[0] < together < needed[exciters].min()
