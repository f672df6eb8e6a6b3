"""Write the signals with which to probe a plant that has no equations.

Each file holds a time and an input u: six tones about the oscillation's frequency.
Play one in each run of your simulator or plant, record a signal, and give the
records to `isostable tune`.

example:
  isostable probe --frequency 6.1 --rms 0.003 --duration 12 --out probes
"""

import argparse

import numpy as np

from isostable.cli.options import count, positive
from isostable.cli.output import add_output, deliver

SAMPLES = 40  # in a period, so that straight lines between them lose under 0.3% of a tone
FEWEST_PERIODS = 20  # the nearest tones take about this long to part
MOST_SAMPLES, MOST_RUNS = 10_000_000, 100

ADVICE = """\
Each probe lasts {duration:g} s. The largest |u| is {peak:.3g}, in the input's unit.

For each file:
  1. Start the plant at rest, at its operating point, with no new stabiliser in the loop.
  2. Add u to the set point that the stabiliser will drive, with straight lines between samples.
  3. Record the time, u, and the signal v that the stabiliser will measure, at {rate:.3g} samples a
     second or more, from the very start. Put no filter on one that is not on the other.
  4. Go on until the amplitude has levelled off for ten periods. If it has not, lengthen --duration.

Then: isostable tune run*.csv --input u --signal v

A good --rms is a third of the limit that you expect. `tune` says if it was too weak.
The oscillation will grow to its full size, so probe a real plant only if it can bear that."""


def configure(parser: argparse.ArgumentParser) -> None:
    for name, letter, meaning in (
        ("frequency", "F", "the oscillation's frequency, in Hz"),
        ("rms", "U", "the probe's root mean square, in the input's unit"),
        ("duration", "T", "each run's length, in seconds"),
    ):
        parser.add_argument(f"--{name}", type=positive, required=True, metavar=letter, help=meaning)
    parser.add_argument("--runs", type=count, default=4, metavar="N", help="how many probes to write (4)")
    add_output(parser, "probe1.csv and so on", json=False, required=True)


def run(args: argparse.Namespace) -> None:
    import pandas as pd

    from isostable.recordings.probes import probe

    periods = args.frequency * args.duration
    if periods < FEWEST_PERIODS:
        raise ValueError(
            f"A run needs {FEWEST_PERIODS} periods or more. Give a --duration of "
            f"{FEWEST_PERIODS / args.frequency:.3g} at least."
        )
    if SAMPLES * periods * args.runs > MOST_SAMPLES or args.runs > MOST_RUNS:
        raise ValueError(
            f"The limits are {MOST_RUNS} runs and {MOST_SAMPLES:,} samples in all. Lower --duration or "
            "--runs."
        )
    time = np.linspace(0, args.duration, round(SAMPLES * periods) + 1)
    probes = {f"probe{k}.csv": probe(time, args.frequency, args.rms, seed=k) for k in range(1, args.runs + 1)}
    peak = max(abs(u).max() for u in probes.values())
    files = ((name, pd.DataFrame({"time": time, "u": u})) for name, u in probes.items())
    deliver(args, ADVICE.format(duration=args.duration, peak=peak, rate=20 * args.frequency), files=files)
