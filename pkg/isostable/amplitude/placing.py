"""Where the solutions go: outward until the family ends, then into the gaps where the curve bends."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from isostable.amplitude.balance.balance import Balance
from isostable.amplitude.balance.family import (
    INNERMOST,
    NARROWEST,
    WIDEST,
    between,
    chord,
    crossing,
    finest,
    first_solution,
    follow,
    growth_scale,
    is_flat,
)
from isostable.amplitude.balance.solution import Solution
from isostable.errors import AssumptionError, ConvergenceError
from isostable.numerics.compiling import Array
from isostable.numerics.progress import progress_bar
from isostable.orbit.equilibrium import frame_around
from isostable.orbit.settling import can_simulate
from isostable.orbit.smoothness import is_singular, switch

FIRST_CHANGE = 0.05  # of α: the most by which the first solution's growth may differ
# Once |σ|/Ω has risen by this much, the amplitude changes ninefold in a period, and runs take over.
HEAVY = 0.35
DEAD = 2.0  # a mode with a larger −σ/Ω is gone before it has rung once
SLOWEST = 0.2  # of the mode's frequency: a slower solution lingers at another equilibrium
# Of the mode's frequency: solutions that end below this, and falling, are near another equilibrium.
SLOWED = 0.8
FASTEST = 10  # times the mode's frequency; a stiffening spring would go on for ever
PLATEAU = 1e7  # the curve has levelled off for good if it is flat over this factor in ρ
COSTLY_STEP = 0.08  # the least step in log ρ for a grid, where a solution that fails costs twenty others
AMPLITUDE_TOL = 1e-4
NEAR_ZERO = 0.3  # of the largest |σ| so far: the least size against which an error in σ is measured
COARSEST = 0.02  # the most error that is left between solutions, however large the system
NEAR, DIP = 0.9, 0.02  # beyond this share of a cycle, a σ under that share of the largest is mostly error
WIDEST_GAP = 0.2  # between a model's solutions, over the cycle's radius
UNEVEN = 4  # the most by which a gap exceeds the next
FILLING = 0.3  # solutions that may be added, times the error allowed

LINEAR = "The system is linear along this mode, so every amplitude has the same damping."

Size = Callable[[Solution], float]


def _least_step(balance: Balance) -> float:
    if not balance.insists:
        return WIDEST / 2
    return finest(balance.system) if can_simulate(balance.system) else COSTLY_STEP


def _family(balance: Balance, radius: float, change: float) -> Iterator[Solution]:
    """The linear solution, and all that are found beyond it. The arguments are `first_solution`'s."""
    with progress_bar("Following the mode outward", unit="point") as bar:
        first = first_solution(balance, radius, change)
        yield (
            linear := Solution.linear(balance.equilibrium, INNERMOST * (first.radius if first else radius))
        )
        for solution in chain([first], follow(balance, linear, first, _least_step(balance))) if first else ():
            bar.update()
            yield solution


def to_first_cycle(balance: Balance, radius: float) -> tuple[list[Solution], Solution | None]:
    """The growing solutions of an unstable mode, one at each amplitude; and the cycle, if they reach one."""
    solutions = list[Solution]()
    for solution in _family(balance, radius, FIRST_CHANGE):
        if solutions and solution.growth <= 0 and (cycle := crossing(balance, solutions[-1], solution)):
            return inside(solutions, cycle), cycle
        if solutions and (solution.growth <= 0 or solution.radius <= solutions[-1].radius):
            break
        solutions.append(solution)
    return solutions, None


def inside(solutions: list[Solution], cycle: Solution) -> list[Solution]:
    """Those of `solutions` that are inside `cycle`, and not so near to it that their σ is mostly error."""
    least, kept = DIP * max(solution.growth for solution in solutions), solutions[:1]
    for solution in solutions[1:]:
        is_near = solution.radius > NEAR * cycle.radius and solution.growth < least
        if kept[-1].radius < solution.radius < 0.999 * cycle.radius and solution.growth > 0 and not is_near:
            kept.append(solution)
    return kept


def outward(
    balance: Balance, radius: float, change: float, size: Size, amplitude: float | None
) -> tuple[list[Solution], str]:
    """The solutions from the equilibrium to the family's end, or to this `amplitude`; and why they end.

    The reason is empty if the next solution could not be solved, for which `obstacle` may find one.
    """
    mode, level = balance.equilibrium, 1
    if -mode.unstable_eigenvalue.real > DEAD * mode.unstable_eigenvalue.imag:
        solutions = [Solution.linear(mode, share * radius) for share in (INNERMOST, 1)]
        return solutions, "The mode dies before it has rung once, so the harmonic balance does not apply."
    solutions = [next(family := _family(balance, radius, change))]
    for solution in family:
        if amplitude is not None and size(solution) >= amplitude:
            return [
                *solutions,
                _at_amplitude(balance, solutions[-1], solution, size, amplitude),
            ], "It was asked for no further."
        try:
            balance.system.check_states(mode.state + solution.y)
        except AssumptionError as error:
            return solutions, f"At a larger amplitude {error}"
        solutions.append(solution)
        if reason := _last(balance, solutions, amplitude):
            return solutions, reason
        level = level if is_flat(balance, *solutions[-2:]) else len(solutions) - 1
        if amplitude is None and solution.radius > PLATEAU * solutions[level].radius:
            return solutions[: level + 2], "It levels off: larger amplitudes have the same damping."
    if len(solutions) < 2:
        raise ConvergenceError(
            "The harmonic balance has no solution, however small. The mode may be a repeated one, or a "
            "multiple of its frequency may be that of an undamped mode. Change a parameter slightly, or "
            "choose another mode."
        )
    return solutions, ""


def _at_amplitude(balance: Balance, a: Solution, b: Solution, size: Size, amplitude: float) -> Solution:
    """The solution between `a` and `b` whose size is `amplitude`, or just over."""
    for _ in range(6):
        if size(b) < (1 + 2 * AMPLITUDE_TOL) * amplitude:
            break
        share = ((1 + AMPLITUDE_TOL) * amplitude - size(a)) / (size(b) - size(a))
        if (solution := between(balance, a, b, share)) is None:
            break
        a, b = (solution, b) if size(solution) < amplitude else (a, solution)
    return b


def _last(balance: Balance, solutions: list[Solution], amplitude: float | None) -> str:
    """Why the last of the `solutions` is the last that means anything, if it is."""
    pole, solution = balance.equilibrium.unstable_eigenvalue, solutions[-1]
    if solution.rate.imag < SLOWEST * pole.imag:
        return "The period grows without bound, as when the oscillation reaches another equilibrium."
    if solution.rate.imag > FASTEST * pole.imag:
        return f"The frequency has risen {FASTEST}-fold, and the mode was followed no further."
    if (
        abs(solution.growth) / solution.rate.imag
        > (DEAD if amplitude else HEAVY) + abs(pole.real) / pole.imag
    ):
        return f"Larger oscillations {'run away' if solution.growth > 0 else 'die'} within a period."
    if solution.radius < max(other.radius for other in solutions) / 2:
        return "The harmonic balance turns back, as where the oscillation nears another equilibrium or mode."
    return ""


def obstacle(balance: Balance, a: Solution, b: Solution) -> str:
    """What is just beyond the last solution that could be solved."""
    system, origin = balance.system, balance.equilibrium.state
    loop = (1 + 4 * _least_step(balance)) * b.y
    if not np.isfinite(system.field(origin + loop)).all():
        return "Larger amplitudes reach states at which f is not finite."
    if can_simulate(system):
        frame = frame_around(balance.system, balance.equilibrium, origin + loop)
        if name := switch(frame, loop / frame.scale):
            if is_singular(frame, loop / frame.scale, name):
                return f"Larger amplitudes reach a singularity, where the rate of {name} is infinite."
            return f"Larger amplitudes meet a jump, or a slope as steep as one, in the rate of {name}."
    radial, _, slowing = chord(a, b, 1.0)
    if slowing < -abs(radial) / 2 and b.rate.imag < SLOWED * balance.equilibrium.unstable_eigenvalue.imag:
        return "The frequency falls steeply, as when the oscillation nears another equilibrium."
    return "The harmonic balance has no larger solution that could be found."


def _errors(balance: Balance, solutions: list[Solution], wary: bool) -> Array:
    """How far the curve may stray from each chord. A corner bends it at both ends of its gap.

    But the chord over a corner may by chance have the next one's slope, which a `wary` estimate allows for.
    """
    growth = np.array([abs(solution.growth) for solution in solutions])
    units = np.maximum(growth, NEAR_ZERO * np.maximum.accumulate(np.maximum(growth, growth_scale(balance))))
    angles = []
    for a, b, c, unit in zip(solutions, solutions[1:], solutions[2:], units[1:], strict=False):
        before, after = chord(a, b, unit), -chord(c, b, unit)
        angles.append(np.arctan2(np.linalg.norm(np.cross(before, after)), before @ after))
    lengths = np.array(
        [
            np.linalg.norm(chord(solutions[k], solutions[k + 1], units[k : k + 2].max()))
            for k in range(len(solutions) - 1)
        ]
    )
    less, more = np.sort([[0.0, *angles], [*angles, angles[-1] if angles else 0.0]], axis=0)
    return lengths * np.maximum(less, wary * more / UNEVEN) / 4


def _uneven(solutions: list[Solution], least: float) -> Array:
    """The gaps far wider than a neighbour. The responses to inputs change fastest just at a corner."""
    gaps = abs(np.diff(np.log([solution.radius for solution in solutions[1:]])))
    beside = np.minimum(np.append(gaps[1:], np.inf), np.append(np.inf, gaps[:-1]))
    return np.append(False, gaps > UNEVEN * np.maximum(beside, least))


def filled(
    balance: Balance, solutions: list[Solution], weighted: bool = False
) -> tuple[list[Solution], float]:
    """Halve the gaps in which the curve bends most, until straight lines between the solutions will do.

    A large system gets fewer. If `weighted`, they go where the error in ρσ is largest, since that is
    what an input must beat. Returns the solutions, and the widest gap with no solution, over the last radius.
    """
    solutions, stuck, tol = list(solutions), dict[Solution, float](), min(finest(balance.system), COARSEST)
    with progress_bar("Filling in the curve", unit="point") as bar:
        for _ in range(round(FILLING / tol)):
            errors, radii = (
                _errors(balance, solutions, weighted),
                np.array([solution.radius for solution in solutions]),
            )
            if weighted:
                gaps = np.diff(radii) / radii[-1]
                errors *= tol * np.minimum(1, 2 * radii[1:] / radii[-1]) / NARROWEST
                errors += (gaps > WIDEST_GAP) * (tol + errors.max())  # these first, lest a corner take all
            errors = np.maximum(errors, tol * _uneven(solutions, tol if weighted else finest(balance.system)))
            if (errors := errors * [solution not in stuck for solution in solutions[:-1]]).max() < tol:
                break
            a, b = solutions[(k := int(errors.argmax())) : k + 2]
            if (solution := between(balance, a, b)) is None:
                stuck[a] = (b.radius - a.radius) / radii[-1]
            else:
                solutions.insert(k + 1, solution)
            bar.update()
    return solutions, max(stuck.values(), default=0.0)
