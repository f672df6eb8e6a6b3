"""The eigenvalues near a stretch of the imaginary axis, for a system too large to find them all."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from isostable.errors import ConvergenceError
from isostable.numerics.compiling import Array
from isostable.numerics.sparse import Factors

NEAREST = 12  # eigenvalues sought at each shift
RESTARTS = 10  # a tight cluster never converges, and is far from the axis if nothing nearer hides it
TOL = 1e-9
SAME = 1e-6  # the relative distance within which two shifts have found one eigenvalue
LEAST_STEP = 0.01  # of the frequency, which bounds the number of shifts
OFFSET = 1e-3  # of the frequency: the shifts lie just right of the axis, where an undamped mode would be


def _nearest(jacobian: sparse.csr_array, mass: Array, shift: complex) -> Array:
    """The eigenvalues nearest to `shift`, by Arnoldi's method on ``(J − shift·M)⁻¹M``."""
    states, factors = np.flatnonzero(mass), Factors(jacobian - shift * sparse.diags_array(mass))

    def inverse(x: Array) -> Array:
        full = np.zeros(len(mass), dtype=complex)
        full[states] = x
        return factors.solve(full)[states]

    operator = LinearOperator((len(states), len(states)), inverse, dtype=complex)
    count, start = min(NEAREST, len(states) - 2), np.random.default_rng(0).standard_normal(len(states)) + 0j
    options = {"ncv": min(4 * count, len(states)), "maxiter": RESTARTS, "tol": TOL}
    try:
        values = eigs(operator, count, v0=start, return_eigenvectors=False, **options)
    except ArpackNoConvergence as partial:
        values = partial.eigenvalues
    return shift + 1 / values


def in_band(jacobian: sparse.csr_array, mass: Array, low: float, high: float) -> Array:
    """The eigenvalues nearest to the imaginary axis from i·`low` to i·`high`, with their conjugates.

    Each shift finds all those in a disc, and the next lies on that disc's edge. So none is missed near the
    axis, but one that is far to its left or right may be.
    """
    found, omega = list[complex](), low
    while omega <= high:
        shift = omega * complex(OFFSET, 1)
        values = _nearest(jacobian, mass, shift)
        for value in values[values.imag > SAME * abs(values)]:
            if not any(abs(value - known) < SAME * abs(value) for known in found):
                found.append(value)
        omega += max(abs(values - shift).max(initial=0), LEAST_STEP * omega)
    if not found:
        raise ConvergenceError(
            f"No oscillatory mode was found between the frequencies {low / 2 / np.pi:.3g} and "
            f"{high / 2 / np.pi:.3g}. Give the frequency of the mode that you want."
        )
    return np.append(found, np.conj(found))
