"""Plants with algebraic variables, limiters and switches, against SciPy on equations solved by hand."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import isostable as iso
import reach
from isostable import control
from isostable.control.controller import Drive, Law
from isostable.numerics.pytrees import pytree

LIMIT, GAIN = 0.3, 4.0
TIGHT = {"rtol": 1e-10, "atol": 1e-12, "method": "DOP853"}


def rates(x, v):
    return [x[1], 0.2 * (1 - x[0] ** 2) * x[1] - x[0] + (v - x[1])]


def dae(x, u):
    """Van der Pol, driven through an algebraic variable that the input moves at once: v = x₁ + u."""
    return jnp.array([*rates(x, x[2]), jnp.sinh(x[2]) - jnp.sinh(x[1] + u[0])])


@functools.cache
def reduced():
    plant = iso.System(dae, [0, 0, 0], mass=[1, 1, 0], phase_state=2)
    return plant, iso.reduce(plant)


def compare(run, input_at, edges, atol=2e-5):
    """`input_at(t, x, x at the last edge)` is u. SciPy restarts at each edge."""
    x, expected = run.state[0, :2], []
    for low, high in zip(edges[:-1], edges[1:], strict=True):

        def u(t, y, first=x, high=high):
            return input_at(min(t, high - 1e-12), y, first)

        piece = solve_ivp(lambda t, y: rates(y, y[1] + u(t, y)), (low, high), x, dense_output=True, **TIGHT)
        for t in run.time[(run.time >= low) & (run.time < high)]:
            y = piece.sol(t)
            expected.append([*y, y[1] + u(t, y), u(t, y)])
        x = piece.y[:, -1]
    np.testing.assert_allclose(np.c_[run.state, run.input][:-1], expected, atol=atol)


@pytree
class FromAlgebraic(Drive):
    def input(self, now):
        return jnp.clip(-GAIN * now.offset[2:], -LIMIT, LIMIT)


class AlgebraicLaw(Law):
    label, limit = "algebraic", np.array([LIMIT])

    def __init__(self, model):
        self.model = model

    def drive(self):
        return FromAlgebraic()


def test_feedback_from_a_variable_that_the_input_moves_at_once():
    plant, model = reduced()
    run = control.simulate(plant, AlgebraicLaw(model), 40, start=[2, 0.02, 1])
    compare(run, lambda t, x, _: np.clip(-GAIN * x[1] / (1 + GAIN), -LIMIT, LIMIT), [0, 40])
    assert run.final_amplitude < 0.01
    # The phase state is v, whose rate is in the end a fixed share of x₁'s.
    assert run.final_rms == pytest.approx(run.rms(run.rate[:, 1]) / (1 + GAIN), rel=0.02)


def test_a_large_system_takes_trapezoidal_steps_under_a_linear_law(monkeypatch):
    plant, model = reduced()
    monkeypatch.setattr("isostable.control.simulation.simulate.LARGE", 2)
    law = control.LinearLaw(model, LIMIT, gamma=0.3)

    def input_at(t, x, _):
        return law.feedback([*x, 0])[0]

    run = control.simulate(plant, law, 30, samples=512, until=lambda t, x, u: t[-1] > 10)
    assert 10 < run.time[-1] < 20
    compare(run, input_at, [0, run.time[-1]], atol=1e-3)
    with pytest.raises(AssertionError):  # Radau's steps would pass this too
        compare(run, input_at, [0, run.time[-1]])


def test_the_algebraic_variables_jump_with_a_waveform():
    plant, model = reduced()
    waveform = control.Waveform(model, [0, 1, 1.001, 2.5], [0.5, -2, 1, 1], hold="previous")
    run = control.simulate(plant, waveform, 4.1)
    compare(run, lambda t, *_: waveform(t)[0], [0, 1, 1.001, 2.5, 4.1])


def test_a_sampled_controller_sees_the_rate_of_an_algebraic_variable():
    def update(memory, t, x, rate):
        return memory, 0.2 * (rate[2:] - rate[1] - x[2:])  # the two rates are equal while u is held

    plant, model = reduced()
    controller = control.SampledController(model, update, sample_time=0.25, limit=1)
    run = control.simulate(plant, controller, 5)
    held = {-1: 0.0}

    def input_at(t, _, first):
        k = int(t / 0.25 + 1e-13)
        return held.setdefault(k, -0.2 * (first[1] + held[k - 1]))

    compare(run, input_at, np.arange(21) * 0.25)


def test_a_plan_warns_on_a_balanced_model_and_may_end_before_the_run():
    plant, model = reduced()
    with pytest.warns(UserWarning, match="needs an exact model"):
        plan = control.LinearLaw(model, LIMIT, gamma=0.3).plan(3)
    with pytest.warns(UserWarning, match="needs an exact model"):
        run = control.simulate(plant, plan, 5.05)
    compare(run, lambda t, *_: plan(t + 1e-13)[0], [0, 3, 5.05])


def test_every_law_works_on_a_balanced_model(tmp_path):
    plant, model = reduced()
    law, at = control.ManifoldLaw(model, LIMIT), (np.array([0.5, 2, 4]), np.array([0.1, 1, 6]))
    np.testing.assert_allclose(model.coordinates(model.state(*at)), at, atol=1e-6)
    np.testing.assert_allclose(law.feedback(model.state(*at)), law(*at), atol=1e-3)
    observed = control.Observer(model, 0, sample_rate=10).controller(
        control.LeastEffortLaw(model, LIMIT, deadline=50)
    )
    assert control.simulate(plant, observed, 70).final_amplitude < 0.05
    control.export_tables(law, tmp_path / "law.csv", rows=8, angles=8)
    table = np.genfromtxt(tmp_path / "law.csv", delimiter=",", names=True)
    np.testing.assert_allclose(
        table["u_u0"], law(table["angle"] - table["shift"], table["eta"])[:, 0], atol=1e-9
    )


def test_a_plant_with_a_switch():
    plant = reach.system(reach.buck_converter)
    model = iso.reduce(plant)
    law = control.LinearLaw(model, 0.003, gamma=0.3 * model.cycle.omega)
    run = control.simulate(plant, law, 30 * model.cycle.period)
    expected = solve_ivp(
        lambda _, x: reach.buck_converter(x, law.feedback(x), np),
        run.time[[0, -1]],
        run.state[0],
        t_eval=run.time,
        rtol=1e-9,
        atol=1e-10,
    )
    np.testing.assert_allclose(run.state, expected.y.T, atol=1e-3)
    assert run.state[:, 1].min() < 1e-6 and run.final_amplitude < 0.05
