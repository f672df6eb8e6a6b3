"""Coordinates and gradients of a state near the cycle; see "The terminal correction" in the book."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from isostable.numerics.compiling import Array
from isostable.orbit.hessians import Hessians

PHASE, ISOSTABLE = 0, 1
ITERATIONS = 30  # on the phase equation; near the cycle each one gains several digits
LONGEST = 0.5  # radians in one iteration, so that a poor guess does not jump to another part of the cycle
ROUNDING, SOLVED = 1e-13, 1e-9  # what is left of the phase equation: to stop at, and to accept


@dataclass(frozen=True, eq=False)
class Terminal:
    """θ_T and ψ_T, shape (...); Z_T and I_T, shape (..., n); and ‖δ‖∞ in units of the cycle's size.

    They are ``theta``, ``psi``, ``phase_gradient``, ``isostable_gradient`` and ``distance``. Where the state
    is too far away for the phase equation to be solved, all are NaN.
    """

    theta: Array
    psi: Array
    phase_gradient: Array
    isostable_gradient: Array
    distance: Array


def nearest_phase(hessians: Hessians, y: Array) -> tuple[Array, Array]:
    """The phase of the nearest node to each of the scaled states `y`, and the distance to it."""
    nodes = hessians.curves._orbit.nodes
    squares = np.vecdot(y, y)[..., None] - 2 * y @ nodes.T + np.vecdot(nodes, nodes)
    return 2 * np.pi * squares.argmin(axis=-1) / len(nodes), np.sqrt(abs(squares.min(axis=-1)))


def terminal_values(hessians: Hessians, x: ArrayLike, *, order: int = 2, normalize: bool = True) -> Terminal:
    """The terminal correction, at states (..., n) near the cycle.

    With ``order=2`` the errors are O(‖δ‖³) in θ and ψ, and O(‖δ‖²) in their gradients. ``order=1`` leaves out
    the Hessians, and loses one order in each. `normalize` makes the gradients obey the transport identities.
    """
    if order not in (1, 2):
        raise ValueError(f"order must be 1 or 2, not {order!r}.")
    curves = hessians.curves
    frame, cycle = curves._frame, curves._cycle
    y = frame.from_state(np.asarray(x, dtype=float))

    def expand(theta: Array, coordinate: int) -> tuple[Array, Array, Array]:
        """``aᵀδ + ½ δᵀHδ``, its gradient ``a + Hδ``, and δ, about the cycle's point of phase θ."""
        on_cycle = curves._spline(theta)
        delta, a = y - on_cycle[..., 0, :], on_cycle[..., 1 + coordinate, :]
        h_delta = np.matvec(hessians._splines[coordinate](theta), delta) if order == 2 else 0.0
        return np.vecdot(a + h_delta / 2, delta), a + h_delta, delta

    theta = nearest_phase(hessians, y)[0]
    for _ in range(ITERATIONS):  # the paper's (18): move θ until the expansion adds nothing to it
        lead, big_z, delta = expand(theta, PHASE)
        theta = theta + np.clip(lead, -LONGEST, LONGEST)
        if abs(lead).max() < ROUNDING:
            break
    psi, big_i, delta = expand(theta, ISOSTABLE)  # (19)
    if normalize:  # (20)
        velocity = frame.field(y)
        big_z = cycle.omega * big_z / np.vecdot(big_z, velocity)[..., None]
        big_i = big_i + ((cycle.kappa * psi - np.vecdot(big_i, velocity)) / cycle.omega)[..., None] * big_z
    valid = np.where(abs(lead) < SOLVED, 1.0, np.nan)
    units = valid[..., None] / frame.scale
    return Terminal(
        theta=theta % (2 * np.pi) * valid,
        psi=psi * valid,
        phase_gradient=big_z * units,
        isostable_gradient=big_i * units,
        distance=abs(delta).max(axis=-1) * valid,
    )
