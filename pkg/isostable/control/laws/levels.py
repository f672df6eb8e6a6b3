"""The isostables of the manifold on which the control tables are built."""

import functools
import weakref
from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
import numpy as np

from isostable.manifold.model import ReducedModel
from isostable.numerics.compiling import Array, Traced

ISOSTABLES, CORE_ISOSTABLES = 256, 8  # in all, and of those past the last knot, where the dynamics are linear
CROWDING = 1.5  # the νη within which most isostables lie: the amplitude has there fallen to a fifth
DEPTH = 250  # the νη of the last isostable past the last knot, deeper than any law acts
T = TypeVar("T")


def per_model(build: Callable[[ReducedModel], T]) -> Callable[[ReducedModel], T]:
    """Keep the result for as long as the model lives."""
    kept: weakref.WeakKeyDictionary[ReducedModel, T] = weakref.WeakKeyDictionary()

    @functools.wraps(build)
    def cached(model: ReducedModel) -> T:
        if model not in kept:
            kept[model] = build(model)
        return kept[model]

    return cached


def isostables(model: ReducedModel) -> Array:
    """`ISOSTABLES` values of η, from the model's edge to deep in its linear core."""
    surface = model.surface
    knots = np.unique(surface.knots)
    # A third follow the model's own knots; the rest crowd where the amplitude is large.
    rank = np.linspace(0, 1, len(knots)) - 2 * np.expm1(-surface.nu * (knots - knots[0]) / CROWDING)
    inside = np.interp(np.linspace(0, rank[-1], ISOSTABLES - CORE_ISOSTABLES), rank, knots)
    # The core's isostables also follow the factor ψ/(1 + ψ) of g, which settles between η = 0.3 and 30.
    return np.append(inside, knots[-1] + np.geomspace(0.3, 30 + DEPTH / surface.nu, CORE_ISOSTABLES))


def interpolate(x: Traced, nodes: Array | Traced, values: Array | Traced) -> Traced:
    """Rows of `values` between ascending `nodes`, held constant outside them, in JAX."""
    i = jnp.clip(jnp.sum(nodes <= x) - 1, 0, len(nodes) - 2)
    share = jnp.clip((x - nodes[i]) / (nodes[i + 1] - nodes[i]), 0, 1)
    return share * (values[i + 1] - values[i]) + values[i]
