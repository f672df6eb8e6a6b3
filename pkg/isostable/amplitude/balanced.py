"""The curve of one mode of a system, from its solutions."""

import numpy as np

from isostable.amplitude import limiters
from isostable.amplitude.balance.balance import Balance
from isostable.amplitude.balance.family import growth_scale
from isostable.amplitude.balance.onset import CornerError, onset
from isostable.amplitude.balance.solution import Solution
from isostable.amplitude.balance.solving import CROWD
from isostable.amplitude.curve import PHASES, Corner, Crossing, Curve
from isostable.amplitude.cycles import NOISE, simulated, with_cycles
from isostable.amplitude.placing import FIRST_CHANGE, LINEAR, filled, obstacle, outward
from isostable.dynamics.system import System, input_response
from isostable.errors import ConvergenceError
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.progress import progress_bar, working
from isostable.orbit.equilibrium import Equilibrium, listed
from isostable.orbit.modes import instability, participation, unstable
from isostable.orbit.settling import can_simulate

MOST_HARMONICS = 200  # that are kept; enough for a spike
PROMINENT = 0.2  # of the largest participation: the first state with that much is the signal
SAME = 0.01  # a simulated cycle within this share of a solved one is that one
# From a corner, no variable of the first solution moves by more than this, or this share of itself.
SMALL = 1e-3
FEWEST = 8  # the first solution is at most this many times smaller than the amplitude that is asked for


def signal_index(system: System, mode: Equilibrium, signal: int | str | None) -> int:
    """The variable in which to measure the amplitude. By default it is the first that takes a large part."""
    shares = participation(mode)
    prominent = np.flatnonzero(shares > PROMINENT * shares.max())
    choices = [system.phase_state] if system.phase_state in prominent else prominent
    usual_name = min((system.usual_signal(system.state_names[k]) for k in choices), key=system.index)
    index = system.index(usual_name if signal is None else signal)
    if not mode.right[index]:
        raise ValueError(
            f"{system.state_names[index]} does not move in the mode {listed([mode.unstable_eigenvalue])}, so "
            f"it cannot measure the amplitude. Choose another signal, such as {usual_name}, or another "
            "frequency."
        )
    return index


def _start(system: System, mode: Equilibrium) -> tuple[float | None, float]:
    """The first solution's radius, or None for a linear system; and the share of α by which it may differ."""
    try:
        found = onset(system, mode, FIRST_CHANGE)
    except CornerError:  # no amplitude, however small, is linear
        return SMALL / (abs(mode.right) / np.maximum(abs(mode.state), 1)).max(), np.inf
    return found[0] if found else None, FIRST_CHANGE


def _stacked(tables: list[Array]) -> Array:
    """Tables of harmonics, one for each solution, as one of shape (harmonics, solutions, columns)."""
    count = min(MOST_HARMONICS, max(map(len, tables)))
    return np.stack([np.pad(c[:count], ((0, max(0, count - len(c))), (0, 0))) for c in tables], axis=1)


def _responses(balance: Balance, solutions: list[Solution], solved: int) -> tuple[Array, list[Solution]]:
    """The growth that each input adds; and the solutions that had to borrow it from the one inside."""
    system, tables, borrowed = balance.system, list[Array](), list[Solution]()
    if not system.n_inputs:
        return np.zeros((1, len(solutions), 0), dtype=complex), []
    with progress_bar("Responses to the inputs", len(solutions), unit="point") as bar:
        for k, solution in enumerate(solutions):
            try:
                if k >= solved:
                    raise ConvergenceError
                gradient = balance.linearised(solution).gradients(growth_scale(balance, solution), 1)[0]
                tables.append(
                    fourier.harmonics(
                        input_response(system, balance.equilibrium.state + solution.y, gradient)
                    )
                )
            except (ConvergenceError, np.linalg.LinAlgError):
                if not k:
                    raise ConvergenceError("The mode's response to the inputs could not be solved.") from None
                tables.append(tables[-1] * solutions[k - 1].radius / solution.radius)
                borrowed.append(solution)
            balance.forget(solution)
            bar.update()
    response = _stacked(tables)
    response[0] = 0  # the mean is that of settled slow states, on which a law cannot count
    return response, borrowed


@working("Finding the damping at each amplitude")
def curve_of(system: System, mode: Equilibrium, signal: int | str | None, swing: float | None) -> Curve:
    """The curve of a mode from `find_modes`, up to the amplitude `swing` or else to its end."""
    growing = unstable(system, mode)
    is_alone = all(each.eigenvalue == mode.unstable_eigenvalue for each in growing)  # or another takes over
    # On a large system runs are quicker than hard solutions, but do not find the cycle of a growing mode.
    balance = Balance(system, mode, bool(swing or (growing and is_alone)) or system.n_states < CROWD)
    index, notes = signal_index(system, mode, signal), list(mode.notes)

    def size(solution: Solution) -> float:
        return float(np.ptp(fourier.sample(fourier.harmonics(solution.y[:, index]), PHASES)) / 2)

    start, change = _start(system, mode)
    reach = swing or (None if start else 1.0)  # a linear system has no size of its own
    radius = min(start or np.inf, (reach or np.inf) / (2 * FEWEST * abs(mode.right[index])))
    solutions, end = outward(balance, radius, change, size, reach)
    end = end if start or swing else LINEAR
    stuck, end = not end, end or obstacle(balance, *solutions[-2:])
    solutions, cycles, remarks = with_cycles(balance, filled(balance, solutions)[0])
    solved, last, most = len(solutions), solutions[-1], swing or np.inf
    goes_on = is_alone and start and size(last) < most and (stuck or last.growth > NOISE * last.rate.imag)
    cycle = simulated(balance, last) if goes_on and can_simulate(system) else None
    if cycle and (1 + SAME) * max([size(last) / 2, *map(size, cycles)]) < size(cycle) <= most:
        solutions.append(cycle)
        cycles[cycle], remarks[cycle] = True, "is beyond the harmonic balance, and was found by a run"
    notes += [f"The cycle at {size(solution):.4g} {remark}." for solution, remark in remarks.items()]
    if abs(solutions[1].growth - solutions[0].growth) > FIRST_CHANGE * growth_scale(balance):
        notes.append(
            "A limiter acts at the equilibrium itself, so the eigenvalue holds at no real amplitude."
        )
    response, borrowed = _responses(balance, solutions, solved)
    if borrowed:
        notes.append(
            f"The inputs' response is extrapolated at {len(borrowed)} points from {size(borrowed[0]):.4g}."
        )
    active = [limiters.acting(balance, solution) for solution in solutions]
    rates = np.array([solution.rate for solution in solutions])
    return Curve(
        eigenvalue=mode.unstable_eigenvalue,
        signal=system.state_names[index],
        amplitude=np.array([size(solution) for solution in solutions]),
        growth=rates.real,
        frequency=rates.imag / (2 * np.pi),
        cycles=tuple(
            Crossing(
                size(solution),
                2 * np.pi / solution.rate.imag,
                attracts,
                mode.state + solution.y[solution.y[:, index].argmax()],
            )
            for solution, attracts in cycles.items()
        ),
        inputs=system.input_names,
        response=response,
        variables=system.state_names,
        harmonics=_stacked([solution.harmonics for solution in solutions]),
        end=end,
        notes=tuple(notes),
        time_unit=system.time_unit,
        origin=mode.state,
        corners=tuple(
            Corner(size(solution), name) for solution, name in limiters.onsets(balance, solutions, active)
        ),
        blame=tuple(limiters.blamed(balance, solutions, active)),
        system=system,
        mode=mode,
        unstable=growing,
        instability=instability(growing),
        by_runs=len(solutions) - solved,
    )
