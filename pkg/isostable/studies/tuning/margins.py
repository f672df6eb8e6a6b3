"""What a plant's engineer checks in a stabiliser: its phase against the ideal, and its gain margin."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from isostable.design.tuning.plant import Plant
from isostable.numerics.compiling import Array
from isostable.power.device import Device
from isostable.power.engine.system import Grid
from isostable.studies.tuning.sites import plant_of, stabilisers

BAND = np.geomspace(0.1, 4, 60)  # Hz; of the phases
SWEEP = np.geomspace(0.01, 30, 400)  # Hz, 2% apart, which resolves a mode with as much damping


@dataclass(frozen=True, eq=False)
class Margin:
    """A stabiliser's `phase` and the `ideal` at each `frequency`, in degrees over the speed and in Hz.

    The ideal makes up for the lag from the exciter to the torque, with all rotors held. `gain` is the factor
    on its gain at which a mode starts to grow. It is inf if none does, and None if one grows already.
    """

    name: str
    gain: float | None
    frequency: Array = field(repr=False)
    phase: Array = field(repr=False)
    ideal: Array = field(repr=False)


def _responses(plant: Plant, hertz: Array, *places: Sequence[int | None]) -> Array:
    """Of the k-th of each list of places to the k-th input, shape (lists, frequencies, inputs)."""
    rows, own = np.array(places), np.arange(len(plant.signals))
    return np.stack([plant.response(2j * np.pi * each)[rows, own] for each in hertz], axis=1)


def gain_margins(plant: Plant) -> Array:
    """With T from a stabiliser's output round to itself, k times its gain has a mode at ``T = 1/(k − 1)``."""
    (loop,) = _responses(plant, SWEEP, list(plant.signals))
    low, high = loop[:-1], loop[1:]
    with np.errstate(all="ignore"):
        crossing = (low + (high - low) * low.imag / (low - high).imag).real
        return 1 + 1 / np.where(low.imag * high.imag < 0, crossing, 0).max(axis=0, initial=0)


def _degrees(responses: Array) -> Array:
    return np.degrees(np.unwrap(np.angle(responses), axis=0))


def margins(devices: Sequence[Device], cases: Sequence[Grid], stable: bool) -> list[Margin]:
    """The phases are those of the first case, and the gain margins the least of all."""
    grid, place = cases[0], cases[0].model.place
    outputs, machines = [place(d, "vsout") for d in devices], [d.lineage()[2] for d in devices]
    plants = [plant_of(case, [d.lineage()[1] for d in devices], outputs) for case in cases]
    gains = np.min([gain_margins(plant) for plant in plants], axis=0) if stable else [None] * len(devices)
    output, speed = _responses(plants[0], BAND, outputs, [place(machine, "omega") for machine in machines])
    held = np.zeros(grid.n_states, dtype=bool)
    held[np.ravel(grid.equations.rotors[1:])] = True
    held[np.array([place(device, "vsout") for device in stabilisers(grid)])] = True
    jacobian = sparse.diags_array(1.0 * ~held) @ plants[0].jacobian - sparse.diags_array(1.0 * held)
    still = replace(plants[0], jacobian=jacobian, mass=grid.mass * ~held)
    (torque,) = _responses(still, BAND, [place(machine, "te") for machine in machines])
    rows = zip(devices, gains, _degrees(output / speed).T, -_degrees(torque).T, strict=True)
    return [
        Margin(f"{device.model}.{device.address}", gain and float(gain), BAND, phase, ideal)
        for device, gain, phase, ideal in rows
    ]
