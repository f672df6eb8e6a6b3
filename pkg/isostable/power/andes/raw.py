"""The network of a PSS/E raw file, put into an ANDES system.

ANDES's own reader leaves out line shunts, second winding ratios and switching devices without a word, and
takes every branch to be on a base of 100 MVA. This one gives the devices the same names as it does.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from isostable.power.andes import sections, session
from isostable.power.andes.fields import Record, identifier
from isostable.power.andes.outages import Address, Element, Idx
from isostable.power.andes.transformers import Transformer, corrections
from isostable.power.rows import CaseError

if TYPE_CHECKING:
    import andes

PLANT, SWING, ISOLATED = 2, 3, 4  # types of bus
SWITCH = range(2)
LEAST_REACTANCE = 1e-4  # p.u.; PSS/E's threshold for a branch of no impedance
NO_IMPEDANCE = 1e-7  # p.u.; less is rounding error, as in the arm of a star
PADDING = 1e-8 + 1e-8j  # ANDES adds this to every impedance, which would make results depend on the base
TERMINALS = 1_000_000  # past PSS/E's bus numbers: a unit behind its own transformer at bus 7 is at 1000007
ANY_VOLTAGE = dict(vmin=0.01, vmax=100.0)  # p.u.; outside these ANDES's power flow makes a load an impedance
PARTS = "The raw file's current and admittance loads are such in the power flow, and then follow --loads."

Circuit = tuple[int, int, int | str]


@dataclass(frozen=True)
class Unit:
    """What ANDES's generator `idx` does not hold. `step_up` is its own transformer's impedance and ratio."""

    idx: Idx
    bus: int
    name: Idx
    regulated: int  # the bus whose voltage its schedule is for
    share: float  # of the reactive power, among the plants that regulate that bus
    step_up: tuple[complex, float] | None


class Load(NamedTuple):
    """ANDES's load `idx`, as a dyr file may refer to it."""

    idx: Idx
    bus: int
    id: Idx
    area: int
    zone: int
    owner: int


class Network:
    """Adds a raw file's devices to `ss`. `dropped` lists the records that have no model."""

    def __init__(self, ss: andes.System, path: Path) -> None:
        self.ss, self.path, self.file = ss, path, sections.read(path)
        header, records = self.file.header, self.file.sections
        self.base = ss.config.mva = header.number(1, 100.0)
        ss.config.freq = header.number(5, 60.0) or 60.0
        if min(self.base, ss.config.freq) <= 0:
            raise CaseError(f"{header.where}: the base power and frequency must be positive.")
        self.buses: dict[int, Record] = {}
        self.units: list[Unit] = []
        self.loads: list[Load] = []
        self.load_parts: dict[Idx, tuple[complex, complex]] = {}  # those that go with V and with V²
        self.circuits: dict[Circuit, str] = {}  # the idx of each branch
        self.elements: dict[Address, Element] = {}
        self.converters: list[int] = []  # the buses of the devices that are dropped
        self.dropped: list[str] = []
        self.notices = list(self.file.notices)
        self._tables = corrections(self.file)
        self._remarks: dict[str, list[str]] = {}
        # A shunt at one end of a branch becomes a device, since ANDES's lines put theirs at both ends.
        self._end_shunts: list[tuple[Address, int, complex]] = []
        for name, add in (
            ("bus", self._bus),
            ("load", self._load),
            ("fixed shunt", self._fixed_shunt),
            ("branch", self._branch),
        ):
            for record in records[name]:
                add(record)
        rest = iter(records["transformer"])
        for record in rest:
            self._transformer(record, rest)
        for record in records["switching device"]:
            self._line(record, record.whole(16, 1) != 0, 1j * record.number(3, LEAST_REACTANCE), 2)
        for record in records["generator"]:
            self._generator(record)
        for record in records["switched shunt"]:
            on = record.whole(self.file.at("switched shunt STAT"), 1, SWITCH) if self.file.version > 31 else 1
            b = record.number(self.file.at("switched shunt BINIT"), 0.0)
            self._shunt(self._at(record), on, 1j * b / self.base)
        for address, bus, y in self._end_shunts:
            if y:
                devices = (*self.elements[address].devices, ("Shunt", self._shunt(bus, 1, y)))
                self.elements[address] = Element(address, devices)
        for number, name in {record.whole(0): record.text(4) for record in records["area"]}.items():
            ss.add("Area", dict(idx=number, name=name))
        self._unmodelled()
        self.notices += [f"{text}: {session.listing(items)}." for text, items in self._remarks.items()]

    def _remark(self, text: str, item: str) -> None:
        self._remarks.setdefault(text, []).append(item)

    def _at(self, record: Record, position: int = 0) -> int:
        """The bus that a field names. A minus sign only marks the metered end."""
        if (number := abs(record.whole(position))) not in self.buses:
            raise CaseError(f"{record.where}: there is no bus {number} in the bus data.")
        return number

    def _of_bus(self, parameter: str, bus: int) -> float:
        return self.ss.Bus.params[parameter].v[self.ss.Bus.uid[bus]]

    def _register(self, address: Address, *devices: tuple[str, Idx]) -> None:
        if address in self.elements:
            self._remark("These are given twice, and both records are kept", str(self.elements[address]))
        self.elements[address] = Element(address, devices)

    def _bus(self, record: Record) -> None:
        if (number := record.whole(0)) in self.buses:
            raise CaseError(f"{record.where}: bus {number} was already given, at {self.buses[number].where}.")
        self.buses[number] = record
        area, voltage = self.file.at("bus AREA"), self.file.at("bus VM")
        self.ss.add(
            "Bus",
            idx=number,
            name=record.text(1),
            Vn=record.number(2, 0.0) or 1.0,
            u=int(record.whole(3, 1, range(1, 5)) != ISOLATED),
            area=record.whole(area, 1),
            zone=record.whole(area + 1, 1),
            owner=record.whole(self.file.at("bus OWNER"), 1),
            v0=record.number(voltage, 1.0) or 1.0,
            a0=math.radians(record.number(voltage + 1, 0.0)),
        )
        if self.file.version <= 30 and (power := complex(record.number(4, 0.0), record.number(5, 0.0))):
            self._shunt(number, 1, power / self.base)

    def _load(self, record: Record) -> None:
        bus = self._at(record)
        power, current, admittance, generation = (
            complex(record.number(k, 0.0), record.number(k + 1, 0.0)) / self.base
            if k < 14 or self.file.version >= 34
            else 0j
            for k in (5, 7, 9, 14)
        )
        v = self._of_bus("v0", bus)
        total = power + current * v + admittance.conjugate() * v**2
        total -= generation if generation and record.whole(16, 0) else 0
        idx = self.add_load(bus, total, record.whole(2, 1, SWITCH))
        self.load_parts[idx] = current, admittance.conjugate()
        if (current or admittance) and PARTS not in self.notices:
            self.notices.append(PARTS)
        area, zone, owner = (
            record.whole(k, int(self._of_bus(name, bus)))
            for k, name in ((3, "area"), (4, "zone"), (11, "owner"))
        )
        self.loads.append(Load(idx, bus, identifier(record.text(1, "1")), area, zone, owner))

    def add_load(self, bus: int, power: complex, on: int = 1) -> Idx:
        values = dict(bus=bus, u=on, Vn=self._of_bus("Vn", bus), p0=power.real, q0=power.imag)
        return self.ss.add("PQ", **values, **ANY_VOLTAGE)

    def _fixed_shunt(self, record: Record) -> None:
        power = complex(record.number(3, 0.0), record.number(4, 0.0))
        self._shunt(self._at(record), record.whole(2, 1, SWITCH), power / self.base)

    def _shunt(self, bus: int, on: int, y: complex) -> Idx:
        return self.ss.add(
            "Shunt", bus=bus, u=on, Vn=self._of_bus("Vn", bus), Sn=self.base, g=y.real, b=y.imag
        )

    def _generator(self, record: Record) -> None:
        bus, name, at = self._at(record), identifier(record.text(1, "1")), self.file.at("generator MBASE")
        kind, on = self.buses[bus].whole(3, 1), record.whole(at + 6, 1, SWITCH)
        if on and kind == 1:
            self._remark("These units are off, since their buses are of type 1", f"{bus}:{name}")
        p, q, qmax, qmin, pmax, pmin = (
            record.number(k, default) / self.base
            for k, default in (
                (2, 0.0),
                (3, 0.0),
                (4, 9999.0),
                (5, -9999.0),
                (at + 8, 9999.0),
                (at + 9, -9999.0),
            )
        )
        if (mode := record.whole(wind := self.file.at("generator WMOD"), 0)) in (2, 3):  # by a power factor
            factor = record.number(wind + 1, 1.0) or 1.0
            most = p * math.sqrt(max(1 - factor**2, 0)) / factor
            qmax, qmin = (abs(most), -abs(most)) if mode == 2 else (most, most)
        regulated = record.whole(7, 0)
        if kind == SWING or regulated not in self.buses or self.buses[regulated].whole(3, 1) > PLANT:
            regulated = bus
        rating = record.number(at, self.base) or self.base
        z = complex(record.number(at + 3, 0.0), record.number(at + 4, 0.0)) * self.base / rating
        step_up = (z, record.number(at + 5, 1.0) or 1.0) if z else None
        terminal = self._terminal(bus, name, *step_up) if step_up else bus
        values = dict(
            idx=self.ss.StaticGen.n + 1,
            bus=terminal,
            subidx=name,
            u=on if kind in (PLANT, SWING) else 0,
            Sn=rating,
            Vn=self._of_bus("Vn", bus),
            v0=record.number(6, 1.0) or 1.0,
            ra=record.number(at + 1, 0.0),
            xs=record.number(at + 2, 1.0),
        )
        limits = dict(qmax=qmax, qmin=qmin, pmax=pmax, pmin=pmin)
        idx = self.ss.add("Slack" if kind == SWING else "PV", values, p0=p, q0=q, **limits)
        self.units.append(Unit(idx, bus, name, regulated, record.number(at + 7, 100.0), step_up))
        self._register(((bus,), name), ("StaticGen", idx))

    def _terminal(self, bus: int, name: Idx, z: complex, ratio: float) -> int:
        """A bus for a unit whose record holds its step-up transformer."""
        terminal = bus + TERMINALS
        while terminal in self.ss.Bus.uid:
            terminal += TERMINALS
        like = {key: self._of_bus(key, bus) for key in ("u", "Vn", "v0", "a0", "area", "zone", "owner")}
        self.ss.add("Bus", idx=terminal, name=f"{bus}:{name}", **like)
        self._join(bus, terminal, 1, z, trans=1, tap=ratio)
        self._remark("These units are behind their own transformers", f"{bus}:{name} at bus {terminal}")
        return terminal

    def _branch(self, record: Record) -> None:
        at = self.file.at("branch GI")
        on, impedance = record.whole(at + 4, 1, SWITCH), complex(record.number(3, 0.0), record.number(4))
        address = self._line(record, on, impedance, 2, b=record.number(5, 0.0))
        for end in 0, 1:
            y = complex(record.number(at + 2 * end, 0.0), record.number(at + 2 * end + 1, 0.0))
            self._end_shunts.append((address, self._at(record, end), on * y))

    def _line(self, record: Record, on: int, z: complex, circuit: int, **more: float) -> Address:
        i, j = self._at(record, 0), self._at(record, 1)
        name = identifier(record.text(circuit, "1"))
        self.circuits[i, j, name] = idx = self._join(i, j, on, z, **more)
        self._register(address := (tuple(sorted((i, j))), name), ("Line", idx))
        return address

    def _join(self, bus1: int, bus2: int, on: int, z: complex, **more: float) -> str:
        bases = dict(Sn=self.base, Vn1=self._of_bus("Vn", bus1), Vn2=self._of_bus("Vn", bus2))
        z = (z if abs(z) > NO_IMPEDANCE else 1j * LEAST_REACTANCE) - PADDING
        return self.ss.add("Line", bus1=bus1, bus2=bus2, u=int(on), r=z.real, x=z.imag, **bases, **more)

    def _transformer(self, first: Record, rest: Iterator[Record]) -> None:
        buses = [self._at(first, k) for k in range(3 if first.whole(2, 0) else 2)]
        records = [first, *(next(rest, Record(first.where, [])) for _ in range(len(buses) + 1))]
        unit = Transformer(records, [self.buses[bus].number(2, 0.0) for bus in buses], self.base)
        status, ratios, shifts = first.whole(11, 1, range(5)), unit.ratios, unit.shifts
        found = [unit.correction(k, self.file, self._tables) for k in range(len(buses))]
        if None in found:
            self._remark(
                "These transformers' impedances are left uncorrected, for want of a table", first.where
            )
        factors = [factor or 1.0 for factor in found]
        if len(buses) == 2:
            z = unit.impedance(0) * factors[0] * ratios[1] ** 2
            address = self._line(first, status != 0, z, 3, trans=1, tap=ratios[0] / ratios[1], phi=shifts[0])
        else:
            star, devices = self._star(buses, unit.impedances, status != 0), []
            for k, (z, off) in enumerate(
                zip(unit.arms(), (4, 2, 3), strict=True)
            ):  # `off` takes it out alone
                more = dict(trans=1, tap=ratios[k], phi=shifts[k])
                devices.append(
                    ("Line", self._join(buses[k], star, status not in (0, off), z * factors[k], **more))
                )
            address = tuple(sorted(buses)), identifier(first.text(3, "1"))
            self._register(address, *devices, ("Bus", star))
        if status not in (0, 4):
            self._end_shunts.append((address, buses[0], unit.magnetising()))

    def _star(self, buses: list[int], impedances: Record, on: bool) -> int:
        star = buses[2] + 1
        if star in self.ss.Bus.uid:
            star = max(self.buses) + self.ss.Bus.n - len(self.buses) + 1
        while star in self.ss.Bus.uid:
            star += 1
        v, angle = impedances.number(9, 1.0) or 1.0, math.radians(impedances.number(10, 0.0))
        self.ss.add("Bus", idx=star, name="_".join(map(str, buses)), u=int(on), Vn=1.0, v0=v, a0=angle)
        return star

    def _unmodelled(self) -> None:
        for name in (*sections.NAMED, "induction machine"):
            working = [(first, ends) for first, on, ends in self._devices(name) if on]
            if working:
                ends = [bus for _, buses in working for bus in buses if bus in self.buses]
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
