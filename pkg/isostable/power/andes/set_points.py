"""The set points of a grid, by the names ``MODEL.IDX.SETPOINT``, and the signals near them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from isostable.power.andes import session
from isostable.power.andes.equations import SetPoint
from isostable.power.andes.zero_modes import Regular
from isostable.power.rows import CaseError, suggest

if TYPE_CHECKING:
    import andes

# What a plant can measure, most conventional first: (group of models, variable).
SIGNALS = (
    ("SynGen", "omega"),
    ("ACNode", "v"),
    ("SynGen", "Pe"),
    ("RenGen", "Pe"),
    ("RenGen", "Qe"),
    ("SynGen", "vf"),
)
NEGATED = {("andes.models.renewable", "qref0")}  # ANDES's own REEC models store the negative of qref


def position_of(model: str, indices: Sequence[object], idx: str) -> int:
    """Where the device `idx` stands among `indices`. ``3``, ``GENROU_3`` and ``GENROU 3`` are one device."""

    def short(name: object) -> str:
        return str(name).replace(" ", "_").removeprefix(f"{model}_").removesuffix(".0")

    for same in (str, short):
        if same(idx) in (known := [same(index) for index in indices]):
            return known.index(same(idx))
    raise CaseError(f"The case has no {model} with the idx {idx!r}. {suggest(idx, map(str, indices))}")


def find(ss: andes.System, name: str) -> SetPoint:
    """The set point called `name`."""
    model_name, _, rest = str(name).partition(".")
    idx, _, key = rest.rpartition(".")
    if not idx:
        raise CaseError(f"An input is written MODEL.IDX.SETPOINT, such as SEXS.1.vref, not {name!r}.")
    offered = {m.class_name: m for m in ss.models.values() if m.n and getattr(m, "_setpoints", None)}
    if model_name not in offered:
        raise CaseError(f"The case has no {model_name} with a set point. {suggest(model_name, offered)}")
    model = offered[model_name]
    if key not in model._setpoints:
        raise CaseError(f"{model_name} has no set point {key!r}. {suggest(key, model._setpoints)}")
    service = model._setpoints[key]
    scale = -1.0 if (type(model).__module__.rpartition(".")[0], service) in NEGATED else 1.0
    return SetPoint(model_name, position_of(model_name, model.idx.v, idx), service, scale)


def live(grid: Regular) -> list[str]:
    """Every set point that moves the network, but not a machine's own if a controller has taken over."""
    equations, names = grid.equations, []
    driven = np.zeros(equations.size, dtype=bool)
    for devices in equations.models:
        if devices.model.group in ("Exciter", "TurbineGov"):
            for row in devices.rows.keys() & devices.model.algebs_ext.keys():
                driven[equations.places[devices.name][row][devices.model.ue.v > 0]] = True
    for devices in equations.models:
        model, places = devices.model, equations.places[devices.name]
        for key, service in getattr(model, "_setpoints", {}).items():
            acts = np.zeros(model.n, dtype=bool)
            for row, _, slope in equations.slopes(devices, grid.equilibrium, [service]):
                taken = driven[places[row]] & (model.group == "SynGen")
                acts |= (slope != 0) & grid.reaches_network[places[row]] & ~taken
            if (devices.name, key) != ("GENCLS", "vref"):  # a classical machine has no field winding
                names += [f"{devices.name}.{model.idx.v[i]}.{key}" for i in np.flatnonzero(acts * model.ue.v)]
    return names


def local_signals(ss: andes.System, point: SetPoint) -> list[int]:
    """The variables that can be measured at the plant of a set point."""
    plant = session.lineage(ss.models[point.model], point.position)
    return [
        int(session.places(ss, model.cache.all_vars[name])[position])
        for group, name in SIGNALS
        for model, position in plant
        if model.group == group and name in model.cache.vars_int
    ]
