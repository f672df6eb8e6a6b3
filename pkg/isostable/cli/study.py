"""Compare the manifold law with the linear law on a grid.

The grid is reduced to two states. Both laws are then applied to the full model,
from phase zero of its cycle, at each gamma and c_theta that the case lists.
For a raw and a dyr file, give those with --set control.gamma=0.5,1 and so on.

examples:
  isostable study two-area
  isostable study ieee39 --loop closed --out results
  isostable study two-area --set inverter.kp=0.5 --set control.horizon=20 --json
  isostable study grid.raw --dyr grid.dyr --input GFLPLL.1.id --limit 0.15
"""

import argparse
import functools
from pathlib import Path

import pandas as pd

import isostable as iso
from isostable.cli.options import chosen
from isostable.cli.output import Files, add_output, deliver
from isostable.cli.sources import add_source, read_case_or_grid
from isostable.control import ManifoldLaw, Run, export_tables
from isostable.manifold.reduce import METHODS
from isostable.power.loading import is_grid
from isostable.studies.comparison import LOOPS, Comparison, compare


def configure(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    add = parser.add_argument
    add("--input", metavar="NAME", help="a raw file's set point to drive (at the plant that oscillates most)")
    add("--limit", type=float, metavar="U", help="its limit in p.u. (twice the minimum actuator limit)")
    add(
        "--method",
        choices=METHODS,
        default="auto",
        help="how to build the model: spectral is fast, trajectories is the paper's Algorithm 1, rings is "
        "harmonic balance, which allows slow modes and limiters, and auto (the default) chooses",
    )
    add(
        "--loop",
        choices=LOOPS,
        default="open",
        help="open (the default) replays a planned waveform, as the paper does; closed is state feedback",
    )
    add_output(parser, "the figures, each design's time series, study.json and the law's look-up tables")


def run(args: argparse.Namespace) -> None:
    control = {}
    if is_grid(args.case):  # its files have no table of control settings
        control = {key.removeprefix("control."): v for key, v in args.set if key.startswith("control.")}
        args.set = [(key, value) for key, value in args.set if not key.startswith("control.")]
    settings = chosen(args, "loop", "method", "input", "limit")
    study = compare(read_case_or_grid(args), **settings, control=control, progress=not args.quiet)
    deliver(args, study, study.to_dict(), _files(study, args.out))


def _series(run: Run) -> pd.DataFrame:
    plant = run.plant
    return pd.DataFrame(
        {
            "time": run.time,
            "distance": run.distance,
            "amplitude": run.amplitude,
            "effort": run.cumulative_effort,
            "pll_frequency": run.rate[:, plant.phase_state],
            **{f"u_{name}": u for name, u in zip(plant.input_names, run.input.T, strict=True)},
            **{f"x_{name}": x for name, x in zip(plant.state_names, run.state.T, strict=True)},
        }
    )


def _files(study: Comparison, folder: Path) -> Files:
    yield "study.json", study.to_dict()
    for design in study.designs:
        yield "{}-{}-{}-{:.12g}.csv".format(study.loop, design.kind, *design.setting), _series(design.run)
    law = study.manifold().law
    assert isinstance(law, ManifoldLaw)
    for name in "law.csv", "law.mat":
        export_tables(law, folder / name)
        yield name, folder / name
    for name in "geometry", "response", "physical", "input", "tradeoff":
        yield f"{study.loop}-{name}.png", functools.partial(getattr(iso.plot, f"{name}_figure"), study)
