"""Solve the equations of one solution: by Anderson acceleration, and where that stalls by Newton–GMRES."""

from dataclasses import replace

import numpy as np

from isostable.amplitude.balance.balance import Balance, Linearised, krylov
from isostable.amplitude.balance.solution import Solution
from isostable.dynamics.system import LARGE
from isostable.numerics.anderson import anderson
from isostable.numerics.compiling import Array
from isostable.orbit.equilibrium import MAX_VARIABLES

# Of the acceleration. A solution takes about ten steps, and a new round a new Jacobian.
ROUNDS, STEPS = 3, 30
SPARE = 30  # where steps are cheap they aim this far beyond the tolerance, which keeps σ smooth in ρ
PEAK = 3  # the largest error in y over its RMS, at the least
CROWD = 2500  # with more variables some limiter always chatters, and that ratio rises into the hundreds
GROWTH_WEIGHT = 30  # σ is measured in |λ_u|, but must be right to a small share of α
NEWTON_STEPS, STALLS = 16, 2
FORCING = 1e-2  # by how much GMRES reduces the residual in one Newton step
CHORD = 0.2  # Jacobians are kept for as long as each step reduces the residual by this factor


def solve(
    balance: Balance, guess: Solution, tol: float, near: Solution | None
) -> tuple[Solution, Array] | None:
    """The solution near `guess`, to an RMS share `tol` of the variables' sizes; and those sizes. Or None."""
    try:
        with np.errstate(all="ignore"):
            linear = balance.linearised(guess, near)
            noise = np.finfo(float).eps * np.max(1 + abs(balance.equilibrium.state) / linear.scale)
            tol = max(tol, 100 * noise * linear.units[1] / linear.units[0])
            found = _accelerated(linear, tol)
            if found is None and balance.insists and balance.system.n_states < MAX_VARIABLES:
                found = _newton(balance.linearised(guess), tol)
    except np.linalg.LinAlgError:
        return None
    return found and (replace(found[0], radius=balance.first_harmonic(found[0].y).real), found[1])


def _accelerated(linear: Linearised, tol: float) -> tuple[Solution, Array] | None:
    """Each step costs one evaluation of f on the solution, and no derivative of it."""
    peak = PEAK * max(1, linear.balance.system.n_states / CROWD) ** 2
    weights = np.append(np.full(linear.solution.y.size, 1 / peak), [GROWTH_WEIGHT, 1])
    aim = tol if linear.balance.system.n_states > LARGE else tol / SPARE
    for rounds_left in reversed(range(ROUNDS if linear.balance.insists else 1)):
        start = linear.solution

        def step(z: Array, linear: Linearised = linear) -> Array:
            return -weights * linear.defect(linear.moved(linear.solution, z / weights))

        z, size = anderson(step, 0 * weights, aim, STEPS)
        solution = linear.moved(start, z / weights)
        if size <= tol:  # a variable that stood still may have begun to move
            return solution, np.maximum(linear.scale, abs(solution.y - start.y).max(axis=0))
        if rounds_left:
            linear = linear.balance.linearised(solution)
    return None


def _newton(linear: Linearised, tol: float) -> tuple[Solution, Array] | None:
    """Steps are shortened until the residual falls, which carries them over the corners of a limiter."""
    balance, solution = linear.balance, linear.solution
    defect, stalls = linear.defect(solution), 0
    for _ in range(NEWTON_STEPS):
        if not np.isfinite(defect).all():
            return None
        step, converged = krylov(linear.apply, -defect, FORCING)
        if not converged and (stalls := stalls + 1) > STALLS:
            return None
        size, (dy, rate) = max(np.sqrt(np.mean(step**2)), *abs(step[-2:])), linear.unpack(step)
        if abs(step).max() > 1:  # a variable that stood still has begun to move, and is sized by this step
            linear = replace(linear, scale=np.maximum(linear.scale, abs(dy).max(axis=0)))
            defect = linear.defect(solution)
        for length in 0.5 ** np.arange(7):
            trial = Solution(solution.radius, solution.y + length * dy, solution.rate + length * rate)
            following = linear.defect(trial)
            ratio = np.linalg.norm(following) / np.linalg.norm(defect)
            if ratio < 1 - length / 10 or size < tol:
                break
        else:  # at a corner, or with an old Jacobian: the shortest step is taken, and may free it
            if (stalls := stalls + 1) > STALLS:
                return None
        solution, defect = trial, following
        if size < tol or (length == 1 and size * max(ratio, FORCING) < tol):
            return solution, linear.scale
        if ratio > CHORD:
            linear = replace(linear, solution=solution, jacobians=balance.jacobians(solution))
            defect = linear.defect(solution)
    return None
