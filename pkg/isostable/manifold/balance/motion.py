"""The rates and gradients of amplitude and angle on each solution, corrected for its change of shape.

A solution is held by a damping σ·(y − ȳ), but the true motion is along ρ·y_ρ. To first order only the part of
that motion which the gradients see matters, so they are made dual to it, and the rates follow.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicHermiteSpline

from isostable.amplitude.balance.balance import Balance, Linearised
from isostable.amplitude.balance.solution import Solution
from isostable.dynamics.system import input_response
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.progress import progress_bar
from isostable.numerics.sparse import Factors

MOST_HARMONICS = 200  # enough for a spike; a corner's further harmonics are under the solutions' own error
MOST_STRETCH = 2.0  # a larger correction is no longer of first order, and is cut off at this factor


@dataclass(frozen=True, eq=False)
class Motion:
    """On each solution, with x = ρ/ρ_Γ: ``x' = Re(rate)·x + aᵀB u`` and ``φ' = Im(rate) + bᵀB u / x``.

    `harmonics` holds those in φ of y/x, a, b, Bᵀa and Bᵀb side by side, shape (r, harmonics, 3n + 2p).
    `error` is the most that a solution grows, or changes its shape, in one radian.
    """

    x: Array
    rates: Array
    harmonics: Array
    error: float


def between(x: Array, values: Array | None = None) -> CubicHermiteSpline:
    """The weights of the solutions `x` at any amplitude. They are local, so that a corner does not spread.

    Given the `values` to be weighed, the slope at each one leans to its gentler side, and is at most twice
    that side's. Otherwise a steep gap would make its neighbours overshoot, and a response could dip to
    nothing where no solution says so.
    """
    identity, gaps = np.eye(len(x)), np.diff(x)
    slopes = np.array(np.gradient(identity, x, axis=0, edge_order=2 if len(x) > 2 else 1))
    if values is not None:
        values, tiny = values.reshape(len(x), -1), np.finfo(float).tiny
        steps = np.linalg.norm(np.diff(values, axis=0), axis=1) + tiny
        secants = np.diff(identity, axis=0) / gaps[:, None]
        inner = (steps[1:] / (steps[:-1] + steps[1:]))[:, None]
        slopes[1:-1] = inner * secants[:-1] + (1 - inner) * secants[1:]
        ends = [0, -1]
        slopes[ends] *= np.vecdot(slopes[ends] @ values, secants[ends] @ values)[:, None].real > 0
        most = 2 * np.minimum(np.append(steps / gaps, np.inf), np.append(np.inf, steps / gaps))
        slopes *= (most / np.maximum(most, np.linalg.norm(slopes @ values, axis=1)))[:, None]
    return CubicHermiteSpline(x, identity, slopes)


def _lag(linear: Linearised, shift: Array, rate: float) -> Array:
    """The part of a `shift` of the mean that is too slow to follow an amplitude which changes at `rate`."""
    mass, jacobians = linear.balance.system.mass, linear.jacobians
    relaxation = sparse.diags_array(rate * mass) - jacobians.matrix(jacobians.values.mean(axis=0))
    return rate * mass * Factors(relaxation).solve(shift)


def motion(balance: Balance, solutions: list[Solution], solved: int) -> Motion:
    """The first `solved` meet their equations; any other takes the gradients of the last that does."""
    system, n = balance.system, balance.system.n_states
    x = np.array([solution.radius for solution in solutions]) / solutions[-1].radius
    count = min(MOST_HARMONICS, max(len(solution.y) for solution in solutions) // 2 + 1)
    table = np.zeros((len(solutions), count, 3 * n + 2 * system.n_inputs), dtype=complex)
    for row, solution, size in zip(table, solutions, x, strict=True):
        c = solution.harmonics[:count]
        row[: len(c), :n] = c / size
    rates, leak = (
        np.array([solution.rate for solution in solutions]),
        max(solution.growth for solution in solutions),
    )
    tangents = fourier.combine(np.eye(len(x)) + x[:, None] * between(x)(x, 1), table[:, :, :n])  # y_x
    error = 0.0
    with progress_bar("Responses to the inputs", solved, unit="point") as bar:
        for k, solution in enumerate(solutions[:solved]):
            linear = balance.linearised(solution)
            balance.forget(solution)
            a, b = linear.gradients(leak) * x[k]
            outward = system.mass * fourier.sample(tangents[k], len(solution.y))
            braked = system.mass * (solution.y - solution.y.mean(axis=0)) / x[k]
            misfit = abs((outward - braked) / linear.scale).max() / abs(braked / linear.scale).max()
            error = max(error, solution.growth / solution.rate.imag * max(1, misfit))
            outward -= _lag(linear, outward.mean(axis=0), leak)
            a /= (stretch := np.clip(np.vecdot(a, outward).mean(), 1 / MOST_STRETCH, MOST_STRETCH))
            b -= (twist := np.vecdot(b, outward).mean()) * a
            rates[k] = 1j * solution.rate.imag + (1 - 1j * twist) * solution.growth / stretch
            responses = input_response(system, balance.equilibrium.state + solution.y, np.array([a, b]))
            c = fourier.harmonics(np.hstack([a, b, *responses]))[:count]
            table[k, : len(c), n:] = c
            bar.update()
    table[solved:, :, n:] = table[solved - 1, :, n:]
    return Motion(x, rates, table, float(error))
