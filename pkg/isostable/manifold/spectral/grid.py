"""Collocation on the disc: Fourier in the angle φ, and Chebyshev along a diameter.

Samples have shape (phases, isostables, n), with an odd number of phases; harmonics have (harmonics,
isostables, n).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from isostable.numerics.compiling import Array


def forward(samples: Array) -> Array:
    """The coefficients of e^{ikφ}, for k = 0, 1, ..."""
    return np.fft.rfft(samples, axis=0, norm="forward")


def backward(c: Array) -> Array:
    """The inverse of `forward`."""
    return np.fft.irfft(c, 2 * len(c) - 1, axis=0, norm="forward")


def _by_parity(matrices: Array, c: Array) -> Array:
    """The first matrix times the even harmonics of `c`, and the second times the odd ones."""
    pairs = np.ascontiguousarray(c, dtype=complex).view(float)
    return (matrices[np.arange(len(c)) % 2] @ pairs).view(complex)


@dataclass(frozen=True)
class Collocation:
    """The positive half of the Chebyshev points ξ on [−1, 1], from the cycle inward, with none at zero.

    Every field on it changes sign under (φ, x) → (φ + π, −x), so even harmonics are odd in ξ. The radius is
    given by ``1 − x² = (1 − ξ²)^power``. Power two crowds the isostables at the cycle, where a Floquet
    exponent λ near κ leaves a term in ψ^(λ/κ) that polynomials in x follow poorly.
    """

    size: int
    power: int = 1

    @cached_property
    def xi(self) -> Array:
        return np.cos(np.pi * np.arange(self.size) / (2 * self.size - 1))

    @cached_property
    def x(self) -> Array:
        return self.radius(self.xi)

    def radius(self, xi: Array) -> Array:
        return xi * np.sqrt(2 - xi**2) if self.power == 2 else xi

    def _basis(self, xi: Array, derivative: int = 0) -> Array:
        """The odd polynomials, then the even ones, shape (2, points, size)."""
        derivatives = chebyshev.chebder(np.eye(2 * self.size), derivative)
        values = chebyshev.chebvander(xi, len(derivatives) - 1) @ derivatives
        return np.stack([values[:, 1::2], values[:, 0::2]])

    @cached_property
    def _analysis(self) -> Array:
        return np.linalg.inv(self._basis(self.xi))

    @cached_property
    def stretch(self) -> Array:
        """``x ∂x`` on odd and on even functions."""
        xi = self.xi[:, None]
        slopes = xi * self._basis(self.xi, 1)
        if self.power == 2:
            slopes[:, 1:] *= (2 - xi[1:] ** 2) / (2 - 2 * xi[1:] ** 2)
            slopes[:, :1] = -self._basis(self.xi[:1], 2) / 4  # by l'Hôpital's rule
        return slopes @ self._analysis

    def coefficients(self, c: Array) -> Array:
        """Chebyshev coefficients of the harmonics `c`, shape (harmonics, isostables, ...)."""
        return _by_parity(self._analysis, c)

    def interpolate(self, c: Array, xi: Array) -> Array:
        """The harmonics `c` at other ξ."""
        return _by_parity(self._basis(xi) @ self._analysis, c)

    def even(self, values: Array) -> chebyshev.Chebyshev:
        """The even function through `values`, as a polynomial in ξ²."""
        return chebyshev.Chebyshev(self._analysis[1] @ values, domain=[0, 1])

    def stretched(self, c: Array) -> Array:
        """``x ∂x`` of the harmonics `c`."""
        return _by_parity(self.stretch, c)

    def transport(self, c: Array, rates: Array) -> Array:
        """``D = Ω ∂φ + σ x ∂x``, the derivative along the flow, of the harmonics `c`. `rates` is σ + iΩ."""
        k = np.arange(len(c))[:, None, None]
        return 1j * k * rates.imag[:, None] * c + rates.real[:, None] * self.stretched(c)

    def resolvent(self, count: int, rates: Array, diagonal: Array, values: Array) -> Callable[[Array], Array]:
        """The inverse of ``D + diagonal + values[m]``: a small matrix for each harmonic and mode m."""
        k, eye = np.arange(count), np.eye(self.size)
        operator = rates.real[:, None] * self.stretch[k % 2]
        operator = operator + eye * (1j * np.outer(k, rates.imag) + diagonal)[:, None]
        inverse = np.linalg.inv(operator[:, None] + values[:, None, None] * eye)
        return lambda c: np.matvec(inverse, c.swapaxes(1, 2)).swapaxes(1, 2)
