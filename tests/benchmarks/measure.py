"""Time and peak memory, by stage."""

import collections
import contextlib
import json
import os
import pkgutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from unittest import mock

import psutil

TESTS = Path(__file__).parents[1]
STAGES = {
    "equilibrium": "reduce.find_equilibrium",
    "cycle and Floquet modes": "reduce.find_oscillation",
    "periodic gradients": "trajectories.table.response_curves",
    "periodic Hessians": "trajectories.table.periodic_hessians",
    "forward, with labels": "trajectories.table.label",
    "backward": "trajectories.table.sample",
    "Fourier fit": "trajectories.table.fit",
    "invariance equation": "spectral.refining.solve_disc",
    "gradient equations": "spectral.refining.solve_gradients",
    "checks": "assemble.residuals",
}


def timed(function, *args, **kwargs):
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return time.perf_counter() - start, result


@contextlib.contextmanager
def stages():
    """A dict that fills with each stage's seconds and the process's peak GB during it."""
    table, current, stop = collections.defaultdict(lambda: [0.0, 0.0]), [], threading.Event()
    process, lock = psutil.Process(), threading.Lock()

    def note(name):
        table[name][1] = max(table[name][1], process.memory_info().rss / 1e9)

    def watch():
        while not stop.wait(0.02):
            for name in list(current):
                note(name)

    def wrap(name, function):
        def wrapped(*args, **kwargs):
            with lock:  # threads in one stage count once
                table[name][0] -= time.perf_counter() * (name not in current)
                current.append(name)
            result = function(*args, **kwargs)
            with lock:
                current.remove(name)
                table[name][0] += time.perf_counter() * (name not in current)
            note(name)
            return result

        return wrapped

    with contextlib.ExitStack() as stack:
        for name, target in STAGES.items():
            path = f"isostable.manifold.{target}"
            stack.enter_context(mock.patch(path, wrap(name, pkgutil.resolve_name(path))))
        threading.Thread(target=watch, daemon=True).start()
        stack.callback(stop.set)
        yield table


def show(title, table):
    print(f"\n{title}")
    for name, (seconds, memory) in table.items():
        print(f"  {name:<26}{seconds:9.3f} s{memory:7.2f} GB")


def fresh(module, function, *args, one_core=False):
    """Run a function in a new process with no compilation cache: its result, seconds and peak GB."""
    code = (
        f"import json, re, sys; from {module} import {function} as f; result = f(*json.loads(sys.argv[1])); "
        "peak = re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]; "
        "print(json.dumps([result, int(peak) * 1024e-9]))"
    )
    code = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); " * one_core + code
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("JAX_", "EQX_"))}
    command = [sys.executable, "-c", code, json.dumps(args)]
    seconds, out = timed(
        subprocess.check_output, command, env=environment | {"PYTHONPATH": str(TESTS)}, text=True
    )
    result, peak = json.loads(out.splitlines()[-1])
    return result, seconds, peak
