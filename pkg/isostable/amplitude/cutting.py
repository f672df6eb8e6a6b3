"""A part of a curve, and a solution between its points."""

from dataclasses import replace

import numpy as np

from isostable.amplitude.balance.solution import Solution
from isostable.amplitude.curve import Curve
from isostable.numerics import fourier
from isostable.numerics.compiling import Array


def _at(values: Array, place: float) -> Array:
    """The row of `values` at a place that may lie between two."""
    k = min(int(place), len(values) - 2)
    return values[k] + (place - k) * (values[k + 1] - values[k])


def up_to(curve: Curve, swing: float) -> Curve:
    """The curve as far as its point at the amplitude `swing`, or else as far as it first reaches that."""
    if not curve.amplitude[0] < swing <= curve.amplitude.max():
        raise ValueError(
            f"The curve holds amplitudes of {curve.signal} up to {curve.amplitude.max():.4g}, not "
            f"{swing:.4g}. {curve.end} Give a swing within it: half of that signal's peak to peak."
        )
    exact = np.flatnonzero(curve.amplitude == swing)
    k = int(exact[0] if len(exact) else np.argmax(curve.amplitude > swing))
    place = (
        float(np.interp(swing, np.sort(curve.amplitude[k - 1 : k + 1]), [k - 1, k])) if not len(exact) else k
    )

    def cut(values: Array) -> Array:
        return np.concatenate([values[:k], [_at(values, place)]])

    amplitude, pushes = cut(curve.amplitude), (curve.response * curve.amplitude[:, None]).swapaxes(0, 1)
    return replace(
        curve,
        amplitude=amplitude,
        growth=cut(curve.growth),
        frequency=cut(curve.frequency),
        cycles=tuple(cycle for cycle in curve.cycles if cycle.amplitude <= swing),
        response=cut(pushes).swapaxes(0, 1) / amplitude[:, None],
        harmonics=cut(curve.harmonics.swapaxes(0, 1)).swapaxes(0, 1),
        growth_interval=None,
        frequency_interval=None,
        replicas=tuple(up_to(replica, swing) for replica in curve.replicas),
        blame=curve.blame[: k + 1],
        by_runs=max(0, k + 1 - curve.balanced),
        runs=(),
        basin=None,
        ends=None,
    )


def solution_at(curve: Curve, place: float, points: int) -> Solution:
    """A system's solution at a place along its curve, which is counted in the curve's points."""
    assert curve.mode is not None
    harmonics = _at(curve.harmonics.swapaxes(0, 1), place)
    rate = complex(_at(curve.growth + 2j * np.pi * curve.frequency, place))
    return Solution.through(curve.mode, curve.mode.state + fourier.sample(harmonics, points), rate, points)
