"""The fit of damped sinusoids to a stretch of free motion."""

import numpy as np
import pytest

from isostable.recordings.sinusoids import SPREAD, fit_sinusoids
from recordings import signals

TIME = np.arange(900) / 30


def fitted(values, near):
    return fit_sinusoids(values, 1 / 30, near, slice(None))


def test_modes_that_one_channel_cannot_part_are_parted_by_their_shapes():
    values = np.array([-0.5 + 6.8j, -0.55 + 7.0j, -0.1 + 3j])
    shapes = np.array([[1, -0.9, 0.1j, 0], [0, 0.1, 1j, -1j], [0.5, 0.4, -0.5, -0.6]]) * [1, 1, 1e3, 1e-3]
    noise = 1e-3 * np.random.default_rng(0).standard_normal((len(TIME), 4)) * [1, 1, 1e3, 1e-3]
    found = fitted((np.exp(np.outer(TIME, values)) @ shapes).real + noise + TIME[:, None], 1)
    found.sort(key=lambda mode: mode.frequency)
    np.testing.assert_allclose([mode.eigenvalue for mode in found], values[[2, 0, 1]], atol=0.01)
    np.testing.assert_allclose(
        ([mode.shape for mode in found] - shapes[[2, 0, 1]]) / [1, 1, 1e3, 1e-3], 0, atol=0.03
    )


def test_a_harmonic_is_no_mode():
    wave = np.exp((-0.1 + 5j) * TIME)
    noise = 1e-3 * np.random.default_rng(0).standard_normal(len(TIME))
    (mode,) = fitted((wave.real + 0.3 * wave.real**2 + noise)[:, None], 0.8)
    assert mode.eigenvalue == pytest.approx(-0.1 + 5j, abs=1e-3)


def test_a_frequency_that_moves_does_not_move_the_damping():
    wave = signals.oscillation(TIME, lambda t, a: -0.1, lambda a: 1 - 0.1 * a**2, 1.0)
    noise = 0.01 * np.random.default_rng(0).standard_normal(len(TIME))
    (mode,) = fitted((wave.real + noise)[:, None], 1)
    assert not mode.varies and mode.eigenvalue.real == pytest.approx(-0.1, rel=0.02)
    np.testing.assert_allclose(mode.rate.imag / (2 * np.pi), 1 - 0.1 * mode.size**2, rtol=3e-3)


def test_noise_that_drives_the_mode_widens_its_interval_and_makes_no_other():
    random, held = np.random.default_rng(0), []
    for ratio in random.uniform(0.02, 0.1, 60):
        time = np.arange(int(19 / ratio)) / 30
        ambient = signals.linear(np.arange(9000) / 30, random.standard_normal(9000), ratio)
        value = 2 * np.pi * (-ratio + 1j * np.sqrt(1 - ratio**2))
        values = np.exp(value * time).real + 0.04 * ambient[-len(time) :] / ambient.std()
        (mode,) = fitted((values + 0.01 * random.standard_normal(len(time)))[:, None], 1)
        held.append(not mode.varies and abs((mode.eigenvalue - value).real) < SPREAD * mode.error.real)
    assert 0.75 <= np.mean(held) < 1


@pytest.mark.parametrize("values", [np.ones((900, 2)), TIME[:, None] ** 2, np.exp(-TIME)[:, None]])
def test_what_does_not_oscillate_has_no_modes(values):
    assert fitted(values, 1) == []
