"""Newton shooting for a periodic orbit, with the variational equation."""

import functools
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from isostable.dynamics.frame import Frame
from isostable.numerics import fourier
from isostable.numerics.compiling import Array, Traced, compiled
from isostable.numerics.integrate import finished, solve

MAX_NODES = 4096
FIRST_NODES = 256  # at most, since a loop that does not yet close looks sharper than it is
REPELLING = 1.01  # a multiplier that is clearly not the neutral one
NUDGE = 1e-5  # for differences of the flow: far above the integrator's error, and far below the cycle's size
CORNERED_NODES = 1215  # of an orbit with corners, whose harmonics decay slowly
BLOCK = 16_000  # most tangent entries integrated together, so that they stay in the processor's cache
# Sizes of Newton's steps are in the frame's units, in which the cycle's amplitude is about one.
ITERATIONS = 12  # it converges in four or five, if at all
LONGEST_STEP = 0.5  # a longer one leaves the cycle's neighbourhood
JITTER = 1e-7  # a step this small is mostly the integrator's error
CONVERGED = 1e-5  # enough if the loop closes, since a multiplier near one magnifies rounding
CLOSED = 1e-11  # ten times the integrator's tolerance
STILL = 1e-3  # a loop with a smaller amplitude has collapsed onto an equilibrium


def variational(rhs: Partial, rows: Traced) -> Traced:
    """The rates of a state (first row) and of tangents to it (other rows)."""
    rate, tangent = jax.linearize(rhs, rows[0])
    return jnp.concatenate([rate[None], jax.vmap(tangent)(rows[1:])])


@compiled(static_argnames="stiff")
def _transition(
    rhs: Partial, y: Traced, tangents: Traced, duration: float, tol: float, tangent_tol: float, stiff: bool
) -> tuple[Traced, Traced, Traced]:
    rows = jnp.concatenate([y[None], tangents])
    solution = solve(
        lambda _, rows: variational(rhs, rows[0])[None],
        rows[None],
        duration,
        rtol=0.0,
        atol=jnp.full((len(rows), 1), tangent_tol).at[0].set(tol),
        first_step=duration,
        stiff=stiff,
        max_steps=2000,
    )
    return solution.ys[0, 0, 0], solution.ys[0, 0, 1:].T, finished(solution)


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic orbit in a frame: states at equal phases, and the transition from each to the next.

    One that was found by differences has no transitions.
    """

    nodes: Array
    period: float
    transitions: Array
    monodromy: Array
    residual: float


def chain(transitions: Array) -> Array:
    """The product of successive transition matrices."""
    return functools.reduce(lambda total, matrix: matrix @ total, transitions)


def sweep(
    frame: Frame, y: Array, period: float, count: int, tangent_tol: float
) -> tuple[Array, Array] | None:
    """The `count` + 1 states that divide one period equally, and the transitions between them."""
    n, step, tol = len(y), period / count, max(1e-12, frame.noise)
    nodes, transitions, loose = [y], np.empty((count, n, n)), max(tangent_tol, tol)
    width = min(n, max(16, BLOCK // n))
    for matrix in transitions:
        start = nodes[-1]
        for first in range(0, n, width):  # only the first block gives the state, and needs its tolerance
            tangents = np.eye(width, n, first)
            y, block, ok = _transition(
                frame.rhs, start, tangents, step, loose if first else tol, loose, frame.stiff
            )
            if not ok:
                return None
            matrix[:, first : first + width] = block[:, : n - first]
            if not first:
                nodes.append(y)
    return np.array(nodes), transitions


def _newton(frame: Frame, y: Array, period: float, count: int) -> Orbit | None:
    """Solve ``Φ_T(y) = y``, with each correction at right angles to the flow as the phase condition."""
    previous = np.inf
    for _ in range(ITERATIONS):
        if (swept := sweep(frame, y, period, count, 1e-8)) is None:
            return None
        nodes, transitions = swept
        monodromy = chain(transitions)
        velocity = frame.field(nodes) * period
        bordered = np.block([[monodromy - np.eye(len(y)), velocity[-1, :, None]], [velocity[0], 0]])
        try:
            step = np.linalg.solve(bordered, np.append(y - nodes[-1], 0))
        except np.linalg.LinAlgError:
            return None
        size, gap = abs(step).max(), abs(y - nodes[-1]).max()
        if not size < min(LONGEST_STEP, max(2 * previous, JITTER)) or np.ptp(nodes, axis=0).max() < STILL:
            return None
        closed = size < CONVERGED and gap < CLOSED + 100 * frame.noise
        if closed or size < JITTER:  # the monodromy keeps an error of that share, and the nodes of its square
            shift = step[:-1]
            for j, matrix in enumerate(transitions):  # the last correction needs no new integration
                nodes[j] += shift + velocity[j] * step[-1] * j / count
                shift = matrix @ shift
            return Orbit(nodes[:-1], period * (1 + step[-1]), transitions, monodromy, float(gap))
        y, period, previous = y + step[:-1], period * (1 + step[-1]), size
    return None


def phase_zero(frame: Frame, nodes: Array) -> float:
    """The phase at which the system's `phase_state` peaks, or else the first state that oscillates."""
    moves = np.ptp(nodes, axis=0) > 1e-6
    state = frame.system.phase_state if moves[frame.system.phase_state] else int(np.argmax(moves))
    return fourier.peak(nodes[:, state])


def shoot(frame: Frame, loop: Array, period: float) -> Orbit | None:
    """Refine a `loop`, sampled at equal times, until it closes, is resolved and starts at phase zero."""
    tol, count = 1e-8 + 100 * frame.noise, 32
    while count < min(FIRST_NODES, 2 * fourier.orders_above(fourier.harmonics(loop), 1e-4)):
        count *= 2
    orbit, resolved = None, True
    for _ in range(12):
        start = fourier.evaluate(fourier.harmonics(loop), phase_zero(frame, loop)) if resolved else loop[0]
        if (orbit := _newton(frame, start, period, count)) is None:
            return None
        loop, period = orbit.nodes, orbit.period
        resolved = fourier.tail(fourier.harmonics(loop)) < tol or count == MAX_NODES
        if not resolved and abs(np.linalg.eigvals(orbit.monodromy)).max() > REPELLING:
            break  # it will be refused, so more nodes would be wasted
        if not resolved:
            count *= 2
        elif abs(phase_zero(frame, loop)) < 10 * tol:
            break
    return orbit


def shoot_by_differences(frame: Frame, y: Array, period: float) -> Orbit | None:
    """Shooting with differences of the flow itself, which are right across a jump in f too."""
    mass, n = frame.system.mass, len(y)

    def end(y: Array) -> Array:
        return frame.flow(frame.consistent(y), np.array([period]), 1e-10)[0]

    for _ in range(ITERATIONS):
        back, monodromy = end(y), np.zeros((n, n))
        if not np.isfinite(back).all():
            return None
        for j in np.flatnonzero(mass):
            monodromy[:, j] = mass * (end(y + NUDGE * np.eye(n)[j]) - back) / NUDGE
        velocity = mass * frame.field(back) * period
        bordered = np.block([[monodromy - np.eye(n), velocity[:, None]], [velocity, 0]])
        step = np.linalg.lstsq(np.nan_to_num(bordered), np.append(mass * (y - back), 0))[0]
        if not abs(step).max() < LONGEST_STEP:
            return None
        y, period = y + step[:-1], period * (1 + step[-1])
        if abs(step).max() < JITTER:
            times = period * np.arange(CORNERED_NODES) / CORNERED_NODES
            lead = phase_zero(frame, frame.flow(frame.consistent(y), times, 1e-10)) / (2 * np.pi) % 1
            nodes = frame.flow(frame.consistent(y), lead * period + times, 1e-10)
            moving = np.ptp(nodes, axis=0).max() > STILL
            return (
                Orbit(nodes, period, np.empty((0, n, n)), monodromy, float(abs(step).max()))
                if moving
                else None
            )
    return None
