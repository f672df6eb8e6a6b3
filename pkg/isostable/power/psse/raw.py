"""The network of a PSS/E raw file, as tables of devices in per unit of the system's base."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from isostable.power.device import Device
from isostable.power.messages import CaseError, listing
from isostable.power.outages import Element, Topology, identifier, sites
from isostable.power.psse import sections
from isostable.power.psse.fields import Record
from isostable.power.psse.transformers import Transformer, corrections

PLANT, SWING, ISOLATED = 2, 3, 4  # types of bus
SWITCH = range(2)
LEAST_REACTANCE = 1e-4  # p.u.; PSS/E's threshold for a branch of no impedance
NO_IMPEDANCE = 1e-7  # p.u.; less is rounding error, as in the arm of a star
TERMINALS = 1_000_000  # past PSS/E's bus numbers: a unit behind its own transformer at bus 7 is at 1000007
# Each table's group, and the values that a change may set.
TABLES = {
    "Bus": ("Bus", "u v0 a0"),
    "PQ": ("StaticLoad", "u p0 q0"),
    "Shunt": ("Shunt", "u g b"),
    "Line": ("Line", "u r x g b tap phi"),
    **dict.fromkeys(["PV", "Slack"], ("StaticGen", "u p0 q0 v0 qmax qmin Sn ra xs")),
}


def is_on(device: Device) -> bool:
    """Whether a device of the network is in service, with the buses that it stands at."""
    buses = (bus for name, bus in device.links.items() if name != "regulated")
    return bool(device.values["u"]) and all(bus.values["u"] for bus in buses)


class Network:
    """A raw file's devices. Each has the status ``u``. `dropped` lists the records that have no model.

    A unit is linked to its terminal as ``bus``, and to its bus in the file as ``at``. A load's ``p0`` and
    ``q0`` are at the stored voltage, and its ``parts`` are those that go with V and with V².
    """

    def __init__(self, path: Path) -> None:
        self.path, self.file = path, sections.read(path)
        header, records = self.file.header, self.file.sections
        self.base, self.hertz = header.number(1, 100.0), header.number(5, 60.0) or 60.0
        if min(self.base, self.hertz) <= 0:
            raise CaseError(f"{header.where}: the base power and frequency must be positive.")
        self.tables: dict[str, list[Device]] = {name: [] for name in TABLES}
        self.buses: dict[int, Device] = {}
        self.listed: dict[int, Record] = {}  # the buses that the file itself gives
        self.units: list[Device] = []
        self.circuits: dict[tuple[int, int, int | str], Device] = {}
        self.elements: dict[Element, list[Device]] = {}
        self.converters: list[Device] = []  # the buses of the devices that are dropped
        self.dropped: list[str] = []
        self.notices = list(self.file.notices)
        self._tables = corrections(self.file)
        self._remarks: dict[str, list[str]] = {}
        for record in records["bus"]:
            self._bus(record)
        for record in records["load"]:
            self._load(record)
        for record in records["fixed shunt"]:
            self._shunt(self._at(record), record.whole(2, 1, SWITCH), record.phasor(3) / self.base)
        for record in records["branch"]:
            self._branch(record)
        self._highest, rest = max(self.listed), iter(records["transformer"])
        for record in rest:
            self._transformer(record, rest)
        for record in records["switching device"]:
            on = int(record.whole(self.file.at("switching device STAT"), 1) != 0)
            self._line(record, on, 1j * record.number(3, LEAST_REACTANCE), 2)
        for record in records["generator"]:
            self._generator(record)
        for record in records["switched shunt"]:
            on = record.whole(self.file.at("switched shunt STAT"), 1, SWITCH) if self.file.version > 31 else 1
            b = record.number(self.file.at("switched shunt BINIT"), 0.0)
            self._shunt(self._at(record), on, 1j * b / self.base)
        where = sites(self.elements)
        for unit in self.units:
            unit.site = where[str(unit.element)]
        self._unmodelled()
        if any(any(load.values["parts"]) for load in self.tables["PQ"]):
            self.notices.append(
                "The raw file's current and admittance loads are such in the power flow, and then follow "
                "--loads."
            )
        self.notices += [f"{text}: {listing(items)}." for text, items in self._remarks.items()]

    def topology(self) -> Topology:
        elements = {element: any(map(is_on, devices)) for element, devices in self.elements.items()}
        return Topology(elements, *([*filter(is_on, self.tables[name])] for name in ("Bus", "Line")))

    def _add(self, model: str, links: dict[str, int], idx: int | None = None, **values: Any) -> Device:
        table, linked = self.tables[model], {name: self.buses[bus] for name, bus in links.items()}
        name = f"{model}_{len(table) + 1}" if idx is None else idx
        table.append(Device(model, name, TABLES[model][0], values, linked))
        return table[-1]

    def _remark(self, text: str, item: str) -> None:
        self._remarks.setdefault(text, []).append(item)

    def _at(self, record: Record, position: int = 0) -> int:
        """The bus that a field names. A minus sign only marks the metered end."""
        if (number := abs(record.whole(position))) not in self.listed:
            raise CaseError(f"{record.where}: there is no bus {number} in the bus data.")
        return number

    def _register(self, buses: list[int], name: str, *devices: Device) -> Element:
        if (element := Element(tuple(sorted(buses)), identifier(name))) in self.elements:
            self._remark("These are given twice, and both records are kept", str(element))
        self._extend(element, *devices)
        return element

    def _extend(self, element: Element, *devices: Device) -> None:
        self.elements.setdefault(element, []).extend(devices)
        for device in devices:
            device.element = element.code

    def _bus(self, record: Record) -> None:
        if (number := record.whole(0)) in self.listed:
            raise CaseError(
                f"{record.where}: bus {number} was already given, at {self.listed[number].where}."
            )
        self.listed[number] = record
        area, voltage = self.file.at("bus AREA"), self.file.at("bus VM")
        self.buses[number] = self._add(
            "Bus",
            {},
            number,
            u=int(record.whole(3, 1, range(1, 5)) != ISOLATED),
            area=record.whole(area, 1),
            zone=record.whole(area + 1, 1),
            owner=record.whole(self.file.at("bus OWNER"), 1),
            v0=record.number(voltage, 1.0) or 1.0,
            a0=math.radians(record.number(voltage + 1, 0.0)),
        )
        if self.file.version <= 30 and (power := record.phasor(4)):
            self._shunt(number, 1, power / self.base)

    def _load(self, record: Record) -> None:
        bus = self._at(record)
        power, current, admittance = (record.phasor(k) / self.base for k in (5, 7, 9))
        generation = record.phasor(14) / self.base if self.file.version >= 34 else 0j
        v = self.buses[bus].values["v0"]
        total = power + current * v + admittance.conjugate() * v**2
        total -= generation if generation and record.whole(16, 0) else 0
        load = self.add_load(bus, total, record.whole(2, 1, SWITCH)).values
        load.update(parts=(current, admittance.conjugate()), id=identifier(record.text(1, "1")))
        for k, name in (3, "area"), (4, "zone"), (11, "owner"):
            load[name] = record.whole(k, self.buses[bus].values[name])

    def add_load(self, bus: int, power: complex, on: int = 1) -> Device:
        return self._add("PQ", {"bus": bus}, u=on, p0=power.real, q0=power.imag, parts=(0, 0))

    def _shunt(self, bus: int, on: int, y: complex) -> Device:
        return self._add("Shunt", {"bus": bus}, u=on, g=y.real, b=y.imag)

    def _generator(self, record: Record) -> None:
        bus, name, at = self._at(record), record.text(1, "1"), self.file.at("generator MBASE")
        kind, on = self.listed[bus].whole(3, 1), record.whole(at + 6, 1, SWITCH)
        if on and kind == 1:
            self._remark("These units are off, since their buses are of type 1", f"{bus}:{name}")
        p, q, qmax, qmin = (
            record.number(k, default) / self.base
            for k, default in ((2, 0.0), (3, 0.0), (4, 9999.0), (5, -9999.0))
        )
        if on and self.file.version >= 36 and record.text(30):
            qmax = qmin = q  # a solved file has it on its droop
            self._remark("These units with a droop keep their stored reactive power", f"{bus}:{name}")
        elif (mode := record.whole(wind := self.file.at("generator WMOD"), 0)) in (2, 3):  # by a power factor
            factor = record.number(wind + 1, 1.0) or 1.0
            most = p * math.sqrt(max(1 - factor**2, 0)) / factor
            qmax, qmin = (abs(most), -abs(most)) if mode == 2 else (most, most)
        elif mode == 4:  # a fixed reactive power
            qmax = qmin = q
        regulated = record.whole(7, 0)
        if kind == SWING or regulated not in self.listed or self.listed[regulated].whole(3, 1) > PLANT:
            regulated = bus
        rating = record.number(at, self.base) or self.base
        z = record.phasor(at + 3) * self.base / rating
        step_up = (z, record.number(at + 5, 1.0) or 1.0) if z else None
        terminal = self._terminal(bus, name, *step_up) if step_up else bus
        unit = self._add(
            "Slack" if kind == SWING else "PV",
            {"bus": terminal, "at": bus, "regulated": regulated},
            len(self.units) + 1,
            u=on if kind in (PLANT, SWING) else 0,
            Sn=rating,
            v0=record.number(6, 1.0) or 1.0,
            ra=record.number(at + 1, 0.0),
            xs=record.number(at + 2, 1.0),
            share=record.number(at + 7, 100.0),  # of the reactive power, among the plants that regulate a bus
        )
        unit.values.update(p0=p, q0=q, qmax=qmax, qmin=qmin, step_up=step_up, id=identifier(name))
        self.units.append(unit)
        self._register([bus], name, unit)

    def _terminal(self, bus: int, name: str, z: complex, ratio: float) -> int:
        """A bus for a unit whose record holds its step-up transformer."""
        terminal = bus + TERMINALS
        while terminal in self.buses:
            terminal += TERMINALS
        self.buses[terminal] = self._add("Bus", {}, terminal, **self.buses[bus].values)
        self._join(bus, terminal, 1, z, tap=ratio)
        self._remark("These units are behind their own transformers", f"{bus}:{name} at bus {terminal}")
        return terminal

    def _branch(self, record: Record) -> None:
        at = self.file.at("branch GI")
        on, impedance = record.whole(at + 4, 1, SWITCH), complex(record.number(3, 0.0), record.number(4))
        element = self._line(record, on, impedance, 2, b=record.number(5, 0.0))
        for end in 0, 1:
            if y := record.phasor(at + 2 * end):
                self._extend(element, self._shunt(self._at(record, end), on, y))

    def _line(self, record: Record, on: int, z: complex, circuit: int, **more: float) -> Element:
        i, j, name = self._at(record, 0), self._at(record, 1), record.text(circuit, "1")
        self.circuits[i, j, identifier(name)] = line = self._join(i, j, on, z, **more)
        return self._register([i, j], name, line)

    def _join(self, bus1: int, bus2: int, on: int, z: complex, **more: float) -> Device:
        z = z if abs(z) > NO_IMPEDANCE else 1j * LEAST_REACTANCE
        values = dict(u=int(on), r=z.real, x=z.imag, g=0.0, b=0.0, tap=1.0, phi=0.0) | more
        return self._add("Line", {"bus1": bus1, "bus2": bus2}, None, **values)

    def _transformer(self, first: Record, rest: Iterator[Record]) -> None:
        buses = [self._at(first, k) for k in range(3 if first.whole(2, 0) else 2)]
        records = [first, *(next(rest, Record(first.where, [])) for _ in range(len(buses) + 1))]
        unit = Transformer(records, [self.listed[bus].number(2, 0.0) for bus in buses], self.base)
        status, ratios, shifts = first.whole(11, 1, range(5)), unit.ratios, unit.shifts
        found = [unit.correction(k, self.file, self._tables) for k in range(len(buses))]
        if None in found:
            self._remark(
                "These transformers' impedances are left uncorrected, for want of a table", first.where
            )
        factors = [factor or 1.0 for factor in found]
        if len(buses) == 2:
            z = unit.impedance(0) * factors[0] * ratios[1] ** 2
            element = self._line(first, status != 0, z, 3, tap=ratios[0] / ratios[1], phi=shifts[0])
        else:
            star = self._star(buses, unit.impedances, status != 0)
            arms = [  # `off` is the status that takes out one winding alone
                self._join(buses[k], star, status not in (0, off), z, tap=ratios[k], phi=shifts[k])
                for k, (z, off) in enumerate(zip(unit.arms(factors), (4, 2, 3), strict=True))
            ]
            element = self._register(buses, first.text(3, "1"), *arms, self.buses[star])
        if status not in (0, 4) and (y := unit.magnetising()):
            self._extend(element, self._shunt(buses[0], 1, y))

    def _star(self, buses: list[int], impedances: Record, on: bool) -> int:
        star = buses[2] + 1
        if star in self.buses:
            star = self._highest + len(self.buses) - len(self.listed) + 1
        while star in self.buses:
            star += 1
        v, angle = impedances.number(9, 1.0) or 1.0, math.radians(impedances.number(10, 0.0))
        self.buses[star] = self._add("Bus", {}, star, u=int(on), v0=v, a0=angle)
        return star

    def _unmodelled(self) -> None:
        for name in (*sections.NAMED, "induction machine"):
            working = [(first, ends) for first, on, ends in self._devices(name) if on]
            if working:
                ends = [self.buses[bus] for _, buses in working for bus in buses if bus in self.listed]
                fate = "replaced with loads that draw their stored power" if ends else "dropped"
                self.dropped.append(
                    f"{working[0][0].where}: the {name} data ({len(working)} in service) are {fate}"
                )
                self.converters += ends

    def _devices(self, name: str) -> Iterator[tuple[Record, bool, list[int]]]:
        """Each device of a kind with no model: its first line, whether it is in service, and its buses."""
        rest = iter(self.file.sections[name])
        for first in rest:
            if name == "FACTS":
                yield first, first.whole(3, 1) != 0, [first.whole(1), first.whole(2, 0)]
            elif name == "induction machine":
                yield first, first.whole(2, 1) != 0, [first.whole(0)]
            elif name == "GNE":
                yield first, True, []
                return
            else:
                many = name == "multi-terminal dc"
                counts = [first.whole(k) for k in (1, 2, 3)] if many else [2]
                lines = [line for _, line in zip(range(sum(counts)), rest, strict=False)]
                on = first.whole(4 if many else 1, int(name == "VSC dc")) != 0
                yield first, on, [line.whole(0) for line in lines[: counts[0]]]
