"""Real periodic functions, as samples at equal phases or as harmonics, along the first axis."""

import numpy as np
from numpy.typing import ArrayLike

from isostable.numerics.compiling import Array

BY_MATRIX = 99  # up to this many samples, a matrix product beats the FFT


def phases(count: int) -> Array:
    """`count` equally spaced phases, starting from zero."""
    return 2 * np.pi * np.arange(count) / count


def harmonics(samples: Array) -> Array:
    """The c_ℓ for which the function is ``Re Σ c_ℓ e^{iℓθ}``, ℓ = 0, 1, ..., without the Nyquist term."""
    c = np.fft.rfft(samples, axis=0, norm="forward")[: (len(samples) + 1) // 2]
    c[1:] *= 2
    return c


def evaluate(c: Array, theta: ArrayLike, derivative: int = 0) -> Array:
    """The function with harmonics `c`, or a derivative of it, at any phases."""
    orders = 1j * np.arange(len(c))
    return np.tensordot(orders**derivative * np.exp(np.multiply.outer(theta, orders)), c, 1).real


def sample(c: Array, count: int, shift: float = 0.0) -> Array:
    """The function with harmonics `c` at `count` equal phases, starting from `shift`."""
    c = c[: (count + 1) // 2]
    if count <= BY_MATRIX:
        waves = np.exp(1j * np.outer(phases(count) + shift, np.arange(len(c))))
        return np.tensordot(np.hstack([waves.real, -waves.imag]), np.concatenate([c.real, c.imag]), 1)
    weights = np.exp(1j * shift * np.arange(len(c))) / np.where(np.arange(len(c)), 2, 1)
    return np.fft.irfft((c.T * weights).T, count, axis=0, norm="forward")


def combine(weights: Array, c: Array) -> Array:
    """``Σ_k weights[..., k]·c[k]`` for real weights, which `tensordot` would first make complex."""
    return np.tensordot(weights, np.ascontiguousarray(c)[..., None].view(float), 1).view(c.dtype)[..., 0]


def spectrum(c: Array) -> Array:
    """The largest coefficient at or beyond each order, relative to the largest of all."""
    size = np.maximum.accumulate(abs(c).reshape(len(c), -1).max(axis=1)[::-1])[::-1]
    return size / size[0]


def orders_above(c: Array, tol: float) -> int:
    """How many harmonics, from zero, it takes to leave out only those of relative size under `tol`."""
    return int(np.sum(spectrum(c) > tol))


def tail(c: Array) -> float:
    """The relative size of the last coefficients: two at least, since symmetry can cancel every other one."""
    return float(spectrum(c)[-max(2, len(c) // 16)])


def peak(samples: Array) -> float:
    """The phase at which a scalar function is largest."""
    c, step = harmonics(samples), np.pi / (4 * len(samples))
    theta = step * np.argmax(sample(c, 8 * len(samples)).round(9))  # of equal peaks, the first
    for _ in range(6):
        curvature = evaluate(c, theta, 2)
        if curvature < 0:
            theta -= float(np.clip(evaluate(c, theta, 1) / curvature, -step, step))
    return float(np.angle(np.exp(1j * theta)))
