# %% after cell-19
assert abs(omega * times[I_cycle(times)[:, 1].argmax()] - np.pi / 2) < 0.3

# %% after cell-29
assert np.allclose(orders, [1, 2], atol=0.15)

# %% after cell-47
assert remaining < 0.06 and plan(t_c)[:, 1].min() >= 0 and plan(t_c)[:, 1].max() < etas[-1]

# %% after cell-53
assert abs(balance_needed.max() / needed.max() - 1) < 0.01

# %% after comparison
assert len(agrees) == 16 and all(agrees.values()), gaps

# %% after cell-57
assert residual < 1e-4

# %% after cell-61
assert with_feedback < 0.7 * remaining and end[1] < etas[-1]

# %% after cell-65
assert len(crossings) == 2 and abs(abs(end @ w_u) - rhos[crossings[1]]) < 0.15
assert norm(solve(lambda t, x: F_stable(x), stable_family[crossings[0], :3], 0, 400)(400)) < 0.01
