"""One solution of the harmonic balance, and the guesses that are made from solutions."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.orbit.equilibrium import Equilibrium

POINTS = (15, 27, 45, 81, 135, 243, 405, 729, 1215, 2187)  # odd, and quick for the FFT


@dataclass(frozen=True, eq=False)
class Solution:
    """``x = x_e + y(φ)``, with ``ρ' = σρ`` and ``φ' = Ω``. The first harmonic of ``w_uᵀy`` is ρ."""

    radius: float  # ρ
    y: Array  # at equal steps of φ, shape (points, n)
    rate: complex  # σ + iΩ

    @classmethod
    def linear(cls, equilibrium: Equilibrium, radius: float) -> "Solution":
        """The ellipse of the mode."""
        turn = np.exp(1j * fourier.phases(POINTS[0]))
        y = 2 * radius * np.outer(turn, equilibrium.right).real
        return cls(radius, y, equilibrium.unstable_eigenvalue)

    @classmethod
    def through(cls, equilibrium: Equilibrium, states: Array, rate: complex, points: int) -> "Solution":
        """The solution of a loop of states at equal times, which may start at any angle."""
        c = fourier.harmonics(states - equilibrium.state)
        first = c[1] @ equilibrium.left / 2
        return cls(float(abs(first)), fourier.sample(c, points, -np.angle(first)), rate)

    @property
    def growth(self) -> float:
        """σ."""
        return float(self.rate.real)

    def resampled(self, points: int) -> "Solution":
        return self if points == len(self.y) else replace(self, y=fourier.sample(self.harmonics, points))

    @property
    def harmonics(self) -> Array:
        return fourier.harmonics(self.y)


def predict(a: Solution, b: Solution, share: float) -> Solution:
    """A guess at this `share` of the way from `a` to `b`, or beyond.

    Near the equilibrium y/ρ is linear in ρ, and the rates in ρ².
    """
    points, radius = max(len(a.y), len(b.y)), a.radius + share * (b.radius - a.radius)
    first, second = (solution.resampled(points).y / solution.radius for solution in (a, b))
    rate = a.rate + (b.rate - a.rate) * share * (radius + a.radius) / (b.radius + a.radius)
    return Solution(radius, radius * (first + share * (second - first)), rate)


def derivative(y: Array) -> Array:
    """``∂y/∂φ`` of samples at an odd number of equal phases."""
    return _differences(len(y)) @ y if len(y) <= fourier.BY_MATRIX else _by_fft(y)


@cache
def _differences(points: int) -> Array:
    return _by_fft(np.eye(points))


def _by_fft(y: Array) -> Array:
    c = np.fft.rfft(y, axis=0)
    return np.fft.irfft(1j * np.arange(len(c))[:, None] * c, len(y), axis=0)
