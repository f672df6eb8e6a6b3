"""A clipped linear controller inside ANDES's own simulation."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from isostable.errors import ConvergenceError
from isostable.numerics.compiling import Array
from isostable.numerics.progress import progress_bar
from isostable.power.andes import session, set_points
from isostable.power.andes.equations import SetPoint
from isostable.power.andes.zero_modes import Regular
from isostable.power.rows import CaseError, suggest

if TYPE_CHECKING:
    import andes

TOLERANCE = 1e-4  # on ANDES's last Newton correction. From an extrapolated start it leaves 1e-5 of a swing
MOST_STEPS = 2_000_000  # hours of ANDES's time


class Controller:
    """``ξ' = A·ξ + B·d`` and ``u = clip(C·ξ + D·d, ±limit)``, by the trapezoidal rule, as ANDES steps.

    ANDES asks for the input at the end of a step before it takes that step. Answering from the last sample
    would delay the loop by a step, so the measurement is extrapolated along a line through the last two.
    """

    def __init__(
        self, matrices: Sequence[ArrayLike], limit: ArrayLike, state: ArrayLike | None = None
    ) -> None:
        self.A, self.B, self.C, self.D = (np.asarray(matrix, dtype=float) for matrix in matrices)
        self.limit = np.asarray(limit, dtype=float)
        self.state = None if state is None else np.asarray(state, dtype=float)
        self.samples: deque[tuple[float, Array, Array]] = deque(maxlen=2)  # t, B·d, D·d

    def measure(self, t: float, d: Array) -> None:
        """Take the sample at the end of a step."""
        drive = self.B @ d
        if self.state is None:
            self.state = np.linalg.lstsq(self.A, -drive)[0]
        elif self.samples:
            self.state = self._advance(t, drive)
        self.samples.append((t, drive, self.D @ d))

    def output(self, t: float) -> Array:
        """The input at a time `t` at or after the last sample."""
        (t0, drive0, direct0), (t1, drive1, direct1) = self.samples[0], self.samples[-1]
        # Around an event ANDES takes tiny steps, whose slope must not be carried far.
        ahead = min((t - t1) / (t1 - t0), 2.0) if t1 > t0 else 0.0
        state = self._advance(t, drive1 + ahead * (drive1 - drive0))
        return np.clip(self.C @ state + direct1 + ahead * (direct1 - direct0), -self.limit, self.limit)

    def _advance(self, t: float, drive: Array) -> Array:
        then, before, _ = self.samples[-1]
        half, identity = (t - then) / 2, np.eye(len(self.A))
        pushed = (identity + half * self.A) @ np.asarray(self.state) + half * (before + drive)
        return np.linalg.solve(identity - half * self.A, pushed)


class Hook:
    """ANDES's ``TDS.callpert``: shows each finished step to `observe`, and moves the set points."""

    def __init__(
        self,
        points: Sequence[SetPoint],
        controller: Controller,
        observe: Callable[[float, andes.System], Array],
    ) -> None:
        self.points, self.controller, self.observe = points, controller, observe
        self.added = np.zeros(len(points))
        self.times: list[float] = []
        self.inputs: list[Array] = []
        self._steps = -1

    def __call__(self, t: float, ss: andes.System) -> None:
        finished = float(t) - ss.TDS.h
        if ss.dae.kcount != self._steps:  # otherwise ANDES is trying the same step again, shorter
            self._steps = ss.dae.kcount
            self.record(finished, ss)
        wanted = self.controller.output(float(t))
        for point, change in zip(self.points, wanted - self.added, strict=True):
            getattr(ss.models[point.model], point.service).v[point.position] += point.scale * change
        self.added = wanted

    def record(self, t: float, ss: andes.System) -> None:
        self.controller.measure(t, self.observe(t, ss))
        self.times.append(t)
        self.inputs.append(self.added)


def _guess_ahead(ss: andes.System) -> None:
    """Start ANDES's Newton iteration from an extrapolated state, which halves its work."""
    tds, update = ss.TDS, ss.TDS.fg_update
    past: deque[tuple[float, Array]] = deque(maxlen=4)

    def fg_update(models: object) -> None:
        then = float(ss.dae.t) - tds.h
        if (
            tds.niter == 0
            and tds.last_converged
            and not (past and np.isclose(past[-1][0], then, 0, tds.h / 9))
        ):
            past.append((then, np.array(ss.dae.xy)))
            times, xs = zip(*past, strict=True)
            if len(past) == 4 and np.allclose(np.diff(times), tds.h):
                guess = np.array([-1, 4, -6, 4]) @ xs  # the cubic through four equal steps
                ss.dae.x[:], ss.dae.y[:] = guess[: ss.dae.n], guess[ss.dae.n :]
                ss.vars_to_models()
        update(models)

    tds.fg_update = fg_update


def prepare(ss: andes.System, **settings: float) -> None:
    """Set ANDES's simulator to silent trapezoidal steps from time zero, whatever the case's own settings."""
    fixed = dict(t0=0.0, fixt=1, shrinkt=1, dtmax=0, tol=TOLERANCE, linesearch=0, criteria=0)
    fixed["ddelta_limit"] = np.inf  # or it stops once two rotors are 180° apart, whatever `criteria` says
    for key, value in dict(fixed, save_every=0, no_tqdm=1, qrt=0, **settings).items():
        setattr(ss.TDS.config, key, value)
    ss.TDS.set_method("trapezoid")
    ss.TDS._reset_integration()
    _guess_ahead(ss)


def forget_mismatch(ss: andes.System) -> None:
    """Call before a step. In a state with no time constant, the trapezoidal rule flips an error for ever."""
    ss.dae.f[ss.dae.Tf == 0] = 0


class _Stopped(Exception):
    """The run has reached its end."""


def run(
    grid: Regular,
    points: Sequence[SetPoint],
    controller: Controller,
    x0: Array,
    horizon: float,
    step: float,
    stop: Callable[[float, Array], bool] | None,
) -> tuple[Array, Array, Array]:
    """Simulate a copy of the grid in ANDES, and give its variables in the grid's own frame."""
    if horizon / step > MOST_STEPS:
        raise ValueError(f"{horizon:g} s in steps of {step:g} s is too long a run. Shorten the horizon.")
    step = horizon / np.ceil(horizon / step - 1e-9)  # so that the last step is a whole one
    states: list[Array] = []
    rotors = [place for model in grid.equations.ss.SynGen.models.values() for place in model.delta.a]
    moved, leads = np.zeros((2, len(grid.frames)))  # how far each frame has moved, and the grid's lead on it

    def observe(t: float, ss: andes.System) -> Array:
        x = np.where(grid.kept, ss.dae.xy, grid.start)
        for k, frame in enumerate(grid.frames):  # the trapezoidal rule for θ' = rate·(ahead - θ)
            half = frame.rate * (t - hook.times[-1]) / 2 if states else 0.0
            ahead = frame.lead(x - grid.start)
            moved[k] = (moved[k] + half * (ahead + leads[k])) / (1 + half)
            leads[k] = ahead - moved[k]
            x -= moved[k] * frame.direction
        states.append(x)
        bar.update(round(t / step) - bar.n)
        return x - grid.equilibrium

    def before_step(t: float, ss: andes.System) -> None:
        hook(t, ss)
        forget_mismatch(ss)
        now = hook.times[-1]
        if now > horizon - step / 100 or (stop is not None and now > 0 and stop(now, states[-1])):
            raise _Stopped
        if abs(states[-1] - grid.equilibrium)[rotors].max(initial=0) > 2 * np.pi:
            raise ConvergenceError(f"The grid has lost synchronism by t = {now:.4g} s: a rotor slips a pole.")

    hook = Hook(points, controller, observe)
    with progress_bar("simulating in ANDES", round(horizon / step)) as bar, session.quiet():
        ss = session.duplicate(grid.equations.ss)
        prepare(ss, tf=horizon + 3 * step, tstep=step)
        session.load_state(ss, x0)
        ss.TDS.callpert = before_step
        ss.TDS.load_plotter = lambda: None  # in a notebook it would look for results, and none are stored
        with contextlib.suppress(_Stopped):
            ss.TDS.run(no_summary=True)
            raise ConvergenceError(
                f"ANDES's simulation failed at t = {float(ss.dae.t):.4g} s: {ss.TDS.err_msg} "
                "The grid may have lost synchronism or voltage there."
            )
    return np.array(hook.times), np.array(states), np.array(hook.inputs)


class Stabiliser(Protocol):
    """``u = clip(G(s)·signal, ±limit)`` on one input."""

    @property
    def transfer_function(self) -> tuple[Array, Array]: ...
    @property
    def limit(self) -> Array: ...
    @property
    def signal(self) -> str: ...
    @property
    def input(self) -> str: ...


def attach(ss: andes.System, law: Stabiliser, *, input: str | None = None, signal: str | None = None) -> Hook:
    """Put a stabiliser into your own ANDES system, to act in its next ``ss.TDS.run()``.

    Parameters
    ----------
    ss
        An ``andes.System`` that has been set up. A function already in ``ss.TDS.callpert`` keeps running.
    law
        The ``law`` of ``quench(system, signal=...)``.
    input, signal
        The set point to drive and the variable to measure, if not those that the law was designed for.

    Returns
    -------
    An object whose lists ``times`` and ``inputs`` record what the stabiliser did.
    """
    from scipy.signal import tf2ss  # slow to import, and nothing else needs it

    if not hasattr(law, "transfer_function"):
        raise TypeError("attach takes a stabiliser on one signal: the law of quench(system, signal=...).")
    point, name = set_points.find(ss, input or law.input), signal or law.signal
    place: list[int] = []  # ANDES numbers its variables only when the simulation starts

    def observe(t: float, ss: andes.System) -> Array:
        if not place:
            if name not in ss.dae.xy_name:
                raise CaseError(f"There is no variable {name!r}. {suggest(name, ss.dae.xy_name)}")
            place.append(ss.dae.xy_name.index(name))
        return ss.dae.xy[place]

    hook = Hook([point], Controller(tf2ss(*law.transfer_function), np.max(law.limit)), observe)
    earlier = ss.TDS.callpert

    def both(t: float, ss: andes.System) -> None:
        earlier(t, ss)
        hook(t, ss)

    ss.TDS.callpert = hook if earlier is None else both
    return hook
