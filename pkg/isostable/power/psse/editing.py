"""A dyr file with some constants changed and some records added, and all other lines as they were."""

import re
from collections.abc import Mapping
from pathlib import Path

from isostable.power.files.text import MAX_GRID_BYTES, read_bytes, read_text
from isostable.power.models.diagram import diagram
from isostable.power.psse.entries import entries
from isostable.power.psse.fields import lines

Records = Mapping[tuple[str, str], Mapping[str, float]]  # constants, by the model and the unit's address


def _number(value: float) -> str:
    return f"{value:.10G}"


def record_text(model: str, address: str, values: Mapping[str, float]) -> str:
    """A new record, with seven values on a line. A field that `values` lacks is zero."""
    bus, _, name = address.partition(":")
    numbers = [_number(values.get(field, 0)) for field in diagram(model).fields]
    rows = ("    " + " ".join(numbers[k : k + 7]) for k in range(0, len(numbers), 7))
    return "\n".join([f"{bus} '{model}' '{name}'", *rows]) + " /\n"


def edited(path: Path, records: Records) -> tuple[bytes, str]:
    """The whole file with these constants; and the text of the new records, which follow its last."""
    found, texts = list(entries(path)), dict(lines(path))
    held = {(str(e.known), "{}:{}".format(*e.unit)): e for e in found if e.known}  # a later record holds
    changes = []
    for key in records.keys() & held.keys():
        entry, values = held[key], dict(records[key])
        for name, k in entry.positions().items():
            if name in values and (value := values.pop(name)) != entry.record.number(k):
                changes.append((*entry.record.places[k], _number(value)))
        if values:  # fields that were left off
            fields, (where, _, end) = diagram(key[0]).fields, entry.record.places[k]
            rest = fields[fields.index(name) + 1 :]
            changes.append((where, end, end, "".join(f" {_number(values.get(each, 0))}" for each in rest)))
    for where, start, end, text in sorted(changes, reverse=True):
        texts[where] = texts[where][:start] + text + texts[where][end:]

    if b"\0" in (raw := read_bytes(path, MAX_GRID_BYTES)):  # UTF-16 becomes UTF-8
        raw = read_text(path, MAX_GRID_BYTES).text.encode()
    parts = re.split(rb"(\r{1,2}\n|\r|\n)", raw)
    for where in {change[0] for change in changes}:
        _, *comment = parts[2 * _index(where)].partition(b"/")  # it stays in its own encoding
        parts[2 * _index(where)] = b"".join([texts[where].partition("/")[0].encode(), *comment])
    added = "".join(record_text(*key, values) for key, values in records.items() if key not in held)
    if added:
        newline, last = parts[1] if len(parts) > 1 else b"\n", 2 * _index(found[-1].record.end)
        parts[last] = parts[last].rstrip(b"\x1a") + newline + added.rstrip().encode().replace(b"\n", newline)
        parts += [newline] * (last == len(parts) - 1)
    return b"".join(parts), added


def _index(where: str) -> int:
    return int(where.rpartition(" ")[2]) - 1
