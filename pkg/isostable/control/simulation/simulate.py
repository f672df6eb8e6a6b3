"""`simulate`: a controller on the full nonlinear system."""

from collections.abc import Callable, Iterator
from numbers import Integral

import numpy as np
from jax.tree_util import Partial
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from isostable.control import checks, stepping
from isostable.control.controller import Controller, Timing
from isostable.control.laws.clipped import ClippedLinear, StateFeedback
from isostable.control.simulation.loop import Loop
from isostable.control.simulation.measure import DISTANCE_FLOOR, measure
from isostable.control.simulation.plant import limit_sets
from isostable.control.simulation.run import Run
from isostable.dynamics.frame import Frame
from isostable.dynamics.loop import Block, Feedback
from isostable.dynamics.runs import blocks
from isostable.dynamics.system import LARGE, System
from isostable.errors import AssumptionError, ConvergenceError
from isostable.manifold.model import ReducedModel
from isostable.numerics.compiling import Array, compiled
from isostable.numerics.progress import progress_bar, working
from isostable.numerics.pytrees import mapped
from isostable.orbit.cycle import Periodic

MAX_VALUES, MAX_SAMPLES = 2e8, 1e7  # samples times states, and samples, that one run may hold
LEAST_SAMPLES = 8  # in a period, and in a run
USUAL_SAMPLES = 64, 512  # in a period: as many as the cycle itself needs, within this range
EFFORT_PERIODS = 10  # the effort's error is measured against that of the full input for this long

Until = Callable[[Array, Array, Array], bool]

_consistent = compiled(Loop.consistent)


class _NoControl(StateFeedback):
    label = run_label = "no control"

    def __init__(self, model: ReducedModel) -> None:
        self.model, self.limit = model, np.zeros(model.n_inputs)

    @property
    def modal_gain(self) -> Array:
        return self.limit


def _times(
    timing: Timing, cycle: Periodic, horizon: float, samples: int | None
) -> tuple[Array, Array | None]:
    """The times to keep, and the times of the ticks if there are any."""
    if samples is not None and not (isinstance(samples, Integral) and samples >= LEAST_SAMPLES):
        raise ValueError(
            f"samples must be a whole number, {LEAST_SAMPLES} or more for each period, not {samples!r}."
        )
    step = min(
        horizon / LEAST_SAMPLES, cycle.period / (samples or np.clip(len(cycle.states), *USUAL_SAMPLES))
    )
    if timing.sample_time:
        between_ticks = max(1, int(timing.sample_time / step))
        step = timing.sample_time / between_ticks
    count = int(np.ceil(horizon / step - 1e-6))  # rounding must not add a last step of no length
    if count * len(cycle.scale) > MAX_VALUES or count > MAX_SAMPLES:
        raise ValueError(
            f"The run would hold {count:.3g} samples of {len(cycle.scale)} states. Shorten the horizon, "
            "lower samples, or lengthen the sample time."
        )
    if timing.sample_time:
        time = step * np.arange(count)
        return np.append(time, horizon), time[::between_ticks]
    return np.linspace(0, horizon, count + 1), timing.ticks


def _start(
    controller: Controller, origin: Array, cycle: Periodic | str, phase: float | None, start: ArrayLike | None
) -> Array:
    if start is not None:
        if phase is not None:
            raise ValueError("Give either phase, a point of the cycle, or start, a state, but not both.")
        x0 = np.asarray(start, dtype=float)
        if x0.shape != origin.shape or not np.isfinite(x0).all():
            raise ValueError(
                f"start must be a finite state of shape {origin.shape}; it has shape {x0.shape}."
            )
        return x0
    planned, eta = controller.timing().start
    theta = planned if phase is None else checks.number("phase", phase, -np.inf)
    if eta and isinstance(controller.model, ReducedModel):
        return controller.model.state(theta, eta) - controller.model.equilibrium.state + origin
    if isinstance(cycle, str):
        raise AssumptionError(f"The plant has no cycle to start on; give a state as start. {cycle}")
    return cycle.state(theta)


def _pieces(
    loop: Loop, y0: Array, time: Array, ticks: Array | None, tol: float, stiff: bool
) -> Iterator[tuple[Array, Array, Array]]:
    """The times, y and u of the run, in pieces that share their ends."""
    memory = loop.drive.first_memory()
    if loop.algebraic and not np.isfinite(y0 := _consistent(loop, 0.0, y0, memory)).all():
        raise ConvergenceError(
            "The algebraic equations have no solution near the start, under the controller's first input. "
            "Start nearer the cycle, or lower the limit or the gain."
        )
    if ticks is None:
        for t, y in stepping.flow_pieces(loop, y0, time, tol, stiff, loop.mass):
            if loop.algebraic:  # between its steps the integrator only interpolates them
                solved = mapped(Partial(Loop.consistent, loop), t.shape, t, y)
                y = np.where(np.isfinite(solved), solved, y)
            yield t, y, mapped(Partial(Loop.input, loop), t.shape, t, y)
    else:
        edges = np.union1d(time, ticks)
        yield from stepping.ticked_pieces(loop, y0, memory, edges, np.isin(edges, ticks), tol, stiff)


def _stepped(frame: Frame, law: ClippedLinear, x0: Array, time: Array, until: Until | None) -> Block:
    """The states and inputs of a large grid, for which dense steps would take hours."""
    kept, done = list[Block](), 0
    for block in blocks(frame, x0, time[1], len(time) - 1, Feedback(law.state_space, law.limit)):
        kept.append(block)
        first, done = done, done + len(block[0])
        if first and until is not None and until(time[first:done], *block):
            break
    states, inputs = map(np.vstack, zip(*kept, strict=True))
    return states, inputs


def simulate(
    plant: System,
    controller: Controller | ReducedModel,
    horizon: float | None = None,
    *,
    phase: float | None = None,
    start: ArrayLike | None = None,
    recenter: bool = True,
    samples: int | None = None,
    tol: float = 1e-7,
    distance_floor: float = DISTANCE_FLOOR,
    until: Until | None = None,
) -> Run:
    """Apply a controller to the full nonlinear system, and measure the result.

    Parameters
    ----------
    plant
        The system to control. Its parameters may differ from the design model's. The start and the measures
        then refer to its own equilibrium and cycle, or to the model's cycle if it has none. Its algebraic
        variables, if any, are solved for at the start and whenever the input jumps.
    controller
        A law acts as state feedback. ``law.plan(horizon)`` or any other `Waveform` is replayed in open loop.
        A `SampledController` runs at its own rate. The `ReducedModel` itself gives a run with no input.
    horizon
        The length of the run. By default, that of the waveform.
    phase, start
        Where to begin: at this phase of the plant's cycle, or at this state, shape (n,). By default where the
        plan begins, or else at phase zero.
    recenter
        Whether feedback acts on the deviation from the plant's own equilibrium, as it would behind a washout
        filter. If not, it steers towards the design model's.
    samples
        The samples to keep for each period. By default 64, or more for a sharp cycle.
    tol
        The integrator's tolerance, relative to the cycle's size. A linear law on a system with algebraic
        equations and over 500 variables takes one trapezoidal step for each sample instead.
    distance_floor
        The paper's d_min: the least scale of a state in d, in that state's unit.
    until
        ``until(time, state, input)`` gets the samples of every few periods as they are computed, with shapes
        (m,), (m, n) and (m, p). If it returns true, the run ends there.

    Raises
    ------
    AssumptionError
        If the run is to start on a cycle that the plant does not have.
    ConvergenceError
        If the state runs away.

    Examples
    --------
    >>> import isostable as iso
    >>> plant = iso.System(lambda x, u: [x[1], 0.2 * (1 - x[0] ** 2) * x[1] - x[0] + u[0]], [0.0, 0.0])
    >>> law = iso.control.LinearLaw(iso.reduce(plant), 0.3, gamma=0.2)
    >>> run = iso.control.simulate(plant, law, 100)
    >>> run.peak_input, run.final_amplitude < 0.001
    (0.3, True)
    """
    if isinstance(controller, ReducedModel):
        controller = _NoControl(controller)
    if not isinstance(controller, Controller):
        raise TypeError(
            "controller must be a law, a plan, a Waveform, a SampledController, or the model itself for no "
            f"input, not a {type(controller).__name__}."
        )
    model = controller.model
    if horizon is None and (horizon := controller.timing().duration) is None:
        raise ValueError("Give a horizon: only a plan or a waveform has a length of its own.")
    horizon = checks.duration(model, horizon)
    tol, floor = checks.number("tol", tol, 1e-14, 0.01), checks.number("distance_floor", distance_floor)
    with working("Finding the plant's cycle"):
        equilibrium, found = limit_sets(plant, model)
    origin, n = equilibrium.state, plant.n_states
    x0 = _start(controller, origin, found, phase, start)
    cycle = model.cycle if isinstance(found, str) else found
    time, ticks = _times(controller.timing(horizon), cycle, horizon, samples)

    bias = np.zeros(n) if recenter else origin - model.equilibrium.state
    if isinstance(controller, ClippedLinear) and n > LARGE and not plant.mass.all():
        frame = Frame(plant, origin - bias, cycle.scale, cycle.omega, stiff=True)
        x, u = _stepped(frame, controller, x0, time, until)
        effort = cumulative_trapezoid((u**2).sum(axis=1), time[: len(u)], initial=0)
        return measure(plant, model, controller.run_label, time[: len(u)], x - origin, u, effort, 0.0, floor)
    effort_scale = EFFORT_PERIODS * cycle.period * (float(np.sum(controller.limit**2)) or 1.0)
    frame, drive = Frame(plant, origin, cycle.scale, cycle.omega, cycle.stiff), controller.drive()
    y0 = np.hstack([frame.from_state(x0), 0.0, drive.start(x0 - origin + bias)])
    algebraic = tuple(np.flatnonzero(plant.mass == 0).tolist())
    mass = np.append(plant.mass, np.ones(len(y0) - n)) if algebraic else None
    loop = Loop(plant.vector_field, drive, origin, cycle.scale, bias, effort_scale, mass, algebraic)
    stiff = cycle.stiff or equilibrium.stiff or bool(algebraic)

    pieces = []
    with progress_bar("Simulating", int(np.ceil(horizon / cycle.period)), "period") as bar:
        for t, y, u in _pieces(loop, y0, time, ticks, max(tol, frame.noise), stiff):
            pieces.append((t, y, u))
            bar.update(int(t[-1] / cycle.period) - int(t[0] / cycle.period))
            if until is not None and until(t, frame.to_state(y[:, :n]), u):
                break
    t, y, u = (stepping.joined(list(column)) for column in zip(*pieces, strict=True))
    time, y, u = (column[np.isin(t, time) | (t == t[-1])] for column in (t, y, u))

    offset, effort = y[:, :n] * cycle.scale, np.maximum.accumulate(y[:, n]) * effort_scale
    peak = controller.known_peak(time[-1])
    return measure(plant, model, controller.run_label, time, offset, u, effort, peak, floor)
