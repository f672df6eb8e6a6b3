"""The eigenvalues near a stretch of the imaginary axis, for a system too large to find them all."""

import logging

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from isostable.errors import ConvergenceError
from isostable.numerics.compiling import Array
from isostable.numerics.sparse import Factors

NEAREST = 12  # eigenvalues sought at each shift
RESTARTS = 10  # more do not help, since a tight cluster never converges
TOL = 1e-9
SAME = 1e-6  # the relative distance within which two shifts have found one eigenvalue
LEAST_STEP = 0.01  # of the frequency, which bounds the number of shifts
OFFSET = 1e-3  # of the frequency: the shifts lie just right of the axis, where an undamped mode would be

log = logging.getLogger("isostable")


def _nearest(jacobian: sparse.csr_array, mass: Array, shift: complex) -> tuple[Array, bool]:
    """The eigenvalues nearest to `shift`, by Arnoldi on ``(J − shift·M)⁻¹M``; and whether it converged."""
    states, factors = np.flatnonzero(mass), Factors(jacobian - shift * sparse.diags_array(mass))

    def inverse(x: Array) -> Array:
        full = np.zeros(len(mass), dtype=complex)
        full[states] = x
        return factors.solve(full)[states]

    operator = LinearOperator((len(states), len(states)), inverse, dtype=complex)
    count, start = min(NEAREST, len(states) - 2), np.random.default_rng(0).standard_normal(len(states)) + 0j
    options = {"ncv": min(4 * count, len(states)), "maxiter": RESTARTS, "tol": TOL}
    try:
        return shift + 1 / eigs(operator, count, v0=start, return_eigenvectors=False, **options), True
    except ArpackNoConvergence as partial:
        return shift + 1 / partial.eigenvalues, False


def in_band(jacobian: sparse.csr_array, mass: Array, low: float, high: float) -> Array:
    """The eigenvalues nearest to the imaginary axis from i·`low` to i·`high`, with their conjugates.

    Each shift finds all those in a disc, and the next lies on that disc's edge. So none is missed near the
    axis, but one that is far to its left or right may be. A shift that does not converge gets a warning.
    """
    found, crowded, omega = list[complex](), list[float](), low
    while omega <= high:
        shift = omega * complex(OFFSET, 1)
        values, converged = _nearest(jacobian, mass, shift)
        if not converged:
            crowded.append(omega / (2 * np.pi))
        for value in values[values.imag > SAME * abs(values)]:
            if not any(abs(value - known) < SAME * abs(value) for known in found):
                found.append(value)
        omega += max(abs(values - shift).max(initial=0), LEAST_STEP * omega)
    if crowded:
        log.warning(
            "The search for modes did not converge at some frequencies from %.3g to %.3g, as happens where "
            "many devices are alike. A mode there may be missed, even one that grows.",
            crowded[0],
            crowded[-1],
        )
    if not found:
        raise ConvergenceError(
            f"No oscillatory mode was found between the frequencies {low / 2 / np.pi:.3g} and "
            f"{high / 2 / np.pi:.3g}. Give the frequency of the mode that you want."
        )
    return np.append(found, np.conj(found))
