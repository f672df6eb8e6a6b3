"""The network and dispatch of a MATPOWER case, as rows of a case file."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isostable.power.files.matpower.arithmetic import Value
from isostable.power.files.matpower.binary import read_binary
from isostable.power.files.matpower.columns import BRANCH, BUS, BUS_TYPES, DCLINE, GEN
from isostable.power.files.matpower.script import read_script
from isostable.power.messages import CaseError, warn
from isostable.power.rows import MAX_ROWS, Placed, Site

PQ, REFERENCE, ISOLATED = (BUS_TYPES[name] for name in ("PQ", "REF", "NONE"))
# Each matrix's columns, and the last that it must have.
_MATRICES = {
    "bus": (BUS, "VA"),
    "gen": (GEN, "GEN_STATUS"),
    "branch": (BRANCH, "BR_STATUS"),
    "dcline": (DCLINE, "BR_STATUS"),
}
# The entries of these optional fields that mark a unit which is no synchronous machine.
_CONVERTERS = {
    "genfuel": {"solar", "wind", "ess"},
    "gentype": {"pv", "wt", "ws", "w1", "w2", "w3", "w4", "ba", "fc", "dc", "sv"},
}
_FIELDS = ("version", "baseMVA", "bus3p", *_MATRICES, *_CONVERTERS)

Rows = list[tuple[str, dict[str, float]]]  # each row's place in the file, and its values by column


@dataclass(frozen=True)
class Unit:
    """A row of ``mpc.gen`` in service. `dispatch` has the keys of a device, and `load` those of a load."""

    place: str
    dispatch: dict[str, float]
    load: dict[str, object] | None  # None unless it is a dispatchable load
    is_converter: bool


@dataclass(frozen=True)
class Network:
    """A MATPOWER case in the terms of a case file. `slack` is None unless the file leaves no doubt."""

    base_mva: float
    slack: int | None
    tables: dict[str, list[Placed]]
    units: dict[Site, Unit]


def read_matpower(path: Path) -> Network:
    """Read `path` as MATPOWER's power flow would, without running it."""
    if path.suffix.lower() in (".raw", ".dyr", ".xlsx"):
        raise CaseError(f"{path}: not a MATPOWER file (.m or .mat). Read a raw file with `load_grid`.")
    fields, lines = (read_binary(path, _FIELDS), {}) if path.suffix.lower() == ".mat" else read_script(path)
    buses, gens, branches, links = (_rows(fields, name, lines.get(name, []), path) for name in _MATRICES)
    base_mva = _base(fields, path)
    if isinstance(three_phase := fields.get("bus3p"), np.ndarray) and three_phase.size:
        warn(f"{path}: the three-phase network (mpc.bus3p) is left out, with its loads and generators.")
    types = _bus_types(buses, gens + branches + links)
    buses = [(place, row) for place, row in buses if row["BUS_TYPE"] != ISOLATED]
    branches, links = (
        [(place, row) for place, row in rows if ISOLATED not in (types[row["F_BUS"]], types[row["T_BUS"]])]
        for rows in (branches, links)
    )
    tables: dict[str, list[Placed]] = {
        "bus": [(place, {"bus": r["BUS_I"], "v": r["VM"] or 1.0, "angle": r["VA"]}) for place, r in buses],
        "load": _powers(buses, "PD", "QD") + _terminals(links),
        "shunt": _powers(buses, "GS", "BS"),
        "branch": [(place, _branch(place, row)) for place, row in branches],
    }
    units = _units(gens, types, _converters(fields))
    slack = {bus for (bus, _), unit in units.items() if types[bus] == REFERENCE and not unit.load}
    return Network(base_mva, slack.pop() if len(slack) == 1 else None, tables, units)


def _base(fields: dict[str, Value], path: Path) -> float:
    version, base = fields.get("version", "2"), fields.get("baseMVA")
    if isinstance(version, np.ndarray) and version.size == 1:
        version = f"{version.item():g}"
    if not isinstance(version, str) or version not in ("1", "2"):
        raise CaseError(f"{path}: mpc.version must be 1 or 2, MATPOWER's two formats.")
    if not isinstance(base, np.ndarray) or base.size != 1 or not 0 < base.item() < np.inf:
        raise CaseError(f"{path}: mpc.baseMVA must be set to one positive number.")
    return base.item()


def _rows(fields: dict[str, Value], name: str, lines: list[int], path: Path) -> Rows:
    matrix = fields.get(name, np.zeros((0, 0)) if name == "dcline" else None)
    if isinstance(matrix, CaseError):
        raise matrix
    if not isinstance(matrix, np.ndarray):
        raise CaseError(
            f"{path}: no matrix mpc.{name}. A MATPOWER case sets mpc.bus, mpc.gen and mpc.branch."
        )
    if len(matrix) > MAX_ROWS:
        raise CaseError(f"{path}: mpc.{name} has more than the limit of {MAX_ROWS} rows; reduce the grid.")
    rows, (columns, last) = [], _MATRICES[name]
    for k, numbers in enumerate(matrix[:, : len(columns)].tolist()):
        where = f"line {lines[k]}" if len(lines) == len(matrix) else f"row {k + 1}"
        place, row = f"{path}, {where} (mpc.{name})", dict(zip(columns, numbers, strict=False))
        if last not in row:
            needed = " ".join(list(columns)[: columns[last]])
            raise CaseError(f"{place}: {len(row)} columns, but these are needed: {needed}.")
        if last.endswith("STATUS") and row[last] != row[last]:
            raise CaseError(f"{place}: the status is NaN; write 1 or 0.")
        rows.append((place, row))
    return rows


def _bus_types(buses: Rows, attached: Rows) -> dict[float, float]:
    types = {}
    for place, row in buses:
        bus = row["BUS_I"]
        if not (bus.is_integer() and bus >= 0) or row["BUS_TYPE"] not in BUS_TYPES.values():
            raise CaseError(f"{place}: a bus needs a whole number, and a type of 1, 2, 3 or 4.")
        if bus in types:
            raise CaseError(f"{place}: bus {bus:.0f} is listed twice; remove or renumber one.")
        types[bus] = row["BUS_TYPE"]
    for place, row in attached:
        for column in ("GEN_BUS", "F_BUS", "T_BUS"):
            if column in row and row[column] not in types:
                raise CaseError(f"{place}: unknown bus {row[column]:.10g}; add it to mpc.bus, or correct it.")
    return types


def _powers(buses: Rows, active: str, reactive: str) -> list[Placed]:
    return [
        (place, {"bus": row["BUS_I"], "mw": row[active], "mvar": row[reactive]})
        for place, row in buses
        if row[active] or row[reactive]
    ]


def _branch(place: str, row: dict[str, float]) -> dict[str, object]:
    if row["BR_STATUS"] < 0:
        warn(f"{place}: as in MATPOWER, a branch with a negative status is in service. Write 1 or 0.")
    return {
        "from": row["F_BUS"],
        "to": row["T_BUS"],
        "r": row["BR_R"],
        "x": row["BR_X"],
        "b": row["BR_B"],
        "tap": row["TAP"] or 1.0,
        "shift": row["SHIFT"],
        "in_service": row["BR_STATUS"] != 0,
    }


def _terminals(links: Rows) -> list[Placed]:
    """Each DC line as a load at each end. As in MATPOWER, what arrives is PF less the losses, not PT."""
    loads: list[Placed] = []
    for place, row in links:
        if row["BR_STATUS"] <= 0:
            continue
        if "LOSS1" not in row:
            raise CaseError(f"{place}: {len(row)} columns, but these are needed: {' '.join(DCLINE)}.")
        sent = row["PF"]
        received = sent - row["LOSS0"] - row["LOSS1"] * sent
        if sent or received or row["QF"] or row["QT"]:
            warn(
                f"{place}: this DC line becomes two loads, which draw {sent:g} MW at bus {row['F_BUS']:.0f} "
                f"and supply {received:g} MW at bus {row['T_BUS']:.0f}. They inject QF and QT, hold no "
                "voltage, and have no controls."
            )
            loads.append((place, {"bus": row["F_BUS"], "mw": sent, "mvar": -row["QF"]}))
            loads.append((place, {"bus": row["T_BUS"], "mw": -received, "mvar": -row["QT"]}))
    return loads


def _converters(fields: dict[str, Value]) -> set[int]:
    """The rows of ``mpc.gen`` that are marked as wind, solar, storage or the like."""
    marked = set()
    for name, marks in _CONVERTERS.items():
        if isinstance(entries := fields.get(name), list):
            marked |= {k for k, entry in enumerate(entries) if entry.lower() in marks}
    return marked


def _is_load(row: dict[str, float]) -> bool:
    return row.get("PMAX") == 0 and row.get("PMIN", 0) < 0


def _units(gens: Rows, types: dict[float, float], converters: set[int]) -> dict[Site, Unit]:
    """The units at a bus are numbered in file order, with its dispatchable loads last."""
    live = [
        (k, place, row)
        for k, (place, row) in enumerate(gens)
        if row["GEN_STATUS"] > 0 and types[row["GEN_BUS"]] != ISOLATED
    ]
    voltage = {row["GEN_BUS"]: row["VG"] for _, _, row in live}
    generating = {row["GEN_BUS"] for _, _, row in live if not _is_load(row)}
    units, count = {}, Counter[int]()
    for k, place, row in sorted(live, key=lambda entry: _is_load(entry[2])):
        bus = int(row["GEN_BUS"])
        count[bus] += 1
        holds = types[bus] != PQ
        if holds and abs(row["VG"] - voltage[bus]) > 0:
            warn(f"{place}: the units at bus {bus} differ in Vg. As in MATPOWER, the last one holds.")
        dispatch = {"mw": row["PG"]} | ({"v": voltage[bus]} if holds else {"mvar": row["QG"]})
        if row["MBASE"]:
            dispatch["mva"] = row["MBASE"]
        load: dict[str, object] = {"bus": bus, "mw": -row["PG"], "mvar": -row["QG"]}
        if holds and bus not in generating:  # MATPOWER's power flow lets even a load hold a PV bus
            load["v"] = voltage[bus]
        units[bus, count[bus]] = Unit(place, dispatch, load if _is_load(row) else None, k in converters)
    return units
