"""Open a grid by the name of a recipe, or from raw and dyr, xlsx or json files."""

import logging
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from isostable.numerics.progress import working
from isostable.power import loads as load_kinds
from isostable.power.changes import Changes
from isostable.power.engine.equations import Equations
from isostable.power.engine.settling import settled
from isostable.power.engine.system import Grid, Origin
from isostable.power.messages import CaseError, suggest
from isostable.power.outages import Codes
from isostable.power.psse import pair, record
from isostable.power.psse.installed import Installed

_RECIPES = tomllib.loads(Path(__file__).with_name("recipes.toml").read_text(encoding="utf-8"))
RECIPES = {name: recipe["about"] for name, recipe in _RECIPES.items()}
SUFFIXES = (".raw", ".xlsx", ".json")
WORTH = 5.0  # an input that takes no record must be this many times cheaper, to be worth a model of one's own

Source = str | os.PathLike[str]


class DyrGrid(Grid):
    """A grid from a raw and a dyr file, to which a stabiliser's record can be appended."""

    def stabiliser_site(self, input_name: str) -> tuple[Sequence[str], float]:
        """An input that takes a record is preferred, with the signals that the record can measure."""
        if record.obstacle(self, input_name):
            return self.local_signals(input_name), WORTH
        return record.signals(self, input_name), 1.0

    def installed(self, law: object) -> Installed | None:
        if not isinstance(law, record.Design) or (text := record.record(self, law).text) is None:
            return None
        try:
            return Installed(self, law.input, text, open_grid)
        except CaseError as error:
            message = "The dyr record could not be read back, so the run uses the filter itself. %s"
            logging.getLogger("isostable").warning(message, error)
            return None


def is_grid(source: Source) -> bool:
    """Whether `load_grid` is the reader for `source`."""
    return source in RECIPES or Path(source).suffix.lower() in SUFFIXES


@working("Reading the grid")
def load_grid(
    source: Source,
    *,
    dyr: Source | None = None,
    changes: Changes | None = None,
    inputs: Sequence[str] | None = None,
    accept_substitutes: bool = False,
    loads: str | None = None,
    trip: Codes = None,
    redispatch: Codes = None,
) -> Grid:
    """Read a grid of standard models, and give its equations as a `System`.

    Parameters
    ----------
    source
        A PSS/E raw file, an ANDES xlsx or json file, or one of ``"kundur"``, ``"solar"``, ``"exciter"``,
        ``"wecc"`` and ``"hidden"``. Only raw files and ``"hidden"`` work without the extra ``andes``.
    dyr
        The PSS/E file of dynamic models.
    changes
        New values, in the units of the files: ``{"SEXS.K": 130}`` for every device of a model, or
        ``{"SEXS.1.K": 130}`` for one. Its unit's bus and identifier may name it too: ``"SEXS.31:1.K"``.
    inputs
        Set points, each written ``MODEL.IDX.SETPOINT``, such as ``"SEXS.1.vref"``. By default, every set
        point that moves the network.
    accept_substitutes
        Go on if records have to be dropped or replaced with another model. They are then listed in the
        system's ``notices``.
    loads
        Whether the loads keep their ``"impedance"``, ``"current"`` or ``"power"`` as the voltage moves; or
        a kind for P and one for Q, as in ``"current,impedance"``. By default their impedance, unless an ANDES
        case has settings of its own.
    trip
        A branch or a unit to leave out, or several: ``"101-102"``, with its circuit ``"101-102-2"``, or unit
        1 at bus 102 as ``"102:1"``. The grid is taken in the state to which it then settles, with its set
        points unchanged. `AssumptionError` is raised if there is none.
    redispatch
        The same for a planned outage: the power flow is solved again without it.

    Examples
    --------
    >>> import isostable as iso
    >>> grid = iso.power.load_grid("hidden", changes={"IEEEST.LSMAX": 0.05}, trip="7-8-1", inputs=[])
    >>> grid.loads, grid.device_of("omega GENROU 3")
    ('impedance', 'GENROU 3 at bus 3')
    """
    equations, origin = open_grid(source, dyr, changes, accept_substitutes, loads, trip, redispatch)
    return (DyrGrid if origin.reading else Grid).of(equations, inputs, origin)


def open_grid(
    source: Source,
    dyr: Source | None = None,
    changes: Changes | None = None,
    accept_substitutes: bool = False,
    loads: str | None = None,
    trip: Codes = None,
    redispatch: Codes = None,
    appended: str = "",
) -> tuple[Equations, Origin]:
    """The equations that `load_grid` starts from. `appended` is added to the text of the dyr file."""
    recipe = _RECIPES.get(source, {}) if isinstance(source, str) else {}
    path, bundled = Path(recipe.get("file", source)), Path(__file__).with_name("cases")
    if path.suffix.lower() not in SUFFIXES:
        hint = "Give the raw file, and this one with --dyr." if path.suffix.lower() == ".dyr" else ""
        raise CaseError(f"{path}: not a raw, xlsx or json file. {hint or suggest(source, RECIPES)}")
    kinds = None if loads is None else load_kinds.spelling(loads)
    reading: dict[str, Any] | None = None
    changes = dict(changes or {})
    wanted = {key: value for key, value in recipe.get("changes", {}).items() if key not in changes} | changes
    if path.suffix.lower() == ".raw":
        if recipe:
            path, dyr = bundled / path, dyr or bundled / recipe["dyr"]
        kinds, dyr = kinds or "impedance", None if dyr is None else Path(dyr)
        equations, notices = pair.read(path, dyr, wanted, accept_substitutes, kinds, redispatch, appended)
        reading = dict(source=source if recipe else path.resolve(), dyr=dyr and dyr.resolve(), changes=wanted)
        reading.update(accept_substitutes=accept_substitutes, loads=loads, trip=trip, redispatch=redispatch)
    elif dyr is not None:
        raise CaseError(f"{path}: an ANDES case holds its own models. A dyr file goes with a raw file.")
    else:
        from isostable.power.andes.files import read

        equations, notices, kinds = read(path, bool(recipe), wanted, accept_substitutes, kinds, redispatch)
    if elements := equations.topology.find(trip):
        equations = settled(equations, elements)
        _, angles, speeds = equations.rotors
        speeds = equations.start[speeds[speeds != angles]]
        frequency = f" Its frequency is then {np.median(speeds):.4f} p.u." if len(speeds) else ""
        notices.append(
            f"The grid is studied as it settles without {' and '.join(map(str, elements))}, with its "
            f"set points unchanged.{frequency}"
        )
    name = str(source) if recipe else path.stem
    return equations, Origin(name, kinds, tuple(notices), recipe.get("input"), recipe.get("signal"), reading)
