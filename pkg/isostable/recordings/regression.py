"""Smooth functions of the amplitude, fitted to the rate of a noisy envelope."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded, lapack

from isostable.amplitude.curve import Array
from isostable.recordings.envelope import Window

KNOTS = 16
DRAWS = 200
# The data choose among these: each combination counts by how likely it makes them.
ROUGHNESS = np.geomspace(0.01, 3, 6)  # of a function, against its own size
SENSOR = 0.3, 0.7, 1.0, 1.4  # noise on the envelope, against the first estimate of it
PLANT = np.geomspace(1e-3, 1, 10)  # noise on its rate, and all that the model lacks, against the rate's RMS
STEP = 0.04  # few rows tell of the response part of the way up, so it is held near a constant
FREE = 10  # the prior's width for a term that is not to be held back


def bends(share: Array) -> Array:
    """A basis in the share of the largest amplitude: the normal form's 1 and a², then a bend at each knot."""
    ramps = np.maximum(share[:, None] - np.arange(KNOTS) / KNOTS, 0)
    return np.column_stack([FREE + 0 * share, share**2, ramps])


def steps(share: Array) -> Array:
    """A stiffer basis: a constant, and a small step from each knot to the next."""
    return np.column_stack(
        [FREE + 0 * share, STEP * np.clip(KNOTS * share[:, None] - np.arange(KNOTS), 0, 1)]
    )


class Fit(NamedTuple):
    """The coefficients' mean and then `DRAWS` draws of them, and the share of variance unexplained."""

    draws: Array
    unexplained: float


def regress(window: Window, samples: Array, noise: float, rate: Array, columns: Array, groups: Array) -> Fit:
    """Bayesian least squares for ``rate = columns @ c``, with rows at these samples of an envelope.

    The prior of each c is normal. Its width is one in group 0, and one of `ROUGHNESS` in each later group.
    """
    kernel, size = window.kernel, np.sqrt(np.mean(rate**2))
    lags = window.stride * np.arange(min(5, len(rate)))
    together = np.array(
        [np.append(samples[k:] - samples[: len(samples) - k] == lag, [0] * k) for k, lag in enumerate(lags)]
    )

    def banded(weights: Array) -> Array:  # the covariance of white noise through these weights
        shared = np.array([weights[lag:] @ weights[: max(len(weights) - lag, 0)] for lag in lags])
        return (shared * np.where(lags, 1, 1.01) / (kernel @ kernel))[:, None] * together

    sensor, plant = banded(np.gradient(np.pad(kernel, 2), window.step)) * noise**2 / 2, banded(kernel)
    widths = np.array([(1, *each) for each in product(ROUGHNESS, repeat=groups.max())])[:, groups]
    roots, means, evidence, misfits = list[Array](), list[Array](), list[float](), list[float]()
    for heard, lacking in product(SENSOR, size * PLANT):
        factor = cholesky_banded(heard**2 * sensor + lacking**2 * plant, lower=True)
        white = lapack.dtbtrs(factor, np.column_stack([columns, rate]), uplo="L")[0]
        gram = white.T @ white
        precision = gram[:-1, :-1] + np.eye(len(groups)) / widths[:, None] ** 2
        root, mean = np.linalg.cholesky(precision), np.linalg.solve(precision, gram[:-1, -1:][None])[..., 0]
        volume = np.log(np.einsum("hii->hi", root) * widths).sum(axis=1) + np.log(factor[0]).sum()
        evidence += list((mean @ gram[-1, :-1] - gram[-1, -1]) / 2 - volume)
        roots, means, misfits = roots + list(root), means + list(mean), misfits + [lacking] * len(mean)
    weights = np.exp(evidence - np.max(evidence))
    weights, random = weights / weights.sum(), np.random.default_rng(0)
    chosen = np.searchsorted(weights.cumsum(), (np.arange(DRAWS) + 0.5) / DRAWS)
    draws = [means[k] + np.linalg.solve(roots[k].T, random.standard_normal(len(groups))) for k in chosen]
    lacks, mean = weights @ np.square(misfits), weights @ means
    return Fit(np.array([mean, *draws]), float(lacks / (lacks + np.mean((columns @ mean) ** 2))))
