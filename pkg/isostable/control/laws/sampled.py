"""A controller that runs at a fixed rate and holds its input in between."""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from isostable.control import checks
from isostable.control.controller import Controller, Drive, Memory, Now, Timing
from isostable.manifold.model import ReducedModel
from isostable.numerics.compiling import Array, Traced
from isostable.numerics.pytrees import pytree
from isostable.numerics.text import Text, printable

Update = Callable[[Memory, Traced, Traced, Traced], tuple[Memory, Traced]]


@pytree
class _Hold(Drive):
    """Its memory is the input that it holds, and the memory of `update`."""

    update: Update
    memory: Memory
    equilibrium: Array
    limit: Array

    def input(self, now: Now) -> Traced:
        return now.memory[0]

    def first_memory(self) -> Memory:
        return np.zeros(len(self.limit)), self.memory

    def tick(self, now: Now, rate: Traced) -> Memory:
        kept, u = self.update(now.memory[1], now.time, now.offset + self.equilibrium, rate)
        if jnp.size(u := jnp.asarray(u, dtype=float)) != len(self.limit):
            raise ValueError(
                f"update must return (memory, u) with u of shape {self.limit.shape}, not {u.shape}."
            )
        return jnp.clip(u.ravel(), -self.limit, self.limit), kept


@dataclass(frozen=True, eq=False, repr=False)
class SampledController(Controller):
    """Your own digital controller, for `simulate`.

    Parameters
    ----------
    model
        The design model.
    update
        ``update(memory, t, x, rate) -> (memory, u)``, written with ``jax.numpy``. It is called at t = 0 and
        then every `sample_time`, with the plant's state and its dx/dt under the input held so far, both of
        shape (n,). Give a ``jax.tree_util.Partial`` to change its parameters without compiling again.
    memory
        Its first memory: arrays, or a tuple or dict of them, whose shapes and types `update` keeps.
    sample_time
        The time for which each u is held.
    limit
        The actuators' bounds, at which u is cut off.
    name
        Its label.
    """

    model: ReducedModel
    update: Update
    memory: Memory = ()
    sample_time: float = field(kw_only=True)
    limit: Array = field(kw_only=True)
    name: str = field(default="sampled controller", kw_only=True)

    def __post_init__(self) -> None:
        if not callable(self.update):
            raise TypeError("update must be a function: update(memory, t, x, rate) -> (memory, u).")
        vars(self).update(
            limit=checks.limits(self.model, self.limit),
            sample_time=checks.number("sample_time", self.sample_time),
        )

    @printable
    def __repr__(self) -> str:
        return f"SampledController({self.name}, every {self.sample_time:g} {self.model.time_unit})"

    @property
    def label(self) -> str:
        """A few words for a table or a legend."""
        return Text(self.name)

    run_label = label

    def drive(self) -> Drive:
        update = self.update if isinstance(self.update, Partial) else Partial(self.update)
        return _Hold(update, self.memory, self.model.equilibrium.state, self.limit)

    def timing(self, horizon: float = np.inf) -> Timing:
        return Timing(sample_time=self.sample_time)
