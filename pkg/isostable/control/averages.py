"""The tug of war between a mode and a clipped input, averaged over a period at each point of its curve."""

from collections.abc import Sequence

import numpy as np

from isostable.amplitude.curve import Curve
from isostable.numerics import fourier
from isostable.numerics.compiling import Array

PHASES, FINE = 128, 512  # in a period: for the many laws that are tried, and for the best timing
LEVELS = np.append(0, np.geomspace(1e-4, 1, 48))  # of clipping, over the largest demand; 0.2% is lost between


def excess(curve: Curve, target: float = 0.0) -> Array:
    """The growth that an input must take away at each point, to leave the damping ratio `target`."""
    return curve.growth + 2 * np.pi * curve.frequency * np.tan(np.arcsin(target))


def bottleneck_rate(curve: Curve, target: float = 0.0) -> float:
    """The `excess` where it moves the amplitude fastest. It sets the time scale of a quench."""
    rates = excess(curve, target)
    return float(rates[np.argmax(rates * curve.amplitude)])


def reach(curve: Curve, columns: Sequence[int]) -> Array:
    """The growth that one unit of each input takes away with the best timing, shape (r, inputs)."""
    points = curve.response[..., columns].swapaxes(0, 1)
    return np.array([abs(fourier.sample(harmonics, FINE)).mean(axis=0) for harmonics in points])


def ideal_limits(curve: Curve, columns: Sequence[int], together: bool, target: float = 0.0) -> Array:
    """The limit that the best timing needs at each point: for each input alone, or for their sum."""
    each, rates = reach(curve, columns), excess(curve, target)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rates > 0, rates / (each.sum(axis=1, keepdims=True) if together else each), 0.0)


def added_damping(curve: Curve, columns: Sequence[int], demand: Array, limits: Array) -> Array:
    """The growth that ``u = clip(demand, ±limit)`` takes away, shape (limits, r).

    `demand` has the shape (PHASES, r, inputs).
    """
    push, bounds = fourier.sample(curve.response[..., columns], PHASES), limits[:, None, None, None]
    return -np.einsum("trj,ktrj->kr", push, np.clip(demand, -bounds, bounds)) / PHASES


def needs(curve: Curve, columns: Sequence[int], demand: Array, gains: Array, target: float) -> Array:
    """The limit that each point needs under ``u = clip(gain·demand)``, shape (gains, r).

    A row is inf if no one limit serves every point. One table serves all gains, since a gain of k with the
    limit U adds k times the damping of a gain of one with the limit U/k.
    """
    levels = LEVELS * abs(demand).max()
    spare = gains[:, None, None] * added_damping(curve, columns, demand, levels) - excess(curve, target)
    enough, found = (spare >= 0).all(axis=2), np.full((len(gains), len(curve.growth)), np.inf)
    for row in np.flatnonzero(enough.any(axis=1)):
        table, points = spare[row, : enough[row].argmax() + 1], np.arange(found.shape[1])
        short = (table < 0).any(axis=0)
        last = len(table) - 1 - (table[::-1, short] < 0).argmax(axis=0)  # the highest level that falls short
        below, above = table[last, points[short]], table[last + 1, points[short]]
        found[row] = 0.0
        found[row, short] = gains[row] * (levels[last] + np.diff(levels)[last] * below / (below - above))
    return found
