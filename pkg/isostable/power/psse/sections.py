"""The layout of a PSS/E raw file: its version, its sections, and where each version keeps a field."""

import re
from dataclasses import dataclass
from pathlib import Path

from isostable.power.messages import CaseError
from isostable.power.psse.fields import Record, lines, split

# The sections in the order of version 36, each with the words by which a comment announces it.
SECTIONS = {
    "bus": "BUS",
    "load": "LOAD(?! TYPE)",
    "fixed shunt": "FIXED",
    "voltage droop": "VOLTAGE DROOP",
    "generator": "GENERATOR",
    "rating set": "SWITCHING DEVICE RATING",
    "branch": "(NON.?TRANSFORMER )?BRANCH",
    "switching device": "(SYSTEM )?SWITCHING DEVICE",
    "transformer": "TRANSFORMER (BRANCH )?DATA",
    "area": "AREA",
    "two-terminal dc": "TWO.TERMINAL",
    "VSC dc": "VSC|VOLTAGE SOURCE",
    "impedance correction": "(TRANSFORMER )?IMPEDANCE",
    "multi-terminal dc": "MULTI.TERMINAL",
    "multi-section line": "MULTI.SECTION",
    "zone": "ZONE",
    "inter-area transfer": "INTER.?AREA",
    "owner": "OWNER",
    "FACTS": "FACTS",
    "switched shunt": "SWITCHED SHUNT",
    "GNE": "GNE",
    "induction machine": "INDUCTION",
    "substation": "SUBSTATION|LOAD TYPE",  # these and all after them add nothing to the network
}
SINCE = {"switching device": 34, "voltage droop": 36, "rating set": 36}  # the first version with a section
NAMED = ("two-terminal dc", "VSC dc", "multi-terminal dc", "FACTS", "GNE")  # their records start with a name
# The position of each field that moves, by the first version that has it there.
POSITIONS = {
    "bus AREA": {29: 6, 31: 4},
    "bus VM": {29: 8, 31: 7},
    "bus OWNER": {29: 10, 31: 6},
    "generator MBASE": {29: 8, 35: 9},
    "generator WMOD": {29: 26, 35: 28},
    "branch GI": {29: 9, 34: 19},
    "switching device STAT": {34: 16, 36: 5},
    "winding COD": {29: 6, 34: 15},
    "winding TAB": {29: 13, 34: 22, 35: 23},
    "switched shunt BINIT": {29: 6, 30: 7, 32: 9, 35: 11},
    "switched shunt STAT": {32: 3, 35: 4},
}
PQBRAK = 0.7  # p.u.; PSS/E's default
_SETTINGS = re.compile(r"\s*(GENERAL|GAUSS|NEWTON|ADJUST|TYSL|SOLVER|RATING|SWDRATNAM)\s*,", re.IGNORECASE)

Line = tuple[str, str]  # its place in the file, and its text


@dataclass(frozen=True)
class RawFile:
    """A file's records by section. A transformer or a dc line is several records in a row."""

    header: Record
    version: int
    sections: dict[str, list[Record]]
    notices: list[str]
    pqbrak: float  # the voltage under which a load of constant power falls

    def at(self, field: str) -> int:
        return [place for since, place in POSITIONS[field].items() if since <= self.version][-1]


def read(path: Path) -> RawFile:
    text = lines(path)
    while text and not split(*text[0]).fields:
        del text[0]
    header = split(*text[0]) if text else Record(str(path), [])
    if not header.fields or header.text(0, "0") not in ("0", "1") or _is_bus(text[0]):
        raise CaseError(f"{header.where}: a raw file starts with IC, SBASE, REV, such as '0, 100.0, 33'.")
    body = text[1:]
    for _ in range(2):  # the title lines
        if body and not _is_bus(body[0]):
            del body[0]
    settings = []  # of PSS/E's solvers, from version 34 on
    while body and not _is_bus(body[0]) and _is_setting(body[0]):
        settings.append(body.pop(0)[1])
    notices: list[str] = []
    if not (version := header.whole(2, 0)):
        version = _guess(text[0], body, any(map(str.strip, settings)))
        notices.append(f"The raw file gives no version, and is read as version {version}.")
    if version not in range(29, 37):
        raise CaseError(f"{path}: raw version {version} cannot be read. Save it as a version from 30 to 36.")
    sections = _sections(path, body, version, notices)
    if not sections["bus"]:
        raise CaseError(f"{path}: holds no buses. Give the file that holds the network.")
    given = re.search(r"PQBRAK\s*=\s*(\d*\.?\d+)", " ".join(settings), re.IGNORECASE)
    return RawFile(header, version, sections, notices, given and float(given[1]) or PQBRAK)


def _is_bus(line: Line) -> bool:
    """Whether a line is a bus's record, with a number, a name, a voltage and a type, and not a title."""
    try:
        record = split(*line)
        return record.whole(0) > 0 and record.number(2) >= 0 and record.whole(3) in range(1, 5)
    except CaseError:
        return False


def _is_setting(line: Line) -> bool:
    return bool(_SETTINGS.match(line[1])) or not (record := split(*line)).fields or _ends_section(record)


def _ends_section(record: Record) -> bool:
    return record.text(0) == "0" and not any(re.match(r"[-+.]?\d", field) for field in record.fields[1:2])


def _guess(header: Line, body: list[Line], has_settings: bool) -> int:
    """The version that the header's comment names, or else the one that the first bus's fields fit."""
    if named := re.search(r"PSS\S*?E[- ](\d\d)\b", header[1], re.IGNORECASE):
        return int(named[1])
    if has_settings:
        raise CaseError(f"{header[0]}: the version is missing. Add 34, 35 or 36, as in '0, 100.0, 34'.")
    bus = split(*body[0]) if body else Record("", [])
    is_old = len(bus.fields) in (10, 11) and bus.text(7).isdecimal() and 0 < bus.number(8, 1.0) < 2
    return 30 if is_old else 33


def _order(version: int) -> list[str]:
    names = [name for name in SECTIONS if version >= SINCE.get(name, 0)]
    if version <= 30:  # fixed shunts were part of the buses
        names = [name for name in names if name not in ("fixed shunt", "switched shunt")]
        names.insert(names.index("impedance correction"), "switched shunt")
    return names


def _announced(line: str) -> str | None:
    """The section that the comment of a closing line says is next."""
    found = (name for name, words in SECTIONS.items() if re.search(rf"BEGIN\s+({words})", line.upper()))
    return next(found, None)


def _sections(path: Path, body: list[Line], version: int, notices: list[str]) -> dict[str, list[Record]]:
    """Sections are counted, as PSS/E counts them. Past the transformers, where other programs leave some out
    or repeat them, a comment that names the next one is believed."""
    order, records = _order(version), ((record, line[1]) for line in body if (record := split(*line)).fields)
    found: dict[str, list[Record]] = {name: [] for name in SECTIONS}
    name, late, closed = "bus", order[order.index("area") :], False
    said: str | None = None
    for record, line in records:
        if record.text(0).upper() == "Q" and len(record.fields) == 1:
            return found
        if closed := _ends_section(record):
            name, said = order[order.index(name) + 1], _announced(line)
            if (name in late and said in late) or (name in SINCE and said == order[order.index(name) + 1]):
                name = said or name
            if name == "substation":
                return found
            continue
        if said not in (None, name):
            raise CaseError(
                f"{record.where}: is announced as {said} data, but in version {version} the {name} data "
                "come here. Correct the version in the first line, or the lines that close the sections."
            )
        if name not in (*NAMED, "voltage droop", "rating set"):
            record.number(0)  # so that a damaged end of a section cannot shift those after it
        found[name].append(record)
        if name == "transformer":  # its further lines may begin with a zero
            more = 4 if record.whole(2, 0) else 3
            found[name] += [rest for _, (rest, _) in zip(range(more), records, strict=False)]
    if order.index(name) <= order.index("switched shunt"):
        if name not in late or not closed:
            raise CaseError(
                f"{path}: the file ends within its {name} data, with no closing Q. Is it cut short?"
            )
        notices.append("The raw file ends before its switched shunts, with no closing Q. Is it cut short?")
    return found
