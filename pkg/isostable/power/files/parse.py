"""Turn the contents of a case file into a `CaseData`."""

import inspect
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from isostable.power.devices import KINDS, Generator, Model, Regulator
from isostable.power.files.dispatch import merge, spread
from isostable.power.files.matpower.network import read_matpower
from isostable.power.grid import GENERATORS, PLAIN, REGULATORS, TABLES, VERSION, CaseData
from isostable.power.messages import CaseError, suggest
from isostable.power.rows import (
    MAX_DEPTH,
    MAX_ROWS,
    Placed,
    Record,
    Row,
    Settings,
    Study,
    canonical,
    fields,
    validate,
)

MAX_KEYS = 200  # far more than any row has; a block's keys are copied into each of its rows


def parse(
    contents: object, source: str, kinds: Iterable[type[Model]] = (), folder: Path = Path()
) -> CaseData:
    """Check each row of `contents`, the parsed TOML. A MATPOWER file is looked for in `folder`."""
    _check_bounds(contents, source)
    data, kinds = lowered(contents, source), _checked_kinds(kinds)
    _check_version(data.pop("version", None), source)
    known = [*fields(Settings), *TABLES, "control", "matpower"]
    for key in data:
        if key not in known:
            raise CaseError(f"{source}: unknown key or table {key!r:.60}. {suggest(key, known)}")
    study = validate(Study, lowered(data.pop("control", {}), f"{source}, [control]"), f"{source}, [control]")
    placed = {table: _rows(data.pop(table, []), f"{source}, [{table}]") for table in TABLES}
    network = read_matpower(_path(data.pop("matpower"), folder, source)) if "matpower" in data else None
    supplied = {"base_mva": network.base_mva, "slack": network.slack} if network else {}
    settings = validate(Settings, supplied | data, source)
    if network:
        if settings.base_mva != network.base_mva:
            raise CaseError(f"{source}: base_mva is {network.base_mva:g} in the MATPOWER file; leave it out.")
        placed = merge(placed, network, source)
    tables: dict[str, tuple[Record, ...]] = {}
    for table in TABLES:
        if table in REGULATORS:
            machines = [row.site for row in tables["machine"] if isinstance(row, Generator)]
            placed[table] = spread(placed[table], machines, placed[table])
        tables[table] = tuple(build_row(table, row, place, kinds) for place, row in placed[table])
    return CaseData(source, settings, study, tables, kinds)


def _check_bounds(value: object, source: str, depth: int = 0) -> None:
    """Refuse what Python could not even print in a later message."""
    if depth > MAX_DEPTH:
        raise CaseError(f"{source}: lists or tables are nested too deeply. Look for a missing bracket.")
    if isinstance(value, int) and value.bit_length() > sys.float_info.max_exp:
        raise CaseError(f"{source}: a whole number is too large for double precision.")
    if isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            _check_bounds(part, source, depth + 1)


def _path(name: object, folder: Path, source: str) -> Path:
    if not isinstance(name, str | os.PathLike) or not str(name).strip() or "\0" in str(name):
        raise CaseError(f'{source}: matpower must name a file, such as "case14.m", but is {name!r:.60}.')
    return folder / os.path.expanduser(str(name).strip().replace("\\", "/"))


def lowered(block: object, place: str) -> Row:
    """A copy of a TOML table, with its keys in lower case."""
    if not isinstance(block, Mapping):
        raise CaseError(f"{place}: expected one table of `key = value` lines, not {block!r:.60}.")
    return _unique(block.items(), place)


def _unique(pairs: Iterable[tuple[object, object]], place: str) -> Row:
    result = {}
    for key, value in pairs:
        if canonical(key) in result:
            raise CaseError(f"{place}: {canonical(key)!r} is given twice (letter case is ignored); keep one.")
        result[canonical(key)] = value
        if len(result) > MAX_KEYS:
            raise CaseError(f"{place}: more than {MAX_KEYS} keys in one table. Write many rows under `rows`.")
    return result


def build_row(table: str, row: Mapping[str, object], place: str, kinds: tuple[type[Model], ...]) -> Record:
    """The checked row, of the kind that it names."""
    if table in PLAIN:
        return validate(PLAIN[table], row, place)
    row, choices = dict(row), [kind for kind in (*KINDS, *kinds) if kind.table == table]
    name = str(row.pop("kind", choices[0].kind))
    for kind in choices:
        if _squeezed(kind.kind) == _squeezed(name):
            return validate(kind, row, place if len(choices) == 1 else f"{place}, of kind {kind.kind!r}")
    raise CaseError(
        f"{place}: unknown kind {name!r:.60}. {suggest(canonical(name), (kind.kind for kind in choices))} "
        "Pass a kind of your own to load_case, as kinds=[...]."
    )


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_.-]", "", canonical(name))


def _checked_kinds(kinds: Iterable[type[Model]]) -> tuple[type[Model], ...]:
    kinds = tuple(kinds)
    taken = {(kind.table, _squeezed(kind.kind)) for kind in KINDS}
    for kind in kinds:
        if not (isinstance(kind, type) and issubclass(kind, Generator | Regulator)):
            raise CaseError(f"kinds must be subclasses of Generator or Regulator, not {kind!r}.")
        tables, extra = (GENERATORS, []) if issubclass(kind, Generator) else (REGULATORS, ["drives"])
        missing = [name for name in ("table", "kind", "states", *extra) if not getattr(kind, name, None)]
        if missing or inspect.isabstract(kind):
            raise CaseError(
                f"{kind.__name__} must define {', '.join([*missing, *kind.__abstractmethods__])}."
            )
        if kind.table not in tables:
            raise CaseError(f"{kind.__name__}.table must be {' or '.join(map(repr, tables))}.")
        if (kind.table, _squeezed(kind.kind)) in taken:
            raise CaseError(f"{kind.__name__}.kind, {kind.kind!r}, is taken; choose another name.")
        taken.add((kind.table, _squeezed(kind.kind)))
    return kinds


def _check_version(version: object, source: str) -> None:
    if version is None:
        raise CaseError(f"{source}: no format version. A case file starts with `version = {VERSION}`.")
    if isinstance(version, bool) or str(version).strip() not in (str(VERSION), f"{VERSION}.0"):
        raise CaseError(
            f"{source}: the format version is {version!r:.60}, but this release reads version {VERSION}. "
            f"Write `version = {VERSION}` or, if the file is from a newer release, upgrade isostable."
        )


def _rows(blocks: object, place: str) -> list[Placed]:
    """A table is one block or a list of blocks."""
    result: list[Placed] = []
    for block in blocks if isinstance(blocks, list | tuple) else [blocks]:
        for number, row in enumerate(_block(lowered(block, place), place), len(result) + 1):
            buses = row.get("bus")
            for each in [row | {"bus": bus} for bus in buses] if isinstance(buses, list | tuple) else [row]:
                where = "-".join(f"{each[key]!s:.20}" for key in ("bus", "from", "to") if key in each)
                result.append((f"{place} row {number}" + (f" (bus {where})" if where else ""), each))
                if len(result) > MAX_ROWS:
                    raise CaseError(f"{place} has more than the limit of {MAX_ROWS} rows; reduce the grid.")
    return result


def _block(block: Row, place: str) -> Iterator[Row]:
    """A block is one row, or `columns` and `rows`, with its other keys shared by all of them."""
    if "columns" not in block and "rows" not in block:
        yield from [block] if block else []
        return
    columns, rows = block.pop("columns", None), block.pop("rows", None)
    if not isinstance(columns, list | tuple) or not isinstance(rows, list | tuple):
        raise CaseError(f'{place}: give both lists, as in columns = ["bus", "mw"] and rows = [[7, 967]].')
    for row in rows:
        if not isinstance(row, list | tuple) or len(row) != len(columns):
            raise CaseError(f"{place}: the row {row!r:.200} must have one value for each of {columns}.")
        yield _unique([*block.items(), *zip(columns, row, strict=True)], place)
