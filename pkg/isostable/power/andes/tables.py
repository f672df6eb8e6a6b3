"""The devices of an ANDES system, and its branches and units as ``--trip`` names them."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from isostable.power.device import Device
from isostable.power.outages import Element, Topology, sites

if TYPE_CHECKING:
    import andes
    from andes.core import Model


class Tables:
    """A case has no identifiers, so the branches or the units in one place count from 1."""

    def __init__(self, ss: andes.System) -> None:
        self.ss = ss
        self.devices = {
            name: [Device(name, idx, "Bus" if model is ss.Bus else model.group) for idx in model.idx.v]
            for name, model in ss.models.items()
            if "idx" in model.params
        }
        every = [device for devices in self.devices.values() for device in devices]
        known = {(key, d.idx): d for d in every for key in (d.model, ss.models[d.model].group)}
        for name, devices in self.devices.items():
            links = sorted(
                ss.models[name].idx_params.values(), key=lambda link: not link.get_property("mandatory")
            )
            for link in links if name != "Bus" else ():
                for device, idx in zip(devices, link.v, strict=False):
                    if (linked := known.get((link.model, idx))) and link.name not in ("busf", "coi", "coi2"):
                        device.links[link.name] = linked
        self.elements: dict[Element, Device] = {}
        seen = Counter[tuple[int, ...]]()
        for device in (d for name in ("Line", "Slack", "PV") for d in self.devices[name]):
            ends = (device.links[k] for k in ("bus", "bus1", "bus2") if k in device.links)
            numbers = [str(bus.idx).removesuffix(".0") for bus in ends]
            if numbers and all(number.isdecimal() for number in numbers):
                seen[buses := tuple(sorted(map(int, numbers)))] += 1
                self.elements[element := Element(buses, seen[buses])] = device
                device.element = element.code
        where = sites(self.elements)
        for device in (d for d in every if d.model != "Bus"):
            chain = device.lineage()
            units = [linked for d in chain for linked in d.links.values() if linked.group == "StaticGen"]
            device.element = units[0].element if units else device.element
            device.site = where.get(
                str(device.element), str(chain[-1].idx) if chain[-1].group == "Bus" else None
            )

    def at(self, model: Model, position: int | np.integer) -> Device:
        return (self.devices.get(model.class_name) or self.devices["Bus"])[position]

    def topology(self) -> Topology:
        models = self.ss.models
        on = {
            d for name, each in self.devices.items() for d, u in zip(each, models[name].u.v, strict=True) if u
        }
        replaced = {linked for d in on for linked in d.links.values() if linked.group == "StaticGen"}
        lines = [d for name in ("Line", "Jumper") for d in self.devices[name] if d in on]
        return Topology(
            {element: device in on or device in replaced for element, device in self.elements.items()},
            [bus for bus in self.devices["Bus"] if bus in on],
            [line for line in lines if on >= {line.links.get("bus1"), line.links.get("bus2")}],
        )

    def take_out(self, element: Element) -> None:
        """Switch off an element, before the system is set up."""
        for name, devices in self.devices.items():
            for k, device in enumerate(devices):
                if device.element == element.code:
                    self.ss.models[name].u.v[k] = 0
