"""Least limits, verdicts and causes on systems that are apt to mislead."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest

import isostable as iso
import thresholds
from design.outside import confirm, integrate, left_over
from isostable.design.quench import trials


def test_the_least_limit_is_that_of_the_higher_of_two_humps():
    field = thresholds.radial(lambda s, xp: 1e-3 * (1 - s) * (xp.exp(-3 * s) + 6 * s**6))
    result = iso.quench(thresholds.system(field))
    assert result.quenched and result.least_limit == pytest.approx(0.000511, rel=0.02)
    confirm(lambda x, u: field(x, u, np), result)


def bumpy(s, xp, centres, heights):
    bumps = sum(heights[k] * xp.exp(-(((s - centres[k]) / 0.1) ** 2)) for k in range(3))
    return 1e-3 * (1 - s) * (0.2 + bumps)


def bumpy_field(x, u, p):
    return thresholds.radial(lambda s, xp: bumpy(s, xp, *p))(x, u, jnp)


@pytest.mark.parametrize("seed", range(6))
def test_the_least_limit_of_one_to_three_humps_matches_averaging(seed):
    rng, r = np.random.default_rng(seed), np.linspace(0, 1, 2001)
    centres = np.array([0.15, 0.48, 0.8]) + rng.uniform(-0.04, 0.04, 3)
    heights = rng.uniform(1, 2, 3) / (np.sqrt(centres) * (1 - centres)) * (rng.permutation(3) <= seed % 3)
    exact = np.pi / 2 * (r * bumpy(r**2, np, centres, heights)).max()
    result = iso.quench(iso.System(bumpy_field, [0.0, 0.0], params=(centres, heights)))
    assert result.quenched and result.least_limit == pytest.approx(exact, rel=0.05)
    field = thresholds.radial(lambda s, xp: bumpy(s, xp, centres, heights))
    confirm(lambda x, u: field(x, u, np), result)


def test_a_cycle_is_not_confused_with_the_equilibrium_beyond_a_deep_dip_in_the_growth():
    r = np.linspace(0, 1, 2001)

    def growth(s, xp):
        return 0.003 * (1 - s) * (xp.exp(-4 * s) + 11 * s**7)

    result = iso.quench(thresholds.system(thresholds.radial(growth)))
    assert result.least_limit == pytest.approx(np.pi / 2 * (r * growth(r**2, np)).max(), rel=0.03)


def remembering(x, u, xp):
    """The growth is fastest when x[2], which slowly follows r², is near a quarter."""
    s = x[0] ** 2 + x[1] ** 2
    growth = 0.02 * (1 - s) * (1 + 2 * xp.exp(-(((x[2] - 0.25) / 0.12) ** 2)))
    return [growth * x[0] - x[1] + u[0], x[0] + growth * x[1], 0.002 * (s - x[2])]


def test_the_least_limit_is_not_that_of_a_run_that_outruns_a_slow_state():
    """From the cycle under half of it is enough, since the oscillation is gone before x[2] comes down."""
    result = iso.quench(thresholds.system(remembering, np.zeros(3)))
    r, rates = np.linspace(0, 1, 1001), functools.partial(remembering, xp=np)
    outward = remembering([r, 0, r**2], [0], np)[0]  # with the slow state settled
    assert 2 * np.pi / 2 * 0.02 * 2 / 27**0.5 < result.least_limit < np.pi / 2 * outward.max()
    assert "slow states" in result.hardest_start
    confirm(rates, result)
    weak = iso.quench(result.run.plant, limit=0.6 * result.least_limit, model=result.model)
    assert weak.run.final_amplitude < 0.05 and not weak.quenched and weak.hardest_start in weak.reason
    assert np.hypot(*integrate(rates, weak, weak.limit, [0.5, 0, 0.25], [3000.0])[0, :2]) > 0.4


def heated(x, u, xp):
    """A van der Pol oscillator whose growth falls as it warms."""
    return [x[1], 0.65 * (1 - x[0] ** 2 - x[2]) * x[1] - x[0] + u[0], 0.0018 * (2.2 * x[0] ** 2 - x[2])]


def feeding(x, u, rate):
    """x[2] slowly follows r², and feeds the growth. Once it has settled, r grows at 0.02·r·(1 − r²)."""
    square = x[0] ** 2 + x[1] ** 2
    growth = 0.02 * (1 + x[2] - 2 * square)
    return [growth * x[0] - x[1] + u[0], x[0] + growth * x[1], rate * (square - x[2])]


@pytest.mark.parametrize(("rate", "basis", "most"), [(2e-3, "simulation", 1.03), (2e-4, "bound", 1.2)])
def test_a_run_that_creeps_down_behind_a_slow_state_has_not_stalled(rate, basis, most):
    result = iso.quench(iso.System(feeding, [0, 0, 0], params=rate))
    assert result.quenched and result.basis == basis
    assert 0.97 < result.least_limit / (np.pi / 2 * 0.02 * 2 / 27**0.5) < most


def test_the_default_limit_leaves_no_smaller_cycle_round_which_a_slow_state_has_settled():
    result, rates = iso.quench(thresholds.system(heated, np.zeros(3))), functools.partial(heated, xp=np)
    size = result.curve.amplitude[-1]
    for start in [size / 2, 0, 1.1 * (size / 2) ** 2], [0.3 * size, 0, 0]:
        assert abs(integrate(rates, result, result.limit, start, [2000.0])[0, :2]).max() < 1e-3
    confirm(rates, result)


@functools.cache
def four_states(field):
    return iso.quench(thresholds.system(field, np.zeros(4)))


def squeal(x, u, xp):
    """Friction couples two modes of one frequency, so that one grows and the other decays."""
    first = -0.02 * x[2] - 2 * x[0] + x[1] / 15 - 0.5 * x[0] ** 3 + u[0]
    return [x[2], x[3], first, -0.02 * x[3] - x[0] - 2 * x[1]]


def test_a_mode_that_is_too_near_is_not_called_a_swing_that_is_too_fast():
    """The rings' slope at the cycle is 14 times ω, but nothing here grows or decays at over 0.1."""
    result = four_states(squeal)
    assert result.least_limit < result.predicted_limit / 1.25 and "too near" in result.notes[0]


def vortex(x, u, xp):
    """A cylinder and its wake: Facchinetti, de Langre and Biolley (2004)."""
    push = 2e-4 * x[2] + u[0] - 0.0094 * x[1] - x[0]
    return [x[1], push, x[3], 12 * push - 0.3 * (x[2] ** 2 - 1) * x[3] - x[2]]


@pytest.mark.parametrize("field", [vortex, squeal])
def test_every_state_is_under_a_twentieth_of_its_swing_at_the_settling_time(field):
    result = four_states(field)
    settled, period = result.run.settling_time, result.model.cycle.period
    assert result.quenched
    rates = functools.partial(field, xp=np)
    left = [left_over(rates, result, result.limit, t, 0.0)[1] for t in (settled + period, 0.8 * settled)]
    assert left[0] < 0.05 < left[1]
    confirm(rates, result)


def test_a_collapse_is_not_blamed_on_friction():
    def supply(x, u):
        return [(x[1] - (650 + u[0]) / x[0]) / 500e-6, (200 - 1.1 * x[1] - x[0]) / 39.5e-3]

    with pytest.raises(iso.AssumptionError, match="singularity") as refusal:
        iso.quench(iso.System(supply, [196.0, 3.3]))
    assert "friction" not in str(refusal.value)


def test_a_run_that_breaks_down_is_no_evidence_of_a_least_limit(monkeypatch):
    field = thresholds.radial(lambda s, xp: 0.1 * (1 - s))
    usual, real = iso.quench(thresholds.system(field)), trials.Trials.trial
    confirm(lambda x, u: field(x, u, np), usual)

    def fragile(self, law, start):
        fate = real(self, law, start)
        if law.limit.max() < 1.5 * usual.least_limit:
            fate.failure, fate.lost = "the integrator stops", True
        return fate

    monkeypatch.setattr(trials.Trials, "trial", fragile)
    result = iso.quench(thresholds.system(field))
    assert (usual.basis, result.basis) == ("simulation", "bound") and "upper bound" in repr(result)
    assert "times the predicted one" in result.notes[0] and not usual.notes
