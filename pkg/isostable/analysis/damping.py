"""`damping`: from a system or from recordings to the curve of one mode."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from isostable.amplitude.curve import Curve
from isostable.analysis.checks import check_positive, checked_system
from isostable.recordings.recording import Recording

if TYPE_CHECKING:
    from isostable.dynamics.system import System


def damping(
    source: System | Recording | Sequence[Recording],
    *,
    frequency: float | None = None,
    signal: int | str | None = None,
    swing: float | None = None,
    between: tuple[float, float] | None = None,
    input: str | None = None,
    fault: int | str | None = None,
    clear: float | None = None,
    impedance: complex = 0,
    trip: str | Sequence[str] | None = None,
) -> Curve:
    """How the damping and the frequency of one mode change with its amplitude.

    The mode may decay or grow, and the system may have limiters and algebraic variables. The curve comes from
    harmonic balance, and each zero of its growth is a limit cycle. Runs of the full model check it, carry it
    on where the balance ends, and find the threshold: the amplitude from which there is no return.

    Parameters
    ----------
    source
        A `System`, a `Recording` of an event, or a list of recordings of probed runs.
    frequency
        Take the mode nearest to this many cycles per unit of time. By default, the least damped one.
    signal
        The name of the variable in which to measure the amplitude, or the index of a state. By default it is
        one that takes a large part in the mode.
    swing
        For a system, stop at this amplitude of the signal. By default the curve goes on until it ends.
    between
        For a recording, the first and last time to use.
    input
        For probed runs, the name of the probe's channel.
    fault, clear, impedance, trip
        For a grid, a fault as `power.simulate` takes it. The curve is then that of the grid after the trip,
        and its ``fault`` holds the amplitude that the fault leaves in the mode.

    Raises
    ------
    AssumptionError
        If no equilibrium is found, or it has no oscillatory mode.

    Examples
    --------
    Amplitudes under 1 die in this oscillator, but larger ones grow into a limit cycle of amplitude 2.

    >>> import isostable as iso
    >>> def f(x, u):
    ...     s = x[0] ** 2 + x[1] ** 2
    ...     g = -0.01 * (s - 1) * (s - 4)
    ...     return [g * x[0] - x[1] + u[0], x[0] + g * x[1]]
    >>> curve = iso.damping(iso.System(f, [0.0, 0.0]))
    >>> print(f"{curve.ratio[0]:.1%} at first, and a threshold at {curve.threshold:.3f}")
    4.0% at first, and a threshold at 1.000
    >>> [(round(cycle.amplitude, 3), cycle.attracting) for cycle in curve.cycles]
    [(1.0, False), (2.0, True)]
    """
    check_positive(frequency=frequency, swing=swing)
    is_disturbed = bool(fault is not None or clear is not None or impedance or trip)
    runs: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(run, Recording) for run in runs):
        from isostable.recordings.recorded import recorded_curve

        if swing is not None or is_disturbed:
            raise ValueError(
                "swing and fault are for a system. To use a part of a recording, give between=(t0, t1)."
            )
        return recorded_curve(runs, signal=signal, frequency=frequency, between=between, input=input)

    takes = "damping takes a System, a Recording or a list of Recordings"
    system = checked_system(source, takes, between=between, input=input)

    from isostable.analysis.curves import find_curves

    if is_disturbed:
        from isostable.analysis.aftermath import Aftermath

        after = Aftermath.of(system, fault, clear, impedance, trip)  # type: ignore[arg-type]
        return after.marked(damping(after.grid, frequency=frequency, signal=signal, swing=swing))
    return find_curves(system, frequency, signal, swing, 1)[0][0]
