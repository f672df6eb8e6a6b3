"""Size an actuator, design the feedback that stops an oscillation, and run it.

For a grid, the inputs are ranked, and a power system stabiliser (PSS) is tuned for the
best, on a signal that is measured there. For your own equations the law is state
feedback, unless you give a --signal. The exit status is 1 if the oscillation survives.

By default the oscillation is the limit cycle that grows from an unstable equilibrium.
Give --target and --swing for a mode that is poorly damped or has no cycle, and --start
for a cycle that only a large disturbance reaches.

examples:
  isostable quench two-area --out results
  isostable quench hidden --target 5% --swing 0.003
  isostable quench grid.raw --dyr grid.dyr --set SEXS.K=130 --input SEXS.1.vref
  isostable quench --python oscillator.py --start 2.5,0 --json
"""

import argparse
import shlex
from typing import Any

import isostable as iso
from isostable.analysis.survey import Survey, modes_text
from isostable.cli.options import chosen, numbers, positive, ratio
from isostable.cli.output import Files, add_output, deliver
from isostable.cli.sources import add_source, read_source
from isostable.design.quench import Quench, quench
from isostable.dynamics.system import System
from isostable.errors import AssumptionError, StableEquilibriumError
from isostable.orbit.equilibrium import linearize
from isostable.orbit.settling import NoCycleError
from isostable.power import Case
from isostable.power.engine.system import Grid


def configure(parser: argparse.ArgumentParser) -> None:
    add_source(parser, python=True)
    add = parser.add_argument
    add(
        "--input",
        action="append",
        metavar="NAME",
        help="the input to use, such as SEXS.1.vref; may be repeated. By default a grid's best",
    )
    law = parser.add_mutually_exclusive_group().add_argument
    law("--signal", metavar="NAME", help="the variable that the stabiliser measures")
    law("--state-feedback", action="store_true", help="feed back the whole state, as a yardstick")
    add("--target", type=ratio, metavar="RATIO", help="the damping ratio to keep, such as 5%%")
    size = parser.add_mutually_exclusive_group().add_argument
    size(
        "--swing",
        type=positive,
        metavar="A",
        help="the largest amplitude that must die, as half of the peak to peak of --signal, or else of the "
        "signal that `isostable damping` chooses",
    )
    size(
        "--start",
        type=numbers,
        metavar="X",
        help="quench the cycle that this leads to: one amplitude, or a state such as 2.5,0 (--start=-2.5,0)",
    )
    add("--frequency", type=positive, metavar="F", help="take the mode nearest to F, in Hz")
    add("--limit", type=positive, metavar="U", help="the actuator's limit; by default twice the minimum")
    add("--horizon", type=positive, metavar="T", help="the run's length; by default until it is clear")
    add_output(parser, "growth.png, run.png, run.csv, quench.json and any stabiliser.dyr")


def _command(args: argparse.Namespace, verb: str) -> str:
    """Another command on the same source."""
    pairs = [(name, value) for name, value in chosen(args, "python", "dyr", "loads").items() if value]
    pairs += [("set", "=".join(pair)) for pair in args.set]
    pairs += [(name, code) for name in ("trip", "redispatch") for code in getattr(args, name)]
    words = [args.case] * bool(args.case) + [word for name, value in pairs for word in (f"--{name}", value)]
    return shlex.join(["isostable", verb, *words, *["--accept-substitutes"] * args.accept_substitutes])


def _result(args: argparse.Namespace, system: System, grid: Grid | Case | None) -> Quench:
    """The call, with any refusal in the command's terms."""
    settings = chosen(args, "limit", "signal", "horizon", "target", "swing", "frequency", "state_feedback")
    start = args.start[0] if args.start and len(args.start) == 1 else args.start
    inputs = system.input_names if args.input and isinstance(grid, Grid) else args.input  # it has no others
    try:
        return quench(grid or system, input=inputs, start=start, **settings)
    except NoCycleError as error:
        raise AssumptionError(
            f"There is no stable limit cycle: {error.fate}. To damp the mode all the same, run "
            f"`{_command(args, 'quench')} --target 5%`, and add `--swing A` for the largest amplitude that "
            f"must die. `{_command(args, 'damping')}` shows how the growth changes with the amplitude."
        ) from None
    except StableEquilibriumError:
        modes = modes_text(linearize(system).eigenvalues, system.time_unit)
    stable = (
        f"The equilibrium is stable, so no oscillation grows from it. Its least damped modes are {modes}. To "
        f"see their damping at larger amplitudes, run `{_command(args, 'damping')}`. To raise it, run "
        f"`{_command(args, 'quench')} --target 5% --swing A`, with the largest amplitude A that must die, in "
        "the signal that `damping` reports; 0.002 is a large amplitude of a machine's speed in per unit. For "
        "a cycle that only a large disturbance reaches, give --start."
    )
    raise AssumptionError(" ".join([stable, *(grid.notices if grid else ())]))


def run(args: argparse.Namespace) -> bool:
    system, grid = read_source(args, args.input)
    result = _result(args, system, grid)
    survey = Survey.of(result, grid)
    data = result.to_dict() | survey.to_dict()
    deliver(args, "\n".join([str(result), *survey.lines(result.inputs)]), data, _files(result, data))
    return not result.quenched


def _files(result: Quench, data: dict[str, Any]) -> Files:
    import pandas as pd

    from isostable.plot.quench import traced

    run, system, name = result.run, result.run.plant, traced(result)
    columns = {"time": run.time, "amplitude": run.amplitude, f"x_{name}": run.state[:, system.index(name)]}
    columns |= {f"u_{name}": run.input[:, system.input_names.index(name)] for name in result.inputs}
    yield "quench.json", data
    yield "stabiliser.dyr", data["record"]
    yield "run.csv", pd.DataFrame(columns)
    yield "growth.png", lambda: iso.plot.growth_figure(result)
    yield "run.png", lambda: iso.plot.run_figure(result)
