"""The steps of `quench`, in order: the curve, the tuning, and the runs of the full model."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isostable.amplitude.curve import Curve
from isostable.control import averages, checks, sizing
from isostable.design.quench import verdict
from isostable.design.quench.places import Place, Sited, places
from isostable.design.quench.result import Outer, Quench
from isostable.design.quench.search import Sized, sized
from isostable.design.quench.task import Task, task_of
from isostable.design.quench.trials import Trials
from isostable.design.tune import Names, ranked, signal_names
from isostable.design.tuning import candidates
from isostable.design.tuning.design import MARGIN
from isostable.design.tuning.loop import OpenLoop
from isostable.dynamics.system import System
from isostable.errors import AssumptionError
from isostable.manifold.model import ReducedModel
from isostable.numerics.progress import showing

PLACES = 5  # the inputs that are tried, for as long as no stabiliser is found

log = logging.getLogger("isostable")


def _outer(curve: Curve, found: Sized, limit: float) -> Outer:
    trials = Trials(Task(curve))
    survives = not trials.run(found.design.at(limit), None)[1].returns
    return Outer(curve.cycles[-1], survives, sized(trials, [found.design], np.inf).least_limit)


def _at(
    task: Task, place: Place, ranking: dict[int, float], limit: float | None, horizon: float | None
) -> Quench:
    (columns, signals), curve, trials = place, task.curve, Trials(task)
    predicted = float(averages.ideal_limits(curve, columns, True, task.target).max())
    if signals:
        designs = candidates.worth_running(curve, OpenLoop.of(curve, columns[0], signals, task.target))
    else:
        designs = candidates.modal_laws(curve, columns, task.target)
    found = sized(trials, designs, predicted)
    limit = limit or MARGIN * (found.least_limit if found.least_limit < np.inf else predicted)
    run, fate = trials.run(law := found.design.at(limit), horizon)
    reason = verdict.why(trials, law, run, fate, found)
    return Quench(
        model=task.model,
        curve=curve,
        target=task.target or None,
        law=law,
        limit=limit,
        predicted_limit=predicted,
        least_limit=found.least_limit,
        basis=found.basis,
        hardest_start=found.hardest,
        ranking={curve.inputs[j]: needed for j, needed in ranking.items()},
        run=replace(run, amplitude=trials.left(run)),
        reason=reason,
        modes=np.sort(found.design.modes)[::-1],
        delay_margin=found.design.delay_margin,
        outer=tuple(_outer(each, found, limit) for each in task.outer if reason is None),
        notes=task.notes + verdict.notes(trials, found, predicted, None if reason else run),
    )


def _first_with_a_law(task: Task, tried: Sequence[Place], *settings: Any) -> Quench:
    refusals = list[AssumptionError]()
    for place in tried[:PLACES]:
        if refusals:
            log.info("No stabiliser was found there, so %s is tried next.", task.curve.inputs[place[0][0]])
        try:
            return _at(task, place, *settings)
        except AssumptionError as error:
            refusals.append(error)
    raise refusals[0]


def quench(
    system: System | Sited,
    *,
    limit: float | None = None,
    signal: Names | None = None,
    horizon: float | None = None,
    input: Names | None = None,
    target: float | None = None,
    swing: float | None = None,
    start: ArrayLike | None = None,
    frequency: float | None = None,
    model: ReducedModel | None = None,
    state_feedback: bool = False,
    progress: bool | None = None,
) -> Quench:
    """Size the actuator that an oscillation needs, design its feedback, and run that on the full model.

    By default the oscillation is the cycle that grows from an unstable equilibrium. For any other, give
    `start`, or `target` and `swing`. A design that fails is returned too, with ``quenched`` false and the
    ``reason``.

    Parameters
    ----------
    system
        A `System`, a grid from `power.load_grid`, or a `Case`. By default it must have one unstable complex
        pair that grows into an attracting cycle; see `diagnose`.
    limit
        The bound on each input. By default twice the least that works. The law's gain does not depend on it.
    signal
        The variable that a conventional stabiliser measures, or a list from which to take the best. By
        default a grid or a `Case` gets the best that is local to the input, and any other system gets
        feedback of the whole state.
    horizon
        The length of the run. By default it ends once the oscillation is gone or has stopped shrinking.
    input
        The input or inputs to use, by name or index; by default all. A stabiliser takes the best of them.
    target, swing
        Keep this damping ratio, such as 0.05, at every amplitude up to `swing`. That is half of the peak to
        peak of the first `signal`, or else of the one that `damping` chooses. The mode may be stable, and
        needs no cycle. With no target the mode need only die.
    start
        A state, or one number for an amplitude along the mode. The cycle that it leads to is quenched.
    frequency
        Take the mode nearest to this many cycles per unit of time, and not the least damped one.
    model
        The system's reduced model, if you have it already.
    state_feedback
        Give a grid or a `Case` feedback of the whole state, as a yardstick; by default on its best input.
    progress
        Whether to show progress. By default it appears after three seconds.

    Raises
    ------
    AssumptionError
        If there is nothing to damp, the inputs cannot reach the oscillation, or no stabiliser on this signal
        makes the equilibrium stable.
    ConvergenceError
        If the reduction fails.

    Examples
    --------
    >>> import isostable as iso
    >>> system = iso.System(lambda x, u: [x[1], 0.2 * (1 - x[0] ** 2) * x[1] - x[0] + u[0]], [0.0, 0.0])
    >>> result = iso.quench(system)
    >>> result.quenched, round(result.least_limit, 2)
    (True, 0.12)
    """
    grid, system = system if isinstance(system, Sited) else None, getattr(system, "system", system)
    if not isinstance(system, System):
        raise TypeError(f"quench takes a System, a grid or a Case, not {type(system).__name__}.")
    if state_feedback and signal is not None:
        raise ValueError("State feedback measures every variable, so give no signal with it.")
    limit = None if limit is None else checks.number("limit", limit)
    horizon = None if horizon is None else checks.number("horizon", horizon)
    signals = [] if signal is None else signal_names(system.state_names, signal)
    columns = sizing.input_columns(system.input_names, input)
    with showing(progress):
        task = task_of(system, model, signals[0] if signals else None, frequency, target, swing, start)
        horizon = horizon and checks.duration(task.model, horizon)
        ranking = ranked(task.curve, columns, task.target)
        if signals or (grid and not state_feedback):
            tried = places(system.input_names, ranking, signals, grid)
        else:
            tried = [(list(ranking)[:1] if grid and input is None else columns, [])]
        return _first_with_a_law(task, tried, ranking, limit, horizon)
