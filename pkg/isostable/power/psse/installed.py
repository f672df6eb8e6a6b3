"""A grid with a stabiliser's dyr record read back, so that the confirming run tests that very record."""

import logging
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
WORTH = 5.0  # an input that takes no record must be this many times cheaper, to be worth a model of one's own
CHANGED = "The files have changed since the grid was read."

log = logging.getLogger("isostable")
Opener = Callable[..., tuple[Equations, Origin]]  # `loading.open_grid`


class Installed:
    """A grid's files, read again with a record appended. It simulates in the first grid's variables."""

    def __init__(self, grid: Grid, input_name: str, text: str, opener: Opener) -> None:
        reading = dict(grid.origin.reading or {})
        equations, origin = opener(**reading | {"changes": _pinned(grid, reading["changes"])}, appended=text)
        self.grid = Grid.of(equations, [], origin)
        before, after = _variables(grid.model), _variables(self.grid.model)
        if not before.keys() < after.keys():
            raise CaseError(CHANGED)
        self._theirs, self._inputs = (
            np.array([after[key] for key in before]),
            np.array(grid.input_names) == input_name,
        )
        if not np.allclose(self.grid.x_guess[self._theirs], grid.x_guess, atol=SAME_REST):
            raise CaseError(CHANGED)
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


def site(grid: Grid, input_name: str) -> tuple[list[str], float]:
    """An input that takes a record is preferred, with the signals that the record can measure."""
    local = list(grid.local_signals(input_name))
    if record.obstacle(grid, input_name):
        return local, WORTH
    return [signal for signal in local if record.input_code(grid, input_name, signal)], 1.0


def install(opener: Opener, grid: Grid, law: object) -> Installed | None:
    """The grid with the law's record read back by `opener`, or None if the law has no record."""
    if not isinstance(law, record.Design) or (text := record.record(grid, law).text) is None:
        return None
    try:
        return Installed(grid, law.input, text, opener)
    except CaseError as error:
        log.warning("The dyr record could not be read back, so the run uses the filter itself. %s", error)
        return None
