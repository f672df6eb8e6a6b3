"""Oscillators with thresholds or several cycles, and their cycles by SciPy alone."""

import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import isostable as iso


def galloping(x, u, xp):
    """A square prism in the wind: Parkinson and Smith (1964), at three times the critical speed."""
    n, b = 4.3e-4, 0.00107
    wind = 3 * b / (2.69 * n)
    s = x[1] / wind
    return [
        x[1],
        n * wind**2 * (2.69 * s - 168 * s**3 + 6270 * s**5 - 59900 * s**7) - 2 * b * x[1] - x[0] + u[0],
    ]


def stick_slip(x, u, xp):
    """A mass on a belt, whose friction weakens with the slip. The belt is fast enough for a steady slide."""
    slip = 1.5 - x[1]
    friction = xp.clip(slip / 1e-3, -1, 1) * (0.5 + 0.5 * xp.exp(-2 * xp.abs(slip)))
    return [x[1], friction - 0.1 * x[1] - x[0] + u[0]]


def radial(growth, shear=0.0):
    """The field whose radius r grows at the rate growth(r², xp), and turns at 1 + shear·r²."""

    def field(x, u, xp):
        s = x[0] ** 2 + x[1] ** 2
        g, turn = growth(s, xp), 1 + shear * s
        return [g * x[0] - turn * x[1] + u[0], turn * x[0] + g * x[1]]

    return field


def system(field, guess=(0.0, 0.0)):
    return iso.System(lambda x, u: field(x, u, jnp), list(guess), name=field.__name__)


def cycle_between(field, low, high):
    """The swing of x0 and the period of the one cycle whose greatest x0 lies between these."""

    def turn(peak):
        def still(t, x):
            return x[1]

        options = {"events": still, "rtol": 1e-10, "atol": 1e-12, "method": "LSODA"}
        run = solve_ivp(lambda t, x: field(x, [0.0], np), (0, 9), [peak, -1e-12], **options)
        return run.y_events[0][:2, 0], run.t_events[0][1]

    (least, peak), period = turn(brentq(lambda peak: turn(peak)[0][1] - peak, low, high, xtol=1e-7))
    return (peak - least) / 2, period
