"""Open a grid by the name of a recipe, or from raw and dyr, xlsx or json files."""

from __future__ import annotations

import io
import json
import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from functools import partial
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from isostable.numerics.progress import working
from isostable.power.andes import dispatch, installed, outages, raw, session, set_points
from isostable.power.andes import dyr as dyr_file
from isostable.power.andes import loads as load_kinds
from isostable.power.andes.system import AndesSystem, Origin, convert
from isostable.power.files.text import read_bytes, read_text
from isostable.power.rows import CaseError, suggest

if TYPE_CHECKING:
    import andes

_RECIPES = tomllib.loads(resources.files(__package__).joinpath("recipes.toml").read_text(encoding="utf-8"))
RECIPES = {name: recipe["about"] for name, recipe in _RECIPES.items()}
SUFFIXES = (".raw", ".xlsx", ".json")
UNKNOWN = "unrecognized field"  # how ANDES reports a column that it ignores

Source = str | os.PathLike[str]
Changes = Mapping[str, float | str]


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
    trip: str | Sequence[str] | None = None,
) -> AndesSystem:
    """Read a grid with ANDES, and give its equations as `from_andes` does.

    Parameters
    ----------
    source
        A PSS/E raw file, an ANDES xlsx or json file, or one of ``"kundur"``, ``"solar"``, ``"exciter"``,
        ``"wecc"`` and ``"hidden"``.
    dyr
        The PSS/E file of dynamic models.
    changes
        New values, in the units of the files: ``{"SEXS.K": 130}`` for every device of a model, or
        ``{"SEXS.1.K": 130}`` for one.
    inputs
        As for `from_andes`.
    accept_substitutes
        Go on if records have to be dropped or replaced with another model. They are then listed in the
        system's ``notices``.
    loads
        Whether the loads keep their ``"impedance"``, ``"current"`` or ``"power"`` as the voltage moves. By
        default their impedance, unless an ANDES case has settings of its own.
    trip
        A branch or a unit to leave out, or several: ``"101-102"``, with its circuit ``"101-102-2"``, or unit
        1 at bus 102 as ``"102:1"``. The power flow is solved without it.

    Examples
    --------
    >>> import isostable as iso
    >>> grid = iso.power.load_grid("hidden", changes={"IEEEST.LSMAX": 0.05}, trip="7-8-1", inputs=[])
    >>> grid.loads, grid.device_of("omega GENROU 3")
    ('impedance', 'GENROU 3 at bus 3')
    """
    ss, origin = open_case(
        source, dyr=dyr, changes=changes, accept_substitutes=accept_substitutes, loads=loads, trip=trip
    )
    return convert(ss, inputs, origin)


def open_case(
    source: Source,
    *,
    dyr: Source | None = None,
    changes: Changes | None = None,
    accept_substitutes: bool = False,
    loads: str | None = None,
    trip: str | Sequence[str] | None = None,
) -> tuple[andes.System, Origin]:
    """The ANDES system that `load_grid` starts from, set up but not yet solved."""
    andes = session.import_andes()
    recipe = _RECIPES.get(source, {}) if isinstance(source, str) else {}
    path = Path(andes.get_case(recipe["file"]) if recipe else source)
    if path.suffix.lower() not in SUFFIXES:
        hint = "Give the raw file, and this one with --dyr." if path.suffix.lower() == ".dyr" else ""
        raise CaseError(f"{path}: not a raw, xlsx or json file. {hint or suggest(source, RECIPES)}")
    if dyr is None and "dyr" in recipe:
        dyr = Path(__file__).with_name(recipe["dyr"])
    with session.quiet() as messages:
        if path.suffix.lower() == ".raw":
            ss = andes.System(default_config=True, no_output=True)
            network = raw.Network(ss, path)
            substitutes, elements = network.dropped, network.elements
            notices = [*network.notices, *dispatch.compare(network)]
        else:
            ss, substitutes = _read_tables(path)
            network, elements = None, outages.numbered(ss)
            unknown = (message for message in sorted(set(messages)) if UNKNOWN in message)
            notices = [f"{message.split(' Valid')[0]} It is ignored." for message in unknown]
        for element in outages.find(ss, elements, () if trip is None else trip):
            outages.take_out(ss, element)
            notices.append(f"The grid is studied without {element}, in a new power flow.")
        if dyr is not None:
            dropped, remarks = dyr_file.read(ss, Path(dyr), network)
            substitutes, notices = substitutes + dropped, notices + remarks
        if substitutes and not accept_substitutes:
            raise dyr_file.refusal(substitutes)
        for key, value in [*recipe.get("changes", {}).items(), *(changes or {}).items()]:
            _change(ss, key, value)
        if loads is not None:
            load_kinds.choose(ss, loads)
        if network:
            notices += dispatch.settle(network)
        notices += _corrections(ss)
        _set_up(ss, path)
    if network:  # ANDES would leave every device at 60 Hz
        for model in ss.models.values():
            if "fn" in model.num_params and "fn" not in model.params_ext:
                model.fn.v[:] = model.fn.vin[:] = ss.config.freq
    name = str(source) if recipe else path.stem
    notices = [*(f"{text}." for text in substitutes), *notices]
    reading = None
    if dyr is not None:
        reading = dict(
            source=source if recipe else path.resolve(),
            dyr=Path(dyr).resolve(),
            changes=dict(changes or {}),
            accept_substitutes=accept_substitutes,
            loads=loads,
            trip=trip,
        )
    suggested = recipe.get("input"), recipe.get("signal")
    install = partial(installed.install, open_case) if reading else None
    return ss, Origin(name, tuple(notices), *suggested, elements, reading, install)


def _read_tables(path: Path) -> tuple[andes.System, list[str]]:
    """A system from one of ANDES's own files, which hold a table for each model, and the tables dropped."""
    import pandas

    content = read_text(path).text if path.suffix.lower() == ".json" else read_bytes(path)
    try:
        if isinstance(content, str):
            tables = json.loads(content)
        else:
            sheets = pandas.read_excel(io.BytesIO(content), sheet_name=None, engine="openpyxl")
            tables = {name: sheet.dropna(how="all").to_dict("records") for name, sheet in sheets.items()}
        tables = {name: [dict(row) for row in rows] for name, rows in tables.items()}
        settings = [f"{row['section']}.{row['key']}={row['value']}" for row in tables.pop("_config", [])]
    except Exception as error:  # a damaged workbook fails in many ways
        raise CaseError(f"{path}: not an ANDES case, with a table for each model ({error}).") from error
    ss = session.import_andes().System(config_option=settings, default_config=True, no_output=True)
    ss.files.case_path = str(path.parent)  # where time series are found
    dropped = []
    for name, rows in tables.items():
        if name not in ss.models and name not in ss.model_aliases:
            dropped += [f"{path}: the table {name!r} is dropped; ANDES lacks the model"] if rows else []
            continue
        for number, row in enumerate(rows, start=1):
            try:
                ss.add(name, row)
            except (ValueError, TypeError, IndexError) as error:
                raise CaseError(f"{path}: {name}, row {number}: {error}") from error
    return ss, dropped


def _corrections(ss: andes.System) -> list[str]:
    """ANDES puts its default in place of a value that it does not allow, such as a time constant of zero."""
    return [
        f"ANDES needs {name}.{parameter} to be {rule.replace('_', '-')}, and has set it to "
        f"{model.params[parameter].default} in {session.listing([str(idx) for idx in devices])}."
        for name, model in ss.models.items()
        for (parameter, rule), devices in model._param_corrections.items()
    ]


def _set_up(ss: andes.System, path: Path) -> None:
    for name, model in ss.models.items():
        for parameter in model.num_params.values():
            for idx, value in zip(
                model.idx.v if model.n and "idx" in model.params else (), parameter.v, strict=False
            ):
                if isinstance(value, str) and parameter.vtype is float and not _is_number(value):
                    raise CaseError(f"{path}: {name}.{idx}.{parameter.name} must be a number, not {value!r}.")
    with session.quiet() as messages:
        try:
            ss.setup()
        except (KeyError, IndexError, ValueError, TypeError, OSError) as error:
            messages.append(str(error))
    if not ss.is_setup:
        causes = [" ".join(text.split()) for text in messages if "Error" in text] or messages[-1:]
        raise CaseError(f"{path}: ANDES cannot connect the devices. {causes[0]}")


def _is_number(value: float | str) -> bool:
    try:
        return math.isfinite(float(value))
    except (TypeError, ValueError):
        return False


def _change(ss: andes.System, key: str, value: float | str) -> None:
    """Set ``MODEL.PARAMETER`` or ``MODEL.IDX.PARAMETER``, before the system is set up."""
    name, _, rest = key.partition(".")
    idx, _, parameter = rest.rpartition(".")
    if not parameter:
        raise CaseError(
            f"A change is written MODEL.PARAMETER or MODEL.IDX.PARAMETER, such as SEXS.K, not {key!r}."
        )
    present = [known for known, model in ss.models.items() if model.n]
    if name not in present:
        raise CaseError(f"{key}: the case has no {name}. {suggest(name, present)}")
    model = ss.models[name]
    own = [known for known in model.num_params if known not in model.params_ext]
    if parameter not in own:
        raise CaseError(f"{key}: {name} has no parameter {parameter!r}. {suggest(parameter, own)}")
    if not _is_number(value):
        raise CaseError(f"{key} must be a finite number, not {value!r}.")
    number = float(value)
    target = model.num_params[parameter]
    for rule, broken in (
        ("non_zero", number == 0),
        ("non_negative", number < 0),
        ("non_positive", number > 0),
    ):
        if broken and target.get_property(rule):
            raise CaseError(f"{key} must be {rule.replace('_', '-')}, not {value!r}.")
    for position in [set_points.position_of(name, model.idx.v, idx)] if idx else range(model.n):
        target.v[position] = number
