"""Try every outage of a grid with its faults, and pass or fail each.

For each branch and unit it finds the least damped mode of the grid without it. It then runs a three-phase
fault at each end, which the outage clears, and measures the damping in those runs. An outage passes if the
grid stays in step, and both figures meet the target. Where the run parts from the eigenvalue, the
limiter to blame is named. The exit status is 1 unless every outage passes.

--out writes screen.html, which is one page to hand on or to print, screen.csv and screen.json. After an
interrupt, the same command with the same --out goes on from where it was.

examples:
  isostable screen hidden --out study
  isostable screen grid.raw --dyr grid.dyr --outages lines.txt --clear 0.1 --target 3% --critical
"""

import argparse

import isostable as iso
from isostable.amplitude.curve import WELL_DAMPED
from isostable.cli.options import chosen, ratio
from isostable.cli.output import Files, add_output, deliver
from isostable.cli.sources import GRIDS, add_source, grid_options
from isostable.cli.workers import add_runner_options, client
from isostable.power.engine.clearing import UNTIL
from isostable.power.loading import load_grid
from isostable.studies.ranking import Screen
from isostable.studies.screening import CLEAR, screen


def configure(parser: argparse.ArgumentParser) -> None:
    add_source(parser, GRIDS, word="GRID")
    add = parser.add_argument
    add("--outages", default="all", metavar="FILE", help="one on each line, as --trip spells it (all)")
    add("--clear", type=float, default=CLEAR, metavar="T", help=f"each fault's duration ({CLEAR:g} s)")
    add("--impedance", type=float, default=0.0, metavar="X", help="its reactance in per unit (0: bolted)")
    add("--until", type=float, default=UNTIL, metavar="T", help=f"the end of each run ({UNTIL:g} s)")
    add("--target", type=ratio, default=WELL_DAMPED, metavar="RATIO", help="the damping to be met (5%%)")
    add("--critical", action="store_true", help="also find each outage's critical clearing time")
    add_runner_options(parser, "outage", workers=None)
    add_output(parser, "screen.html, screen.csv and screen.json")


def run(args: argparse.Namespace) -> bool:
    grid = load_grid(args.case, inputs=[], **grid_options(args))
    settings = chosen(args, "outages", "clear", "target", "critical", "impedance", "until", "workers")
    if args.out:  # it holds the checkpoint
        args.out.mkdir(parents=True, exist_ok=True)
    with client(args.scheduler) as executor:
        checkpoint = args.checkpoint or args.out
        result = screen(grid, **settings, executor=executor, checkpoint=checkpoint, progress=not args.quiet)
    deliver(args, result, result.to_dict(), _files(result))
    return not result.passes


def _files(result: Screen) -> Files:
    yield "screen.csv", result.table
    yield "screen.json", result.to_dict()
    yield "screen.html", iso.plot.screen_page(result)
