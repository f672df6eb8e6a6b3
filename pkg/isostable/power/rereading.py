"""A grid's files, read again with other constants."""

from collections.abc import Mapping
from typing import Any

from isostable.power import changes
from isostable.power.device import Device
from isostable.power.engine.system import Grid
from isostable.power.loading import load_grid
from isostable.power.messages import CaseError
from isostable.power.models import MODELS
from isostable.power.models.diagram import diagram


def reading_of(grid: Grid) -> Mapping[str, Any]:
    """The arguments with which `load_grid` read the grid."""
    if grid.origin.reading is None:
        raise CaseError(f"This needs a grid from a raw and a dyr file, and {grid.name} is an ANDES case.")
    return grid.origin.reading


def changed(grid: Grid, new: changes.Changes, **options: Any) -> Grid:
    """The grid with `new` changes after its own, and no inputs. `options` replace those of `load_grid`."""
    reading = reading_of(grid)
    kept = {key: value for key, value in reading["changes"].items() if key not in new}
    return load_grid(**{**reading, "changes": {**kept, **new}, "inputs": [], **options})


def constants(grid: Grid, key: str) -> tuple[list[Device], str]:
    """The devices of the dyr file that a key of ``--set`` names, and its parameter."""
    reading_of(grid)  # it refuses a grid that has no dyr file
    tables = {name: block.devices for name, block in grid.model.blocks.items() if name in MODELS}
    model, positions, parameter, _ = changes.parse(key, 0, tables, lambda name: diagram(name).parameters)
    return [tables[model][k] for k in positions], parameter
