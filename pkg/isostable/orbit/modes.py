"""Choose the oscillatory modes to study, whether or not they grow."""

import numpy as np

from isostable.dynamics.system import System
from isostable.errors import AssumptionError
from isostable.numerics.compiling import Array
from isostable.orbit.equilibrium import (
    Equilibrium,
    check_isolated,
    is_too_large,
    linearize,
    listed,
    with_mode,
)

BAND = 0.1, 2.5  # where a very large system is searched unless a frequency is given: a grid's rotor swings
AROUND = 0.9, 1.1  # or else these multiples of that frequency
TURNING = 1e-3  # a pair with a smaller β/|λ| is a double real mode that rounding has split
DECAY_WEIGHT = 0.1  # of two modes at about the frequency asked for, this prefers the one that rings


def searched_band(system: System, frequency: float | None) -> tuple[float, float] | None:
    """The frequencies between which modes are sought, or None if all are found."""
    if not is_too_large(system):
        return None
    return BAND if frequency is None else (AROUND[0] * frequency, AROUND[1] * frequency)


def find_modes(system: System, frequency: float | None = None, count: int = 1) -> list[Equilibrium]:
    """The equilibrium, once for each of the `count` least damped modes, or those nearest to `frequency`.

    In each, ``unstable_eigenvalue``, ``right`` and ``left`` are that mode's, even if it decays.
    """
    equilibrium = linearize(system, band=searched_band(system, frequency))
    values = equilibrium.eigenvalues
    waves = values[values.imag > TURNING * abs(values)]
    if not len(waves):
        raise AssumptionError(
            f"The equilibrium has no oscillatory mode: its eigenvalues ({listed(values)}) are all real, so "
            "a small swing does not ring. Check the parameters, or move x_guess to another equilibrium."
        )
    check_isolated(equilibrium)
    if frequency is None:
        rank = -waves.real / abs(waves)
    else:
        rank = np.hypot(waves.imag - 2 * np.pi * frequency, DECAY_WEIGHT * np.minimum(waves.real, 0))
    return [with_mode(system, equilibrium, value) for value in waves[np.argsort(rank, kind="stable")[:count]]]


def find_mode(system: System, frequency: float | None = None) -> Equilibrium:
    """The first of `find_modes`."""
    return find_modes(system, frequency)[0]


def participation(mode: Equilibrium) -> Array:
    """Each variable's share in the mode, shape (n,). It does not depend on their units."""
    factors = abs(mode.left * mode.right)
    return factors / factors.sum()
