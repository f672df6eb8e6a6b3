"""Designs from recordings of two grids, how often the interval holds, and the cost of a long recording."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

import isostable as iso
from benchmarks.measure import fresh
from isostable.recordings.probes import OFFSETS
from power.andes import oracle
from recordings import signals
from recordings.boxes import BOXES, opened

HERE = "benchmarks.test_recordings"
REPEATS = 20


def probed_in_andes(system, period, rms, turns, seed):
    """A run from rest. The six tones come from six undamped oscillators, which measure nothing."""
    omegas = 2 * np.pi / period * np.add(1, OFFSETS)
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, 6)
    a, c = block_diag(*([[0, -w], [w, 0]] for w in omegas)), rms / np.sqrt(3) * np.tile([[1.0, 0.0]], 6)
    tones = a, np.zeros((12, system.n_states)), c, np.zeros((1, system.n_states))
    start = np.column_stack([np.cos(phases), np.sin(phases)]).ravel()
    t, x, u = system.simulate_loop(
        system.x_guess, turns * period, step=period / 32, feedback=tones, xi0=start
    )
    return t, u[:, 0], x[:, system.index(system.suggested_signal)]


@pytest.mark.parametrize(("name", "turns"), [("solar", 40), ("kundur", 100)])
def test_a_grid_as_a_black_box(name, turns):
    system = iso.power.load_grid(name)
    system = system.with_inputs([system.suggested_input])
    truth = iso.quench(system, signal=system.suggested_signal)
    period = truth.model.cycle.period
    turns = max(turns, round(6 / (truth.curve.eigenvalue.real * period)))
    t, u, v = zip(
        *(probed_in_andes(system, period, 0.3 * truth.least_limit, turns, k) for k in range(4)), strict=True
    )
    design = iso.tune(iso.damping(signals.noisy(t[0], np.array(u), np.array(v)), signal="v", input="u"))
    law = replace(design.law, model=truth.model, signal=system.suggested_signal)
    left = oracle.left_over(name, replace(truth, law=law), design.limit, 2 * truth.run.time[-1])[1]
    print(f"\n{name}: {design.predicted_limit / truth.least_limit:.2f} of the true limit; {left:.1%} is left")
    assert design.predicted_limit == pytest.approx(truth.least_limit, rel=0.25) and left < 0.05


@pytest.mark.parametrize("noise", [0.02, 0.1])
def test_the_90_percent_interval_holds_about_that_often(noise):
    """Each repeat has new probes and new noise."""
    held, refused = [], 0
    for name, (field, _) in BOXES.items():
        _, truth, (times, _, _) = opened(name)
        period, least, ratios = truth.model.cycle.period, truth.least_limit, []
        for seed in range(REPEATS):
            rest, turns = truth.model.equilibrium.state, len(times) // 24
            runs = signals.probed(field, rest, 1 / period, 0.3 * least, turns, seed=4 * seed)
            try:
                design = iso.tune(iso.damping(signals.noisy(*runs, noise, seed), signal="v", input="u"))
            except iso.AssumptionError:
                refused += 1
                continue
            held.append(design.interval[0] <= least <= design.interval[1])
            ratios.append(design.predicted_limit / least)
        print(
            f"\n{name}: {sum(held[-len(ratios) :])} of {len(ratios)}; {min(ratios):.2f} to {max(ratios):.2f}"
        )
    print(f"At {noise:.0%} noise it holds in {np.mean(held):.0%} of {len(held)}; {refused} were refused.")
    assert np.mean(held) > 0.8 and refused < len(held) / 4


def write(path, minutes):
    t, random = np.arange(3600 * minutes) / 60, np.random.default_rng(0)
    event = signals.rise_and_decay(t[:10_800]).real
    values = 100 + 0.02 * random.standard_normal((len(t), 200))
    values[5000 : 5000 + len(event)] += np.outer(event, random.uniform(0, 1, 200))
    table = pd.DataFrame(values, pd.Index(t, name="time"), [f"channel {k}" for k in range(200)])
    table.to_csv(path, float_format="%.4f")


def seconds_of_pandas(path):
    start = time.process_time()
    pd.read_csv(path)
    return time.process_time() - start


def seconds_of_ours(path):
    read, damping = iso.read_recording, iso.damping
    start = time.process_time()
    assert damping(read(path)).frequency[0] == pytest.approx(1.13, rel=0.02)
    return time.process_time() - start


def test_an_hour_of_200_channels_at_60_hz(tmp_path):
    found = {}
    for minutes in 15, 60:
        write(path := str(tmp_path / "long.csv"), minutes)
        (theirs, _, _), (ours, _, memory) = (
            fresh(HERE, f"seconds_of_{who}", path) for who in ("pandas", "ours")
        )
        print(f"\n{minutes} minutes: {ours:.1f} s and {memory:.2f} GB, {ours / theirs:.1f} times read_csv")
        found[minutes] = np.array([ours, memory])
    assert ours < 5 * theirs and (found[60] < 5 * found[15]).all()
