"""A state at which f is zero, by Newton steps that do not depend on the units."""

from collections.abc import Callable

import numpy as np
import scipy.optimize

from isostable.dynamics.system import System, sparse_jacobian
from isostable.errors import AssumptionError
from isostable.numerics.compiling import Array
from isostable.numerics.sparse import Factors

DENSE = 1000  # most variables for which dense inverses and SciPy's dense root finders are affordable


def _rates(system: System, x: Array) -> Array:
    """f as a batch of one. Later steps need batches anyway, and a large f is slow to compile twice."""
    return system.field(x[None])[0]


def _inverse(matrix: Array) -> Array:
    """The inverse, or a pseudo-inverse where there is none, after evening out rows and columns."""
    rows, columns = np.ones(len(matrix)), np.ones(len(matrix))
    for _ in range(6):
        size = abs(matrix) * rows[:, None] * columns
        rows /= np.sqrt(np.where(size.any(axis=1), size.max(axis=1), 1))
        columns /= np.sqrt(np.where(size.any(axis=0), size.max(axis=0), 1))
    even = matrix * rows[:, None] * columns
    try:
        inverse = np.linalg.inv(even)
    except np.linalg.LinAlgError:
        inverse = np.full_like(even, np.inf)
    if not abs(inverse).max() < 1e13:
        inverse = np.linalg.pinv(even, rtol=1e-13)
    return inverse * columns[:, None] * rows


def _solver(system: System, x: Array, size: Array) -> tuple[Callable[[Array], Array], Array, Array] | None:
    """``r ↦ J⁻¹r``; the size of the terms of f for states of this `size`; and how far such terms move x."""
    jacobian = sparse_jacobian(system, x)
    if not np.isfinite(jacobian.data).all():
        return None
    terms = abs(jacobian) @ size
    if system.n_states <= DENSE:
        inverse = _inverse(jacobian.toarray())
        return inverse.dot, terms, abs(inverse) @ terms
    try:
        solve = Factors(jacobian).solve
    except np.linalg.LinAlgError:  # take no step: x may be a root already, whose zero mode is named later
        return np.zeros_like, terms, 0 * terms
    return solve, terms, abs(solve(terms)) + np.median(size)


def _first_root(system: System, terms: Array, *tried: Array) -> Array | None:
    """The first at which f is only rounding. On a limiter's corner, a last step can spoil a root."""
    return next((x for x in tried if (abs(_rates(system, x)) <= 1e-9 * terms + 1e-14).all()), None)


def _newton(system: System, x: Array) -> Array | None:
    """Damped Newton steps, measured so that the units of states and equations do not matter."""
    start = abs(x)
    for _ in range(100):
        rate, linear = _rates(system, x), _solver(system, x, abs(x) + start)
        if linear is None or not np.isfinite(rate).all():
            return None
        solve, terms, reach = linear
        step, size = -solve(rate), abs(x) + start + reach + 1e-300
        if (abs(step) <= 1e-12 * size).all() or abs(step).max() < 1e-15 * (not start.any()):
            return _first_root(system, terms, x + step - solve(_rates(system, x + step)), x)
        size += abs(step)
        for damping in 0.5 ** np.arange(20):
            following = solve(_rates(system, x + damping * step))
            if np.linalg.norm(following / size) <= (1 - damping / 4) * np.linalg.norm(step / size):
                break
        else:
            return _first_root(system, terms, x)
        x = x + damping * step
    return None


def find_root(system: System) -> Array:
    """The equilibrium near ``system.x_guess``."""
    guess = system.x_guess
    for what, values in (
        ("f", _rates(system, guess)),
        ("The derivative of f", system.jvp(guess, np.ones(len(guess)))),
    ):
        if not np.isfinite(values).all():
            names = [system.state_names[i] for i in np.flatnonzero(~np.isfinite(values))[:5]]
            raise AssumptionError(
                f"{what} is not finite (NaN or inf) at x_guess, in the rates of {', '.join(names)}. "
                "Look for a division by zero, or a root or logarithm of a "
                "number that is not positive, or move x_guess."
            )
    with np.errstate(all="ignore"):
        x = _newton(system, guess)
        for method in ("hybr", "lm"):
            if x is None and system.n_states <= DENSE:
                x = _newton(
                    system, scipy.optimize.root(system.field, guess, jac=system.jacobian, method=method).x
                )
    if x is None:
        raise AssumptionError(
            "No equilibrium was found near x_guess, where the largest rate is "
            f"{abs(_rates(system, guess)).max():.3g}. Give a closer guess, such as the mean of a simulated "
            "oscillation. If an angle grows without end, measure angles from a reference."
        )
    return x
