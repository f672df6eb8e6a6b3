"""A grid's variables and set points by name, and the signals near a set point."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from isostable.numerics.compiling import Array
from isostable.numerics.names import Names
from isostable.power.device import Device, position_of, short
from isostable.power.engine.equations import Equations, Model
from isostable.power.engine.zero_modes import Regular
from isostable.power.messages import CaseError, suggest

# What a plant can measure, most conventional first: (group of models, variable).
SIGNALS = (
    ("SynGen", "omega"),
    ("Bus", "v"),
    ("SynGen", "Pe"),
    ("RenGen", "Pe"),
    ("RenGen", "Qe"),
    ("SynGen", "vf"),
)


class SetPoint(NamedTuple):
    """One of a device's set points. An input is added to the setting at `slot`, times `sign`."""

    device: Device
    key: str
    slot: int
    sign: float


def input_names(names: Sequence[str], points: Sequence[SetPoint]) -> Names:
    """Each may be spelled ``SEXS.1.vref``, ``SEXS.SEXS_1.vref`` or ``SEXS.31:1.vref``."""
    spellings, places = {}, {}
    for name, (device, key, _, _) in zip(names, points, strict=True):
        for idx in filter(None, (short(device.model, device.idx), device.idx, device.address)):
            spellings[f"{device.model}.{idx}.{key}"] = name
        places[name] = f"bus {device.site}" if device.site else ""
    return Names.of(names, spellings, places)


def _point(model: Model, device: Device, key: str) -> SetPoint:
    block, k = model.homes[device]
    name, sign = block.set_points[key]
    return SetPoint(device, key, int(block.places[name][k]) - model.size, sign)


def parsed(name: str, offered: Mapping[str, Collection[str]]) -> tuple[str, str, str]:
    """The model, the device and the key of an input. `offered` has the keys of each model."""
    model, _, rest = str(name).partition(".")
    idx, _, key = rest.rpartition(".")
    if not idx:
        raise CaseError(f"An input is written MODEL.IDX.SETPOINT, such as SEXS.1.vref, not {name!r}.")
    if not offered.get(model):
        raise CaseError(
            f"The case has no {model} with a set point. {suggest(model, filter(offered.get, offered))}"
        )
    if key not in offered[model]:
        raise CaseError(f"{model} has no set point {key!r}. {suggest(key, offered[model])}")
    return model, idx, key


def find(model: Model, name: str) -> SetPoint:
    """The set point called `name`."""
    kind, idx, key = parsed(name, {block.name: block.set_points for block in model.blocks.values()})
    devices = model.blocks[kind].devices
    return _point(model, devices[position_of(devices, idx)], key)


def live(grid: Regular) -> dict[str, SetPoint]:
    """Every set point that moves the network, but not a machine's own if a controller has taken over."""
    model, alive = grid.equations.model, grid.equations.alive
    acts = abs(grid.slopes[:, model.size :]).T @ (1.0 * grid.reaches_network) > 0
    taken = {
        (device.lineage()[1], key)
        for group, key in (("Exciter", "vref"), ("TurbineGov", "pref"))
        for block in model.blocks.values()
        if block.group == group
        for device, on in zip(block.devices, alive[block.places[next(iter(block.masses))]], strict=True)
        if on
    }
    taken |= {(device.links["syn2"], "pref") for device in model.homes if "syn2" in device.links}
    points: Iterable[SetPoint] = (
        _point(model, device, key)
        for block in model.blocks.values()
        for key in block.set_points
        if (block.name, key) != ("GENCLS", "vref")  # a classical machine has no field winding
        for device in block.devices
        if (device, key) not in taken
    )
    return {f"{p.device.model}.{p.device.idx}.{p.key}": p for p in points if acts[p.slot]}


def local_signals(model: Model, device: Device) -> list[int]:
    """The variables that can be measured at the plant of a device."""
    found = (
        model.place(each, name) for group, name in SIGNALS for each in device.lineage() if each.group == group
    )
    return [place for place in found if place is not None]


def channels(equations: Equations, everything: bool) -> Array:
    """The variables that an engineer would choose to record, or else all that are in service."""
    model, alive = equations.model, equations.alive
    if everything:
        return np.flatnonzero(alive)
    wanted = {"Bus": "v a", "SynGen": "delta omega Pe Qe vf tm", "RenGen": "delta omega theta Pe Qe"}
    blocks = sorted(model.blocks.values(), key=lambda block: block.group != "Bus")
    places = [b.places[name] for b in blocks for name in wanted.get(b.group, "").split() if name in b.masses]
    return np.concatenate([each[alive[each]] for each in places])


def unit(variable: str, owner: Device) -> str:
    """That of a variable which an engineer would watch, and nothing for the others."""
    name = variable.partition(" ")[0]
    if owner.model != "Bus" and owner.group not in ("SynGen", "RenGen"):
        return ""
    if name in ("a", "delta"):
        return "rad"
    return "p.u." * (name in ("v", "Pe", "Qe", "vf") or (name, owner.group) == ("omega", "SynGen"))
