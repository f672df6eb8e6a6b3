"""From a solved power flow to the states at rest, the constants and the `System`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar, cast

import numpy as np

from isostable.dynamics.system import System
from isostable.numerics.compiling import Array
from isostable.numerics.progress import working
from isostable.power.devices import KINDS, Generator, Model, Regulator
from isostable.power.devices.field import GridField, Group
from isostable.power.grid import CaseData
from isostable.power.messages import CaseError, choices
from isostable.power.network.admittance import terminal_impedance
from isostable.power.network.flow import PowerFlow, unit_powers
from isostable.power.rows import Actuator, Site

REST_TOLERANCE = 1e-8  # on a rate at the power flow, relative to the size of its terms
M = TypeVar("M", bound=Model)


@dataclass(frozen=True)
class Device:
    """A machine or an inverter, and where its states are.

    Attributes
    ----------
    name
        Such as ``"inverter 34"``, or ``"machine 30:2"`` for one of several units at a bus.
    table, kind
        ``"machine"`` or ``"inverter"``, and its model, such as ``"classical"``.
    states
        The index in x of each of its states by name, with those of its exciter and governor.
    angle
        The index of its δ or θ, whose rate is its frequency relative to the reference machine's.
        None for the reference machine.
    """

    name: str
    table: str
    kind: str
    bus: int
    unit: int
    states: dict[str, int]
    angle: int | None


@dataclass(frozen=True)
class Input:
    """An input: it adds to one `channel` (``"id"`` or ``"vref"``) of the inverter named `device`."""

    name: str
    device: str
    bus: int
    unit: int
    channel: str
    limit: float


def inputs(grid: CaseData) -> tuple[Input, ...]:
    return tuple(
        Input(f"{r.channel}_{grid.label(r)}", f"inverter {grid.label(r)}", r.bus, r.unit, r.channel, r.limit)
        for r in grid.rows(Actuator)
    )


def _by_kind(rows: Sequence[M]) -> list[list[M]]:
    groups: dict[type, list[M]] = {}
    for row in rows:
        groups.setdefault(type(row), []).append(row)
    return list(groups.values())


def _generators(grid: CaseData) -> list[Generator]:
    """In the order of their states: kind by kind, and the reference machine first."""
    groups = _by_kind(sorted(grid.generators.values(), key=lambda row: row is not grid.reference))
    return [row for rows in groups for row in rows]


def _groups(grid: CaseData) -> list[list[Model]]:
    """The devices in the order of their blocks; regulators follow the order of their machines."""
    generators = _generators(grid)
    position = {row.site: k for k, row in enumerate(generators)}
    return _by_kind([*generators, *sorted(grid.regulators, key=lambda row: (row.table, position[row.site]))])


def _layout(grid: CaseData) -> list[tuple[Model, str]]:
    """The device and the name of each state."""
    return [(row, name) for rows in _groups(grid) for name in rows[0].states for row in rows][1:]


def devices(grid: CaseData) -> tuple[Device, ...]:
    states: dict[Site, dict[str, int]] = {site: {} for site in grid.generators}
    for index, (row, name) in enumerate(_layout(grid)):
        if states[row.site].setdefault(name, index) != index:
            raise CaseError(
                f"{grid.source}: two states at bus {row.bus} are named {name!r}; rename {row.kind}'s."
            )
    found = []
    for site, row in grid.generators.items():
        name, angle = f"{row.table} {grid.label(row)}", states[site].get(next(iter(row.states)))
        found.append(Device(name, row.table, row.kind, *site, states[site], angle))
    return tuple(found)


class _Rest(NamedTuple):
    """One device's states at rest, and its constants."""

    x: list[float]
    p: dict[str, float]


def _at_rest(grid: CaseData, flow: PowerFlow) -> dict[tuple[str, int, int], _Rest]:
    """Each device's states and constants, by (table, bus, unit)."""
    w0, powers = 2 * math.pi * grid.settings.frequency, unit_powers(grid, flow)
    rest: dict[tuple[str, int, int], _Rest] = {}
    rows: list[Generator | Regulator] = [*grid.generators.values(), *grid.regulators]
    for row in rows:
        v = complex(flow.voltage[grid.buses[row.bus]])
        try:
            if isinstance(row, Generator):
                x, own = row.initialize(v, (powers[row.site] / grid.rating(row) / v).conjugate(), w0)
            else:
                x, own = row.initialize(rest["machine", *row.site].p[row.drives], abs(v), w0)
        except ArithmeticError:
            x, own = [math.nan], {}
        if len(x) != len(row.states) or not np.isfinite([*x, *own.values()]).all():
            raise CaseError(
                f"{grid.source}, [{row.table}] at bus {row.bus}: found no finite value at rest for each of "
                f"{', '.join(row.states)}. Check its parameters, and that mva is the machine's rating."
            )
        shared = Generator.model_fields.keys() - {"mva"}
        numbers = {key: value for key, value in row if key not in shared and isinstance(value, int | float)}
        base = {"w0": w0, "mva": grid.rating(grid.generators[row.site]) * grid.settings.base_mva}
        rest[row.table, *row.site] = _Rest(list(x), base | numbers | own)
    origin = rest[grid.reference.table, *grid.reference.site].x[0]
    for site, row in grid.generators.items():
        x = rest[row.table, *site].x
        x[0] = math.remainder(x[0] - origin, 2 * math.pi)
    return rest


def _field(grid: CaseData, flow: PowerFlow) -> tuple[GridField, Array, tuple[Array, Array]]:
    """The structure, the equilibrium and the numbers."""
    rest, members, actuators = _at_rest(grid, flow), _groups(grid), grid.rows(Actuator)
    generators = _generators(grid)
    position = {row.site: k for k, row in enumerate(generators)}
    groups, state, constants = [], list[float](), list[float]()
    for rows in members:
        kind, starts = type(rows[0]), [rest[row.table, *row.site] for row in rows]
        columns = {name: [start.p[name] for start in starts] for name in sorted(starts[0].p)}
        sites = [row.site for row in rows]
        channels = tuple(sorted({a.channel for a in actuators if a.site in sites}))
        for channel in channels:  # which input acts where is a number too, so moving one compiles nothing
            for k, a in enumerate(actuators):
                columns[f"{channel} {k}"] = [(a.site, a.channel) == (site, channel) for site in sites]
        owners = tuple(position[site] for site in sites)
        groups.append(Group(kind, owners, len(state) - 1, len(constants), tuple(columns), channels))
        state += [start.x[k] for k in range(len(kind.states)) for start in starts]
        constants += [value for column in columns.values() for value in column]
    z = terminal_impedance(grid, flow.voltage, flow.load, generators)
    params = np.array(constants, float), np.block([[z.real, -z.imag], [z.imag, z.real]])
    field = GridField(
        tuple(cast(Group[Generator], group) for group in groups if issubclass(group.kind, Generator)),
        tuple(cast(Group[Regulator], group) for group in groups if issubclass(group.kind, Regulator)),
    )
    return field, np.array(state[1:], float), params


@working("Building the grid's equations")
def build_system(grid: CaseData, flow: PowerFlow) -> System:
    field, state, params = _field(grid, flow)
    layout, actuators = _layout(grid), grid.rows(Actuator)
    angles = {(d.bus, d.unit): d.angle for d in devices(grid) if d.angle is not None}
    inverters = [row for row in grid.generators.values() if row.table == "inverter"]
    watched = [row.site for row in (*actuators, *inverters) if row.site in angles]
    system = System(
        field,
        state,
        len(actuators),
        params=params,
        name=grid.settings.name,
        state_names=[f"{name}_{grid.label(row)}" for row, name in layout],
        state_units=[row.states[name] for row, name in layout],
        input_names=[entry.name for entry in inputs(grid)],
        input_units=[grid.generators[row.site].channels[row.channel] for row in actuators],
        phase_state=angles[watched[0]] if watched else 0,
    )
    if any(type(row) not in KINDS for row, _ in layout):
        _check_rest(system, grid.source)
    return system


def _check_rest(system: System, source: str) -> None:
    """A kind from outside the package must start at rest, or the power flow would not describe it."""
    x = system.x_guess
    rate = system.field(x)
    moving = ~(abs(rate) <= REST_TOLERANCE * (1 + abs(system.jacobian(x)) @ (1 + abs(x))))
    if moving.any():
        rates = choices(f"{system.state_names[k]}' = {rate[k]:.3g}" for k in np.flatnonzero(moving))
        raise CaseError(
            f"{source}: the power flow is not an equilibrium: {rates}. In your own kind, `initialize` must "
            "make every rate zero, and `current` equal to i + admittance·v in the device's frame."
        )
