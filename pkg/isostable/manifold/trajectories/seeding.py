"""Where to start trajectories, so that they cross each isostable at evenly spread phases."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from isostable.errors import ConvergenceError
from isostable.manifold.trajectories.connecting import BATCH
from isostable.manifold.trajectories.labels import Labelled
from isostable.numerics.compiling import Array

MAX_SEEDS = 1024
# A least-squares fit of harmonic M is stable if every gap in phase is under π/M.
STABLE_GAP, AIMED_GAP = 0.96, 0.8  # shares of that: the widest to accept, and the one that new seeds aim at
DISORDER = 0.1  # radians by which errors may put neighbouring trajectories out of order
MOST_PARTS = 16  # into which a gap is split at once, since the guess of where a new seed arrives is rough
CLOSEST = 1e-9  # radians; seeds closer than this differ by little more than the error of their integration
TRUSTED = 1e-4  # labels with differences under this are too good to explain a wide gap


def isostable_phases(batches: list[Labelled]) -> Array:
    """The phase at which each trajectory has ψ = 1. At any other ψ all are turned by the same angle."""
    cycle = batches[0].bundle.problem.cycle
    return np.concatenate([b.theta - cycle.omega / cycle.kappa * b.log_psi for b in batches]) % (2 * np.pi)


def gaps_after(phases: Array) -> Array:
    """The gap after each of the phases, on the circle."""
    order = np.argsort(phases)
    return np.diff(phases[order], append=phases.min() + 2 * np.pi)[np.argsort(order)]


def resolved_order(batches: list[Labelled]) -> int:
    """The highest harmonic that a least-squares fit to these trajectories finds stably."""
    return int(STABLE_GAP * np.pi / gaps_after(isostable_phases(batches)).max())


def further_seeds(batches: list[Labelled], order: int) -> Array:
    """Angles χ, in whole batches, whose trajectories should fill the gaps too wide for this harmonic."""
    spacing = max(AIMED_GAP * np.pi / order, 2 * np.pi / MAX_SEEDS)
    angles, first = np.unique(np.concatenate([b.bundle.angles for b in batches]), return_index=True)
    angles, phases = np.append(angles, angles[0] + 2 * np.pi), isostable_phases(batches)[first]
    gaps = (np.roll(phases, -1) - phases + DISORDER) % (2 * np.pi) - DISORDER
    gaps = np.maximum(gaps, 1e-12)  # the interpolation below needs phases that ascend
    trusted = max(b.differences.max() for b in batches) < TRUSTED
    if trusted and ((gaps > 2 * spacing) & (np.diff(angles) < CLOSEST)).any():
        raise ConvergenceError(
            f"seeds less than {CLOSEST:g} rad apart arrive {gaps.max():.2g} rad apart in phase. Trajectories "
            "split along a repelling slow branch (a canard), where the coordinates are too steep for double "
            "precision"
        )
    parts = np.ceil(gaps / spacing - 1e-3).astype(int).clip(1, MOST_PARTS)  # a hair too wide is not split
    while (extra := (parts - 1).sum()) % BATCH or not extra:
        parts[np.argmax(gaps / parts)] += 1
    edges = np.append(0, np.cumsum(gaps))
    wanted = np.concatenate([edges[i] + gaps[i] * np.arange(1, k) / k for i, k in enumerate(parts)])
    return PchipInterpolator(edges, angles)(wanted)[: MAX_SEEDS - len(batches) * BATCH] % (2 * np.pi)
