# %% after cell-05
# Our periodic solutions are the package's, and σ is α inside the band and zero on the cycle.
ours = np.array([sigma for _, sigma in family])
theirs = np.interp(np.linspace(0.125, 1, 8), model.amplitude(etas)[::-1], growth(model, etas)[::-1])
assert model.method == "rings" and abs(ours - theirs).max() < 3e-3
assert abs(ours[0] - 0.1) < 1e-8 and abs(ours[-1]) < 5e-4

# %% after cell-08
# The prediction is within a tenth of the full model's least limit.
assert result.quenched and abs(result.predicted_limit / result.least_limit - 1) < 0.1

# %% after cell-12
# The error is of first order in α/ω, under the report's estimate, and smaller in the limit.
assert 0.9 < order < 1.3 and (table.iloc[:, 1] < table.iloc[:, 2]).all()
assert (table.iloc[:, 3] < table.iloc[:, 1] / 2).all()

# %% after cell-16
# The report owns up to the gap, in which the model overrates the growth.
size, rate = np.hstack(peaks)
modelled = np.interp(size, bridged.amplitude(depths)[::-1], growth(bridged, depths)[::-1])
assert "only interpolated" in bridged.report.accuracy and (modelled - rate).max() > 0.01

# %% after cell-20
# The two agree.
assert abs(0.2 * gain - 0.1 - by_balance) < 1e-3

# %% after cell-24
# The periods agree.
assert abs(again.period / model.cycle.period - 1) < 1e-5
