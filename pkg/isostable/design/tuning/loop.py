"""The small-signal loop from one input to one measured variable: its response, modes and margins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.optimize
import scipy.sparse

from isostable.amplitude.curve import Curve
from isostable.amplitude.ends import ends_of
from isostable.control.laws.stabiliser import Stabiliser
from isostable.dynamics.algebraic import Elimination
from isostable.dynamics.system import input_effect
from isostable.numerics.compiling import Array
from isostable.numerics.progress import progress_bar, working
from isostable.numerics.sparse import Factors
from isostable.orbit.ends import Ends

BAND = np.logspace(-3, 3, 361)  # frequencies over the oscillation's, 4% apart
SHARP = 0.08  # the damping ratio under which that spacing would step over a resonance
ACROSS = np.tan(np.linspace(-1.4, 1.4, 9))  # distances from a sharp pole, in half-widths, even in its phase
BARELY = 1e-7  # the damping ratio that stands for zero, so that an undamped mode is not on the path


def weaker(modes: Array, ratio: float) -> int:
    """How many of the modes have less than this damping ratio."""
    return int(np.sum(-modes.real < max(ratio, BARELY) * abs(modes)))


@dataclass(frozen=True, eq=False)
class OpenLoop:
    """``M·x' = J·x + b·u`` for one input, and the response P(s) of some variables to it.

    `paths` holds s along the imaginary axis and, if there is a `target`, along the ray of that damping ratio.
    """

    model: Ends
    column: int
    target: float
    mass: Array
    jacobian: scipy.sparse.csc_array
    drive: Array
    paths: list[Array]
    responses: dict[str, list[Array]]

    @classmethod
    def of(cls, curve: Curve, column: int, signals: Sequence[str], target: float = 0.0) -> "OpenLoop":
        """One sparse solve at each frequency serves all the `signals`."""
        model = ends_of(curve)
        mode, pulse, system = model.equilibrium, np.eye(model.n_inputs)[column], curve.system
        drive = input_effect(system, mode.state, 0 * pulse, pulse) if system else mode.input_matrix @ pulse
        mass, jacobian = system.mass if system else np.ones(len(drive)), scipy.sparse.csc_array(mode.jacobian)
        loop = cls(model, column, target, mass, jacobian, drive, [], {signal: [] for signal in signals})
        rows = [model.state_names.index(signal) for signal in signals]
        with progress_bar("Frequency response", unit="point") as bar:
            for ratio in sorted({BARELY, max(target, BARELY)}):
                turn = np.exp(1j * np.arcsin(ratio))
                poles, table = mode.eigenvalues / turn, []
                sharp = poles[abs(poles.real) < SHARP * poles.imag]
                near = sharp.imag[:, None] + abs(sharp.real[:, None]) * ACROSS
                loop.paths.append(1j * turn * np.union1d(abs(mode.unstable_eigenvalue) * BAND, near))
                for s in loop.paths[-1]:
                    table.append(loop._solve(s)[rows])
                    bar.update()
                for signal, response in zip(signals, np.transpose(table), strict=True):
                    loop.responses[signal].append(response)
        return loop

    def _solve(self, s: complex) -> Array:
        return Factors(scipy.sparse.diags_array(s * self.mass, format="csc") - self.jacobian).solve(
            self.drive
        )

    def margins(self, law: Stabiliser, factors: Array) -> Array:
        """The least distance of the loop's gain GP from one, when K is multiplied by each of `factors`.

        By Nyquist's criterion, GP circles that point once for each pair that the law moves across a path. The
        margin is zero unless every growing pair is moved, and the curve's mode ends beyond the target at the
        cost of no other.
        """
        mode, responses = self.model.equilibrium, self.responses[law.signal]
        gaps = [
            1 - factors[:, None] * law.response(s) * p for s, p in zip(self.paths, responses, strict=True)
        ]
        turns = [np.round(np.unwrap(np.angle(gap), axis=1)[:, -1] / (2 * np.pi)) for gap in gaps]
        stable = 2 * turns[0] == weaker(mode.eigenvalues, 0.0)
        damped = turns[-1] >= weaker(np.array(mode.unstable_eigenvalue), self.target)
        return np.where(stable & damped, abs(gaps[0]).min(axis=1), 0.0)

    def delay_margin(self, law: Stabiliser) -> float | None:
        """The least delay in the loop that makes it unstable at small amplitude, or None if none does."""
        row, axis = self.model.state_names.index(law.signal), self.paths[0]

        def gain(frequency: float) -> complex:
            s = frequency * axis[0] / abs(axis[0])
            return complex(law.response(np.array(s)) * self._solve(s)[row])

        above = abs(law.response(axis) * self.responses[law.signal][0]) > 1
        crossings = [
            scipy.optimize.brentq(lambda w: abs(gain(w)) - 1, *abs(axis[k : k + 2]), xtol=1e-300)
            for k in np.flatnonzero(np.diff(above))
        ]
        return min((float(np.angle(gain(w)) % (2 * np.pi) / w) for w in crossings), default=None)

    @working("Closed-loop modes")
    def modes(self, law: Stabiliser) -> Array:
        """Every eigenvalue of the equilibrium with the stabiliser in place."""
        a, b, c, d = law.state_space
        direct = scipy.sparse.csr_array(self.drive[:, None]) @ scipy.sparse.csr_array(d[[self.column]])
        closed = scipy.sparse.block_array(
            [[self.jacobian + direct, np.outer(self.drive, c[self.column])], [b, a]], format="csr"
        )
        matrix = Elimination(closed, np.append(self.mass, np.ones(len(a)))).state_matrix()
        return np.linalg.eigvals(matrix).astype(complex)
