"""The four ANDES recipes end to end, the cost of large grids, and every case that ANDES bundles."""

import time
from dataclasses import replace

import numpy as np
import pytest

import isostable as iso
from benchmarks.measure import fresh
from design.outside import confirm, shares
from isostable.amplitude.balance import family
from isostable.power.loading import RECIPES
from power.andes import oracle
from power.andes.tied import tied_copies

HERE = "benchmarks.test_andes"
PAIRS = {
    "ieee14/ieee14.dyr": "ieee14.raw",
    "ieee14/ieee14_ieeevc.dyr": "ieee14_ieeevc.raw",
    "kundur/kundur_full.dyr": "kundur.raw",
    "kundur/kundur_gencls.dyr": "kundur.raw",
    "nordic44/N44_BC.dyr": "N44_BC.raw",
    "npcc/npcc_full.dyr": "npcc.raw",
    "wecc/wecc_full.dyr": "wecc.raw",
    "wecc/wecc_gencls.dyr": "wecc.raw",
}


def seconds(function, *args, **kwargs):
    """Processor time, of all threads, and the result."""
    start = time.process_time()
    result = function(*args, **kwargs)
    return time.process_time() - start, result


@pytest.mark.parametrize("name", [name for name in RECIPES if name != "hidden"])  # which is stable
def test_a_recipe_agrees_with_andes_and_is_quenched_there(name):
    system = iso.power.load_grid(name)
    system = system.with_inputs([system.suggested_input])
    result = iso.quench(system, signal=system.suggested_signal)
    pair = result.model.equilibrium.unstable_eigenvalue
    error = abs(pair - oracle.eigenvalue_near(name, np.round(pair, 2)))
    (period, swing), (our_period, our_swing) = oracle.free_run(result.model, system, turns=20)
    print(f"\n{result}\n  pair {pair:.5f}, off by {error:.1e}")
    print(f"  period {our_period:.5f} / run {period:.5f}; swing {our_swing:.5f} / run {swing:.5f}")
    assert error < 1e-5
    assert our_period == pytest.approx(period, rel=0.003) and our_swing == pytest.approx(swing, rel=0.02)
    confirm(name, result, oracle.left_over)


def by_collocation(system, result, limit, horizon, phase=1.0, start=None):
    """As `outside.left_over`, by Radau steps on the equations of the analysis, with the law's own filter."""
    model, rest = result.model, result.model.equilibrium.state
    law = replace(result.law, limit=limit * (result.law.limit > 0))
    try:
        run = iso.control.simulate(
            system, law, horizon, start=model.cycle.state(phase) if start is None else start, tol=1e-6
        )
    except iso.ConvergenceError:
        return np.inf, np.inf
    late = run.state[run.time > horizon - model.cycle.period]
    return shares(model.cycle.states - rest, late - rest, 0.05 * model.cycle.scale)


def test_the_grid_that_is_stable_at_rest_is_brought_back_from_beyond_its_threshold():
    system = iso.power.load_grid("hidden")
    system = system.with_inputs([system.suggested_input])
    result = iso.quench(system, signal=system.suggested_signal, swing=0.003)
    print(f"\n{result}")
    confirm(system, result, by_collocation)


def reduction(copies):
    """The number of variables, and the seconds of a first `reduce` and of a later one."""
    ss = tied_copies(copies) if copies > 1 else oracle.case("wecc")
    system = iso.power.from_andes(ss, inputs=["EXST1.EXST1_9.vref"])
    cold, *warm = (seconds(iso.reduce, system)[0] for _ in range(2 if copies > 1 else 6))
    return system.n_states, cold, np.median(warm)


def simulation():
    """The seconds that ANDES takes, with its default step, over 80 s of wecc's growing oscillation."""
    ss = oracle.started(oracle.case("wecc"))
    ss.GENROU.omega.v[2] += 1e-3
    ss.TDS.config.tf = 80
    spent = seconds(ss.TDS.run)[0]
    assert ss.dae.t > 79.99  # ANDES may report failure over a last step that is only rounding error
    return spent


def test_the_cost_of_large_grids():
    """Each runs on one core, which is all that ANDES can use."""
    (n, cold, warm), _, memory = fresh(HERE, "reduction", 1, one_core=True)
    andes = fresh(HERE, "simulation", one_core=True)[0]
    print(f"\nwecc, {n} variables: reduce {cold:.1f} s, then {warm:.1f} s, in {memory:.2f} GB")
    print(f"  ANDES's 80 s: {andes:.1f} s; ratio {warm / andes:.3f}")
    (many, big_cold, big_warm), _, big_memory = fresh(HERE, "reduction", 5, one_core=True)
    print(f"five copies, {many} variables: {big_cold:.1f} s, then {big_warm:.1f} s, in {big_memory:.2f} GB")
    assert memory < 2 and many >= 10_000 and big_warm < 10 * warm and big_memory < 4
    assert warm < 0.4 * andes  # the page on performance says a third


def test_more_solutions_on_more_points_change_little(monkeypatch):
    """A large grid is given fewer of both. This is what that costs in the least limits."""
    system = iso.power.load_grid("wecc")

    def limits():
        model = iso.reduce(system)
        print(f"\n{model.settings}, κ = {model.cycle.kappa:.3f}")
        return iso.control.rank_actuators(model)["smallest_limit"]

    usual = limits()
    monkeypatch.setattr(family, "UNKNOWNS", 2 * family.UNKNOWNS)
    monkeypatch.setattr(family, "GAP_PER_VARIABLE", 0.0)
    fine = limits()
    change = abs(usual / fine - 1)
    suggested, best = change[system.suggested_input], change[fine.nsmallest(10).index].max()
    print(f"The limit changes by {suggested:.1%} for the suggested input, and {best:.1%} among the best ten.")
    assert suggested < 0.03 and best < 0.1


def test_a_grid_past_the_limit_is_refused_quickly():
    system = iso.power.from_andes(tied_copies(8), inputs=[])
    start = time.process_time()
    with pytest.raises(iso.AssumptionError, match="4,?000"):
        iso.reduce(system)
    assert time.process_time() - start < seconds(tied_copies, 8)[0]


def test_every_bundled_case_loads_or_is_refused_with_its_cause():
    cases = [(path, None) for pattern in ("*.xlsx", "*.json") for path in sorted(oracle.CASES.rglob(pattern))]
    cases += [((oracle.CASES / dyr).with_name(raw), oracle.CASES / dyr) for dyr, raw in PAIRS.items()]
    loaded = set()
    for path, dyr in cases:
        try:
            iso.power.load_grid(path, dyr=dyr, accept_substitutes=dyr is not None)  # checks the residual
            loaded.add((dyr or path).stem)
        except (iso.power.CaseError, iso.AssumptionError) as error:
            print(f"{(dyr or path).name}: {error}")
    print(f"{len(loaded)} distinct cases load")
    assert len(loaded) >= 55
