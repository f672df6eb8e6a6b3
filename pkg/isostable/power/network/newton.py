"""The equations of a power flow, solved by Newton's method in polar form."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from scipy import sparse

from isostable.numerics.compiling import Array
from isostable.numerics.sparse import Factors
from isostable.power.network.admittance import Admittance

MAX_ITERATIONS = 40
MIN_VOLTAGE = 0.3  # below this, a root of the equations is not an operating point
LONGEST = 1.0, 0.3  # rad and p.u.; longer steps overshoot from a flat start
VOLTAGE_TOLERANCE = 1e-10  # p.u. and rad, on the step that Newton's method would take next
ROUNDING = 32 * np.finfo(float).eps  # the mismatch that counts as none, relative to a bus's admittances
BALANCED = 1e-8  # p.u.; an iteration that came this close failed by its low voltage, not by its mismatch


class Diverged(Exception):
    """No power flow was found. Its arguments are the least mismatch, and the position of the bus to blame."""

    def described(self, buses: Sequence[object], base: float) -> str:
        mismatch, bus = float(self.args[0]), buses[self.args[1]]
        if mismatch <= BALANCED:
            return f"The power flow collapses: the voltage is lost at bus {bus}."
        left = f"at best {mismatch * base:.3g} MVA is left unbalanced, at bus {bus}"
        return f"The power flow does not converge: {left}."


def needed(network: Admittance, demand: Array, angle: Array, magnitude: Array) -> Array:
    """The power that each bus needs. The rows of `demand` are the coefficients of 1, V and V² in its load."""
    v = magnitude * np.exp(1j * angle)
    return v * network.current(v).conj() + polyval(magnitude, demand, tensor=False)


@np.errstate(all="ignore")  # an overflow ends in `Diverged`
def solve(
    network: Admittance, demand: Array, supply: sparse.sparray, x: Array, free: Array
) -> tuple[Array, float, int]:
    """Solve ``needed = supply·moves`` for the `free` entries of ``x = (angles, magnitudes, moves)``.

    Returns x, the mismatch that is left, and the number of steps.
    """
    y, n, x, diagonal = network.matrix(), supply.shape[0], x.copy(), sparse.diags_array
    best, sizes = (np.inf, 0), abs(y).sum(axis=1) + abs(demand).sum(axis=0)
    for iteration in range(MAX_ITERATIONS):
        angle, magnitude, moves = np.split(x, [n, 2 * n])
        error, v = needed(network, demand, angle, magnitude) - supply @ moves, magnitude * np.exp(1j * angle)
        best = min(best, (np.nan_to_num(abs(error).max(), nan=np.inf), int(np.argmax(abs(error)))))
        flows, sent = diagonal(v) @ (y @ diagonal(v)).conj(), diagonal(v * (y @ v).conj())
        load_slope = diagonal(polyval(magnitude, polyder(demand), tensor=False))
        by_magnitude = (flows + sent) @ diagonal(1 / magnitude) + load_slope
        slopes = sparse.hstack([1j * (sent - flows), by_magnitude, -supply], format="csc")[:, free]
        step = np.zeros(len(x))
        try:
            factors = Factors(sparse.vstack([slopes.real, slopes.imag]))
            step[free] = factors.solve(np.append(error.real, error.imag))
        except np.linalg.LinAlgError:
            break
        lengths = abs(step[: 2 * n]).reshape(2, n).max(axis=1)
        balanced = (abs(error) <= ROUNDING * sizes * max(1, abs(angle).max())).all()
        if balanced and lengths.max() < VOLTAGE_TOLERANCE:
            if magnitude.min() > MIN_VOLTAGE:
                return x, float(abs(error).max()), iteration
            break
        x -= step / max(1, *(lengths / LONGEST))
    raise Diverged(best[0], best[1] if best[0] > BALANCED else int(x[n : 2 * n].argmin()))
