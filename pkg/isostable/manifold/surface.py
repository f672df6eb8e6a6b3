"""Functions of (θ, η): Fourier series in a shifted phase, with spline coefficients in η."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from types import ModuleType
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from isostable.numerics.compiling import Array, Traced
from isostable.numerics.pytrees import pytree

DEGREE = 5  # of the splines in η
OVERFLOW = 700  # the νη at which e^{νη} is about to leave the range of floats
MOST_ISOSTABLE_VALUES, MOST_WAVES = 2**21, 2**24  # held at once in an evaluation; more are done in blocks

A = TypeVar("A", Array, Traced)  # for code that both NumPy and JAX run, with that module as `xp`


@pytree
class Surface:
    """Columns ``p(θ, η) = e^{±νη} Re Σ c_ℓ(η) e^{iℓ(θ + s(η))}``, with ν = α/|κ|.

    The factor takes out the way in which W − x_e shrinks, and gradients grow, towards the equilibrium. Past
    the last knot the dynamics are linear, so the last isostable is carried inward by the exact linear flow.

    A surface is a JAX pytree. `traced` evaluates it inside compiled code, and the other methods in NumPy.
    None of them checks that η is above `knots[0]`; `checked` does.
    """

    knots: Array
    coefficients: Array  # B-spline coefficients of c_ℓ, shape (splines, harmonics, columns)
    shift_coefficients: Array  # of s, shape (splines,)
    quadrature: Array  # the last isostable after a quarter turn of the linear flow: (harmonics, columns)
    growth: Array  # the sign in e^{±νη}, shape (columns,)
    logarithmic: Array  # one for G and g, which carry a factor ψ/(1 + ψ), shape (columns,)
    alpha: float
    beta: float
    omega: float
    kappa: float

    @property
    def nu(self) -> float:
        """Near the equilibrium the amplitude is proportional to e^{−νη}."""
        return self.alpha / -self.kappa

    def take(self, columns: Array | Sequence[int] | slice) -> "Surface":
        """The surface of some columns only."""
        return replace(
            self,
            coefficients=np.ascontiguousarray(self.coefficients[..., columns]),
            quadrature=self.quadrature[..., columns],
            growth=self.growth[columns],
            logarithmic=self.logarithmic[columns],
        )

    def part(self, names: str) -> "Surface":
        """From a model's whole surface, that of some of W (less x_e), Z, G, z and g, such as ``"zg"``."""
        if names not in self._parts:
            n = int(np.sum(self.growth < 0))
            at = layout(n, (len(self.growth) - 3 * n) // 2)
            self._parts[names] = self.take(np.r_[tuple(at[name] for name in names)].astype(int))
        return self._parts[names]

    @cached_property
    def _parts(self) -> dict[str, "Surface"]:
        return {}

    def modal(self, left: Array) -> "Surface":
        """The surface of the real and imaginary parts of ``q = leftᵀ(W − x_e)``."""
        w, weights = self.part("W"), np.stack([left.real, left.imag], axis=-1)
        return replace(
            w.take([0, 0]), coefficients=w.coefficients @ weights, quadrature=w.quadrature @ weights
        )

    @property
    def deepest(self) -> float:
        """The largest η at which the gradients are finite numbers."""
        return OVERFLOW / self.nu

    def checked(self, eta: ArrayLike) -> Array:
        """`eta` as an array, if it is within the surface."""
        eta = np.asarray(eta, dtype=float)
        if not (eta <= self.deepest).all():
            raise ValueError(
                f"eta must be finite, and under {self.deepest:.4g}: z and g overflow nearer to the "
                "equilibrium."
            )
        if (eta < self.knots[0]).any():
            raise ValueError(
                f"eta = {eta.min():.4g} is too far outside the cycle: the model holds for eta ≥ "
                f"{self.knots[0]:.4g} (model.eta_min). Simulate the full system until it is nearer."
            )
        return eta

    def _depth(self, xp: ModuleType, eta: A) -> tuple[A, A]:
        """The time that the flow needs from `eta` out to the last knot, and the change in log(ψ/(1 + ψ))."""
        last = self.knots[-1]
        beyond = xp.where(eta > last, eta, last)
        lift = xp.log1p(-xp.exp(-beyond)) - xp.log1p(-xp.exp(-last))
        return (beyond - last + lift) / -self.kappa, lift

    def _factors(self, xp: ModuleType, eta: A, shift: A) -> tuple[A, A, A]:
        """The angle of the linear flow, the rotation of each harmonic and the size of each column."""
        time, lift = self._depth(xp, eta)
        orders = 1j * np.arange(self.coefficients.shape[1])
        log_size = self.nu * xp.minimum(eta, self.knots[-1]) + self.alpha * time
        return (
            self.beta * time,
            xp.exp((shift + self.omega * time)[..., None] * orders),
            xp.exp(log_size[..., None] * self.growth + lift[..., None] * self.logarithmic),
        )

    def spline(self, coefficients: Array, eta: Array, derivative: int = 0) -> Array:
        """The spline with these coefficients on the surface's knots, held constant past the last."""
        spline = BSpline.construct_fast(self.knots, coefficients, DEGREE)
        return spline(np.minimum(eta, self.knots[-1]), derivative)

    def shift(self, eta: ArrayLike, derivative: int = 0) -> Array:
        """s(η), or s'(η). The angle θ + s(η) follows the oscillation itself, however the isochrons wind."""
        eta = np.asarray(eta, dtype=float)
        inside = self.spline(self.shift_coefficients, eta, derivative)
        if derivative:
            speed = self.kappa * np.expm1(-np.maximum(eta, self.knots[-1]))
            return np.where(eta > self.knots[-1], (self.omega - self.beta) / speed, inside)
        return inside + (self.omega - self.beta) * self._depth(np, eta)[0]

    def isostables(self, eta: ArrayLike, derivative: int = 0) -> Array:
        """The harmonics in θ at each η, or their derivatives in η, shape (..., harmonics, columns)."""
        eta = np.asarray(eta, dtype=float)
        angle, rotation, size = self._factors(np, eta, self.spline(self.shift_coefficients, eta))
        cos, sin = np.cos(angle)[..., None, None], np.sin(angle)[..., None, None]
        table = self.spline(self.coefficients, eta)
        c = table * cos + self.quadrature * sin if angle.any() else table
        if derivative:
            orders = 1j * np.arange(c.shape[-2])[:, None]
            slope = self.spline(self.shift_coefficients, eta, 1)[..., None, None]
            inside = self.spline(self.coefficients, eta, 1) + (orders * slope + self.nu * self.growth) * c
            beyond = np.maximum(eta, self.knots[-1])[..., None, None]
            if (is_core := beyond > self.knots[-1]).any():
                in_time = (orders * self.omega + self.alpha * self.growth) * c
                in_time += self.beta * (self.quadrature * cos - table * sin)
                core = (in_time / -self.kappa + self.logarithmic * np.exp(-beyond) * c) / -np.expm1(-beyond)
                inside = np.where(is_core, core, inside)
            c = inside
        c *= rotation[..., None]
        c *= size[..., None, :]
        return c

    def __call__(self, theta: ArrayLike, eta: ArrayLike, d_theta: int = 0, d_eta: int = 0) -> Array:
        """The columns, or a partial derivative of them, shape (..., columns). The arguments broadcast."""
        theta, eta = np.asarray(theta, dtype=float), np.asarray(eta, dtype=float)
        shape, count = np.broadcast_shapes(theta.shape, eta.shape), self.quadrature.shape[0]
        block = max(1, MOST_ISOSTABLE_VALUES // (count * max(1, len(self.growth))))
        if eta.size > block or np.prod(shape) * count > MOST_WAVES:
            theta, eta = (a.ravel() for a in np.broadcast_arrays(theta, eta))
            pieces = [slice(i, i + block) for i in range(0, eta.size, block)]
            values = np.concatenate([self(theta[i], eta[i], d_theta, d_eta) for i in pieces])
            return values.reshape(*shape, len(self.growth))
        orders = 1j * np.arange(count)
        waves = orders**d_theta * np.exp(theta[..., None, None] * orders)
        return (waves @ self.isostables(eta, d_eta))[..., 0, :].real.copy()

    def _traced_basis(self, eta: Traced) -> tuple[Traced, Traced]:
        """The first B-spline that is not zero at `eta`, and the values of those that are (de Boor)."""
        t, eta = jnp.asarray(self.knots), jnp.where(eta > self.knots[-1], self.knots[-1], eta)
        i = jnp.clip(jnp.sum(t <= eta) - 1, DEGREE, len(t) - DEGREE - 2)
        near = jax.lax.dynamic_slice_in_dim(t, i - DEGREE + 1, 2 * DEGREE)
        basis = jnp.ones(1)
        for k in range(1, DEGREE + 1):
            low, high = near[DEGREE - k : DEGREE], near[DEGREE : DEGREE + k]
            share = basis / (high - low)
            basis = jnp.pad(share * (high - eta), (0, 1)) + jnp.pad(share * (eta - low), (1, 0))
        return i - DEGREE, basis

    def traced_shift(self, eta: Traced) -> Traced:
        """s(η) at one η, in JAX."""
        first, basis = self._traced_basis(eta)
        inside = basis @ jax.lax.dynamic_slice_in_dim(self.shift_coefficients, first, DEGREE + 1)
        return inside + (self.omega - self.beta) * self._depth(jnp, eta)[0]

    def traced(self, theta: Traced, eta: Traced) -> Traced:
        """The columns at one (θ, η), in JAX; differentiable in both."""
        eta = jnp.asarray(eta)
        first, basis = self._traced_basis(eta)
        shift = basis @ jax.lax.dynamic_slice_in_dim(self.shift_coefficients, first, DEGREE + 1)
        angle, waves, size = self._factors(jnp, eta, theta + shift)
        near = jax.lax.dynamic_slice_in_dim(self.coefficients, first, DEGREE + 1)
        table = jnp.sum((basis[:, None, None] * waves[:, None] * near).real, axis=(0, 1))
        quadrature = jnp.sum((waves[:, None] * self.quadrature).real, axis=0)
        return size * (table * jnp.cos(angle) + quadrature * jnp.sin(angle))


def layout(n: int, p: int) -> dict[str, slice]:
    """Where W − x_e, Z, G, z and g lie among the columns of a model's surface."""
    edges = np.cumsum([0, n, n, n, p, p])
    return {name: slice(int(edges[i]), int(edges[i + 1])) for i, name in enumerate("WZGzg")}
