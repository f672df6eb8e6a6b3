"""What becomes of a run: it returns to the equilibrium, stays away from it, or fails."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from isostable.dynamics.loop import Block
from isostable.dynamics.system import watch_of
from isostable.errors import ConvergenceError
from isostable.numerics.compiling import Array
from isostable.orbit.gauge import Gauge
from isostable.orbit.settling import NoCycleError, check_switch

GONE = 0.05  # the paper's 5%: an oscillation is gone once no variable keeps this share of its motion
ESCAPED = 100.0  # times the mode's size on the loop
CREEP = 0.7  # a mean that keeps more than this over two windows is slow to return
STEADY = 0.02  # the change over two windows under which a run has settled: within about 1% of a threshold
LEAST_WINDOW, MOST_WINDOW = 8, 1000  # periods. Over fewer, a change of period would pass for one of size
WINDOWS = 100  # of the longest run, unless it creeps down; a slow passage at that 1% takes about 30

Until = Literal["gone", "clear", "rest", "end"]


def window_for(rate: float, period: float) -> int:
    """The periods over which a run's progress is judged: those in which this rate gives a factor of e."""
    return max(LEAST_WINDOW, round(1 / max(rate * period, 1 / (MOST_WINDOW + 1))))


@dataclass(eq=False)
class Fate:
    """Follows a run that has `samples` steps in each period of the gauge.

    It stops at the ``"end"``; or sooner, once the mode is ``"gone"``, all but the slowest means have returned
    and the outcome is ``"clear"``, or those too are at ``"rest"``; or once nothing changes.
    `limit` is that of any input, and the run has failed once the mode has grown to its `ceiling`.

    Attributes
    ----------
    failure
        How the run failed, as a clause. It is `lost` if the fault may be the integrator's.
    steady
        Whether it ended because nothing changed any more.
    creeps
        Whether the mode was still shrinking at the last window, as it does behind a slow state.
    at_rest, peak
        Whether the last period is at the equilibrium or on its linear way there; and its largest input.
    restless
        A variable that still oscillates with much of the amplitude that it has had, if there is one.
    kept
        The first `keep` periods, after the start.
    """

    gauge: Gauge
    samples: int
    window: int
    until: Until = "clear"
    limit: float = np.inf
    ceiling: float = ESCAPED
    keep: float = 0
    failure: str = ""
    lost: bool = False
    steady: bool = False
    creeps: bool = False
    at_rest: bool = False
    peak: float = 0.0
    restless: str = ""
    kept: list[Block] = field(default_factory=list)
    history: list[Array] = field(default_factory=list)  # the mode's size, both largest shares, and all means
    _motion: list[float] = field(default_factory=list)  # in each period, all amplitudes over their largest
    _calm: int = 0  # periods
    _most: Array = field(default_factory=lambda: np.ones((2, 1)))  # each variable's largest shares

    @property
    def step(self) -> float:
        return self.gauge.period / self.samples

    @property
    def size(self) -> float:
        """The mode's, in the last period."""
        return float(self.history[-1][0]) if self.history else 1.0

    @property
    def returns(self) -> bool:
        """Whether the mode has died, and left no oscillation but one that is slow to decay."""
        return not self.failure and (self.at_rest or self.size < GONE and not (self.steady and self.restless))

    @property
    def oscillates(self) -> bool:
        return bool(self.history[-1][1] > GONE)

    @property
    def has_stopped(self) -> bool:
        """Whether it is at an equilibrium, and not just creeping."""
        return bool(abs(self.history[-1] - self.history[-self.window])[3:].max() < STEADY**2)

    def follow(self, blocks: Iterator[Block]) -> "Fate":
        for states, inputs in self._periods(blocks):
            if len(self.history) < self.keep:
                self.kept.append((states, inputs))
            if len(states) == self.samples and self._is_over(states, inputs):
                break
        return self

    def _periods(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Whole periods, and then what is left."""
        frame, watch = self.gauge.frame, watch_of(self.gauge.frame.system, self.step)
        x, u, last = np.zeros((0, len(frame.origin))), np.zeros((0, frame.system.n_inputs)), None
        try:
            self.kept.append(next(blocks))
            for states, inputs in blocks:
                x, u, last = np.vstack([x, states]), np.vstack([u, inputs]), states[-1]
                while len(x) >= self.samples:
                    yield x[: self.samples], u[: self.samples]
                    x, u = x[self.samples :], u[self.samples :]
                if failure := watch(states):
                    self.failure = failure
                    break
        except ConvergenceError:
            self._broke_down(last)
        yield x, u

    def _broke_down(self, last: Array | None) -> None:
        frame = self.gauge.frame
        if not frame.system.mass.all():
            self.failure = "the algebraic equations lose their solution, as when a voltage collapses"
            return
        self.failure = "the state runs away, or goes where f is not defined"
        try:
            if last is not None:
                check_switch(frame, frame.from_state(last), self.step)
        except NoCycleError as error:
            self.failure = error.fate
        except ConvergenceError as error:
            self.failure, self.lost = f"the integrator stops. {error}".rstrip("."), True

    def _is_over(self, states: Array, inputs: Array) -> bool:
        gauge, size = self.gauge, self.gauge.size(states)
        shares = gauge.shares(states.min(axis=0), states.max(axis=0))
        amplitude, distance = shares.max(axis=1)
        is_calm = (shares < np.array([[GONE], [1 + STEADY / 2]]) * self._most).all()
        self._most = np.maximum(self._most, shares)
        most = (shares[0] * (shares[0] > GONE * self._most[0])).argmax()
        self.restless = gauge.frame.system.state_names[most] * bool(
            shares[0, most] > GONE * self._most[0, most]
        )
        means = (states.mean(axis=0) - gauge.mode.state) / gauge.extents[1]
        self.history.append(np.hstack([size, amplitude, distance, means]))
        self._motion.append(float(np.sum(shares[0] / self._most[0])))
        if size > self.ceiling:
            self.failure = f"the state runs away, to over {self.ceiling:g} times as far"
            return True
        self.peak = abs(inputs).max(initial=0)
        is_free = amplitude < GONE and self.peak < GONE * self.limit
        self.at_rest = distance < GONE or (is_free and gauge.is_linear(states[-1]))
        earlier = self.history[max(0, len(self.history) - 2 * self.window)][2]
        lingers = self.until == "clear" and distance > CREEP * earlier
        left = amplitude if self.until == "gone" or lingers else distance
        self._calm = (self._calm + 1) * bool(is_calm and size < GONE and self.peak < self.limit)
        if self.until == "gone" and self._calm >= LEAST_WINDOW:
            return True
        if self.until != "end" and self.at_rest and left < GONE / 2 and size < GONE / 10:
            return True
        windows, left_over = divmod(len(self.history), self.window)
        is_due = not left_over and not windows % (
            1 if windows < WINDOWS else 20
        )  # a long history is dear to read
        return self.until != "end" and is_due and self._has_settled()

    def _has_settled(self) -> bool:
        """Whether nothing more will be learned. Longer windows average out a beat."""
        if len(self.history) < 3 * self.window:
            return False
        longer = max(self.window, len(self.history) // 4)
        earlier, later = np.diff(self._averages(longer), axis=0)
        # If the changes go on in this ratio, they add up to later²/|earlier − later|.
        goes_far = (earlier * later > 0) & (later**2 > STEADY * (abs(earlier) - abs(later)))
        falls = max(earlier[0], later[0]) < -(STEADY**3) and self.size > GONE
        self.creeps = bool(falls and (goes_far & (abs(later) > STEADY**3)).any())
        # Once the mode is gone, the largest share may be a limiter's, which hides another mode's decay.
        before, now = (max(self._motion[k * longer :][:longer]) for k in (-3, -1))
        fades = self.size < GONE and self.oscillates and now < (1 - STEADY) * before
        self.steady = not (self.creeps or fades) and any(map(self._is_steady, {self.window, longer}))
        return self.steady or (len(self.history) >= WINDOWS * self.window and not self.creeps)

    def _averages(self, window: int) -> Array:
        """Of the last three windows, weighted so that a period which is off the gauge's leaves no beat."""
        weights = np.hanning(window + 2)[1:-1]
        return weights / weights.sum() @ np.reshape(self.history[-3 * window :], (3, window, -1))

    def _is_steady(self, window: int) -> bool:
        """Whether the mode's size, or once that is gone the largest shares, have settled; and every mean."""
        first, second, third = self._averages(window)
        change = np.maximum(abs(third - first), abs(third - second))
        judged = [0] if self.size > GONE else [1, 2] if self.oscillates else [2]
        drifts = change[3:].max() > STEADY * max(1, third[2])
        return bool((change < STEADY * third)[judged].all() and not drifts)
