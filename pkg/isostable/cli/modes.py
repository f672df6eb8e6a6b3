"""List the modes of a model or a recording, least damped first.

For a model it gives each mode's frequency, damping, kind and participation factors, and
for a PSS/E grid the constants of the dyr file that move its damping most. CASE may also
be a recording: a CSV, COMTRADE, PSCAD or MAT file, or event, which is bundled. Then it
finds the ringdowns and the sustained oscillations, and fits all channels at once.

examples:
  isostable modes hidden --out results
  isostable modes grid.raw --dyr grid.dyr --trip 7-8-1 --target 3% --mode 2
  isostable modes event --between 40 85 --json
"""

import argparse
from pathlib import Path
from typing import Any

import isostable as iso
from isostable.amplitude.curve import WELL_DAMPED
from isostable.analysis.constants import constants_text, find_constants
from isostable.analysis.modes import Modes, modes
from isostable.cli import recordings
from isostable.cli.options import ratio
from isostable.cli.output import Files, add_output, deliver
from isostable.cli.sources import add_source, read_source
from isostable.numerics.progress import working
from isostable.numerics.text import aligned


def configure(parser: argparse.ArgumentParser) -> None:
    add_source(parser, recordings.ANY_SOURCE, python=True)
    add = parser.add_argument
    add("--target", type=ratio, default=WELL_DAMPED, metavar="RATIO", help="mark less damped modes (5%%)")
    add("--mode", type=int, metavar="N", help="give this mode's constants, and draw its shape")
    add("--signal", metavar="NAME", help="fit only this channel of a recording")
    recordings.add_options(parser)
    add_output(parser, "modes.csv, shapes.csv, modes.png and modes.json")


def run(args: argparse.Namespace) -> None:
    if (recording := recordings.read_if_given(args, "signal")) is None:
        system, grid = read_source(args, [])
        found = modes(system)
    else:
        found, grid = modes(recording, between=args.between, signal=args.signal), None
        found.name = Path(args.case).name
    if args.mode is not None and not 1 <= args.mode <= len(found):
        raise ValueError(f"There is no mode {args.mode}: the table has {len(found)}, counted from 1.")
    constants = find_constants(grid, found, args.target, args.mode) if grid else {}
    texts = [
        found.report(args.target),
        *(constants_text(found, *each) for each in constants.items() if each[1]),
    ]
    if notices := list(grid.notices) if grid else []:
        texts.append("\n".join([f"About {found.name}", *aligned([("notice", text) for text in notices])]))
    data: dict[str, Any] = {}
    if args.json or args.out:  # every mode's eigenvectors take a while on a large grid
        with working("Finding the shapes"):
            entries = [mode.to_dict() | {"under_target": mode.ratio < args.target} for mode in found]
        for k, each in constants.items():
            entries[k - 1]["constants"] = [constant.to_dict() for constant in each]
        verdict, notices = found.verdict(args.target), [*found.notes, *notices]
        data = {"modes": entries, "verdict": verdict, "target": args.target, "notices": notices}
    deliver(args, "\n\n".join(texts), data, _files(args, found, data))


def _files(args: argparse.Namespace, found: Modes, data: dict[str, Any]) -> Files:
    yield "modes.json", data
    yield "modes.csv", found.frame(args.target)
    yield "shapes.csv", found.shapes()
    yield "modes.png", lambda: iso.plot.modes_figure(found, args.target, [args.mode] if args.mode else None)
