"""The one protocol between `simulate` and anything that produces an input.

A `Controller` is the object that a user holds. Its `Drive` is the part that runs in compiled code.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from isostable.numerics.compiling import Array, Traced
from isostable.numerics.pytrees import mapped
from isostable.orbit.ends import Ends

Memory = Any  # arrays, or tuples or dicts of them, whose shapes do not change


class Now(NamedTuple):
    """What a drive can see at one instant."""

    time: Traced
    offset: Traced  # x − x_e, algebraic variables included
    states: Traced  # the drive's own continuous states
    memory: Memory  # what it has kept since its last tick


class Drive:
    """A controller's equations, in JAX. Mark a subclass with `pytree`; only `input` is required."""

    def input(self, now: Now) -> Traced:
        """u, shape (p,)."""
        raise NotImplementedError

    def start(self, offset: Array) -> Array:
        """Its own continuous states at time zero, in NumPy. They should be scaled to be of order one."""
        return np.zeros(0)

    def rate(self, now: Now) -> Traced:
        """The rates of those states."""
        return jnp.zeros(0)

    def first_memory(self) -> Memory:
        """Its memory before the first tick."""
        return ()

    def tick(self, now: Now, rate: Traced) -> Memory:
        """Its new memory at a tick; see `Timing`. `rate` is the plant's dx/dt just before."""
        return now.memory

    def at(self, offset: Traced) -> Traced:
        """u of a drive that needs nothing but x − x_e."""
        return self.input(Now(jnp.zeros(()), offset, jnp.zeros(0), ()))


@dataclass(frozen=True, eq=False)
class Timing:
    """When a controller acts. By default it acts continuously, and for as long as it is asked to."""

    duration: float | None = None  # its own length, which is the default horizon
    start: tuple[float, float] = (0.0, 0.0)  # the (θ, η) from which it is meant to act
    sample_time: float | None = None  # it ticks at every multiple of this,
    ticks: Array | None = None  # or else at these times. No step of the integrator crosses a tick.


class Controller:
    """A law, a waveform or a sampled controller. A subclass gives `model`, `limit`, `label` and `drive`."""

    model: Ends  # what it was designed on
    limit: Array  # the largest size of each input, shape (p,)

    @property
    def label(self) -> str:
        """A few words for a table or a legend."""
        raise NotImplementedError

    @property
    def run_label(self) -> str:
        """The label of a run under it."""
        return f"{self.label}, closed loop"

    def drive(self) -> Drive:
        """Its equations."""
        raise NotImplementedError

    def timing(self, horizon: float = np.inf) -> Timing:
        """When it acts, in a run of this length."""
        return Timing()

    def known_peak(self, horizon: float) -> float:
        """The largest input that it is known in advance to give, which a run's samples might miss."""
        return 0.0


class Law(Controller):
    """Feedback of the state alone, with no states or memory of its own."""

    def feedback(self, x: ArrayLike) -> Array:
        """u at the states (..., n), shape (..., p)."""
        offset = offsets(self.model, x)
        return mapped(Partial(Drive.at, self.drive()), offset.shape[:-1], offset)


def offsets(model: Ends, x: ArrayLike) -> Array:
    """``x − x_e`` of states (..., n)."""
    x = np.asarray(x, dtype=float)
    if x.shape[-1:] != (model.n_states,) or not np.isfinite(x).all():
        raise ValueError(f"x must be finite and of shape (..., {model.n_states}); it has shape {x.shape}.")
    return x - model.equilibrium.state
