"""The disc's resolution: a guess from the cycle, then more points until the last coefficients are small."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from isostable.dynamics.frame import Frame
from isostable.errors import ConvergenceError
from isostable.manifold.spectral.disc import Disc, solve_disc, solve_gradients
from isostable.manifold.spectral.grid import Collocation, forward
from isostable.manifold.spectral.modes import Modes
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.orbit.cycle import Cycle
from isostable.orbit.equilibrium import Equilibrium

# A second Floquet exponent λ leaves a term ψ^(λ/κ) at the cycle. If that power is low the disc is "rough".
ROUGH_POWER = 2.5
# Its first isostables, and about the best that any number of them reaches.
ROUGH_ISOSTABLES, ROUGH_TOL = 14, 1e-6
# Otherwise the range of the first isostables; and the fewest harmonics.
FIRST_ISOSTABLES, LEAST_HARMONICS = (8, 16), 8
MAX_ISOSTABLES, MAX_HARMONICS, MAX_BYTES = 48, 96, 2e9
REFINEMENTS = 8  # at most
MOST_GROWTH = 0.7  # the share by which one refinement may add points
LEAST_GAIN = 1.3  # the factor by which it must lower the truncation, or else be the last
STALLED = 1e-3  # an iteration that ends with a larger correction has not found the disc
COSTLY_STATES = 20  # with more states than this, slowly decaying coefficients are not followed to the aim
NEGLIGIBLE = 30  # an error this many times smaller than another is not worth reducing

log = logging.getLogger("isostable")


@dataclass(frozen=True, eq=False)
class Solution:
    """The disc, the harmonics of its two gradients, and the size of the last coefficients of either."""

    disc: Disc
    gradients: Array
    truncation: float


def first_guess(frame: Frame, equilibrium: Equilibrium, cycle: Cycle, tol: float) -> tuple[Disc, float]:
    """The cycle, with harmonic k shrunk by x^k; and the φ of phase zero."""
    c = forward(frame.from_state(cycle.states))[:-1]
    first, pole = c[1] @ (equilibrium.left * frame.scale), equilibrium.unstable_eigenvalue
    rough = (cycle.exponents[1:].real > ROUGH_POWER * cycle.kappa).any()
    # The cycle's harmonics and three to spare, in multiples of four so that few shapes are compiled.
    count = fourier.orders_above(c, max(tol, ROUGH_TOL) if rough else tol) + 3
    count = int(np.clip(4 * np.ceil(count / 4), LEAST_HARMONICS, MAX_HARMONICS))
    # An isostable stands for two points of the diameter, so x^k needs k/2 of them; four more are to spare.
    grid = (
        Collocation(ROUGH_ISOSTABLES, power=2)
        if rough
        else Collocation(int(np.clip(count // 2 + 4, *FIRST_ISOSTABLES)))
    )
    k = np.arange(len(c))[:, None, None]
    shape = c[:, None] * np.exp(-1j * k * np.angle(first)) * grid.x[:, None] ** abs(k - 1)
    rates = pole + (1j * cycle.omega - pole) * grid.x**2
    return Disc(grid, abs(first), shape, rates, np.inf).regrid(grid.size, count), float(np.angle(first))


def _spectra(grid: Collocation, *fields: Array) -> tuple[Array, Array]:
    """The relative size of the coefficients at or beyond each radial order, and each angular order."""
    sizes = [abs(grid.coefficients(field)).max(axis=-1) for field in fields]
    size = np.max([c / c.max() for c in sizes], axis=0)
    return fourier.spectrum(size.T), fourier.spectrum(size)


def _needed(count: int, tail: float, tol: float, most: int) -> int:
    """The number of coefficients at which a geometric decay would reach `tol`, and two to spare."""
    if tail <= tol:
        return count
    growth = np.log(tol) / np.log(min(tail, 0.5)) - 1
    return int(min(most, count + 2 + count * min(MOST_GROWTH, growth)))


def _preconditioner_bytes(isostables: int, harmonics: int, n: int) -> int:
    """Three copies, in complex numbers, of a matrix over the isostables for each harmonic and mode."""
    return 3 * 16 * isostables**2 * harmonics * n


def resolve(frame: Frame, modes: Modes, disc: Disc, aim: float, accept: float) -> Solution:
    """Refine until the coefficients fall to `aim`; or to `accept`, where slow decay makes that costly."""
    best, gradients, n = None, None, len(frame.scale)
    tol = max(np.clip(aim / 10, 1e-14, 1e-10), NEGLIGIBLE * frame.noise)  # of the iterations, which are cheap
    for _ in range(REFINEMENTS):
        disc = solve_disc(frame, modes, disc, tol)
        if not disc.defect < STALLED:
            break
        enough = max(tol, _spectra(disc.grid, disc.shape)[0][-1] / 10)  # a digit finer than the disc itself
        gradients, defect = solve_gradients(frame, modes, disc, enough, gradients)
        radial, angular = _spectra(disc.grid, disc.shape, gradients)
        isostables, harmonics = len(radial), len(angular)
        radial_tail, angular_tail = radial[-1], angular[-2]  # symmetry can cancel every other harmonic
        found = Solution(disc, gradients, max(radial_tail, angular_tail, defect, disc.defect))
        log.debug("%d isostables, %d harmonics: truncation %.1e", isostables, harmonics, found.truncation)
        if best is not None and not found.truncation < best.truncation / LEAST_GAIN:
            return min(best, found, key=lambda solution: solution.truncation)
        best = found

        # Radial decay is slow if the last five orders gain under two digits. It then sets the error.
        slow = radial_tail > max(radial[-6] / 100, angular_tail / NEGLIGIBLE)
        angular_aim = max(aim, radial_tail / NEGLIGIBLE) if slow else aim
        finer = (
            _needed(isostables, radial_tail, aim, MAX_ISOSTABLES),
            _needed(harmonics, angular_tail, angular_aim, MAX_HARMONICS),
        )
        good = found.truncation <= (accept if slow and n > COSTLY_STATES else aim)
        if good or finer == (isostables, harmonics) or _preconditioner_bytes(*finer, n) > MAX_BYTES:
            break
        gradients = replace(disc, shape=gradients).regrid(*finer).shape
        disc = disc.regrid(*finer)
    if best is None:
        raise ConvergenceError(f"the iteration on the invariance equation stalled at {disc.defect:.1e}")
    return best
