"""Tune a grid's stabilisers for every outage, or design one from probed runs.

For a raw and a dyr file, it retunes stabilisers and adds new ones until every mode
has the target, intact and in each outage. It then runs the outages' faults, and
sets the output limits. --out writes tuned.dyr, which is your whole file with the
changes, and stabiliser.dyr, which has the new records alone. The exit status is 1
if the target is out of reach.

For recordings, each file is one run from rest, with the probe that was played and
a signal that shows the oscillation. `isostable probe` writes the probes, and says
how to record. Nothing is simulated, so that design is predicted and not confirmed.

examples:
  isostable tune grid.raw --dyr grid.dyr --outages all --target 5% --out tuned
  isostable tune grid.raw --dyr grid.dyr --vary REECB1.1.Kvi=10:300 --out tuned
  isostable tune run1.csv run2.csv run3.csv run4.csv --input u --signal v --out design
"""

import argparse
from pathlib import Path

import isostable as iso
from isostable.cli import recordings
from isostable.cli.options import add_assignment, chosen, positive, ratio, refuse
from isostable.cli.output import Files, add_output, deliver
from isostable.cli.sources import GRID_OPTIONS, add_source, grid_options
from isostable.power.loading import is_grid, load_grid
from isostable.studies.screening import CLEAR
from isostable.studies.tuning.result import FILES, Tuning, check_folder
from isostable.studies.tuning.sites import NEW
from isostable.studies.tuning.verb import tune_grid


def _bounds(text: str) -> tuple[float, float]:
    low, high = map(float, text.split(":"))
    return low, high


def configure(parser: argparse.ArgumentParser) -> None:
    add_source(parser, "a PSS/E raw file, hidden, or the recording of the first probed run", word="GRID")
    parser.add_argument("runs", nargs="*", default=[], metavar="RUN", help="the recordings of the other runs")
    group = parser.add_argument_group("tuning a grid")
    add = group.add_argument
    add("--target", type=ratio, metavar="RATIO", help="the damping that every mode must have (5%%)")
    add("--outages", metavar="all|FILE", help="every branch and unit, or those of a file; by default none")
    meaning = "first move this constant, named as for --set, between these bounds"
    add_assignment(group, "--vary", "KEY=LOW:HIGH", "SEXS.1.K=50:200", _bounds, meaning)
    add("--model", type=str.upper, choices=list(NEW), help="that of new stabilisers (PSS2B)")
    add("--clear", type=float, metavar="T", help=f"each fault's duration ({CLEAR:g} s)")
    add("--no-faults", action="store_true", help="tune by the eigenvalues alone, which is quicker")
    add("--workers", type=int, metavar="N", help="processes for the faults; by default as for screen")
    add = parser.add_argument_group("probed runs").add_argument
    add("--input", metavar="NAME", help="the channel that holds the probe")
    add("--signal", metavar="NAME", help="the channel that is to be measured")
    add("--frequency", type=positive, metavar="F", help="look for the oscillation near F, in Hz")
    recordings.add_options(parser)
    add_output(parser, "tune.json, tune.png, and for a grid its dyr files and tune.html,")


def run(args: argparse.Namespace) -> bool:
    if not is_grid(args.case):
        _from_recordings(args)
        return False
    if args.runs:
        raise ValueError("Give one grid, as GRID.raw --dyr GRID.dyr.")
    refuse(args, ("input", "signal", "frequency", *recordings.OPTIONS), "is for probed runs, not a grid.")
    grid = load_grid(args.case, inputs=[], **grid_options(args))
    if args.out:
        check_folder(grid, args.out)
    given = {
        name: value for name, value in chosen(args, "target", "model", "clear").items() if value is not None
    }
    given |= {"clear": None} if args.no_faults else {}
    result = tune_grid(grid, args.outages, vary=dict(args.vary), workers=args.workers, **given)
    use = f"\nTo check or use the result, give any command --dyr {args.out / FILES[0]}" if args.out else ""
    deliver(args, f"{result}{use}", result.to_dict(), _files(result, args.out))
    return not result.reached


def _files(result: Tuning, folder: Path) -> Files:
    from isostable.plot.tuning import tuning_figure, tuning_page

    result.write(folder)
    yield from ((name, folder / name) for name in FILES)
    yield "tune.json", result.to_dict()
    yield "tune.png", lambda: tuning_figure(result)
    yield "tune.html", tuning_page(result) if result.screen else None


def _from_recordings(args: argparse.Namespace) -> None:
    for_grids = *GRID_OPTIONS, "set", "target", "outages", "vary", "model", "clear", "no_faults", "workers"
    refuse(args, for_grids, f"goes with GRID.raw --dyr GRID.dyr, not with {args.case}.")
    if not (args.input and args.signal):
        raise ValueError(
            "Give GRID.raw --dyr GRID.dyr, or the recordings of probed runs with --input and --signal."
        )
    runs = []
    for path in args.case, *args.runs:
        runs.append(run := recordings.read(path, args))
        try:
            run.find(args.input), run.find(args.signal)
        except ValueError as error:
            raise ValueError(f"In {path}: {error}") from None
    curve = iso.damping(runs, **chosen(args, "signal", "input", "frequency", "between"))
    design = iso.tune(curve)
    data = design.to_dict() | {"curve": curve.to_dict()}
    found = f"{curve.frequency[-1]:.4g} Hz, with amplitudes of {curve.signal} up to {curve.amplitude[-1]:.3g}"
    files: Files = [("tune.json", data), ("tune.png", lambda: iso.plot.curve_figure(curve))]
    deliver(args, f"{design}\nThe runs show an oscillation at {found}.", data, files)
