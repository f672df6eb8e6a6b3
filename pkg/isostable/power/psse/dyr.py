"""Connect the records of a PSS/E dyr file to a power flow, as devices of our own models."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from isostable.power.device import Device
from isostable.power.messages import CaseError, listing
from isostable.power.models import MODELS
from isostable.power.models.diagram import Surroundings, Unsupported, diagram
from isostable.power.models.formulas import Values
from isostable.power.psse.entries import RELAYS, SCOPES, Entry, entries
from isostable.power.psse.raw import Network, is_on

Unit = tuple[int | str, int | str]  # a bus and an identifier

# The devices of a group are numbered model by model, in this order, as ANDES's own reader numbers them.
NUMBERING = (
    "GENCLS GENSAL GENROU EXDC2 IEEEX1 ESDC1A ESDC2A EXST1 ESST3A SEXS IEEET1 EXAC1 EXAC2 EXAC4 ESST4B AC8B "
    "IEEET3 ESAC1A ESST1A GAST TGOV1 HYGOV IEESGO IEEEG1 IEEEST ST2CUT REECA1 REECB1"
)
NO_UNIT = "the power flow has no such machine"
NO_PARENT = "the device that it acts on has no model"
_LOAD = re.compile(r"(AL|AR|ZN|OW|BL)(U\d)?$")  # the name of a load's model
_WIDE = re.compile(r"(AL|AR|ZN|OW)(U\d)?$|^USR(?!MDL|LOD)", re.IGNORECASE)  # and of any that is not for a bus


def read(path: Path, network: Network, appended: str = "") -> tuple[list[Device], list[str], list[str]]:
    """The devices of the file and any `appended` text; the records that were dropped; and notices."""
    reading = _Reading(network)
    if not (found := list(entries(path, appended))):
        raise CaseError(f"{path}: holds no dynamic models. Check that it is the dyr file.")
    reading.sort(found)
    reading.connect_units()
    reading.connect_loads([load for load in network.tables["PQ"] if "id" in load.values])
    return reading.devices, *reading.report()


class _Reading:
    """The devices that the records of one file become, and the records that become none."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.units = {(unit.links["at"].idx, unit.values["id"]): unit for unit in network.units}
        self.known = {(address, "StaticGen"): unit for address, unit in self.units.items()}
        self.grid = Surroundings(network.buses, network.circuits, self.known)
        self.roles: dict[tuple[Unit, str], Entry] = {}  # a unit has at most one model of each group
        self.load_entries: list[Entry] = []
        self.devices: list[Device] = []
        self.dropped: list[tuple[Entry, str]] = []
        self.aside: dict[str, list[Entry]] = defaultdict(list)  # what changes nothing, by its notice

    def _for_nothing(self, entry: Entry) -> bool:
        """Whether it is for a bus that is not there, or names a dc line or FACTS device and there is none."""
        first = entry.record.text(0)
        if first.isdecimal():  # which may also count areas, zones, owners or a user's models
            return (
                int(first) > 0
                and int(first) not in self.network.buses
                and not _WIDE.search(entry.record.text(1) + entry.model)
            )
        return not self.network.dropped and first[:1].isalpha()

    def sort(self, found: Iterable[Entry]) -> None:
        for entry in found:
            if entry.model in ("TOGGLE", "FAULT"):  # ANDES's own additions to the format
                self.aside["The dyr file's timed events are ignored"].append(entry)
            elif RELAYS.fullmatch(entry.model):
                self.aside["Protective relays are set aside, so nothing trips"].append(entry)
            elif not entry.known and self._for_nothing(entry):
                self.aside["As in PSS/E, records for no device of the power flow are ignored"].append(entry)
            elif not entry.known:
                of_unit = entry.record.text(0).isdecimal() and entry.unit in self.units
                if not of_unit or is_on(self.units[entry.unit]) or _LOAD.search(entry.model):
                    self.dropped.append((entry, "there is no such model here"))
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
        order = {name: k for k, name in reversed(list(enumerate([*NUMBERING.split(), *MODELS])))}
        counts, waiting = Counter[str](), []
        for (unit, group), entry in sorted(self.roles.items(), key=lambda role: order[str(role[1].known)]):
            counts[group] += 1
            model, static = str(entry.known), self.units[unit]
            if is_on(static):
                idx = f"{model}_{counts[group]}"
                self.known[unit, group] = Device(model, idx, group, {}, {}, static.element, static.site)
                waiting.append((unit, group, entry))
            else:
                entry.values()
        while True:  # until no device is linked to one that has been dropped
            kept = []
            for unit, group, entry in waiting:
                try:
                    self._link(self.known[unit, group], entry, unit)
                    kept.append((unit, group, entry))
                except Unsupported as reason:
                    self.dropped.append((entry, str(reason)))
                    del self.known[unit, group]
            if len(kept) == len(waiting):
                self.devices = [self.known[unit, group] for unit, group, _ in kept]
                return
            waiting = kept

    def _link(self, device: Device, entry: Entry, unit: Unit) -> None:
        device.values = dict(entry.values(), Sn=self.units[unit].values["Sn"])
        d, converter = diagram(device.model), self.known.get((unit, "RenGen"))
        stand_ins = dict.fromkeys(diagram(converter.model).stands_for, converter) if converter else {}
        for name, group in d.links.items():
            if not (parent := self.known.get((unit, group)) or stand_ins.get(group)):
                raise Unsupported(NO_PARENT)
            device.links[name] = parent
            used = (variable for link, variable in d.outers.values() if link == name)
            if any(variable not in diagram(parent.model).variables for variable in used):
                raise Unsupported(f"it cannot act on {parent.model}, which has controls of its own")
        self._finish(device, self.units[unit].links["bus"])

    def _finish(self, device: Device, bus: Device) -> None:
        d, device.links["bus"] = diagram(device.model), bus
        for reader in d.readers:
            reader(device, self.grid)
        values = Values(d.formulas, {k: np.float64(device.values.get(k, v)) for k, v in d.parameters.items()})
        for condition, reason in d.requirements:
            if not values.of(condition):
                raise Unsupported(reason)

    def connect_loads(self, loads: Sequence[Device]) -> None:
        """Each load takes the narrowest record that covers it."""
        chosen, within = {}, defaultdict[tuple[str | None, object], list[Device]](list)
        for load in loads if self.load_entries else ():
            for scope in SCOPES.values():
                within[scope, {**load.values, "bus": load.links["bus"].idx}.get(str(scope))].append(load)
        for entry in sorted(self.load_entries, key=lambda entry: list(SCOPES).index(entry.model[-2:])):
            (number, name), scope, values = entry.unit, SCOPES[entry.model[-2:]], entry.values()
            covered = [k for k in within[scope, scope and number] if name in ("*", k.values["id"])]
            chosen.update({load: (entry, values) for load in covered})
            if not covered:
                self.aside["As in PSS/E, records for no device of the power flow are ignored"].append(entry)
        first = len(self.devices)
        for load, (entry, values) in chosen.items():
            model, bus = str(entry.known), load.links["bus"]
            idx = f"{model}_{len(self.devices) - first + 1}"
            device = Device(model, idx, "DynLoad", dict(values), {"pq": load}, site=str(bus.idx))
            try:
                if is_on(load):
                    self._finish(device, bus)
                    self.devices.append(device)
            except Unsupported as reason:
                if (entry, str(reason)) not in self.dropped:
                    self.dropped.append((entry, str(reason)))

    def report(self) -> tuple[list[str], list[str]]:
        """A record that acts on nothing is no loss, unless it was meant for a unit that now lacks a model."""
        roots = {unit for unit, group in self.known if group in ("SynGen", "RenGen")}
        whole = all(unit in roots for unit, static in self.units.items() if is_on(static))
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
    return f"{listing([f'{count} {model}' for model, count in counts])} (first at {first})"


def refusal(substitutes: Sequence[str]) -> CaseError:
    """The error for a grid that would lose these records."""
    records = listing(substitutes, 12, "\n  ")
    return CaseError(
        f"The grid would not be the one in the files:\n  {records}"
        "\nCorrect those records, or replace them with models that the manual's page on PSS/E lists. Or "
        "go on without them: --accept-substitutes (in Python, accept_substitutes=True)."
    )
