"""Find how the damping changes with the amplitude, from a model or a recording.

The first line is the verdict. For up to three least damped modes it gives the amplitude
from which there is no return, those at which the damping falls under 5% and turns
negative, and the limiter to blame. Runs of the full model check each curve, and decide
where they disagree. An amplitude is half of the signal's peak to peak.

examples:
  isostable damping hidden --out results
  isostable damping grid.raw --dyr grid.dyr --frequency 0.55 --signal "omega GENROU 1"
  isostable damping hidden --fault 8 --clear 0.05 --trip 8-9-1
  isostable damping --python oscillator.py --json
  isostable damping event.csv --signal "I line 2" --between 40 85
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import isostable as iso
from isostable.cli import recordings
from isostable.cli.options import count, positive
from isostable.cli.output import Files, add_output, deliver, write_files
from isostable.cli.sources import add_fault, add_source, read_source
from isostable.errors import AssumptionError
from isostable.recordings.recording import Recording


def configure(parser: argparse.ArgumentParser) -> None:
    add_source(parser, recordings.ANY_SOURCE, python=True)
    add = parser.add_argument
    add("--frequency", type=positive, metavar="F", help="take the one mode nearest to F, in Hz")
    add("--signal", metavar="NAME", help="the variable in which to measure the amplitude")
    add("--modes", type=count, metavar="N", help="how many modes of a model to take (3)")
    add("--swing", type=positive, metavar="A", help="follow a model no further than this amplitude")
    add_fault(parser)
    recordings.add_options(parser)
    add_output(parser, "damping.png, damping.csv and damping.json")


def run(args: argparse.Namespace) -> None:
    if (recording := recordings.read_if_given(args)) is not None:
        _recorded(args, recording)
    else:
        _modelled(args)


def _modelled(args: argparse.Namespace) -> None:
    from isostable.analysis.aftermath import Aftermath
    from isostable.analysis.curves import Curves, find_curves
    from isostable.power.engine.system import Grid

    is_faulted, trips, after = bool(args.fault or args.clear is not None or args.impedance), args.trip, None
    args.trip = [] if is_faulted else trips
    system, grid = read_source(args, [])
    if is_faulted:
        if not isinstance(system, Grid):
            raise ValueError("--fault goes with a PSS/E or ANDES grid.")
        after = Aftermath.of(system, args.fault, args.clear, args.impedance, trips)
        system = after.grid
    curves, notices = find_curves(system, args.frequency, args.signal, args.swing, args.modes)
    curves = [after.marked(curve) for curve in curves] if after else curves
    found = Curves(
        system.name, curves, [*(grid.notices if grid else ()), *notices], (grid or system).device_of
    )
    data, columns = found.to_dict(), ["mode", "amplitude", "growth", "frequency", "ratio", "method"]
    deliver(args, found, data, _files(data, columns, lambda: iso.plot.curve_figure(curves)))


def _recorded(args: argparse.Namespace, recording: Recording) -> None:
    from isostable.analysis.event import event_data, event_report
    from isostable.analysis.measured import measured_modes

    found = measured_modes(recording, args.signal, args.frequency, args.between)
    found.name = Path(args.case).name
    if not found:
        if args.out:
            write_files(args.out, [("damping.png", lambda: iso.plot.event_figure(found))])
        where = f"{args.out / 'damping.png'} shows" if args.out else "With --out DIR, a figure shows"
        raise AssumptionError(f"{' '.join(found.event.notes)} {where} what was seen.")
    data = event_data(found.event)
    columns = ["part", "amplitude", "growth", "frequency", "ratio", "signal", "mode"]
    deliver(args, event_report(found), data, _files(data, columns, lambda: iso.plot.event_figure(found)))


def _files(data: dict[str, Any], columns: list[str], draw: Callable[[], Any]) -> Files:
    import pandas as pd

    curves = (curve | {"mode": k} for k, curve in enumerate(data["curves"], 1))
    yield "damping.json", data
    yield "damping.csv", pd.concat(pd.DataFrame({name: curve[name] for name in columns}) for curve in curves)
    yield "damping.png", draw
