"""The attracting cycle that the unstable mode grows into."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from isostable.dynamics.frame import Frame
from isostable.dynamics.system import System
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.orbit.equilibrium import Equilibrium


@dataclass(frozen=True, eq=False)
class Periodic:
    """A periodic motion, which need not be an orbit. See `Cycle` for the fields."""

    period: float
    states: Array = field(repr=False)
    scale: Array = field(repr=False)
    stiff: bool = field(repr=False)

    @property
    def omega(self) -> float:
        """The angular frequency ω = 2π / T_Γ."""
        return 2 * np.pi / self.period

    def state(self, theta: ArrayLike) -> Array:
        """x_Γ(θ), shape (..., n)."""
        return self.states[0] + fourier.evaluate(fourier.harmonics(self.states - self.states[0]), theta)


@dataclass(frozen=True, eq=False)
class Cycle(Periodic):
    """An attracting periodic orbit Γ.

    Attributes
    ----------
    period, kappa
        T_Γ, and the radial Floquet exponent κ < 0.
    residual
        The gap that shooting left before its last correction, in units of `scale`.
    exponents
        The n − 1 Floquet exponents across the cycle, slowest first, so κ leads. Those whose multiplier is
        under about 1e-8 of the radial one are only upper bounds.
    states, radial_mode
        x_Γ and p_r = ∂W/∂ψ at equal phases from zero, shape (nodes, n). p_r points inward. Its scale makes
        ψ, near the cycle, the share of the cycle's area that has been lost in the plane of the unstable pair.
    monodromy
        P(T_Γ) at phase zero, shape (n, n).
    scale
        The size of each state's motion, shape (n,). Residuals and tolerances are relative to it.
    stiff
        Whether integration near the cycle uses implicit steps.
    obstacle
        Why the paper's coordinates do not exist for this cycle, or are not used; empty otherwise. If it is
        set, `kappa` and `radial_mode` are from harmonic balance, and `exponents` and `monodromy` may be
        rough, partial or empty.
    """

    kappa: float
    residual: float
    exponents: Array = field(repr=False)
    radial_mode: Array = field(repr=False)
    monodromy: Array = field(repr=False)
    obstacle: str = field(default="", repr=False)


def frame_of(system: System, equilibrium: Equilibrium, cycle: Cycle) -> Frame:
    """The frame in which the cycle has unit size."""
    return Frame(system, equilibrium.state, cycle.scale, cycle.omega, cycle.stiff)
