"""The equations ``T·x' = F(x, w)`` of a whole grid, in which the settings w are set points and switches.

One gather feeds all models, and one scatter collects them. Every constant is an argument of the compiled
code, so a fault, an outage or a new gain compiles nothing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from isostable.dynamics.field import Closure
from isostable.numerics.compiling import Array, Traced
from isostable.numerics.names import Names
from isostable.power.device import Device
from isostable.power.engine.block import ROW, Block
from isostable.power.engine.drawn import Layout
from isostable.power.models.terms import Term, plain, unwrap
from isostable.power.outages import Element, Topology

DIFFERENCE = 1e-6  # the step of finite differences; the variables are per unit, so of order one
NOISE = 1e-8  # a smaller slope is the rounding error of such a difference


def _columns(block: Block, names: Sequence[str], row: str) -> Array:
    """The places of `names`, for each entry of a row. A name with another number of entries is not in it."""
    at = block.places[row]
    return np.array([block.places[name] if len(block.places[name]) == len(at) else at for name in names])


class Model:
    """The blocks of a grid, with what no event changes: its names, its masses and its compiled code."""

    def __init__(self, blocks: Sequence[Block], layout: Layout, names: Sequence[str] | None = None) -> None:
        self.blocks = {block.name: block for block in blocks}
        self.homes, self.size = layout.homes, layout.size
        self._examples = np.split(layout.values, [self.size])
        self.mass, self.owners = np.zeros(self.size), [blocks[0].devices[0]] * self.size
        self.names = list(names or [""] * self.size)
        for block in blocks:
            for name, mass in block.masses.items():
                self.mass[block.places[name]] = mass
                for place, device in zip(block.places[name].tolist(), block.devices, strict=True):
                    self.owners[place] = device
                    self.names[place] = self.names[place] or f"{name} {device.name}"
        self.angles, self.voltages = (self.blocks["Bus"].places[name] for name in "av")

    def __getstate__(self) -> dict[str, object]:
        """Another process traces the equations for itself."""
        return {name: value for name, value in vars(self).items() if not hasattr(Model, name)}

    @cached_property
    def variables(self) -> Names:
        """The names, each of which may be spelled with its unit's address too: ``omega GENROU 31:1``."""
        seen, names, spellings, places = Counter[str](), [], {}, {}
        for name, device in zip(self.names, self.owners, strict=True):
            seen[name] += 1  # an ANDES case gives one name to the devices 1 and GENROU_1
            names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
            if device.address:
                spellings[f"{name.partition(' ')[0]} {device.model} {device.address}"] = names[-1]
            if device.site:
                places[names[-1]] = f"bus {device.site}"
        return Names.of(names, spellings, places)

    def place(self, device: Device, name: str) -> int | None:
        """Where a device's own variable stands, if it has one of that name."""
        block, k = self.homes.get(device, (None, 0))
        return int(block.places[name][k]) if block and name in block.masses else None

    def _gathered(self, x: Traced, w: Traced) -> Iterator[tuple[Block, dict[str, Traced]]]:
        sources = [at for block in self.blocks.values() for at in block.places.values()]
        places = np.concatenate(sources).astype(np.uint32)
        values = jnp.concatenate([x, w]).at[places].get(mode="promise_in_bounds")
        pieces = iter(jnp.split(values, np.cumsum([len(at) for at in sources])[:-1]))
        return ((block, {name: next(pieces) for name in block.places}) for block in self.blocks.values())

    @np.errstate(all="ignore")
    def _traced(self, block: Block, hard: bool, given: Mapping[str, Traced]) -> dict:
        terms = {name: Term(value) for name, value in given.items()}
        found = block.outputs(terms) if hard else {(k, ROW): row for k, row in block.rows(terms).items()}
        return {
            key: jnp.broadcast_to(jnp.real(unwrap(value)).astype(float), block.places[key[0]].shape)
            for key, value in found.items()
            if key[1] != ROW or isinstance(value, Term) or np.any(value)
        }

    def _collected(self, hard: bool, x: Traced, w: Traced) -> Traced:
        values, targets = [], []
        for block, given in self._gathered(x, w):
            for (name, part), value in self._traced(block, hard, given).items():
                values.append(value)
                targets.append(part * self.size + block.places[name])
        at, empty = np.concatenate(targets).astype(np.uint32), np.repeat([0.0, -np.inf, np.inf], self.size)
        empty[at] = 0
        total = jnp.asarray(empty) if hard else jnp.zeros(self.size)
        total = total.at[at].add(jnp.concatenate(values), mode="promise_in_bounds")
        return total.reshape(3, -1) if hard else total

    @cached_property
    def soft(self) -> Closure:
        """F in JAX, with each state closing in on its limits; see `Block.rows`."""
        return Closure.of(partial(self._collected, False), *self._examples)

    @cached_property
    def hard(self) -> Closure:
        """F with no limits in it, and the lower and the upper bounds: shape (3, n)."""
        return Closure.of(partial(self._collected, True), *self._examples)

    @cached_property
    def slopes(self) -> tuple[Closure, Array, Array]:
        """The slopes of `hard` as one flat array, with the row and the column of each. Most are zero."""
        rows, columns = [], []

        def moved(by: Traced, block: Block, given: dict[str, Traced], names: list[str]) -> dict:
            return self._traced(block, True, given | {k: given[k] + by[j] for j, k in enumerate(names)})

        def slopes(x: Traced, w: Traced) -> Traced:
            values = []
            for block, given in self._gathered(x, w):
                names = [name for name in given if name not in block.switches]
                found = jax.jacfwd(moved)(jnp.zeros(len(names)), block, given, names)
                for (name, part), slope in found.items():
                    values.append(slope.ravel())
                    rows.append(np.repeat(part * self.size + block.places[name], len(names)))
                    columns.append(_columns(block, names, name).T.ravel())
            return jnp.concatenate(values)

        return Closure.of(slopes, *self._examples), np.concatenate(rows), np.concatenate(columns)


@dataclass(frozen=True, eq=False)
class Equations:
    """A grid as it stands: its `settings`, the variables that are `alive`, and its state of rest."""

    model: Model
    topology: Topology
    start: Array
    settings: Array
    alive: Array
    lifted: tuple[int, ...] = ()  # the variables whose limits a run ignores

    def without(self, elements: Sequence[Element]) -> Equations:
        """With these elements switched off. Their variables stand still."""
        codes, size = {element.code for element in elements}, self.model.size
        settings, alive = self.settings.copy(), self.alive.copy()
        for block in self.model.blocks.values():
            out = [k for k, device in enumerate(block.devices) if device.element in codes]
            for name in block.masses if out else ():
                alive[block.places[name][out]] = False
            if "ue" in block.switches:
                settings[block.places["ue"][out] - size] = 0
        return replace(self, topology=self.topology.without(elements), settings=settings, alive=alive)

    @cached_property
    def rotors(self) -> tuple[Array, Array, Array]:
        """The inertia of each machine that is in service, and the places of its angle and its speed."""
        found = [np.zeros((3, 0))]
        for block in self.model.blocks.values():
            if block.group == "SynGen" or np.any(block.masses.get("delta", 0)):
                angle, inertia = block.places["delta"], block.parameter("M")
                speed = block.places["omega"] if "omega" in block.masses else angle
                found.append(np.array([np.ones(len(angle)) if inertia is None else inertia, angle, speed]))
        inertia, angle, speed = np.hstack(found)
        on = self.alive[angle.astype(int)]
        return inertia[on], angle[on].astype(int), speed[on].astype(int)

    def given(self, x: Array) -> Iterator[tuple[Block, dict[str, Array]]]:
        """Each block with what it reads at the states `x`, shape (..., n)."""
        z = np.concatenate([x, np.broadcast_to(self.settings, (*x.shape[:-1], len(self.settings)))], axis=-1)
        for block in self.model.blocks.values():
            yield block, {name: z[..., at] for name, at in block.places.items()}

    def check(self, states: Array) -> None:
        """Refuse states, shape (m, n), at which a model's equations do not hold."""
        if any(block.has_memory for block in self.model.blocks.values()):
            for block, given in self.given(states):
                block.check(given)

    @np.errstate(all="ignore")  # branches that are not selected may divide by zero
    def residual(self, x: Array) -> Array:
        """`Model.soft` at one state, in NumPy."""
        total = np.zeros(len(x))
        for block, given in self.given(x):
            for name, row in block.rows(given).items():
                np.add.at(total, block.places[name], plain(row))
        return np.where(self.alive, total, 0)

    @np.errstate(all="ignore")
    def slopes(self, x: Array) -> sparse.csr_array:
        """∂F/∂(x, w) by central differences. It compiles nothing, and shows the grid's structure."""
        n, entries = len(x), [(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]
        for block, given in self.given(x):
            names = [name for name in block.places if name not in block.switches]
            steps = DIFFERENCE * np.vstack([np.eye(len(names)), -np.eye(len(names))])
            given |= {name: given[name] + steps[:, j, None] for j, name in enumerate(names)}
            for name, row in block.rows(given).items() if names else ():
                up, down = np.split(np.broadcast_to(plain(row), (len(steps), len(block.places[name]))), 2)
                slopes = np.nan_to_num(up - down) / (2 * DIFFERENCE) * self.alive[block.places[name]]
                j, k = np.nonzero(slopes)
                entries.append((slopes[j, k], block.places[name][k], _columns(block, names, name)[j, k]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        jacobian = sparse.csr_array((values, (rows, columns)), (n, n + len(self.settings)))
        jacobian.data[abs(jacobian.data) < NOISE] = 0
        jacobian.eliminate_zeros()
        return jacobian

    def jacobian(self, x: Array) -> sparse.csr_array:
        return self.slopes(x)[:, : len(x)]
