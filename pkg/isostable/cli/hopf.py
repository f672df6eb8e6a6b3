"""Find where a grid loses stability, and whether a stable limit cycle is born there.

One value of the case is varied. The command prints the Hopf point, its kind, and
the branch of limit cycles, which --out also draws.

examples:
  isostable hopf two-area --vary inverter.kp
  isostable hopf ieee39 --vary inverter.kp --between 1.7 2.2 --out results
  isostable hopf grid.raw --dyr grid.dyr --vary GFLPLL.Kp
"""

import argparse

import isostable as iso
from isostable.cli.output import Files, add_output, deliver
from isostable.cli.sources import add_source, read_case_or_grid
from isostable.studies.hopf import find_hopf


def configure(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    add = parser.add_argument
    add("--vary", required=True, metavar="KEY", help="the value to vary, named as for --set")
    add(
        "--between",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="the range to search; by default, within a factor of 16 of the case's value",
    )
    add("--points", type=int, default=10, metavar="N", help="limit cycles on the branch (10)")
    add_output(parser, "the branch, as hopf.png and hopf.csv,")


def run(args: argparse.Namespace) -> None:
    case, between = read_case_or_grid(args), args.between and tuple(args.between)
    point = find_hopf(case, args.vary, between=between, points=args.points, progress=not args.quiet)
    files: Files = [("hopf.csv", point.branch), ("hopf.png", lambda: iso.plot.branch_figure(point))]
    deliver(args, point, {"case": case.name} | point.to_dict(), files)
