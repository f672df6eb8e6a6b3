"""A stabiliser as an IEEEST record of a dyr file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from isostable.numerics.compiling import Array
from isostable.power.andes import session, set_points
from isostable.power.andes.system import AndesSystem
from isostable.power.rows import CaseError

if TYPE_CHECKING:
    import andes
    from andes.core import Model

SPEED, POWER, VOLTAGE = 1, 3, 5  # IEEEST's input codes
# IEEEST has one zero at s = 0, and the stabiliser two. The second is written (1 + A5·s)/A5, with A5 this many
# times the washout's time constant, which turns the phase at the oscillation by under 0.1°.
SLOW_ZERO = 100
SHORT = (
    1 / 30
)  # s; four of PSS/E's usual steps, the least time constant that its explicit method follows well
AFTER_REGULATOR = 2  # ESST1A's VOS, when its stabiliser's signal does not enter beside the set point

Device = tuple["Model", int]


@runtime_checkable
class Design(Protocol):
    """The constants of a `control.Stabiliser`."""

    @property
    def input(self) -> str: ...
    @property
    def signal(self) -> str: ...
    @property
    def limit(self) -> Array: ...
    @property
    def gain(self) -> float: ...
    @property
    def washout(self) -> float: ...
    @property
    def centre(self) -> float: ...
    @property
    def damping(self) -> float: ...
    @property
    def lead(self) -> float: ...
    @property
    def lag(self) -> float: ...


@dataclass(frozen=True)
class Record:
    """The `text` to append to a dyr file, or None if no record would do, and `advice` in sentences."""

    text: str | None
    advice: str


def obstacle(grid: AndesSystem, input_name: str) -> str | None:
    """Why no record can drive this input, and what to do about it. None if one can."""
    ss, point = grid._ss, set_points.find(grid._ss, input_name)
    model, device = ss.models[point.model], grid.device_of(input_name)
    if model.group != "Exciter":
        return (
            f"{device} takes no standard stabiliser; only an exciter does. Build these blocks as a user "
            f"model that adds to {input_name}, or name an exciter's vref with --input."
        )
    if old := stabiliser_of(ss, machine_of(ss, input_name)):
        return (
            f"The machine already has {session.label(*old)}, and can have only one stabiliser. This design "
            "adds to that one, so a record in its place would not do the same. Delete the old record and "
            "run again, or name another exciter with --input."
        )
    if "VOSc" in model.params and model.VOSc.v[point.position] == AFTER_REGULATOR:
        return (
            f"{device} has VOS = 2, so a stabiliser's signal would enter after its regulator, and not at "
            "vref. Change VOS to 1 in its record, which alters nothing else, and run again."
        )
    return None


def is_from_dyr(grid: AndesSystem) -> bool:
    """Whether the grid has a dyr file, to which a record can be appended."""
    return grid._origin.reading is not None


def machine_of(ss: andes.System, input_name: str) -> Device:
    """The machine of the exciter that has this input."""
    point = set_points.find(ss, input_name)
    return session.lineage(ss.models[point.model], point.position)[1]


def stabiliser_of(ss: andes.System, machine: Device) -> Device | None:
    """The stabiliser that a machine has, if any."""
    devices = ((model, k) for model in ss.groups["PSS"].models.values() for k in range(model.n))
    return next((device for device in devices if machine in session.lineage(*device)), None)


def input_code(grid: AndesSystem, input_name: str, signal: str) -> tuple[int, int, float] | None:
    """How an exciter's IEEEST measures `signal`: its code, its remote bus, and the size of its per unit."""
    ss, place = grid._ss, grid.index(signal)
    (machine, k), (owner, position) = machine_of(ss, input_name), session.owner(ss, place)
    if place == session.places(ss, machine.omega)[k]:
        return SPEED, 0, 1.0
    if place == session.places(ss, machine.Pe)[k]:
        return POWER, 0, float(machine.Sn.v[k] / ss.config.mva)
    if owner is ss.Bus and place == session.places(ss, ss.Bus.v)[position]:
        bus = ss.Bus.idx.v[position]
        if bus == machine.bus.v[k]:
            return VOLTAGE, 0, 1.0
        return (VOLTAGE, int(bus), 1.0) if str(bus).isdigit() else None
    return None


def _address(grid: AndesSystem, machine: Model, k: int) -> tuple[object, object]:
    """The bus and the identifier by which the files know a machine, whose terminal may be an inner bus."""
    for (buses, name), element in grid._origin.elements.items():
        if ("StaticGen", machine.gen.v[k]) in element.devices:
            return buses[0], name
    name = grid._ss.StaticGen.get("subidx", machine.gen.v[k])
    return machine.bus.v[k], "1" if name is None or name != name else str(name).removesuffix(".0")


def changed_stabilisers(ss: andes.System, changes: Mapping[str, object]) -> list[str]:
    """The changes to stabilisers, which one more record could bring to bear on other devices."""
    return [key for key in changes if key.partition(".")[0] in ss.groups["PSS"].models]


def record(grid: AndesSystem, law: Design) -> Record:
    """The IEEEST record of a stabiliser that was designed for this grid."""
    if reason := obstacle(grid, law.input):
        return Record(None, reason)
    ss, measured = grid._ss, input_code(grid, law.input, law.signal)
    if measured is None:
        offered = [name for name in grid.local_signals(law.input) if input_code(grid, law.input, name)]
        return Record(
            None,
            f"No standard record measures {law.signal} for this machine. Build these blocks as a user "
            f"model, or give --signal one of {', '.join(map(repr, offered))}.",
        )
    (code, remote, unit), (bus, name) = measured, _address(grid, *machine_of(ss, law.input))
    a3, a4, a5 = 2 * law.damping / law.centre, law.centre**-2, SLOW_ZERO * law.washout
    limit = np.max(law.limit)
    rows = [
        [0, 0, a3, a4, a5, 0],  # A1 to A6
        [law.lead, law.lag, law.lead, law.lag, law.washout, law.washout],  # T1 to T6
        [law.gain * unit * a3 / a5, limit, -limit, 0, 0],  # KS, LSMAX, LSMIN, VCU, VCL
    ]
    lines = [f"{bus} 'IEEEST' '{name}' {code} {remote}"]
    lines += ["    " + " ".join(f"{value:.6G}" for value in row) for row in rows]
    # The first newline ends the file's last line, which may be a comment with no newline of its own.
    return Record("\n" + "\n".join(lines) + " /\n", " ".join(_advice(grid, law)))


def dyr_record(system: AndesSystem, law: Design) -> str:
    """A stabiliser as an IEEEST record, to append to the grid's dyr file.

    Parameters
    ----------
    system
        A grid from `load_grid` or `from_andes`.
    law
        The ``law`` of ``quench(system, signal=...)``. It must drive the ``vref`` of an exciter whose machine
        has no stabiliser, and measure that machine's ``omega`` or ``Pe``, or the voltage of a bus.

    Raises
    ------
    CaseError
        If no standard record does what the law does. The message says what to do instead.

    Examples
    --------
    >>> import isostable as iso
    >>> from types import SimpleNamespace
    >>> blocks = dict(gain=10, washout=2, centre=5, damping=0.5, lead=0.3, lag=0.1, limit=0.05)
    >>> law = SimpleNamespace(input="SEXS.4.vref", signal="omega GENROU 4", **blocks)  # or result.law
    >>> print(iso.power.dyr_record(iso.power.load_grid("hidden"), law).strip())
    4 'IEEEST' '1' 1 0
        0 0 0.2 0.04 200 0
        0.3 0.1 0.3 0.1 2 2
        0.01 0.05 -0.05 0 0 /
    """
    if not (isinstance(system, AndesSystem) and isinstance(law, Design)):
        raise TypeError("dyr_record takes a grid from load_grid, and the law of quench(system, signal=...).")
    found = record(system, law)
    if found.text is None:
        raise CaseError(found.advice)
    return found.text


def _advice(grid: AndesSystem, law: Design) -> list[str]:
    reading = grid._origin.reading
    if reading is None:
        advice = ["The record is for a dyr file of this grid. None was read, so it has not been read back."]
    else:
        path = Path(reading["dyr"])
        bundled = path.parent == Path(__file__).resolve().parent
        advice = [
            f"Append the record to {f'a copy of {path}, and give that with --dyr' if bundled else path.name}."
        ]
        if reading["changes"]:
            advice.append("It was designed for the grid with your changes (--set), which the files lack.")
        if reached := changed_stabilisers(grid._ss, reading["changes"]):
            advice.append(
                f"Write {', '.join(reached)} into the file first, or it will change the new record too."
            )
    if (shortest := min(law.lag, 1 / law.centre)) < SHORT:
        advice.append(f"Simulate it with a time step of at most {shortest / 4:.2g} s.")
    return advice
