"""Where oscillations lead: the cycle that a state reaches, and whether any grow beyond a cycle."""

from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from isostable.amplitude.balance.balance import Balance
from isostable.amplitude.balance.family import follow, resolved
from isostable.amplitude.balance.solution import POINTS, Solution
from isostable.amplitude.balanced import curve_of
from isostable.amplitude.basin import with_runs
from isostable.amplitude.curve import Curve
from isostable.amplitude.cutting import solution_at
from isostable.amplitude.oscillation import SLOW_GROWTH
from isostable.amplitude.placing import HEAVY
from isostable.dynamics.system import System
from isostable.errors import AssumptionError, ConvergenceError
from isostable.numerics.compiling import Array
from isostable.numerics.progress import working
from isostable.orbit.equilibrium import Equilibrium, frame_around
from isostable.orbit.modes import find_mode
from isostable.orbit.settling import NoCycleError, can_simulate, settle

# Solutions, which reach some hundred times a cycle's size, or three times if dear.
BEYOND, BEYOND_LARGE = 16, 3
SAME = 0.05  # a simulated cycle is the curve's if their amplitudes differ by less than this share


@working("Looking beyond the cycle")
def grows_beyond(curve: Curve) -> bool:
    """Whether oscillations grow again outside the cycle at which a system's curve ends."""
    assert curve.system is not None and curve.mode is not None
    balance, last = Balance(curve.system, curve.mode), len(curve.amplitude) - 1
    inner, cycle = (
        solution_at(curve, 0.9 * last, POINTS[1]),
        resolved(balance, solution_at(curve, last, POINTS[1])),
    )
    count = BEYOND if can_simulate(curve.system) else BEYOND_LARGE
    for solution in islice(follow(balance, inner, cycle), count) if cycle else ():
        if not -HEAVY * solution.rate.imag < solution.growth < 0:
            return solution.growth > 0
    return False


def _along(curve: Curve, size: Array, sizes: Array) -> float:
    """The amplitude of the cycle that the curve leads to, from where its `sizes` first pass this `size`."""
    amplitude = float(np.interp(size, np.maximum.accumulate(sizes), curve.amplitude))
    near = [c.amplitude for c in curve.cycles if c.attracting and abs(c.amplitude / amplitude - 1) < SAME]
    grows = np.interp(size, np.maximum.accumulate(sizes), curve.growth) > 0
    ahead = [c.amplitude for c in curve.cycles if c.attracting and (c.amplitude > amplitude) == grows]
    if not (near or ahead):
        fate = f"grows, and meets none on the mode's curve. {curve.end}" if grows else "dies by itself."
        raise AssumptionError(
            f"start leads to no cycle: its amplitude of {amplitude:.3g} in {curve.signal} {fate} To damp "
            "that oscillation, give that amplitude as the swing instead, with a target."
        )
    return min(ahead or near, key=lambda size: abs(size - amplitude))


def _settled(system: System, mode: Equilibrium, x: Array) -> tuple[Array, float] | None:
    """The states and the period of the cycle that a run from `x` reaches. None if no run can tell."""
    pole = mode.unstable_eigenvalue
    if not can_simulate(system) or abs(pole.real) < SLOW_GROWTH * pole.imag:
        return None
    loop = np.vstack([x, mode.state + Solution.linear(mode, float(abs(mode.modal(x)))).y])
    try:
        frame, orbit = settle(frame_around(system, mode, loop), mode, x)
    except NoCycleError as error:
        raise AssumptionError(f"start leads to no cycle: {error.fate}.") from None
    except ConvergenceError:
        return None
    return frame.to_state(orbit.nodes), orbit.period


def led_to(
    system: System, start: ArrayLike, signal: str | None, frequency: float | None
) -> tuple[Curve, float]:
    """The curve, and the amplitude of its cycle that `start` leads to. That is a state, or an amplitude.

    A state far off the mode may lead elsewhere than the curve says, so it is followed by a run if it can be.
    """
    x, mode = np.asarray(start), find_mode(system, frequency)
    if x.dtype.kind not in "iuf" or x.shape not in ((), mode.state.shape) or not np.isfinite(x).all():
        raise ValueError(
            f"start must be a state of {system.n_states} finite numbers, or one amplitude; not {start!r}."
        )
    if not ((x != mode.state).any() if x.ndim else x > 0):
        raise ValueError(
            "start must be away from the equilibrium: an amplitude above zero, or another state."
        )
    if not (reached := _settled(system, mode, x.astype(float)) if x.ndim else None):
        curve = with_runs(curve_of(system, mode, signal, None))
        modal = abs(curve.harmonics[1] @ mode.left) / 2
        return curve, _along(curve, *((abs(mode.modal(x)), modal) if x.ndim else (x, curve.amplitude)))
    states, period = reached
    curve = with_runs(curve_of(system, find_mode(system, frequency or 1 / period), signal, None))
    size = np.ptp(states[:, system.index(curve.signal)]) / 2
    for cycle in curve.cycles:
        if cycle.attracting and np.allclose([cycle.amplitude, cycle.period], [size, period], SAME, 0):
            return curve, cycle.amplitude
    raise AssumptionError(
        f"start leads to a cycle of period {period:.5g} and amplitude {size:.4g} in {curve.signal}, which is "
        f"not on the curve of the nearest mode, so no limit can be predicted. {curve.end}"
    )
