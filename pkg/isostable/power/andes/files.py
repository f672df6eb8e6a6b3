"""ANDES's own xlsx and json files."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING

from isostable.power import changes, loads
from isostable.power.andes import session
from isostable.power.andes.convert import SHARES, convert
from isostable.power.andes.tables import Tables
from isostable.power.engine.equations import Equations
from isostable.power.files.text import MAX_GRID_BYTES, read_bytes, read_text
from isostable.power.messages import CaseError, listing
from isostable.power.outages import Codes
from isostable.power.psse.dyr import refusal

if TYPE_CHECKING:
    import andes


def read(
    path: Path,
    bundled: bool,
    wanted: changes.Changes,
    accept_substitutes: bool,
    kinds: str | None,
    redispatch: Codes,
) -> tuple[Equations, list[str], str]:
    """The equations of a case, the notices, and the kind of its loads. A `bundled` one comes with ANDES."""
    path = Path(session.import_andes().get_case(path.as_posix())) if bundled else path
    ss, notices = set_up(path, wanted, accept_substitutes, kinds, redispatch)
    equations, more, kinds = convert(ss)
    return equations, notices + more, kinds


def set_up(
    path: Path,
    wanted: changes.Changes,
    accept_substitutes: bool = False,
    kinds: str | None = None,
    redispatch: Codes = None,
) -> tuple[andes.System, list[str]]:
    """The ANDES system of a file, not yet solved, and the notices so far."""
    with session.quiet() as messages:
        ss, dropped = _read_tables(path)
        if dropped and not accept_substitutes:
            raise refusal(dropped)
        notices = [f"{text}." for text in dropped]
        unknown = sorted({message for message in messages if "unrecognized field" in message})
        notices += [f"{message.split(' Valid')[0]} It is ignored." for message in unknown]
        tables = Tables(ss)
        for element in tables.topology().find(redispatch):
            notices.append(f"The grid is studied without {element}, in a new power flow.")
            tables.take_out(element)
        for key, value in wanted.items():
            _change(tables, key, value)
        for k, chosen in enumerate(loads.kinds(kinds) if kinds else ()):
            for kind, keys in SHARES.items():
                setattr(ss.PQ.config, keys[k], float(kind == chosen))
        notices += _corrections(ss)
        _connect(ss, path)
    return ss, notices


def _read_tables(path: Path) -> tuple[andes.System, list[str]]:
    """A system from one of ANDES's own files, which hold a table for each model, and the tables dropped."""
    import pandas

    is_json = path.suffix.lower() == ".json"
    content = read_text(path, MAX_GRID_BYTES).text if is_json else read_bytes(path, MAX_GRID_BYTES)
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
        f"{model.params[parameter].default} in {listing([str(idx) for idx in devices])}."
        for name, model in ss.models.items()
        for (parameter, rule), devices in model._param_corrections.items()
    ]


def _connect(ss: andes.System, path: Path) -> None:
    for name, model in ss.models.items():
        for parameter in model.num_params.values() if model.n and "idx" in model.params else ():
            for idx, value in zip(model.idx.v, parameter.v, strict=False):
                if isinstance(value, str) and parameter.vtype is float and not changes.is_number(value):
                    raise CaseError(f"{path}: {name}.{idx}.{parameter.name} must be a number, not {value!r}.")
    with session.quiet() as messages:
        try:
            ss.setup()
        except (KeyError, IndexError, ValueError, TypeError, OSError) as error:
            messages.append(str(error))
    if not ss.is_setup:
        causes = [" ".join(text.split()) for text in messages if "Error" in text] or messages[-1:]
        raise CaseError(f"{path}: ANDES cannot connect the devices. {causes[0]}")


def _change(tables: Tables, key: str, value: float | str) -> None:
    """Before the system is set up."""
    models = tables.ss.models

    def own(name: str) -> list[str]:
        return [each for each in models[name].num_params if each not in models[name].params_ext]

    name, positions, parameter, number = changes.parse(key, value, tables.devices, own)
    target = models[name].num_params[parameter]
    for rule, broken in ("non_zero", number == 0), ("non_negative", number < 0), ("non_positive", number > 0):
        if broken and target.get_property(rule):
            raise CaseError(f"{key} must be {rule.replace('_', '-')}, not {value!r}.")
    for position in positions:
        target.v[position] = number
