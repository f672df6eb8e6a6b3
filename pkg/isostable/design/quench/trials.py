"""Runs of the full model under a law, which end as soon as their outcome is clear."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from isostable.amplitude.ringdowns import samples_for
from isostable.control import averages, checks
from isostable.control.simulation.measure import recorded_run
from isostable.control.simulation.run import Run
from isostable.control.simulation.simulate import MAX_VALUES
from isostable.design.quench.starts import Start
from isostable.design.quench.task import Task
from isostable.design.tuning.design import Law
from isostable.dynamics.frame import Frame
from isostable.dynamics.loop import Feedback
from isostable.dynamics.runs import blocks
from isostable.errors import ConvergenceError
from isostable.numerics.compiling import Array
from isostable.numerics.progress import working
from isostable.orbit.fates import WINDOWS, Fate, Until, window_for
from isostable.orbit.gauge import Gauge

PATIENCE = 30_000  # periods times variables
OVERSHOOT = 1.25  # with a target, a mode that grows by this factor has missed it, whatever follows


@dataclass(frozen=True, eq=False)
class Trials:
    """The full model of a task."""

    task: Task

    @cached_property
    def gauge(self) -> Gauge:
        mode, cycle = self.task.model.equilibrium, self.task.model.cycle
        frame = Frame(self.task.system, mode.state, cycle.scale, cycle.omega, cycle.stiff or mode.stiff)
        return Gauge(frame, mode, cycle.states, cycle.period)

    @cached_property
    def window(self) -> int:
        """The periods over which progress is judged."""
        return window_for(averages.bottleneck_rate(self.task.curve, self.task.target), self.gauge.period)

    @property
    def longest(self) -> int:
        """The periods for which a run may creep down. A larger system gets fewer."""
        return max(WINDOWS * self.window, PATIENCE // self.task.system.n_states)

    def _fate(self, law: Law, until: Until) -> Fate:
        return Fate(self.gauge, samples_for(self.task.curve), self.window, until, float(law.limit.max()))

    def trial(self, law: Law, start: Start) -> Fate:
        """Whether the law brings the system to rest from a start.

        A target is kept just if it does so with that much damping taken from the mode. The law's filter is
        then running already, so that its start-up does not count.
        """
        fate, feedback, mode = self._fate(law, "gone"), Feedback(law.state_space, law.limit), self.gauge.mode
        fate.samples //= 4 if self.task.system.mass.all() else 2  # a verdict needs fewer than a figure
        if target := self.task.target:
            growth = 2 * np.pi * start.frequency * np.tan(np.arcsin(target))
            feedback = feedback._replace(
                xi0=start.filter_state(law), boost=(2 * growth * mode.right, mode.left)
            )
            fate.ceiling = OVERSHOOT
        count = self.longest * fate.samples
        return fate.follow(blocks(self.gauge.frame, start.state, fate.step, count, feedback))

    @working("Running the full model")
    def run(self, law: Law, horizon: float | None) -> tuple[Run, Fate]:
        """The run from phase zero, or the part of it before it fails.

        A system that can have the law `installed` among its own devices is run in that form. The slowest
        states of a grid take minutes to return, and are not waited for.
        """
        system, start = self.task.system, self.gauge.loop[0]
        fate = self._fate(law, "end" if horizon else "rest" if system.mass.all() else "clear")
        periods = min(self.longest, checks.MAX_PERIODS, MAX_VALUES / (fate.samples * len(start)))
        count = int(np.ceil(horizon / fate.step)) if horizon else int(periods * fate.samples)
        step, fate.keep = horizon / count if horizon else fate.step, np.inf
        if installed := getattr(system, "installed", lambda law: None)(law):
            fate.follow(installed.blocks(start, step, count))
        else:
            fate.follow(blocks(self.gauge.frame, start, step, count, Feedback(law.state_space, law.limit)))
        states, inputs = map(np.vstack, zip(*fate.kept, strict=True))
        if len(states) < 2:
            raise ConvergenceError(
                f"The simulation breaks down as soon as the {law.label} acts, with a limit of "
                f"{law.limit.max():.3g}. Lower the limit, and check that f is defined for such inputs."
            )
        time = np.linspace(0, horizon or count * step, count + 1)[: len(states)]
        label = f"{law.label}, {'with the dyr record read back' if installed else 'on the full model'}"
        return recorded_run(system, self.task.model, time, states, inputs, label=label), fate

    def left(self, run: Run) -> Array:
        """The largest share of any variable, over the period round each sample."""
        states = run.state
        width = min(len(states), int(run.time.searchsorted(self.gauge.period)) + 1)
        rows = np.clip(np.arange(len(states)), width // 2, len(states) - (width + 1) // 2)
        extremes = (each(states, width, axis=0) for each in (minimum_filter1d, maximum_filter1d))
        return self.gauge.shares(*extremes)[1].max(axis=1)[rows]

    def last(self, run: Run) -> Array:
        """The gauge's shares over a run's last period."""
        states = run.state[run.time >= run.time[-1] - self.gauge.period]
        return self.gauge.shares(states.min(axis=0), states.max(axis=0))
