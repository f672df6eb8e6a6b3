"""Oscillators to treat as black boxes."""

import functools

import jax.numpy as jnp
import numpy as np

import isostable as iso
import oscillators
import reach
from recordings import signals


def clipped_drive(x, u, xp):
    return [x[1], -x[0] - 0.1 * x[1] + 0.2 * xp.clip(x[1], -1, 1) + u[0]]


BOXES = {
    "van der Pol": (functools.partial(oscillators.van_der_pol, mu=0.1), [0.0, 0.0]),
    "Brusselator": (functools.partial(oscillators.brusselator, b=2.1), [1.0, 2.1]),
    "Goodwin": (oscillators.goodwin, [0.3, 0.6, 1.2]),
    "clipped drive": (clipped_drive, [0.0, 0.0]),
    "Colpitts": (functools.partial(reach.colpitts, g=1.1), [0.0, 0.0, 0.0]),
}


@functools.cache
def opened(name):
    """The field, the result of `quench` on its first state, and four runs with a probe of 0.3 times that."""
    field, guess = BOXES[name]
    truth = iso.quench(iso.System(lambda x, u: field(x, u, jnp), guess), signal=0)
    mode, period = truth.model.equilibrium, truth.model.cycle.period
    periods = max(40, round(8 / (mode.unstable_eigenvalue.real * period)))
    runs = signals.probed(field, mode.state, 1 / period, 0.3 * truth.least_limit, periods)
    return (lambda x, u: field(x, u, np)), truth, runs
