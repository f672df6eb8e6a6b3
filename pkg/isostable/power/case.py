"""A grid with its operating point, its dynamics and the settings of its study."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from isostable.dynamics.system import System
from isostable.numerics.progress import working
from isostable.numerics.text import printable
from isostable.power import assemble
from isostable.power.assemble import Device, Input
from isostable.power.devices import Model
from isostable.power.files import keys
from isostable.power.files.parse import lowered, parse
from isostable.power.files.toml import BUNDLED, read_toml
from isostable.power.grid import REGULATORS, CaseData
from isostable.power.messages import CaseError, suggest
from isostable.power.network.checks import check
from isostable.power.network.flow import PowerFlow, solve_power_flow
from isostable.power.rows import Actuator, Row, canonical


@dataclass(frozen=True)
class ControlSettings:
    """The settings of a case's control study.

    Attributes
    ----------
    limit
        The bound U on each input, p.u.
    horizon
        The time Tc for which control acts, s.
    c_theta, gamma
        The values to compare, of the manifold law's cθ and the linear law's decay rate γ (1/s).
    delta
        The smooth law's δ.
    """

    limit: tuple[float, ...]
    horizon: float
    c_theta: tuple[float, ...]
    gamma: tuple[float, ...]
    delta: float


class Case:
    """A grid at its solved power flow. Get one from `load_case`; the ``with_`` methods return new ones.

    Parameters
    ----------
    data
        The contents of a case file, as ``tomllib`` or `to_dict` gives them.
    kinds
        Your own subclasses of `Generator` and `Regulator`.
    """

    notices: tuple[str, ...] = ()  # a case file is read whole, or refused

    def __init__(self, data: Mapping[str, object] | CaseData, *, kinds: Iterable[type[Model]] = ()) -> None:
        self._grid = data if isinstance(data, CaseData) else parse(data, "case", kinds)
        check(self._grid)
        self._flow = solve_power_flow(self._grid)

    @printable
    def __repr__(self) -> str:
        return (
            f"Case({self.name!r}: buses={len(self._grid.buses)}, machines={len(self.machines)}, "
            f"inverters={len(self.inverters)}, inputs={len(self.inputs)})"
        )

    def __getstate__(self) -> dict[str, object]:
        return {"_grid": self._grid, "_flow": self._flow}

    @property
    def name(self) -> str:
        """The name in the file, or else the file's own."""
        return self._grid.settings.name

    @property
    def description(self) -> str:
        """The description in the file."""
        return self._grid.settings.description

    @property
    def power_flow(self) -> PowerFlow:
        """The operating point. Print it for a table."""
        return self._flow

    @cached_property
    def system(self) -> System:
        """The dynamics. Its `x_guess` is the equilibrium, and its phase that of the first input's θ."""
        return assemble.build_system(self._grid, self._flow)

    @property
    def control(self) -> ControlSettings:
        """The settings of the control study."""
        return ControlSettings(tuple(entry.limit for entry in self.inputs), **dict(self._grid.study))

    @property
    def inputs(self) -> tuple[Input, ...]:
        """What each entry of u acts on."""
        return assemble.inputs(self._grid)

    @property
    def machines(self) -> tuple[Device, ...]:
        """The machines in service."""
        return tuple(device for device in assemble.devices(self._grid) if device.table == "machine")

    @property
    def inverters(self) -> tuple[Device, ...]:
        """The inverters in service."""
        return tuple(device for device in assemble.devices(self._grid) if device.table == "inverter")

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 digest of the data, whatever the file's layout, comments, encoding and location."""
        data = {key: value for key, value in self.to_dict().items() if key not in ("name", "description")}
        return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()

    def device(self, name: str | int) -> Device:
        """A machine or inverter, by its name (``"inverter 34"``) or its bus."""
        devices = assemble.devices(self._grid)
        for device in devices:
            if str(name) in (device.name, device.name.split()[1]):
                return device
        raise CaseError(f"{self.name} has no device {name!r}, only {', '.join(d.name for d in devices)}.")

    def device_of(self, name: str) -> str:
        """The machine or inverter that a state or an input belongs to."""
        owners = {entry.name: entry.device for entry in self.inputs}
        for device in self.machines + self.inverters:
            owners |= {self.system.state_names[k]: device.name for k in device.states.values()}
        return owners[name]

    def stabiliser_site(self, input_name: str) -> tuple[list[str], float]:
        """The states that a stabiliser at an input can measure, and a factor on its cost, for `quench`."""
        device = self.device(self.device_of(input_name))  # its angle is measured from a distant machine
        return [self.system.state_names[k] for k in device.states.values() if k != device.angle], 1.0

    def to_dict(self) -> dict[str, Any]:
        """A copy of all the data, with one dict for each row. ``Case(data)`` reads it back."""
        return self._grid.to_dict()

    def keys(self, *patterns: str) -> list[str]:
        """The key of each single real number that fits a shell-style pattern; with no pattern, of all.

        ``case.keys("inverter.k?", "load.scale")`` gives ``["inverter.4.kp", ..., "load.9.scale"]``. A pattern
        for rows that this case lacks adds nothing; a mistyped one is an error.
        """
        return list(
            dict.fromkeys(k for pattern in patterns or ["*"] for k in keys.matching(self._grid, pattern))
        )

    def value(self, key: str) -> Any:
        """The value under `key`. If it names several rows that differ, a tuple of their values."""
        found = [keys.read(self._grid, cell) for cell in keys.find(self._grid, key)]
        return found[0] if all(value == found[0] for value in found) else tuple(found)

    def with_overrides(self, overrides: Mapping[str, object]) -> "Case":
        """This case with new values, such as ``{"inverter.kp": 1.9, "load.7.mw": "950"}``."""
        return Case(keys.override(self._grid, overrides))

    def with_inputs(self, inputs: Iterable[object]) -> "Case":
        """This case with other inputs, or none.

        Each is a bus, a tuple ``(bus, channel)`` or ``(bus, channel, limit)``, a dict like a row of
        ``[input]``, an `Input`, or one of `inverters`. The channel defaults to ``"id"``, and the limit to
        that of this case's first input.
        """
        if isinstance(inputs, str | Mapping) or not isinstance(inputs, Iterable):
            raise CaseError(f'inputs must be a list, such as [34, (33, "vref", 0.05)], not {inputs!r}.')
        default = {"limit": self.inputs[0].limit} if self.inputs else {}
        return self._with(self.to_dict() | {"input": [default | _input_row(entry) for entry in inputs]})

    def with_inverter(self, bus: int, *, unit: int = 1, **parameters: object) -> "Case":
        """This case with an inverter in place of a machine, its exciter and its governor.

        The inverter keeps the dispatch. `parameters` are the other keys of its row: kp, ki, kq and so on.
        """
        data = self.to_dict()
        old = [row for row in data["machine"] if (row["bus"], row["unit"]) == (bus, unit)]
        if not old:
            names = ", ".join(machine.name for machine in self.machines)
            raise CaseError(f"{self.name} has no machine at bus {bus!r}, unit {unit}, only {names}.")
        for table in "machine", *REGULATORS:
            data[table] = [row for row in data[table] if (row["bus"], row["unit"]) != (bus, unit)]
        parameters = lowered(parameters, self.name)
        kept = ["bus", "unit", "mw", "scale"] + ["v", "mvar"] * parameters.keys().isdisjoint({"v", "mvar"})
        data["inverter"].append({key: old[0][key] for key in kept if key in old[0]} | parameters)
        if data.get("reference") == bus and all(row["bus"] != bus for row in data["machine"]):
            del data["reference"]
        return self._with(data)

    def _with(self, data: Mapping[str, object]) -> "Case":
        return Case(parse(data, self._grid.source, self._grid.kinds))


@working("Reading the case")
def load_case(
    case: str | os.PathLike[str],
    overrides: Mapping[str, object] | None = None,
    *,
    kinds: Iterable[type[Model]] = (),
) -> Case:
    """Read a grid and solve its power flow.

    Parameters
    ----------
    case
        ``"two-area"``, ``"ieee39"``, or the path of a case file.
    overrides
        New values by key, as numbers or text: ``"inverter.kp"`` sets that gain on every inverter, and
        ``"inverter.34.kp"`` on the one at bus 34.
    kinds
        Your own subclasses of `Generator` and `Regulator`, for the file's ``kind`` keys.

    Raises
    ------
    CaseError
        A ``ValueError`` that names the file, the place and the cause.

    Examples
    --------
    >>> import isostable as iso
    >>> case = iso.load_case("two-area")
    >>> len(case.machines), len(case.inverters), case.system.n_states
    (3, 1, 8)
    """
    if not isinstance(case, str | os.PathLike):
        raise CaseError(f"Give the name of a bundled case or the path of a case file, not {case!r:.60}.")
    if isinstance(case, str) and canonical(case) in BUNDLED:
        source, path = canonical(case), BUNDLED[canonical(case)]
    else:
        source, path = os.fspath(case), Path(os.path.expanduser(case))
    if not os.path.exists(path):
        raise CaseError(
            f"Unknown case {source!r}: there is no such file, and no bundled case of that name. "
            f"{suggest(canonical(source), BUNDLED)}"
        )
    if path.suffix.lower() in (".m", ".mat"):
        raise CaseError(
            f"{source}: a MATPOWER file has no dynamic data. Write a case file with the machines and "
            f'inverters, and the line matpower = "{path.name}"; `isostable new` writes one to start from.'
        )
    if path.suffix.lower() in (".raw", ".dyr", ".xlsx"):
        raise CaseError(f"{source}: not a case file. Read it with `isostable.power.load_grid`.")
    grid = parse({"name": path.stem} | lowered(read_toml(path, source), source), source, kinds, path.parent)
    return Case(grid if overrides is None else keys.override(grid, overrides))


def _input_row(entry: object) -> Row:
    if isinstance(entry, Input | Device):
        return {key: getattr(entry, key) for key in Actuator.model_fields if hasattr(entry, key)}
    if isinstance(entry, Mapping):
        return lowered(entry, "inputs")
    if isinstance(entry, tuple | list) and len(entry) <= 3:
        return dict(zip(("bus", "channel", "limit"), entry, strict=False))
    return {"bus": entry}
