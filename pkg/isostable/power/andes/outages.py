"""The branches and units that ``--trip`` names, and taking them out of service."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from isostable.numerics.compiling import Array
from isostable.power.andes import session
from isostable.power.andes.fields import identifier
from isostable.power.rows import CaseError

if TYPE_CHECKING:
    import andes

Idx = int | str
Address = tuple[tuple[int, ...], Idx]  # the buses in rising order, and the circuit's or machine's identifier

_UNIT = re.compile(r"(\d+):(.+)", re.ASCII)
_BRANCH = re.compile(r"(\d+-\d+)(?:-([^-]+))?|(\d+-\d+-\d+)-([^-]+)", re.ASCII)


@dataclass(frozen=True)
class Element:
    """A branch or a unit, as the ANDES devices that stand for it: pairs of a model or a group, and an idx."""

    address: Address
    devices: tuple[tuple[str, Idx], ...]

    @property
    def code(self) -> str:
        """As ``--trip`` writes it."""
        buses, name = self.address
        return f"{buses[0]}:{name}" if len(buses) == 1 else "-".join(map(str, (*buses, name)))

    def __str__(self) -> str:
        buses, name = self.address
        if len(buses) == 1:
            return f"unit {name} at bus {buses[0]}"
        return f"circuit {name} between buses {' and '.join(map(str, buses))}"


def numbered(ss: andes.System) -> dict[Address, Element]:
    """The elements of an ANDES case. It has no identifiers, so those in one place count from 1."""
    lines = zip(ss.Line.bus1.v, ss.Line.bus2.v, ss.Line.idx.v, strict=True)
    placed: list[tuple[list[object], tuple[str, Idx]]] = [([i, j], ("Line", idx)) for i, j, idx in lines]
    for model in ss.Slack, ss.PV:
        placed += [([bus], ("StaticGen", idx)) for bus, idx in zip(model.bus.v, model.idx.v, strict=True)]
    seen: Counter[tuple[int, ...]] = Counter()
    found: dict[Address, Element] = {}
    for ends, device in placed:
        numbers = [str(bus).removesuffix(".0") for bus in ends]
        if all(number.isdecimal() for number in numbers):
            buses = tuple(sorted(map(int, numbers)))
            seen[buses] += 1
            found[buses, seen[buses]] = Element((buses, seen[buses]), (device,))
    return found


def find(ss: andes.System, elements: Mapping[Address, Element], trip: str | Sequence[str]) -> list[Element]:
    """The elements that `trip` names. They must be in service, and the network must hold together without."""
    codes = [trip] if isinstance(trip, str) else trip
    chosen = list(dict.fromkeys(_named(ss, elements, code) for code in codes))
    lines = {idx for element in chosen for model, idx in element.devices if model == "Line"}
    if lines:
        before, after = islands(ss), islands(ss, lines)
        size, lost = np.bincount(after), []
        for island in np.unique(before[np.bincount(before)[before] > size[after]]):
            main = np.argmax(np.bincount(after[before == island]))
            lost += [ss.Bus.idx.v[k] for k in np.flatnonzero((before == island) & (after != main))]
        own = {idx for element in chosen for model, idx in element.devices if model == "Bus"}
        if lost := [f"bus {bus}" for bus in lost if bus not in own]:
            raise CaseError(
                f"Without {' and '.join(map(str, chosen))} the grid falls into islands, which cannot be "
                f"studied here. Cut off would be: {session.listing(lost)}. Trip another branch, or to lose "
                "a plant, trip its unit as BUS:ID."
            )
    return chosen


def _named(ss: andes.System, elements: Mapping[Address, Element], code: str) -> Element:
    match = _UNIT.fullmatch(text := str(code).strip()) or _BRANCH.fullmatch(text)
    if not match:
        raise CaseError(
            "A trip is written 101-102 for a branch, 101-102-2 for its circuit 2, or 102:1 for unit 1 at "
            f"bus 102, not {code!r}."
        )
    place, *name = (part for part in match.groups() if part)
    buses = tuple(sorted(map(int, place.split("-"))))
    there = [element for (at, _), element in elements.items() if at == buses]
    named = [e for e in there if not name or e.address[1] == identifier(name[0].strip("'\" "))]
    if not named:
        kind = "unit" if len(buses) == 1 else "branch"
        near = there or [e for (at, _), e in elements.items() if set(at) & set(buses)]
        hint = f"Near it are {session.listing([e.code for e in near])}." if near else "Check the bus numbers."
        raise CaseError(f"The grid has no {kind} {text}. {hint}")
    working = [element for element in named if _in_service(ss, element)]
    if not working:
        raise CaseError(f"{text} cannot be tripped: it is already out of service in the files.")
    if len(working) > 1:
        raise CaseError(
            f"{text} has several circuits. Name one: {session.listing([e.code for e in working])}."
        )
    return working[0]


def _in_service(ss: andes.System, element: Element) -> bool:
    return any(getattr(ss, model).get("u", idx) for model, idx in element.devices)


def islands(ss: andes.System, without: Iterable[Idx] = ()) -> Array:
    """A number for each bus, which it shares with the buses that it is joined to."""
    out, live, ends = set(without), np.array(ss.Bus.u.v) > 0, []
    for model in ss.Line, ss.Jumper:
        for idx, on, *buses in zip(model.idx.v, model.u.v, model.bus1.v, model.bus2.v, strict=True):
            if on and idx not in out and live[at := [ss.Bus.uid[bus] for bus in buses]].all():
                ends.append(at)
    rows, columns = np.array(ends, dtype=int).reshape(-1, 2).T
    links = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(ss.Bus.n, ss.Bus.n))
    return csgraph.connected_components(links, directed=False)[1]


def _with_machines(ss: andes.System, element: Element) -> list[tuple[str, Idx]]:
    """The element's devices, and the dynamic models that stand in for its unit."""
    units = [idx for model, idx in element.devices if model == "StaticGen"]
    return [*element.devices] + [
        (name, idx)
        for name, model in ss.models.items()
        for link in model.idx_params.values()
        if link.model == "StaticGen"
        for idx, unit in zip(model.idx.v, link.v, strict=True)
        if unit in units
    ]


def take_out(ss: andes.System, element: Element) -> None:
    """Switch the element off: before the system is set up, or in the course of a simulation."""
    for name, idx in _with_machines(ss, element):
        if ss.is_setup:
            ss.set_status(name, idx, 0)
        else:
            model = ss.groups[name].idx2model(idx) if name in ss.groups else ss.models[name]
            model.u.v[model.idx2uid(idx)] = 0
    if ss.is_setup:
        ss.conn.check_connectivity(info=False)
