"""Step 6: the paper's (25), a Fourier series on each isostable, in a phase shifted so as not to wind."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from isostable.manifold.surface import DEGREE
from isostable.manifold.trajectories.connecting import Problem
from isostable.manifold.trajectories.seeding import gaps_after
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.orbit.gradients import on_cycle

TAIL = 16  # the last sixteenth of the harmonics stands for those that were left out


def log_psi(eta: Array) -> Array:
    """``log(e^η − 1)``, free of overflow."""
    return eta + np.log(-np.expm1(-eta))


def _columns(problem: Problem, samples: Array) -> Array:
    """From samples (..., 3, n) of y, Z and G: those three, z, g, and the real and imaginary parts of q'."""
    frame, y, gradients = problem.frame, samples[..., 0, :], samples[..., 1:, :]
    responses = (gradients @ frame.input_matrix(y)).reshape(*y.shape[:-1], 2 * frame.system.n_inputs)
    q_rate = frame.field(y) @ (problem.equilibrium.left * frame.scale)[:, None]
    return np.concatenate([samples.reshape(*y.shape[:-1], -1), responses, q_rate.real, q_rate.imag], axis=-1)


def _harmonics(phases: Array, values: Array, order: int) -> Array:
    """Harmonics by least squares, from values at uneven phases. Each is weighted by the arc round it."""
    waves = np.exp(1j * np.outer(phases, np.arange(order + 1)))
    weights = np.sqrt(gaps_after(phases) + gaps_after(-phases))
    solver = np.linalg.pinv(weights[:, None] * np.hstack([waves.real, -waves.imag[:, 1:]])) * weights
    real, imaginary = np.split(np.tensordot(solver, values, 1), [order + 1])
    return real + 1j * np.insert(imaginary, 0, 0, axis=0)


def _shift(problem: Problem, etas: Array, q: Array, q_rate: Array) -> Array:
    """s(η), the angle of q's first harmonic. Its slope unwraps it, as it can turn by over π in a step."""
    drift = -problem.cycle.kappa * np.expm1(-etas[1:])
    slope = ((q_rate / q).imag[1:] - problem.cycle.omega) / drift
    rough = cumulative_trapezoid(np.append(slope[1], slope), etas, initial=0)
    return rough + np.unwrap(np.angle(q) - rough)


def _turned(c: Array, angles: Array) -> Array:
    """Each isostable's harmonics, in a phase that is ahead by that isostable's angle."""
    return c * np.exp(-1j * np.outer(angles, np.arange(c.shape[1])))[..., None]


def fit(problem: Problem, phases: Array, samples: Array, etas: Array, order: int) -> tuple[Array, Array]:
    """The harmonics in θ + s(η) of y, Z, G, z and g on each isostable, and s. The first is the cycle.

    `samples` holds y, Z and G on the other isostables, from trajectories that have these `phases` at ψ = 1.
    """
    cycle, scale = problem.cycle, problem.frame.scale
    inner = _harmonics(phases, _columns(problem, samples), order).swapaxes(0, 1)
    inner = _turned(inner, cycle.omega / cycle.kappa * log_psi(etas[1:]))
    plenty = fourier.phases(4 * order + 64)  # so that no higher harmonic is mistaken for a kept one
    outer = fourier.harmonics(_columns(problem, on_cycle(problem.hessians.curves, plenty)))[: order + 1]
    c = np.concatenate([outer[None], inner])
    q, q_rate = c[:, 1, : len(scale)] @ (problem.equilibrium.left * scale), c[:, 1, -2:] @ [1, 1j]
    shift = _shift(problem, etas, q, q_rate)
    return _turned(c[..., :-2], shift), shift


def truncations(problem: Problem, c: Array, etas: Array) -> tuple[float, float]:
    """The relative errors of the Fourier series and of the splines in η, from y, Z and G."""
    n, count, nu = len(problem.frame.scale), c.shape[1], problem.alpha / -problem.cycle.kappa
    level = np.exp(np.outer(nu * etas, [1, -1, -1]))  # as in the model's splines; see `Surface`
    c = c[..., : 3 * n].reshape(len(etas), count, 3, n) * level[:, None, :, None]
    size = np.linalg.norm(c, axis=1).max(axis=-1)

    last = max(count // TAIL, 2 if count > 3 else 1)  # two, since symmetry can cancel every other harmonic
    angular = abs(c[:, -last:]).sum(axis=1).max(axis=-1) / size
    angular *= max(1, count / TAIL)  # the checks take derivatives, in which high harmonics weigh more

    missed = make_interp_spline(etas[::2], c[::2], DEGREE)(etas[1::2]) - c[1::2]
    radial = (
        abs(missed).sum(axis=1).max(axis=-1) / size[1::2] / 2**DEGREE
    )  # half the isostables were left out
    return float(angular.max()), float(radial.max())
