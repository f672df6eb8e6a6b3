"""The records of a PSS/E dyr file, each with its values under the names of its model."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isostable.power.messages import CaseError
from isostable.power.models import ALIASES, MODELS
from isostable.power.models.diagram import diagram
from isostable.power.outages import identifier
from isostable.power.psse.fields import Record, lines, split

# The endings of a load model's name: the loads that a record is for, from the widest choice to the narrowest.
SCOPES = {"AL": None, "AR": "area", "ZN": "zone", "OW": "owner", "BL": "bus"}
RELAYS = re.compile(
    r"(VTG|FRQ)(TPA|DCA)T?|(LDSH|LDS3|LDST|DLSH|LVSH|LVS3|UVUF)(AL|AR|ZN|OW|BL)(U1)?"
    r"|(DISTR|CIROS|TIOCR|RXR|SLLP|SLNOS|SLYPN|DPDTR|LOEXR)1T?|VPERHZU?1|NRCGP3U?|OSSCAN|RELSCN"
)


@dataclass(frozen=True)
class Entry:
    """A record. `model` is its name in the file, and `known` that of our model for it, if we have one."""

    record: Record
    model: str
    known: str | None
    first: int  # the position of its first value

    @property
    def unit(self) -> tuple[int, int | str]:
        return self.record.whole(0), identifier(self.record.text(2, "1"))

    def positions(self) -> dict[str, int]:
        """Where each of the model's fields stands in the record."""
        assert self.known
        d, record, count = diagram(self.known), self.record, len(self.record.fields) - self.first
        while count > len(d.fields) and not record.text(self.first + count - 1).strip("0."):
            count -= 1  # zeros beyond the end say nothing
        if not d.least <= count <= len(d.fields):
            raise CaseError(
                f"{record.where}: {self.model} takes {d.least + len(d.newer)} values after the machine's "
                f"identifier, but has {count}. Check them, and the slash that ends the record."
            )
        names = [name for name in d.fields if count == len(d.fields) or name not in d.newer]
        return {name: k for k, name in enumerate(names[:count], start=self.first)}

    def values(self) -> dict[str, Any]:
        record = self.record
        return {
            name.rstrip("$"): identifier(record.text(k, "0")) if name.endswith("$") else record.number(k)
            for name, k in self.positions().items()
        }


def _records(path: Path, appended: str) -> Iterator[Record]:
    """Each record, which may run over several lines and ends at a slash."""
    start, fields, places = "", list[str](), list[tuple[str, int, int]]()
    for where, line in lines(path, appended):
        part = split(where, line)
        start = start if fields else where
        first = 0 if part.text(0) or not fields else 1  # a comma may lead a line
        fields, places = fields + part.fields[first:], [*places, *part.places[first:]]
        if part.closed and fields:
            yield Record(start, fields, True, places, where)
            fields, places = [], []
    if fields and fields != ["Q"] and fields != ["0"]:
        raise CaseError(f"{start}: the record does not end with a slash. Is the file cut short?")


def entries(path: Path, appended: str = "") -> Iterator[Entry]:
    for record in _records(path, appended):
        if record.fields == ["0"]:  # the end of the data, in some files
            continue
        name, first = record.text(1).upper(), 3
        if not name[:1].isalpha():
            raise CaseError(f"{record.where}: a record starts with a bus and a model, such as 1 'GENROU'.")
        if name.startswith("USR"):  # the true name follows, after an identifier if there is one
            named = [text for text in record.fields[2:6] if len(text) > 2 and text[0].isalpha()]
            name, first = named[0].upper() if named else name, 10  # past its six numbers of kind and size
        known = ALIASES.get(name, name)
        if known[-2:] in SCOPES and MODELS.get(known[:-2], [""])[0] == "DynLoad":
            known = known[:-2]
        elif known not in MODELS or MODELS[known][0] == "DynLoad":
            known = ""
        yield Entry(record, name, known or None, first)
