"""Which limiters act on each solution, where each starts to, and which is to blame for lost damping."""

from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np

from isostable.amplitude.balance.balance import Balance
from isostable.amplitude.balance.family import finest, growth_scale
from isostable.amplitude.balance.solution import POINTS, Solution, predict
from isostable.dynamics.algebraic import Elimination
from isostable.numerics import fourier
from isostable.orbit.equilibrium import frame_around
from isostable.orbit.smoothness import corners

GUILT = 0.25  # a limiter is blamed if its part of the system takes this share of the lost damping
NOTICEABLE = 0.01  # of σ's scale: a smaller loss is blamed on nothing


def acting(balance: Balance, solution: Solution) -> list[str]:
    """The limiters that act on a solution, each written ``PART: what``. A grid knows its own by name."""
    system, origin = balance.system, balance.equilibrium.state
    if hasattr(system, "acting_limiters"):
        return list(system.acting_limiters(origin + solution.resampled(POINTS[2]).y))
    frame = frame_around(balance.system, balance.equilibrium, origin + solution.y)
    return [
        f"{name}: a limiter or switch in its equation" for name in corners(frame, solution.y / frame.scale)
    ]


def onsets(
    balance: Balance, solutions: list[Solution], active: list[list[str]]
) -> Iterator[tuple[Solution, str]]:
    """Each limiter with the solution on which it starts to act, by bisection between the solved solutions."""

    def search(a: Solution, b: Solution, names: list[str]) -> Iterator[tuple[Solution, str]]:
        middle = predict(a, b, 0.5)
        if abs(1 - a.radius / b.radius) < finest(balance.system) or b.radius < 2 * solutions[0].radius:
            yield from ((middle, name) for name in names)
        elif names:
            early = acting(balance, middle)
            yield from search(a, middle, [name for name in names if name in early])
            yield from search(middle, b, [name for name in names if name not in early])

    seen = set(active[0])
    yield from ((solutions[0], name) for name in active[0])
    for a, b, names in zip(solutions, solutions[1:], active[1:], strict=False):
        yield from search(a, b, [name for name in names if name not in seen])
        seen.update(names)


def blamed(balance: Balance, solutions: list[Solution], active: list[list[str]]) -> Iterator[str]:
    """For each solution, the limiter whose part of the system adds most to the growth; or nothing.

    With w the mode's left eigenvector, σ − α is exactly the first harmonic of ``wᵀ(f − A·y)/ρ``, in which
    each equation has its own term.
    """
    system, mode = balance.system, balance.equilibrium
    left = Elimination(mode.jacobian, system.mass).multipliers(mode.left)
    parts = cache(lambda: np.array([system.device_of(name) for name in system.state_names]))  # it is slow
    for solution, names in zip(solutions, active, strict=True):
        lost = solution.growth - mode.unstable_eigenvalue.real
        if not names or lost < NOTICEABLE * growth_scale(balance):
            yield ""
            continue
        first = (
            fourier.harmonics(system.field(mode.state + solution.y))[1]
            - mode.jacobian @ solution.harmonics[1]
        )
        terms = (left * first).real / (2 * solution.radius)
        shares = Counter({name: terms[parts() == name.rpartition(": ")[0]].sum() for name in names})
        name, share = shares.most_common(1)[0]
        yield name if share > GUILT * lost else ""
