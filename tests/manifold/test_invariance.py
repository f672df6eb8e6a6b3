"""Results do not depend on the order, offset or units of the states, or on the unit of time."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import isostable as iso
import oscillators as o
from exact import isostable_error

THETA, ETA = np.linspace(0, 6, 13)[:, None], np.array([0, 0.2, 1, 3, 9])


def disguised(field, x, u, p):
    plain = p["order"].T @ (x / p["units"] - p["offset"])
    return p["units"] * (p["order"] @ jnp.array(field(plain, u, jnp))) / p["time"]


FIELDS = {field: functools.partial(disguised, field) for field in (o.goodwin, o.cylinder_wake, o.van_der_pol)}


def reduced(field, order, units, offset, time):
    p = {"order": np.eye(len(order))[order], "units": units, "offset": offset, "time": time}
    guess = units * (np.array(o.GUESSES[field])[order] + offset)
    return iso.reduce(iso.System(FIELDS[field], guess, params=p, phase_state=int(np.argmin(order))))


@functools.cache
def plain(field):
    n = len(o.GUESSES[field])
    return reduced(field, np.arange(n), np.ones(n), np.zeros(n), 1.0)


def check(field, seed, tol):
    rng, base = np.random.default_rng(seed), plain(field)
    n, time = base.n_states, 10 ** rng.uniform(-4, 5)
    order, units = rng.permutation(n), 10 ** rng.uniform(-6, 6, n)
    offset = rng.choice([-1, 0, 1], n) * 10 ** rng.uniform(0, 5, n)
    model = reduced(field, order, units, offset, time)
    assert model.method == base.method
    assert model.cycle.period == pytest.approx(base.cycle.period * time, rel=1e-8)
    assert model.cycle.kappa == pytest.approx(base.cycle.kappa / time, rel=1e-7)
    assert abs(model.state(THETA, ETA) / units - offset - base.state(THETA, ETA)[..., order]).max() < tol
    assert isostable_error(model.phase_response(THETA, ETA) * time, base.phase_response(THETA, ETA)) < tol
    assert isostable_error(model.radial_response(THETA, ETA) * time, base.radial_response(THETA, ETA)) < tol
    assert np.allclose(model.coordinates(model.state(2.0, 1.5)), (2.0, 1.5), atol=1e-7)


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(st.sampled_from([o.goodwin, o.cylinder_wake]), st.integers(0, 2**32))
def test_spectral(field, seed):
    check(field, seed, 1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_trajectories(seed):
    check(o.van_der_pol, seed, 3e-4)


@pytest.mark.parametrize("method", ["spectral", "trajectories"])
def test_an_actuator_lag_and_a_defective_filter(method):
    """States that stand still on the cycle, or form a Jordan block, leave the oscillator as it is."""

    def lagged(x, u):
        rate = o.goodwin(x[:3], [1e9 * x[3]], jnp)
        return jnp.array([*rate, 2 * (1e-9 * u[0] - x[3]), *(3 * (jnp.append(x[0], x[4:-1]) - x[4:]))])

    model = iso.reduce(iso.System(lagged, [*o.GUESSES[o.goodwin], 0, 0, 0, 0, 0, 0]), method=method)
    base = plain(o.goodwin)
    assert isostable_error(model.phase_gradient(THETA, ETA)[..., :3], base.phase_gradient(THETA, ETA)) < 1e-4
    # A kick to the lag leaks into the oscillator as 2·e^{−2t}, so z is that average of the bare z.
    t, weights = np.polynomial.laguerre.laggauss(60)
    later = np.log1p(np.expm1(1.0) * np.exp(base.cycle.kappa * t / 2))
    expected = weights @ base.phase_response(0.5 + base.cycle.omega * t / 2, later)
    assert model.phase_response(0.5, 1.0) == pytest.approx(expected, rel=1e-4)
