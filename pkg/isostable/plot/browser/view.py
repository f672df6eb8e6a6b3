"""Which states a live figure shows, and from which side."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from isostable.manifold.model import ReducedModel
from isostable.numerics import fourier
from isostable.numerics.compiling import Array

ELEVATION = np.radians(56)  # high enough that a dome hides little of itself
HEIGHT = 0.7  # of the surface in the picture, where the cycle has radius 1
FLAT = 1e-3  # a smaller extent, as a share of the states' amplitude, is not magnified


def shown_states(model: ReducedModel, states: Sequence[str] | Mapping[str, str] | None) -> dict[int, str]:
    """The indices and labels of the states. Fewer than two are made up with the mode's main states."""
    names = [states] if isinstance(states, str) else list(states or ())
    for name in names:
        if name not in model.state_names:
            near = get_close_matches(str(name), model.state_names) or list(model.state_names[:10])
            raise ValueError(f"{model.name} has no state {name!r}. Give a name such as one of {near}.")
    if len(names) > 3 or len(set(names)) < len(names):
        raise ValueError(f"states must name up to three different states, not {names}.")
    chosen = [model.state_names.index(name) for name in names]
    mode = model.equilibrium.right
    while len(names) < 2 and len(chosen) < min(3, model.n_states):
        score = abs(model.equilibrium.left * mode)
        if len(chosen) == 1:  # the second must be out of step with the first, or the cycle is a line
            score = score * abs(np.sin(np.angle(mode) - np.angle(mode[chosen[0]])))
        score[chosen] = -1
        chosen.append(int(score.argmax()))
    labels = states if isinstance(states, Mapping) else {}
    return {i: str(labels.get(model.state_names[i], model.state_names[i])) for i in chosen}


def projection(model: ReducedModel, shown: list[int]) -> Array:
    """The matrix, shape (3, n), that takes x − x_e to the first state and to x and y in the picture."""
    angles = fourier.phases(64)
    cycle = (model.state(angles - model.shift(0.0), 0.0) - model.equilibrium.state)[:, shown]
    amplitude = abs(cycle).max(axis=0)
    amplitude[amplitude == 0] = 1
    cycle = cycle / amplitude
    plane = 2 * cycle.T @ np.stack([np.cos(angles), np.sin(angles)], axis=1) / len(angles)
    if np.linalg.svd(plane, compute_uv=False)[1] < FLAT:
        names = [model.state_names[i] for i in shown]
        raise ValueError(
            f"The cycle is only a line in {names}, which move in step or not at all. Choose other states."
        )
    view = np.zeros((3, model.n_states))
    view[0, shown[0]] = 1
    view[1:, shown] = (np.eye(2) if len(shown) == 2 else _from_above(cycle, plane)) / amplitude
    return view


def _from_above(cycle: Array, plane: Array) -> Array:
    """Look down on the cycle, in axes that make it round and put the equilibrium above it."""
    normal = np.cross(*plane.T)
    across, along, up = np.linalg.inv(np.column_stack([plane, normal / np.linalg.norm(normal)]))
    heights = np.append(cycle @ up, 0)
    if np.ptp(heights) > FLAT:
        up *= np.copysign(HEIGHT / np.ptp(heights), -heights.mean())
    return np.array([across, along * np.sin(ELEVATION) + up * np.cos(ELEVATION)])
