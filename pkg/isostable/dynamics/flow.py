"""Integration in pieces of one size, so that a new horizon compiles nothing; and the motion with no input."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from jax.tree_util import Partial

from isostable.dynamics.field import VectorField
from isostable.numerics.compiling import Array, Traced, compiled
from isostable.numerics.integrate import solve

SAMPLES = 512  # times saved by one call of the compiled flow, so that it compiles once

Rhs = Callable[[Traced, Traced], Traced]


def _scaled(f: VectorField, origin: Traced, scale: Traced, u: Traced, y: Traced) -> Traced:
    return f(origin + scale * y, u) / scale


def _timeless(rhs: Partial, t: Traced, y: Traced) -> Traced:
    return rhs(y)


@compiled(static_argnames="stiff")
def _flow(
    rhs: Rhs, y0: Traced, t0: float, times: Traced, tols: tuple, step: float, mass: Array | None, stiff: bool
) -> Traced:
    return solve(
        lambda t, y: rhs(t0 + t, y),
        y0,
        times[-1] - t0,
        rtol=tols[0],
        atol=tols[1],
        first_step=step,
        stiff=stiff,
        max_steps=20_000 if stiff else 100_000,
        times=times - t0,
        mass=mass,
    ).ys


def pieces(
    rhs: Rhs, y: Array, times: Array, tols: tuple[float, float], step: float, mass: Array | None, stiff: bool
) -> Iterator[tuple[Array, Array]]:
    """Times and states of ``mass·y' = rhs(t, y)`` from `y` at the first, in pieces that share their ends.

    `tols` are relative and absolute, and `step` is the first. After a failure the states are not finite.
    """
    for start in range(0, len(times) - 1, SAMPLES):
        piece = times[start : start + SAMPLES + 1]
        padded = np.pad(piece, (0, SAMPLES + 1 - len(piece)), mode="edge")
        ys = np.vstack([y, _flow(rhs, y, piece[0], padded[1:], tols, step, mass, stiff)])[: len(piece)]
        yield piece, ys
        if not np.isfinite(y := ys[-1]).all():
            return


@dataclass(frozen=True, eq=False)
class Flow:
    """``M·x' = f(x, 0)`` in ``y = (x − origin) / scale``; `rate` is a typical rate of change."""

    f: Callable[[Traced, Traced], Traced]  # a pytree
    mass: Array
    n_inputs: int
    origin: Array
    scale: Array
    rate: float
    stiff: bool

    @property
    def rhs(self) -> Partial:
        """``y ↦ M·dy/dt``, to pass to compiled functions."""
        return Partial(_scaled, self.f, self.origin, self.scale, np.zeros(self.n_inputs))

    @property
    def noise(self) -> float:
        """The rounding error in y. It is large when the origin is far from zero."""
        return float(np.finfo(float).eps * (1 + np.max(abs(self.origin) / self.scale)))

    def __call__(self, y0: Array, times: Array, tol: float) -> Array:
        """The states at ascending `times`, from `y0` at time zero. They are not finite after a failure."""
        out, rhs = np.full((len(times), len(y0)), np.nan), Partial(_timeless, self.rhs)
        settings = (
            (tol, tol + self.noise),
            0.01 / self.rate,
            None if self.mass.all() else self.mass,
            self.stiff,
        )
        for k, (_, y) in enumerate(pieces(rhs, y0, np.append(0.0, times), *settings)):
            out[k * SAMPLES : (k + 1) * SAMPLES] = y[1:]
        return out
