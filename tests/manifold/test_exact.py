"""Both constructions against the exact oscillator."""

import numpy as np
import pytest

import isostable as iso
from exact import Exact, disagreement, wrap

ISOSTABLES = np.append([0, 1e-4, 0.003], np.linspace(0.03, 4, 14))


@pytest.mark.parametrize("seed", range(8))
def test_spectral(seed):
    exact = Exact(seed)
    model = iso.reduce(exact.system)
    assert model.method == "spectral"
    assert max(exact.errors(model, ISOSTABLES).values()) < 1e-6
    assert max(exact.errors(model, [8, 15, 25]).values()) < 1e-6
    assert model.eta_min <= -0.2
    assert max(exact.errors(model, [model.eta_min / 4]).values()) < 1e-4
    assert max(exact.errors(model, [model.eta_min]).values()) < 0.03


@pytest.mark.parametrize(
    "fixed",
    [
        {"alpha": 1e-4},
        {"alpha": 0.01, "c": 1.0},
        {"alpha": 0.1, "decay": np.array([0.21, 0.21, 0.21])},
        {"decay": np.array([1, 1e3, 1e6]), "bend": np.zeros(5)},
    ],
    ids=["near the Hopf point", "strong shear", "narrow gap", "stiff"],
)
def test_spectral_at_extremes(fixed):
    exact = Exact(1, **fixed)
    assert max(exact.errors(iso.reduce(exact.system, method="spectral"), ISOSTABLES).values()) < 1e-5


@pytest.mark.parametrize(("seed", "fixed"), [(0, {}), (1, {}), (2, {"alpha": 0.05, "c": 2.0})])
def test_trajectories(seed, fixed):
    exact = Exact(seed, **fixed)
    model = iso.reduce(exact.system, method="trajectories")
    assert model.method == "trajectories"
    assert max(exact.errors(model, ISOSTABLES).values()) < 1e-4
    assert max(exact.errors(model, [8, 15, 25, 30]).values()) < 1e-3  # past the seeds too
    assert disagreement(model, iso.reduce(exact.system)) < model.report.error


def test_a_stiff_mode_that_turns_with_the_state_falls_back():
    exact = Exact(1, decay=np.array([1, 1e3, 1e6]))
    model = iso.reduce(exact.system)
    assert model.cycle.stiff and max(exact.errors(model, ISOSTABLES).values()) < 1e-4


def test_a_careless_label_is_refused_or_reported():
    exact = Exact(0)
    careless = {"method": "trajectories", "terminal_order": 1, "terminal_distance": 0.01}
    with pytest.raises(iso.ConvergenceError, match="over the limit"):
        iso.reduce(exact.system, **careless)
    model = iso.reduce(exact.system, **careless, tol=10.0)
    assert 1e-3 < exact.errors(model, ISOSTABLES)["eta"] < model.report.error


def test_error_falls_with_the_fourier_order():
    exact = Exact(0)
    models = [
        iso.reduce(exact.system, method="trajectories", seeds=20, fourier_order=m, tol=1.0) for m in (2, 4)
    ]
    coarse, fine = (exact.errors(model, ISOSTABLES)["z"] for model in models)
    assert fine < coarse / 10 and coarse < models[0].report.error
    assert [model.settings["fourier_order"] for model in models] == [2, 4]


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-10])
def test_tol_is_met(tol):
    exact = Exact(0)
    model = iso.reduce(exact.system, method="spectral", tol=tol)
    assert model.report.residual <= tol
    assert max(exact.errors(model, ISOSTABLES).values()) < 100 * tol


def test_coordinates_off_the_manifold_are_right_to_second_order():
    exact, rng = Exact(0), np.random.default_rng(0)
    model = iso.reduce(exact.system)
    base, push = model.state(rng.uniform(0, 7, 50), rng.uniform(0, 3, 50)), rng.standard_normal((50, 5))
    errors = []
    for size in 4e-3, 2e-3:
        (theta, eta), truth = (
            model.coordinates(base + size * push),
            exact.truth(base + size * push, model.cycle),
        )
        errors.append(
            [np.linalg.norm(wrap(theta - truth["theta"])), np.linalg.norm(eta - np.log1p(truth["psi"]))]
        )
    assert np.log2(np.divide(*errors)) == pytest.approx([2, 2], abs=0.1)
