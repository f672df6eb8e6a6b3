"""The equations of all devices of one ANDES model, as a pure function of their variables."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable, Mapping
from functools import cache
from types import CodeType
from typing import TYPE_CHECKING

import numpy as np

from isostable.errors import AssumptionError
from isostable.numerics.compiling import Array
from isostable.power.andes import session
from isostable.power.device import Device
from isostable.power.engine.block import DEAD_BAND, LOWER, ROW, UPPER, Block, Given, Outputs, Stop
from isostable.power.engine.drawn import Layout
from isostable.power.messages import CaseError
from isostable.power.models.terms import FUNCTIONS, Value, plain, where

if TYPE_CHECKING:
    from andes.core import Discrete, Model

less, less_equal = FUNCTIONS["less"], FUNCTIONS["less_equal"]


@cache
def _formulas(function: Callable[..., object] | None) -> list[CodeType]:
    """The expressions that one of ANDES's generated functions returns, each to be evaluated by itself."""
    if function is None:
        return []
    source = inspect.getsource(getattr(function, "py_func", function))  # py_func: if Numba has wrapped it
    result = next(node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Return))
    parts = result.elts if isinstance(result, ast.Tuple) else [result]
    return [compile(ast.Expression(part), "<andes>", "eval") for part in parts if part]


def kind(part: object, *names: str) -> bool:
    """Whether `part` is an instance of an ANDES class with one of these names."""
    return any(base.__name__ in names for base in type(part).__mro__)


def set_points(model: Model) -> dict[str, tuple[str, float]]:
    """For each key, the array that holds the set point, and how far an input of one moves it."""
    family, services = type(model).__module__.rpartition(".")[0], getattr(model, "_setpoints", {})
    negated = "qref0" if family == "andes.models.renewable" else None  # its REEC models store minus qref
    return {key: (name, -1.0 if name == negated else 1.0) for key, name in services.items()}


class Devices(Block):
    """The formulas and constants of an initialised model. `voltages` has each bus's for both of its rows."""

    def __init__(self, model: Model, devices: list[Device], layout: Layout, voltages: Array) -> None:
        super().__init__(model.class_name, devices[0].group, devices, set_points=set_points(model))
        self.model = model
        unlisted = np.ones(model.n - len(model.ue.v))  # ANDES's own additions have no status
        self.in_service = np.append(model.ue.v, unlisted) > 0
        if any(p.flags.f_num or p.flags.g_num for p in (model, *model.blocks.values())) or model.flags.sv_num:
            raise CaseError(
                f"The model {self.name} cannot be represented: ANDES computes it in Python code, not from "
                "formulas. Remove it from the case, or replace it with another model."
            )
        self.constants = {name: np.array(value) for name, value in model.get_inputs(refresh=True).items()}
        self.constants["dae_t"] = np.array(0.0)
        calls, variables = model.calls, model.cache
        rows = [
            *zip(variables.states_and_ext, _formulas(calls.f), strict=False),
            *zip(variables.algebs_and_ext, _formulas(calls.g), strict=False),
        ]
        self.codes = {name: code for name, code in rows if variables.all_vars[name].e_str is not None}
        self.formulas = {
            **dict(zip(model.observables, _formulas(calls.b), strict=False)),
            **dict(zip(model.services_var_nonseq, _formulas(calls.sns), strict=False)),
            **{k: _formulas(calls.s[k])[0] for k, v in model.services_var_seq.items() if v.v_str is not None},
        }
        self.flags = {flag: part for part in model.discrete.values() for flag in part.get_names()}
        # The signals that start logic with a memory, such as the ride-through of a voltage dip.
        self.triggers = {
            (part.hold if kind(part, "VarHold") else part.u).name
            for part in model.services_var.values()
            if kind(part, "VarHold", "ExtendedEvent", "EventFlag")
        }
        self.has_memory = bool(self.triggers)
        self._place(layout, voltages)

    def _place(self, layout: Layout, voltages: Array) -> None:
        model, ss = self.model, self.model.system
        places = {name: session.places(ss, variable) for name, variable in model.cache.all_vars.items()}
        self.places = {name: at for name, at in places.items() if len(at)}
        mass = np.append(ss.dae.Tf, np.zeros(ss.dae.m))
        for part in model.blocks.values():
            if kind(part, "Lag2ndOrd", "LeadLag2ndOrd"):  # with no time constant, its output is algebraic
                output = part.y if kind(part, "Lag2ndOrd") else part.x2
                mass[output.a[(part.T1.v == 0) & (part.T2.v == 0)]] = 0
        self.masses = {name: mass[places[name]] for name in model.cache.vars_int}
        for part in model.discrete.values():
            for side, name in {LOWER: "lower", UPPER: "upper"}.items():
                if kind(part, "AntiWindup") and not getattr(part, f"no_{name}"):
                    self.limits[part.state.name, side] = part.name, getattr(part, name).name
        self.currents = {k: f"_v_{k}" for k in self.codes if len(places[k]) and min(voltages[places[k]]) >= 0}
        self.places |= {voltage: voltages[places[name]] for name, voltage in self.currents.items()}
        if self.currents:
            self.switches, self.places["ue"] = ("ue",), layout.settings(np.ones(model.n))
        for name, _ in self.set_points.values():
            self.places[name] = layout.settings(self.constants[name] + np.zeros(model.n))
        layout.add(self)

    def evaluation(self, given: Given) -> Evaluation:
        return Evaluation(self, {name: value for name, value in given.items() if name != "ue"})

    def outputs(self, given: Given) -> Outputs:
        """ANDES balances each bus's powers, and here they become currents."""
        now = self.evaluation(given)
        rows = {name: row for name, row in now.rows().items() if name in self.places}
        rows |= {name: given["ue"] * rows[name] / given[v] for name, v in self.currents.items()}
        return {(name, ROW): row for name, row in rows.items()} | now.bounds()

    def stops(self, given: Given) -> list[Stop]:
        if self.group == "StaticLoad":  # its limiters serve the power flow
            return []
        (now := self.evaluation(given)).rows()
        return now.stops + super().stops(given)

    def parameter(self, name: str) -> Array | None:
        if name == "base":
            return self.constants["Sn"] / self.model.system.config.mva
        return self.constants.get(name)

    @np.errstate(all="ignore")
    def check(self, given: Given) -> None:
        for name, value in self.evaluation(given).triggered().items():
            for k in np.flatnonzero(np.atleast_2d(plain(value) * self.in_service).any(axis=0)):
                raise AssumptionError(
                    f"{self.devices[k]} enters its ride-through or protection logic ({name}), which has a "
                    "memory and cannot be represented. If that logic is not what you are studying, widen its "
                    "thresholds, such as Vdip, Vup or Vfrz."
                )


class Evaluation(dict[str, Value]):
    """Every named quantity of a model at given values of its variables, each computed when first needed.

    Logic with a memory is taken to be idle; `triggered` tells where that is untrue.
    """

    def __init__(self, devices: Devices, variables: Mapping[str, Value]) -> None:
        self.devices, self.model = devices, devices.model
        super().__init__({**dict.fromkeys(devices.triggers, 0.0), **variables})
        self.stops: list[Stop] = []

    def __missing__(self, name: str) -> Value:
        return self.setdefault(name, self._compute(name))

    def rows(self) -> dict[str, Value]:
        """What the model adds to the equation of each variable, after its limits on rates."""
        rows = {name: self._evaluate(code) for name, code in self.devices.codes.items()}
        for part in self.model.discrete.values():
            if kind(part, "RateLimiter") and part.enable:
                rows[part.u.name] = self._limit_rate(part, rows[part.u.name])
        return rows

    def bounds(self) -> Outputs:
        """Those of the states that do not wind up."""
        parts = self.model.discrete
        return {
            key: self._bounds(parts[name])[key[1] == UPPER] for key, (name, _) in self.devices.limits.items()
        }

    def triggered(self) -> dict[str, Value]:
        """The true value of each signal that starts logic with a memory."""
        return {name: self._compute(name) for name in self.devices.triggers}

    def _evaluate(self, code: CodeType) -> Value:
        return eval(code, {"pi": np.pi, "nan": np.nan, **FUNCTIONS}, self)  # ANDES's formula, not a file's

    def _of(self, part: Discrete) -> Value:
        """The value of a variable, service, parameter or plain number."""
        named = part.name in self.devices.constants or part.name in self.devices.formulas
        return self[part.name] if named else np.asarray(part.v, dtype=float)

    def _compute(self, name: str) -> Value:
        part = self.model.__dict__.get(name)
        if name in self.devices.formulas:
            return self._evaluate(self.devices.formulas[name])
        if name in self.devices.flags:
            owner = self.devices.flags[name]
            self.update({f"{owner.name}_{k}": v for k, v in self._flags(owner).items()})
            return self.get(name, self.devices.constants[name])
        if kind(part, "VarHold"):
            return self._of(part.u)
        if kind(part, "ApplyFunc") and not part.cache:
            return part.func(self._of(part.u))
        return self.devices.constants[name]

    def _flags(self, part: Discrete) -> dict[str, Value]:
        """The flags of a comparison that follow the state. All others keep their initial values."""
        if not getattr(part, "enable", True) or getattr(part, "cache", False):
            return {}
        if kind(part, "LessThan"):
            below = (less_equal if part.equal else less)(self._of(part.u), self._of(part.bound))
            return {"z1": below, "z0": 1 - below}
        if not kind(part, "Limiter") or kind(part, "AntiWindup"):
            return {}
        signal, (lower, upper) = self._of(part.u), self._bounds(part)
        beyond = less_equal if part.equal else less
        low = 0.0 if part.no_lower else beyond(signal, lower)
        high = 0.0 if part.no_upper else beyond(upper, signal)
        if kind(part, "DeadBand"):  # one of no width must pass the signal with its slope, even at zero
            high = where(FUNCTIONS["equal"](lower, upper), 1 - low, high)
            output = part.name.removesuffix("_db") + "_y"
            self.stops.append(Stop(output, part.name, DEAD_BAND, (1 - low) * (1 - high)))
        elif part.name + "_zl" not in self:
            self.stops.append(Stop(part.u.name, part.name, part.lower.name, low))
            self.stops.append(Stop(part.u.name, part.name, part.upper.name, high))
        return {"zl": low, "zu": high, "zi": (1 - low) * (1 - high)}

    def _bounds(self, part: Discrete) -> tuple[Value, Value]:
        return part.sign_lower.v * self._of(part.lower), part.sign_upper.v * self._of(part.upper)

    def _limit_rate(self, part: Discrete, rate: Value) -> Value:
        for absent, bound, switch, sign in (
            (part.rate_no_lower, part.rate_lower, part.rate_lower_cond, -1),
            (part.rate_no_upper, part.rate_upper, part.rate_upper_cond, 1),
        ):
            if not absent:
                reached = less(sign * self._of(bound), sign * rate)
                reached = reached if switch is None or switch.v is None else reached * self._of(switch)
                rate = where(reached, self._of(bound), rate)
                self.stops.append(Stop(part.u.name, part.name, bound.name, reached))
        return rate
