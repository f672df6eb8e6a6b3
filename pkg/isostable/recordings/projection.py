"""Least squares for a sum of exponentials, by variable projection.

Each column of the data is ``Σⱼ Re(cⱼ·zⱼ(t))``, a parabola and noise, for t from 0 to 1, where

    zⱼ'/zⱼ = Σₚ λⱼₚ·bₚ(u),   with b = 1, u², u, and ramps that start at some knots.

Most terms have only p = 0, and are damped sinusoids. One may *bend*: u is its own amplitude over its largest.
The c are linear, and are projected out. The noise of each sample may remember a share of the last one's.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from isostable.recordings.recording import Array

KNOTS = np.array([0, 0.25, 0.5, 0.125])  # in the order in which they are tried, after the normal form's u²
ORDERS = np.arange(2 + len(KNOTS))  # the p
EXACT = 1e-4  # of the data: a smaller misfit is not pursued
PROBES = 6  # complex shapes by which the noise near a term is measured
STEPS = 8  # of Levenberg and Marquardt


def basis(size: Array) -> Array:
    """The b at some values of u."""
    return np.column_stack([np.ones(len(size)), size**2, np.maximum(size[:, None] - KNOTS, 0)])


def parabolas(count: int) -> Array:
    """The columns of a trend."""
    return np.vander(np.linspace(-1, 1, count), 3)


@dataclass(frozen=True, eq=False)
class Sum:
    """`rates` holds the λ, shape (terms, orders), and `free` says which real and imaginary parts are fitted.

    `size` is u at each sample. `memory` and `weights` make the noise white, and of unit size.
    """

    data: Array
    rates: Array
    free: Array
    size: Array
    memory: float
    weights: Array

    @classmethod
    def empty(cls, data: Array) -> Sum:
        rates, free = np.zeros((0, len(ORDERS)), dtype=complex), np.zeros((0, len(ORDERS), 2), dtype=bool)
        return cls(data, rates, free, np.ones(len(data)), 0.0, np.ones(data.shape[1]))._whitened()

    def plus(self, rate: complex) -> Sum:
        first = ORDERS == 0
        free = np.append(self.free, [np.outer(first, [True, bool(rate.imag)])], axis=0)
        return replace(self, rates=np.vstack([self.rates, rate * first]), free=free)

    def minus(self, term: int) -> Sum:
        return replace(self, rates=np.delete(self.rates, term, 0), free=np.delete(self.free, term, 0))

    def bent(self, term: int, free: Array) -> Sum:
        """With these parts of a term free, and its amplitude as u. It stays as near to itself as it can."""
        size, rates, frees = abs(self.waves[:, term]), self.rates.copy(), self.free.copy()
        columns = np.column_stack([_integrals(size), np.ones(len(size))]) * size[:, None]
        old, rates[term], frees[term] = size * (self.integrals @ self.rates[term]), 0, free
        for unit, target, on in (1, old.real, free[:, 0]), (1j, old.imag, free[:, 1]):
            rates[term, on] += unit * np.linalg.lstsq(columns[:, np.append(on, True)], target)[0][:-1]
        return replace(self, rates=rates, free=frees, size=size)

    @property
    def bending(self) -> Array:
        """The term that bends, if one does, shape (0,) or (1,)."""
        return np.flatnonzero(self.free[:, 1:].any(axis=(1, 2)))

    @cached_property
    def integrals(self) -> Array:
        return _integrals(self.size)

    @cached_property
    def waves(self) -> Array:
        """The z, each with a largest size of one, shape (samples, terms)."""
        return waves(self.size, self.rates)

    def white(self, values: Array) -> Array:
        return values[1:] - self.memory * values[:-1]

    @cached_property
    def _linear(self) -> tuple[Array, Array, Array]:
        """An orthonormal basis of the linear part; the c, shape (terms, columns); and what is left."""
        columns = np.hstack([self.waves.real, self.waves.imag, parabolas(len(self.data))])
        left, values, right = np.linalg.svd(self.white(columns), full_matrices=False)
        on, data, count = values > 1e-9 * values[0], self.data * self.weights, len(self.rates)
        c = right[on].T / values[on] @ (left[:, on].T @ self.white(data))
        return left[:, on], c[:count] - 1j * c[count : 2 * count], data - columns @ c

    @property
    def amplitudes(self) -> Array:
        """The c, in the data's units."""
        return self._linear[1] / self.weights

    @cached_property
    def residual(self) -> Array:
        return self.white(self._linear[2])

    @cached_property
    def variances(self) -> Array:
        """Of the white noise in each column."""
        return np.mean((self.residual / self.weights) ** 2, axis=0) + EXACT**2

    def beyond(self, shapes: Array) -> Array:
        """What the linear part cannot fit of some shapes, shape (samples, k)."""
        basis, shapes = self._linear[0], self.white(shapes)
        return shapes - basis @ (basis.T @ shapes.real) - 1j * (basis @ (basis.T @ shapes.imag))

    @cached_property
    def normal(self) -> tuple[Array, Array]:
        """JᵀJ and Jᵀr for the free parts of the rates, with Kaufman's Jacobian."""
        term, order, part = np.nonzero(self.free)
        d, c = self.beyond(self.waves[:, term] * self.integrals[:, order] * 1j**part), self._linear[1][term]
        gram = (c @ c.conj().T) * (d.T @ d.conj()) + (c @ c.T) * (d.T @ d)
        return gram.real / 2, ((d.T @ self.residual) * c).sum(axis=1).real

    def level(self, term: int) -> float:
        """The variance of the noise that looks like a term, over that of white noise.

        It is measured along the term times polynomials of higher degrees than the fit has used.
        """
        z, c, used = self.waves[:, term], self._linear[1][term], self.free[term].sum(axis=0).max()
        powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(z)), used + PROBES)[:, 1:]
        probes = np.linalg.qr(self.beyond(z[:, None] * powers))[0][:, used:]
        return float(np.mean(abs(probes.T @ self.residual @ c) ** 2) / max(np.vdot(c, c).real, 1e-300))

    def _whitened(self) -> Sum:
        left = self._linear[2]
        memory = np.sum(left[1:] * left[:-1]) / (np.sum(left**2) + 1e-300)
        changed = replace(self, memory=float(np.clip(memory, 0, 0.99)))
        return replace(changed, weights=changed.variances**-0.5)

    def _descended(self) -> Sum:
        best, damping = self, 1e-4
        for _ in range(STEPS * bool(len(self.rates))):
            gram, slope = best.normal
            step = np.zeros(self.free.shape)
            step[self.free] = np.linalg.solve(gram + np.diag(damping * gram.diagonal() + 1e-12), slope)
            misfit = np.sum(best.residual**2)
            tried = replace(best, rates=best.rates + step @ [1, 1j])
            better = np.sum(tried.residual**2) < misfit
            best, damping = (tried, damping / 10) if better else (best, max(10 * damping, 1e-2))
            if step[self.free] @ slope < misfit / best.residual.size:  # under one standard error
                break
        return best

    def refined(self) -> Sum:
        """The best rates near these. The noise's colour and u follow them, in a few rounds."""
        best = self._descended()._whitened()
        for _ in range(1 + 2 * len(self.bending)):
            for term in best.bending:
                best = best.bent(term, best.free[term])
            best = best._descended()._whitened()
        return best


def _integrals(size: Array) -> Array:
    return cumulative_trapezoid(basis(size), dx=1 / (len(size) - 1), axis=0, initial=0)


def waves(size: Array, rates: Array) -> Array:
    """The z on the grid on which u is `size`."""
    exponents = _integrals(size) @ rates.T
    return np.exp(exponents - exponents.real.max(axis=0))
