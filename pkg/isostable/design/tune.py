"""`tune`: from a curve of amplitudes to a stabiliser and its limit."""

import difflib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isostable.amplitude.curve import Curve
from isostable.amplitude.cutting import up_to
from isostable.control import averages, checks, sizing
from isostable.design.tuning.candidates import stabilisers
from isostable.design.tuning.design import MARGIN, Design, needs
from isostable.design.tuning.loop import OpenLoop
from isostable.errors import AssumptionError
from isostable.numerics.names import spelled
from isostable.orbit.equilibrium import is_too_large

__all__ = ["Design", "tune"]
Names = int | str | Sequence[int | str]
SUGGESTIONS = 8
MOST_TARGET = 0.5  # with more damping an oscillation is gone within a period, and no average over one holds


def signal_names(known: Sequence[str], signal: Names) -> list[str]:
    """The variables' names. A grid has too many to list, so a wrong one is answered with the nearest."""
    given = list(signal) if isinstance(signal, Sequence) and not isinstance(signal, str) else [signal]
    given = [spelled(known, name) if isinstance(name, str) else name for name in given]
    if not given:
        raise ValueError("signal must name a variable. Leave it out for state feedback.")
    for name in given:
        if name not in known and name not in range(-len(known), len(known)):
            near = difflib.get_close_matches(str(name), known, n=SUGGESTIONS, cutoff=0)
            raise ValueError(
                f"There is no state {name!r} to measure. The nearest names are {', '.join(near)}."
            )
    return list(dict.fromkeys(name if isinstance(name, str) else known[int(name)] for name in given))


def checked_target(target: float | None) -> float:
    """The damping ratio that is asked for, which is zero if the oscillation need only die."""
    return (
        0.0 if target is None else checks.number("target, a fraction such as 0.05,", target, 0, MOST_TARGET)
    )


def ranked(curve: Curve, columns: list[int], target: float) -> dict[int, float]:
    """The limit that each input would need alone, best first. It refuses a curve with nothing to gain."""
    if curve.system and is_too_large(curve.system):
        raise AssumptionError("The system has too many modes to check a law against. `damping` takes it.")
    if not (averages.excess(curve, target) > 0).any():
        raise AssumptionError(
            f"No stabiliser is needed: the mode has a damping of {curve.ratio.min():.2%} or more, up to "
            f"an amplitude of {curve.amplitude[-1]:.3g} in {curve.signal}. For more, give a higher target or "
            "swing."
        )
    limits = averages.ideal_limits(curve, columns, False, target).max(axis=0)
    if not np.isfinite(limits).any():
        raise sizing.no_authority([curve.inputs[j] for j in columns])
    return {columns[k]: float(limits[k]) for k in np.argsort(limits, kind="stable")}


def tune(
    curve: Curve,
    *,
    signal: Names | None = None,
    input: Names | None = None,
    target: float | None = None,
    swing: float | None = None,
) -> Design:
    """Tune a stabiliser that wins at every amplitude of a curve, and predict the limit that it needs.

    Nothing is simulated. If you have the equations, `quench` does this and confirms it on the full model.

    Parameters
    ----------
    curve
        From `damping`, of a system or of probed runs.
    signal, input
        What to measure and what to drive, or lists from which to take the best. By default the curve's
        signal, and the best of its inputs.
    target
        The damping ratio to keep, such as 0.05. By default the mode need only die.
    swing
        The largest amplitude of the curve's signal to provide for. By default that of the outermost cycle
        that attracts, or else the whole curve.

    Raises
    ------
    AssumptionError
        If the curve has no input, needs none, or no stabiliser wins all along it.

    Examples
    --------
    To raise 1% damping to 5% at an amplitude of one takes a force of (π/4)·0.08 = 0.063.

    >>> import isostable as iso
    >>> system = iso.System(lambda x, u: [x[1], -0.02 * x[1] - x[0] + u[0]], [0.0, 0.0])
    >>> design = iso.tune(iso.damping(system, swing=1.0), target=0.05)
    >>> round(design.predicted_limit, 2), design.law.signal
    (0.06, 'x0')
    """
    if not isinstance(curve, Curve):
        raise TypeError(f"tune takes the Curve that `damping` returns, not a {type(curve).__name__}.")
    if not curve.inputs:
        raise AssumptionError(
            "The curve holds no input's response, so nothing can be tuned. Give the System an input, or give "
            "`damping` a list of probed runs and the name of their input."
        )
    aim, cycles = checked_target(target), [cycle.amplitude for cycle in curve.cycles if cycle.attracting]
    if swing is not None or cycles:
        curve = up_to(curve, cycles[-1] if swing is None else checks.number("swing", swing))
    elif curve.by_runs:  # runs do not give the response to an input
        curve = up_to(curve, curve.amplitude[: curve.balanced].max())
    signals = signal_names(curve.variables, curve.signal if signal is None else signal)
    column = next(iter(ranked(curve, sizing.input_columns(curve.inputs, input), aim)))
    best = next(stabilisers(curve, OpenLoop.of(curve, column, signals, aim)))
    if best.predicted_limit == np.inf:
        raise AssumptionError(
            f"No stabiliser on {curve.inputs[column]} wins at every amplitude up to "
            f"{curve.amplitude[-1]:.3g}: the best timing changes too much, or the mode grows too fast. Give "
            "a smaller swing, or choose another signal or input."
        )
    if limits := [needs(replica, best.law, aim).max() for replica in curve.replicas]:
        low, high = np.quantile(limits, [0.05, 0.95], method="nearest")
        best = replace(best, interval=(float(low), float(high)))
    unconfirmed = ("The limit is predicted, not confirmed. `quench` runs the full model.",) * bool(
        curve.system
    )
    return replace(best, law=best.at(MARGIN * best.predicted_limit), notes=unconfirmed + curve.notes)
