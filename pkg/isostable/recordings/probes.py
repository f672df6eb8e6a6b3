"""The input with which to probe an oscillation."""

import numpy as np

from isostable.recordings.recording import Array

OFFSETS = -0.17, -0.1, -0.045, 0.05, 0.11, 0.18  # uneven, so that no two pairs of tones beat alike


def probe(time: Array, frequency: float, rms: float, seed: int = 0) -> Array:
    """Six tones about `frequency`, in phases drawn from `seed`. None is on it, so none can lock it."""
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(OFFSETS))
    tones = np.cos(2 * np.pi * frequency * np.outer(time, np.add(1, OFFSETS)) + phases)
    return rms * np.sqrt(2 / len(OFFSETS)) * tones.sum(axis=1)
