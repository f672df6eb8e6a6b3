"""The ring construction, against SciPy, closed forms and the exact constructions."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest

import isostable as iso
import reach
from exact import Exact
from isostable.amplitude import oscillation
from isostable.amplitude.balance import solving
from isostable.amplitude.balance.balance import Balance
from isostable.amplitude.balance.solution import Solution
from isostable.control.sizing import eta_at
from isostable.manifold.balance import motion
from isostable.orbit.equilibrium import find_equilibrium


def test_a_response_keeps_its_sign_across_a_wide_gap_beside_a_peak():
    x = np.array([0.6, 0.685, 0.701, 0.709, 0.717, 0.781, 1.0])
    response = np.array([7.0, 56, 136, 520, 299, 37, 12])
    for values, places in (response, x), (response[::-1], 1.6 - x[::-1]):
        assert (motion.between(places, values)(np.linspace(0.6, 1, 400)) @ values).min() > 6.9


@functools.cache
def reduced(field):
    return iso.reduce(reach.system(field), method="rings")


def profile(model, amplitudes):
    """At each amplitude: its growth; and at each angle, x − x_e and the rate at which u changes it."""
    eta = eta_at(model, amplitudes)
    slope = (model.amplitude(eta + 1e-5) - model.amplitude(eta - 1e-5)) / 2e-5
    theta = np.linspace(0, 2 * np.pi, 33)[:, None] - model.shift(eta)
    offset = model.state(theta, eta) - model.equilibrium.state
    return model.drift(eta) * slope, offset, model.radial_response(theta, eta) * slope[:, None]


def error(model, exact):
    """The largest difference between two models' profiles, each part relative to its largest value."""
    ours, theirs = (profile(m, np.array([0.2, 0.4, 0.6, 0.8, 0.95])) for m in (model, exact))
    units = 1, exact.cycle.scale, 1
    return max(abs((a - b) / u).max() / abs(b / u).max() for a, b, u in zip(ours, theirs, units, strict=True))


@pytest.mark.parametrize("field", reach.SYSTEMS)
def test_the_period_is_that_of_scipy(field):
    cycle = reduced(field).cycle
    expected = reach.scipy_period(reach.plain(field), cycle.states[0], cycle.period, turns=3)
    assert cycle.period == pytest.approx(expected, rel=2e-5 if field in reach.CORNERED else 1e-7)
    assert cycle.period == pytest.approx(reach.SYSTEMS[field][1], rel=2e-5)


def test_growth_with_a_limiter_is_that_of_its_describing_function():
    def f(x, u):
        return [x[1], -x[0] - 0.02 * x[1] + 0.04 * jnp.clip(x[1], -1, 1) + u[0]]

    model = iso.reduce(iso.System(f, [0, 0]))
    amplitudes = np.linspace(0.05, 0.99, 48)
    size = amplitudes * model.cycle.states[0, 0]
    edge = np.minimum(1, 1 / size)
    gain = 2 / np.pi * (np.arcsin(edge) + edge * np.sqrt(1 - edge**2))
    assert profile(model, amplitudes)[0] / amplitudes == pytest.approx(0.02 * gain - 0.01, abs=1e-4)
    assert "limiter" in model.report.reason and "cycle are exact" in str(model)


def leaping(x, u, steepness):
    gain = 1 + steepness * jnp.maximum(abs(x[1]) - 1, 0)
    return [x[1], -x[0] - 0.02 * x[1] + 0.04 * jnp.clip(x[1], -1, 1) + gain * u[0]]


@pytest.mark.parametrize("steepness", [30.0, 100.0, 300.0])
def test_a_response_that_leaps_beyond_a_corner_does_not_inflate_the_least_limit(steepness):
    """Up to the corner at |x1| = 1 the net drive is 0.02·x1, and a square wave ±U opposes it with 4U/π."""
    model = iso.reduce(iso.System(leaping, [0, 0], params=steepness))
    assert iso.control.smallest_limit(model) == pytest.approx(0.02 * np.pi / 4, rel=0.03)


def test_both_solvers_find_the_same_ring(monkeypatch):
    system = reach.system(reach.saturated_loop)
    balance = Balance(system, find_equilibrium(system))
    radius = abs(balance.equilibrium.modal(reduced(reach.saturated_loop).cycle.states)).mean()
    guess, rings = Solution.linear(balance.equilibrium, 0.6 * radius).resampled(27), []
    for left_out in "_newton", "_accelerated":
        with monkeypatch.context() as patch:
            patch.setattr(solving, left_out, lambda *_: None)
            rings.append(solving.solve(balance, guess, 1e-9, None)[0])
    assert rings[0].rate == pytest.approx(rings[1].rate, rel=1e-8) and abs(rings[0].rate - guess.rate) > 0.01
    assert rings[0].y == pytest.approx(rings[1].y, abs=1e-7)


def test_the_error_falls_as_alpha_over_omega():
    ratios, errors = [], []
    for alpha in 0.2, 0.1, 0.05:
        system = Exact(1, alpha=alpha, c=alpha, decay=np.array([2.0, 3.0, 5.0])).system
        model = iso.reduce(system, method="rings")
        ratios.append(alpha / model.cycle.omega)
        errors.append(error(model, iso.reduce(system, method="spectral")))
        assert errors[-1] < model.report.error < 2 * ratios[-1]
    assert np.polyfit(np.log(ratios), np.log(errors), 1)[0] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("name", ["two-area", "ieee39"])
def test_the_least_limit_of_a_grid_is_the_spectral_models(name):
    system = iso.load_case(name).system
    ours, exact = (iso.control.smallest_limit(iso.reduce(system, method=m)) for m in ("rings", "spectral"))
    assert ours == pytest.approx(exact, rel=0.01)


def test_units_do_not_matter():
    units, clock, field = np.array([1e7, 1e-6, 1.0]), 1e3, reach.saturated_loop

    def f(x, u):
        return clock * units * jnp.array(field(x / units, u, jnp))

    model, expected = iso.reduce(iso.System(f, np.zeros(3))), reduced(field)
    assert clock * model.cycle.period == pytest.approx(expected.cycle.period, rel=1e-6)
    # The rings fall at other amplitudes, so each limit has its own error of interpolation.
    assert iso.control.smallest_limit(model) == pytest.approx(iso.control.smallest_limit(expected), rel=0.02)


def limited_integrator(x, u, xp):
    stopped = ((x[0] >= 1) & (x[2] < 0)) | ((x[0] <= -0.5) & (x[2] > 0))
    return [xp.where(stopped, 0.0, -3 * x[2]), x[0] + u[0] - x[1], x[1] - x[2]]


def dead_band(x, u, xp):
    return [x[1], -x[0] + 0.1 * x[1] - 0.6 * xp.sign(x[1]) * xp.maximum(abs(x[1]) - 1, 0) + u[0]]


def rate_limit(x, u, xp):
    return [x[1], -x[0] - 0.5 * x[1] + x[2] + u[0], xp.clip(20 * (0.8 * x[1] - x[2]), -1, 1)]


@pytest.mark.parametrize(("field", "n"), [(limited_integrator, 3), (dead_band, 2), (rate_limit, 3)])
def test_limiters_as_users_write_them(field, n):
    model = iso.reduce(reach.system(field, np.zeros(n)))
    expected = reach.scipy_period(reach.plain(field), model.cycle.states[0], model.cycle.period, turns=8)
    assert model.cycle.period == pytest.approx(expected, rel=2e-5)
    assert "not smooth" in model.report.reason
    assert ("only interpolated" in model.report.accuracy) == (field is limited_integrator)


def test_sliding_friction_is_named_with_its_remedy():
    def f(x, u):
        return [x[1], -x[0] - jnp.sign(x[1] - 0.3) * (0.5 + 0.5 / (1 + abs(x[1] - 0.3)))]

    with pytest.raises(iso.ConvergenceError, match="switches back and forth.*clip"):
        iso.reduce(iso.System(f, [0.8, 0]))


def test_a_system_too_large_to_simulate_is_refused_by_its_multiplier(monkeypatch):
    def f(x, u):  # the pair (x2, x3) decays at the equilibrium, and grows at 0.05 on the cycle
        square, side = x[0] ** 2 + x[1] ** 2, -0.1 + 0.15 * (x[0] ** 2 + x[1] ** 2)
        growth = 0.1 * (1 - square)
        return [
            growth * x[0] - x[1],
            growth * x[1] + x[0],
            side * x[2] - 0.3 * x[3],
            side * x[3] + 0.3 * x[2],
            x[0] - x[4],
        ]

    monkeypatch.setattr(oscillation, "can_simulate", lambda system: False)
    multiplier = f"{np.exp(2 * np.pi * (0.05 + 0.3j)).real:.3f}"
    with pytest.raises(iso.AssumptionError, match=f"multiplier {multiplier}.*torus"):
        iso.reduce(iso.System(f, np.zeros(5), mass=[1, 1, 1, 1, 0]))


@pytest.mark.parametrize(("mu", "slow"), [(1e-8, 1.0), (0.2, 1.6e-7)])
def test_a_multiplier_very_near_one_is_no_obstacle(mu, slow):
    def f(x, u, p):
        return [x[1], -x[0] + (p[0] - 0.2 * x[0] ** 2) * x[1] + u[0], p[1] * (x[0] ** 2 - x[2])]

    model = iso.reduce(iso.System(f, np.zeros(3), params=(mu, slow)))
    assert model.cycle.states[0, 0] == pytest.approx(2 * np.sqrt(mu / 0.2), rel=1e-3)
    assert model.cycle.period == pytest.approx(2 * np.pi * (1 + mu**2 / 16), rel=1e-5)


@pytest.mark.parametrize("guess", [0.0, 0.1])
def test_states_that_stand_still_do_not_keep_a_system_from_the_exact_construction(guess):
    def f(x, u):
        return [x[1], 0.2 * (1 - x[0] ** 2) * x[1] - x[0] + x[2], x[3] - 3 * x[2] + u[0], -x[2] - 2 * x[3]]

    model = iso.reduce(iso.System(f, np.full(4, guess)))
    assert model.method == "spectral" and model.cycle.scale.min() > 1


def test_a_state_beyond_the_model_is_refused_and_a_rough_model_warns(caplog):
    def switched(x, u):
        return [x[1], -x[0] + jnp.where(abs(x[0]) < 1, 0.2, -0.4) * x[1] + u[0]]

    model = iso.reduce(iso.System(switched, [0.0, 0.0]))
    assert model.report.error > 0.25 and "estimated error" in caplog.text
    model = iso.reduce(reach.system(reach.saturated_loop))
    for factor in 1.5, 2, 10:
        with pytest.raises(ValueError, match="too far outside"):
            model.coordinates(factor * model.cycle.states[0])
