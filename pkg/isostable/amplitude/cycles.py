"""The cycles on a curve: each zero of the growth, solved for, and whether it attracts."""

import numpy as np

from isostable.amplitude.balance.balance import Balance
from isostable.amplitude.balance.family import CYCLE_TAIL, crossing, growth_scale, zero_share
from isostable.amplitude.balance.solution import POINTS, Solution, predict
from isostable.amplitude.balance.stability import instability, multipliers
from isostable.errors import ConvergenceError
from isostable.orbit.equilibrium import frame_around
from isostable.orbit.settling import NoCycleError, settle

NOISE = 1e-8  # a smaller σ/Ω has no sign, so that an undamped system has no cycles
SHARPER = 1e-3  # a cycle's tail over σ/Ω: thirty times finer than that of other solutions
CROWDED = 1e-3  # a solution whose σ is within this share of a neighbour's from zero gives way to the cycle
PUSH = 1.5  # times the last solution, if that dies: the amplitude from which a cycle is sought by simulation

Found = dict[Solution, bool]  # the cycles, and whether each attracts


def with_cycles(
    balance: Balance, solutions: list[Solution]
) -> tuple[list[Solution], Found, dict[Solution, str]]:
    """The solutions with the cycles in their places; those cycles; and what a reader should know of any."""
    signed = [solution for solution in solutions if abs(solution.growth) > NOISE * solution.rate.imag]
    solutions, cycles, remarks = list(solutions), Found(), dict[Solution, str]()
    for a, b in zip(signed, signed[1:], strict=False):
        if a.growth * b.growth > 0:
            continue
        tail = np.clip(SHARPER * growth_scale(balance, a, b) / b.rate.imag, 2 * CYCLE_TAIL, SHARPER)
        cycle = crossing(balance, a, b, float(tail))
        if cycle is None:
            cycle = predict(a, b, zero_share(a, b))
            remarks[cycle] = "could not be solved for, and is interpolated"
        elif a.growth > 0 and (kind := _instability(balance, cycle)):
            remarks[cycle] = f"attracts along the mode, but is unstable across it, which means {kind}"
            cycles[cycle] = False
        cycles.setdefault(cycle, a.growth > 0)
        solutions[solutions.index(a) + 1 : solutions.index(b)] = [cycle]
    for k in reversed(range(1, len(solutions) - 1)):
        beside, growth = solutions[k - 1 : k + 2 : 2], abs(solutions[k].growth)
        crowds = solutions[k] not in cycles and any(solution in cycles for solution in beside)
        if crowds and growth < CROWDED * max(abs(solution.growth) for solution in beside):
            del solutions[k]
    return solutions, cycles, remarks


def _instability(balance: Balance, cycle: Solution) -> str:
    """How a cycle is unstable although σ falls through zero there; empty if it is not."""
    values, error = multipliers(
        balance,
        cycle,
        frame_around(balance.system, balance.equilibrium, balance.equilibrium.state + cycle.y).scale,
    )
    return instability(values[0]) if abs(values[0]) > 1 + max(3 * error, np.sqrt(NOISE)) else ""


def simulated(balance: Balance, last: Solution) -> Solution | None:
    """Any stable cycle that a run finds beyond the `last` solution. Solutions fail where a mass sticks."""
    system, equilibrium = balance.system, balance.equilibrium
    states = equilibrium.state + (1.0 if last.growth > 0 else PUSH) * last.y
    try:
        frame, orbit = settle(frame_around(system, equilibrium, states), equilibrium, states[0])
    except (NoCycleError, ConvergenceError):
        return None
    points = next((count for count in POINTS if count >= len(orbit.nodes)), POINTS[-1])
    return Solution.through(equilibrium, frame.to_state(orbit.nodes), 2j * np.pi / orbit.period, points)
