import functools
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import pade
from scipy.signal import tf2ss
from scipy.special import factorial

import isostable as iso
from control import hopf
from design.outside import confirm, shares
from isostable.control import Stabiliser
from isostable.design.quench.task import Task
from isostable.design.tuning.candidates import worth_running
from isostable.design.tuning.design import needs
from isostable.design.tuning.loop import OpenLoop

LEAK = 0.05  # of the input, straight into the meter


def two_modes(x, u, xp=jnp):
    """A self-excited mode at 1 rad/s, and a lightly damped one at 1.6 that is driven the other way."""
    return [
        x[1],
        0.06 * (1 - x[0] ** 2) * x[1] - x[0] + u[0],
        x[3],
        -0.016 * x[3] - 2.56 * x[2] - u[0],
    ]


@functools.cache
def metered():
    """The meter is an algebraic variable that sees both modes, an offset, and the input itself."""

    def field(x, u):
        return [*two_modes(x, u), 1 + x[0] + x[2] + LEAK * u[0] - x[4]]

    names = ["x", "v", "y", "w", "meter"]
    return iso.quench(
        iso.System(field, [0, 0, 0, 0, 1], mass=[1, 1, 1, 1, 0], state_names=names), signal="meter"
    )


def characteristic_roots(result, delay=0.0):
    """Of 1 − G·P·exp(−s·delay), with P worked out on paper and a Padé approximant of the delay."""
    s = np.poly1d([1, 0])
    first, second = s**2 - 0.06 * s + 1, s**2 + 0.016 * s + 2.56
    numerator, denominator = map(np.poly1d, result.law.transfer_function)
    late, early = pade((-delay) ** np.arange(13) / factorial(np.arange(13)), 6) if delay else (1, 1)
    return (
        denominator * first * second * early - numerator * (second - first + LEAK * first * second) * late
    ).roots


def test_every_mode_decays_although_the_signal_sees_another_and_the_input_itself():
    result = metered()
    assert (
        result.quenched and result.modes.real.max() < 0 and result.least_limit < 1.2 * result.predicted_limit
    )
    np.testing.assert_allclose(np.poly(result.modes), np.poly(characteristic_roots(result)), rtol=1e-6)


def test_scipy_confirms_the_least_limit_with_the_meter_solved_by_hand():
    def left_over(_, result, limit, horizon, phase=1.0, start=None):
        a, b, c, _ = tf2ss(*result.law.transfer_function)

        def outputs(y):
            u = np.clip(c @ y[4:], -limit, limit)
            return u, y[0] + y[2] + LEAK * u

        def closed(t, y):
            u, meter = outputs(y)
            return np.append(two_modes(y, u), a @ y[4:] + b @ meter)

        cycle = result.model.cycle
        start, times = (
            np.append((cycle.state(phase) if start is None else start)[:4], 0 * b),
            horizon + np.linspace(-cycle.period, 0, 100),
        )
        y = solve_ivp(closed, (0, horizon), start, t_eval=times, rtol=1e-6, atol=1e-9).y
        late = np.vstack([y[:4], outputs(y)[1]]).T
        return shares(cycle.states - [0, 0, 0, 0, 1], late, 0.05 * cycle.scale)

    confirm(None, metered(), left_over)


def test_the_delay_margin_is_where_the_loop_turns_unstable():
    result = metered()
    assert characteristic_roots(result, 0.98 * result.delay_margin).real.max() < 0
    assert characteristic_roots(result, 1.02 * result.delay_margin).real.max() > 0


def test_the_run_keeps_its_algebraic_equation():
    run = metered().run
    np.testing.assert_allclose(run.plant.field(run.state, run.input)[:, 4], 0, atol=1e-4)


def test_the_printed_constants_are_the_law():
    law = metered().law
    printed = {
        key: float(repr(law).split(f"{key} = ")[1].split()[0].rstrip(","))
        for key in ["Tw", "ω0", "ζ", "T1", "T2", "K"]
    }
    tw, w0, zeta, t1, t2, k = printed.values()
    s = 1j * np.logspace(-2, 2, 9)
    blocks = k * s * tw / (1 + s * tw) * 2 * zeta * w0 * s / (s**2 + 2 * zeta * w0 * s + w0**2)
    numerator, denominator = law.transfer_function
    np.testing.assert_allclose(
        np.polyval(numerator, s) / np.polyval(denominator, s), blocks * ((1 + s * t1) / (1 + s * t2)) ** 2
    )
    assert numerator[-1] == 0 and len(numerator) < len(denominator)


@pytest.mark.parametrize("seed", range(5))
def test_the_state_space_is_the_transfer_function(seed):
    rng = np.random.default_rng(seed)
    law = Stabiliser(hopf.reduced()[1], np.array([0.0, 1.0]), "x1", *10 ** rng.uniform(-1, 1, 6))
    law = replace(law, centre=None, damping=None) if seed % 2 else law
    a, b, c, d = law.state_space
    s = complex(*rng.normal(size=2))
    expected = np.outer([0, 1], [0, 1, 0]) * law.response(s)
    np.testing.assert_allclose(c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d, expected, rtol=1e-9)


def test_scipy_confirms_the_least_limit_on_the_best_input():
    plant, model = hopf.reduced()
    result = iso.quench(plant, signal=["x2", "x1"], model=model)
    assert (result.law.signal, result.law.input, result.inputs) == ("x1", "u0", ("u0",))
    confirm(hopf.plain, result)


def test_a_signal_that_does_not_see_the_oscillation_is_refused():
    plant, model = hopf.reduced()
    with pytest.raises(iso.AssumptionError, match="No stabiliser from x2 to u0"):
        iso.quench(plant, signal="x2", model=model)


def test_tuning_over_all_amplitudes_beats_the_linearisation_where_the_best_phase_moves():
    def field(x, u):
        square = x[0] ** 2 + x[1] ** 2
        growth, turn = 0.02 * (1 - square), 1.5 * square  # the input's direction turns with the amplitude
        return [growth * x[0] - x[1] + u[0] * jnp.cos(turn), x[0] + growth * x[1] + u[0] * jnp.sin(turn)]

    system = iso.System(field, [0, 0])
    curve = iso.damping(system, swing=1.1)
    tuned, linear = iso.tune(curve), iso.tune(curve, swing=0.01)
    laws = [replace(each.at(1.08 * tuned.predicted_limit), model=tuned.law.model) for each in (tuned, linear)]
    runs = [iso.control.simulate(system, law, 2000, tol=1e-6) for law in laws]
    assert runs[0].final_amplitude < 0.01 and runs[1].final_amplitude > 0.5


def test_one_point_that_no_law_wins_does_not_blind_the_choice():
    """Near its cycle a large grid's curve can have such a point, which a run crosses."""
    system = iso.System(lambda x, u: [x[1], 0.06 * (1 - x[0] ** 2) * x[1] - x[0] + u[0]], [0, 0])
    sound = Task.of_model(system, iso.reduce(system), "x0").curve
    response = sound.response.copy()
    response[:, -2] *= -1
    flawed = replace(sound, response=response)
    law = next(worth_running(flawed, OpenLoop.of(flawed, 0, ["x0"]))).law
    by_averaging = np.pi / 4 * 0.06 * 4 / (3 * np.sqrt(3))  # the peak of (π/4)·μ·a·(1 − a²/4)
    assert needs(sound, law).max() == pytest.approx(by_averaging, rel=0.05)
