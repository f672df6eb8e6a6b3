"""Recordings whose answers are known. Run as a program, this writes the bundled one."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal
from scipy.integrate import solve_ivp

import isostable as iso
from isostable.recordings.probes import probe

BUNDLED = Path(iso.__file__).parent / "recordings" / "event.csv"


def oscillation(time, growth, frequency, start):
    """a·cos φ, with a' = growth(t, a)·a and φ' = 2π·frequency(a)."""

    def rates(t, y):
        return [growth(t, np.exp(y[0])), 2 * np.pi * frequency(np.exp(y[0]))]

    log, phase = solve_ivp(rates, time[[0, -1]], [np.log(start), 0], t_eval=time, rtol=1e-9, max_step=0.5).y
    return np.exp(log + 1j * phase)


def recorded(time, values, noise=0.02, seed=0, drift=1.0):
    """One channel, with an offset, a drift and noise."""
    slow = drift * (time / time[-1] + 0.3 * np.sin(3 * time / time[-1]))
    noisy = 50 + np.real(values) + slow + noise * np.random.default_rng(seed).standard_normal(len(time))
    return iso.Recording(time, {"v": noisy})


def linear(time, force, ratio, frequency=1.0):
    """The response of one mode, from rest."""
    omega = 2 * np.pi * frequency
    mode = signal.cont2discrete(([2 * ratio * omega**2], [1, 2 * ratio * omega, omega**2]), time[1], "foh")
    return signal.lfilter(mode[0][0], mode[1], force)


def rise_and_decay(time, frequency=1.13, rise=0.12, decay=0.08, switch=110):
    """An oscillation that grows into a cycle of amplitude one, and dies after the time `switch`."""

    def growth(t, a):
        return rise * (1 - a**2) if t < switch else -decay * (1 + a**2 / 2)

    return oscillation(time, growth, lambda a: frequency * (1 - 0.01 * a**2), 1e-3)


def drawn_ringdown(seed):
    """One to three linear modes that begin at rest, in one to four channels, with a step, a drift and noise.

    Reperiods the recording, the eigenvalues, the noise and the onset. Modes lie 20% or more apart.
    """
    random = np.random.default_rng(seed)
    count, channels = random.integers(1, 4), random.integers(1, 5)
    omegas = 2 * np.pi * random.uniform(0.2, 1) * np.cumprod(random.uniform(1.2, 2, count))
    ratios = random.uniform(0.01, 0.12, count)
    values = omegas * (-ratios + 1j * np.sqrt(1 - ratios**2))
    step = 2 * np.pi / omegas[-1] / random.uniform(6, 60)
    onset, lasts = random.uniform(1, 20) * 2 * np.pi / omegas[0], random.uniform(3, 12) / min(-values.real)
    time = np.arange(0, onset + lasts, step)
    since = np.maximum(time - onset, 0)[:, None]
    shapes = random.uniform(0.3, 1, (count, channels)) * np.exp(2j * np.pi * random.random((count, channels)))
    signal = ((np.exp(since * values) - 1) @ shapes).real  # which leaves a step
    signal += random.uniform(-1, 1, channels) * (since > 0) * random.integers(2)
    signal += np.outer(time / time[-1], random.uniform(-1, 1, channels))
    noise = 10 ** random.uniform(-3, -1.3)
    signal += noise * random.standard_normal(signal.shape)
    return iso.Recording(time, {f"x{k}": 100 + each for k, each in enumerate(signal.T)}), values, noise, onset


def scored(seeds):
    """How `modes` and the curves of `damping` fare on drawn ringdowns."""
    errors, ratios, frequencies, false, varying, modes = [], [], [], 0, 0, 0
    for recording, values, noise, _ in map(drawn_ringdown, seeds):
        found, modes = iso.modes(recording), modes + len(values)
        for mode in found:
            value = min(values, key=lambda each: abs(each - mode.eigenvalue))
            ratio, frequency = -value.real / abs(value), value.imag / (2 * np.pi)
            false, varying = false + (abs(mode.frequency / frequency - 1) > 0.04), varying + mode.varies
            ratios.append(mode.ratio_interval[0] < ratio < mode.ratio_interval[1])
            frequencies.append(mode.frequency_interval[0] < frequency < mode.frequency_interval[1])
            if any(part.curve is mode.curve for part in found.event.curves):
                errors.append(
                    abs(mode.curve.ratio[mode.curve.amplitude > 10 * noise] / ratio - 1).max(initial=0)
                )
    shares = {
        "found": len(ratios) / modes,
        "ratio held": np.mean(ratios),
        "frequency held": np.mean(frequencies),
    }
    return {
        "modes": modes,
        "worst": max(errors),
        "off": sum(each > 0.15 for each in errors),
        "false": false,
        "varying": varying,
    } | shares


def operators_record(path, lines=35, seed=0):
    """Four rows of header, five channels for each line, angles that drift and wrap, and lost samples."""
    random, time = np.random.default_rng(seed), np.arange(5400) / 30
    wander = linear(time, random.standard_normal(len(time)), 0.5, 0.05) * 4
    event = rise_and_decay(time) * (1 + 0.15 * linear(time, random.standard_normal(len(time)), 0.7, 0.2))
    others = linear(time, random.standard_normal(len(time)), 0.08, 0.27) / 3
    columns = {("Time", "T", "sec", "1/2/2020 03:04:05"): time.round(3)}
    kinds = ("F", "Hz", 60, 0.002), ("VM", "kV", 200, 0.2), ("VA", "Deg", 0, 0.1), ("IM", "Amp", 600, 9)
    for line in range(1, lines + 1):
        for kind, unit, mean, size in (*kinds, ("IA", "Deg", 30, 0.5)):
            share = 5 if (line, kind) == (2, "IM") else random.uniform(0, 1)
            moved = share * (event * np.exp(2j * np.pi * random.random())).real + 3 * wander + others
            values = mean + size * (moved + 0.04 * random.standard_normal(len(time)))
            values = (values + 5 * time + 180) % 360 - 180 if unit == "Deg" else values
            values[random.integers(len(time), size=3)] = np.nan
            columns[f"Sub:{line // 3}:Ln:{line}", kind, unit, f"Ln{line}"] = (
                values + np.nan if line == 4 else values
            )
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.5f", na_rep="NaN", encoding="utf-8-sig")


def bundled():
    """The text of the bundled recording."""
    random, time = np.random.default_rng(0), np.arange(1500) / 12.5
    w = rise_and_decay(time, 0.8, rise=0.2, decay=0.12, switch=75)
    noise = random.standard_normal((3, len(time)))
    columns = {
        ("Time", "s"): time,
        ("Line 1 power", "MW"): 410 + 0.05 * time + 24 * w.real + 0.3 * noise[0],
        ("Bus 1 voltage", "kV"): 345 - 1.5 * w.imag + 0.05 * noise[1],
        ("Bus 1 angle", "deg"): (100 + 2 * time + 0.6 * w.real + 0.05 * noise[2] + 180) % 360 - 180,
    }
    return pd.DataFrame(columns).to_csv(index=False, float_format="%.2f", lineterminator="\n")


def integrate(rates, x, step, count):
    """Runge and Kutta's steps for many runs at once: x has shape (n, runs), the result (count, n, runs)."""
    states = []
    for t in step * np.arange(count):
        states.append(x)
        a = rates(t, x)
        b = rates(t + step / 2, x + step / 2 * a)
        c = rates(t + step / 2, x + step / 2 * b)
        x = x + step / 6 * (a + 2 * b + 2 * c + rates(t + step, x + step * c))
    return np.array(states)


def probed(field, rest, frequency, rms, periods=50, runs=4, state=0, seed=0):
    """The times, the probes and one state of some runs from `rest`, at 24 samples in a period."""
    step, count = 1 / (24 * frequency), 24 * periods
    u = np.array([probe(step / 2 * np.arange(2 * count + 1), frequency, rms, seed + k) for k in range(runs)])
    start = np.tile(np.array(rest, dtype=float)[:, None], runs)
    x = integrate(lambda t, x: np.array(field(x, [u[:, round(2 * t / step)]], np)), start, step, count)
    return step * np.arange(count), u[:, :-1:2], x[:, state].T


def noisy(time, u, v, noise=0.02, seed=0):
    """Those runs as recordings, with noise as a share of the cycle's amplitude."""
    added = noise * np.ptp(v[0, -120:]) / 2 * np.random.default_rng(seed).standard_normal(v.shape)
    return [iso.Recording(time, {"u": a, "v": b}) for a, b in zip(u, v + added, strict=True)]


if __name__ == "__main__":
    BUNDLED.write_text(bundled(), encoding="utf-8")
