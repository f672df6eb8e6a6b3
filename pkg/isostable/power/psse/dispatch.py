"""The operating point of a raw file: check it against the stored one, and put its devices there."""

import cmath
import contextlib

import numpy as np

from isostable.power.messages import CaseError, listing
from isostable.power.network.admittance import islands
from isostable.power.network.newton import Diverged
from isostable.power.psse.flow import Flow, Solution, column
from isostable.power.psse.raw import Network

SHORT = 2e-3  # p.u.; a file rounds its voltages too coarsely to give the flow through a smaller impedance


def _solve(flow: Flow) -> tuple[Solution, list[str]]:
    """By the file's rules, or else by simpler ones, which are then named."""
    for flat in False, True:
        with contextlib.suppress(Diverged):
            return flow.solve(flat=flat), []
    remote = flow.regulated != flow.at
    flow.schedule[remote], flow.regulated = flow.stored[0][flow.at[remote]], flow.at
    try:
        solution = flow.solve(limits=False)
    except Diverged:
        solution = flow.solve(limits=False, flat=True)
    beyond = flow.names(flow.beyond_limits(solution)) or "none"
    return solution, [
        "No power flow was found within the units' reactive limits and remote schedules, so each unit holds "
        f"its own bus. Units beyond their limits: {beyond}."
    ]


def _replace_converters(flow: Flow) -> None:
    """Each draws what balances its bus, together with the buses that short branches join to that."""
    at = np.unique([flow.uid[bus] for bus in flow.network.converters if bus in flow.uid]).astype(int)
    needed = flow.mismatch()
    node = islands(len(flow.buses), flow.ends[abs(column(flow.lines, "r", "x")) < SHORT])
    own, rest = needed[at], np.zeros(len(needed), dtype=complex)
    needed[at] = 0
    np.add.at(rest, node, needed)
    for k, power in zip(at, own + rest[node[at]] / np.bincount(node[at])[node[at]], strict=True):
        flow.network.add_load(int(flow.buses[k].idx), complex(-power))


def compare(network: Network) -> list[str]:
    """Solve the file as it is, and say if that is not the solution that it stores.

    A file that was solved with its reactive limits ignored keeps that solution, and a device with no model
    becomes the load that balances its bus.
    """
    flow = Flow(network)
    if network.converters:
        _replace_converters(flow)
        flow = Flow(network)
    if np.ptp(flow.stored[1][flow.listed]) == 0:
        return ["The raw file stores no solved power flow to compare ours with: its angles are all equal."]
    solution = None
    with contextlib.suppress(Diverged):
        if flow.is_stored(solution := flow.solve()):
            return []
    with contextlib.suppress(Diverged):
        if flow.is_stored(free := flow.solve(limits=False)):
            for k in (beyond := flow.beyond_limits(free)):
                flow.units[k].values.update(qmax=np.inf, qmin=-np.inf)
            text = "The stored voltages take these units beyond their reactive limits, and are kept"
            return [f"{text}: {flow.names(beyond)}."] if len(beyond) else []
    with contextlib.suppress(Diverged):
        solution = solution or _solve(flow)[0]
    if solution is None or flow.is_stored(solution):
        return []  # whether it can be solved is found after the user's changes
    voltage, angle = flow.distance(solution)
    return [
        f"The power flow differs from the voltages in the raw file, by up to {voltage.max():.2g} p.u. at bus "
        f"{flow.buses[np.argmax(voltage)].idx} and {np.degrees(angle.max()):.2g}° at bus "
        f"{flow.buses[np.argmax(angle)].idx}. It keeps the schedules and reactive limits, and moves no tap "
        "or shunt. If the file was changed after it was solved, that is expected; if not, compare the two."
    ]


def settle(network: Network) -> list[str]:
    """Solve the network with the user's changes, and give each device its solved values."""
    flow = Flow(network)
    try:
        solution, notices = _solve(flow)
    except Diverged as error:
        raise CaseError(
            f"{error.described([bus.idx for bus in flow.buses], network.base)} The network may not carry "
            "this dispatch. Check the loads, the generation and the branches there."
        ) from None
    magnitude, angle = solution.magnitude, solution.angle
    drawn = np.polynomial.polynomial.polyval(magnitude[flow.places(flow.loads)], flow.load_terms(), False)
    for load, power in zip(flow.loads, drawn, strict=True):
        load.values.update(p0=power.real, q0=power.imag)
    for unit, k, power in zip(flow.units, flow.at, solution.output, strict=True):
        if unit.values["step_up"]:  # the file's powers are those at its bus, past the transformer
            (z, ratio), terminal = unit.values["step_up"], flow.uid[unit.links["bus"]]
            current = np.conj(power / magnitude[k]) * ratio
            inner = magnitude[k] / ratio + z * current
            power = inner * np.conj(current)
            magnitude[terminal], angle[terminal] = abs(inner), angle[k] + cmath.phase(inner)
        unit.values.update(p0=power.real, q0=power.imag)
    for bus, v, a in zip(flow.buses, magnitude, angle, strict=True):
        bus.values.update(v0=v, a0=a)
    if dead := [bus for bus in network.buses.values() if bus.values["u"] and bus not in flow.uid]:
        notices.append(
            f"No generator reaches these buses, which are left out: {listing(b.idx for b in dead)}."
        )
    for bus in dead:
        bus.values["u"] = 0
    for k in flow.stand_ins:
        notices.append(f"No swing bus serves bus {flow.buses[k].idx}, so its plant balances the power there.")
    return notices
