"""Inputs that are fixed in advance."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PPoly

from isostable.control.checks import checked_model
from isostable.control.controller import Controller, Drive, Memory, Now, Timing
from isostable.manifold.model import ReducedModel
from isostable.numerics.compiling import Array, Traced
from isostable.numerics.progress import working
from isostable.numerics.pytrees import pytree
from isostable.numerics.text import Text, printable

HOLDS = ("cubic", "linear", "previous")
ROOM = 2**16  # tables are padded to this length times a power of four, so that few lengths are compiled
PLAN_TOL = 1e-9  # of a plan's integration: far below the error of any model
DENSITIES = 128, 512, 2048  # samples of a plan in each period, tried in this order
MISS = 2e-3  # the mean error allowed to a spline through every other sample; through all it is far smaller
ENOUGH = 500_000  # a plan with this many samples is not made finer


@pytree
class _Replay(Drive):
    """A smooth piecewise cubic in time."""

    knots: Array
    cubics: Array  # in powers of the time since each knot, highest first; shape (knots, 4, p)
    limit: Array

    def input(self, now: Now) -> Traced:
        i = self._piece(now)
        (a, b, c, d), s = jnp.asarray(self.cubics)[i], now.time - self.knots[i]
        return jnp.clip(((a * s + b) * s + c) * s + d, -self.limit, self.limit)

    def _piece(self, now: Now) -> Traced:
        return jnp.maximum(jnp.searchsorted(self.knots, now.time, method="scan_unrolled") - 1, 0)


@pytree
class _Stepped(_Replay):
    """One that may jump at its knots. It ticks at each, and remembers which piece it is on."""

    def first_memory(self) -> Memory:
        return np.int64(0)

    def tick(self, now: Now, rate: Traced) -> Memory:
        return now.memory + (now.time > 0)  # the first tick is at the first knot

    def _piece(self, now: Now) -> Traced:
        return now.memory


@dataclass(frozen=True, eq=False, repr=False)
class Waveform(Controller):
    """Traced input given by samples, for `simulate` to replay. It is zero after the last sample.

    Parameters
    ----------
    model
        The model of the system that it is meant for.
    time
        Ascending times from zero, shape (m,).
    input
        u at those times, shape (m, p), or (m,) for one input.
    hold
        How u runs between samples: ``"cubic"`` (a spline, cut off at the samples' largest size),
        ``"linear"``, or ``"previous"`` for steps.
    name
        Its label.
    """

    model: ReducedModel
    time: Array
    input: Array
    hold: str = field(default="cubic", kw_only=True)
    name: str = field(default="waveform", kw_only=True)

    def __post_init__(self) -> None:
        p = checked_model(self.model).n_inputs
        time, u = np.array(self.time, dtype=float), np.array(self.input, dtype=float)
        if time.ndim != 1 or len(time) < 2 or time[0] or not (np.diff(time) > 0).all() or time[-1] == np.inf:
            raise ValueError("time must be a list of two or more finite times that ascend from 0.")
        u = u[:, None] if u.ndim == 1 else u
        if u.shape != (len(time), p) or not np.isfinite(u).all():
            raise ValueError(f"input must be finite and of shape {len(time), p}; it has shape {u.shape}.")
        if self.hold not in HOLDS:
            raise ValueError(f"hold must be one of {', '.join(HOLDS)}, not {self.hold!r}.")
        for name, array in ("time", time), ("input", u), ("limit", abs(u).max(axis=0)):
            array.setflags(write=False)
            object.__setattr__(self, name, array)

    @printable
    def __repr__(self) -> str:
        end = f"{self.time[-1]:g} {self.model.time_unit}"
        return f"{type(self).__name__}({self.label}: {len(self.time)} samples to {end})"

    def __call__(self, t: ArrayLike) -> Array:
        """u at the times `t`, shape (..., p)."""
        t = np.asarray(t, dtype=float)
        u = np.clip(self._polynomial(t), -self.limit, self.limit)
        return np.where(((t < 0) | (t > self.time[-1]))[..., None], 0.0, u)

    @property
    def label(self) -> str:
        """A few words for a table or a legend."""
        return Text(self.name)

    run_label = label

    def drive(self) -> Drive:
        return _Stepped(*self._table(), self.limit)

    def timing(self, horizon: float = np.inf) -> Timing:
        return Timing(duration=self.time[-1], ticks=self.time[self.time < horizon])

    def known_peak(self, horizon: float) -> float:
        return abs(self.input[self.time < horizon]).max()

    @cached_property
    def _polynomial(self) -> PPoly:
        if self.hold == "cubic":
            return CubicSpline(self.time, self.input)
        slope = np.diff(self.input, axis=0) / np.diff(self.time)[:, None] * (self.hold == "linear")
        return PPoly(np.stack([0 * slope, 0 * slope, slope, self.input[:-1]]), self.time)

    def _table(self) -> tuple[Array, Array]:
        spare = ROOM * 4 ** max(0, int(np.ceil(np.log2(len(self.time) / ROOM) / 2))) - len(self.time)
        table = np.pad(self._polynomial.c.swapaxes(0, 1), ((0, spare + 1), (0, 0), (0, 0)))
        return np.pad(self.time, (0, spare), constant_values=np.inf), table


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Waveform):
    """A law's waveform on its own design model, from ``law.plan``: the paper's open-loop control.

    Attributes
    ----------
    time, input
        The samples, shapes (m,) and (m, p).
    start
        The (θ, η) at which the plan begins. `simulate` starts there too, unless it is told otherwise.
    theta, eta
        The two-state model's trajectory, shape (m,), with θ unwrapped. None for the linear law.
    modal
        The linear model's trajectory q, shape (m,). None for the manifold law.
    """

    start: tuple[float, float] = field(default=(0.0, 0.0), kw_only=True)
    theta: Array | None = field(default=None, kw_only=True)
    eta: Array | None = field(default=None, kw_only=True)
    modal: Array | None = field(default=None, kw_only=True)

    def drive(self) -> Drive:
        warn_if_approximate(self.model)
        return _Replay(*self._table(), self.limit)

    def timing(self, horizon: float = np.inf) -> Timing:
        return Timing(duration=self.time[-1], start=self.start)


def warn_if_approximate(model: ReducedModel) -> None:
    """With no feedback to correct it, a small error in the frequency grows into a wrong phase."""
    if model.method == "rings":
        warnings.warn(
            f"Open-loop replay needs an exact model, and the harmonic balance of {model.name} is approximate "
            "inside the cycle, so the plant will drift out of step with the plan. Pass the law itself to "
            "simulate, as feedback.",
            stacklevel=4,
        )


def resolved(
    trajectory: Callable[[Array], tuple[Array, Array]], model: ReducedModel, horizon: float
) -> tuple[Array, Array, Array]:
    """Times, design states and inputs, sampled finely enough for a spline to follow the input."""
    warn_if_approximate(model)
    turns = horizon * max(model.cycle.omega, model.equilibrium.unstable_eigenvalue.imag) / (2 * np.pi)
    for density in DENSITIES:
        time = np.linspace(0, horizon, 2 * int(np.ceil(density * max(turns, 1) / 2)) + 1)
        with working("Planning"):
            states, u = trajectory(time)
        missed = CubicSpline(time[::2], u[::2])(time[1::2]) - u[1::2]
        if abs(missed).sum() <= MISS * abs(u[1::2]).sum() or len(time) > ENOUGH:
            break
    return time, states, u
