"""A diagram as a model of ANDES's, which its simulator and our field then share."""

from __future__ import annotations

import importlib.util
import os
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import andes
import numpy as np
import platformdirs
from andes import core
from andes.core import service

from isostable.numerics.compiling import Array
from isostable.power.andes import session
from isostable.power.andes.models.diagram import Diagram, Limit, diagram
from isostable.power.andes.models.formulas import Start, Translation
from isostable.power.rows import CaseError

# Devices start in this order, each from the values of those before it.
GROUPS = (
    *("SynGen", "VoltComp", "Exciter", "TurbineGov", "PSS"),
    *("RenGen", "RenExciter", "RenPlant", "RenGovernor", "RenAerodynamics", "RenPitch", "RenTorque"),
    "DynLoad",
)
BEYOND = 1e-6  # a start that passes a limit by less is on it, to the accuracy of the power flow


class Device(core.ModelData, core.Model):
    """All devices of one of our models."""

    def __init__(self, name: str, system: andes.System) -> None:
        self.__dict__["kind"] = name
        core.ModelData.__init__(self)
        core.Model.__init__(self, system, None)
        d = self.diagram
        self.group, self.flags.tds = d.group, True
        self.__dict__["_setpoints"] = d.set_points  # under the name that ANDES's own models use
        self.config.allow_adjust = 0  # `v_numeric` widens limits, and says so
        self.remarks: list[tuple[str, str]] = []  # what the user should be told, and of which device
        self.resting: dict[str, Array] = {}  # for each limited variable, where it starts on a limit
        self._rooms: dict[tuple[str, int], str] = {}  # the constant by which each bound is widened
        self._declare_data(d)
        self._declare_equations(d)
        for extension in d.extensions:
            extension(self)

    @property
    def class_name(self) -> str:
        return self.kind

    @property
    def diagram(self) -> Diagram:
        return diagram(self.kind)

    def _declare(self, name: str, part: Any) -> Any:
        assert not hasattr(self, name), f"{self.kind} has two things called {name}"
        setattr(self, name, part)
        return part

    def _declare_data(self, d: Diagram) -> None:
        parent, first = next(iter(d.links.items()))
        self.bus = core.IdxParam(model="ACNode", mandatory=first.replaces, status_parent=first.replaces)
        for name, link in d.links.items():
            follows = name == parent and not link.replaces
            options = dict(mandatory=name == parent, status_parent=follows, replaces=link.replaces)
            self._declare(name, core.IdxParam(model=link.group, **options))
        if first.replaces:
            self.Sn, self.Vn = core.NumParam(default=100.0, non_zero=True), core.NumParam(default=1.0)
        else:
            self.Sn = core.ExtParam(first.group, "Sn", indexer=getattr(self, parent), export=False)
        self.fn = core.NumParam(default=60.0)
        for name, default in d.parameters.items():
            self._declare(
                name, core.NumParam(default, **({d.scaled[name]: True} if name in d.scaled else {}))
            )
        for name, (via, source) in d.borrowed.items():
            self._declare(name, core.ExtService(src=source, **self._through(via)))
        for name in d.constants:
            self._declare(name, core.ConstService())

    def _through(self, name: str) -> dict[str, Any]:
        link = self.diagram.links.get(name)
        group, optional = (link.group, link.optional) if link else ("Bus", False)
        return dict(model=group, indexer=getattr(self, name), allow_none=optional)

    def _declare_equations(self, d: Diagram) -> None:
        text = Translation(d)
        rows = {name: text(variable.row) for name, variable in d.variables.items()}
        added = {name: text(formula) for name, formula in d.added.items()}
        masses = {name: text.constant(v.T) for name, v in d.variables.items() if v.T is not None}
        for limit in d.limits.values():  # so that their flags are computed before they are
            for formula in filter(None, (limit.signal, *limit.bounds)):
                text(formula)
        self._constants = {name: formula for formula, name in text.constants.items()}
        for name in self._constants:
            self._declare(name, core.ConstService())
        for condition, name in text.flags.items():
            self._declare(name, service.VarService(f"Indicator({condition})"))
        for name, (via, source, state) in d.outers.items():
            kind = core.ExtState if state else core.ExtAlgeb
            self._declare(name, kind(src=source, e_str=added.get(name), ename=name, **self._through(via)))
        for name, row in rows.items():
            if name in masses:
                self._declare(name, core.State(e_str=row, t_const=getattr(self, masses[name])))
            else:
                self._declare(name, core.Algeb(e_str=row))
        for name, limit in d.limits.items():
            self._declare_limit(name, limit, text)

    def _declare_limit(self, name: str, limit: Limit, text: Translation) -> None:
        variable, bounds = getattr(self, name), []
        for side, (bound, end) in enumerate(zip(limit.bounds, ("min", "max"), strict=True)):
            if bound is None or bound in self.diagram.parameters:
                bounds.append(getattr(self, bound) if bound else 0)
            else:
                self._rooms[name, side] = room = f"_{name}_{end}"
                self._declare(room, core.ConstService())
                bounds.append(self._declare(f"{name}_{end}", service.VarService(f"{text(bound)} + {room}")))
        sides = dict(no_lower=limit.bounds[0] is None, no_upper=limit.bounds[1] is None, no_warn=True)
        if limit.signal is None:
            self._declare(f"{name}_lim", core.AntiWindup(variable, *bounds, **sides))
            return
        signal = self._declare(f"{name}_in", service.VarService(text(limit.signal)))
        self._declare(f"{name}_lim", core.Limiter(signal, *bounds, **sides))
        low = "0" if sides["no_lower"] else f"{name}_lim_zl"
        variable.e_str += f" + {name}_lim_zi*{text(limit.signal)}"
        for weight, bound, part in zip(
            (low, f"(1 - {name}_lim_zi - {low})"), limit.bounds, bounds, strict=True
        ):
            if bound is not None:
                variable.e_str += f" + {weight}*({getattr(part, 'v_str', None) or bound})"

    def v_numeric(self, **known: Any) -> None:
        """Put every device at rest. ANDES calls this once the devices that it is linked to have started."""
        d, start = self.diagram, Start(self.diagram, known)
        own = Start(d, {**known, **{name: self.params[name].vin for name in d.scaled}})
        for condition, reason in d.requirements:
            for device in self._where(own.of(condition) == 0):
                raise CaseError(f"{device}: {reason}.")
        values = {name: start[name] for name in (*d.constants, *d.variables)}
        values.update({name: start.of(formula) for name, formula in self._constants.items()})
        for name, value in values.items():
            getattr(self, name).v[:] = value
        for name, formula in d.moved.items():
            self.system.dae.y[getattr(self, name).a] = start.of(formula)
        for condition, how in d.differences:
            self.remarks += [(how, device) for device in self._where(start.of(condition) != 0)]
        for name, limit in d.limits.items():
            self.resting[name] = np.zeros(self.n, dtype=bool)
            for side, bound in enumerate(limit.bounds):
                if bound is not None and limit.widen:
                    self._widen(name, side, bound, start)

    def _widen(self, name: str, side: int, bound: str, start: Start) -> None:
        value, edge = np.broadcast_arrays(getattr(self, name).v, np.array(start.of(bound)))
        sign = 1 if side else -1
        excess = np.maximum(sign * (value - edge), 0)
        self.resting[name] |= (sign * (value - edge) > -BEYOND) & (self.ue.v > 0)
        getattr(self, self._rooms.get((name, side), bound)).v[:] += sign * excess
        for k in np.flatnonzero((excess > BEYOND) & (self.ue.v > 0)):
            needs = f"needs {name} = {value[k]:.4g}, beyond {bound} = {edge[k]:.4g}"
            self.remarks.append((WIDENED, f"{session.label(self, int(k))} {needs}"))

    def _where(self, holds: Any) -> list[str]:
        return [session.label(self, int(k)) for k in np.flatnonzero(holds & (self.ue.v > 0))]


WIDENED = (
    "These devices start beyond a limit, from which PSS/E would drift. The limit is moved to the starting "
    "value; check it, and the dispatch"
)


def install(ss: andes.System, names: Iterable[str]) -> None:
    """Put these models of ours into `ss`, in the place of any of ANDES's of the same name."""
    for name in sorted(names, key=lambda name: GROUPS.index(diagram(name).group)):
        if name in ss.models:
            del ss.groups[ss.models.pop(name).group].models[name]
        device = ss.models[name] = ss.__dict__[name] = Device(name, ss)
        ss.groups[device.group].add_model(name, device)
        ss.codegen._expand_pycode(SimpleNamespace(**{name: _generated(device)}))


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="isostable-")


def _folder() -> Path:
    """Where generated code is kept: with the compiled code, or else only as long as this process."""
    chosen = os.environ.get("ISOSTABLE_CACHE", "")
    if chosen.lower() != "off":
        try:
            root = Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("isostable", False)
            (root / "models").mkdir(mode=0o700, parents=True, exist_ok=True)
            if os.access(root / "models", os.W_OK):
                return root / "models"
        except (OSError, RuntimeError):
            pass
    return Path(_scratch().name)


_LOADED: dict[str, ModuleType] = {}


def _generated(device: Device) -> ModuleType:
    """The code that ANDES generates for a model. Its name holds a hash of the equations."""
    key = f"{device.class_name}_{andes.__version__.replace('.', '_')}_{device.get_md5()}"
    if key not in _LOADED:
        path = _folder() / f"{key}.py"
        if not (path.is_file() and path.read_text().endswith(f"# {key}\n")):
            with tempfile.TemporaryDirectory(dir=path.parent) as folder:
                Device(device.class_name, device.system).prepare(quick=True, pycode_path=folder)
                written = Path(folder, f"{device.class_name}.py")
                written.write_text(f"{written.read_text()}\n# {key}\n")  # the mark of a whole file
                written.replace(path)
        spec = importlib.util.spec_from_file_location(key, path)
        assert spec and spec.loader
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        _LOADED[key] = module
    return _LOADED[key]
