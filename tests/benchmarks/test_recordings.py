"""Designs from recordings of two grids, how often the interval holds, and the fit of drawn ringdowns."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

import isostable as iso
from isostable.recordings.pencil import matrix_pencil
from isostable.recordings.probes import OFFSETS
from power.andes import oracle
from recordings import signals
from recordings.boxes import BOXES, opened

REPEATS = 20


def probed_grid(system, period, rms, periods, seed):
    """A run from rest. The six tones come from six undamped oscillators, which measure nothing."""
    omegas = 2 * np.pi / period * np.add(1, OFFSETS)
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, 6)
    a, c = block_diag(*([[0, -w], [w, 0]] for w in omegas)), rms / np.sqrt(3) * np.tile([[1.0, 0.0]], 6)
    tones = a, np.zeros((12, system.n_states)), c, np.zeros((1, system.n_states))
    start = np.column_stack([np.cos(phases), np.sin(phases)]).ravel()
    t, x, u = system.simulate_loop(
        system.x_guess, periods * period, step=period / 32, feedback=tones, xi0=start
    )
    return t, u[:, 0], x[:, system.index(system.suggested_signal)]


@pytest.mark.parametrize(("name", "periods"), [("solar", 40), ("kundur", 100)])
def test_a_grid_as_a_black_box(name, periods):
    system = iso.power.load_grid(name)
    system = system.with_inputs([system.suggested_input])
    truth = iso.quench(system, signal=system.suggested_signal)
    period = truth.model.cycle.period
    periods = max(periods, round(6 / (truth.curve.eigenvalue.real * period)))
    t, u, v = zip(
        *(probed_grid(system, period, 0.3 * truth.least_limit, periods, k) for k in range(4)), strict=True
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
            rest, periods = truth.model.equilibrium.state, len(times) // 24
            runs = signals.probed(field, rest, 1 / period, 0.3 * least, periods, seed=4 * seed)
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


def plain_pencil(recording, values, onset):
    """A matrix pencil that is told the onset and the number of modes. Two more poles take the trend."""
    rows = np.column_stack([recording[name] for name in recording.names])[recording.time >= onset]
    block = max(len(rows) // 450, 1)  # so that its window is a third of the stretch, which is best
    block = min(block, max(int(np.pi / 2 / values.imag.max() / recording.step), 1))
    rows = rows[: len(rows) // block * block].reshape(-1, block, rows.shape[1]).mean(axis=1)
    return matrix_pencil(rows - rows.mean(axis=0), block * recording.step, 2 * len(values) + 2)


def test_drawn_ringdowns_beside_a_plain_matrix_pencil():
    scores, errors = signals.scored(range(1000, 1300)), {"ours": [], "told": [], "untold": []}
    for seed in range(1000, 1100):
        recording, values, _, onset = signals.drawn_ringdown(seed)
        ours = [mode.eigenvalue for mode in iso.modes(recording)] or [1j]
        fits = ours, plain_pencil(recording, values, onset), plain_pencil(recording, values, 0)
        for each, found in zip(errors.values(), fits, strict=True):
            each += [abs(min(found, key=lambda z: abs(z - value)).real / value.real - 1) for value in values]
    print(f"\n{scores}")
    for name, each in errors.items():
        print(f"{name}: median error {np.median(each):.2%}; over 15%: {np.mean(np.array(each) > 0.15):.1%}")
    assert 0.85 < scores["ratio held"] < 0.95
    assert not scores["off"]
