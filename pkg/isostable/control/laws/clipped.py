"""Controllers that are linear until their output reaches its limit."""

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from isostable.control.controller import Controller, Drive, Law, Now, offsets
from isostable.numerics.compiling import Array, Traced
from isostable.numerics.pytrees import pytree


@pytree
class _Clipped(Drive):
    a: Array
    b: Array
    c: Array
    d: Array
    limit: Array

    def start(self, offset: Array) -> Array:
        """At rest for the first sample, so that switching on gives no kick."""
        return np.linalg.solve(self.a, -self.b @ offset)

    def rate(self, now: Now) -> Traced:
        return now.states @ self.a.T + now.offset @ self.b.T

    def input(self, now: Now) -> Traced:
        return jnp.clip(now.states @ self.c.T + now.offset @ self.d.T, -self.limit, self.limit)


class ClippedLinear(Controller):
    """``ξ' = Aξ + B(x − x_e)`` and ``u = clip(Cξ + D(x − x_e), ±limit)``."""

    @property
    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C and D, of shapes (k, k), (k, n), (p, k) and (p, n). State feedback has k = 0."""
        raise NotImplementedError

    def drive(self) -> Drive:
        return _Clipped(*self.state_space, self.limit)


class StateFeedback(ClippedLinear, Law):
    """``u = clip(Re(k q), ±limit)``, where ``q = w_uᵀ(x − x_e)``. A subclass gives k as `modal_gain`."""

    @property
    def modal_gain(self) -> Array:
        """k, complex, shape (p,)."""
        raise NotImplementedError

    @property
    def coupling(self) -> Array:
        """b in ``q' = λ_u q + bᵀu``; complex, shape (p,)."""
        return self.model.equilibrium.left @ self.model.equilibrium.input_matrix

    @property
    def gain(self) -> Array:
        """K in ``u = clip(−K (x − x_e))``, shape (p, n)."""
        return -np.outer(self.modal_gain, self.model.equilibrium.left).real

    @property
    def poles(self) -> Array:
        """The two eigenvalues that take the place of the unstable pair while no input is at its limit."""
        pole, b, k = self.model.equilibrium.unstable_eigenvalue, self.coupling, self.modal_gain
        own, crossed = pole + b @ k / 2, b @ k.conj() / 2  # q' = own·q + crossed·q̄
        return own.real + np.array([1, -1]) * np.sqrt(complex(abs(crossed) ** 2 - own.imag**2))

    @property
    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C and D of ``u = clip(Cξ + D(x − x_e))``. There are no states ξ, so only D is not empty."""
        p, n = self.gain.shape
        return np.zeros((0, 0)), np.zeros((0, n)), np.zeros((p, 0)), -self.gain

    def feedback(self, x: ArrayLike) -> Array:
        """u at the states (..., n), shape (..., p)."""
        return np.clip(-offsets(self.model, x) @ self.gain.T, -self.limit, self.limit)
