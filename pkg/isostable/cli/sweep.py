"""Try open loop and feedback on many plants that differ from the design.

The laws are designed once, on the case. Each plant has its own random errors in
the gains and loads. A run succeeds if the controlled PLL frequency ends below 5%
of its uncontrolled RMS. Stable plants need no control and are left out of the
rates; all others count.

examples:
  isostable sweep two-area --workers 2 --checkpoint plants.jsonl
  isostable sweep ieee39 --observer --scheduler tcp://127.0.0.1:8786 --out results
  isostable sweep two-area --plants 0 --vary inverter.kp=0.4,0.5,0.6
"""

import argparse
import json

import pandas as pd

from isostable.cli.options import add_assignment, chosen, numbers
from isostable.cli.output import add_output, deliver
from isostable.cli.sources import add_case, changes
from isostable.cli.workers import add_runner_options, client
from isostable.power import load_case
from isostable.studies import success_rates, sweep
from isostable.studies.robustness import DESIGN, UNCERTAIN

SENSOR = {"sample_rate": 200, "delay": 0.02, "noise": 0.01}  # the robustness chapter's, for --observer


def configure(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    add = parser.add_argument
    add("--plants", type=int, default=200, metavar="N", help="random plants (200); 0 for no random errors")
    add("--error", type=float, default=0.05, help="the largest relative error of each value (0.05)")
    add(
        "--uncertain",
        action="append",
        metavar="PATTERN",
        help=f"the keys that get errors; may be repeated ({', '.join(UNCERTAIN)})",
    )
    add("--seed", type=int, default=0, help="of the errors (0)")
    add_assignment(parser, "--vary", "KEY=VALUES", "inverter.kp=0.5,0.6", numbers, "also sweep a value")
    add("--redesign", action="store_true", help="design again for each combination of --vary")
    add("--c-theta", type=numbers, default=[0.4], metavar="VALUES", help="of the manifold law (0.4)")
    add("--gamma", type=numbers, default=[1.0], metavar="VALUES", help="of the linear law, 1/s (1)")
    add(
        "--observer",
        action="store_true",
        help="also feed back the PLL frequency alone, at 200 Hz with 20 ms of delay and 1%% noise",
    )
    add_runner_options(parser, "plant", workers=1)
    add_output(parser, "plants.csv and rates.csv")


def _summary(name: str, table: pd.DataFrame, rates: pd.DataFrame) -> str:
    shown = rates.iloc[:, : list(rates.columns).index(DESIGN[0])].map("{:g}".format)
    shown["law"], shown["loop"] = rates["law"], rates["loop"]
    shown["setting"] = [
        f"gamma {row.gamma:g}" if row.law == "linear" else f"c_theta {row.c_theta:g}"
        for row in rates.itertuples()
    ]
    shown[["stable", "outside", "failed"]] = rates[["stable", "outside", "failed"]]
    shown["damped"] = [f"{row.successes}/{row.plants - row.stable}" for row in rates.itertuples()]
    shown["rate (95% interval)"] = [
        f"{row.rate:.0%} ({row.low:.0%}-{row.high:.0%})" if row.plants > row.stable else "-"
        for row in rates.itertuples()
    ]
    shown["effort (p.u.² s)"] = rates["median_effort"]
    needing = rates[rates["plants"] > rates["stable"]]
    verdict = f"{(needing['rate'] == 1).sum()} of {len(needing)} designs damp every plant that oscillates"
    lines = [
        f"{name}: {verdict if len(needing) else 'every plant is stable'}.",
        shown.to_string(index=False, na_rep="-", float_format="{:.4g}".format),
        "Plants that are stable need no control. Those outside the method's assumptions, and those",
        "whose computation failed, count as not damped. The effort is the median of ∫u² dt.",
    ]
    for status, note in ("failed", "The first failure"), ("lost", "Plants were lost, so run again"):
        if len(rows := table[table["status"] == status]):
            lines.append(f"{note} (plant {rows['plant'].iloc[0]}): {rows['reason'].iloc[0]}")
    return "\n".join(lines)


def run(args: argparse.Namespace) -> bool:
    case, vary = load_case(args.case, changes(args)), dict(args.vary)
    if len(vary) < len(args.vary):
        raise ValueError("--vary names a key twice. Give its values together, with commas.")
    settings = chosen(
        args, "plants", "error", "seed", "redesign", "c_theta", "gamma", "workers", "checkpoint"
    )
    settings |= {"uncertain": args.uncertain or UNCERTAIN, "sensor": SENSOR if args.observer else None}
    with client(args.scheduler) as executor:
        table = sweep(case, vary, **settings, executor=executor, progress=not args.quiet)
    rates = success_rates(table)
    data = {"case": case.name, "rates": json.loads(rates.to_json(orient="records", double_precision=15))}
    files = [("plants.csv", table), ("rates.csv", rates)]
    deliver(args, _summary(case.name, table, rates), data, files, exact=True)
    if failure := table.attrs.get("checkpoint_failure"):
        raise ValueError(failure)
    return bool((table["status"] == "lost").any())
