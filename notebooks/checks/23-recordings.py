# %% after fig-recordings-opened
# The limit is within a quarter of the true one, and twice that limit quenches the plant.
assert abs(ratio - 1) < 0.25 and left < 0.05, (ratio, left)

# %% after c14
# Noise widens the interval, and a weak probe in much noise is refused.
assert np.ptp(attempt(0.003, 10)[1].interval) > np.ptp(attempt(0.003, 1)[1].interval)
assert "too weak" in str(attempt(0.0003, 20)[1])

# %% after c17
# A fit to whole runs is far off, and one to small swings ties with the curve on this plant.
assert growth[0] < 0.6 and abs(growth[1] - 1) < 0.1 and abs(limit[1] - 1) < 0.3, table

# %% after c20
# The recording was made with a growth of 0.2·(1 − a²) and then of −0.12·(1 + a²/2), with a in 24 MW.
rise, _, decay = (mode.curve for mode in found)
assert np.allclose(rise.growth, 0.2 * (1 - (rise.amplitude / 24) ** 2), atol=0.02)
assert np.allclose(decay.growth, -0.12 * (1 + (decay.amplitude / 24) ** 2 / 2), rtol=0.1)

# %% after c24
assert design.interval[0] < fewer.predicted_limit < design.interval[1]

# %% after pencil
# Told the kick, the pencil ties with `modes`. Not told, it is far off.
off = abs(dampings / dampings.loc["truth"] - 1).max(axis=1)
assert len(modes) == 2 and max(off["iso.modes"], off["pencil, from the kick"]) < 0.05, off
assert off["pencil, whole recording"] > 0.15, off

# %% after fig-recordings-loss
# With no loss the curve is flat, a large loss is followed, and a small one is lost in much noise.
assert not any(np.ptp(lossy(*each)[2].growth) for each in [(0, 0.5), (0, 2), (0, 5), (20, 5)])
bent = lossy(80, 2)[2]
assert np.allclose(bent.ratio, 0.06 * (1 - 0.8 * bent.amplitude**2), rtol=0.15) and bent.amplitude[-1] > 0.8

# %% after exercise-2-code
assert abs(np.divide(starved, [9, 4]) - 1).max() > 0.15
