"""`read_recording`: tables of text, and COMTRADE."""

import os
import re
import struct
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import comtrade
import numpy as np
import pandas as pd

from isostable.recordings.recording import MOST_VALUES, Array, Recording, some
from isostable.recordings.table import CLOCK, DATE, read_table

MOST_BYTES = 2_000_000_000
TIME = re.compile(r"\W*(t|time|time.?stamp|date.?time|zeit|temps|tiempo|sec|secs|seconds)(?![a-z\d])", re.I)
SECONDS = {"s|sec|secs|seconds": 1, "ms|msec|milliseconds": 1e-3, "us|µs|μs|microseconds": 1e-6}
SECONDS |= {"ns|nanoseconds": 1e-9, "min|minutes": 60, "h|hours": 3600, "days": 86400}


def read_recording(
    path: str | os.PathLike[str],
    *,
    time: str | None = None,
    rate: float | None = None,
    decimal: str | None = None,
) -> Recording:
    """Read a table of text, or a COMTRADE record by its cfg or cff file.

    The separator, the decimal mark, the header's rows and the column of time are found from the file. The
    options are for a file that leaves one of them in doubt. A file may have 2 GB and 250 million values.

    Parameters
    ----------
    time
        The name of the column that holds the time.
    rate
        The samples in each second, for a file with no usable time.
    decimal
        The decimal mark, "." or ",".

    Examples
    --------
    >>> import isostable as iso
    >>> from pathlib import Path
    >>> _ = Path("event.csv").write_text("Time;Bus 1\\nms;kV\\n500;229,8\\n520;230,1\\n540;230,4\\n")
    >>> event = iso.read_recording("event.csv")
    >>> event.names, event.time, event["Bus 1"]
    (('Bus 1 kV',), array([0.  , 0.02, 0.04]), array([229.8, 230.1, 230.4]))
    """
    path = Path(path).expanduser()
    notes: list[str] = []
    if rate is not None and not 0 < rate < np.inf:
        raise ValueError(f"rate must be a positive number of samples in a second, not {rate}.")
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}.')
    if path.suffix.lower() == ".dat" and _beside(path, ".cfg").exists():
        path = _beside(path, ".cfg")
    is_cfg = path.suffix.lower() == ".cfg"
    try:
        if (
            size := max(file.stat().st_size for file in [path] + [_beside(path, ".dat")] * is_cfg)
        ) > MOST_BYTES:
            raise ValueError(f"It has {size / 1e9:.1f} GB, and the limit is 2 GB. Cut out the event.")
        if is_cfg or path.suffix.lower() == ".cff":
            seconds, channels = _comtrade(path)
        else:
            names, columns = read_table(path, decimal, notes)
            seconds, channels = _timed(dict(zip(_distinct(names), columns, strict=True)), time, rate, notes)
        seconds = seconds if rate is None else np.arange(len(seconds)) / rate
        if not (timed := np.isfinite(seconds)).all():
            notes.append(f"{(~timed).sum()} rows have no time, and were dropped.")
            seconds, channels = seconds[timed], {name: values[timed] for name, values in channels.items()}
        return Recording(seconds, channels, time_unit="s", notes=notes)
    except ValueError as error:
        raise ValueError(f"Cannot read {path}. {str(error).strip()}") from None


def _beside(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _distinct(names: Sequence[str]) -> list[str]:
    """The names, with its column's number on each that is empty or shared."""
    counts = Counter(names)
    return [n if n and counts[n] == 1 else f"{n} column {k}".strip() for k, n in enumerate(names, 1)]


def _comtrade(path: Path) -> tuple[Array, dict[str, Array]]:
    options = {"use_numpy_arrays": True, "use_double_precision": True, "ignore_warnings": True}
    try:
        with path.open("rb") as file:
            head = file.read(2**20)
        encoding = "utf-8-sig" if head.decode(errors="ignore").encode() == head else "latin-1"
        layout = comtrade.Cfg(**options)
        layout.read(re.sub(r"\A\s*---.*\n", "", head.decode(encoding)))
        if layout.sample_rates[-1][1] * layout.channels_count > MOST_VALUES:
            raise ValueError(f"it declares more than the limit of {MOST_VALUES:,} values")
        record = comtrade.load(str(path), encoding=encoding, **options)
    except (comtrade.ComtradeError, ValueError, TypeError, IndexError, struct.error) as error:
        raise ValueError(f"It is not a COMTRADE record that can be read: {error}.") from None
    seconds = np.asarray(record.time)
    if len(seconds) > 1 and not seconds[-1]:  # the library leaves zeros for rows that are not there
        raise ValueError(f"Its data end before the {len(seconds)} samples that it declares.")
    return seconds, dict(zip(_distinct(record.analog_channel_ids), record.analog, strict=True))


def _timed(
    columns: dict[str, pd.Series], time: str | None, rate: float | None, notes: list[str]
) -> tuple[Array, dict[str, Array]]:
    """The seconds of each row, and the other columns of numbers."""
    numbers = {name: column.to_numpy() for name, column in columns.items() if column.dtype == float}
    texts = {name: str(c.dropna().iloc[0]) for name, c in columns.items() if name not in numbers}
    clocks = [name for name, text in texts.items() if CLOCK.search(text)]
    dates = [name for name, text in texts.items() if DATE.match(text) and name not in clocks]
    if others := [name for name in texts if name not in clocks + dates]:
        notes.append(f"Columns of text were left out: {some(others)}.")
    if time is not None:
        named = [name for name in [*numbers, *clocks] if f"{name} ".startswith(f"{time} ")]
        if not named:
            raise ValueError(f"It has no column of times named {time!r}. It has {some(list(columns), 6)}.")
    else:
        named = [name for name in numbers if TIME.match(name) and _ordered(numbers[name])] + clocks
    first = next(iter(columns))
    if not named and rate is None and first in numbers and _ordered(numbers[first]):
        named = [first] * bool((numbers[first] % 1 > 0).any())  # whole numbers may only count the rows
        notes.append(f"The first column, {first}, was taken for the time.")
    if rate is not None:
        return np.zeros(len(columns[first])), {n: v for n, v in numbers.items() if n not in named[:1]}
    if not named:
        raise ValueError(
            f"No column is clearly the time, among {some(list(columns), 6)}. Name it (--time), or give the "
            "samples in a second (--rate)."
        )
    if (name := named[0]) in numbers:
        return _scaled(name, numbers.pop(name)), numbers
    dated = dates and not DATE.match(texts[name])
    return _elapsed(columns[dates[0]] + " " + columns[name] if dated else columns[name]), numbers


def _ordered(values: Array) -> bool:
    signs = np.sign(np.diff(values[np.isfinite(values)]))
    return bool(abs(signs.sum()) > 0.8 * abs(signs).sum())


def _scaled(name: str, values: Array) -> Array:
    """Seconds, by the unit in the column's name, or else by the size of a count from 1970."""
    start = np.nanmin(values)
    for units, seconds in SECONDS.items():
        if re.search(rf"(?<![^\W_])({units})(?![^\W_])", name, re.I):
            return (values - start) * seconds
    if 30_000 < start < 60_000 and np.nanmax(values) - start < 1:
        raise ValueError(f"{name} may hold seconds or a spreadsheet's days. Give the samples' rate (--rate).")
    return (values - start) / 1000 ** max(0, np.log10(max(start, 1) / 1e8) // 3)


def _elapsed(stamps: pd.Series) -> Array:
    """Seconds from dates and clocks. Only whole seconds are parsed as dates, so each is parsed once."""
    parts = stamps.str.extract(rf"(.*?{CLOCK.pattern})(?:[.,:](\d+))?(.*?)(?: [A-Z]{{3,4}})?$")
    codes, whole = pd.factorize(parts[0] + parts[2])
    readings = []
    for dayfirst in False, True:  # the wrong order of day and month fails at midnight, or leaps a month
        read = pd.to_datetime(whole, format="mixed", dayfirst=dayfirst, utc=True, errors="coerce")
        readings.append(np.asarray((read - read.min()).total_seconds()))
    seconds = min(readings, key=lambda each: (np.isnan(each).sum(), np.nan_to_num(each).max()))
    if np.isnan(seconds).any():
        raise ValueError(f"{whole[np.isnan(seconds)][0]!r} is no date. Mend it, or give the rate (--rate).")
    if not DATE.match(whole[0]):
        seconds = np.unwrap(seconds, period=86400)
    return np.append(seconds, np.nan)[codes] + ("0." + parts[1].fillna("0")).to_numpy(dtype=float)
