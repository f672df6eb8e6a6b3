"""The manifold as a smooth disc in polar coordinates (φ, x), where x = ρ/ρ_Γ, and their gradients.

The state is ``y = x·V(φ, x)``. It moves by ``φ' = Ω(x)`` and ``x' = σ(x)·x``, so with D for the derivative
along the flow the invariance equation is

    D V + σ V = F(xV) / x.

The first harmonic of V's modal coordinate is held at ρ_Γ, and that harmonic of the equation gives σ + iΩ.
"""

from dataclasses import dataclass, replace

import numpy as np

from isostable.dynamics.frame import Frame
from isostable.manifold.spectral.grid import Collocation, backward, forward
from isostable.manifold.spectral.modes import Modes, project
from isostable.numerics.anderson import anderson
from isostable.numerics.compiling import Array

RENEWALS = 4  # of the preconditioner, at most; each must gain a digit
DISC_STEPS, GRADIENT_STEPS = 80, 200  # of one iteration, at most; the bundled grids need about 30
DETUNING = 1e-12  # of the frame's rate. The held harmonic's matrix is singular without it, and is not used.


@dataclass(frozen=True, eq=False)
class Disc:
    """The harmonics in φ of V, shape (harmonics, isostables, n), and σ + iΩ on each isostable."""

    grid: Collocation
    radius: float  # ρ_Γ
    shape: Array
    rates: Array
    defect: float  # the last correction of the iteration

    @property
    def states(self) -> Array:
        return self.grid.x[:, None] * backward(self.shape)

    def regrid(self, isostables: int, harmonics: int) -> "Disc":
        """The same disc at another resolution."""
        grid = Collocation(isostables, self.grid.power)
        shape = np.zeros((harmonics, isostables, self.shape.shape[-1]), dtype=complex)
        shape[: len(self.shape)] = self.grid.interpolate(self.shape, grid.xi)[:harmonics]
        return Disc(grid, self.radius, shape, self.grid.even(self.rates)(grid.xi**2), np.inf)


def _iterate(frame: Frame, modes: Modes, guess: Disc, tol: float) -> Disc:
    """Correct V by the inverse of the equation's linear part, taken at the rates of the guess."""
    grid, x = guess.grid, guess.grid.x[:, None]
    growth = np.maximum(guess.rates.real, 0)
    invert = grid.resolvent(len(guess.shape), guess.rates, growth, DETUNING * frame.rate - modes.values)

    def forcing(v: Array) -> tuple[Array, Array]:
        """The harmonics of F/x, and σ + iΩ."""
        force = forward(frame.field(x * v) / x)
        return force, force[1] @ modes.left[0] / guess.radius

    def correction(v: Array) -> Array:
        c, (force, rates) = forward(v), forcing(v)
        defect = force - grid.transport(c, rates) - rates.real[:, None] * c
        change = invert(project(defect, modes.left.T))
        change[1, :, 0] = guess.radius - c[1] @ modes.left[0]
        return backward(project(change, modes.right.T))

    v, defect = anderson(correction, backward(guess.shape), tol, DISC_STEPS)
    return replace(guess, shape=forward(v), rates=forcing(v)[1], defect=defect)


def solve_disc(frame: Frame, modes: Modes, disc: Disc, tol: float) -> Disc:
    """Solve the invariance equation from a guess, renewing the preconditioner for as long as that helps."""
    for _ in range(RENEWALS):
        previous, disc = disc, _iterate(frame, modes, disc, tol)
        if disc.defect <= tol or not disc.defect < previous.defect / 10 or not np.isfinite(disc.rates).all():
            break
    return disc


def solve_gradients(
    frame: Frame, modes: Modes, disc: Disc, tol: float, guess: Array | None = None
) -> tuple[Array, float]:
    """The harmonics of a = ∇x and b = x∇φ, shape (harmonics, isostables, 2n), and the last correction.

    They solve ``Da + Jᵀa = (σ + xσ')a`` and ``Db + Jᵀb = σb + xΩ'a``. Their parts along the unstable pair
    follow from being dual to the tangents; the iteration finds the rest.
    """
    grid, rates, y, count = disc.grid, disc.rates, disc.states, len(disc.shape)
    slopes = grid.stretch[1] @ rates  # x(σ' + iΩ')
    outward = disc.shape + grid.stretched(disc.shape)  # ∂y/∂x
    around = 1j * np.arange(count)[:, None, None] * disc.shape  # ∂y/∂φ, over x
    tangents = np.stack([backward(outward), backward(around)], axis=-1)
    plane = np.stack([modes.left[0].real, modes.left[0].imag])
    dual = np.linalg.solve(plane @ tangents, plane)  # shape (phases, isostables, 2, n)
    size = abs(dual).max()

    def solve(row: int, own_rate: Array, source: Array | float) -> tuple[Array, float]:
        """The gradient that is dual to tangent `row`, with ``(D + Jᵀ − own_rate) gradient = source``."""
        invert = grid.resolvent(count, rates, -own_rate, modes.values[2:])

        def complete(stable: Array) -> Array:
            return stable + np.vecmat(np.eye(2)[row] / size - np.vecmat(stable, tangents), dual)

        def correction(stable: Array) -> Array:
            gradient = complete(stable)
            pointwise = frame.vjp(y, gradient) - own_rate[:, None] * gradient - source / size
            defect = grid.transport(forward(gradient), rates) + forward(pointwise)
            return -backward(project(invert(project(defect, modes.right[:, 2:])), modes.left[2:]))

        start = np.zeros_like(y) if guess is None else backward(np.split(guess, 2, axis=-1)[row]) / size
        start -= 2 * np.multiply.outer(start @ modes.right[:, 0], modes.left[0]).real
        stable, defect = anderson(correction, start, tol, GRADIENT_STEPS) if y.shape[-1] > 2 else (start, 0.0)
        return size * complete(stable), defect

    a, a_defect = solve(0, (rates + slopes).real, 0.0)
    b, b_defect = solve(1, rates.real, slopes.imag[:, None] * a)
    return forward(np.concatenate([a, b], axis=-1)), max(a_defect, b_defect)
