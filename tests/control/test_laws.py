import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

import isostable as iso
import reach
from control import hopf
from isostable import control

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
limits = st.floats(1e-3, 1e2)


def points(model, seed, count=200):
    rng = np.random.default_rng(seed)
    return rng.uniform(-10, 10, count), model.eta_min + 60 * rng.random(count) ** 4


@pytest.mark.filterwarnings("ignore:This law is not expected to quench")
@quick
@given(
    st.lists(limits, min_size=1, max_size=2), st.floats(0.01, 0.99), st.floats(1e-4, 10), st.integers(0, 999)
)
def test_both_bounds_always_hold_and_no_input_pushes_outward(limit, c_theta, delta, seed):
    model = (hopf.grid("two-area") if len(limit) == 1 else hopf.reduced())[1]
    at = points(model, seed)
    u = control.ManifoldLaw(model, limit, c_theta=c_theta, delta=delta)(*at)
    z, g = model.phase_response(*at), model.radial_response(*at)
    assert (abs(u) <= limit).all()
    assert (abs(np.vecdot(z, u)) <= c_theta * model.cycle.omega * (1 + 1e-9)).all()
    assert (g * u >= 0).all() and (np.vecdot(g, u) > 0).all()
    best = control.max_radial_rate(model, *at, limit=limit, c_theta=c_theta)
    assert (model.drift(at[1]) + np.vecdot(g, u) <= best + 1e-9).all()


@quick
@given(limits, limits, st.floats(-12, 3), st.integers(0, 999))
def test_feedback_is_bounded_at_any_state(first, second, size, seed):
    model = hopf.reduced()[1]
    x = 10**size * np.random.default_rng(seed).standard_normal((100, 3))
    for law in control.ManifoldLaw, control.LinearLaw:
        assert (abs(law(model, [first, second]).feedback(x)) <= [first, second]).all()


def test_one_input_gives_the_papers_law():
    model = hopf.grid("two-area")[1]
    theta, eta = points(model, 0, 50)
    ring = np.linspace(0, 2 * np.pi, 2001)[:, None]
    m_z, m_g = (abs(f(ring, eta)).max(axis=0) for f in (model.phase_response, model.radial_response))
    d_g, amplitude = model.radial_response(theta, eta) / m_g, np.minimum(0.15, 0.3 * model.cycle.omega / m_z)
    law = control.ManifoldLaw(model, 0.15, c_theta=0.3, delta=0.2)
    np.testing.assert_allclose(law(theta, eta), amplitude * d_g / np.hypot(d_g, 0.2), rtol=2e-3)

    bound = control.admissible_bound(model, theta, eta, limit=0.15, c_theta=0.3)
    assert (bound == 0.15).any() and (bound < 0.15).any()
    np.testing.assert_allclose(
        control.max_radial_rate(model, theta, eta, limit=0.15, c_theta=0.3),
        model.drift(eta) + (abs(model.radial_response(theta, eta)) * bound)[:, 0],
    )


def test_the_largest_rate_solves_the_linear_programme():
    model, limit = hopf.reduced()[1], np.array([0.5, 2.0])
    for theta, eta in zip(*points(model, 1, 40), strict=True):
        z, g = model.phase_response(theta, eta), model.radial_response(theta, eta)
        size = abs(z).max()
        bounds = np.c_[-limit, limit] * size
        best = -linprog(-g / size, [z / size, -z / size], [0.2 * hopf.OMEGA] * 2, bounds=bounds).fun
        rate = control.max_radial_rate(model, theta, eta, limit=limit, c_theta=0.2)
        assert rate == pytest.approx(model.drift(eta) + best, rel=1e-6)


@pytest.mark.parametrize("psi_scale", [0.01, 1, 70])
def test_the_plan_is_the_exact_law_whatever_the_scale_of_psi(psi_scale):
    ring = np.exp(2j * np.pi * np.arange(720) / 720)

    def exact(zeta):
        m_z, m_g = (abs(r[:, 0]).max() for r in hopf.responses(abs(zeta) * ring, psi_scale))
        d_g = hopf.responses(zeta, psi_scale)[1][0] / m_g
        return np.array([min(0.5, 0.2 * hopf.OMEGA / m_z) * d_g / np.hypot(d_g, 0.15), 0])

    plan = control.ManifoldLaw(hopf.reduced()[1], [0.5, 0], c_theta=0.2).plan(4)
    x = solve_ivp(
        lambda _, x: hopf.plain(x, exact(x[0] + 1j * x[1])),
        (0, 4),
        [1, 0, 1],
        t_eval=plan.time[::9],
        rtol=1e-7,
    ).y
    np.testing.assert_allclose(plan.input[::9], [exact(zeta) for zeta in x[0] + 1j * x[1]], atol=2e-3)
    np.testing.assert_allclose(plan.eta[::9], -np.log(x[0] ** 2 + x[1] ** 2), atol=2e-3)
    assert plan.eta[-1] > 2


def test_a_plan_may_run_far_beyond_the_tables_and_the_range_of_floats():
    plan = control.ManifoldLaw(hopf.reduced()[1], 50, c_theta=0.9).plan(400)
    assert np.isfinite(plan.input).all() and plan.eta[-1] > 150 and abs(plan.input[-1]).max() < 1e-30


@pytest.mark.parametrize("share", [0.85, 1.2])
def test_the_law_warns_just_when_its_phase_bound_stops_it(share):
    plant, model = hopf.reduced()
    # A small ring of radius r grows at αr, and is pulled in at (2/π) cθ ω / M_z, with M_z = √(1 + (c/α)²)/r.
    least = hopf.ALPHA * np.hypot(1, hopf.SHEAR / hopf.ALPHA) / (2 / np.pi * hopf.OMEGA)
    with warnings.catch_warnings(record=True, action="always") as caught:
        law = control.ManifoldLaw(model, [5, 0], c_theta=share * least)
    assert ["phase bound" in str(warning.message) for warning in caught] == [True] * (share < 1)
    assert (control.simulate(plant, law, 200, samples=16).final_amplitude < 0.05) == (share > 1)


@pytest.mark.filterwarnings("error")
def test_a_limit_that_is_too_low_is_not_blamed_on_the_phase_bound():
    law = control.ManifoldLaw(hopf.reduced()[1], [0.01, 0])
    assert law.plan(100).eta[-1] < 1


def test_rings_that_cross_still_give_coordinates_and_feedback():
    model = iso.reduce(reach.system(reach.predator_and_prey), method="rings")
    x = model.state(np.linspace(0, 6, 20)[:, None], [0.05, 0.3, 1])
    np.testing.assert_allclose(model.state(*model.coordinates(x)), x, atol=1e-3)
    model = replace(model, report=replace(model.report, error=1e-6))  # less than any locator can reach here
    with pytest.warns(UserWarning, match="phase bound"):
        law = control.ManifoldLaw(model, 0.12)
    with pytest.warns(UserWarning, match="only roughly"):
        assert 0 < abs(law.feedback(x)).max() <= 0.12


def test_the_linear_law_places_the_poles():
    model = hopf.grid("two-area")[1]
    law, pole = control.LinearLaw(model, 0.15, gamma=2), model.equilibrium.unstable_eigenvalue
    expected = -2 + 1j * np.sqrt(pole.imag**2 - (pole.real + 2) ** 2)
    closed = np.linalg.eigvals(model.equilibrium.jacobian - model.equilibrium.input_matrix @ law.gain)
    assert abs(closed - expected).min() < 1e-8 and abs(law.poles - expected).min() < 1e-10

    model = hopf.reduced()[1]
    law = control.LinearLaw(model, [0.2, 3], gamma=0.7)
    closed = np.linalg.eigvals(model.equilibrium.jacobian - model.equilibrium.input_matrix @ law.gain)
    np.testing.assert_allclose(np.sort(closed.real), [-3, -0.7, -0.7])


@pytest.mark.parametrize("law", [control.ManifoldLaw, control.LinearLaw])
def test_the_units_of_an_input_do_not_matter(law):
    other = iso.reduce(hopf.system(b=hopf.DEFAULTS["b"] * [1, 1e6]))
    x = np.random.default_rng(0).uniform(-0.7, 0.7, (50, 3))
    expected = law(hopf.reduced()[1], [0.4, 0.9]).feedback(x)
    np.testing.assert_allclose(law(other, [0.4, 0.9e-6]).feedback(x) * [1, 1e6], expected, atol=1e-6)


@pytest.mark.parametrize("law", [control.ManifoldLaw, control.LinearLaw])
def test_an_input_with_no_authority_is_refused_alone_and_left_idle_in_company(law):
    model = iso.reduce(hopf.system(b=np.array([[1.0, 0], [0, 0], [0, 1]])))
    with pytest.raises(iso.AssumptionError, match="u1 has no authority"):
        law(model, [0, 1])
    first, second = abs(law(model, 1).plan(1).input).max(axis=0)
    assert first > 0.5 and second < 1e-8


def test_a_model_with_no_inputs_is_refused():
    model = iso.reduce(iso.load_case("two-area").with_inputs([]).system)
    with pytest.raises(iso.AssumptionError, match="no inputs"):
        control.ManifoldLaw(model, 1)


@pytest.mark.parametrize(
    "name, value",
    [("c_theta", v) for v in (0, 1, -0.1, np.nan, "0.4", True, [0.4])]
    + [("delta", v) for v in (0, np.inf, None)]
    + [("gamma", v) for v in (0, -1, 9.95, np.nan)]
    + [("limit", v) for v in (0, -1, np.inf, np.nan, [1, 2, 3], [1, -1], "1", [])],
)
def test_settings_out_of_range_are_named(name, value):
    law = control.LinearLaw if name == "gamma" else control.ManifoldLaw
    with pytest.raises(ValueError, match=f"{name} must"):
        law(hopf.reduced()[1], **{"limit": 1, name: value})


@pytest.mark.parametrize("law", [control.ManifoldLaw, control.LinearLaw])
def test_bad_plans_are_refused(law):
    law = law(hopf.reduced()[1], 1)
    for horizon, start, message in (
        (0, {}, "horizon must"),
        (1e9, {}, "over the limit"),
        (1, {"phase": np.nan}, "phase must"),
        (1, {"eta": -5}, "too far outside"),
    ):
        with pytest.raises(ValueError, match=message):
            law.plan(horizon, **start)
