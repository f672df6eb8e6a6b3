"""Systems outside the premises are refused, with the right cause."""

import jax.numpy as jnp
import numpy as np
import pytest

import isostable as iso
import oscillators


def family(x, u, p):
    """ζ' = (growth(|ζ|²) + i)ζ, beside a pair of states that is linear but for a fed-back cubic."""
    square = x[0] ** 2 + x[1] ** 2
    growth = jnp.polyval(p["growth"], square) + p["feedback"] * x[2]
    rest = (
        (p["a"] + square * p["a_cycle"]) @ x[2:] - x[2:] * (x[2:] @ x[2:]) * p["limit"] + p["drive"] * square
    )
    return jnp.array([growth * x[0] - x[1] + u[0], growth * x[1] + x[0], rest[0], rest[1]])


def member(growth=(0, -0.1, 0.1), a=((-1, 0), (0, -2)), a_cycle=0, drive=(0, 0), feedback=0, limit=0):
    p = {
        "growth": growth,
        "a": a,
        "a_cycle": a_cycle * np.eye(2),
        "drive": drive,
        "feedback": feedback,
        "limit": limit,
    }
    return iso.System(
        family, np.zeros(4), params={key: np.array(value, dtype=float) for key, value in p.items()}
    )


def planar(f, guess=(0.0, 0.0)):
    return iso.System(lambda x, u: f(*x), guess)


CASES = {
    "stable": (lambda: member(growth=(0, -1, -0.1)), r"is stable.*-0.1 ± 1i"),
    "two pairs": (lambda: member(a=((0.05, -3), (3, 0.05))), r"two unstable pairs.*0.05 ± 3i"),
    "real mode": (lambda: member(a=((0.3, 0), (0, -1))), r"real unstable mode.*0.3"),
    "node": (lambda: oscillators.system(oscillators.van_der_pol, mu=3.0), r"node.*2.618, 0.382"),
    "zero mode": (lambda: member(a=((0, 0), (0, -1))), "zero mode"),
    "double zero": (lambda: member(a=((1, -1), (1, -1))), "zero mode"),
    "undamped pair": (lambda: member(a=((0, -3), (3, 0))), "imaginary axis"),
    "linear": (lambda: member(growth=(0, 0, 0.1)), "no attracting cycle.*linear"),
    "subcritical": (lambda: member(growth=(0, 1, 0.1)), "no attracting cycle.*escapes"),
    "slow escape": (lambda: planar(lambda x, y: [y, -x + 0.01 * y + 0.2 * jnp.tanh(y)]), "escapes"),
    "period two": (lambda: oscillators.system(oscillators.rossler, c=3.5), "period-doubled.* 2 loops"),
    "period four": (lambda: oscillators.system(oscillators.rossler, c=4.0), "period-doubled.* 4 loops"),
    "Rössler chaos": (lambda: oscillators.system(oscillators.rossler), "chaotic"),
    "Lorenz chaos": (lambda: oscillators.system(oscillators.lorenz), r"chaotic.*about (0\.[89]|1)"),
    "torus": (lambda: member(a=((-0.1, -0.618034), (0.618034, -0.1)), a_cycle=0.3, limit=1), "torus"),
    "another equilibrium": (
        lambda: planar(lambda x, y: [y, -x * (1 - x) * (2 - x) + y * (0.1 - 0.3 * x**2 * (x - 0.5))]),
        r"another equilibrium, x = \[ ?2",
    ),
    "no equilibrium": (lambda: planar(lambda x, y: [1 + x**2, -y]), "No equilibrium"),
    "NaN at the guess": (lambda: planar(lambda x, y: [y, jnp.log(x - 1)]), "NaN.*x1"),
    "NaN on the way": (lambda: planar(lambda x, y: [y, -x + y * (0.1 + 0.01 * jnp.sqrt(1 - x**2))]), "NaN"),
    "too large": (lambda: iso.System(lambda x, u: x, np.zeros(4001)), "4001 states.*4000"),
}

# These break a premise of the exact constructions alone.
FOR_THE_RINGS = {
    "slower mode": (
        lambda: member(a=((-0.05, 0), (0, -1)), drive=(0.05, 0)),
        r"no spectral gap.*-0.05 .*κ = -0.2",
    ),
    "hidden slower mode": (lambda: member(a=((-0.05, 0), (0, -1))), "no spectral gap"),
    "complex multiplier": (
        lambda: member(growth=(0, 0, 0.1), a=((-0.2, 0), (0, -1)), drive=(0.2, 0), feedback=-0.1),
        "multiplier is complex",
    ),
    "negative multiplier": (lambda: oscillators.system(oscillators.rossler, c=2.5), "multiplier is negative"),
    "limiter": (lambda: planar(lambda x, y: [y, -x - 0.2 * y + 0.4 * jnp.clip(y, -1, 1)]), "not smooth.*x1"),
}


@pytest.mark.parametrize("name", CASES)
def test_refusal(name):
    build, message = CASES[name]
    system = build()
    with pytest.raises(iso.AssumptionError, match=message) as caught:
        iso.reduce(system)
    diagnosis = iso.diagnose(system)
    assert not diagnosis.ok
    assert [check.detail for check in diagnosis.checks if check.holds is False] == [str(caught.value)]


@pytest.mark.parametrize("name", FOR_THE_RINGS)
def test_a_broken_premise_leads_to_the_rings(name):
    build, message = FOR_THE_RINGS[name]
    system = build()
    with pytest.raises(iso.AssumptionError, match=f"{message}.*rings"):
        iso.reduce(system, method="spectral")
    model, diagnosis = iso.reduce(system), iso.diagnose(system)
    assert model.method == diagnosis.method == "rings" and diagnosis.ok
    assert [check.detail for check in diagnosis.checks if not check.holds] == [model.report.reason]
    with pytest.raises(iso.AssumptionError, match=message):
        iso.orbit.response_curves(system, model.equilibrium, model.cycle)


def test_a_canard_is_beyond_the_exact_constructions_but_not_the_rings():
    model = iso.reduce(oscillators.system(oscillators.fitzhugh_nagumo))
    assert model.method == "rings" and "canard" in model.report.reason


def test_the_inner_of_two_stable_cycles_is_taken():
    def nested(x, u):
        square = x @ x
        growth = -0.02 * (square - 1) * (square - 1.5) * (square - 4)
        return [growth * x[0] - x[1], growth * x[1] + x[0]]

    model = iso.reduce(iso.System(nested, [0, 0], n_inputs=0))
    assert model.cycle.states[0] == pytest.approx([1, 0], abs=1e-8)
    assert model.cycle.kappa == pytest.approx(-0.06)
    assert model.phase_response([0, 1], 1.0).shape == (2, 0)


def test_a_large_cycle_after_a_subcritical_point_is_accepted():
    system = member(growth=(-0.1, 0.1, 0.02), a=((-2, 0), (0, -3)))
    diagnosis = iso.diagnose(system)
    assert diagnosis.ok and diagnosis.supercritical is False
    assert iso.reduce(system).cycle.states[0, 0] ** 2 == pytest.approx((1 + np.sqrt(1.8)) / 2)


def test_diagnose_gives_the_numbers():
    diagnosis = iso.diagnose(member(growth=(0, -0.3, 0.1)))
    assert diagnosis.ok and diagnosis.supercritical
    assert diagnosis.unstable == pytest.approx([0.1 + 1j, 0.1 - 1j])
    assert diagnosis.cubic_coefficient == pytest.approx(-0.6)  # |ζ|² = 2|q|²
    assert (diagnosis.period, diagnosis.kappa, diagnosis.spectral_gap) == pytest.approx((2 * np.pi, -0.2, 5))
    assert "supercritical" in str(diagnosis) and "5 times as fast" in str(diagnosis)
