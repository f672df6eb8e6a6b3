"""Where a search finds nothing, that must not pass for an answer."""

import numpy as np
import pytest
from scipy import sparse

import isostable as iso
from isostable.amplitude.balance import stability
from isostable.orbit.search import search


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("size", [0.9, 1.01, 1.3])
def test_a_weakly_growing_multiplier_is_told_from_a_crowd_of_4000(size, seed):
    rng = np.random.default_rng(seed)
    slow = np.exp(-3 * rng.uniform(0, 1, 1000) ** 3)
    ringing = np.exp(-rng.uniform(0.03, 2, 999) + 1j * rng.uniform(0, np.pi, 999))
    exact = np.r_[size * np.exp(1j * rng.uniform(0, np.pi)), slow, ringing]
    found = stability._outstanding(lambda x: (exact * x.view(complex)).view(float), 4000)
    assert abs(found).max() == pytest.approx(abs(exact).max(), abs=2e-3)


def test_many_identical_devices_give_their_few_multipliers():
    exact = np.repeat([0.0, 0.5, -1.02], 200)
    assert abs(stability._outstanding(lambda x: exact * x, 600)).max() == pytest.approx(1.02)


def searched(poles, reals=()):
    """What the sparse search finds, given the band from 1 to 10 rad/s, in a system that has these modes."""
    blocks = [np.array([[pole.real, -pole.imag], [pole.imag, pole.real]]) for pole in poles]
    matrix = sparse.csr_array(sparse.block_diag(blocks + [[[real]] for real in reals]))
    return search(matrix, np.ones(matrix.shape[0]), 1.0, 10.0)


@pytest.mark.parametrize("seed", range(3))
def test_the_sparse_search_finds_every_mode_near_the_axis(seed):
    rng = np.random.default_rng(seed)
    poles = rng.uniform(-2, 0.05, 200) + 1j * rng.uniform(1, 10, 200)
    near, (found, notes) = poles[poles.real > -0.05], searched(poles)
    assert abs(near[:, None] - found).min(axis=1).max() < 1e-7 and not notes


@pytest.mark.parametrize("seed", range(6))
def test_the_sparse_search_finds_every_growing_mode_whatever_its_frequency(seed):
    rng = np.random.default_rng(seed)
    poles = 10 ** rng.uniform(-1, 3, 300) * (1j - rng.uniform(0.03, 1, 300))
    reals, count = -(10 ** rng.uniform(-2, 5, 300)), seed % 3
    poles[:count] = 10 ** rng.uniform(1.5, 3, count) * (1j + 10 ** rng.uniform(-4, 0, count))
    reals[: seed // 2] = 10 ** rng.uniform(-3, 2, seed // 2)
    every, (found, notes) = np.concatenate([poles, poles.conj(), reals]), searched(poles, reals)
    assert np.sort(found[found.real > 0]) == pytest.approx(np.sort(every[every.real > 0]), rel=1e-7)
    assert not notes


def test_a_crowd_of_growing_modes_that_the_sparse_search_misses_gets_a_note():
    crowd = np.linspace(0.01, 0.011, 300) + 5j
    found, notes = searched(np.append(crowd, -0.2 + 1j * np.linspace(1, 10, 40)))
    assert np.count_nonzero(found.real > 0) < 2 * len(crowd)
    assert "may be unstable" in notes[0] and "may be missed" in notes[1]


def test_a_grid_whose_swing_keeps_growing_is_run_until_it_is_lost():
    grid = iso.power.load_grid("hidden", changes={"IEEEST.KS": 0}, inputs=[])
    with pytest.raises(iso.AssumptionError, match="run from there synchronism is lost") as refusal:
        iso.reduce(grid)
    assert "too large" not in str(refusal.value)
