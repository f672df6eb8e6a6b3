"""Algorithm 1 from end to end, repeated with more seeds and isostables until the fit meets its tolerance."""

import logging
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

import numpy as np

from isostable.amplitude.oscillation import Oscillation
from isostable.errors import ConvergenceError
from isostable.manifold.assemble import Built, Table, assemble
from isostable.manifold.surface import DEGREE
from isostable.manifold.trajectories.adjoints import sample
from isostable.manifold.trajectories.connecting import BATCH, Bundle, Problem
from isostable.manifold.trajectories.fitting import fit, log_psi, truncations
from isostable.manifold.trajectories.labels import Labelled, label
from isostable.manifold.trajectories.seeding import MAX_SEEDS, further_seeds, isostable_phases, resolved_order
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.progress import progress_bar, working
from isostable.orbit.cycle import Cycle, frame_of
from isostable.orbit.equilibrium import Equilibrium
from isostable.orbit.gradients import on_cycle, response_curves
from isostable.orbit.hessians import periodic_hessians

AIM, LIMIT = 1e-4, 3e-3  # the error to aim at and the error to accept, unless a tolerance is given
LOOSEST_AIM, LARGEST_SEED = 1e-2, 1e-3 / 3  # whatever the tolerance: coarser ones would save little
MAX_STATES = 300  # the Hessians take memory as its square, and time as its cube
MAX_PERIODS = 3e5  # of one trajectory, at about ten e-foldings to leave the equilibrium and ten to settle
MAX_SAMPLES = 6e7  # numbers in one pass: half a gigabyte
PASSES = 5  # at most, of sampling and fitting
LEAST_ISOSTABLES = 16
THREADS = 4  # at most; each holds an interval's dense output
LONG = 0.2  # trajectories are long if |κ|T is under this. They then stay in compiled code, and threads help.

log = logging.getLogger("isostable")
quietly = np.errstate(all="ignore")  # what overflows fails a check, which says more than NumPy's warning
In = TypeVar("In")
Out = TypeVar("Out")


def _each(problem: Problem, title: str, work: Callable[[In], Out], batches: Sequence[In]) -> list[Out]:
    """`work` on each batch."""
    threads = min(THREADS, os.cpu_count() or 1) if -problem.cycle.kappa * problem.cycle.period < LONG else 1
    with ThreadPoolExecutor(threads) as pool, progress_bar(title, len(batches), "batch") as bar:
        try:
            results = []
            for result in pool.map(quietly(work), batches):
                results.append(result)
                bar.update()
            return results
        except BaseException:
            problem.abandoned.set()  # an error or an interrupt stops the other threads at once
            raise


def _launch(problem: Problem, angles: Array) -> list[Labelled]:
    """Steps 2 and 3, for the seeds at these angles χ."""
    batches = list(np.resize(angles, (int(np.ceil(len(angles) / BATCH)), BATCH)))
    return _each(problem, "Trajectories, forward", lambda chi: label(Bundle(problem, chi)), batches)


def _isostables(batches: list[Labelled], spacing: float) -> Array:
    """``η = ξ²/(1 + ξ)`` at even steps of ξ, from the cycle to the last isostable that all seeds cross."""
    last = np.logaddexp(0, min(batch.log_psi.min() for batch in batches))
    top = (last + np.sqrt(last**2 + 4 * last)) / 2
    xi = np.linspace(0, top, max(LEAST_ISOSTABLES, 2 * int(top / spacing / 2)) + 1)
    return xi**2 / (1 + xi)


def _pass(
    problem: Problem, batches: list[Labelled], spacing: float, order: int
) -> tuple[Table, float, float]:
    """Steps 4 to 6. Returns the table, and its angular and radial errors."""
    etas = _isostables(batches, spacing)
    if len(batches) * BATCH * len(etas) * 3 * len(problem.frame.scale) > MAX_SAMPLES:
        raise ConvergenceError(f"it would need {len(batches) * BATCH} seeds on {len(etas)} isostables")
    samples = _each(problem, "Trajectories, backward", lambda b: sample(b, log_psi(etas[1:])), batches)
    c, shift = fit(problem, isostable_phases(batches), np.concatenate(samples), etas, order)
    angular, radial = truncations(problem, c, etas)
    log.debug("order %d on %d isostables: truncation %.1e and %.1e", order, len(etas), angular, radial)
    d_theta, d_log_psi = np.hstack([batch.differences for batch in batches]).max(axis=1).tolist()
    table = Table(etas, shift, c, max(angular, radial), d_log_psi, d_theta, problem.seed_size, labelled=True)
    return table, angular, radial


def _cycle_order(problem: Problem, tol: float) -> int:
    """The Fourier order that y, Z and I need on the cycle: a first guess of what the isostables need."""
    curves = on_cycle(problem.hessians.curves).swapaxes(0, 1)
    return 1 + max(fourier.orders_above(fourier.harmonics(curve), tol) for curve in curves)


def _refined(problem: Problem, seeds: int | None, order: int | None) -> tuple[Table, int]:
    """The table of the model, and the number of seeds. Seeds and isostables are added while they help.

    A given number of `seeds` is spaced equally in χ, as in the paper, and is not added to.
    """
    enough, goal = problem.tol / 3, problem.tol / 10  # the truncation to stop at, and the one to refine for
    wanted = order or _cycle_order(problem, enough)
    # From isostable to isostable ψ changes by a tenth at most, and the amplitude by a fifth.
    spacing = min(0.1, 0.2 * -problem.cycle.kappa / problem.alpha)
    one_batch_resolves = wanted < BATCH // 2 - 1
    batches = _launch(problem, fourier.phases(seeds or (BATCH if one_batch_resolves else 2 * BATCH)))
    tables: list[Table] = []
    for _ in range(PASSES):
        while not seeds and resolved_order(batches) < wanted and len(batches) * BATCH < MAX_SEEDS:
            batches += _launch(problem, further_seeds(batches, wanted))
        resolved = max(2, resolved_order(batches))
        table, angular, radial = _pass(problem, batches, spacing, order or resolved)
        # A refinement that gains less than about threefold, or leaves the fit useless, is the last.
        stalled = bool(tables) and table.truncation > min(0.3 * tables[-1].truncation, 0.1)
        tables.append(table)
        order_is_final = bool(seeds or order) or len(batches) * BATCH >= MAX_SEEDS
        isostables_would_help = radial >= max(enough, angular / 10)
        if table.truncation < enough or stalled or (order_is_final and not isostables_would_help):
            break
        # Harmonics decay geometrically, and a spline's error as a power of its spacing. Neither guess is
        # trusted far, so each step is bounded.
        if angular > enough and not order_is_final:
            wanted = 1 + int(resolved * np.clip(np.log(goal) / np.log(min(angular, 0.5)), 1.2, 2.5))
        spacing *= np.clip((goal / radial) ** (1 / DEGREE), 0.25, 1)
    return min(tables, key=lambda table: table.truncation), seeds or len(batches) * BATCH


def too_costly(equilibrium: Equilibrium, cycle: Cycle) -> str | None:
    """Why Algorithm 1 is not to be tried on this oscillation, if it is not."""
    n, alpha = len(equilibrium.state), equilibrium.unstable_eigenvalue.real
    turns = 10 * (1 / alpha - 1 / cycle.kappa) / cycle.period
    if n <= MAX_STATES and turns <= MAX_PERIODS:
        return None
    return (
        f"it is limited to {MAX_STATES} states and {MAX_PERIODS:.0e} periods for each seed, and this system "
        f"has {n} and needs {turns:.0e}"
    )


@working("Algorithm 1")
@quietly
def construct(
    oscillation: Oscillation,
    tol: float | None,
    *,
    seeds: int | None = None,
    fourier_order: int | None = None,
    seed_size: float | None = None,
    terminal_order: int | None = None,
    terminal_distance: float | None = None,
) -> Built:
    """The checked surface, or `ConvergenceError` with a short reason. The settings are those of `reduce`."""
    equilibrium, cycle, limit = oscillation.equilibrium, oscillation.cycle, tol or LIMIT
    frame = frame_of(oscillation.system, equilibrium, cycle)
    if excess := too_costly(equilibrium, cycle):
        raise ConvergenceError(excess)
    aim = min(tol / 10, LOOSEST_AIM) if tol else AIM
    # A seed lies off the manifold by a share ε of its size, and is rounded by a share noise/ε.
    seed_size = seed_size or max(min(aim / 3, LARGEST_SEED), float(np.sqrt(frame.noise)))
    hessians = periodic_hessians(response_curves(frame.system, equilibrium, cycle))  # step 1
    order = terminal_order or 2
    problem = Problem(frame, equilibrium, cycle, hessians, seed_size, aim, limit, order, terminal_distance)
    table, seeds = _refined(problem, seeds, fourier_order)  # steps 2 to 6
    built = assemble(frame, equilibrium, cycle, table, limit)  # step 7
    return replace(built, reached={"seeds": seeds, "seed_size": float(seed_size)})
