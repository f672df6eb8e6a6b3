"""The branches and units that ``--trip``, ``--redispatch`` and ``--outages`` name."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isostable.numerics.compiling import Array
from isostable.power.device import Device
from isostable.power.files.text import read_text
from isostable.power.messages import CaseError, listing
from isostable.power.network.admittance import islands

Codes = str | Sequence[str] | None
Outages = str | os.PathLike[str] | Iterable[str]

_UNIT = re.compile(r"(\d+):(.+)", re.ASCII)
_BRANCH = re.compile(r"(\d+-\d+)(?:-([^-]+))?|(\d+-\d+-\d+)-([^-]+)", re.ASCII)


def identifier(text: str) -> int | str:
    """A machine's or circuit's identifier, in the form in which two are compared."""
    return int(text) if text.isascii() and text.isdigit() else text.upper()


def _bare(line: str) -> str:
    """A line of a list, less its comment, and the quotes, empty cells and dashes that office programs add."""
    text = re.sub(r"\s*[-\u2010-\u2015\u2212]\s*", "-", line.partition("#")[0])
    return re.sub(r"\s*:\s*", ":", text).strip(" \t,;\"'“”‘’")


@dataclass(frozen=True)
class Element:
    """A branch or a unit: its buses in rising order, and its identifier."""

    buses: tuple[int, ...]
    name: int | str

    @property
    def code(self) -> str:
        """As ``--trip`` writes it."""
        return (":" if len(self.buses) == 1 else "-").join(map(str, (*self.buses, self.name)))

    def __str__(self) -> str:
        if len(self.buses) == 1:
            return f"unit {self.name} at bus {self.buses[0]}"
        return f"circuit {self.name} between buses {' and '.join(map(str, self.buses))}"


@dataclass(frozen=True, eq=False)
class Topology:
    """Each element with whether it is in service, and the buses and the branches that are."""

    elements: dict[Element, bool]
    buses: Sequence[Device]
    branches: Sequence[Device]

    def without(self, elements: Iterable[Element]) -> "Topology":
        out = dict.fromkeys(elements, False)
        codes = {element.code for element in out}
        kept = ([d for d in devices if d.element not in codes] for devices in (self.buses, self.branches))
        return Topology(self.elements | out, *kept)

    def islands(self, without: Iterable[Element] = ()) -> Array:
        """A number for each bus, which it shares with the buses that it is joined to."""
        at, codes = {bus: k for k, bus in enumerate(self.buses)}, {element.code for element in without}
        ends = [(at[b.links["bus1"]], at[b.links["bus2"]]) for b in self.branches if b.element not in codes]
        return islands(len(at), ends)

    def find(self, codes: Codes) -> list[Element]:
        """The elements that `codes` name. They must be in service, and the network must hold without them."""
        chosen = list(dict.fromkeys(map(self.named, [codes] if isinstance(codes, str) else codes or ())))
        if lost := self.cut_off(chosen):
            raise CaseError(
                f"Without {' and '.join(map(str, chosen))} the grid falls into islands, which cannot be "
                f"studied here. Cut off would be: {listing(lost)}. Trip another branch, or to lose "
                "a plant, trip its unit as BUS:ID."
            )
        return chosen

    def cut_off(self, elements: Sequence[Element]) -> list[str]:
        """The buses that would part from the larger rest of their island without these elements."""
        if all(len(element.buses) == 1 for element in elements):
            return []
        before, after, own = self.islands(), self.islands(elements), {element.code for element in elements}
        size = np.bincount(after)
        main = {before[k]: after[k] for k in np.argsort(size[after], kind="stable")}  # the largest part
        cut = (bus for bus, old, new in zip(self.buses, before, after, strict=True) if main[old] != new)
        return [f"bus {bus.idx}" for bus in cut if bus.element not in own]

    def listed(self, outages: Outages = "all") -> dict[str, Element]:
        """Each outage, by the name that it was given: ``"all"``, a file of one on each line, or a list."""
        if isinstance(outages, str) and outages == "all":
            return {element.code: element for element, on in self.elements.items() if on}
        if isinstance(outages, str | os.PathLike):
            try:
                lines = enumerate(read_text(Path(outages).expanduser()).text.split("\n"), 1)
            except CaseError as error:
                raise CaseError(f'{error} Give "all", or a file with one outage on each line.') from None
            codes = {f"{outages}, line {number}: ": _bare(line) for number, line in lines}
        else:
            codes = {f"Outage {number}: ": str(code) for number, code in enumerate(outages, 1)}
        found: dict[Element, str] = {}
        for where, code in codes.items():
            try:
                if code:
                    found.setdefault(self.named(code), code)
            except CaseError as error:
                raise CaseError(f"{where}{error}") from None
        if not found:
            raise CaseError(f"{outages} names no outage. List branches and units, as 101-102-1 and 102:1.")
        return {code: element for element, code in found.items()}

    def named(self, code: str) -> Element:
        """The one element in service that `code` names."""
        match = _UNIT.fullmatch(text := str(code).strip()) or _BRANCH.fullmatch(text)
        if not match:
            raise CaseError(
                "A trip is written 101-102 for a branch, 101-102-2 for its circuit 2, or 102:1 for unit 1 at "
                f"bus 102, not {code!r}."
            )
        place, *name = (part for part in match.groups() if part)
        buses = tuple(sorted(map(int, place.split("-"))))
        there = [element for element in self.elements if element.buses == buses]
        named = [e for e in there if not name or e.name == identifier(name[0].strip("'\" "))]
        if not named:
            kind = "unit" if len(buses) == 1 else "branch"
            near = there or [e for e in self.elements if set(e.buses) & set(buses)]
            hint = f"Near it are {listing(e.code for e in near)}." if near else "Check the bus numbers."
            raise CaseError(f"The grid has no {kind} {text}. {hint}")
        if not (working := [element for element in named if self.elements[element]]):
            raise CaseError(f"{text} cannot be tripped: it is already out of service.")
        if len(working) > 1:
            raise CaseError(f"{text} has several circuits. Name one: {listing(e.code for e in working)}.")
        return working[0]


def sites(elements: Iterable[Element]) -> dict[str, str]:
    """How messages name the bus of each unit: with the unit's identifier, if the bus has several."""
    units = [element for element in elements if len(element.buses) == 1]
    count = Counter(unit.buses for unit in units)
    return {unit.code: unit.code if count[unit.buses] > 1 else str(unit.buses[0]) for unit in units}
