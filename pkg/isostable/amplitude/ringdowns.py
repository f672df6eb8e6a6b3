"""Runs of the full model from the amplitudes of a curve, and their damping from period to period.

The harmonic balance holds slow states at their steady values, and a real oscillation does not wait for them.
So the two can differ away from the curve's zeros.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from isostable.amplitude.curve import Curve
from isostable.amplitude.evidence import Ringdown
from isostable.dynamics.frame import Frame
from isostable.dynamics.runs import blocks
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.orbit.equilibrium import Equilibrium, frame_around
from isostable.orbit.fates import MOST_WINDOW, WINDOWS, Fate, window_for
from isostable.orbit.gauge import Gauge

PERIODS = 4.25  # of each run that are measured
SAMPLES = 64, 512  # in a period: enough for the signal's harmonics, within this range
TOLERANCE = 0.25  # of the damping ratio, by which a run may differ
FLOOR = 0.25  # of the curve's largest ratio so far: the least against which that tolerance is taken
RESOLUTION = 2e-5  # of a measured damping ratio
FINER = 16  # samples to each of a run's, by a spline


def samples_for(curve: Curve) -> int:
    """The steps in a period that resolve the waveform at a curve's last point."""
    orders = fourier.orders_above(curve.harmonics[1:, -1, curve.variables.index(curve.signal)], 0.01)
    return int(np.clip(8 * orders, *SAMPLES))


def _measured(times: Array, q: Array, signal: Array) -> Array:
    """Rows of amplitude, growth and frequency, each from two periods of q that are half a period apart."""
    fine, count = np.linspace(times[0], times[-1], FINER * len(times)), SAMPLES[0]
    times, q, signal = fine, CubicSpline(times, q)(fine), CubicSpline(times, signal)(fine)
    angle = np.maximum.accumulate(np.unwrap(np.angle(q)))
    halves = np.interp(np.arange(angle[0], angle[-1], np.pi), angle, times)
    turns = [a + (b - a) * np.arange(count) / count for a, b in zip(halves, halves[2:], strict=False)]
    radii = [abs(np.interp(t, times, q) @ np.exp(-1j * fourier.phases(count))) for t in turns]
    rows = []
    for k in range(len(turns) - 1):
        growth = np.log(radii[k + 1] / radii[k]) / (turns[k + 1].mean() - turns[k].mean())
        t = (turns[k] + turns[k + 1]) / 2
        values = np.interp(t, times, signal)
        steady = (values - values.mean()) * np.exp(-growth * (t - t.mean()))
        rows.append([np.ptp(steady) / 2, growth, 1 / (count * (t[1] - t[0]))])
    return np.reshape(rows, (-1, 3))


@dataclass(frozen=True, eq=False)
class Runner:
    """Lets the system of a curve oscillate freely."""

    curve: Curve
    mode: Equilibrium

    @cached_property
    def _frame(self) -> Frame:
        assert self.curve.system is not None
        return frame_around(self.curve.system, self.mode, self._loop(self.curve.amplitude.max()))

    def _loop(self, amplitude: float) -> Array:
        return self.mode.state + fourier.sample(self.curve.harmonics_at(amplitude), SAMPLES[0])

    def run(self, start: float, whole: bool = False) -> tuple[Ringdown, Fate]:
        """From the amplitude `start`: for a few periods, or if `whole` until its fate is clear."""
        curve, rising = self.curve, self.curve.rising
        k = rising[min(int(curve.amplitude[rising].searchsorted(start)), len(rising) - 1)]
        frame = replace(self._frame, scale=self._frame.scale * start / curve.amplitude.max())
        # Near another equilibrium the period grows without bound, but a run soon leaves that behind.
        period, samples = 1 / max(curve.frequency[k], curve.frequency[0] / 2), samples_for(curve)
        samples //= 2 if whole else 1  # a verdict needs fewer than a measurement
        window = window_for(abs(curve.growth[: k + 1]).max(), period)
        gauge = Gauge(frame, self.mode, self._loop(start), period)
        fate = Fate(gauge, samples, window, "gone" if whole else "end", keep=PERIODS)
        periods = (WINDOWS * window if window <= MOST_WINDOW else WINDOWS) if whole else PERIODS
        fate.follow(blocks(frame, curve.state(start), fate.step, round(periods * samples)))
        return self._ringdown(start, k, fate), fate

    def _ringdown(self, start: float, k: int, fate: Fate) -> Ringdown:
        curve, rows, rising = self.curve, np.zeros((0, 3)), self.curve.rising
        if fate.history:
            states = np.vstack([block[0] for block in fate.kept])[: round(PERIODS * fate.samples) + 1]
            stays_put = abs(curve.ratio[k]) < 1 / (2 * np.pi * PERIODS)
            q = self.mode.modal(states) - stays_put * self.mode.modal(fate.gauge.loop).mean()
            signal = states[:, curve.variables.index(curve.signal)]
            rows = _measured(fate.step * np.arange(len(states)), q, signal)
        amplitude, growth, frequency = rows.T
        ratio = -growth / np.hypot(growth, 2 * np.pi * frequency)
        visited = amplitude * np.exp(np.outer(np.linspace(-0.5, 0.5, 5), growth / frequency))
        expected = np.interp(visited, curve.amplitude[rising], curve.ratio[rising], right=np.nan).mean(axis=0)
        allowed = TOLERANCE * np.maximum(abs(expected), FLOOR * abs(curve.ratio[: k + 1]).max()) + RESOLUTION
        agrees = bool(np.isfinite(expected).any() and not (abs(ratio - expected) > allowed).any())
        broke_down = bool(fate.failure) and len(fate.history) < PERIODS
        return Ringdown(start, amplitude, frequency, ratio, expected, agrees, broke_down)
