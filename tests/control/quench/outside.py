"""A law under SciPy's integrator, from nothing but its public `feedback` or `transfer_function`."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import tf2ss

from isostable.control import Stabiliser


def _closed_loop(rates, result, limit):
    """The rates of the plant's and the law's states, and how many the law has."""
    law, model = result.law, result.model
    if not isinstance(law, Stabiliser):
        return lambda t, x: rates(x, np.clip(law.feedback(x), -limit, limit)), 0
    a, b, c, d = tf2ss(*law.transfer_function)
    n, row = model.n_states, model.state_names.index(law.signal)
    where = np.array([name == law.input for name in model.input_names])

    def closed(t, y):
        signal = y[row : row + 1] - model.equilibrium.state[row]
        u = where * np.clip(c @ y[n:] + d @ signal, -limit, limit)
        return np.append(rates(y[:n], u), a @ y[n:] + b @ signal)

    return closed, len(a)


def left_over(rates, result, share, phase=1.0, horizon=None):
    """Of all states, the largest share of its own swing that is left, at a share of the least limit.

    The second figure counts a shifted mean too.
    """
    model, cycle = result.model, result.model.cycle
    closed, order = _closed_loop(rates, result, share * result.least_limit)
    horizon = horizon or max(30 * cycle.period, 5 * result.run.settling_time)
    solution = solve_ivp(
        closed,
        (0, horizon),
        np.append(cycle.state(phase), np.zeros(order)),
        t_eval=np.linspace(horizon - cycle.period, horizon, 100),
        rtol=1e-6,
        atol=np.append(1e-7 * cycle.scale, np.full(order, 1e-12)),
    )
    assert solution.success
    start, late = (x - model.equilibrium.state for x in (cycle.states, solution.y[: model.n_states].T))
    swing, farthest, least = np.ptp(start, axis=0), abs(start).max(axis=0), 0.05 * cycle.scale
    swings = (np.ptp(late, axis=0) / np.where(swing > 2 * least, swing, np.inf)).max()
    return swings, max(swings, (abs(late) / np.where(farthest > least, farthest, np.inf)).max())


def confirm(rates, result):
    """The law must bring every state to rest at 1.15 times its least limit, and fail at 0.9 times."""
    assert result.quenched, result.reason
    assert left_over(rates, result, 1.15)[1] < 0.05
    assert left_over(rates, result, 0.9)[1] > 0.1
