"""A grid with a stabiliser's dyr record read back, so that the confirming run tests that very record."""

from __future__ import annotations

import logging
import tempfile
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from isostable.numerics.compiling import Array
from isostable.power.andes import record, session, set_points
from isostable.power.andes.system import AndesSystem, Origin, convert
from isostable.power.files.text import read_text
from isostable.power.rows import CaseError

if TYPE_CHECKING:
    import andes

SAME_REST = 1e-5  # p.u.; a stabiliser moves no equilibrium, and ANDES's power flow repeats to this accuracy
CHANGED = "The files have changed since the grid was read."

log = logging.getLogger("isostable")
Opener = Callable[..., tuple["andes.System", Origin]]  # `loading.open_case`


class Installed:
    """A grid's files, read again with a record appended. It simulates in the first grid's variables."""

    def __init__(self, grid: AndesSystem, input_name: str, text: str, opener: Opener) -> None:
        reading = dict(grid._origin.reading or {})
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, Path(reading["dyr"]).name)
            copy.write_text(read_text(Path(reading["dyr"])).text + text, encoding="utf-8")
            reading["dyr"] = copy
            ss, origin = opener(**reading | {"changes": _pinned(grid._ss, reading, opener)})
        self.grid = convert(ss, [], origin)
        self.simulator = f"{grid.simulator}, with the dyr record read back"
        before, after = _variables(grid._ss), _variables(ss)
        if not before.keys() < after.keys():
            raise CaseError(CHANGED)
        self._ours, self._theirs = np.transpose([(at, after[key]) for key, at in before.items()])
        self._rest, self._inputs = grid.x_guess, np.array(grid.input_names) == input_name
        if not np.allclose(self.grid.x_guess[self._theirs], self._rest[self._ours], atol=SAME_REST):
            raise CaseError(CHANGED)
        self._output = session.places(ss, ss.IEEEST.vsout)[-1]

    def _restricted(self, x: Array) -> Array:
        ours = np.tile(self._rest, (*x.shape[:-1], 1))
        ours[..., self._ours] = x[..., self._theirs]
        return ours

    def simulate_loop(
        self,
        x0: Array,
        horizon: float,
        *,
        step: float,
        stop: Callable[[float, Array], bool] | None = None,
        **_: object,  # the feedback and its limit, which the record holds
    ) -> tuple[Array, Array, Array]:
        """As `AndesSystem.simulate_loop`. The stabiliser starts as it stands at the equilibrium."""
        start = np.array(self.grid.x_guess)
        start[self._theirs] = np.asarray(x0)[self._ours]
        watch = None if stop is None else lambda t, x: stop(t, self._restricted(x))
        times, states, _none = self.grid.simulate_loop(start, horizon, step=step, stop=watch)
        return times, self._restricted(states), np.outer(states[:, self._output], self._inputs)


def _pinned(ss: andes.System, arguments: Mapping[str, Any], opener: Opener) -> dict[str, Any]:
    """The user's changes, each of those to stabilisers confined to the devices that it reached in `ss`."""
    changes, reached = {}, record.changed_stabilisers(ss, arguments["changes"])
    renumbered = opener(**{**arguments, "changes": {}})[0] if reached else ss
    for key, value in arguments["changes"].items():
        if key not in reached:
            changes[key] = value
            continue
        name, _, rest = key.partition(".")
        (idx, _, parameter), old = rest.rpartition("."), ss.models[name].idx.v
        for position in [set_points.position_of(name, old, idx)] if idx else range(len(old)):
            changes[f"{name}.{renumbered.models[name].idx.v[position]}.{parameter}"] = value
    return changes


def _variables(ss: andes.System) -> dict[Hashable, int]:
    """The place of each variable, under a key that stays when a last record renumbers the devices."""
    places: dict[Hashable, int] = {}
    for model in session.models(ss):
        seen: Counter[object] = Counter()
        for position in range(model.n if model.cache.vars_int else 0):
            last, at = session.lineage(model, position)[-1]
            seen[bus := last.idx.v[at]] += 1
            for name, variable in model.cache.vars_int.items():
                places[model.class_name, bus, seen[bus], name] = session.places(ss, variable)[position]
    return places


def install(opener: Opener, grid: AndesSystem, law: object) -> Installed | None:
    """The grid with the law's record read back by `opener`, or None if the law has no record."""
    if not isinstance(law, record.Design) or (text := record.record(grid, law).text) is None:
        return None
    try:
        return Installed(grid, law.input, text, opener)
    except CaseError as error:
        log.warning("The dyr record could not be read back, so the run uses the filter itself. %s", error)
        return None
