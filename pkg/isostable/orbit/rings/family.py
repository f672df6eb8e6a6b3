"""The rings from the equilibrium to the cycle: where to put them, and how many points each needs."""

from dataclasses import replace

import numpy as np

from isostable.dynamics.frame import Frame
from isostable.errors import ConvergenceError
from isostable.numerics import fourier
from isostable.numerics.progress import progress_bar
from isostable.orbit.rings.balance import Balance
from isostable.orbit.rings.ring import POINTS, Ring, predict
from isostable.orbit.rings.solving import solve
from isostable.orbit.settling import can_simulate
from isostable.orbit.smoothness import switch

WIDEST, NARROWEST = 0.4, 0.004  # steps in log ρ; a wider one could pass over an inner cycle
ATTEMPTS = 70
FIRST_GROWTH = 0.25  # of α: a first ring that grows more slowly is too far out
ARRIVAL = 0.15  # how near in log ρ the zero of σ must be expected, to aim straight at it
UNKNOWNS = 120_000  # on the cycle, and half as many on other rings, which bounds the time for a large system
CYCLE_TAIL = 1e-7  # of the cycle's harmonics; with a limiter's corners it leaves about 1e-5 of the period
ROUGHEST = 0.02  # a ring with a larger tail on the most points allowed is no solution
INTERPOLATION = 0.005  # the error allowed between rings, over the largest ρσ, which an input must beat
WIDEST_GAP = 0.25  # between rings, in cycle amplitudes
UNEVEN = 4  # the most by which a gap exceeds the next, since the responses change fastest just at a corner
MOST_RINGS = 28
# A gap is not halved below this much for each variable, up to the second figure. That bounds the time for a
# large system, and moves the predicted limits of the bundled grids by no more than their other errors.
GAP_PER_VARIABLE, COARSEST_GAP = 6e-5, 0.15


def resolved(
    balance: Balance, guess: Ring, tail: float | None = None, near: Ring | None = None
) -> Ring | None:
    """The ring near `guess`, on enough points for its last harmonics to be under `tail`, if that is allowed.

    By default they are small enough to leave σ right to about a hundredth of α. A solved ring that is
    `near` lends its matrices.
    """
    system, origin, pole = balance.system, balance.equilibrium.state, balance.equilibrium.unstable_eigenvalue
    unknowns = UNKNOWNS if tail == CYCLE_TAIL else UNKNOWNS // 2
    tail = tail or float(np.clip(0.03 * pole.real / pole.imag, CYCLE_TAIL, 1e-3))
    most, found = max(POINTS[1], unknowns // system.n_states), 0.0
    for points in [count for count in POINTS if len(guess.y) <= count <= max(most, len(guess.y))]:
        if (solved := solve(balance, guess.resampled(points), max(tail, found / 100), near)) is None:
            return None
        guess, scale = solved
        frame, loop = Frame(system, origin, scale, abs(pole), False), guess.y / scale
        found = fourier.tail(fourier.harmonics(system.mass * loop))
        # Derivatives are blind to a jump in f, so a ring that meets one would have wrong gradients.
        if not guess.rate.imag > 0 or (can_simulate(system) and points > POINTS[0] and switch(frame, loop)):
            return None
        if found < tail:
            break
    return guess if found < ROUGHEST else None


def _slope(a: Ring, b: Ring) -> float:
    """dσ/dρ at `b`."""
    return 2 * b.radius * (b.growth - a.growth) / (b.radius**2 - a.radius**2)


def close(balance: Balance, inner: Ring, guess: Ring, tail: float | None = None) -> Ring | None:
    """The ring with σ = 0 near `guess`, outside the growing ring `inner`."""
    guess = replace(guess, rate=1j * guess.rate.imag)
    ring = resolved(replace(balance, slope=_slope(inner, guess)), guess, tail, inner)
    if ring is None or not ring.radius > inner.radius:
        return None
    return replace(ring, rate=1j * ring.rate.imag)


def grow(balance: Balance, radius: float) -> tuple[list[Ring], Ring | None]:
    """Growing rings outward from the equilibrium, and the first on which σ = 0 if they reach one.

    `radius` is where nonlinearity begins to matter.
    """
    rings, step = [Ring.linear(balance.equilibrium, 1e-6 * radius)], WIDEST
    guess = Ring.linear(balance.equilibrium, radius * np.exp(-2 * WIDEST))
    with progress_bar("Following the oscillation outward", unit="ring") as bar:
        for _ in range(ATTEMPTS):
            last = rings[-1]
            ring = resolved(balance, guess, near=last if rings[1:] else None)
            bar.update()
            if len(rings) == 1 and not (ring and ring.growth > FIRST_GROWTH * last.growth):
                guess = Ring.linear(balance.equilibrium, guess.radius / 2)
                continue
            if ring is not None and ring.growth > 0:
                rings.append(ring)
                step = min(WIDEST, 1.5 * step)
            else:
                step /= 2
            if ring is not None and _slope(last, ring) < 0:
                zero = np.sqrt(ring.radius**2 - 2 * ring.radius * ring.growth / _slope(last, ring))
                if ring.growth <= 0 or np.log(zero / ring.radius) < ARRIVAL:
                    cycle = close(balance, last, predict(last, ring, zero))
                    if cycle is not None and abs(np.log(cycle.radius / zero)) < ARRIVAL:
                        return inside(rings, cycle), cycle
                if ring.growth > 0:
                    step = min(step, max(np.log(zero / ring.radius), ARRIVAL))
            if step < NARROWEST:
                break
            guess = predict(rings[-2], rings[-1], rings[-1].radius * np.exp(step))
    return rings, None


def inside(rings: list[Ring], cycle: Ring) -> list[Ring]:
    """Those of `rings` that are inside `cycle`, and not so near to it that their σ is mostly error."""
    least = 0.02 * max(ring.growth for ring in rings)
    return rings[:1] + [r for r in rings[1:] if r.radius < 0.999 * cycle.radius and r.growth > least]


def _urgency(rings: list[Ring], finest: float) -> np.ndarray:
    """For each gap, how many times too wide it is. σ bends at both ends of the gap that holds a corner."""
    x, growth = np.array([(ring.radius / rings[-1].radius, ring.growth) for ring in rings]).T
    bends = abs(np.diff(np.diff(growth) / np.diff(x**2))) if len(rings) > 2 else np.zeros(1)
    bend = np.minimum(np.append(bends[0], bends), np.append(bends, bends[-1]))[: len(x) - 1]
    error = x[1:] * bend * np.diff(x**2) / 4 / (x * growth).max()
    gaps = np.diff(x)
    beside = np.minimum(np.append(gaps[1:], 1), np.append(1, gaps[:-1]))
    urgency = np.maximum(error / INTERPOLATION, gaps / np.minimum(WIDEST_GAP, UNEVEN * beside))
    return urgency * (gaps > finest)


def refine(balance: Balance, rings: list[Ring]) -> tuple[list[Ring], float]:
    """Halve the gaps in which σ bends most, as it does where a limiter is first touched.

    Returns the rings, and the widest gap in which none could be solved, in cycle amplitudes.
    """
    rings, stuck = list(rings), dict[Ring, float]()
    finest = float(np.clip(GAP_PER_VARIABLE * balance.system.n_states, NARROWEST, COARSEST_GAP))
    with progress_bar("Filling in the rings", unit="ring") as bar:
        for _ in range(MOST_RINGS - min(len(rings), MOST_RINGS // 2)):
            urgency = _urgency(rings, finest) * [ring not in stuck for ring in rings[:-1]]
            if urgency.max() <= 1:
                break
            k = int(urgency.argmax())
            a, b = rings[k : k + 2]
            points = max(len(a.y), min(len(b.y), POINTS[1]))  # the fewest would seldom be enough
            guess = predict(a, b, (a.radius + b.radius) / 2).resampled(points)
            ring = resolved(balance, guess, near=a if k and len(a.y) == points else b)
            bar.update()
            if ring is None:
                stuck[a] = (b.radius - a.radius) / rings[-1].radius
            elif ring.growth > 0:
                rings.insert(k + 1, ring)
            elif ring.growth > -4 * INTERPOLATION * max(r.growth for r in rings):
                stuck[a] = 0.0
            else:
                raise ConvergenceError(
                    f"the oscillation stops growing at {ring.radius / rings[-1].radius:.2g} of the cycle's "
                    "amplitude, so there may be another cycle inside it"
                )
    return rings, max(stuck.values(), default=0.0)
