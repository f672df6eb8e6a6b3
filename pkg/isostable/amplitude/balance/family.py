"""The family of solutions that grows from one mode: one on enough points, the next, and a zero of σ."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isostable.amplitude.balance.balance import Balance, Section
from isostable.amplitude.balance.solution import POINTS, Solution, predict
from isostable.amplitude.balance.solving import solve
from isostable.dynamics.frame import Frame
from isostable.dynamics.system import System
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.orbit.settling import can_simulate
from isostable.orbit.smoothness import switch

WIDEST, NARROWEST = 0.4, 0.004  # steps in log ρ; a wider one could pass over two cycles
FLAT, LEAP = 0.002, 1.4  # where a step changes the rates by less than the first, it may grow to the second
STEEP = 0.02  # where ρ gains less than this share from solution to solution, a fold may be near
DETUNING = 0.05  # the relative change of Ω in one step over which the next is shortened
ATTEMPTS = 150
RETREAT = 0.5 ** np.array([0, 1, 2, 4, 6, 9, 12, 16, 20])  # the sizes tried for the first solution
HALVINGS = 6  # of the gap that holds a zero of σ, if the cycle cannot be solved from its ends
INNERMOST = 1e-6  # the linear solution that stands for the equilibrium, over the first that is solved
# On the cycle, and half as many on other solutions, which bounds the time for a large system.
UNKNOWNS = 120_000
CYCLE_TAIL = 1e-7  # of the cycle's harmonics; with a limiter's corners it leaves about 1e-5 of the period
ROUGHEST = 0.02  # a solution with a larger tail on the most points allowed is no solution
# A gap is not halved below this much for each variable, up to the second figure. That bounds the time for a
# large system, and moves the predicted limits of the bundled grids by no more than their other errors.
GAP_PER_VARIABLE, COARSEST_GAP = 6e-5, 0.15


def finest(system: System) -> float:
    """The narrowest relative gap between solutions that is worth its time."""
    return float(np.clip(GAP_PER_VARIABLE * system.n_states, NARROWEST, COARSEST_GAP))


def growth_scale(balance: Balance, *solutions: Solution) -> float:
    """The largest |σ| of the equilibrium and these solutions, or the least that can be told from zero."""
    pole = balance.equilibrium.unstable_eigenvalue
    return max(abs(pole.real), CYCLE_TAIL * pole.imag, *(abs(solution.growth) for solution in solutions))


def chord(a: Solution, b: Solution, unit: float) -> Array:
    """From `a` to `b`: the relative change of ρ, that of σ in this `unit`, and the relative one of Ω."""
    change = b.rate - a.rate
    return np.array([1 - a.radius / b.radius, change.real / unit, change.imag / b.rate.imag])


def resolved(
    balance: Balance, guess: Solution, tail: float | None = None, near: Solution | None = None
) -> Solution | None:
    """The solution near `guess`, on enough points for its last harmonics to be under `tail`, if allowed.

    By default they are small enough to leave σ right to about a hundredth of its scale. A solved solution
    that is `near` lends its matrices.
    """
    system, origin, pole = balance.system, balance.equilibrium.state, balance.equilibrium.unstable_eigenvalue
    unknowns = UNKNOWNS if tail and tail <= CYCLE_TAIL else UNKNOWNS // 2
    tail = tail or float(np.clip(0.03 * growth_scale(balance, guess) / pole.imag, CYCLE_TAIL, 1e-3))
    most, found = max(POINTS[1], unknowns // system.n_states), 0.0
    for points in [count for count in POINTS if len(guess.y) <= count <= max(most, len(guess.y))]:
        if (solved := solve(balance, guess.resampled(points), max(tail, found / 100), near)) is None:
            return None
        guess, scale = solved
        frame, loop = Frame(system, origin, scale, abs(pole), False), guess.y / scale
        found = fourier.tail(fourier.harmonics(system.mass * loop))
        # Derivatives are blind to a jump in f, so a solution that meets one would have wrong gradients.
        if not guess.rate.imag > 0 or (can_simulate(system) and points > POINTS[0] and switch(frame, loop)):
            return None
        if found < tail:
            break
    return guess if found < ROUGHEST else None


def first_solution(balance: Balance, radius: float, change: float) -> Solution | None:
    """The largest solution, from `radius` down, whose σ is α to within this share; or else the smallest."""
    alpha, found = balance.equilibrium.unstable_eigenvalue.real, None
    for size in radius * RETREAT:
        found = resolved(balance, Solution.linear(balance.equilibrium, size)) or found
        if found and abs(found.growth - alpha) < change * growth_scale(balance):
            break
    return found


def across(balance: Balance, a: Solution, b: Solution, guess: Solution, near: Solution) -> Solution | None:
    """The solution in the plane through `guess` that is square to the chord from `a` to `b`.

    This is a step in arclength, in the three figures of `chord`. It has a solution where ρ turns back.
    """
    unit = growth_scale(balance, a, b)
    normal = chord(a, b, unit)
    normal /= np.copysign(np.linalg.norm(normal), normal[0])
    tilt = b.radius * complex(normal[1] / unit, normal[2] / b.rate.imag)
    return resolved(replace(balance, section=Section(normal[0], tilt, guess.rate)), guess, near=near)


def between(balance: Balance, a: Solution, b: Solution, share: float = 0.5) -> Solution | None:
    """The solution at this `share` of the way from `a` to its neighbour `b`."""
    points = max(len(a.y), min(len(b.y), POINTS[1]))  # the fewest would seldom be enough
    guess = predict(a, b, share).resampled(points)
    near = a if len(a.y) == points and a.radius > b.radius / 2 else b
    if b.radius < (1 + STEEP) * a.radius:
        return across(balance, a, b, guess, near)
    return resolved(balance, guess, near=near)


def _beyond(balance: Balance, a: Solution, b: Solution, step: float) -> Solution | None:
    """The solution a `step` past `b`: in log ρ, or in arclength where ρ has all but ceased to grow."""
    gain, unit = b.radius / a.radius - 1, growth_scale(balance, a, b)
    if gain < STEEP:
        length = min(step, WIDEST)
        guess = predict(a, b, 1 + length / float(np.linalg.norm(chord(a, b, unit))))
        solution = across(balance, a, b, guess, b)
        if (
            solution is not None and np.linalg.norm(chord(guess, solution, unit)) < length
        ):  # it has kept its course
            return solution
    if gain <= 0:
        return None
    return resolved(balance, predict(a, b, ((1 + gain) * np.exp(step) - 1) / gain), near=b)


def follow(balance: Balance, a: Solution, b: Solution, least: float = NARROWEST) -> Iterator[Solution]:
    """The solutions after `a` and `b`, for as long as any can be solved with a step over `least`."""
    step = WIDEST
    for _ in range(ATTEMPTS):
        if (solution := _beyond(balance, a, b, step)) is None:
            if (step := step / 2) < least:
                return
            continue
        yield solution
        a, b = b, solution
        slowing = abs(chord(a, b, 1.0)[2]) + FLAT
        step = min(LEAP if is_flat(balance, a, b) else WIDEST, step * np.clip(DETUNING / slowing, 0.5, 1.5))
        step = max(step, least)


def is_flat(balance: Balance, a: Solution, b: Solution) -> bool:
    """Whether the rates hardly change from `a` to `b`."""
    radial, *rates = chord(a, b, growth_scale(balance, a, b))
    return bool(np.hypot(*rates) < FLAT * radial)


def zero_share(a: Solution, b: Solution) -> float:
    """The share of the way from `a` to `b` at which `predict` gives σ = 0; NaN if there is none."""
    with np.errstate(all="ignore"):
        share = np.float64(a.growth) / (a.growth - b.growth)
        radius = np.sqrt(a.radius**2 + share * (b.radius**2 - a.radius**2))
        return float(share * (b.radius + a.radius) / (radius + a.radius))


def close(balance: Balance, other: Solution, guess: Solution, tail: float | None = None) -> Solution | None:
    """The solution with σ = 0 near `guess`. An `other` solution gives the slope of σ, and its matrices."""
    guess = replace(guess, rate=1j * guess.rate.imag)
    run = (other.radius**2 - guess.radius**2) / (2 * guess.radius)
    run = np.copysign(max(abs(run), abs(other.growth / guess.rate) * guess.radius * STEEP), run)  # at a fold
    solution = resolved(replace(balance, section=Section(0.0, run / other.growth)), guess, tail, other)
    if (
        solution is None or not guess.radius / 2 < solution.radius < 2 * guess.radius
    ):  # the equilibrium solves it too
        return None
    return replace(solution, rate=1j * solution.rate.imag)


def crossing(balance: Balance, a: Solution, b: Solution, tail: float | None = None) -> Solution | None:
    """The cycle between two solutions on which σ differs in sign."""
    for _ in range(HALVINGS):
        guess, unit = predict(a, b, zero_share(a, b)), growth_scale(balance, a, b)
        cycle = close(balance, max(a, b, key=lambda solution: abs(solution.growth)), guess, tail)
        if cycle is not None:  # it may be another zero, outside the gap
            along = chord(a, b, unit)
            if min(chord(a, cycle, unit) @ along, chord(cycle, b, unit) @ along) > -STEEP * along @ along:
                return cycle
        if (middle := between(balance, a, b)) is None:
            break
        a, b = (middle, b) if middle.growth * a.growth > 0 else (a, middle)
    return None
