"""A raw and a dyr file as the equations of a grid."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from isostable.power import changes, loads
from isostable.power.device import Device
from isostable.power.engine.drawn import started
from isostable.power.engine.equations import Equations, Model
from isostable.power.messages import CaseError, listing
from isostable.power.models.diagram import diagram
from isostable.power.outages import Codes
from isostable.power.psse import dispatch, dyr, raw


def _parameters(model: str) -> Iterable[str]:
    return raw.TABLES[model][1].split() if model in raw.TABLES else diagram(model).parameters


def _change(network: raw.Network, devices: Sequence[Device], wanted: changes.Changes) -> None:
    tables = dict(network.tables)
    for device in devices:
        tables.setdefault(device.model, []).append(device)
    for key, value in wanted.items():
        model, positions, parameter, number = changes.parse(key, value, tables, _parameters)
        for k in positions:
            tables[model][k].values[parameter] = number


def _loads(network: raw.Network, modelled: set[Device], kinds: str) -> tuple[list[Device], list[Device]]:
    """The loads that have no model, with each unit that has none as a negative one; and those units."""
    netted = [unit for unit in network.units if raw.is_on(unit) and unit not in modelled]
    for unit in netted:
        power = -complex(unit.values["p0"], unit.values["q0"])
        network.add_load(int(unit.links["bus"].idx), power).element = unit.element
    found = [load for load in network.tables["PQ"] if raw.is_on(load) and load not in modelled]
    exponents = [loads.KINDS[::-1].index(kind) for kind in loads.kinds(kinds)]
    for load in found:
        load.values["Pkind"], load.values["Qkind"] = exponents
    return found, netted


def read(
    path: Path,
    dyr_path: Path | None,
    wanted: changes.Changes,
    accept_substitutes: bool,
    kinds: str,
    redispatch: Codes,
    appended: str = "",
) -> tuple[Equations, list[str]]:
    """The equations at rest on the power flow, and what the user should be told."""
    network = raw.Network(path)
    notices = [*network.notices, *dispatch.compare(network)]
    for element in network.topology().find(redispatch):
        notices.append(f"The grid is studied without {element}, in a new power flow.")
        for device in network.elements[element]:
            device.values["u"] = 0
    of_network = {key: value for key, value in wanted.items() if key.partition(".")[0] in raw.TABLES}
    _change(network, [], of_network)  # first, since a record takes its unit's status and base
    devices, dropped, remarks = dyr.read(dyr_path, network, appended) if dyr_path else ([], [], [])
    if (dropped := network.dropped + dropped) and not accept_substitutes:
        raise dyr.refusal(dropped)
    _change(network, devices, wanted)
    notices = [*(f"{text}." for text in dropped), *notices, *remarks, *dispatch.settle(network)]
    devices = [
        d for d in devices if raw.is_on(next(each for each in d.lineage() if each.model in raw.TABLES))
    ]
    if not any(device.group != "DynLoad" for device in devices):
        raise CaseError("The case has no dynamic models. A raw file needs its dyr file: give it with --dyr.")
    static, netted = _loads(network, {device.lineage()[1] for device in devices}, kinds)
    topology = network.topology()
    island = dict(zip(topology.buses, topology.islands(), strict=True))
    held = {island[device.links["bus"]] for device in devices if "delta" in diagram(device.model).variables}
    if loose := [bus.idx for bus in topology.buses if island[bus] not in held]:
        raise CaseError(
            f"No machine sets the voltage and the frequency of these buses: {listing(loose)}. Give one of "
            "their units a machine's record. GENCLS with H = 0 is an infinite bus."
        )
    faults = [Device("Fault", bus.idx, "Fault", links={"bus": bus}) for bus in topology.buses]
    shunts = filter(raw.is_on, network.tables["Shunt"])
    devices += [*topology.buses, *topology.branches, *faults, *shunts, *static]
    blocks, layout, remarks = started(
        devices, sys_mva=network.base, fn=network.hertz, PQBRAK=network.file.pqbrak
    )
    if netted:
        notices.append(
            "These units have no dynamic model, and are netted as negative loads: "
            f"{listing(unit.element for unit in netted)}. For an infinite bus, give its unit a GENCLS record "
            "with H = 0."
        )
    notices += remarks
    notices.append(loads.notice(kinds, any(device.group == "DynLoad" for device in devices)))
    start, settings = np.split(layout.values, [layout.size])
    alive = np.ones(len(start), dtype=bool)
    return Equations(Model(blocks, layout), topology, start, settings, alive), notices
