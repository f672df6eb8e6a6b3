"""Frames that move with an island, in which its common angle stands still."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from isostable.numerics.compiling import Array, Traced
from isostable.numerics.pytrees import pytree
from isostable.numerics.sparse import Factors
from isostable.power.engine.equations import Equations

FRAME_RATE = 10.0  # 1/s. The frame follows its reference rotor this fast; any positive rate is exact
SHIFT = 1e-6  # 1/s. Makes the Jacobian regular while zero modes remain, and is far below any other mode
UNCHANGED = 1e-5  # a direction found by finite differences leaves less than this in the residual


@pytree
class MovingFrame:
    """The frame of one island's angles or speeds. It follows a weighted mean of its reference rotors."""

    direction: Array  # in which the whole island can move with no other effect
    references: Array
    weights: Array
    rate: float
    drift: float  # its speed at rest, which is not zero if the frequency is off its nominal value

    def __call__(self, offset: Array | Traced) -> Array | Traced:
        """The frame's velocity, when the grid is `offset` from its start."""
        return self.direction * (self.drift + self.rate * (self.weights * offset[self.references]).sum())


def frame_slopes(frames: Sequence[MovingFrame], mass: Array) -> sparse.csr_array:
    """The slopes of the frames' velocities, times the masses."""
    total = sparse.csr_array((len(mass), len(mass)))
    for frame in frames:
        row = sparse.csr_array((frame.weights, frame.references, [0, len(frame.weights)]), (1, len(mass)))
        total = total + sparse.csr_array(frame.rate * (mass * frame.direction)[:, None]) @ row
    return total


def is_symmetry(equations: Equations, move: Array, kept: Array, frames: Sequence[MovingFrame] = ()) -> bool:
    """Whether `move` changes none of the `kept` equations, as the `frames` see them."""
    probe = equations.start + 1e-3 * np.random.default_rng(0).uniform(-1, 1, len(move))
    change = kept * (equations.residual(probe + move) - equations.residual(probe))
    return bool(abs(change - frame_slopes(frames, kept * equations.model.mass) @ move).max() < UNCHANGED)


def angle_frames(equations: Equations, jacobian: sparse.csr_array, kept: Array) -> Iterator[MovingFrame]:
    """A frame for each island with no infinite bus. Its angles are the variables that follow the buses'."""
    model, (inertia, angles, _) = equations.model, equations.rotors
    held, islands = kept == 0, equations.topology.islands()
    held[model.angles] = held[model.voltages] = True
    free = sparse.diags_array(1.0 * ~held) @ jacobian
    follow = Factors(sparse.diags_array(np.where(held, 1.0, SHIFT * np.maximum(model.mass, SHIFT))) - free)
    buses = np.array([model.place(bus, "a") for bus in equations.topology.buses])
    rates = equations.residual(equations.start)
    for island in np.unique(islands):
        turned = np.zeros(len(held))
        turned[buses[islands == island]] = kept[buses[islands == island]]
        direction = 1.0 * (abs(follow.solve(turned) - 1) < 0.25)
        if direction[angles].any() and is_symmetry(equations, 0.1 * direction, kept):
            heaviest = angles[[np.argmax(np.where(direction[angles], inertia, -1))]]
            drift = float(rates[heaviest[0]] / model.mass[heaviest[0]])
            yield MovingFrame(direction, heaviest, np.ones(1), FRAME_RATE, drift)
