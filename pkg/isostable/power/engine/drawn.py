"""Devices whose model is one of our block diagrams: where their variables stand, and how they start."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from isostable.numerics.compiling import Array
from isostable.power.device import Device
from isostable.power.engine.block import DEAD_BAND, LOWER, ROW, UPPER, Block, Given, Outputs, Stop
from isostable.power.messages import CaseError, listing
from isostable.power.models.diagram import GROUPS, diagram
from isostable.power.models.formulas import Values
from isostable.power.models.terms import plain

BEYOND = 1e-6  # a start that passes a limit by less is on it, to the accuracy of the power flow


class Layout:
    """The variables of a grid and then its settings, with their values at the start."""

    def __init__(self, variables: Array) -> None:
        self.size, self.values = len(variables), np.append(variables, 0.0)  # a missing link reads the zero
        self.homes: dict[Device, tuple[Block, int]] = {}

    def add(self, block: Block) -> None:
        self.homes.update({device: (block, k) for k, device in enumerate(block.devices)})

    def settings(self, values: Array) -> Array:
        """The places of new settings."""
        self.values = np.append(self.values, values)
        return np.arange(len(self.values) - len(values), len(self.values))

    def place(self, device: Device | None, name: str) -> int:
        if device not in self.homes:
            return self.size
        block, k = self.homes[device]  # type: ignore[index]
        return block.places[name][k]

    def value(self, device: Device | None, name: str) -> float:
        """A parameter, or the starting value of a constant."""
        if device is None or name in device.values:
            return device.values[name] if device else 0.0
        block, k = self.homes[device]
        return block.parameter(name)[k]  # type: ignore[index]


class Drawn(Block):
    """It takes the variables from `first` on, and starts them at rest. `remarks` are for the user."""

    def __init__(
        self, devices: list[Device], layout: Layout, first: int, system: Mapping[str, float]
    ) -> None:
        d = self.diagram = diagram(devices[0].model)
        set_points = {key: (name, 1.0) for key, name in d.set_points.items()}
        super().__init__(d.name, d.group, devices, switches=tuple(d.switches), set_points=set_points)
        self.currents = d.currents
        self.remarks: list[tuple[str, str]] = []
        for name, (link, source) in d.outers.items():
            self.places[name] = np.array([layout.place(each.links.get(link), source) for each in devices])
        self.start = Values.at_start(d, self._known(layout, system))
        for k, (name, variable) in enumerate(d.variables.items()):
            self.places[name] = first + k * len(devices) + np.arange(len(devices))
            layout.values[self.places[name]] = self.start[name]
            self.masses[name] = self._each(variable.T or "0")
        for name in (*d.switches, *d.set_points.values()):
            self.places[name] = layout.settings(self._each(name))
        for name, formula in d.moved.items():
            layout.values[self.places[name]] = self.start.of(formula)
        for condition, how in d.differences:
            self.remarks += [(how, str(devices[k])) for k in np.flatnonzero(self._each(condition))]
        self._bounds: dict[tuple[str, int], tuple[str, Array]] = {}  # each formula, and how far it is widened
        self._limit()
        layout.add(self)

    def _each(self, formula: str) -> Array:
        return np.broadcast_to(self.start.of(formula), len(self.devices)).astype(float)

    def _known(self, layout: Layout, system: Mapping[str, float]) -> dict[str, Any]:
        d, devices = self.diagram, self.devices
        known: dict[str, Any] = {name: layout.values[at] for name, at in self.places.items()} | dict(system)
        for name, usual in {"Sn": 1.0, **d.parameters}.items():
            known[name] = np.array([device.values.get(name, usual) for device in devices], dtype=float)
        for condition, reason in d.requirements:
            for k in np.flatnonzero(Values.at_start(d, known).of(condition) == 0):
                raise CaseError(f"{devices[k]}: {reason}.")
        for name, kind in d.scaled.items():
            known[name] = known[name] * (known["Sn"] / system["sys_mva"]) ** (1 if kind == "power" else -1)
        for name, (link, source) in d.borrowed.items():
            known[name] = np.array([layout.value(device.links.get(link), source) for device in devices])
        return known

    def _limit(self) -> None:
        d, needs = self.diagram, dict[tuple[str, int], str]()  # one remark for each bound of each device
        for name, limit in d.limits.items():
            for side, sign, bound in zip((LOWER, UPPER), (-1, 1), limit.bounds, strict=True):
                if bound is None:
                    continue
                value, edge = self._each(name), self._each(bound)
                excess = np.maximum(sign * (value - edge), 0) * limit.widen
                self._bounds[name, side] = bound, sign * excess
                label = bound if bound in d.parameters else f"{name}_{'max' if sign > 0 else 'min'}"
                self.limits[name, side] = f"{name}_lim", label
                for k in np.flatnonzero(excess > BEYOND).tolist():
                    need = f"needs {name} = {value[k]:.4g}, beyond {bound} = {edge[k]:.4g}"
                    needs.setdefault((bound, k), f"{self.devices[k]} {need}")
        widened = (
            "These devices start beyond a limit, from which PSS/E would drift. The limit is moved to the "
            "starting value; check it, and the dispatch"
        )
        self.remarks += [(widened, need) for need in needs.values()]

    def parameter(self, name: str) -> Array | None:
        return self._each(name) if name in self.start or name in self.start.formulas else None

    def outputs(self, given: Given) -> Outputs:
        d, now = self.diagram, Values(self.diagram.formulas, given, self.start)
        rows = {name: variable.row for name, variable in d.variables.items() if variable.row != "0"} | d.added
        outputs = {(name, ROW): now.of(formula) for name, formula in rows.items()}
        return outputs | {key: now.of(bound) + room for key, (bound, room) in self._bounds.items()}

    def stops(self, given: Given) -> list[Stop]:
        now, bands = Values(self.diagram.formulas, given, self.start), self.diagram.dead_bands.items()
        return super().stops(given) + [Stop(k, f"{k}_db", DEAD_BAND, now.of(inside)) for k, inside in bands]

    def resting(self, given: Given) -> dict[str, Array]:
        found: dict[str, Any] = defaultdict(bool)
        for (name, side), bound in self.outputs(given).items():
            if side != ROW and self.diagram.limits[name].widen:
                found[name] |= abs(plain(given[name] - bound)) < BEYOND
        return found


def started(devices: Sequence[Device], **system: float) -> tuple[list[Block], Layout, list[str]]:
    """A block for each model, at rest on a solved power flow; and the notices. `system` is common to all."""
    models: dict[str, list[Device]] = defaultdict(list)
    for device in sorted(devices, key=lambda device: GROUPS.index(device.group)):
        models[device.model].append(device)
    sizes = [len(each) * len(diagram(name).variables) for name, each in models.items()]
    layout, remarks = Layout(np.zeros(sum(sizes))), defaultdict[str, list[str]](list)
    blocks = [
        Drawn(each, layout, first, system)
        for each, first in zip(models.values(), np.cumsum([0, *sizes]), strict=False)
    ]
    for remark, device_text in (pair for block in blocks for pair in block.remarks):
        remarks[remark].append(device_text)
    return list(blocks), layout, [f"{remark}: {listing(where)}." for remark, where in remarks.items()]
