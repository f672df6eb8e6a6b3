"""What a run shows, in words: why an oscillation survives it, and what else the reader should know."""

import numpy as np

from isostable.control import sizing
from isostable.control.simulation.metrics import THRESHOLD
from isostable.control.simulation.run import Run
from isostable.design.quench.search import PRECISION, Sized
from isostable.design.quench.trials import Trials
from isostable.design.tuning.design import MARGIN, Law
from isostable.numerics.names import placed
from isostable.orbit.cycle import Cycle
from isostable.orbit.fates import STEADY, Fate

AGREE = 1.25  # two limits that differ by less than this factor need no comment


def damping_shown(trials: Trials, run: Run) -> float:
    """The greatest ratio that the mode keeps ahead of, down to 5%. A filter gets a period to start."""
    period = trials.task.model.cycle.period
    late = (run.time > 1.5 * period) & (run.amplitude > THRESHOLD)
    rates = -np.log(run.amplitude[late]) / (2 * np.pi * (run.time[late] / period - 1))
    return float(np.sin(np.arctan(rates.min(initial=np.inf))))


def why(trials: Trials, law: Law, run: Run, fate: Fate, found: Sized) -> str | None:
    """Why the run does not do what was asked, and what to do about it. None if it does."""
    model, target, (amplitudes, shares) = trials.task.model, trials.task.target, trials.last(run)
    left = f"{shares.max():.0%} is left in {placed(model.state_names, model.state_names[shares.argmax()])}"
    least, span = found.least_limit, trials.window * model.cycle.period
    too_low = least < np.inf and law.limit.max() < least * (1 if target else PRECISION)
    raise_it = f"Raise it to {MARGIN * least:.2g}."
    if fate.failure:
        remedy = f"The limit is too low. {raise_it}" if too_low else "Try another limit, input or signal."
        return f"By t = {run.time[-1]:.3g} {fate.failure}. {remedy}"
    if fate.at_rest or shares.max() < THRESHOLD:
        if not target and law.limit.max() * PRECISION < least < np.inf and found.hardest:
            return f"This run dies, but the limit is too low for one from {found.hardest}. {raise_it}"
        if target and too_low:
            return f"It dies, but the limit is too low to keep the target at every amplitude. {raise_it}"
        if target and (shown := damping_shown(trials, run)) < target:
            return f"It dies, but with only {shown:.1%} damping. Try a higher limit, or another input."
        return None
    if least == np.inf:
        limits = "with any limit" if found.basis == "simulation" else "with a limit that could be found"
        return f"No law that was tried works {limits}, and {left}. Try another input or signal."
    if too_low:
        return f"The limit is too low for this law, so {left}. {raise_it}"
    if amplitudes.max() < THRESHOLD and run.time[-1] > 2 * span:
        return (
            f"The oscillation has stopped, but the state is held away from the equilibrium: {left}. Try a "
            "longer horizon, a limit nearer to the least, or a stabiliser, whose washout lets go."
        )
    if (
        shares.max() < (1 - STEADY) * trials.left(run)[run.time.searchsorted(run.time[-1] - 2 * span)]
        or run.time[-1] < span
    ):
        return f"The run ends too soon, while {left}. Lengthen the horizon, or raise the limit."
    return (
        f"The oscillation stops shrinking while {left}, so the least limit is underestimated or this "
        "limit disturbs the system too much. Try another limit, input or signal."
    )


def notes(trials: Trials, found: Sized, predicted: float, quenched: Run | None) -> tuple[str, ...]:
    """Why the least limit is far from the predicted one, if it is; and what a `quenched` run leaves."""
    curve, least, own, said = trials.task.curve, found.least_limit, found.design.predicted_limit, list[str]()
    growth = abs(curve.growth / (2 * np.pi * curve.frequency)).max()
    speed = max(
        growth, sizing.attraction(cycle) if isinstance(cycle := trials.task.model.cycle, Cycle) else 0
    )
    if least > predicted and 1 / AGREE < least / own < AGREE:
        cause = "The prediction is for the best timing at every amplitude, which one linear law cannot keep."
    elif speed > sizing.SLOW:
        cause = (
            f"The prediction averages over a period, but the amplitude changes in one (rate/ω = {speed:.2g})."
        )
    else:
        cause = (
            "The prediction is for a small input, with all other modes settled. An input of this size moves "
            "a limiter or changes the waveform, or another mode is too near or too slow to settle."
        )
    if least < np.inf and not 1 / AGREE < least / predicted < AGREE:
        said.append(f"The least limit is {least / predicted:.2f} times the predicted one. {cause}")
    if quenched and (shares := trials.last(quenched)[1]).max() > THRESHOLD:
        name = placed(curve.variables, curve.variables[shares.argmax()])
        said.append(f"The oscillation is gone, but the mean of {name} is still on its slow way back.")
    return tuple(said)
