"""The ring construction's time and memory on the 39-bus grid."""

import numpy as np
from scipy.integrate import solve_ivp

import isostable as iso
from benchmarks.jobs import grid
from benchmarks.measure import fresh, timed
from benchmarks.test_speed import bare
from isostable.numerics.compiling import double


def warm(gain):
    """The seconds of a warm ring reduction, and their ratio to those of a 20 s simulation by SciPy."""
    system, rows = grid(gain), []
    start = iso.reduce(system, method="rings").cycle.states[0]
    with double():
        field = bare(system)[0]
        field(0, start)
        for kp in gain + np.linspace(-0.004, 0.004, 5):
            seconds = timed(iso.reduce, grid(kp), method="rings")[0]
            rows.append([seconds, seconds / timed(solve_ivp, field, (0, 20), start, "DOP853", rtol=1e-8)[0]])
    return np.median(rows, axis=0).tolist()


def test_rings_against_one_simulation():
    for gain in 1.8, 1.6:
        (seconds, ratio), _, peak = fresh("benchmarks.test_balance", "warm", gain)
        print(f"\n39-bus grid, Kp = {gain}: {seconds:.2f} s, {ratio:.2f} of a 20 s simulation, {peak:.2f} GB")
        assert ratio < 1 and peak < 1
