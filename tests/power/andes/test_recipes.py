"""Two recipes from their files to a stabiliser, against ANDES's own residual and simulation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import isostable as iso
from design.outside import agrees
from isostable.design.quench.starts import starts
from isostable.design.quench.task import Task
from isostable.design.quench.trials import Trials
from power.andes import oracle


@cache
def reduced(name):
    system = iso.power.load_grid(name)
    return system, iso.reduce(system)


@cache
def designed(name):
    system, model = reduced(name)
    return system, iso.quench(
        system, input=system.suggested_input, signal=system.suggested_signal, model=model
    )


@pytest.mark.parametrize(("name", "guess"), [("solar", 1 + 38j), ("kundur", 4.5j)])
def test_the_unstable_pair_is_that_of_finite_differences(name, guess):
    ours = reduced(name)[1].equilibrium.unstable_eigenvalue
    assert abs(ours - oracle.eigenvalue_near(name, guess)) < 1e-5


@pytest.mark.parametrize("name", ["solar", "kundur"])
def test_the_period_and_swing_are_those_of_the_simulation(name):
    system, model = reduced(name)
    (period, swing), (our_period, our_swing) = oracle.free_run(model, system, turns=7)
    assert our_period == pytest.approx(period, rel=0.003)
    assert our_swing == pytest.approx(swing, rel=0.02)


def test_a_local_stabiliser_quenches_solar():
    system, result = designed("solar")
    assert result.law.signal in system.local_signals(system.suggested_input)
    assert result.quenched


def test_andes_by_itself_agrees_with_the_verdict_and_the_least_limit_of_solar():
    """A longer run at 1.15 times the least limit is among the benchmarks."""
    result = designed("solar")[1]
    agrees("solar", result, oracle.left_over)
    assert oracle.left_over("solar", result, 0.9 * result.least_limit, 5.0)[0] > 0.5


def test_a_mean_that_drifts_back_is_not_taken_for_a_swing_that_stays():
    """Just above the least limit, a governor's mean turns round after the oscillation has died."""
    system, result = designed("solar")
    law = replace(result.law, limit=0.55 * result.law.limit)
    task = Task(result.curve)
    assert Trials(task).trial(law, starts(task, result.curve.amplitude, False)[0]).returns


def test_the_limiter_that_bounds_the_solar_cycle_is_named():
    system, result = designed("solar")
    acting = system.acting_limiters(result.model.cycle.state(np.linspace(0, 2 * np.pi, 256)))
    assert set(acting) == {f"REPCA1 1 at bus 8: s2_lim ({bound})" for bound in ("Qmin", "Qmax")}
    assert sum(acting.values()) == pytest.approx(0.35, abs=0.03)


def test_an_attached_stabiliser_quenches_the_users_own_system():
    system, result = designed("solar")
    ss = oracle.started(oracle.case("solar"))
    oracle.residual(ss, result.model.cycle.state(0.0))  # puts it on the cycle
    called = []
    ss.TDS.callpert = lambda t, ss: called.append(t)
    record = iso.power.attach(ss, result.law)
    ss.TDS.config.tf, ss.TDS.config.tstep, ss.TDS.config.linesearch = 1.6, 0.005, 0
    assert ss.TDS.run()
    voltage = ss.dae.ts.y[:, ss.Bus.v.a[7]]
    assert np.ptp(voltage[-35:]) < 0.1 * np.ptp(voltage[:70])
    assert np.abs(record.inputs).max() == pytest.approx(np.max(result.law.limit))
    assert len(called) >= len(record.times) > 300


def test_raising_qref_raises_the_reactive_power():
    system = iso.power.load_grid("solar", inputs=["REECA1.1.qref"])
    rest, order, power = system.x_guess, system.index("Qref REECA1 1"), system.index("Qe REGCA1 1")
    assert system.field(rest, [0.01])[order] == pytest.approx(0.01)
    constant = [[0.0]], np.zeros((1, system.n_states)), [[0.01]], np.zeros((1, system.n_states))
    states = system.simulate_loop(rest, 0.02, step=0.005, feedback=constant, xi0=[1.0])[1]
    assert states[-1, power] > rest[power] + 5e-4
