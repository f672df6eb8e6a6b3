"""The processor time of every command, on a small and a large input, as rows for the performance page."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from cli.processes import environment
from isostable.cli import COMMANDS
from power.andes.oracle import CASES

SMALL = f"{CASES}/ieee14/ieee14.raw --dyr {CASES}/ieee14/ieee14.dyr"
LARGE = f"{CASES}/nordic44/N44_BC.raw --dyr {CASES}/nordic44/N44_BC.dyr"
PAPER = "two-area --set inverter.kp=0.45", "ieee39 --set inverter.kp=1.75"
ROWS = {
    "modes": (SMALL, LARGE),
    "modes of a recording": ("short.csv", "long.csv"),
    "simulate": (f"{SMALL} --fault 9 --clear 0.08 --out run", f"{LARGE} --fault 5101 --clear 0.08 --out run"),
    "screen": (f"{SMALL} --workers 1", f"{LARGE} --workers 1 --outages five.txt"),
    "tune": (f"{SMALL} --target 25% --out tuned", f"{LARGE} --out tuned"),
    "damping": (f"{SMALL} --modes 1", f"{LARGE} --modes 1"),
    "damping of a recording": ("short.csv", "long.csv"),
    "quench": PAPER,
    "diagnose": PAPER,
    "study": PAPER,
    "hopf": tuple(f"{case} --vary inverter.kp" for case in PAPER),
    "sweep": tuple(f"{case} --plants 2 --workers 1" for case in PAPER),
    "probe": tuple(f"--frequency 6 --rms 0.01 --duration {time} --out probes" for time in (10, 600)),
    "new": ("case.toml",),
    "cases": ("",),
}
# The command as a shell starts it, as many times as the first argument says.
SCRIPT = """
import json, pathlib, sys, time
from isostable.__main__ import program
times = [0.0]
for _ in range(int(sys.argv.pop(1))):
    pathlib.Path("case.toml").unlink(missing_ok=True)
    assert program() in (0, 1)
    times.append(time.process_time())
print(json.dumps([after - before for before, after in zip(times, times[1:])]))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With five outages, and ringdowns of three modes at 30 samples a second: 4 channels, and 100."""
    folder, random = tmp_path_factory.mktemp("inputs"), np.random.default_rng(7)
    (folder / "five.txt").write_text("3000-3115-1\n3100-3200-1\n3100-3359-1\n3000-3245-1\n3000-3300-1\n")
    for name, duration, channels in ("short", 60, 4), ("long", 1200, 100):
        time = np.arange(0, duration, 1 / 30)
        modes = (
            np.exp(np.maximum(time - duration / 3, 0)[:, None] * [-0.1 + 2.1j, -0.3 + 4.4j, -0.4 + 7j]) - 1
        )
        values = (modes @ (random.normal(size=(3, channels, 2)) @ [1, 1j])).real
        table = pd.DataFrame(values + 0.02 * random.normal(size=values.shape), pd.Index(time, name="time"))
        table.add_prefix("P").to_csv(folder / f"{name}.csv", float_format="%.6f")
    return folder


def seconds(words, repeats, folder, cache):
    core = min(os.sched_getaffinity(0))
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, str(repeats), *words.split()],
        cwd=folder,
        env=environment(cache),
        preexec_fn=lambda: os.sched_setaffinity(0, [core]),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_every_command_has_a_row():
    assert {row.split()[0] for row in ROWS} == set(COMMANDS)


@pytest.mark.parametrize("row", ROWS)
def test_kept_code_and_a_warm_process_cost_no_more_than_a_first_run(row, folder, tmp_path):
    cells = []
    for k, arguments in enumerate(ROWS[row]):
        words, cache = f"{row.split()[0]} {arguments}", tmp_path / str(k)
        (first, warm), (again,) = seconds(words, 2, folder, cache), seconds(words, 1, folder, cache)
        cells += [first, again, warm]
        assert max(again, warm) < 1.3 * first + 0.5
    print(
        f"\n| `{row}` | "
        + " | ".join(f"{cell:.2g}" if cell < 100 else f"{cell:.0f}" for cell in cells)
        + " |"
    )
