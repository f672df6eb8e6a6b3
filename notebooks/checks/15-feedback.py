# %% after cell-02
assert abs(replayed(14)) > 1 and abs(fed_back(14)) < 0.01

# %% after cell-06
assert np.allclose((theta, eta), model.coordinates(x), atol=1e-6)
assert np.allclose(manifold(theta, eta), manifold.feedback(x), atol=1e-4)

# %% after cell-09
for run in *around, inside, outside:
    assert run.terminal_distance < 0.05 and run.final_rms < 0.2
assert held.distance.max() < 0.05 and released.final_amplitude > 0.2

# %% after cell-12
nu = model.equilibrium.unstable_eigenvalue.real / -model.cycle.kappa
turn, deep = np.linspace(0, 2 * np.pi, 256, endpoint=False), 12.0
v = model.drift(deep) + (model.radial_response(turn, deep) * manifold(turn, deep)).mean()
size, early = abs(model.equilibrium.modal(held.state)), held.time < 4
measured = -np.polyfit(held.time[early], np.log(size[early]), 1)[0]
assert abs(measured / (nu * v) - 1) < 0.02

# %% after cell-21
assert all(abs(guess - now)[-100:].max() < 0.1 * peak for guess in found.values())

# %% after cell-26
assert (table["final RMS (%)"] < 5).all()
assert abs(table["effort"].iloc[0] / around[0].effort - 1) < 0.01

# %% after cell-30
harmful = np.cos(omega * delays) < -0.3
for law in manifold, linear:
    assert (known[law] < 0.05 * uncontrolled).all()
    assert (ignored[law][harmful] > uncontrolled).all()

# %% after cell-34
assert abs(floors[1] / floors[0] - 3) < 0.05

# %% after cell-38
assert abs(ahead["reduced"]) < 0.02 and abs(ahead["linear"] - slip * (1 + 1 / sigma)) < 0.1
