"""Whether a solution with σ = 0 attracts. The same equations also find the unstable cycle inside a torus."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from isostable.amplitude.balance.balance import Balance
from isostable.amplitude.balance.solution import Solution
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.sparse import Factors

# The (1, 2) Padé approximant of e^z is 2 Re[RESIDUE / (z − POLE)]. It vanishes at infinity, as stiff and
# algebraic variables need.
POLE = 2 + 1j * np.sqrt(2)
RESIDUE = (3 + POLE) / (1j * np.sqrt(2))
STEPS = (45, 243)  # in a period: the least, and the most
WORK = 100_000  # steps × variables
ALL_MODES = 300  # most states for which every multiplier is found; above it, only the outermost
KRYLOV = 150  # periods for Arnoldi's method, which then tells 1.01 from a crowd of slow modes just under one


def _outstanding(period: Callable[[Array], Array], n: int) -> Array:
    """The outermost multipliers, by Arnoldi's method. ARPACK stops at any two, and can miss the largest."""
    basis, hessenberg = np.zeros((KRYLOV + 1, n)), np.zeros((KRYLOV + 1, KRYLOV))
    basis[0] = 1 / np.sqrt(n)
    for j, column in enumerate(hessenberg.T):
        moved = period(basis[j])
        for _ in range(2):  # once more, against rounding
            shares = basis @ moved
            column += shares
            moved = moved - shares @ basis
        column[j + 1] = np.linalg.norm(moved)
        basis[j + 1] = moved / (column[j + 1] or 1)
    values, vectors = np.linalg.eig(hessenberg[:-1])
    residual = abs(vectors[-1]) * hessenberg[-1, -1]
    return values[residual <= max(1e-2, residual.min())].astype(complex)


def multipliers(balance: Balance, solution: Solution, scale: Array) -> tuple[Array, float]:
    """The Floquet multipliers across the solution, largest first, and the size of their error.

    The error is read from the motion along the solution, which one period should carry into itself.
    """
    mass = balance.system.mass
    steps, states = int(np.clip(WORK // len(mass), *STEPS)) | 1, np.flatnonzero(mass)
    h, is_own = 2 * np.pi / solution.rate.imag / steps, steps == len(solution.y)
    jacobians = (
        balance.linearised(solution).jacobians if is_own else balance.jacobians(solution.resampled(steps))
    )
    shifted = sparse.diags_array(POLE * mass)
    # SuperLU solves faster with the adjoint of what it has factored.
    matrices = (h * jacobians.matrix(values) - shifted for values in jacobians.values)
    factors = [Factors(matrix.conj().T, rough=True) for matrix in matrices]

    def turn(columns: Array) -> Array:
        x = np.zeros((len(mass), *columns.shape[1:]))
        x[states] = (columns.T * scale[states]).T
        for factor in factors:
            x = ((2 * RESIDUE * factor.solve(x.astype(complex), adjoint=True)).real.T * mass).T
        return (x[states].T / scale[states]).T

    along = (fourier.evaluate(solution.harmonics, -np.pi / steps, 1) / scale)[states]  # each step is centred
    along /= np.linalg.norm(along)

    def across(columns: Array) -> Array:
        moved = turn(columns)
        return moved - np.multiply.outer(along, along @ moved)

    if len(states) <= ALL_MODES:
        values = np.linalg.eigvals(across(np.eye(len(states))))
    else:
        values = _outstanding(across, len(states))
    return values[np.argsort(-abs(values))], float(np.linalg.norm(turn(along) - along))


def instability(multiplier: complex) -> str:
    """What a multiplier outside the unit circle leads to."""
    return "a torus or chaos" if multiplier.imag else "period doubling" if multiplier.real < 0 else "escape"
