"""The network of a PSS/E raw file, of version 32, 33 or 34, put into an ANDES system.

ANDES's own reader leaves out line shunts, second winding ratios and switching devices without a word, and
takes every branch to be on a base of 100 MVA. This one gives the devices the same names as it does.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from isostable.power.andes.fields import Record, identifier, lines, split
from isostable.power.andes.outages import Address, Element
from isostable.power.rows import CaseError

if TYPE_CHECKING:
    import andes

SECTIONS = (
    *("bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "area"),
    *("two-terminal dc", "VSC dc", "impedance correction", "multi-terminal dc", "multi-section line", "zone"),
    *("inter-area transfer", "owner", "FACTS", "switched shunt", "GNE", "induction machine"),
)
UNMODELLED = ("two-terminal dc", "VSC dc", "multi-terminal dc", "FACTS", "GNE", "induction machine")
SWING, ISOLATED = 3, 4  # types of bus
SWITCH = range(2)
LEAST_REACTANCE = 1e-4  # p.u.; PSS/E's threshold for a branch of no impedance

Circuit = tuple[int, int, int | str]


def _sections(path: Path) -> tuple[Record, dict[str, list[Record]]]:
    """The header, and the records of each section."""
    text = lines(path)
    while text and not text[0][1].strip():
        del text[0]
    header = split(*text[0]) if text else Record(str(path), [])
    if header.text(0) not in ("0", "1") or len(header.fields) < 3:
        raise CaseError(f"{header.where}: a raw file starts with IC, SBASE, REV, such as '0, 100.0, 33'.")
    if (version := header.whole(2)) not in (32, 33, 34):
        raise CaseError(f"{path}: raw version {version} cannot be read. Save it as version 32, 33 or 34.")
    names = [name for name in SECTIONS if name != "switching device" or version == 34]
    found: dict[str, list[Record]] = {name: [] for name in SECTIONS}
    records = (record for line in text[3:] if (record := split(*line)).fields)  # two title lines come first
    for record in records:
        first = record.text(0)
        if first.upper() == "Q":
            return header, found
        if version == 34 and not found["bus"] and (first == "0" or first.isalpha()):
            continue  # the system-wide data, which are settings of PSS/E's solvers
        if first == "0":
            names.pop(0)
            if not names:
                break
            continue
        if names[0] not in UNMODELLED:
            record.number(0)  # so that a damaged end of a section cannot shift those after it
        found[names[0]].append(record)
        if names[0] == "transformer":  # its further lines may begin with a zero
            more = 4 if record.whole(2, 0) else 3
            found[names[0]] += [line for _, line in zip(range(more), records, strict=False)]
    if "switched shunt" in names:
        raise CaseError(
            f"{path}: the file ends within its {names[0]} data, with no closing Q. Is it cut short?"
        )
    return header, found


class Network:
    """Adds a raw file's devices to `ss`. `dropped` lists the records that have no model."""

    def __init__(self, ss: andes.System, path: Path) -> None:
        header, sections = _sections(path)
        self.ss, self.version = ss, header.whole(2)
        self.base = ss.config.mva = header.number(1, 100.0)
        ss.config.freq = header.number(5, 60.0) or 60.0
        if min(self.base, ss.config.freq) <= 0:
            raise CaseError(f"{header.where}: the base power and frequency must be positive.")
        self.buses: dict[int, Record] = {}
        self.circuits: dict[Circuit, str] = {}  # the idx of each branch
        self.dropped: list[str] = []
        self.elements: dict[Address, Element] = {}
        # A shunt at one end of a branch becomes a device, since ANDES's lines put theirs at both ends.
        self._end_shunts: list[tuple[int, complex]] = []
        for name, add in (
            ("bus", self._bus),
            ("load", self._load),
            ("fixed shunt", self._fixed_shunt),
            ("generator", self._generator),
            ("branch", self._branch),
        ):
            for record in sections[name]:
                add(record)
        rest = iter(sections["transformer"])
        for record in rest:
            self._transformer(record, rest)
        for record in sections["switching device"]:
            self._line(record, record.whole(16, 1) != 0, 1j * record.number(3, LEAST_REACTANCE), 2)
        for record in sections["switched shunt"]:
            self._shunt(self._at(record), record.whole(3, 1, SWITCH), 1j * record.number(9, 0.0) / self.base)
        for bus, y in self._end_shunts:
            if y:
                self._shunt(bus, 1, y)
        for record in sections["area"]:
            ss.add("Area", dict(idx=record.whole(0), name=record.text(4)))
        for name in UNMODELLED:
            if sections[name]:
                self.dropped.append(f"{sections[name][0].where}: the {name} data are dropped")

    def _at(self, record: Record, position: int = 0) -> int:
        """The bus that a field names. A minus sign only marks the metered end."""
        if (number := abs(record.whole(position))) not in self.buses:
            raise CaseError(f"{record.where}: there is no bus {number} in the bus data.")
        return number

    def _kilovolts(self, bus: int) -> float:
        return self.ss.Bus.get("Vn", bus)

    def _bus(self, record: Record) -> None:
        if (number := record.whole(0)) in self.buses:
            raise CaseError(f"{record.where}: bus {number} was already given, at {self.buses[number].where}.")
        self.buses[number] = record
        self.ss.add(
            "Bus",
            idx=number,
            name=record.text(1),
            Vn=record.number(2, 0.0) or 1.0,
            u=int(record.whole(3, 1, range(1, 5)) != ISOLATED),
            area=record.whole(4, 1),
            zone=record.whole(5, 1),
            owner=record.whole(6, 1),
            v0=record.number(7, 1.0),
            a0=math.radians(record.number(8, 0.0)),
        )

    def _load(self, record: Record) -> None:
        bus = self._at(record)
        v = self.buses[bus].number(7, 1.0)
        power, current, admittance, generation = (
            complex(record.number(k, 0.0), record.number(k + 1, 0.0)) if k < 14 or self.version == 34 else 0j
            for k in (5, 7, 9, 14)
        )
        total = power + current * v + admittance.conjugate() * v**2
        total = (total - generation if generation and record.whole(16, 0) else total) / self.base
        on = record.whole(2, 1, SWITCH)
        self.ss.add("PQ", bus=bus, u=on, Vn=self._kilovolts(bus), p0=total.real, q0=total.imag)

    def _fixed_shunt(self, record: Record) -> None:
        power = complex(record.number(3, 0.0), record.number(4, 0.0))
        self._shunt(self._at(record), record.whole(2, 1, SWITCH), power / self.base)

    def _shunt(self, bus: int, on: int, y: complex) -> None:
        self.ss.add("Shunt", bus=bus, u=on, Vn=self._kilovolts(bus), Sn=self.base, g=y.real, b=y.imag)

    def _generator(self, record: Record) -> None:
        bus = self._at(record)
        kind, solved = self.buses[bus].whole(3, 1), self.buses[bus].number(7, 1.0)
        p, q, qmax, qmin, pmax, pmin = (
            record.number(k, default) / self.base
            for k, default in ((2, 0.0), (3, 0.0), (4, 9999.0), (5, -9999.0), (16, 9999.0), (17, -9999.0))
        )
        remote = record.whole(7, 0) not in (0, bus)  # then the scheduled voltage is another bus's
        values = dict(
            idx=self.ss.StaticGen.n + 1,
            bus=bus,
            subidx=identifier(record.text(1, "1")),
            u=record.whole(14, 1, SWITCH) if kind in (2, SWING) else 0,
            Sn=record.number(8, self.base) or self.base,
            Vn=self._kilovolts(bus),
            v0=solved if remote else record.number(6, 1.0),
            ra=record.number(9, 0.0),
            xs=record.number(10, 1.0),
        )
        if kind == SWING:
            values["a0"] = math.radians(self.buses[bus].number(8, 0.0))
        limits = dict(qmax=qmax, qmin=qmin, pmax=pmax, pmin=pmin)
        address = (bus,), identifier(record.text(1, "1"))
        idx = self.ss.add("Slack" if kind == SWING else "PV", values, p0=p, q0=q, **limits)
        self.elements[address] = Element(address, (("StaticGen", idx),))

    def _branch(self, record: Record) -> None:
        at = 19 if self.version == 34 else 9  # version 34 has a name and nine more ratings before the shunts
        on, impedance = record.whole(at + 4, 1, SWITCH), complex(record.number(3, 0.0), record.number(4))
        self._line(record, on, impedance, 2, b=record.number(5, 0.0))
        for end in 0, 1:
            y = complex(record.number(at + 2 * end, 0.0), record.number(at + 2 * end + 1, 0.0))
            self._end_shunts.append((self._at(record, end), on * y))

    def _line(self, record: Record, on: int, z: complex, circuit: int, **more: float) -> None:
        i, j = self._at(record, 0), self._at(record, 1)
        name = identifier(record.text(circuit, "1"))
        self.circuits[i, j, name] = idx = self._join(i, j, on, z, **more)
        address = tuple(sorted((i, j))), name
        self.elements[address] = Element(address, (("Line", idx),))

    def _join(self, bus1: int, bus2: int, on: int, z: complex, **more: float) -> str:
        bases = dict(Sn=self.base, Vn1=self._kilovolts(bus1), Vn2=self._kilovolts(bus2))
        z = z or 1j * LEAST_REACTANCE
        return self.ss.add("Line", bus1=bus1, bus2=bus2, u=int(on), r=z.real, x=z.imag, **bases, **more)

    def _transformer(self, first: Record, rest: Iterator[Record]) -> None:
        count = 3 if first.whole(2, 0) else 2
        impedances, *windings = (next(rest, Record(first.where, [])) for _ in range(count + 1))
        buses = [self._at(first, k) for k in range(count)]
        status = first.whole(11, 1, range(5))
        # Each winding's nominal voltage, and then its ratio, in per unit of its bus's base voltage.
        nominal = [w.number(1, 0.0) / self._kilovolts(b) or 1.0 for w, b in zip(windings, buses, strict=True)]
        ratios = [self._ratio(first, *each) for each in zip(windings, buses, nominal, strict=True)]
        shifts = [math.radians(winding.number(2, 0.0)) for winding in windings]
        if any(winding.whole(22 if self.version == 34 else 13, 0) for winding in windings):
            self.dropped.append(f"{first.where}: the transformer's impedance correction is dropped")
        if status not in (0, 4):
            self._end_shunts.append((buses[0], self._magnetising(first, impedances, nominal[0])))
        if count == 2:
            z = self._impedance(first, impedances, 0) * ratios[1] ** 2
            self._line(first, status != 0, z, 3, trans=1, tap=ratios[0] / ratios[1], phi=shifts[0])
            return
        star = buses[2] + 1
        if star in self.ss.Bus.uid:
            star = max(self.buses) + self.ss.Bus.n - len(self.buses) + 1
        while star in self.ss.Bus.uid:
            star += 1
        v, angle = impedances.number(9, 1.0), math.radians(impedances.number(10, 0.0))
        self.ss.add(
            "Bus", idx=star, name="_".join(map(str, buses)), u=int(status != 0), Vn=1.0, v0=v, a0=angle
        )
        z12, z23, z31 = (self._impedance(first, impedances, k) for k in (0, 3, 6))
        arms = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
        for k, off in enumerate((4, 2, 3)):  # the status that takes each winding out by itself
            self._join(buses[k], star, status not in (0, off), arms[k], trans=1, tap=ratios[k], phi=shifts[k])

    def _ratio(self, first: Record, winding: Record, bus: int, nominal: float) -> float:
        """CW says whether a ratio is per unit of the bus, in kV, or per unit of the winding."""
        unit = (1.0, 1 / self._kilovolts(bus), nominal)[first.whole(4, 1, range(1, 4)) - 1]
        default = self._kilovolts(bus) if first.whole(4, 1) == 2 else 1.0
        return (winding.number(0, default) or default) * unit

    def _impedance(self, first: Record, impedances: Record, at: int) -> complex:
        """CZ says whether it is on the system's base, on its own, or a loss in watts and a magnitude."""
        code = first.whole(5, 1, range(1, 4))
        r, x = impedances.number(at, 0.0), impedances.number(at + 1)
        rating = self.base if code == 1 else impedances.number(at + 2, self.base) or self.base
        if code == 3:
            r /= 1e6 * rating
            x = _other_part(x, r, impedances)
        return complex(r, x) * self.base / rating

    def _magnetising(self, first: Record, impedances: Record, nominal: float) -> complex:
        """CM says whether it is on the system's base, or a loss in watts and an exciting current."""
        g, b = first.number(7, 0.0), first.number(8, 0.0)
        if first.whole(6, 1, range(1, 3)) == 1:
            return complex(g, b)
        rating = impedances.number(2, self.base) or self.base
        g /= 1e6 * rating
        return complex(g, -_other_part(b, g, first) if b else 0.0) * rating / self.base / nominal**2


def _other_part(magnitude: float, real: float, record: Record) -> float:
    if abs(magnitude) < abs(real):
        raise CaseError(f"{record.where}: the loss in watts is too large for the magnitude given beside it.")
    return math.sqrt(magnitude**2 - real**2)
