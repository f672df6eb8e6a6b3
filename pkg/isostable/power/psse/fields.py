"""PSS/E's free format: fields between commas or blanks, text in quotes, and a comment after a slash."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from isostable.power.files.text import MAX_GRID_BYTES, read_text
from isostable.power.messages import CaseError

_PIECE = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,/'"]+)|([,/'"])""")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ED][+-]?\d+)?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Record:
    """The fields of a line. One that is left empty, or left off the end, takes its default."""

    where: str
    fields: list[str]
    closed: bool = False  # by a slash
    places: Sequence[tuple[str, int, int]] = ()  # of each field: its line, and its first and last column
    end: str = ""  # the line of a dyr record's slash

    def text(self, position: int, default: str = "") -> str:
        return (self.fields[position] if position < len(self.fields) else "") or default

    def number(self, position: int, default: float | None = None) -> float:
        field = self.text(position)
        if not field and default is not None:
            return default
        if _NUMBER.fullmatch(field) and math.isfinite(value := float(field.upper().replace("D", "E"))):
            return value
        found = f"is {field!r}" if field else "is missing"
        raise CaseError(f"{self.where}: field {position + 1} must be a number, but {found}.")

    def phasor(self, position: int) -> complex:
        """Two fields in a row, such as P and Q, each of which is zero by default."""
        return complex(self.number(position, 0.0), self.number(position + 1, 0.0))

    def whole(self, position: int, default: int | None = None, allowed: range | None = None) -> int:
        value = self.number(position, default)
        if value != int(value) or (allowed is not None and value not in allowed):
            span = f" from {allowed[0]} to {allowed[-1]}" if allowed else ""
            raise CaseError(
                f"{self.where}: field {position + 1} must be a whole number{span}, not {value:g}."
            )
        return int(value)


def lines(path: Path, appended: str = "") -> list[tuple[str, str]]:
    """Each line with its place in the file, apart from the column headings that start with ``@!``."""
    numbered = enumerate((read_text(path, MAX_GRID_BYTES).text + appended).split("\n"), start=1)
    return [(f"{path}, line {k}", line) for k, line in numbered if not line.lstrip().startswith("@!")]


def split(where: str, line: str) -> Record:
    fields, places = list[str](), list[tuple[str, int, int]]()
    expecting = True  # so that a comma now would mark an empty field
    for match in _PIECE.finditer(line):
        if match[4] == "/":
            return Record(where, fields, True, places)
        if match[4] in ("'", '"'):
            raise CaseError(f"{where}: a quotation mark is not closed.")
        if match[4] is None or expecting:
            fields.append((match[1] or match[2] or match[3] or "").strip())
            places.append((where, match.start(), match.start() if match[4] else match.end()))
        expecting = match[4] == ","
    return Record(where, fields, False, places)
