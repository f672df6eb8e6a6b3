"""The least limit of an exact model whose amplitude changes within a period, found by steering the model.

An average over an isostable then fails: the state crosses the isostable instead of going round it. But in a
plane the best input is known, for it turns the flow inward as far as it can at every point. If that input
leaves a closed orbit, no input of its size can cross that orbit.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from isostable.control import stepping
from isostable.errors import ConvergenceError
from isostable.manifold.model import ReducedModel
from isostable.manifold.surface import Surface
from isostable.numerics.compiling import Array, Traced
from isostable.numerics.pytrees import pytree

SWITCH = 0.05  # the input changes sign over this angle between its push and the flow, in radians
HALTED = 0.05  # of the free speed. Once it can hold the state still, the input can lead it to the equilibrium
PERIODS = 24  # enough for the slow passage at 1% above the least limit
TOLERANCE = 1e-5
# The search spans this factor each way from the average's limit, and ends within 1%.
RANGE, HALVINGS = 32.0, 9


@pytree
class _Steered:
    """The rates of (θ, η) under the best input. They are zero once the oscillation is beaten."""

    plane: Surface
    responses: Surface
    limit: Array
    goal: float

    def __call__(self, t: Traced, y: Traced) -> Traced:
        free = jnp.array([self.plane.omega, -self.plane.kappa * jnp.expm1(-y[1])])
        push = self.responses.traced(*y).reshape(2, -1)
        chart = jax.jacfwd(lambda y: self.plane.traced(*y))(y)  # from (θ, η) to the unstable pair's plane
        speed, strength = jnp.linalg.norm(chart @ free), jnp.linalg.norm(chart @ push, axis=0)
        inward = (free[0] * push[1] - free[1] * push[0]) * abs(jnp.linalg.det(chart))
        sine = inward / jnp.where(strength > 0, speed * strength, 1.0)
        rate = free + push @ (self.limit * jnp.tanh(sine / SWITCH))
        beaten = (y[1] > self.goal) | (jnp.linalg.norm(chart @ rate) < HALTED * speed)
        return jnp.where(beaten, 0.0, rate)


def steered_limit(model: ReducedModel, columns: Sequence[int], goal: float, guess: float) -> float:
    """The least limit with which some inputs take the model from its cycle to η = `goal`, or to a halt."""
    plane, responses = model.surface.modal(model.equilibrium.left), model.surface.part("zg")
    used, times = np.isin(np.arange(model.n_inputs), columns), np.linspace(0, PERIODS * model.cycle.period)

    def works(limit: float) -> bool:
        path = stepping.flow(_Steered(plane, responses, limit * used, goal), np.zeros(2), times, TOLERANCE)
        return bool(np.allclose(path[-1], path[-2], rtol=0, atol=TOLERANCE))

    low, high = guess / RANGE, guess * RANGE
    for _ in range(HALVINGS):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if works(middle) else (middle, high)
    if low == guess / RANGE or high == guess * RANGE:
        raise ConvergenceError(
            f"The least limit of {model.name} is not within a factor of {RANGE:g} of its estimate, "
            f"{guess:.3g}. Find it on the full model, with quench."
        )
    return float(np.sqrt(low * high))
