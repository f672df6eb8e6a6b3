# %% after cell-05
# The grid passes by a factor of three, the small oscillation dies, and the large one loses synchronism.
assert 0.15 < -modes[0].real / abs(modes[0]) < 0.17 and abs(curve.eigenvalue - modes[0]) < 1e-6
assert abs(small[1][-20:]).max() < 0.1 * 0.0008 and abs(large[2][-1]) > 180 and large[0][-1] < 39

# %% after cell-09
# The curve is the describing function's, whose zero is where N = 1/5.
assert abs(planar.growth - by_formula).max() < 1e-3 and abs(share(planar.threshold) / 0.2 - 1) < 0.01

# %% after fig-damping-curve
# A stabiliser's limiter acts first and is to blame, and the runs beside the threshold confirm it.
assert curve.corners[0].limiter.startswith("IEEEST") and curve.blame[-1].startswith("IEEEST")
assert curve.corners[0].amplitude < curve.falls_below(0.05) < curve.threshold < 0.002
beside = [check for check in curve.runs if abs(check.start / curve.threshold - 1) < 0.15]
assert {(check.start > curve.threshold, check.grows) for check in beside} == {(False, False), (True, True)}

# %% after margin-run
# The fault passes the threshold, which a run of 20 s does not show and one of 90 s does.
assert faulted.fault.amplitude > faulted.threshold and faulted.fault.failure is None
assert "Synchronism is lost" in iso.power.simulate(grid, fault=7, clear=0.1, until=90).failure

# %% after cell-17
# One eigenvalue; the 5% point is in proportion to the limit; the threshold moves at least as fast.
assert np.allclose([c.eigenvalue for c in curves.values()], curve.eigenvalue)
assert all(
    abs(curves[k].falls_below(0.05) / curve.falls_below(0.05) / (k / 0.005) - 1) < 0.05 for k in limits[:3]
)
assert curves[0.01].threshold > 2 * curve.threshold and curves[0.02].threshold is None
assert curves[0.05].threshold is None and 0 < curves[0.05].ratio[-1] < 0.5 * curve.ratio[0]

# %% after cell-20
# At the settings nearest to a threshold, the run does what the curve says.
for limit, amplitude in (0.005, 0.001), (0.005, 0.002), (0.01, 0.003), (0.01, 0.00375), (0.02, 0.003):
    is_beyond = amplitude > (curves[limit].threshold or np.inf)
    assert grows(*trial(limit, amplitude)) == is_beyond, (limit, amplitude)

# %% after cell-24
# Both ends of the bisection's bracket are within 5% of the curve's threshold.
assert all(abs(amplitude / curve.threshold - 1) < 0.05 for amplitude in bracket.values()), bracket

# %% after cell-28
# The design meets its target, from an amplitude that loses synchronism without it.
assert result.quenched and result.modes.real.max() < 0 and abs(before[2][-1]) > 180

# %% after cell-31
# The grid recovers from that kick.
assert half_periods(t, speed)[-1] < 0.5 * curve.threshold and not grows(t, speed)

# %% after cell-35
assert pole.real > 0 and 0.5 < pole.imag / (2 * np.pi) < 0.9

# %% after cell-39
assert abs(planar.threshold * np.pi / 20 - 1) < 0.01
