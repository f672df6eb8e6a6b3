"""A grid as the implicit stepper takes it: with hard limits, and none of the changes for the analysis."""

from collections.abc import Sequence
from functools import partial

import jax.numpy as jnp
import numpy as np

from isostable.dynamics.field import Closure
from isostable.dynamics.implicit import Linear, Plant
from isostable.numerics.compiling import Array, Traced, compiled
from isostable.numerics.pytrees import pytree
from isostable.power.engine.equations import Equations, Model
from isostable.power.engine.frames import MovingFrame, frame_slopes

TINY = 1e-12  # on the diagonal of the Jacobian, so that a variable with no equation stays where it is


@pytree
class Inputs:
    """The settings w, of which each input moves one by its sign."""

    settings: Array
    slots: Array
    signs: Array

    @classmethod
    def none(cls, settings: Array) -> "Inputs":
        return cls(settings, np.zeros(0, dtype=int), np.zeros(0))

    def __call__(self, u: Traced) -> Traced:
        return jnp.asarray(self.settings).at[self.slots].add(self.signs * u)


@pytree
class _Field:
    hard: Closure
    inputs: Inputs
    frames: Sequence[MovingFrame]
    start: Array
    mass: Array
    alive: Array
    room: Array  # by which each variable may pass its bounds

    def __call__(self, x: Traced, u: Traced) -> Sequence[Traced]:
        rate, lower, upper = self.hard(x, self.inputs(u))
        for frame in self.frames:
            rate -= self.mass * frame(x - self.start)
        return jnp.where(self.alive, rate, 0), lower - self.room, upper + self.room


@compiled
def _evaluated(field: _Field, slopes: Closure, x: Traced, u: Traced) -> tuple[Traced, Traced]:
    return jnp.array(field(x, u)), slopes(x, field.inputs(u))


def _moved(model: Model, x: Array, change: Array, origin: Array) -> Array:
    """A bus's phasor moves along a straight line, as in Newton's method in rectangular form."""
    a, v, moved = model.angles, model.voltages, x + change
    phasor = (moved[v] + 1j * x[v] * change[a]) * np.exp(1j * (x[a] - origin[a]))
    moved[v], moved[a] = abs(phasor), origin[a] + np.angle(phasor)
    return moved


def _guesses(equations: Equations, x: Array) -> list[Array]:
    """Loads of constant power can leave several solutions, and the highest is wanted.

    Past the nose of the power-voltage curve there is only a low one, at which the loads fall away.
    """
    voltage = np.zeros(len(x), dtype=bool)
    voltage[equations.model.voltages] = True
    high, *low = (np.where(voltage & equations.alive, share * equations.start, x) for share in (1, 0.6, 0.01))
    return [high, x, *low]


def grid_plant(
    equations: Equations, inputs: Inputs | None = None, frames: Sequence[MovingFrame] = ()
) -> Plant:
    """With no `frames`, the angles are in the frame of the nominal frequency."""
    model, n, alive = equations.model, equations.model.size, equations.alive
    inputs = inputs or Inputs.none(equations.settings)
    room = np.where(np.isin(np.arange(n), equations.lifted), np.inf, 0)
    field = _Field(model.hard, inputs, list(frames), equations.start, model.mass, alive, room)
    slopes, rows, columns = model.slopes
    column, sign = np.arange(n + len(inputs.settings)), np.append(np.ones(n), 0 * inputs.settings)
    column[n + inputs.slots], sign[n + inputs.slots] = n + np.arange(len(inputs.slots)), inputs.signs
    moving, a, v = frame_slopes(frames, model.mass).tocoo(), model.angles, model.voltages
    fixed_rows, fixed_columns = np.r_[:n, moving.row, a, v], np.r_[:n, moving.col, a, a]
    fixed = np.append(np.where(alive, -TINY, -1.0) * (model.mass == 0), -moving.data)

    def linearised(x: Array, u: Array) -> Linear:
        values, found = _evaluated(field, slopes, x, u)
        k = np.flatnonzero(found)
        k = k[alive[rows[k] % n] & (sign[columns[k]] != 0)]
        # A bus's currents are in the frame of its own voltage. The last terms undo that frame's turning.
        entries = np.concatenate([found[k] * sign[columns[k]], fixed, values[0, v], -values[0, a]])
        return Linear(
            values, np.append(rows[k], fixed_rows), np.append(column[columns[k]], fixed_columns), entries
        )

    moved, guesses = partial(_moved, model), partial(_guesses, equations)
    return Plant(field, linearised, model.mass, np.ones(n), 0 * inputs.signs, moved, guesses)
