"""What is to be damped: a cycle, or a mode up to some amplitude. Either is the first part of a curve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from isostable.amplitude.balanced import curve_of
from isostable.amplitude.curve import Curve
from isostable.amplitude.cutting import up_to
from isostable.amplitude.ends import ends_of
from isostable.amplitude.leading import grows_beyond, led_to
from isostable.control import checks, sizing
from isostable.design.tune import checked_target
from isostable.dynamics.system import System
from isostable.manifold.curve import model_curve
from isostable.manifold.model import ReducedModel
from isostable.manifold.reduce import reduce_quickly
from isostable.orbit.ends import Ends
from isostable.orbit.modes import find_mode

AMPLITUDES = np.append(1e-3, np.linspace(0, 1, 41)[1:])  # on a model's curve; the first is all but linear
# Of the whole curve, whose far end is no longer an oscillation that anyone would allow.
USUAL_AMPLITUDE = 0.25


@dataclass(frozen=True, eq=False)
class Task:
    """Keep the damping ratio `target` all along `curve`. `outer` has the curve up to each cycle beyond."""

    curve: Curve
    target: float = 0.0
    outer: tuple[Curve, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def system(self) -> System:
        assert self.curve.system is not None
        return self.curve.system

    @cached_property
    def model(self) -> Ends:
        return ends_of(self.curve)

    @classmethod
    def of_model(cls, system: System, model: ReducedModel, signal: str | None = None) -> "Task":
        """The cycle that the equilibrium's growing pair leads to."""
        if checks.checked_model(model).origin.get("fingerprint") != system.vector_field.fingerprint():
            raise ValueError(
                "model was reduced from other equations or parameters than system's. Leave it out."
            )
        moves = signal is not None and model.equilibrium.right[system.index(signal)]
        curve = model_curve(system, model, sizing.eta_at(model, AMPLITUDES), signal if moves else None)
        whole = curve_of(system, model.equilibrium, curve.signal, None) if grows_beyond(curve) else curve
        return cls(curve, 0.0, _outer(whole, curve.amplitude[-1]))


def _outer(whole: Curve, amplitude: float) -> tuple[Curve, ...]:
    """The curve up to each attracting cycle beyond the one at about this `amplitude`."""
    sizes = np.array([cycle.amplitude for cycle in whole.cycles if cycle.attracting])
    first = abs(sizes - amplitude).argmin() + 1 if len(sizes) else 0
    return tuple(up_to(whole, size) for size in sizes[first:])


def task_of(
    system: System,
    model: ReducedModel | None,
    signal: str | None,
    frequency: float | None,
    target: float | None,
    swing: float | None,
    start: ArrayLike | None,
) -> Task:
    """The task that these arguments of `quench` describe."""
    aim = checked_target(target)
    swing = None if swing is None else checks.number("swing", swing)
    frequency = None if frequency is None else checks.number("frequency", frequency)
    checks.require_inputs(system.name, system.n_inputs)
    if all(setting is None for setting in (frequency, target, swing, start)):
        return Task.of_model(system, reduce_quickly(system) if model is None else model, signal)
    if model is not None or not (swing is None or start is None):
        raise ValueError("Give only one of start, swing and model, and no target or frequency with a model.")
    if start is not None:
        whole, cycle = led_to(system, start, signal, frequency)
        return Task(up_to(whole, cycle), aim, _outer(whole, cycle))
    whole = curve_of(system, find_mode(system, frequency), signal, swing)
    if swing is not None:
        return Task(up_to(whole, swing), aim)
    if cycles := [cycle.amplitude for cycle in whole.cycles if cycle.attracting]:
        return Task(up_to(whole, cycles[-1]), aim)
    note = "No swing was given and no cycle sets one, so it is a quarter of the largest on the mode's curve."
    return Task(up_to(whole, USUAL_AMPLITUDE * whole.amplitude.max()), aim, notes=(note,))
