"""Keys such as ``inverter.kp``, ``load.7.mw`` and ``control.horizon``: find, read and set their values."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import NamedTuple

from isostable.power.devices import KINDS, Generator
from isostable.power.files.parse import build_row
from isostable.power.grid import GENERATORS, PLAIN, TABLES, CaseData, values
from isostable.power.messages import CaseError, choices, suggest
from isostable.power.rows import Record, Row, Settings, Study, canonical, fields, validate

_IDENTITY = ("bus", "unit", "from", "to")
_ALIASES = {"control.limit": "input.limit"}


class Cell(NamedTuple):
    """One value: `table` is empty for a setting at the top of the file."""

    table: str
    row: int
    label: str
    name: str

    @property
    def key(self) -> str:
        return ".".join(part for part in (self.table, self.label, self.name) if part)


def _records(grid: CaseData, table: str) -> tuple[Record, ...]:
    single: dict[str, tuple[Record, ...]] = {"": (grid.settings,), "control": (grid.study,)}
    return single[table] if table in single else grid.tables[table]


def _cells(grid: CaseData, table: str) -> Iterator[Cell]:
    labels = grid.labels(table) if table in TABLES else [""]
    for k, (label, row) in enumerate(zip(labels, _records(grid, table), strict=True)):
        yield from (Cell(table, k, label, name) for name in fields(type(row)) if name not in _IDENTITY)


def read(grid: CaseData, cell: Cell) -> object:
    return getattr(_records(grid, cell.table)[cell.row], cell.name)


def _is_slack_power(grid: CaseData, cell: Cell) -> bool:
    row = _records(grid, cell.table)[cell.row]
    if not isinstance(row, Generator) or cell.name not in ("mw", "scale"):
        return False
    return row.bus == grid.settings.slack and row.in_service and row is grid.slack


def find(grid: CaseData, key: str) -> list[Cell]:
    """The cells that `key` names; at least one."""
    text = ".".join(part.strip() for part in canonical(key).split("."))
    *path, name = _ALIASES.get(text, text).split(".")
    table, label = (*path, "", "")[:2]
    fault = f"{grid.source}: unknown key {key!r}"
    if len(path) > 2 or table not in ("", "control", *TABLES) or (not table and name not in fields(Settings)):
        known = [f"{c.table}.{c.name}".strip(".") for t in ("", "control", *TABLES) for c in _cells(grid, t)]
        close = [k for k in known if k.endswith(f".{text}")]
        hint = f"Did you mean {close[0]!r}?" if close else suggest(text, known)
        raise CaseError(f"{fault}. A key is table.name, or table.bus.name for one row. {hint}")
    if table == "branch":
        label = re.sub(r"^(\d{1,16})-(\d{1,16})", lambda m: "-".join(sorted(m.groups(), key=int)), label)
    cells = list(_cells(grid, table))
    if not cells:
        raise CaseError(f"{fault}: this case has no [{table}].")
    rows = [c for c in cells if not label or fnmatchcase(c.label, label) or c.label.startswith(f"{label}:")]
    if not rows:
        labels = list(dict.fromkeys(cell.label for cell in cells))
        raise CaseError(f"{fault}: [{table}] has no row {label}. Its rows: {choices(labels) or 'none'}.")
    if found := [cell for cell in rows if cell.name == name]:
        return found
    prefix = "".join(f"{part}." for part in path)
    hint = suggest(name, [cell.name for cell in rows] + ["limit"] * (table == "control"))
    raise CaseError(f"{fault}. " + hint.replace("mean '", f"mean '{prefix}"))


def matching(grid: CaseData, pattern: str) -> list[str]:
    """The key of each real number whose key, with or without its row, fits a shell-style `pattern`."""
    pattern = _ALIASES.get(canonical(pattern), canonical(pattern))
    models: list[tuple[str, type[Record]]] = [("", Settings), ("control", Study), *PLAIN.items()]
    models += [(kind.table, kind) for kind in KINDS + grid.kinds]
    possible = [f"{table}.{name}".strip(".") for table, model in models for name in fields(model)]
    general = re.sub(r"\..*\.", ".", pattern)
    found = [
        cell.key
        for table in ("", *TABLES, "control")
        for cell in _cells(grid, table)
        if (fnmatchcase(cell.key, pattern) or fnmatchcase(f"{table}.{cell.name}", pattern))
        and isinstance(read(grid, cell), float)
        and not _is_slack_power(grid, cell)
    ]
    if not found and not any(fnmatchcase(key, general) for key in possible):
        raise CaseError(f"{grid.source}: no key can fit {pattern!r}. {suggest(general, possible)}")
    return found


def override(grid: CaseData, overrides: Mapping[str, object]) -> CaseData:
    """A grid with new values. Where two keys name one cell, the later holds."""
    if not isinstance(overrides, Mapping):
        raise CaseError(f'overrides must be a dict such as {{"inverter.kp": 1.9}}, not {overrides!r:.60}.')
    changes: dict[tuple[str, int], Row] = {}
    places: dict[tuple[str, int], str] = {}
    for key, value in overrides.items():
        cells = find(grid, key)
        if "slack" not in overrides and all(_is_slack_power(grid, cell) for cell in cells):
            raise CaseError(
                f"{grid.source}: {key} would have no effect: the power flow sets the slack's power."
            )
        for cell in cells:
            changes.setdefault(cell[:2], {})[cell.name] = (
                value.tolist() if hasattr(value, "tolist") else value
            )
            places[cell[:2]] = f"{grid.source}, setting {cell.key}"
    settings, study, tables = grid.settings, grid.study, {t: list(rows) for t, rows in grid.tables.items()}
    for (table, k), new in changes.items():
        old, place = values(_records(grid, table)[k]), places[table, k]
        if table == "":
            settings = validate(Settings, old | new, place)
        elif table == "control":
            study = validate(Study, old | new, place)
        else:
            if table in GENERATORS and new.keys() & {"v", "mvar"}:  # one replaces the other
                old |= {"v": None, "mvar": None}
            tables[table][k] = build_row(table, old | new, place, grid.kinds)
    frozen = {table: tuple(rows) for table, rows in tables.items()}
    return dataclasses.replace(grid, settings=settings, study=study, tables=frozen)
