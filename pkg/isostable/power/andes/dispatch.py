"""The operating point of a raw file: check it against the stored one, and hand it to ANDES."""

import cmath
import contextlib

import numpy as np

from isostable.power.andes import session
from isostable.power.andes.flow import Diverged, Flow, Solution
from isostable.power.andes.raw import Network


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


def compare(network: Network) -> list[str]:
    """Solve the file as it is, and say if that is not the solution that it stores.

    A file that was solved with its reactive limits ignored keeps that solution, and a device with no model
    becomes the load that balances its bus.
    """
    flow, ss = Flow(network), network.ss
    if network.converters:
        needed = flow.mismatch(*flow.stored, flow.given)
        for bus in dict.fromkeys(network.converters):
            network.add_load(bus, complex(-needed[ss.Bus.uid[bus]]))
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
                _set(network, flow.units[k].idx, qmax=np.inf, qmin=-np.inf)
            text = "The stored voltages take these units beyond their reactive limits, and are kept"
            return [f"{text}: {flow.names(beyond)}."] if len(beyond) else []
    with contextlib.suppress(Diverged):
        solution = solution or _solve(flow)[0]
    if solution is None or flow.is_stored(solution):
        return []  # whether it can be solved is found after the user's changes
    voltage, angle = flow.distance(solution)
    return [
        f"The power flow differs from the voltages in the raw file, by up to {voltage.max():.2g} p.u. at bus "
        f"{ss.Bus.idx.v[np.argmax(voltage)]} and {np.degrees(angle.max()):.2g}° at bus "
        f"{ss.Bus.idx.v[np.argmax(angle)]}. It keeps the schedules and reactive limits, and moves no tap or "
        "shunt. If the file was changed after it was solved, that is expected; if not, compare the two."
    ]


def settle(network: Network) -> list[str]:
    """Solve the network with the user's changes, and make that the start of ANDES's own power flow."""
    flow, ss = Flow(network), network.ss
    solution, notices = _solve(flow)
    magnitude, angle, uid = solution.magnitude, solution.angle, ss.Bus.uid
    at_loads = magnitude[[uid[bus] for bus in ss.PQ.bus.v]]
    drawn = np.polynomial.polynomial.polyval(at_loads, flow.load_terms(), False)
    ss.PQ.p0.v[:], ss.PQ.q0.v[:] = drawn.real.tolist(), drawn.imag.tolist()
    for unit, k, power in zip(flow.units, flow.at, solution.output, strict=True):
        terminal = uid[ss.StaticGen.get("bus", unit.idx)]
        if unit.step_up:  # the file's powers are those at its bus, past the transformer
            z, ratio = unit.step_up
            current = np.conj(power / magnitude[k]) * ratio
            inner = magnitude[k] / ratio + z * current
            power = inner * np.conj(current)
            magnitude[terminal], angle[terminal] = abs(inner), angle[k] + cmath.phase(inner)
        _set(network, unit.idx, p0=power.real, q0=power.imag, v0=magnitude[terminal], a0=angle[terminal])
    ss.Bus.v0.v[:], ss.Bus.a0.v[:] = magnitude.tolist(), angle.tolist()
    dead = [k for k in np.flatnonzero(~flow.live) if ss.Bus.u.v[k]]
    for k in dead:
        ss.Bus.u.v[k] = 0
    if dead:
        buses = session.listing([str(ss.Bus.idx.v[k]) for k in dead])
        notices.append(f"No generator reaches these buses, which are left out: {buses}.")
    for k in flow.stand_ins:
        notices.append(f"No swing bus serves bus {ss.Bus.idx.v[k]}, so its plant balances the power there.")
    return notices + _merge_static(flow)


def _merge_static(flow: Flow) -> list[str]:
    """Units with no dynamic model hold their bus's voltage. Only one at a bus can, so they become one."""
    ss, network = flow.ss, flow.network
    links = (link for m in ss.models.values() for link in m.idx_params.values() if link.model == "StaticGen")
    modelled = {idx for link in links for idx in link.v}
    holders: dict[int, int | str] = {}
    merged = []
    for k, idx in enumerate(unit.idx for unit in flow.units):
        if idx not in modelled and (holder := holders.setdefault(ss.StaticGen.get("bus", idx), idx)) != idx:
            totals = {name: sum(ss.StaticGen.get(name, [holder, idx])) for name in ("p0", "q0")}
            _set(network, holder, **totals)
            _set(network, idx, u=0)
            merged.append(k)
    text = "These units have no dynamic model, and count as part of the first such unit at their bus"
    return [f"{text}: {flow.names(np.array(merged))}."] if merged else []


def _set(network: Network, idx: int | str, **values: float) -> None:
    model = network.ss.StaticGen.idx2model(idx)
    for name in values.keys() & model.params.keys():
        model.params[name].v[model.idx2uid(idx)] = float(values[name])
