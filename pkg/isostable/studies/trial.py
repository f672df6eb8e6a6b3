"""One plant under each controller: the unit of work of a sweep."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from isostable.amplitude.oscillation import find_cycle
from isostable.control import LinearLaw, ManifoldLaw, Observer, simulate
from isostable.control.controller import Controller
from isostable.control.simulation.metrics import THRESHOLD
from isostable.control.simulation.plant import limit_sets
from isostable.errors import AssumptionError, ConvergenceError
from isostable.manifold.model import ReducedModel
from isostable.manifold.reduce import reduce
from isostable.numerics.compiling import Array
from isostable.numerics.progress import showing
from isostable.orbit.ends import Ends
from isostable.power import Case
from isostable.studies.checkpoint import Record, Rows
from isostable.studies.runner import FAILURES, describe

Settings = tuple[tuple[str, float], ...]
Point = tuple[Settings, int]  # the swept values, and the number of the random plant


@dataclass(frozen=True)
class Trial:
    """What all the points of a sweep share. `token` names one call, so that a worker designs only once."""

    token: str
    case: Case = field(compare=False)
    designs: Rows = field(compare=False)
    errors: Callable[[Case, int], Case] = field(compare=False)
    sensor: Mapping[str, float] = field(compare=False)
    redesign: bool = field(compare=False)

    @showing(False)  # the sweep has one bar, and a worker has no line of its own to draw on
    def __call__(self, point: Point) -> Rows:
        settings, number = point
        try:
            controllers = self.controllers(settings)
            nominal = self.case.with_overrides(dict(settings)) if settings else self.case
            plant = self.errors(nominal, number)
            about, start = _examine(plant, controllers[0].model)
        except FAILURES as error:
            return self.unfinished("failed", error)
        if start is None:
            return [design | about for design in self.designs]
        return [
            design | about | _outcome(plant, controller, start, about["uncontrolled_rms"])
            for design, controller in zip(self.designs, controllers, strict=True)
        ]

    def unfinished(self, status: str, error: Exception) -> Rows:
        return [design | {"status": status, "reason": describe(error)} for design in self.designs]

    def controllers(self, settings: Settings) -> list[Controller]:
        """The controllers for these swept values. Limits and horizons reach them even with no new design."""
        own = tuple(
            s for s in settings if self.redesign or s[0].strip().lower().startswith(("control.", "input."))
        )
        if isinstance(found := _designed(self, own), Exception):
            raise found
        return found


@functools.lru_cache(maxsize=2)  # points come in order, so only the latest designs are needed
def _designed(trial: Trial, settings: Settings) -> list[Controller] | Exception:
    try:
        case = trial.case.with_overrides(dict(settings)) if settings else trial.case
        model = reduce(case.system)
    except (AssumptionError, ConvergenceError) as error:
        return type(error)(f"There is no design model. {error}")
    return [_controller(case, model, design, trial.sensor) for design in trial.designs]


def _controller(case: Case, model: ReducedModel, design: Record, sensor: Mapping[str, float]) -> Controller:
    control, linear = case.control, design["law"] == "linear"
    law = (
        LinearLaw(model, control.limit, gamma=design["gamma"])
        if linear
        else ManifoldLaw(model, control.limit, c_theta=design["c_theta"], delta=control.delta)
    )
    if design["loop"] != "observer":
        return law.plan(control.horizon) if design["loop"] == "open" else law
    options = {name: value for name, value in sensor.items() if name != "noise"}
    observer = Observer(model, case.system.phase_state, linear=linear, plus=None, **options)
    return observer.controller(law, noise=sensor.get("noise", 0.0))


def _examine(plant: Case, model: Ends) -> tuple[Record, Array | None]:
    """What the plant does with no control, and phase zero of its cycle if it has one."""
    system = plant.system
    equilibrium, cycle = limit_sets(system, model)
    pole = equilibrium.unstable_eigenvalue
    about: Record = {"status": "ok", "reason": "", "growth_rate": pole.real, "frequency": pole.imag}
    if pole.real < 0:
        about.update(status="stable", reason="The equilibrium is stable: there is nothing to damp.")
        return about, None
    if obstacle := cycle if isinstance(cycle, str) else getattr(cycle, "obstacle", ""):
        about |= {"status": "outside", "reason": obstacle}
    try:  # a plant with a second unstable mode is outside the premises, but may still have a cycle
        loop = (find_cycle(system, equilibrium) if isinstance(cycle, str) else cycle).states
    except (AssumptionError, ConvergenceError):
        return about, None
    rms = np.sqrt(np.mean(system.field(loop)[:, system.phase_state] ** 2))
    return about | {"uncontrolled_rms": float(rms)}, loop[0]


def _outcome(plant: Case, controller: Controller, start: Array, uncontrolled: float) -> Record:
    try:
        run = simulate(plant.system, controller, plant.control.horizon, start=start)
    except FAILURES as error:
        return {"status": "failed", "reason": describe(error)}
    residual = run.final_rms / uncontrolled
    return run.metrics | {"residual": residual, "success": residual < THRESHOLD}
