"""Step 2: trajectories from seeds near the equilibrium, kept as checkpoints."""

import threading
from dataclasses import dataclass, field
from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from isostable.dynamics.frame import Frame
from isostable.errors import ConvergenceError
from isostable.numerics.compiling import Array, Traced, compiled
from isostable.numerics.integrate import finished, solve
from isostable.orbit.cycle import Cycle
from isostable.orbit.equilibrium import Equilibrium
from isostable.orbit.hessians import Hessians

BATCH = 16  # seeds integrated together
STEPS = 512  # most steps between two checkpoints, which bounds the memory of the backward pass
USUAL_STEPS, MOST_STEPS = 0.7 * STEPS, 0.95 * STEPS  # with room to spare, for when an interval is repeated
RETRIES = 12  # of an interval, each a third as long as the last
DOUBLING = 0.7  # about log 2: between checkpoints neither ψ nor a seed's amplitude changes more than twofold


@dataclass(frozen=True, eq=False)
class Problem:
    """What every batch of seeds needs. The three tolerances of its integrations follow from `tol`."""

    frame: Frame
    equilibrium: Equilibrium
    cycle: Cycle
    hessians: Hessians
    seed_size: float  # ε
    tol: float  # the error to aim at
    limit: float  # the error to accept
    terminal_order: int
    terminal_distance: float | None
    abandoned: threading.Event = field(default_factory=threading.Event)

    @property
    def alpha(self) -> float:
        return self.equilibrium.unstable_eigenvalue.real

    @property
    def label_tol(self) -> float:
        """Labels are far finer than the model, since the winding of the isochrons magnifies their errors."""
        # A cycle that contracts by e³ in a period needs many harmonics, which magnify noise a hundred times
        # more. Its trajectories are short, so they can afford it.
        contracting = self.cycle.kappa * self.cycle.period < -3
        return self.tol / 30 / (100 if contracting else 1)

    @property
    def step_tol(self) -> float:
        """The error of each step: the label's, as a share of the small ψ from which the label is read."""
        smallest_psi, loosest_label, rounding = 3e-5, 3e-6, 1e-13
        # Errors add up for as long as the cycle remembers them, which matters once that is over 20 radians.
        memory = max(1, self.cycle.omega / -self.cycle.kappa / 20)
        return max(rounding, smallest_psi * min(self.label_tol, loosest_label) / memory)

    @property
    def adjoint_tol(self) -> float:
        """Nothing is read from a small difference of gradients, so they need three digits fewer."""
        loosest = 3e-9
        return max(min(loosest, 1000 * self.step_tol), 10 * self.frame.noise)

    def seeds(self, chi: Array) -> Array:
        """``y = ε Re(e^{iχ} v_u)``, the paper's (17), with v_u scaled to the cycle's size."""
        v = self.equilibrium.right / self.frame.scale
        return self.seed_size / abs(v).max() * np.outer(np.exp(1j * chi), v).real


class Leg(NamedTuple):
    """An integration of a batch from one checkpoint."""

    rhs: Partial
    y: Array
    duration: float
    tol: Array
    first_step: float

    def solve(self, stiff: bool, dense: bool = False) -> diffrax.Solution:
        return solve(
            lambda _, y: jax.vmap(self.rhs)(y[:, 0])[:, None],
            jnp.expand_dims(self.y, 1),
            self.duration,
            rtol=0.0,
            atol=jnp.expand_dims(self.tol, (1, 2)),
            first_step=self.first_step,
            stiff=stiff,
            max_steps=STEPS,
            dense=dense,
        )


@compiled(static_argnames="stiff")
def _advance(leg: Leg, stiff: bool) -> tuple[Traced, Traced, Traced]:
    solution = leg.solve(stiff)
    return jnp.asarray(solution.ys)[0, :, 0], solution.stats["num_steps"], finished(solution)


class Bundle:
    """A batch of trajectories from the seeds at `angles`: their `states` at the checkpoints' `times`."""

    def __init__(self, problem: Problem, angles: Array) -> None:
        self.problem, self.angles = problem, angles
        self.times, self.states = [0.0], [problem.seeds(angles)]
        self._span = np.inf

    def leg(self, index: int, duration: float) -> Leg:
        """The integration from a checkpoint. Near the equilibrium its tolerance is relative."""
        if self.problem.abandoned.is_set():
            raise InterruptedError
        frame, y = self.problem.frame, self.states[index]
        tol = self.problem.step_tol * np.minimum(1, abs(y).max(axis=-1)) + frame.noise
        return Leg(frame.rhs, y, duration, tol, first_step=min(duration, 0.01 / frame.rate))

    def extend(self) -> None:
        """Add a checkpoint, soon enough for the step limit and for the labels to change little."""
        longest = DOUBLING / max(-self.problem.cycle.kappa, self.problem.alpha)
        for _ in range(RETRIES):
            time = self.times[-1] + min(self._span, longest)
            span = time - self.times[-1]  # rounded as it will be when the interval is repeated
            y, steps, ok = _advance(self.leg(-1, span), self.problem.frame.stiff)
            if ok and steps < MOST_STEPS:
                self._span = span * min(2, USUAL_STEPS / steps)
                self.times.append(time)
                self.states.append(y)
                return
            self._span = span / 3
        raise ConvergenceError(
            "a trajectory from the equilibrium escapes, or meets states where f is NaN or not smooth, "
            "instead of reaching the cycle"
        )
