"""The files of recorders and of simulators: COMTRADE, PSCAD's output, and MATLAB's arrays."""

import glob
import re
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import comtrade
import numpy as np
import pandas as pd

from isostable.numerics.matfile import loadmat
from isostable.recordings.recording import MOST_VALUES, Array
from isostable.recordings.table import encoding_of

PSCAD = re.compile(r"(.*)_\d\d+\.out", re.I)
WIDTHS = {"BINARY": 2, "BINARY32": 4, "FLOAT32": 4}  # the bytes of an analog value in COMTRADE


def beside(path: Path, suffix: str) -> Path:
    """The file of the same name with this suffix, in small letters or in capitals."""
    capitals = path.with_suffix(suffix.upper())
    return capitals if capitals.exists() else path.with_suffix(suffix)


def _text(data: bytes) -> str:
    return data.decode(encoding_of(data), errors="replace").lstrip("\ufeff")


def _rows(data: bytes, width: int) -> list[str]:
    """The rows of a COMTRADE record in ASCII. An empty cell is a lost sample."""
    rows = (line.split(",") for line in data.decode("latin-1").splitlines() if "," in line)
    return [",".join(cell.strip() or "nan" for cell in row[:width]) for row in rows if row[0].strip()]


def read_comtrade(path: Path, notes: list[str]) -> tuple[Array, list[str], list[Array], float]:
    """The seconds; the analog channels' names and primary values; and the line frequency."""
    head, data = path.read_bytes(), b""
    if path.suffix.lower() == ".cff":  # its sections begin with lines such as "--- file type: CFG ---"
        sections = re.split(rb"(?i)--- *file type:[^\n]*\n", head)
        head, data = b"".join(sections[1:2]), sections[-1]
    else:
        data = beside(path, ".dat").read_bytes()
    options = {"use_numpy_arrays": True, "use_double_precision": True, "ignore_warnings": True}
    try:
        # The library wants a fraction in each clock, and reads only as many rows as are declared.
        lines = re.sub(r"(?m)(,\s*\d+:\d\d:\d\d)\s*$", r"\1.0", _text(head)).splitlines()
        layout, record = comtrade.Cfg(**options), comtrade.Comtrade(**options)
        layout.read("\n".join(lines))
        (rate, declared), width = layout.sample_rates[-1], WIDTHS.get(layout.ft.upper())
        rows = [] if width else _rows(data, 2 + layout.channels_count)
        row_size = 8 + (width or 0) * layout.analog_count + 2 * -(-layout.status_count // 16)
        if (count := len(data) // row_size if width else len(rows)) < declared:
            raise ValueError(f"it declares {declared} samples, but its data end or change form after {count}")
        if count * layout.channels_count > MOST_VALUES:
            raise ValueError(f"it has more than the limit of {MOST_VALUES:,} values")
        lines[3 + layout.analog_count + layout.status_count + layout.nrates] = f"{rate},{count}"
        record.read("\n".join(lines), data if width else rows)
    except (comtrade.ComtradeError, ValueError, TypeError, IndexError, struct.error) as error:
        raise ValueError(f"It is not a COMTRADE record that can be read: {error}.") from None
    if count > declared:
        notes.append(f"The record declares {declared} samples and holds {count}. All were read.")
    seconds, about, channels = np.asarray(record.time), layout.analog_channels, list(record.analog)
    for k, each in enumerate(about):
        if each.pors.strip().upper() == "S" and each.primary > 0 and each.secondary > 0:
            channels[k] = channels[k] * each.primary / each.secondary
            notes += {"Secondary values were turned into primary ones."} - set(notes)
    if len(rates := {rate for rate, _ in layout.sample_rates}) > 1 and min(rates) > 0:
        notes.append(f"The record has several rates, and was read at the lowest, {min(rates):g} Hz.")
        even = np.arange(seconds[-1], seconds[0] - 1e-9, -1 / min(rates))[::-1]
        seconds, channels = even, [np.interp(even, seconds, values) for values in channels]
    shared = Counter(each.name for each in about)
    names = [" ".join(f"{each.name} {each.ph * (shared[each.name] > 1)} {each.uu}".split()) for each in about]
    return seconds, names, channels, layout.frequency


def read_pscad(path: Path) -> tuple[list[str], list[pd.Series]]:
    """All files of a run, name_01.out and so on, with the channels' names from name.inf if it is there."""
    stem = path.name.rpartition("_")[0]
    files = sorted(p for p in path.parent.glob(f"{glob.escape(stem)}_*") if PSCAD.sub(r"\1", p.name) == stem)
    info, titles = beside(path.with_name(stem + path.suffix), ".inf"), {}
    for number, line in re.findall(r"PGB\((\d+)\)(.*)", _text(info.read_bytes()) if info.exists() else ""):
        titles[int(number)] = " ".join(re.findall(r'(?:Desc|Units)="([^"]+)"', line))
    names, columns = [], list[pd.Series]()
    for file in files:  # each holds a line of description, and then the time and ten channels
        table = pd.read_csv(file, sep=r"\s+", header=None, skiprows=1, dtype=float, encoding="latin-1")
        if columns and len(table) != len(columns[0]):
            raise ValueError(f"{file.name} and {files[0].name} differ in length, so they are not of one run.")
        first = 10 * (int(file.stem.rpartition("_")[2]) - 1)
        for k in table.columns[bool(columns) :]:
            names.append(titles.get(first + k) or f"channel {first + k}" if k else "time s")
            columns.append(table[k])
    return names, columns


def _arrays(name: str, value: object) -> Iterator[tuple[str, Array]]:
    """The arrays in a variable, through any structures and cells."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _arrays(f"{name}.{key}".lstrip("."), inner)
    elif isinstance(value, list | np.ndarray) and np.size(value):
        if all(isinstance(each, str) for each in value) or np.asarray(value).dtype.kind in "fiuc":
            yield name, np.asarray(value)
        elif np.asarray(value).dtype == object:
            for k, inner in enumerate(value, 1):
                yield from _arrays(f"{name}({k})", inner)


def read_arrays(path: Path) -> tuple[list[str], list[pd.Series]]:
    """The vectors of a MAT file, and the columns or rows of its matrices, that have the greatest length."""
    try:
        arrays = dict(_arrays("", loadmat(path.read_bytes(), simplify_cells=True)))
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"It is not a MAT file that can be read ({error}). Save it again with save(..., '-v7')."
        ) from None
    if any(name.rpartition(".")[2] == "branch" for name in arrays):
        raise ValueError("It is a MATPOWER network, which has no dynamics. Name it in a case file.")
    numbers = {name: each for name, each in arrays.items() if each.dtype.kind in "fiuc" and each.ndim <= 2}
    if not numbers:
        raise ValueError("It holds no arrays of numbers. Save the times and the signals as plain arrays.")
    count, labels = max(max(each.shape) for each in numbers.values()), arrays.keys() - numbers.keys()
    titles = {len(arrays[name]): arrays[name] for name in sorted(labels) if arrays[name].ndim == 1}
    names, columns = [], []
    for name, each in numbers.items():
        if count not in each.shape:
            continue
        rows = np.atleast_2d(each.T if len(each) == count else each)
        for k, row in enumerate(rows):
            title = (
                name if len(rows) == 1 else titles[len(rows)][k] if len(rows) in titles else f"{name} {k + 1}"
            )
            parts = (
                {" magnitude": abs(row), " angle deg": np.angle(row, True)}
                if each.dtype.kind == "c"
                else {"": row}
            )
            names += [title.strip() + part for part in parts]
            columns += [pd.Series(values, dtype=float) for values in parts.values()]
    return names, columns
