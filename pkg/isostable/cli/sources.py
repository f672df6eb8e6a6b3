"""The models that commands read: a case file, a grid of standard models, or Python.

JAX is imported only once one is read, since a recording does not need it.
"""

from __future__ import annotations

import argparse
import logging
import runpy
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import isostable as iso
from isostable.cli.options import add_assignment, chosen, refuse

if TYPE_CHECKING:
    from isostable.power.engine.system import Grid

CASES = "two-area, ieee39 or a case file"
GRIDS = "a PSS/E raw file with --dyr, an ANDES xlsx or json file, or a grid that `isostable cases` lists"
GRID_OPTIONS = "dyr", "loads", "trip", "redispatch", "accept_substitutes"


def add_case(
    parser: argparse.ArgumentParser, kinds: str = CASES, nargs: str | None = None, word: str = "CASE"
) -> None:
    """Add CASE and ``--set``."""
    parser.add_argument("case", nargs=nargs, metavar=word, help=kinds)
    meaning = (
        "change a value: inverter.kp is that gain on every inverter, and inverter.34.kp at bus 34 alone; in "
        "a dyr file, SEXS.K is that of every SEXS, and SEXS.31:1.K that of unit 1 at bus 31"
    )
    add_assignment(parser, "--set", "KEY=VALUE", "inverter.kp=0.5", str, meaning)


def add_source(
    parser: argparse.ArgumentParser,
    kinds: str = f"{CASES}; {GRIDS}",
    python: bool = False,
    word: str = "CASE",
) -> None:
    """Add the arguments that `read_source` reads."""
    add_case(parser, kinds, "?" if python else None, word)
    parser.set_defaults(python=None)
    if python:
        meaning = "instead of a case, RUN this Python file and take the System named system, or the only one"
        parser.add_argument("--python", metavar="FILE", help=meaning)
    add = parser.add_argument_group("PSS/E and ANDES grids").add_argument
    add("--dyr", metavar="FILE", help="the dynamic data that go with a raw file")
    add(
        "--loads",
        metavar="KIND",
        help="what the loads keep constant as the voltage moves: impedance (the default), current or power; "
        "or a kind for P and one for Q, such as current,impedance",
    )
    for flag, meaning in {
        "--trip": "open a branch, 101-102, or its circuit 2, 101-102-2, or unit 1 at bus 102, 102:1, and "
        "leave all set points as they are",
        "--redispatch": "a planned outage: solve the power flow again without this element",
    }.items():
        add(flag, action="append", default=[], metavar="ELEMENT", help=f"{meaning}; may be repeated")
    add(
        "--accept-substitutes",
        action="store_true",
        help="go on although some records are dropped, or their models are swapped for others",
    )


def add_fault(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of one fault."""
    add = parser.add_argument_group("a fault").add_argument
    add("--fault", metavar="BUS", help="the bus of a fault; any --trip acts as it clears")
    add("--clear", type=float, metavar="T", help="its duration, in seconds")
    add("--impedance", type=float, default=0.0, metavar="X", help="its reactance in per unit (0: bolted)")


def changes(args: argparse.Namespace) -> dict[str, str]:
    """The values of ``--set``."""
    found: dict[str, str] = {}
    for key, value in args.set:
        found.pop(key, None)  # the later setting holds, so it must come later
        found[key] = value
    return found


def grid_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `load_grid`, for a source that must be a grid of standard models."""
    if not iso.power.loading.is_grid(args.case):
        raise ValueError(f"Give GRID.raw --dyr GRID.dyr, not {args.case!r}. The grid may be {GRIDS}.")
    return chosen(args, *GRID_OPTIONS) | {"changes": changes(args)}


def _system_in(path: str) -> iso.System:
    sys.path.insert(0, str(Path(path).resolve().parent))
    try:
        with redirect_stdout(sys.stderr):
            names = runpy.run_path(path)
    finally:
        sys.path.pop(0)
    systems = {name: value for name, value in names.items() if isinstance(value, iso.System)}
    if "system" not in systems and len(systems) != 1:
        raise ValueError(
            f"{path} makes {len(systems)} Systems. Add a line `system = isostable.System(f, x_guess)`."
        )
    return systems.get("system") or systems.popitem()[1]


def read_source(
    args: argparse.Namespace, set_points: list[str] | None
) -> tuple[iso.System, Grid | iso.Case | None]:
    """The system, and the grid if it is one. Its inputs are `set_points`, or else all."""
    if (args.case is None) == (args.python is None) or (args.python and args.set):
        raise ValueError("Give either a CASE, with any --set, or --python FILE.")
    if args.case and iso.power.loading.is_grid(args.case):
        grid = iso.power.load_grid(args.case, inputs=set_points, **grid_options(args))
        return grid, grid
    suffix = Path(args.case or "").suffix.lower()
    if suffix == ".py":
        raise ValueError(f"A case file is never run as code. To run this one, write --python {args.case}.")
    if suffix == ".dyr":
        raise ValueError("A dyr file goes with a PSS/E raw file: write GRID.raw --dyr GRID.dyr.")
    refuse(args, GRID_OPTIONS, "goes with a PSS/E raw file or an ANDES grid. Change a case file with --set.")
    if args.case is None:
        return _system_in(args.python), None
    case = iso.load_case(args.case, changes(args))
    return case.system, case


def read_case_or_grid(args: argparse.Namespace) -> iso.Case | Grid:
    """For a command with no ``--python``, whose report has no place for a grid's notices."""
    grid = read_source(args, None)[1]
    assert grid is not None
    for notice in () if isinstance(grid, iso.Case) else grid.notices:
        logging.getLogger("isostable").info("%s", notice)
    return grid
