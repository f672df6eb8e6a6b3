"""Cheap inverses of the solution's linearised equations, for GMRES.

Each maps a residual at the points and of the amplitude condition to a change of y and of σ + iΩ.
"""

from typing import Protocol

import numpy as np
from scipy import sparse

from isostable.amplitude.balance.solution import POINTS, Solution, derivative
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.sparse import Factors, Jacobians

FEW = 40  # most variables for which a factorisation of all the points together is cheap
UPWIND = {-2: 1 / 6, -1: -1.0, 0: 1 / 2, 1: 1 / 3}  # unlike a centred rule, it sees the last harmonic


class Preconditioner(Protocol):
    def solve(self, field: Array, extra: complex, adjoint: bool = False) -> tuple[Array, complex]: ...


class ByHarmonics:
    """With J replaced by its mean, each harmonic k has its own matrix, ``(ikΩ + σ)·M − J``."""

    def __init__(self, solution: Solution, jacobians: Jacobians, mass: Array, left: Array) -> None:
        n, orders = len(mass), np.arange(len(solution.y) // 2 + 1)
        mean = jacobians.matrix(jacobians.values.mean(axis=0))
        rates = 1j * orders * solution.rate.imag + solution.growth * (orders > 0)
        blocks = sparse.diags_array(np.outer(rates, mass).ravel()) - sparse.block_diag([mean] * len(orders))
        column, row = np.zeros((2, len(orders), n), dtype=complex)  # they border the first harmonic
        column[1], row[1] = mass * solution.harmonics[1] / 2, left
        self._factors = _bordered(blocks, column.reshape(-1, 1), row.reshape(1, -1), rough=True)

    def solve(self, field: Array, extra: complex, adjoint: bool = False) -> tuple[Array, complex]:
        weight = 2 * len(field) if adjoint else 1  # of the first harmonic in a sum over the points
        c = np.fft.rfft(field, axis=0, norm="forward")
        solved = self._factors.solve(np.append(c, extra / weight), adjoint)
        change = np.fft.irfft(solved[:-1].reshape(c.shape), len(field), axis=0, norm="forward")
        return change, solved[-1] * weight


class ByDifferences:
    """The true J at every point, with differences for ∂φ. It copes with spikes, where a mean J does not."""

    def __init__(self, solution: Solution, jacobians: Jacobians, mass: Array, left: Array) -> None:
        points, y = len(solution.y), solution.y
        identity = sparse.eye_array(points, format="csr")
        slope = sum(weight * identity[(np.arange(points) + k) % points] for k, weight in UPWIND.items())
        motion = solution.rate.imag * points / (2 * np.pi) * slope + solution.growth * identity
        columns = np.stack([(mass * part).ravel() for part in (y - y.mean(axis=0), derivative(y))], axis=1)
        row = np.outer(np.exp(-1j * fourier.phases(points)), left).ravel() / points
        blocks = sparse.kron(motion, sparse.diags_array(mass)) - jacobians.diagonal
        self._factors = _bordered(blocks, columns, np.stack([row.real, row.imag]))

    def solve(self, field: Array, extra: complex, adjoint: bool = False) -> tuple[Array, complex]:
        solved = self._factors.solve(np.append(field, [extra.real, extra.imag]), adjoint)
        return solved[:-2].reshape(field.shape), complex(*solved[-2:])


def _bordered(blocks: sparse.sparray, columns: Array, rows: Array, rough: bool = False) -> Factors:
    border = sparse.coo_array(columns), sparse.coo_array(rows)
    return Factors(sparse.block_array([[blocks, border[0]], [border[1], None]]), len(rows), rough)


def preconditioner(solution: Solution, jacobians: Jacobians, mass: Array, left: Array) -> Preconditioner:
    """Differences for a small system whose solution is far from an ellipse, and harmonics otherwise."""
    sharp = len(mass) <= FEW and len(solution.y) > POINTS[1]
    return (ByDifferences if sharp else ByHarmonics)(solution, jacobians, mass, left)
