"""Run a grid through a three-phase fault or a trip, and write the traces.

run.csv holds the time, the voltage and angle of each bus, and the angle, speed, power, field voltage and
turbine power of each machine. Angles are in radians, in the frame of the nominal frequency, and powers are
per unit of the system's base. run.png draws the voltages, the speeds, and the angles from the centre of
inertia or the infinite bus. With no event nothing should move, which is a check. If synchronism is lost or
the voltage collapses, the run ends there, and the exit status is 1.

examples:
  isostable simulate hidden --fault 8 --clear 0.083 --trip 8-9-1 --out run
  isostable simulate grid.raw --dyr grid.dyr --trip 101-102 --at 1 --until 8 --out run
"""

import argparse

import numpy as np
import pandas as pd

from isostable.cli.output import Files, add_output, deliver
from isostable.cli.sources import GRIDS, add_fault, add_source, grid_options
from isostable.numerics.progress import working
from isostable.numerics.text import aligned
from isostable.plot.traces import run_panels, traces_figure
from isostable.power.engine import faults, names
from isostable.power.loading import open_grid


def configure(parser: argparse.ArgumentParser) -> None:
    add_source(parser, GRIDS, word="GRID")
    add_fault(parser)
    for flag, default, meaning in (
        ("--at", 1.0, "the time of the fault or the trip"),
        ("--until", 10.0, "the end of the run"),
        ("--step", faults.STEP, "the time step"),
    ):
        parser.add_argument(flag, type=float, default=default, metavar="T", help=f"{meaning} ({default:g} s)")
    parser.add_argument("--all", action="store_true", help="write every variable of every model")
    add_output(parser, "run.csv and run.png", json=False, required=True)


def run(args: argparse.Namespace) -> bool:
    options = grid_options(args)
    del options["trip"]  # here it is an event of the run
    with working("Reading the grid"):
        equations, origin = open_grid(args.case, **options)
    event = faults.event_of(equations, args.fault, args.clear, args.impedance, args.trip, args.at)
    result = faults.run(equations, event, args.until, args.step, names.channels(equations, args.all))
    panels = run_panels(equations.without(event.trips), result)
    verdict = f"{origin.name}: {result.failure or f'The grid stays in step to {result.time[-1]:g} s.'}"
    rows = [("event", str(event))]
    for k, (quantity, panel) in enumerate(panels.items()):
        move, name = max((abs(trace - trace[0]).max(), name) for name, trace in panel.items())
        rows.append(("largest changes" * (not k), f"{quantity}: {move:.3g}, at {name}"))
    rows += [("notice", notice) for notice in origin.notices]
    table = np.column_stack([result.time, *(result[name] for name in result.names)])
    title = f"{verdict}\nEvent: {event}. Loads: {origin.loads}."
    files: Files = [
        ("run.csv", pd.DataFrame(table, columns=["time", *result.names])),
        ("run.png", lambda: traces_figure(result.time, panels, title)),
    ]
    deliver(args, "\n".join([verdict, *aligned(rows)]), files=files)
    return bool(result.failure)
