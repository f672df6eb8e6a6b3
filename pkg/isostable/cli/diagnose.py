"""Say which of the method's assumptions hold for a grid or for your own equations.

The report gives the unstable modes, the kind of the Hopf point, the limit cycle and
the spectral gap. A broken assumption is a finding, not a refusal: the exit status is 0,
and --json gives "ok": false.

examples:
  isostable diagnose two-area --set inverter.kp=0.9
  isostable diagnose grid.raw --dyr grid.dyr
  isostable diagnose --python oscillator.py
"""

import argparse

from isostable.analysis.survey import SHOWN, modes_text
from isostable.cli.output import add_output, deliver
from isostable.cli.sources import add_source, read_source
from isostable.design.quench.result import least_damped
from isostable.manifold.diagnosis import diagnose
from isostable.numerics.text import aligned
from isostable.orbit.equilibrium import linearize


def configure(parser: argparse.ArgumentParser) -> None:
    add_source(parser, python=True)
    add_output(parser)


def run(args: argparse.Namespace) -> None:
    system, grid = read_source(args, None)
    diagnosis = diagnose(system)
    data, rows = diagnosis.to_dict(), []
    if diagnosis.checks[0].holds and not diagnosis.unstable:
        modes = linearize(system).eigenvalues
        data["least_damped_modes"] = [[mode.real, mode.imag] for mode in least_damped(modes)[:SHOWN]]
        rows.append(("least damped", modes_text(modes, system.time_unit)))
    if grid and grid.notices:
        data["notices"] = list(grid.notices)
        rows += [("notice", notice) for notice in grid.notices]
    deliver(args, "\n".join([str(diagnosis), *aligned(rows)]), data)
