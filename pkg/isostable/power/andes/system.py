"""An ANDES case as a `System`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from isostable.dynamics.system import System, expect_entries
from isostable.errors import AssumptionError
from isostable.numerics.compiling import Array, Traced
from isostable.numerics.progress import working
from isostable.power.andes import differences, loads, outages, session, set_points, simulation
from isostable.power.andes.equations import Equations
from isostable.power.andes.zero_modes import FRAME_RATE, Regular
from isostable.power.rows import CaseError, suggest

if TYPE_CHECKING:
    import andes

TOUCH = 1e-7  # a limiter that so small a move from the equilibrium switches has its corner there


@dataclass(frozen=True)
class Origin:
    """What is known of a case beyond its equations."""

    name: str
    notices: tuple[str, ...] = ()
    suggested_input: str | None = None
    suggested_signal: str | None = None
    elements: Mapping[outages.Address, outages.Element] = field(default_factory=dict)
    reading: Mapping[str, Any] | None = None  # the arguments of `load_grid`, if it read a dyr file
    install: Callable[..., Any] | None = None  # reads those files again, with a stabiliser's record appended


class AndesSystem(System):
    """A grid with ANDES's models and variable names. `from_andes` and `load_grid` make one.

    `x_guess` is its equilibrium, and each input is added to a set point, in per unit. `notices` holds what
    the user should be told about the case, such as the events that were ignored. `loads` is
    ``"impedance"``, ``"current"`` or ``"power"``, or ``"mixed"`` if an ANDES case blends them.
    """

    def __init__(self, grid: Regular, inputs: Sequence[str] | None, origin: Origin) -> None:
        self._grid, self._origin, self._ss = grid, origin, grid.equations.ss
        if isinstance(inputs, str):
            raise CaseError(f"inputs must be a list of names, such as [{inputs!r}].")
        names = set_points.live(grid) if inputs is None else list(inputs)
        self._points = points = [set_points.find(self._ss, name) for name in names]
        if len(set(points)) < len(points):
            raise CaseError(f"The inputs must all differ, but are {names}.")

        def f(x: Traced, u: Traced) -> Array | Traced:
            return grid.apply(grid.equations.traced(x, u, points), x)

        super().__init__(
            f,
            grid.equilibrium,
            len(points),
            mass=grid.mass,
            name=origin.name,
            state_names=distinct(grid.equations.names),
            input_names=names,
            input_units=["p.u."] * len(points),
            phase_state=int(session.places(self._ss, self._ss.Bus.v)[0]),
        )
        expect_entries(self, grid.entries)
        self.notices, self.loads = origin.notices, loads.chosen(self._ss)
        self.suggested_input, self.suggested_signal = origin.suggested_input, origin.suggested_signal
        self.simulator = f"ANDES {session.import_andes().__version__}"

    def index(self, state: int | str) -> int:
        """The position of a variable, given by name or by index."""
        if isinstance(state, str) and state not in self.state_names:
            raise ValueError(f"There is no variable {state!r}. {suggest(state, self.state_names)}")
        return super().index(state)

    def with_inputs(self, names: Sequence[str] | None) -> AndesSystem:
        """The same grid with other inputs; None gives every set point that moves the network."""
        return AndesSystem(self._grid, names, self._origin)

    def device_of(self, name: str) -> str:
        """The device and bus of a variable or an input, such as ``GENROU 3 at bus 8``."""
        if name in self.state_names:
            return session.label(*session.owner(self._ss, self.index(name)))
        point = set_points.find(self._ss, name)
        return session.label(self._ss.models[point.model], point.position)

    def usual_signal(self, name: str) -> str:
        """The speed of the machine that a variable belongs to or serves, or else the variable itself."""
        for model, position in session.lineage(*session.owner(self._ss, self.index(name))):
            if model.group == "SynGen" and "omega" in model.states:
                return self.state_names[model.omega.a[position]]
        return name

    def local_signals(self, input_name: str) -> tuple[str, ...]:
        """The variables that can be measured at the plant of an input, most conventional first."""
        places = set_points.local_signals(self._ss, set_points.find(self._ss, input_name))
        return tuple(self.state_names[place] for place in places)

    def installed(self, law: object) -> Any:
        """This grid with the law's dyr record read back, for `quench` to simulate. None if there is none."""
        return self._origin.install(self, law) if self._origin.install else None

    def check_states(self, states: ArrayLike) -> None:
        """Refuse states, shape (m, n), at which these equations are not ANDES's, or mean nothing."""
        states = np.atleast_2d(states)
        _check_idle(self._grid.equations, states)
        for model in self._ss.SynGen.models.values():
            if (slips := np.ptp(states[:, model.delta.a], axis=0) > 2 * np.pi).any():
                machine = session.label(model, int(slips.argmax()))
                raise AssumptionError(f"{machine} slips a pole, in the only oscillation that was found.")

    def acting_limiters(self, states: ArrayLike) -> dict[str, float]:
        """The limiters that act on a cycle, with the share of `states`, shape (m, n), at which each does."""
        self.check_states(states)
        shares = {name: float(on.mean()) for name, on in _limiters(self._grid, np.atleast_2d(states)).items()}
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def simulate_loop(
        self,
        x0: ArrayLike,
        horizon: float,
        *,
        step: float,
        feedback: Sequence[ArrayLike] | None = None,
        limit: ArrayLike = np.inf,
        xi0: ArrayLike | None = None,
        stop: Callable[[float, Array], bool] | None = None,
    ) -> tuple[Array, Array, Array]:
        """ANDES's own simulation from `x0`: times (m,), variables (m, n) and inputs (m, p).

        With ``feedback = (A, B, C, D)`` and ``d = x - x_guess``, the controller is ``ξ' = A·ξ + B·d`` and
        ``u = clip(C·ξ + D·d, ±limit)``. It starts at `xi0`, or else at rest. The run ends early once
        ``stop(t, x)`` is true.
        """
        n, p = self.n_states, self.n_inputs
        start = np.asarray(x0, dtype=float)
        if start.shape != (n,) or not np.isfinite(start).all():
            raise ValueError(f"x0 must be {n} finite numbers, one for each variable.")
        if not 0 < step <= horizon < np.inf:
            raise ValueError(
                f"step and horizon must satisfy 0 < step ≤ horizon, but are {step} and {horizon}."
            )
        if feedback is None:
            feedback = np.zeros((0, 0)), np.zeros((0, n)), np.zeros((p, 0)), np.zeros((p, n))
        controller = simulation.Controller(feedback, limit, xi0)
        return simulation.run(self._grid, self._points, controller, start, horizon, step, stop)


@working("Reading the ANDES system")
def from_andes(ss: andes.System, inputs: Sequence[str] | None = None) -> AndesSystem:
    """The equations of an ANDES system, as a `System` with ANDES's variable names.

    The common angle and idle states are taken out, timed events are ignored, and the result is compared with
    ANDES's own residual. `ss` is left as it was.

    Parameters
    ----------
    ss
        An ``andes.System`` that has been set up.
    inputs
        Set points, each written ``MODEL.IDX.SETPOINT``, such as ``"SEXS.1.vref"``. By default, every set
        point that moves the network.

    Raises
    ------
    CaseError
        If a model cannot be represented, or the case does not initialise. The message names the device.
    """
    if not isinstance(ss, session.import_andes().System):
        raise TypeError(f"from_andes takes the system that andes.load returns, not {ss!r}.")
    if not ss.is_setup:
        raise CaseError("The ANDES system has not been set up. Call ss.setup() first.")
    with session.quiet():
        twin = session.duplicate(ss)
    return convert(twin, inputs, Origin(ss.name or Path(ss.files.case or "grid").stem))


def start(ss: andes.System, origin: Origin) -> list[str]:
    """Bring a system to rest in ANDES. Returns all that the user should know of it so far."""
    notices = [*origin.notices, *session.initialise(ss)]
    if static := [session.label(m, int(i)) for m in (ss.Slack, ss.PV) for i in np.flatnonzero(m.ue.v)]:
        notices.append(
            f"These generators have no dynamic model, and hold their voltage: {session.listing(static)}."
        )
    return [*notices, *differences.notices(ss), loads.notice(ss)]


def convert(ss: andes.System, inputs: Sequence[str] | None, origin: Origin) -> AndesSystem:
    """`from_andes` for a system that is ours to change."""
    notices = start(ss, origin)
    equations = Equations(ss)
    equations.check_memory()
    _check_idle(equations, equations.start[None])
    equations.check_residual()
    grid = Regular(equations)
    notices += _remarks(grid)
    return AndesSystem(grid, inputs, replace(origin, notices=tuple(notices)))


def distinct(names: Sequence[str]) -> list[str]:
    """ANDES gives one name to the devices ``1`` and ``GENROU_1``; number the later ones."""
    seen: Counter[str] = Counter()
    found = []
    for name in names:
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return found


@np.errstate(all="ignore")
def _check_idle(equations: Equations, states: Array) -> None:
    for evaluation in equations.evaluations(states):
        model = evaluation.model
        for name, value in evaluation.triggered().items():
            on = np.broadcast_to(np.asarray(value) * model.ue.v, (len(states), model.n)).any(axis=0)
            if on.any():
                raise AssumptionError(
                    f"{session.label(model, int(np.argmax(on)))} enters its ride-through or protection logic "
                    f"({name}), which has a memory and cannot be represented. If that logic is not what you "
                    "are studying, widen its thresholds, such as Vdip, Vup or Vfrz."
                )


@np.errstate(all="ignore")
def _limiters(grid: Regular, states: Array) -> dict[str, Array]:
    """For each limiter that holds its signal at some of `states` but not at all of them, where it does."""
    found = {}
    for evaluation in grid.equations.evaluations(states):
        model, places = evaluation.model, grid.equations.places[evaluation.devices.name]
        evaluation.rows()
        for stop in evaluation.stops:
            if model.group == "StaticLoad":  # its limiter serves only the power flow
                continue
            on = np.broadcast_to(np.asarray(stop.reached) > 0, (len(states), model.n))
            signal = model.discrete[stop.limiter].u.name
            matters = grid.reaches_network[places[signal]] if signal in places else True
            if (own := stop.limiter.removesuffix("_lim")) in places:
                matters = matters & ~np.isin(places[own], grid.blocked)
            for i in np.flatnonzero(on.any(axis=0) & ~on.all(axis=0) & matters & (model.ue.v > 0)):
                found[f"{session.label(model, int(i))}: {stop.limiter} ({stop.bound})"] = on[:, i]
    return found


def _remarks(grid: Regular) -> list[str]:
    """What else the user should know of a case."""
    remarks = []
    if len(grid.blocked):
        remarks.append(
            "These variables rest on a limit, and the analysis holds them there, though in a simulation they "
            f"can move away from it: {session.listing([grid.equations.names[k] for k in grid.blocked])}."
        )
    move = TOUCH * np.random.default_rng(0).choice([-1.0, 1.0], grid.equations.size)
    if corners := list(_limiters(grid, grid.equilibrium + np.array([move, -move]))):
        remarks.append(
            "These limiters are just reached at the equilibrium, so its modes hold for a move to one side "
            f"only: {session.listing(corners)}."
        )
    if any(frame.rate != FRAME_RATE for frame in grid.frames):
        remarks.append(
            "Nothing holds the frequency: no governor acts, and no machine or load damps it. Its drift is "
            "left out, so speeds are measured from the slow part of the machines' mean speed."
        )
    if grid.undetermined:
        names = [grid.equations.names[place] for place in grid.undetermined]
        remarks.append(
            "These states could rest at other values too, as when two integrators hold one quantity, and are "
            f"drawn slowly back to those of the power flow: {session.listing(names)}."
        )
    return remarks
