"""A model of a dyr file, written as its block diagram.

A model is a function that declares signals and blocks on a `Diagram`. Each formula is a string in Python's
syntax, and may name any parameter or signal of the model, in any order. Parameters keep the units of the
file, which are per unit of the machine's MBASE; ``base`` is MBASE/SBASE, ``fn`` the nominal frequency,
and ``PQBRAK`` the voltage under which a constant power falls. `formulas` lists the functions to call.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from isostable.power.device import Device

STEP = "0.005"  # s; stands for PSS/E's time step, where a model holds a delay of one step
FREQUENCY_FILTER = 0.04  # s; PSS/E's default lag on a bus's frequency

Bounds = tuple[str | None, str | None]

# Devices start in this order, each from the values of those before it.
GROUPS = (
    *("Bus", "Fault", "Line", "Shunt", "StaticLoad", "SynGen", "VoltComp", "Exciter", "TurbineGov", "PSS"),
    *("RenGen", "RenExciter", "RenPlant", "RenGovernor", "RenAerodynamics", "RenPitch", "RenTorque"),
    "DynLoad",
)


class Unsupported(Exception):
    """A record cannot be read as PSS/E would. The message completes "it is dropped; ..."."""


@dataclass(frozen=True)
class Surroundings:
    """What a record may refer to."""

    buses: Mapping[Any, Device]
    circuits: Mapping[Any, Device]  # by (bus, bus, circuit)
    devices: Mapping[tuple[Any, str], Device]  # by ((bus, identifier), group)


@dataclass(frozen=True)
class Variable:
    """``T·x' = row``, or ``0 = row`` if there is no T."""

    row: str
    start: str
    T: str | None = None


@dataclass(frozen=True)
class Limit:
    """Bounds on a variable, and whether they are moved to a start that they exclude."""

    bounds: Bounds
    widen: bool


class Diagram:
    """The declarations of one model."""

    def __init__(self, name: str, group: str, fields: str) -> None:
        self.name, (self.group, *self.stands_for) = name, group.split()
        needed, _, optional = fields.replace("?", "").partition("|")
        self.newer = [name[:-1] for name in fields.split() if name.endswith("?")]
        self.fields = [*needed.split(), *optional.split()]
        self.least = len(needed.split()) - len(self.newer)
        self.parameters = {name: 0.0 for name in self.fields if not name.endswith("$")}
        self.scaled: dict[str, str] = {}
        self.links: dict[str, str] = {}  # the group of each other device of its unit that it uses
        self.outers: dict[str, tuple[str, str]] = {}  # the link, and the name there
        self.borrowed: dict[str, tuple[str, str]] = {}
        self.formulas: dict[str, str] = {}
        self.constants: dict[str, str] = {"base": "Sn/sys_mva"}
        self.switches: dict[str, str] = {}
        self.set_points: dict[str, str] = {}
        self.variables: dict[str, Variable] = {}
        self.limits: dict[str, Limit] = {}
        self.dead_bands: dict[str, str] = {}  # by the variable that each feeds: whether its signal is inside
        self.added: dict[str, str] = {}
        self.currents: dict[str, str] = {}
        self.moved: dict[str, str] = {}
        self.requirements: list[tuple[str, str]] = []
        self.differences: list[tuple[str, str]] = []
        self.readers: list[Callable[[Device, Surroundings], None]] = []

    # The record, and the devices around it.

    def parameter(self, **defaults: float) -> None:
        """Parameters that are not fields of the record, or the defaults of optional fields."""
        self.parameters.update(defaults)

    def on_system_base(self, **kinds: str) -> None:
        """Convert these parameters from MBASE, each as a ``power`` or an impedance ``z``."""
        self.scaled.update({name: kind for kind, names in kinds.items() for name in names.split()})

    def on_read(self, reader: Callable[[Device, Surroundings], None]) -> None:
        """Let `reader` edit the values and the links of each device. It may raise `Unsupported`."""
        self.readers.append(reader)

    def require(self, condition: str, reason: str) -> None:
        """Refuse a record whose parameters do not meet `condition`."""
        self.requirements.append((condition, reason))

    def positive(self, names: str) -> None:
        for name in names.split():
            self.require(f"{name} > 0", f"{name} must be positive")

    def differs(self, condition: str, how: str) -> None:
        """Report odd data or a difference from PSS/E, in the devices that meet `condition` at the start."""
        self.differences.append((condition, how))

    def link(self, name: str, group: str) -> None:
        """Refer to its unit's device of a group. The first link is the parent; ``bus`` is the terminal."""
        self.links[name] = group

    def remote(self, name: str) -> None:
        """Make a link of a field that holds a bus's number, or zero for the terminal."""

        def read(device: Device, grid: Surroundings) -> None:
            if (number := device.values[name]) and number not in grid.buses:
                raise Unsupported("the power flow lacks the bus that it measures")
            device.links[name] = grid.buses[number] if number else device.links["bus"]

        del self.parameters[name]
        self.on_read(read)

    def outer(self, link: str, names: str = "", **renamed: str) -> None:
        """Use variables of a linked device."""
        for name, source in {**{name: name for name in names.split()}, **renamed}.items():
            self.outers[name] = link, source

    def borrow(self, link: str, **renamed: str) -> None:
        """Use the starting values of parameters, constants or variables of a linked device."""
        self.borrowed.update({name: (link, source) for name, source in renamed.items()})

    def add_to(self, name: str, formula: str, start: str | None = None) -> None:
        """Add to the equation of an outer variable, which then starts at `start` if that is given."""
        self.added[name] = formula
        if start:
            self.moved[name] = start

    def draw(self, active: str, reactive: str, link: str = "bus", end: str = "") -> None:
        """Take the currents P/v and Q/v from a bus, whose voltage is v and angle a, unless ``ue`` is zero.

        In a run each bus balances currents, since a balance of powers has a false root at v = 0.
        """
        self.outer(link, **{f"v{end}": "v", f"a{end}": "a"})
        self.switches["ue"] = "1"
        self.currents |= {f"a{end}": f"v{end}", f"v{end}": f"v{end}"}
        self.add_to(f"a{end}", f"ue*({active})")
        self.add_to(f"v{end}", f"ue*({reactive})")

    # Signals.

    def let(self, **formulas: str) -> None:
        """Name formulas. They add no variable."""
        self.formulas.update(formulas)

    def const(self, **formulas: str) -> None:
        """Name real numbers that are computed once, with each variable at its starting value."""
        self.constants.update(formulas)

    def set_point(self, key: str, start: str, name: str | None = None) -> None:
        """An input, which is added to the constant `name`: by default `key` with a 0 after it."""
        self.set_points[key] = name or f"{key}0"
        self.constants[self.set_points[key]] = start

    def solve(self, name: str, residual: str, start: str) -> None:
        self.variables[name] = Variable(residual, start)

    def variable(self, name: str, formula: str, start: str | None = None) -> None:
        self.solve(name, f"({formula}) - {name}", start or formula)

    def state(
        self,
        name: str,
        rate: str,
        T: str = "1",
        *,
        start: str,
        limits: Bounds | None = None,
        widen: bool = True,
    ) -> None:
        """``T·x' = rate``, which does not wind up beyond `limits`. A T of zero makes it algebraic."""
        self.variables[name] = Variable(rate, start, T)
        if limits:
            self.limits[name] = Limit(limits, widen)

    # Blocks. Each names its output, and starts at rest: from its input, or else at `start`.

    def clip(
        self,
        name: str,
        u: str,
        lower: str | None,
        upper: str | None,
        *,
        start: str | None = None,
        widen: bool = True,
    ) -> None:
        """A limiter. Bounds that exclude the start are widened to it, unless they are meant to act there."""
        held = u if widen else f"maximum({lower or '-inf'}, minimum({upper or 'inf'}, {u}))"
        self.variables[name] = Variable(f"({u}) - {name}", start or held)
        self.limits[name] = Limit((lower, upper), widen)

    def dead_band(self, into: str, u: str, lower: str, upper: str, used: str = "1") -> str:
        """The formula of a dead band on the way to the variable `into`. One of no width passes its input."""
        self.dead_bands[into] = f"({used}) and {lower} < ({u}) < {upper}"
        return f"(({u}) - ({lower} < {upper})*maximum({lower}, minimum({upper}, {u})))"

    def lag(
        self, name: str, u: str, T: str, *, start: str | None = None, limits: Bounds | None = None
    ) -> None:
        """``1/(1 + sT)``."""
        self.state(name, f"({u}) - {name}", T, start=start or u, limits=limits)

    def lead_lag(self, name: str, u: str, T1: str, T2: str) -> None:
        """``(1 + sT1)/(1 + sT2)``, which PSS/E bypasses if T2 is zero."""
        self.lag(f"{name}_x", u, T2)
        self.formulas[name] = f"{name}_x + ratio({T1}, {T2})*(({u}) - {name}_x)"

    def washout(self, name: str, u: str, K: str, T: str) -> None:
        """``sK/(1 + sT)``, or nothing if T is zero."""
        self.lag(f"{name}_x", u, T)
        self.formulas[name] = f"ratio({K}, {T})*(({u}) - {name}_x)"

    def second_order(self, name: str, u: str, A1: str, A2: str, B1: str = "0", B2: str = "0") -> None:
        """``(1 + sB1 + s²B2)/(1 + sA1 + s²A2)``, of whatever order its coefficients leave."""
        x, w, full, tau = f"{name}_x", f"{name}_w", f"(({A2}) > 0)", f"sqrt({A2})"
        rate, T = f"where({full}, {w}, ({u}) - {x})", f"where({full}, {tau}, {A1})"
        bend = f"(({u}) - {x} - ratio({A1}, {tau})*{w})"  # A2·x''
        self.state(x, rate, T, start=u)
        self.state(w, f"where({full}, {bend}, -{w})", tau, start="0")
        self.formulas[name] = f"{x} + ratio({B1}, {T})*{rate} + ratio({B2}, {A2})*{bend}"

    def integrator(
        self, name: str, u: str, K: str, *, start: str, limits: Bounds | None = None, widen: bool = True
    ) -> None:
        """``K/s``, which is a constant if K is zero."""
        rate = f"({K})*({u}) + (({K}) == 0)*(initial({name}) - {name})"
        self.state(name, rate, f"({K}) != 0", start=start, limits=limits, widen=widen)

    def pi(
        self, name: str, u: str, KP: str, KI: str, *, start: str, limits: Bounds, frozen: str = "0"
    ) -> None:
        """``KP + KI/s``. The limits hold both the output and the integral, which stops while `frozen`."""
        rest = f"({start}) - ({KP})*({u})"
        self.integrator(f"{name}_x", f"(1 - ({frozen}))*({u})", KI, start=rest, limits=limits)
        self.clip(name, f"({KP})*({u}) + {name}_x", *limits, start=start)

    def frequency(self, name: str, angle: str, used: str = "1") -> None:
        """The deviation of a bus's frequency, in per unit, from its angle."""
        self.washout(name, f"({used})*{angle}", "1/(2*pi*fn)", f"({used})*{FREQUENCY_FILTER}")

    def curve(self, name: str, u: str, xs: Sequence[str], ys: Sequence[str]) -> None:
        """Straight lines from the origin through the points. Unused points are zero; none gives ``y = u``."""
        terms, slope = [f"({u})"], "1"
        for k, (x0, y0, x1, y1) in enumerate(zip(["0", *xs], ["0", *ys], xs, ys, strict=False)):
            self.constants[f"{name}_s{k}"] = f"where({x1} > {x0}, ({y1} - {y0})/({x1} - {x0}), {slope})"
            beyond = f"(({u}) > {x0})" if k else "1"
            jump = f"({x1} == {x0})*({y1} - {y0})"
            terms.append(f"{beyond}*(({name}_s{k} - {slope})*(({u}) - {x0}) + {jump})")
            slope = f"{name}_s{k}"
        self.formulas[name] = " + ".join(terms)


Draw = Callable[[Diagram], None]
MODELS: dict[str, tuple[str, str, Draw]] = {}  # by name: the group, the fields and the function
NETWORK: dict[str, tuple[str, str, Draw]] = {}  # the same for the devices of a raw file
ALIASES: dict[str, str] = {}  # other names of a model in a dyr file


def model(
    group: str, fields: str, aliases: str = "", among: dict[str, Any] = MODELS
) -> Callable[[Draw], Draw]:
    """Register a model, under its function's name, in one of the `GROUPS`; it stands in for any others named.

    `fields` are those of the record after the identifier. One that ends in ``$`` is text, one that ends in
    ``?`` is not in the record's older form, and those after a ``|`` may be left off.
    """

    def register(draw: Draw) -> Draw:
        among[draw.__name__] = group, fields, draw
        ALIASES.update(dict.fromkeys(aliases.split(), draw.__name__))
        return draw

    return register


@cache
def diagram(name: str) -> Diagram:
    group, fields, draw = MODELS.get(name) or NETWORK[name]
    draw(drawn := Diagram(name, group, fields))
    return drawn
