"""The model against its rivals. The chapter "What the reduction is worth" reads what this writes to DATA."""

import json
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

import isostable as iso
import reach
from isostable import control
from isostable.control import averages
from isostable.control.laws.modal import ModalFeedback
from isostable.design.quench import search
from isostable.design.quench.task import Task
from isostable.design.quench.trials import Trials
from isostable.design.tuning import candidates
from isostable.design.tuning.design import Design, needs
from isostable.design.tuning.loop import OpenLoop
from isostable.manifold.curve import model_curve
from isostable.manifold.reduce import reduce_quickly
from isostable.orbit.equilibrium import find_equilibrium

DATA = Path(__file__).parents[2] / "notebooks" / "data" / "worth.json"
PEAK = 2 / np.sqrt(27)  # of ρ(1 − ρ²)
PROBE = 1e-2  # the radius, over the cycle's, at which the cubic term is measured
ROUNDING = 1e-6  # a cubic term that changes the growth on the cycle by less than this share is zero
LIMITERS = {field.__name__: field for field in reach.CORNERED}
GRIDS = "two-area", "ieee39", "ieee39-kp1.3"
RECIPES = "kundur", "solar", "exciter", "wecc"


def load(name):
    if name in LIMITERS:
        return reach.system(LIMITERS[name])
    if name in RECIPES:
        pytest.importorskip("andes")
        system = iso.power.load_grid(name)
        return system.with_inputs([system.suggested_input])
    if name == "ieee39-kp1.3":
        return iso.load_case("ieee39").with_overrides({"inverter.kp": 1.3}).system
    return iso.load_case(name).system


def timed(function, *args):
    """A function's result and the processor time that it took, compiling included."""
    start = time.process_time()
    return function(*args), time.process_time() - start


def record(part, name, figures):
    """Write to the chapter's data, to five digits. A missing figure is None."""
    data = json.loads(DATA.read_text()) if DATA.exists() else {}
    data.setdefault(part, {})[name] = json.loads(
        json.dumps(figures), parse_float=lambda x: float(f"{float(x):.5g}")
    )
    DATA.write_text(json.dumps(data, indent=1, allow_nan=False) + "\n")
    print(f"\n{name}: {data[part][name]}")


def cubic_coefficient(system, equilibrium, radius):
    """Re c in ``q' = λq + c|q|²q``, by Kuznetsov's formula with the derivatives taken round a small ring."""
    pole, jacobian = equilibrium.unstable_eigenvalue, sparse.csc_array(equilibrium.jacobian)
    mass, turn = sparse.diags_array(system.mass, format="csc"), np.exp(2j * np.pi * np.arange(16) / 16)

    def solve(s, b, trans="N"):
        return splu(complex(s) * mass - jacobian).solve(b.astype(complex), trans)

    def nonlinear(y, order):
        rest = system.field(equilibrium.state + y) - system.field(equilibrium.state) - y @ jacobian.T
        return turn**-order @ rest / len(turn)

    left = solve(pole * (1 + 1e-10), equilibrium.left, "T")  # with its algebraic entries
    left /= left @ mass @ equilibrium.right
    ring = 2 * radius * np.outer(turn, equilibrium.right).real
    mean, second = solve(0, nonlinear(ring, 0)), solve(2j * pole.imag, nonlinear(ring, 2))
    bent = ring + mean.real + 2 * np.outer(turn**2, second).real
    return float((left @ nonlinear(bent, 1)).real / radius**3)


def normal_form_limits(system, model):
    """The normal form's least limit from the cubic coefficient (None with no cycle), and given the cycle."""
    equilibrium = model.equilibrium
    alpha = equilibrium.unstable_eigenvalue.real
    pull = 2 / np.pi * abs(equilibrium.left @ equilibrium.input_matrix[:, 0])
    given = PEAK * alpha / control.rank_actuators(model)["authority_linear"].iloc[0]
    radius = given * pull / (PEAK * alpha)  # the cycle's, in q
    bends = [cubic_coefficient(system, equilibrium, k * PROBE * radius) * radius**2 / alpha for k in (1, 0.5)]
    print(f"  cubic term over α on the cycle, by two probes: {bends[0]:.4g}, {bends[1]:.4g}")
    return float(given / np.sqrt(-bends[1])) if bends[1] < -ROUNDING else None, float(given)


def linear_law(model):
    """The law of `quench` with no lead, so that it uses nothing but the linearisation."""
    gamma = candidates.DECAY_RATES[0] * abs(model.equilibrium.unstable_eigenvalue)
    return ModalFeedback(model, np.ones(1), gamma)


def bisection(task, law):
    """The least limit of a law as `quench` finds it, but to 1%, or to 5% on a large grid."""
    with patch.multiple(search, PRECISION=1.01, ROUGH=1.05):
        return search.sized(Trials(task), [Design(law, np.nan, np.zeros(0))], np.inf).least_limit


def test_the_cubic_coefficient_of_van_der_pol():
    """Averaging gives x = 2·cos(t) for a small μ, so the normal form's cycle must have that size."""
    system = iso.System(lambda x, u: [x[1], 0.01 * (1 - x[0] ** 2) * x[1] - x[0] + u[0]], [0.0, 0.0])
    equilibrium = find_equilibrium(system)
    radius = np.sqrt(-equilibrium.unstable_eigenvalue.real / cubic_coefficient(system, equilibrium, 1e-2))
    assert 2 * radius * abs(equilibrium.right[0]) == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("name", [*GRIDS, *LIMITERS, *RECIPES])
def test_the_predicted_limit_against_the_true_one(name):
    system, seconds = load(name), {}
    model, seconds["reduction"] = timed(reduce_quickly, system)
    task, (cubic, given) = Task.of_model(system, model), normal_form_limits(system, model)
    predicted, law = float(control.smallest_limit(model)), linear_law(model)
    true, seconds["bisection"] = timed(bisection, task, law)
    record("sizes", name, dict(cubic=cubic, given=given, predicted=predicted, true=true, seconds=seconds))
    assert predicted / true == (
        pytest.approx(2.5, rel=0.05) if name == "wecc" else pytest.approx(1, rel=0.055)
    )


def test_a_stabiliser_tuned_on_the_linearisation_of_the_179_bus_grid():
    system = load("wecc")
    model, signal = reduce_quickly(system), system.suggested_signal
    shares = np.append(1e-3, np.linspace(0, 1, 41)[1:])
    curve = model_curve(system, model, control.sizing.eta_at(model, shares), signal)
    smallest = model_curve(
        system, model, control.sizing.eta_at(model, shares[0] * np.array([1, 1.01])), signal
    )
    best = -curve.response[1, :, 0] / curve.harmonics[1, :, system.index(signal)]
    loop, true = OpenLoop.of(curve, 0, [signal]), {}
    figures = {
        "amplitude": shares[::3].tolist(),
        "best": np.degrees(np.unwrap(np.angle(best)))[::3].tolist(),
        "limit": averages.ideal_limits(curve, [0], True)[::3, 0].tolist(),
    }
    record("timing", "curve", figures)
    for name, seen in ("linear", smallest), ("rings", curve):
        law = next(candidates.stabilisers(seen, loop)).law
        phase = np.angle(law.response(2j * np.pi * curve.frequency[::3]), deg=True).tolist()
        true[name] = bisection(Task.of_model(system, model), law)
        limits = dict(predicted=needs(curve, law).max(), true=true[name])
        record("timing", name, dict(phase=phase, **limits))
    assert true["linear"] / true["rings"] == pytest.approx(3, abs=0.3)  # as the README says
