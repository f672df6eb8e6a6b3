"""From the samples of a trajectory to a `Run`, whichever simulator made them."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from isostable.control.simulation.metrics import swing
from isostable.control.simulation.plant import limit_sets
from isostable.control.simulation.run import Run
from isostable.dynamics.system import System
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.text import Text
from isostable.orbit.ends import Ends

DISTANCE_FLOOR = 0.01  # the paper's d_min
WINDOW = 2.0  # the paper's final interval, in units of time
WINDOW_PERIODS = 2, 20  # which is kept within this many periods, for systems on other time scales
CYCLE_POINTS = 1024  # phases at which the cycle's own size is measured


def _rates(plant: System, time: Array, state: Array, u: Array) -> Array:
    """dx/dt. For an algebraic variable f holds no rate, so the samples give it."""
    rate, algebraic = plant.field(state, u), plant.mass == 0
    rate[:, algebraic] = np.gradient(state[:, algebraic], time, axis=0)
    return rate


def _swing(time: Array, q: Array, period: float) -> Array:
    """The RMS of q about its mean over the period round each time."""
    is_even = np.allclose(time[:-1] / time[1], np.arange(len(time) - 1))  # the last step may be shorter
    even = time if is_even else np.linspace(0, time[-1], len(time))
    q = make_interp_spline(time, q, k=1)(even)
    size = swing(np.stack([q.real, q.imag], axis=1), max(2, round(period / even[1])))
    return np.interp(time, even, size)


def measure(
    plant: System,
    model: Ends,
    label: str,
    time: Array,
    offset: Array,
    u: Array,
    effort: Array,
    peak: float = 0.0,
    floor: float = DISTANCE_FLOOR,
) -> Run:
    """The run with these samples of x − x_e, u and ``∫|u|² dt``."""
    equilibrium, cycle = limit_sets(plant, model)
    origin = equilibrium.state
    if isinstance(cycle, str):  # the plant has no cycle to be measured against
        equilibrium, cycle = model.equilibrium, model.cycle
    loop = cycle.state(fourier.phases(CYCLE_POINTS))
    scale = np.maximum(np.ptp(loop, axis=0), floor)  # the paper's D
    cycle_distance = np.linalg.norm((loop - equilibrium.state) / scale, axis=1).mean()  # and its d_Γ
    window = np.clip(WINDOW, *cycle.period * np.array(WINDOW_PERIODS))
    return Run(
        label=Text(label),
        plant=plant,
        time=time,
        state=origin + offset,
        rate=_rates(plant, time, origin + offset, u),
        input=u,
        equilibrium=origin,
        distance=np.linalg.norm(offset / scale, axis=1) / cycle_distance,
        amplitude=_swing(time, offset @ equilibrium.left, cycle.period) / equilibrium.modal(loop).std(),
        cumulative_effort=effort,
        peak_input=float(abs(u).max(initial=peak)),
        window=float(min(window, time[-1] / 2)),
    )


def recorded_run(
    plant: System, model: Ends, time: ArrayLike, state: ArrayLike, input: ArrayLike, *, label: str
) -> Run:
    """The run that another simulator recorded: times (m,) from zero, states (m, n) and inputs (m, p)."""
    origin = limit_sets(plant, model)[0].state
    time, state, u = (np.asarray(a, dtype=float) for a in (time, state, input))
    if time.ndim != 1 or len(time) < 2 or time[0] != 0 or not (np.diff(time) > 0).all():
        raise ValueError("time must be a list of two or more times that ascend from 0.")
    for name, values, width in ("state", state, plant.n_states), ("input", u, plant.n_inputs):
        if values.shape != (len(time), width) or not np.isfinite(values).all():
            raise ValueError(
                f"{name} must be finite and of shape {len(time), width}; it has shape {values.shape}."
            )
    effort = cumulative_trapezoid((u**2).sum(axis=1), time, initial=0)
    return measure(plant, model, label, time, state - origin, u, effort)
