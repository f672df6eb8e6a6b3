"""The recordings that commands read."""

import argparse
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from isostable.cli.options import chosen, refuse
from isostable.cli.sources import CASES, GRID_OPTIONS, GRIDS

if TYPE_CHECKING:
    from isostable.recordings.recording import Recording

SUFFIXES = ".csv", ".tsv", ".tab", ".txt", ".dat", ".cfg", ".cff", ".out", ".mat"
OPTIONS = "between", "time", "rate", "decimal", "time_unit", "line_frequency"
ANY_SOURCE = f"{CASES}; {GRIDS}; or a recording, such as the bundled event"


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that `read` takes, and ``--between``."""
    add = parser.add_argument_group("recordings").add_argument
    units = "s", "ms", "us", "ns", "ticks", "min", "h", "days"
    add(
        "--between",
        nargs=2,
        type=float,
        metavar=("T0", "T1"),
        help="use only this stretch, in seconds from the first sample",
    )
    add("--time", metavar="NAME", help="the column of time, if it is in doubt")
    add("--time-unit", choices=units, metavar="UNIT", help=f"if in doubt: {', '.join(units)}")
    add("--rate", type=float, metavar="HZ", help="samples per second, in place of any times")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if in doubt")
    add(
        "--line-frequency",
        type=float,
        metavar="HZ",
        help="at which waveforms become phasors (the record's own, or 50 or 60); 0 keeps the waveforms",
    )


def read(source: str, args: argparse.Namespace) -> "Recording":
    from isostable.recordings.reading import read_recording

    path = str(files("isostable") / "recordings" / "event.csv") if source == "event" else source
    return read_recording(path, **chosen(args, *OPTIONS[1:]))


def read_if_given(args: argparse.Namespace, *own_options: str) -> "Recording | None":
    """The source if it is a recording, and None if it is a model. The other kind's options are refused."""
    if args.case == "event" or Path(args.case or "").suffix.lower() in SUFFIXES:
        for_models = *GRID_OPTIONS, "set", "python", "swing", "modes", "fault", "clear", "impedance"
        refuse(args, for_models, f"is for a model, and {args.case} is a recording.")
        return read(args.case, args)
    refuse(args, OPTIONS + own_options, f"is for a recording, whose name ends in {', '.join(SUFFIXES)}.")
    return None
