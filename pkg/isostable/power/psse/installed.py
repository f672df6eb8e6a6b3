"""A grid with a stabiliser's dyr record read back, so that the confirming run tests that very record."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from isostable.dynamics.loop import Block, closed, stepped
from isostable.dynamics.system import plant_of
from isostable.numerics.compiling import Array
from isostable.power.device import position_of
from isostable.power.engine.equations import Equations, Model
from isostable.power.engine.system import Grid, Origin
from isostable.power.messages import CaseError
from isostable.power.psse import record

SAME_REST = 1e-5  # p.u.; a stabiliser moves no equilibrium


class Installed:
    """A grid's files, read again with a record appended. It simulates in the first grid's variables."""

    def __init__(
        self, grid: Grid, input_name: str, text: str, opener: Callable[..., tuple[Equations, Origin]]
    ) -> None:
        reading = dict(grid.origin.reading or {})
        equations, origin = opener(**reading | {"changes": _pinned(grid, reading["changes"])}, appended=text)
        self.grid = Grid.of(equations, [], origin)
        before, after = _variables(grid.model), _variables(self.grid.model)
        self._theirs = np.array([after[key] for key in before if key in after])
        if not (
            before.keys() < after.keys()
            and np.allclose(self.grid.x_guess[self._theirs], grid.x_guess, atol=SAME_REST)
        ):
            raise CaseError("The files have changed since the grid was read.")
        self._inputs = np.array(grid.input_names) == input_name
        self._output = after["vsout", "IEEEST", grid.owner(input_name).address]

    def blocks(self, x0: Array, step: float, count: int) -> Iterator[Block]:
        """As `dynamics.runs.blocks`. The stabiliser starts as it stands at the equilibrium."""
        rest, start = self.grid.x_guess, np.array(self.grid.x_guess)
        start[self._theirs], plant = x0, plant_of(self.grid, np.ones(len(rest)))
        for states, _ in stepped(plant, *closed(plant, rest, start, None), step, count):
            yield states[:, self._theirs], np.outer(states[:, self._output], self._inputs)


def _pinned(grid: Grid, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The user's changes, each of those to stabilisers confined to the units that it reached in `grid`."""
    pinned, reached = {}, record.changed_stabilisers(grid, changes)
    for key, value in changes.items():
        if key not in reached:
            pinned[key] = value
            continue
        name, _, rest = key.partition(".")
        (idx, _, parameter), devices = rest.rpartition("."), grid.model.blocks[name].devices
        for device in [devices[position_of(devices, idx)]] if idx else devices:
            pinned[f"{name}.{device.address}.{parameter}"] = value
    return pinned


def _variables(model: Model) -> dict[tuple[str, str, object], int]:
    """The place of each variable, under a key that stays when a last record renumbers the devices."""
    pairs = enumerate(zip(model.names, model.owners, strict=True))
    return {(name.partition(" ")[0], each.model, each.address or each.idx): k for k, (name, each) in pairs}
