"""A stabiliser as an IEEEST record of a dyr file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np

from isostable.numerics.compiling import Array
from isostable.power.device import Device
from isostable.power.engine.system import Grid
from isostable.power.messages import CaseError

# IEEEST has one zero at s = 0, and a stabiliser with a band-pass two. The second is written (1 + A5·s)/A5,
# with A5 this many times the washout's time constant, which shifts the phase by under 0.1°.
SLOW_ZERO = 100
SHORT = 1 / 30  # s; four of PSS/E's usual steps, the least time constant that it follows well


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
    def centre(self) -> float | None: ...
    @property
    def damping(self) -> float | None: ...
    @property
    def lead(self) -> float: ...
    @property
    def lag(self) -> float: ...


@dataclass(frozen=True)
class Record:
    """The `text` to append to a dyr file, or None if no record would do, and `advice` in sentences."""

    text: str | None
    advice: str


def obstacle(grid: Grid, input_name: str) -> str | None:
    """Why no record can drive this input, and what to do about it. None if one can."""
    device = grid.owner(input_name)
    if device.group != "Exciter":
        return (
            f"{device} takes no standard stabiliser; only an exciter does. Build these blocks as a user "
            f"model that adds to {input_name}, or name an exciter's vref with --input."
        )
    if old := stabiliser_of(grid, device.lineage()[1]):
        return (
            f"The machine already has {old}, and can have only one stabiliser. This design "
            "adds to that one, so a record in its place would not do the same. Delete the old record and "
            "run again, or name another exciter with --input."
        )
    if _parameter(grid, device, "VOSc") == 2:
        return (
            f"{device} has VOS = 2, so a stabiliser's signal would enter after its regulator, and not at "
            "vref. Change VOS to 1 in its record, which alters nothing else, and run again."
        )
    return None


def _parameter(grid: Grid, device: Device, name: str) -> float | None:
    block, k = grid.model.homes[device]
    return None if (values := block.parameter(name)) is None else float(values[k])


def stabiliser_of(grid: Grid, machine: Device) -> Device | None:
    """The stabiliser that a machine has, if any."""
    devices = (each for block in grid.model.blocks.values() if block.group == "PSS" for each in block.devices)
    return next((device for device in devices if machine in device.lineage()), None)


def input_code(grid: Grid, input_name: str, signal: str) -> tuple[int, int, float] | None:
    """How an exciter's IEEEST measures `signal`: its code, its remote bus, and the size of its per unit.

    The code is 1 for the speed, 3 for the electrical power and 5 for a voltage.
    """
    model, place, machine = grid.model, grid.index(signal), grid.owner(input_name).lineage()[1]
    if place == model.place(machine, "omega"):
        return 1, 0, 1.0
    if place == model.place(machine, "Pe"):
        return 3, 0, _parameter(grid, machine, "base") or 1.0
    if place in model.voltages:
        if (bus := model.owners[place]) is machine.lineage()[-1]:
            return 5, 0, 1.0
        return (5, int(bus.idx), 1.0) if str(bus.idx).isdigit() else None
    return None


def signals(grid: Grid, input_name: str) -> list[str]:
    """The signals at an exciter's plant that a record can measure."""
    return [name for name in grid.local_signals(input_name) if input_code(grid, input_name, name)]


def changed_stabilisers(grid: Grid, changes: Mapping[str, object]) -> list[str]:
    """The changes to stabilisers, which one more record could bring to bear on other devices."""
    models = {block.name for block in grid.model.blocks.values() if block.group == "PSS"}
    return [key for key in changes if key.partition(".")[0] in models]


def record(grid: Grid, law: Design) -> Record:
    """The IEEEST record of a stabiliser that was designed for this grid."""
    if reason := obstacle(grid, law.input):
        return Record(None, reason)
    measured = input_code(grid, law.input, law.signal)
    if measured is None:
        offered = signals(grid, law.input)
        return Record(
            None,
            f"No standard record measures {law.signal} for this machine. Build these blocks as a user "
            f"model, or give --signal one of {', '.join(map(repr, offered))}.",
        )
    (code, remote, unit), machine = measured, grid.owner(law.input).lineage()[1]
    bus, _, name = (machine.address or f"{machine.site}:1").partition(":")
    a1, a2, a5, gain, limit = 0.0, 0.0, 0.0, law.gain * unit, np.max(law.limit)
    if law.centre and law.damping:
        a1, a2, a5 = 2 * law.damping / law.centre, law.centre**-2, SLOW_ZERO * law.washout
        gain *= a1 / a5
    rows = [
        [a1, a2, 0, 0, a5, 0],  # A1 to A6
        [law.lead, law.lag, law.lead, law.lag, law.washout, law.washout],  # T1 to T6
        [gain, limit, -limit, 0, 0],  # KS, LSMAX, LSMIN, VCU, VCL
    ]
    lines = [f"{bus} 'IEEEST' '{name}' {code} {remote}"]
    lines += ["    " + " ".join(f"{value:.6G}" for value in row) for row in rows]
    # The first newline ends the file's last line, which may be a comment with no newline of its own.
    return Record("\n" + "\n".join(lines) + " /\n", " ".join(_advice(grid, law)))


def dyr_record(system: Grid, law: Design) -> str:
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
    >>> blocks = dict(gain=12, washout=10, centre=None, damping=None, lead=0.3, lag=0.1, limit=0.05)
    >>> law = SimpleNamespace(input="SEXS.4.vref", signal="omega GENROU 4", **blocks)  # or result.law
    >>> print(iso.power.dyr_record(iso.power.load_grid("hidden"), law).strip())
    4 'IEEEST' '1' 1 0
        0 0 0 0 0 0
        0.3 0.1 0.3 0.1 10 10
        12 0.05 -0.05 0 0 /
    """
    if not (isinstance(system, Grid) and isinstance(law, Design)):
        raise TypeError("dyr_record takes a grid from load_grid, and the law of quench(system, signal=...).")
    found = record(system, law)
    if found.text is None:
        raise CaseError(found.advice)
    return found.text


def _advice(grid: Grid, law: Design) -> list[str]:
    reading = grid.origin.reading
    if reading is None:
        advice = ["The record is for a dyr file of this grid. None was read, so it has not been read back."]
    else:
        path = Path(reading["dyr"])
        bundled = path.parent == Path(__file__).resolve().parents[1] / "cases"
        advice = [
            f"Append the record to {f'a copy of {path}, and give that with --dyr' if bundled else path.name}."
        ]
        if reading["changes"]:
            advice.append("It was designed for the grid with your changes (--set), which the files lack.")
        if reached := changed_stabilisers(grid, reading["changes"]):
            advice.append(
                f"Write {', '.join(reached)} into the file first, or it will change the new record too."
            )
    if law.centre:
        advice.append(
            "No stabiliser of the usual form was found, so it has a band-pass, and KS is not its gain."
        )
    if (shortest := min(law.lag, 1 / (law.centre or 1))) < SHORT:
        advice.append(f"Simulate it with a time step of at most {shortest / 4:.2g} s.")
    return advice
