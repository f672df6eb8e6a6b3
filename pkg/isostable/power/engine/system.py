"""A grid of standard models as a `System`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isostable.dynamics.implicit import Plant
from isostable.dynamics.loop import Feedback, Samples, Stop, run_loop
from isostable.dynamics.system import System, expect_entries
from isostable.errors import AssumptionError, ConvergenceError
from isostable.numerics.compiling import Array, Traced
from isostable.numerics.names import spelled
from isostable.power.device import Device
from isostable.power.engine import limiters, names
from isostable.power.engine.equations import Equations
from isostable.power.engine.failures import LASTING, Watch
from isostable.power.engine.plant import Inputs, grid_plant
from isostable.power.engine.settling import rest_without
from isostable.power.engine.zero_modes import Regular
from isostable.power.messages import CaseError, listing, suggest
from isostable.power.outages import Element, Outages


@dataclass(frozen=True)
class Origin:
    """What is known of a grid beyond its equations."""

    name: str
    loads: str
    notices: tuple[str, ...] = ()
    suggested_input: str | None = None
    suggested_signal: str | None = None
    reading: Mapping[str, Any] | None = None  # the arguments of `load_grid`, if it read a dyr file


def _rates(x: Traced, u: Traced, params: tuple) -> Traced:
    """`Regular.apply`, over the masses."""
    soft, inputs, frames, start, kept, leak, states = params
    moving = sum(frame(x - start) for frame in frames)
    return kept * soft(x, inputs(u)) - leak * (x - start) - states * moving


class Grid(System):
    """A grid of standard models. `load_grid` and `from_andes` make one.

    `x_guess` is its equilibrium, and each input is added to a set point, in per unit. `notices` holds what
    the user should be told about the case. `loads` is their kind as `load_grid` takes it, or ``"mixed"``.
    """

    def __init__(self, regular: Regular, inputs: Sequence[str] | None, origin: Origin) -> None:
        self.regular, self.equations, self.origin = regular, regular.equations, origin
        model = self.model = regular.equations.model
        if isinstance(inputs, str):
            raise CaseError(f"inputs must be a list of names, such as [{inputs!r}].")
        found = names.live(regular) if inputs is None else {name: names.find(model, name) for name in inputs}
        points = list(found.values())
        if inputs is not None and len(set(points)) < len(inputs):
            raise CaseError(f"The inputs must all differ, but are {list(inputs)}.")
        slots, signs = np.array([p.slot for p in points], dtype=int), np.array([p.sign for p in points])
        self._inputs = Inputs(self.equations.settings, slots, signs)
        states = np.sign(regular.mass)
        kept, leak = (part / np.where(states, regular.mass, 1) for part in (regular.kept, regular.leak))
        super().__init__(
            _rates,
            regular.equilibrium,
            len(points),
            mass=states,
            params=(model.soft, self._inputs, regular.frames, regular.start, kept, leak, states),
            name=origin.name,
            state_units=[names.unit(*each) for each in zip(model.names, model.owners, strict=True)],
            input_units=["p.u."] * len(points),
            phase_state=int(model.voltages[0]),
        )
        self.state_names, self.input_names = model.variables, names.input_names(list(found), points)
        expect_entries(self, regular.entries)
        self.notices, self.loads = origin.notices, origin.loads
        self.suggested_input, self.suggested_signal = origin.suggested_input, origin.suggested_signal

    @classmethod
    def of(cls, equations: Equations, inputs: Sequence[str] | None, origin: Origin) -> Grid:
        regular = Regular(equations)
        return cls(regular, inputs, replace(origin, notices=(*origin.notices, *limiters.remarks(regular))))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.state_names)}

    def index(self, state: int | str) -> int:
        """The position of a variable, given by name or by index."""
        if not isinstance(state, str):
            return super().index(state)
        if (name := spelled(self.state_names, state)) not in self._places:
            raise ValueError(f"There is no variable {state!r}. {suggest(state, self.state_names)}")
        return self._places[name]

    def with_inputs(self, names: Sequence[str] | None) -> Grid:
        """The same grid with other inputs; None gives every set point that moves the network."""
        return type(self)(self.regular, names, self.origin)

    def outages(self, outages: Outages = "all") -> dict[str, Element]:
        """Every branch and unit in service, or those of a file or a list, each by its name."""
        return self.equations.topology.listed(outages)

    def without(self, element: Element) -> Grid | str:
        """The grid as it settles after one of its `outages`, with no inputs; or why it has no such state."""
        if lost := self.equations.topology.cut_off([element]):
            return f"It splits the grid, and cuts off {listing(lost)}."
        if isinstance(found := rest_without(self.equations, [element]), str):
            return f"The grid has no equilibrium without it: {found}."
        origin = self.origin
        if origin.reading:
            trips = origin.reading["trip"] or []
            trips = [trips] if isinstance(trips, str) else trips
            origin = replace(origin, reading={**origin.reading, "trip": [*trips, element.code]})
        try:
            return type(self)(Regular(found), [], origin)
        except ValueError as error:  # as when no plant is left
            return str(error)

    def owner(self, name: str) -> Device:
        """The device of a variable or an input."""
        is_variable = " " in name or name in self._places
        return self.model.owners[self.index(name)] if is_variable else names.find(self.model, name).device

    def device_of(self, name: str) -> str:
        """The device and bus of a variable or an input, such as ``GENROU 3 at bus 8``."""
        return str(self.owner(name))

    def usual_signal(self, name: str) -> str:
        """The speed of the machine that a variable belongs to or serves, or else the variable itself."""
        speeds = (self.model.place(d, "omega") for d in self.owner(name).lineage() if d.group == "SynGen")
        return next((self.state_names[place] for place in speeds if place is not None), name)

    def local_signals(self, input_name: str) -> tuple[str, ...]:
        """The variables that can be measured at the plant of an input, most conventional first."""
        places = names.local_signals(self.model, names.find(self.model, input_name).device)
        return tuple(self.state_names[place] for place in places)

    def stabiliser_site(self, input_name: str) -> tuple[Sequence[str], float]:
        """The signals that `quench` tries at an input, and a factor on its cost there."""
        return self.local_signals(input_name), 1.0

    def installed(self, law: object) -> Any:
        """This grid with the law's dyr record read back, for `quench` to simulate. None if there is none."""
        return None

    def check_states(self, states: ArrayLike) -> None:
        """Refuse states, shape (m, n), at which these equations do not hold, or mean nothing."""
        states, angles = np.atleast_2d(states), self.equations.rotors[1]
        self.equations.check(states)
        for angle in angles[np.ptp(states[:, angles], axis=0) > 2 * np.pi]:
            raise AssumptionError(
                f"{self.model.owners[angle]} slips a pole, in the only oscillation that was found."
            )

    def acting_limiters(self, states: ArrayLike) -> dict[str, float]:
        """The limiters that act on a cycle, with the share of `states`, shape (m, n), at which each does."""
        self.check_states(states)
        found = limiters.acting(self.regular, np.atleast_2d(states))
        return dict(Counter({name: float(on.mean()) for name, on in found.items()}).most_common())

    def _watch(self, step: float) -> Callable[[Array], str | None]:
        watch, low = Watch(self.equations), 0.0

        def failure(states: Array) -> str | None:
            nonlocal low
            if lost := watch.lost(states):
                return f"synchronism is lost, by {listing(lost[1])}"
            sound = np.flatnonzero(~watch.low(states))
            low = step * (len(states) - 1 - sound[-1]) if len(sound) else low + step * len(states)
            return f"the voltage collapses, to {watch.lowest(states[-1])}" if low >= LASTING else None

        return failure

    def _plant(self, scale: Array) -> Plant:
        """Its limits are hard, and its variables are all per unit."""
        return grid_plant(self.equations, self._inputs, self.regular.frames)

    def simulate_loop(
        self,
        x0: ArrayLike,
        horizon: float,
        *,
        step: float,
        feedback: Sequence[ArrayLike] | None = None,
        limit: ArrayLike = np.inf,
        xi0: ArrayLike | None = None,
        stop: Stop | None = None,
    ) -> Samples:
        """A run from `x0`, with hard limits: times (m,), variables (m, n) and inputs (m, p).

        With ``feedback = (A, B, C, D)`` and ``d = x - x_guess``, the controller is ``ξ' = A·ξ + B·d`` and
        ``u = clip(C·ξ + D·d, ±limit)``. It starts at `xi0`, or else at rest. The run ends early once
        ``stop(t, x)`` is true.
        """
        start, islands = np.asarray(x0, dtype=float), Watch(self.equations).groups
        if start.shape != (self.n_states,) or not np.isfinite(start).all():
            raise ValueError(f"x0 must be {self.n_states} finite numbers, one for each variable.")
        if not 0 < step <= horizon < np.inf:
            raise ValueError(
                f"step and horizon must satisfy 0 < step ≤ horizon, but are {step} and {horizon}."
            )

        def is_over(time: float, x: Array) -> bool:
            if stop is not None and stop(time, x):
                return True
            if any(np.ptp(x[angles] - self.x_guess[angles]) > 2 * np.pi for angles, _ in islands):
                raise ConvergenceError(
                    f"The grid has lost synchronism by t = {time:.4g} s: a rotor slips a pole."
                )
            return False

        plant = self._plant(np.ones(self.n_states))
        law = Feedback(feedback, limit, xi0) if feedback else None
        return run_loop(plant, self.x_guess, start, horizon, step, law, is_over)
