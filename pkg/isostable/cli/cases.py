"""List the bundled cases."""

import argparse

from isostable.cli.output import as_json, report
from isostable.power import bundled_cases
from isostable.power.loading import RECIPES


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object of names and descriptions")


def run(args: argparse.Namespace) -> None:
    cases = bundled_cases()
    lines = ["Case files:", *(f"{name:<10}{text}" for name, text in cases.items())]
    lines += ["", "Grids of PSS/E's standard models. All but hidden need the andes extra:"]
    lines += [f"{name:<10}{text}" for name, text in RECIPES.items()]
    report(as_json(cases) if args.json else "\n".join(lines))
