"""The modes of models whose answers are known."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import isostable as iso


def linear(matrix, **labels):
    return iso.System(lambda x, u, a: a @ x, np.zeros(len(matrix)), 0, params=np.array(matrix), **labels)


@pytest.mark.parametrize("seed", range(5))
def test_a_linear_system_gives_back_its_modes_least_damped_first(seed):
    random = np.random.default_rng(seed)
    values = random.uniform(-1, 0.2, 3) + 1j * random.uniform(1, 9, 3)
    blocks = block_diag(*([[v.real, v.imag], [-v.imag, v.real]] for v in values), 0.3, -2.0)
    basis = random.standard_normal((8, 8))
    real, *waves = iso.modes(linear(basis @ blocks @ np.linalg.inv(basis)))
    assert (real.kind, real.frequency, real.ratio, real.eigenvalue) == ("real", 0, -1, pytest.approx(0.3))
    for mode, k in zip(waves, np.argsort(np.angle(values)), strict=True):
        right = basis[:, 2 * k] + 1j * basis[:, 2 * k + 1]
        factors = abs(right * ([1, -1j] @ np.linalg.inv(basis)[2 * k : 2 * k + 2]))
        assert mode.frequency == pytest.approx(values[k].imag / (2 * np.pi))
        assert mode.ratio == pytest.approx(-values[k].real / abs(values[k]))
        assert list(mode.shape.values()) == pytest.approx(right / max(right, key=abs))
        assert [mode.participation[f"x{j}"] for j in range(8)] == pytest.approx(factors / factors.sum())


@pytest.mark.parametrize(
    ("matrix", "verdict"),
    [
        ([[-1.0, 0], [0, -2]], "stable, with no oscillatory mode"),
        ([[0.0, 1], [-1, -0.04]], "stable, but 1 mode is under the target of 5%. The worst has 2.00%"),
        ([[0.0, 1], [-1, -0.2]], "every mode meets the target"),
        ([[0.0, 1], [-1, 0]], "undamped"),
        ([[0.0, 1], [-1, 0.2]], "UNSTABLE, with -10.00%"),
        ([[-1.0, 0], [0, 0.5]], "UNSTABLE, by a real mode at +0.5 /s, in x1"),
    ],
)
def test_the_verdict_comes_first(matrix, verdict):
    assert verdict in str(iso.modes(linear(matrix))).splitlines()[0]


def test_the_two_areas_swing_against_each_other():
    between, *others = iso.modes(iso.power.load_grid("hidden"))
    assert [mode.kind for mode in (between, *others[:2])] == ["inter-area", "local", "local"]
    assert set(between.participation) == {"bus 1", "bus 2", "bus 3", "bus 4"}
    assert sum(between.participation.values()) == pytest.approx(1)
    signs = np.sign([between.shape[f"omega GENROU {k}"].real for k in (1, 2, 3, 4)])
    assert list(signs * signs[0]) == [1, 1, -1, -1]
    first, second = between.where().split(" against ")
    assert "bus 3" in first and "bus 4" in first and "bus 1" in second and "bus 2" in second


def test_an_inverters_mode_belongs_to_the_controls():
    found = iso.modes(iso.load_case("two-area").system)
    assert [mode.kind for mode in found] == ["control", "local", "inter-area"]
    assert found[0].participation["bus 4"] > 0.95


@pytest.mark.parametrize(
    ("changes", "trip"),
    [({}, None), ({"IEEEST.KS": 3}, "7-8-1"), ({"IEEEST.KS": 0, "SEXS.K": 20, "GENROU.1.M": 8}, None)],
)
def test_a_small_fault_rings_with_the_grids_own_modes(changes, trip):
    grid = iso.power.load_grid("hidden", changes=changes, trip=trip, inputs=[])
    run = iso.power.simulate(grid, fault=7, clear=0.02, impedance=20, until=20)
    expected, measured = iso.modes(grid)[0], iso.modes(run)[0]
    assert measured.frequency == pytest.approx(expected.frequency, rel=0.002)
    assert measured.ratio == pytest.approx(expected.ratio, rel=0.02)
    largest = max(expected.shape, key=lambda name: abs(expected.shape[name]))
    shape = {name: measured.shape[name] / measured.shape[largest] for name in expected.shape}
    assert shape == pytest.approx(expected.shape, abs=0.03)
