"""Trip a branch or a unit of a grid, and write the traces, to compare with those of the tool that you trust.

    isostable simulate grid.raw --dyr grid.dyr --trip 101-102 --at 1 --until 8 --out run

run.csv holds the time, the voltage and angle of each bus, and the angle, speed, power, field voltage and
torque of each machine. Angles are in radians, in the frame of the nominal frequency, and powers are per unit
of the system's base. GENROU 3 is the dyr file's third GENROU. run.png draws the voltages, the speeds, and the
angles from the centre of inertia or the infinite bus. With no --trip nothing should move, which is a check.
"""

import argparse
import math

import numpy as np

from isostable.cli.options import add_case
from isostable.cli.output import output_folder, report, write_figure, write_table
from isostable.cli.sources import add_grid_options, grid_options, needing_andes
from isostable.errors import ConvergenceError
from isostable.numerics.compiling import Array
from isostable.numerics.progress import working
from isostable.power.andes import RECIPES, is_grid, loads, outages, traces
from isostable.power.andes.loading import open_case
from isostable.power.andes.system import start

STEP = 0.005  # s; the trapezoidal rule then has a frequency of 1.5 Hz right to 2 parts in 10,000
ANGLE, SPEED, VOLTAGE = "relative rotor angle (°)", "speed (p.u.)", "voltage (p.u.)"


def configure(parser: argparse.ArgumentParser) -> None:
    add_case(parser, kinds=f"a PSS/E raw file, an ANDES xlsx or json file, or {', '.join(RECIPES)}")
    add_grid_options(parser.add_argument_group("the grid"))
    for flag, default, meaning in (
        ("--at", 1.0, "the time of the trip"),
        ("--until", 10.0, "the end of the run"),
        ("--step", STEP, "the time step"),
    ):
        parser.add_argument(flag, type=float, default=default, metavar="T", help=f"{meaning} ({default:g} s)")
    parser.add_argument("--all", action="store_true", help="write every variable of every model")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for run.csv and run.png")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> None:
    import pandas

    _check(args)
    folder = output_folder(args.out)
    with working("Reading the grid"), needing_andes():
        ss, origin = open_case(args.case, **grid_options(args))
        trips = outages.find(ss, origin.elements, args.trip)
        notices = start(ss, origin)
    result = traces.run(ss, trips, at=args.at, until=args.until, step=args.step, everything=args.all)
    event = f"{' and '.join(map(str, trips))} tripped at {args.at:g} s" if trips else "nothing tripped"
    panels = _panels(result)
    report("\n".join([f"{origin.name}: {event}, and run to {result.time[-1]:g} s.", *_summary(panels)]))
    lowest = min(v.min() for v in panels[VOLTAGE].values())
    notices += loads.at_low_voltage(ss, lowest)
    report("\n".join(f"Note: {notice}" for notice in notices))
    table = pandas.DataFrame(np.column_stack([result.time, result.values]), columns=["time", *result.names])
    write_table(folder / "run.csv", table)

    from isostable.plot.traces import plot_traces

    title = f"{origin.name}: {event}\nloads: {loads.chosen(ss)}"
    write_figure(folder / "run.png", lambda: plot_traces(result.time, panels, title))
    if result.failure:
        raise ConvergenceError(f"{result.failure} The traces up to then are in {folder}.")
    report(f"Wrote run.csv and run.png in {folder}.")


def _check(args: argparse.Namespace) -> None:
    if not is_grid(args.case):
        raise ValueError(
            f"simulate takes GRID.raw --dyr GRID.dyr, an ANDES xlsx or json file, or one of "
            f"{', '.join(RECIPES)}, not {args.case!r}."
        )
    if not 10 * traces.INSTANT <= args.step <= args.until < math.inf:
        raise ValueError(
            f"--until must be finite, and --step from {10 * traces.INSTANT:g} s up to it, but they are "
            f"{args.until:g} and {args.step:g}."
        )
    if args.trip and not 0 <= args.at < args.until - traces.INSTANT:
        raise ValueError(f"--at must be from 0 to before --until, which is {args.until:g}, not {args.at:g}.")


def _panels(result: traces.Traces) -> dict[str, dict[str, Array]]:
    """Angles are from the infinite buses, which have no inertia, or else from the centre of inertia."""
    speeds, angles = (
        {
            result.machines[name][0]: trace
            for name, trace in result.of(variable).items()
            if name in result.machines
        }
        for variable in ("omega", "delta")
    )
    inertia = dict(result.machines.values())
    weights = np.array([inertia[label] for label in angles])
    weights = weights if weights.all() else weights == 0
    centre = np.average(list(angles.values()), axis=0, weights=weights) if len(angles) > 1 else None
    panels = {
        VOLTAGE: {name: v for name, v in result.of("v").items() if name.startswith("Bus")},
        SPEED: speeds,
        ANGLE: {} if centre is None else {label: np.degrees(a - centre) for label, a in angles.items()},
    }
    return {quantity: panel for quantity, panel in panels.items() if panel}


def _summary(panels: dict[str, dict[str, Array]]) -> list[str]:
    """The largest move of each quantity."""
    lines = []
    for quantity, panel in panels.items():
        moves = {name: abs(trace - trace[0]).max() for name, trace in panel.items()}
        name = max(moves, key=moves.__getitem__)
        lines.append(f"  Largest move in {quantity}: {moves[name]:.3g}, at {name}")
    return lines
