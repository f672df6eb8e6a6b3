"""Thresholds and headlines that only runs can give."""

import json

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import isostable as iso
from isostable.cli import main


def pendulum(x, u, torque):
    return [x[1], torque - jnp.sin(x[0]) - 0.01 * x[1] + u[0]]


@pytest.mark.parametrize("torque", [0.5, 0.7, 0.9])
def test_a_swing_equation_has_its_threshold_at_the_separatrix(torque):
    saddle = np.pi - np.arcsin(torque)
    turning = brentq(lambda a: torque * (a - saddle) + np.cos(a) - np.cos(saddle), -np.pi, np.arcsin(torque))
    curve = iso.damping(iso.System(pendulum, [np.arcsin(torque), 0.0], params=torque))
    assert curve.threshold == pytest.approx((saddle - turning) / 2, rel=0.02)
    assert curve.verdict.startswith("There is no return") and "runs away" in curve.verdict
    for share in 0.9, 1.1:
        run = solve_ivp(
            lambda t, x: [x[1], torque - np.sin(x[0]) - 0.01 * x[1]],
            (0, 50),
            curve.state(share * curve.threshold),
        )
        assert (run.y[0, -1] > 10) == (share > 1)


def test_a_cycle_that_is_unstable_across_the_mode_is_no_threshold():
    def f(x, u):
        growth = 0.12 * (1 - x[0] ** 2) * x[1]
        return [
            x[1],
            growth - 4 * x[0] - 0.1 * x[2] ** 2 + u[0],
            x[3],
            -0.05 * x[3] - x[2] - 0.25 * x[0] * x[2],
        ]

    curve = iso.damping(iso.System(f, np.zeros(4)))
    assert [cycle.attracting for cycle in curve.cycles] == [False] and curve.threshold is None


def test_a_real_mode_that_grows_is_said_first_with_its_variable():
    def f(x, u):
        return [x[1], -x[0] - 0.06 * x[1] * (1 - x[0] ** 2) + u[0], 0.05 * x[2] + 0.01 * x[0]]

    curve = iso.damping(iso.System(f, np.zeros(3), state_names=["p", "v", "creep"]))
    assert repr(curve).startswith(
        "The operating point is unstable: a real mode grows at +0.05 /s, mostly in creep"
    )
    assert curve.cycles and curve.threshold is None and "Small oscillations" not in curve.verdict


def test_an_oscillation_that_grows_although_its_eigenvalue_decays_is_called_growing():
    """The feedback that takes the damping away rests on its limit, just where the equilibrium is.

    It saturates again further out, so that a large oscillation all but dies.
    """

    def f(x, u):
        return [x[1], -x[0] - 0.01 * x[1] + jnp.where(x[1] > 0, jnp.minimum(0.06 * x[1], 0.002), 0.0) + u[0]]

    curve = iso.damping(iso.System(f, [0.0, 0.0]), swing=10.0)
    assert curve.eigenvalue.real < 0 and curve.threshold == 0 and curve.falls_below(0.0) == 0
    assert curve.verdict.startswith("The oscillation grows from every amplitude")


def test_a_mode_that_dies_but_sets_off_another_has_a_threshold():
    """The second pair has a cycle beside its stable origin, and the first drives it at its own frequency."""

    def f(x, u, xp=jnp):
        s = x[2] ** 2 + x[3] ** 2
        g = -0.3 * (s - 1) * (s - 4) / (4 + s**2)
        return [x[1], -x[0] - 0.1 * x[1] + u[0], g * x[2] - 2 * x[3] + x[0] ** 2, 2 * x[2] + g * x[3]]

    curve = iso.damping(iso.System(f, np.zeros(4)), frequency=0.16, signal=0, swing=3.0)
    for share in 0.9, 1.1:
        run = solve_ivp(
            lambda t, x: f(x, [0.0], np), (0, 300), curve.state(share * curve.threshold), rtol=1e-6
        )
        assert (np.hypot(*run.y[2:, -1]) > 1) == (share > 1) and abs(run.y[:2, -1]).max() < 1e-3
    assert "sets off a sustained oscillation" in curve.verdict


def test_a_limiter_that_hides_another_modes_decay_makes_no_threshold():
    """The first pair rings the second, which decays slowly and keeps a small state at its limits."""

    def f(x, u):
        second = -4 * x[2] - 0.02 * x[3] + x[0] ** 2
        return [x[1], -x[0] - 0.3 * x[1] + u[0], x[3], second, jnp.clip(50 * x[2], -0.01, 0.01) - x[4]]

    curve = iso.damping(iso.System(f, np.zeros(5)), frequency=0.16, signal=0, swing=3.0)
    assert curve.threshold is None  # each pair is linear and damped, and nothing acts back


def test_the_balance_stops_where_an_oscillation_dies_within_a_period():
    def f(x, u):
        first = 0.06 * (1 - x[0] ** 2) * x[1] - x[0] - 0.08 * x[0] ** 2 * x[2] + u[0]
        return [x[1], first, x[3], -0.02 * x[3] - 9 * x[2] - 0.03 * x[0] ** 3]

    curve = iso.damping(iso.System(f, np.zeros(4)))
    assert len(curve.amplitude) < 50 and curve.ratio.max() < 0.5 and curve.cycles[0].attracting


def test_a_mode_that_never_rings_needs_no_balance():
    curve = iso.damping(iso.System(lambda x, u: [x[1], -jnp.sin(x[0]) - 1.96 * x[1] + u[0]], [0.0, 0.0]))
    assert curve.ratio[0] == pytest.approx(0.98) and curve.balanced == 2 and "before it has rung" in curve.end
    assert curve.basin.returns_from > curve.amplitude[1]


def survives(grid, state):
    try:
        return bool(len(grid.simulate_loop(state, 30, step=0.01)[0]))
    except iso.ConvergenceError:
        return False


def test_runs_carry_a_grids_curve_on_to_its_failure():
    grid = iso.power.load_grid("hidden", changes={"IEEEST.LSMAX": 0.1, "IEEEST.LSMIN": -0.1}, inputs=[])
    curve = iso.damping(grid)
    assert not curve.cycles and curve.threshold > curve.amplitude[curve.balanced - 1]
    assert "synchronism is lost" in curve.verdict or "voltage collapses" in curve.verdict
    assert [survives(grid, curve.state(share * curve.threshold)) for share in (0.9, 1.1)] == [True, False]


def test_the_amplitude_that_a_fault_leaves_tells_whether_the_grid_returns(capsys, tmp_path):
    grid = iso.power.load_grid("hidden", inputs=[])
    words = [
        "damping",
        "hidden",
        "--modes",
        "1",
        "--swing",
        "0.003",
        "--fault",
        "7",
        "--clear",
        "0.1",
        "--json",
        "--out",
    ]
    assert main([*words, str(tmp_path)]) == 0
    (long,) = json.loads(capsys.readouterr().out)["curves"]
    short = iso.damping(grid, fault=7, clear=0.03, swing=0.003)
    assert short.fault.amplitude < short.threshold < long["fault"]["amplitude"]
    runs = [iso.power.simulate(grid, fault=7, clear=clear, until=90) for clear in (0.03, 0.1)]
    assert [run.failure is None for run in runs] == [True, False]
    late = runs[1][long["signal"]][(runs[1].time > 6) & (runs[1].time < 10)]
    assert long["fault"]["amplitude"] == pytest.approx(np.ptp(late) / 2, rel=0.2)


def test_a_fault_that_trips_a_line_is_marked_on_the_curve_of_the_grid_without_it():
    grid = iso.power.load_grid("hidden", inputs=[])
    curve = iso.damping(grid, fault=8, clear=0.05, trip="8-9-1", swing=0.0002)
    without = iso.modes(iso.power.load_grid("hidden", trip="8-9-1", inputs=[]))[0]
    assert curve.eigenvalue == pytest.approx(without.eigenvalue) and "8 and 9" in curve.fault.event
    with pytest.raises(ValueError, match="give it to load_grid"):
        iso.damping(grid, trip="8-9-1")
