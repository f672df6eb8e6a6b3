"""The equations of one solution, and their gradients.

    M·[Ω·y_φ + σ·(y − ȳ)] = f(x_e + y, 0),        first harmonic of w_uᵀy = ρ.

The chapter on harmonic balance derives them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from isostable.amplitude.balance.preconditioners import Preconditioner, preconditioner
from isostable.amplitude.balance.solution import Solution, derivative
from isostable.dynamics.scales import sizes
from isostable.dynamics.system import System, sparse_jacobians
from isostable.errors import ConvergenceError
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.sparse import Jacobians
from isostable.orbit.equilibrium import Equilibrium

GRADIENT_TOL = 1e-4  # far under the error of the solutions themselves
KRYLOV = 100  # vectors that GMRES keeps; it restarts twice

Matrices = tuple[Jacobians, Preconditioner]


@dataclass(frozen=True)
class Section:
    """Which solution of the family is meant: ``radial·(ρ − ρ₀) + Re[conj(tilt)·(σ + iΩ − rate)] = 0``.

    ρ₀ is the guess's. By default ρ = ρ₀. A tilt passes a fold in ρ, and with no radial part σ = 0 is a cycle.
    """

    radial: float = 1.0
    tilt: complex = 0j
    rate: complex = 0j


@dataclass(frozen=True, eq=False)
class Balance:
    """Those of one mode of a system. Unless it `insists`, a solution that is hard to solve is given up."""

    system: System
    equilibrium: Equilibrium
    insists: bool = True
    section: Section = Section()
    _known: WeakKeyDictionary[Solution, Matrices] = field(default_factory=WeakKeyDictionary)

    def first_harmonic(self, y: Array) -> complex:
        return complex(np.exp(-1j * fourier.phases(len(y))) @ (y @ self.equilibrium.left)) / len(y)

    def condition(self, first: complex, rate: complex) -> complex:
        """The residual of the section and of the phase, given the excesses of the first harmonic and rate."""
        section = self.section
        return complex(section.radial * first.real + (section.tilt.conjugate() * rate).real, first.imag)

    def residual(self, solution: Solution) -> tuple[Array, complex]:
        y, field = solution.y, self.system.field(self.equilibrium.state + solution.y)
        motion = solution.rate.imag * derivative(y) + solution.growth * (y - y.mean(axis=0))
        excess = self.first_harmonic(y) - solution.radius
        return self.system.mass * motion - field, self.condition(excess, solution.rate - self.section.rate)

    def jacobians(self, solution: Solution) -> Jacobians:
        """A limiter that holds at every point still lets its signal through as it changes sides between two.

        That slope is put back, or nothing would fix the mean of an integrator behind it.
        """
        found = sparse_jacobians(self.system, self.equilibrium.state + solution.y)
        rows = np.repeat(np.arange(self.system.n_states), np.diff(found.pattern.indptr))
        at_rest = np.ravel(self.equilibrium.jacobian[rows, found.pattern.indices])
        return replace(found, values=found.values + ~found.values.any(axis=0) * at_rest / len(solution.y))

    def linearised(self, solution: Solution, near: Solution | None = None) -> "Linearised":
        """At `solution`; or with the matrices of a `near` one on as many points, which are made only once."""
        at = near if near is not None and len(near.y) == len(solution.y) else solution
        origin, mass = self.equilibrium.state, self.system.mass
        if at not in self._known:
            jacobians = self.jacobians(at)
            self._known[at] = jacobians, preconditioner(at, jacobians, mass, self.equilibrium.left)
        jacobians, inverse = self._known[at]
        scale = sizes(jacobians, mass, origin, origin + solution.y, abs(solution.rate))
        return Linearised(self, solution, jacobians, inverse, scale)

    def forget(self, solution: Solution) -> None:
        """Free the matrices of `solution`."""
        self._known.pop(solution, None)


@dataclass(frozen=True, eq=False)
class Linearised:
    """Newton's matrix at a solution, preconditioned, on vectors whose unknowns all have a size near one."""

    balance: Balance
    solution: Solution
    jacobians: Jacobians
    inverse: Preconditioner
    scale: Array

    @cached_property
    def units(self) -> Array:
        """Of σ and Ω. Where σ = 0 sets the amplitude, σ must be known as well as its slope demands."""
        solution, section = self.solution, self.balance.section
        return np.array(
            [abs(solution.rate if section.radial else solution.radius / section.tilt), abs(solution.rate)]
        )

    @cached_property
    def _rate_columns(self) -> Array:
        """What σ and Ω multiply."""
        y = self.solution.y
        return self.balance.system.mass * np.stack([y - y.mean(axis=0), derivative(y)])

    def unpack(self, z: Array) -> tuple[Array, complex]:
        return z[:-2].reshape(self.solution.y.shape) * self.scale, complex(*(z[-2:] * self.units))

    def moved(self, solution: Solution, z: Array) -> Solution:
        dy, rate = self.unpack(z)
        return Solution(solution.radius, solution.y + dy, solution.rate + rate)

    def defect(self, solution: Solution) -> Array:
        """The preconditioner's answer to the residual of `solution`."""
        return self.correction(*self.balance.residual(solution))

    def correction(self, field: Array, condition: complex) -> Array:
        """The preconditioner's answer to a residual."""
        dy, rate = self.inverse.solve(field, condition)
        return np.append(dy / self.scale, [rate.real, rate.imag] / self.units)

    def apply(self, z: Array) -> Array:
        (dy, rate), solution, balance = self.unpack(z), self.solution, self.balance
        field = balance.system.mass * (
            solution.rate.imag * derivative(dy) + solution.growth * (dy - dy.mean(axis=0))
        )
        field += rate.real * self._rate_columns[0] + rate.imag * self._rate_columns[1]
        field -= (self.jacobians.diagonal @ dy.ravel()).reshape(dy.shape)
        return self.correction(field, balance.condition(balance.first_harmonic(dy), rate))

    def gradients(self, leak: float, count: int = 2) -> Array:
        """a and b, shape (2, points, n): a force p(φ) adds the mean of aᵀp to σ, and of bᵀp to Ω.

        A steady force would move a slow variable without bound, which a law that acts for a short time
        cannot use. So the mean is damped at the rate `leak`, which changes little else. With a `count` of
        one, only a is found.
        """
        solution, mass, left = self.solution, self.balance.system.mass, self.balance.equilibrium.left
        points, transposed = len(solution.y), self.jacobians.diagonal.T
        wave = np.outer(np.exp(-1j * fourier.phases(points)), left) / points

        def multipliers(z: Array) -> tuple[Array, complex]:
            field, rate = z[:-2].reshape(solution.y.shape) / self.scale, complex(*(z[-2:] / self.units))
            return self.inverse.solve(field, rate, adjoint=True)

        def apply(z: Array) -> Array:
            a, condition = multipliers(z)
            field = (
                solution.growth * a
                + (leak - solution.growth) * a.mean(axis=0)
                - solution.rate.imag * derivative(a)
            )
            field = (
                mass * field - (transposed @ a.ravel()).reshape(a.shape) + (np.conj(condition) * wave).real
            )
            return np.append(field * self.scale, self._rate_columns.reshape(2, -1) @ a.ravel() * self.units)

        found = []
        for row, unit in zip((-2, -1)[:count], self.units, strict=False):
            wanted = np.zeros(solution.y.size + 2)
            wanted[row] = 1
            z, converged = krylov(apply, wanted, GRADIENT_TOL)
            if not converged:
                raise ConvergenceError("the transposed equations of the balance could not be solved")
            found.append(points * unit * multipliers(z)[0])
        return np.array(found)


def krylov(apply: Callable[[Array], Array], b: Array, tol: float) -> tuple[Array, bool]:
    """GMRES: the z with ``apply(z) = b``, and whether it was found."""
    operator = LinearOperator((len(b), len(b)), apply, dtype=float)
    z, failed = gmres(operator, b, rtol=tol, restart=KRYLOV, maxiter=3)
    return z, not failed
