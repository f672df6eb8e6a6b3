"""Find how the damping changes with the amplitude, from a model or a recording.

It says first if the operating point is unstable. For up to three least damped modes
it gives the amplitude from which there is no return, those at which the damping falls
under 5% and under zero, and the limiter to blame. Runs of the full model check each
curve, and decide where they disagree. An amplitude is half of the signal's peak to
peak. CASE may also be a recording, or event, which is bundled.

examples:
  isostable damping hidden --out results
  isostable damping grid.raw --dyr grid.dyr --frequency 0.55 --signal "omega GENROU 1"
  isostable damping hidden --fault 8 --clear 0.05 --trip 8-9-1
  isostable damping --python oscillator.py --json
  isostable damping event.csv --signal "I line 2" --between 40 85
"""

import argparse
import textwrap
from pathlib import Path

import numpy as np

from isostable.amplitude.balanced import curve_of
from isostable.amplitude.basin import with_runs
from isostable.amplitude.curve import Curve
from isostable.analysis.aftermath import Aftermath
from isostable.analysis.damping import check_positive
from isostable.cli import event
from isostable.cli.output import as_json, output_folder, report, write_figure, write_table
from isostable.cli.sources import add_fault_options, add_source, read_source
from isostable.dynamics.system import System
from isostable.errors import ConvergenceError
from isostable.numerics.files import write_text
from isostable.numerics.names import placed
from isostable.numerics.text import WIDTH, aligned
from isostable.orbit.equilibrium import is_too_large, listed
from isostable.orbit.modes import device_shares, find_modes, instability, unstable
from isostable.power.engine.system import Grid

MODES = 3  # by default, unless the grid is so large that each takes minutes
HEAVY = 0.3  # a further mode with a larger damping ratio dies in one turn, and is left out by default
SHOWN = 4  # devices in the printed report; the JSON has all that have a visible share
VISIBLE = 0.005  # a smaller share would print as 0%


def configure(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    parser.add_argument("--frequency", type=float, metavar="F", help="take the one mode nearest to F, in Hz")
    parser.add_argument("--signal", metavar="NAME", help="the variable in which to measure the amplitude")
    parser.add_argument("--modes", type=int, metavar="N", help=f"how many modes of a model to take ({MODES})")
    parser.add_argument(
        "--swing", type=float, metavar="A", help="follow a model no further than this amplitude"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of the report")
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="write damping.png, damping.csv and damping.json to this folder, replacing older ones",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    add_fault_options(parser)
    event.add_options(parser)


def _text(curve: Curve, devices: dict[str, float]) -> str:
    parts = ", ".join(f"{name} ({share:.0%})" for name, share in list(devices.items())[:SHOWN])
    title = (
        f"The mode {listed([curve.eigenvalue])}, with amplitudes of {placed(curve.variables, curve.signal)}"
    )
    verdict = curve.verdict.removeprefix(curve.instability).strip()
    return "\n".join([title, *aligned([("verdict", verdict), ("participation", parts), *curve.rows()])])


def _curves(args: argparse.Namespace, system: System, notices: list[str]) -> list[Curve]:
    """The curve of each mode that has one. The others go into `notices`, unless none has."""
    count = args.modes or (1 if args.frequency or is_too_large(system) else MODES)
    curves, failures = list[Curve](), list[Exception]()
    modes = find_modes(system, args.frequency, count)
    notices += modes[0].notes
    for mode in modes:
        if curves and not args.modes and -np.cos(np.angle(mode.unstable_eigenvalue)) > HEAVY:
            break
        try:
            curves.append(with_runs(curve_of(system, mode, args.signal, args.swing), args.swing))
        except (ValueError, ConvergenceError) as error:
            failures.append(error)
            notices.append(f"The mode {listed([mode.unstable_eigenvalue])} has no curve. {error}")
    if not curves:
        raise type(failures[0])(f"{instability(unstable(system, modes[0]))} {failures[0]}".lstrip())
    return curves


def run(args: argparse.Namespace) -> int:
    check_positive(**{f"--{name}": getattr(args, name) for name in ("frequency", "swing", "modes")})
    if event.is_recording(args.case):
        event.refuse(args, ("fault", "clear", "impedance"), f"is for a grid, and {args.case} is a recording.")
        return event.run(args)
    event.refuse(args, event.OPTIONS, f"is for a recording, whose name ends in {', '.join(event.SUFFIXES)}.")
    folder = None if args.out is None else output_folder(args.out)
    is_disturbed = bool(args.fault or args.clear is not None or args.impedance)
    trips = args.trip
    args.trip = [] if is_disturbed else trips
    system, grid = read_source(args, [])
    after = None
    if is_disturbed:
        if not isinstance(system, Grid):
            raise ValueError("--fault goes with a PSS/E or ANDES grid.")
        after = Aftermath.of(system, args.fault, args.clear, args.impedance, trips)
        system = after.grid
    if args.signal is not None:
        system.index(args.signal)
    notices = list(grid.notices) if grid else []
    curves = [after.marked(curve) if after else curve for curve in _curves(args, system, notices)]
    entries, texts = [], [textwrap.fill(curves[0].instability, WIDTH)] * bool(curves[0].unstable)
    for curve in curves:
        assert curve.mode is not None
        shares = device_shares(curve.mode, system.state_names, (grid or system).device_of)
        devices = {name: share for name, share in shares.items() if share >= VISIBLE}
        entries.append(curve.to_dict() | {"participation": devices})
        texts.append(_text(curve, devices))
    if notices:
        texts.append("\n".join([f"About {system.name}", *aligned([("notice", text) for text in notices])]))
    growing = [
        {"eigenvalue": [mode.eigenvalue.real, mode.eigenvalue.imag], "device": mode.device or None}
        for mode in curves[0].unstable
    ]
    data = as_json({"stable": not growing, "unstable": growing, "curves": entries, "notices": notices})
    report(data if args.json else "\n\n".join(texts))
    if folder:
        write_text(folder / "damping.json", data + "\n")
        _write_curves(folder, curves)
    return 0


def _write_curves(folder: Path, curves: list[Curve]) -> None:
    import pandas as pd

    from isostable.plot.curve import curve_figure

    columns, listed = ("amplitude", "growth", "frequency", "ratio", "method"), map(Curve.to_dict, curves)
    tables = [{"mode": k} | {name: each[name] for name in columns} for k, each in enumerate(listed, 1)]
    write_table(folder / "damping.csv", pd.concat(map(pd.DataFrame, tables)))
    write_figure(folder / "damping.png", lambda: curve_figure(curves))
