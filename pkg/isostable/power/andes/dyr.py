"""Connect the records of a PSS/E dyr file to a power flow, as devices of our own models."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from isostable.power.andes import outages, session
from isostable.power.andes.entries import EVENTS, RELAYS, SCOPES, Entry, entries
from isostable.power.andes.models import MODELS
from isostable.power.andes.models.diagram import Surroundings, Unsupported, Values, diagram
from isostable.power.andes.models.formulas import Start
from isostable.power.andes.raw import Load, Network
from isostable.power.rows import CaseError

if TYPE_CHECKING:
    import andes

Idx = int | str
Unit = tuple[int, Idx]  # a bus and an identifier

# The devices of a group are numbered model by model, in this order, as ANDES's own reader numbers them.
NUMBERING = (
    "GENCLS GENSAL GENROU EXDC2 IEEEX1 ESDC1A ESDC2A EXST1 ESST3A SEXS IEEET1 EXAC1 EXAC2 EXAC4 ESST4B AC8B "
    "IEEET3 ESAC1A ESST1A GAST TGOV1 HYGOV IEESGO IEEEG1 IEEEST ST2CUT REECA1 REECB1"
)
UNKNOWN, NO_UNIT = "there is no such model here", "the power flow has no such machine"
NO_PARENT = "the device that it acts on has no model"
_LOAD = re.compile(r"(AL|AR|ZN|OW|BL)(U\d)?$")  # the name of a load's model
_WIDE = re.compile(r"(AL|AR|ZN|OW)(U\d)?$|^USR(?!MDL|LOD)", re.IGNORECASE)  # and of any that is not for a bus
SCREEN = 12  # the most lines of a refusal's list


def read(ss: andes.System, path: Path, network: Network | None) -> tuple[list[str], list[str]]:
    """Add the file's models to `ss`. Returns the records that were dropped, counted by model, and notices."""
    if network:
        circuits, loads = network.circuits, network.loads
        units = {(unit.bus, unit.name): unit.idx for unit in network.units}
    else:  # one of ANDES's own files, in which the units at a bus count from 1
        circuits = {}
        loads = [Load(idx, bus, 1, 1, 1, 1) for idx, bus in zip(ss.PQ.idx.v, ss.PQ.bus.v, strict=True)]
        units = {(at[0], k): e.devices[0][1] for (at, k), e in outages.numbered(ss).items() if len(at) == 1}
    reading = _Reading(ss, circuits, units, whole_network=not (network and network.dropped))
    if not (found := list(entries(path))):
        raise CaseError(f"{path}: holds no dynamic models. Check that it is the dyr file.")
    reading.sort(found)
    reading.connect_units()
    reading.connect_loads(loads)
    reading.add()
    return reading.report()


class _Reading:
    """The devices that the records of one file become, and the records that become none."""

    def __init__(
        self, ss: andes.System, circuits: Mapping[Any, str], units: Mapping[Unit, Idx], whole_network: bool
    ) -> None:
        self.ss, self.units, self.whole_network = ss, units, whole_network
        self.idx: dict[tuple[Any, str], Idx] = {(unit, "StaticGen"): idx for unit, idx in units.items()}
        self.grid = Surroundings(ss, circuits, self.idx)
        self.roles: dict[tuple[Unit, str], Entry] = {}  # a unit has at most one model of each group
        self.load_entries: list[Entry] = []
        self.devices: list[tuple[str, Values]] = []
        self.dropped: list[tuple[Entry, str]] = []
        self.aside: dict[str, list[Entry]] = defaultdict(list)  # what changes nothing, by its notice

    def _on(self, unit: Unit) -> bool:
        static = self.ss.StaticGen
        return bool(static.get("u", self.units[unit]) and self.ss.Bus.get("u", self._terminal(unit)))

    def _terminal(self, unit: Unit) -> Idx:
        model = self.ss.StaticGen.idx2model(self.units[unit])
        return model.bus.v[model.idx2uid(self.units[unit])]

    def _for_nothing(self, entry: Entry) -> bool:
        """Whether it is for a bus that is not there, or names a dc line or FACTS device and there is none."""
        first = entry.record.text(0)
        if first.isdecimal():  # which may also count areas, zones, owners or a user's models
            return (
                int(first) > 0
                and int(first) not in self.ss.Bus.uid
                and not _WIDE.search(entry.record.text(1) + entry.model)
            )
        return self.whole_network and first[:1].isalpha()

    def sort(self, found: Iterable[Entry]) -> None:
        for entry in found:
            if entry.model in EVENTS:
                self.aside["The dyr file's timed events are ignored"].append(entry)
            elif RELAYS.fullmatch(entry.model):
                self.aside["Protective relays are set aside, so nothing trips"].append(entry)
            elif not entry.known and self._for_nothing(entry):
                self.aside["As in PSS/E, records for no device of the power flow are ignored"].append(entry)
            elif not entry.known:
                of_unit = entry.record.text(0).isdecimal() and entry.unit in self.units
                if not of_unit or self._on(entry.unit) or _LOAD.search(entry.model):
                    self.dropped.append((entry, UNKNOWN))
            elif (group := diagram(entry.known).group) == "DynLoad":
                self.load_entries.append(entry)
            elif entry.unit not in self.units:
                entry.values()  # a lost slash would hide the next record in this one
                self.dropped.append((entry, NO_UNIT))
            else:
                role = entry.unit, group
                if earlier := self.roles.pop(role, None):
                    earlier.values()
                    self.aside["As in PSS/E, a later record takes the place of"].append(earlier)
                self.roles[role] = entry

    def connect_units(self) -> None:
        """Number the devices, with those that are switched off, and link each to the others of its unit."""
        from isostable.power.andes.models.device import GROUPS

        order = {name: k for k, name in reversed(list(enumerate([*NUMBERING.split(), *MODELS])))}
        counts = Counter({group: self.ss.groups[group].n for group in GROUPS})
        waiting = []
        for (unit, group), entry in sorted(self.roles.items(), key=lambda role: order[str(role[1].known)]):
            counts[group] += 1
            if self._on(unit):
                self.idx[unit, group] = f"{entry.known}_{counts[group]}"
                waiting.append((unit, group, entry))
            else:
                entry.values()
        while True:  # until no device is linked to one that has been dropped
            self.devices, kept = [], []
            for unit, group, entry in waiting:
                try:
                    self.devices.append(self._of_unit(entry, unit, group))
                    kept.append((unit, group, entry))
                except Unsupported as reason:
                    self.dropped.append((entry, str(reason)))
                    del self.idx[unit, group]
            if len(kept) == len(waiting):
                return
            waiting = kept

    def _of_unit(self, entry: Entry, unit: Unit, group: str) -> tuple[str, Values]:
        d = diagram(str(entry.known))
        values = dict(entry.values(), idx=self.idx[unit, group], bus=self._terminal(unit))
        for name, link in d.links.items():
            if not link.given:
                values[name] = self.idx.get((unit, link.group))
                if values[name] is None and not link.optional:
                    raise Unsupported(NO_PARENT)
        values["Sn"] = self.ss.StaticGen.get("Sn", self.units[unit])
        return self._finished(d.name, values)

    def _finished(self, name: str, values: Values) -> tuple[str, Values]:
        d = diagram(name)
        values.update(Vn=self.ss.Bus.get("Vn", values["bus"]), fn=self.ss.config.freq)
        for reader in d.readers:
            reader(values, self.grid)
        start = Start(d, {key: np.float64(values.get(key, zero)) for key, zero in d.parameters.items()})
        for condition, reason in d.requirements:
            if not start.of(condition):
                raise Unsupported(reason)
        return name, values

    def connect_loads(self, loads: Sequence[Load]) -> None:
        """Each load takes the narrowest record that covers it."""
        chosen = {}
        for entry in sorted(self.load_entries, key=lambda entry: list(SCOPES).index(entry.model[-2:])):
            (number, name), scope, values = entry.unit, SCOPES[entry.model[-2:]], entry.values()
            covered = [k for k in loads if name in ("*", k.id) and (not scope or getattr(k, scope) == number)]
            chosen.update({load.idx: (load, entry, values) for load in covered})
            if not covered:
                self.aside["As in PSS/E, records for no device of the power flow are ignored"].append(entry)
        for load, entry, values in chosen.values():
            if self.ss.PQ.get("u", load.idx) and self.ss.Bus.get("u", load.bus):
                try:
                    self.devices.append(
                        self._finished(str(entry.known), dict(values, pq=load.idx, bus=load.bus))
                    )
                except Unsupported as reason:
                    if (entry, str(reason)) not in self.dropped:
                        self.dropped.append((entry, str(reason)))

    def add(self) -> None:
        from isostable.power.andes.models.device import install

        install(self.ss, dict.fromkeys(name for name, _ in self.devices))
        for name, values in self.devices:
            model = self.ss.models[name]
            own = model.params.keys() - model.params_ext.keys()
            self.ss.add(name, {key: value for key, value in values.items() if key in own})

    def report(self) -> tuple[list[str], list[str]]:
        """A record that acts on nothing is no loss, unless it was meant for a unit that now lacks a model."""
        roots = {unit for unit, group in self.idx if group in ("SynGen", "RenGen")}
        whole = all(unit in roots for unit in self.units if self._on(unit))
        lacking = {(e.record.text(0), e.record.text(2)) for e, why in self.dropped if why != NO_PARENT}
        counted: dict[tuple[str, str], list[Entry]] = defaultdict(list)
        for entry, reason in self.dropped:
            alone = reason == NO_PARENT and (entry.record.text(0), entry.record.text(2)) not in lacking
            if (reason == NO_UNIT and whole) or (alone and entry.unit in roots):
                self.aside[f"As in PSS/E, a record is ignored if {reason}"].append(entry)
            else:
                counted[entry.model, reason].append(entry)
        ordered = sorted(counted.items(), key=lambda item: (item[0][1] == NO_PARENT, -len(item[1])))
        substitutes = [_dropped(found, reason) for (_, reason), found in ordered]
        return substitutes, [f"{notice}: {_counts(found)}." for notice, found in self.aside.items()]


def _dropped(found: Sequence[Entry], reason: str) -> str:
    first = found[0]
    place = f"{first.record.where}: {first.model} at bus {first.record.text(0)}"
    more = f"and {len(found) - 1} more are" if len(found) > 1 else "is"
    return f"{place} {more} dropped; {reason}"


def _counts(found: Sequence[Entry]) -> str:
    counts = Counter(entry.model for entry in found).most_common()
    first = found[0].record.where.rpartition(", ")[2]
    return f"{session.listing([f'{count} {model}' for model, count in counts])} (first at {first})"


def refusal(substitutes: Sequence[str]) -> CaseError:
    """The error for a grid that would lose these records."""
    more = [f"and {len(substitutes) - SCREEN} more kinds of record"] if len(substitutes) > SCREEN else []
    return CaseError(
        "\n  ".join(["The grid would not be the one in the files:", *substitutes[:SCREEN], *more])
        + "\nCorrect those records, or replace them with models that the manual's page on PSS/E lists. Or "
        "go on without them: --accept-substitutes (in Python, accept_substitutes=True)."
    )
