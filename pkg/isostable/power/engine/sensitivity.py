"""How a grid's eigenvalues move with the constants of its dyr file.

With the rates r(x, p), their Jacobian J, and a mode's eigenvectors v and w,

    dλ/dp = ∂/∂p [wᵀ·J·v + μᵀ·r],   where   Jᵀ·μ = −∇ₓ(wᵀ·J·v).

The term in μ is the shift of the equilibrium. The bracket is a sum over devices, and a constant changes only
those of its own unit, which are started again for each difference. So nothing is compiled.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from isostable.dynamics.algebraic import Elimination
from isostable.dynamics.system import sparse_jacobian
from isostable.numerics.compiling import Array
from isostable.numerics.sparse import Factors
from isostable.power import rereading
from isostable.power.device import Device, short
from isostable.power.engine.drawn import Drawn, started
from isostable.power.engine.system import Grid
from isostable.power.messages import CaseError
from isostable.power.models import MODELS
from isostable.power.models.terms import plain

LEVERS, PLANTS = 3, 20  # constants of each kind that are listed, and the plants in which they are sought
ALONG, STEP = 1e-5, 1e-4  # of the differences: along an eigenvector, and in a constant over its value


class Vectors(Protocol):
    """A mode's eigenvectors, with ``left @ right = 1``."""

    @property
    def right(self) -> Array: ...

    @property
    def left(self) -> Array: ...


class Constant(NamedTuple):
    """One number of one record."""

    device: Device
    name: str

    @property
    def value(self) -> float:
        return float(self.device.values.get(self.name, 0.0))


def constants(grid: Grid) -> dict[str, Constant]:
    """The dyr file's constants that are not zero, under the names that ``changes`` takes."""
    return {
        f"{block.name}.{device.address or short(block.name, device.idx)}.{name}": Constant(device, name)
        for block in grid.model.blocks.values()
        if isinstance(block, Drawn) and block.name in MODELS
        for device in block.devices
        for name in block.diagram.fields
        if name in block.diagram.parameters and device.values.get(name)
    }


def sensitivities(
    grid: Grid, modes: Sequence[Vectors], names: Iterable[str] | None = None
) -> dict[str, Array]:
    """dλ/dp for each of these modes of a grid, by the name of the constant p.

    The grid starts anew from its power flow as p changes, and settles again after any trip. A switch, such
    as the choice of a stabiliser's signal, has no derivative, and gets zeros.

    Parameters
    ----------
    names
        Constants as ``changes`` spells them. ``"SEXS.K"`` moves that of every SEXS at once. By default,
        each one in the dyr file that is not zero.

    Examples
    --------
    >>> import isostable as iso
    >>> grid = iso.power.load_grid("hidden")
    >>> slopes = iso.power.sensitivities(grid, iso.modes(grid)[:1], ["GENROU.D"])
    >>> bool(slopes["GENROU.D"][0].real < 0)
    True
    """
    known = constants(grid)
    chosen = known if names is None else names
    wanted = {key: [known[key]] if key in known else _named(grid, key) for key in chosen}
    together = defaultdict[tuple[str, str], dict[Device, None]](dict)
    for device, name in (constant for each in wanted.values() for constant in each):
        together[device.model, name][device] = None
    if not together or not len(modes):
        return {key: np.zeros(0, dtype=complex) for key in wanted}
    bracket, found = _Bracket(grid, modes), dict[Constant, Array]()
    for (_, name), devices in together.items():
        slopes = bracket.slopes(list(devices), name)
        found |= {Constant(device, name): slope for device, slope in zip(devices, slopes, strict=True)}
    return {key: np.sum([found[constant] for constant in each], axis=0) for key, each in wanted.items()}


class Lever(NamedTuple):
    """What a rise of a tenth in a constant adds to a mode's eigenvalue, and to its damping ratio."""

    name: str
    value: float
    eigenvalue: complex
    ratio: float

    def to_dict(self) -> dict[str, object]:
        return self._asdict() | {"eigenvalue": [self.eigenvalue.real, self.eigenvalue.imag]}


def levers(grid: Grid, modes: Sequence[Any]) -> list[list[Lever]]:
    """For each of some `Mode`s, the few constants that move its damping most, to first order.

    A machine's constants cannot be tuned, so the controls' best are always among them.
    """
    known = {name: each for name, each in constants(grid).items() if "flag" not in each.name.lower()}
    if any(len(mode.participation) > PLANTS for mode in modes):
        plants = {plant for mode in modes for plant in list(mode.participation)[:PLANTS]}
        known = {k: c for k, c in known.items() if f"bus {c.device.site}".partition(":")[0] in plants}
    slopes, found = sensitivities(grid, modes, known), []
    for k, value in enumerate(mode.eigenvalue for mode in modes):
        moves = {name: complex(slope[k] * known[name].value / 10) for name, slope in slopes.items()}
        each = [
            Lever(name, known[name].value, move, (move / value).imag * value.imag / abs(value))
            for name, move in moves.items()
        ]
        each.sort(key=lambda lever: -abs(lever.ratio or lever.eigenvalue))
        controls = [lever for lever in each[LEVERS:] if known[lever.name].device.group != "SynGen"]
        found.append([lever for lever in each[:LEVERS] + controls[:LEVERS] if abs(lever.eigenvalue) > 1e-7])
    return found


def _named(grid: Grid, key: str) -> list[Constant]:
    devices, name = rereading.constants(grid, key)
    return [Constant(device, name) for device in devices]


def _unit(device: Device) -> object:
    return device.element or device.name


class _Bracket:
    """``wᵀ·J·v + μᵀ·r`` for some modes, as a weighted sum of the rates at five states for each."""

    def __init__(self, grid: Grid, modes: Sequence[Vectors]) -> None:
        self.grid, x = grid, grid.x_guess
        jacobian = sparse_jacobian(grid, x)
        elimination, factors = Elimination(jacobian, grid.mass), Factors(jacobian)
        states, weights = [], []
        for mode in modes:
            w, step = elimination.multipliers(mode.left), ALONG / abs(mode.right).max()
            around = x + step * np.outer([1, -1, -1j, 1j], mode.right).real
            parts = np.outer([1, -1, 1j, -1j], w) / (2 * step)
            bend = np.sum(
                [sparse_jacobian(grid, y).T @ p for y, p in zip(around, parts, strict=True)], axis=0
            )
            states.append([*around, x])
            weights.append([*parts, -factors.solve(bend, adjoint=True)])
        settings = np.broadcast_to(grid.equations.settings, (len(modes), 5, len(grid.equations.settings)))
        self.states, self.weights = np.concatenate([states, settings], axis=2), np.array(weights)
        self.units = defaultdict[object, list[Device]](list)
        for device in grid.model.homes:
            self.units[_unit(device)].append(device)

    def slopes(self, devices: list[Device], name: str) -> Array:
        """The derivative in one constant of each device, shape (devices, modes)."""
        copies: dict[Device, Device] = {}
        for member in (member for device in devices for member in self.units[_unit(device)]):
            self._copy(member, copies)
        values = np.array([Constant(device, name).value for device in devices])
        steps, sides = STEP * np.where(values, abs(values), 1), []
        for moved in values + steps, values - steps * (values != 0):
            for device, value in zip(devices, moved, strict=True):
                copies[device].values[name] = value
            try:
                totals = self._totals(copies)
            except CaseError:  # the model takes only whole numbers here
                return np.zeros((len(devices), len(self.states)), dtype=complex)
            sides.append(np.array([totals[_unit(device)] for device in devices]))
        return (sides[0] - sides[1]) / (steps * (1 + (values != 0)))[:, None]

    def _copy(self, device: Device, copies: dict[Device, Device]) -> Device:
        """A copy of a device of the equations, linked to copies of the others that it reads."""
        if device in self.grid.model.homes and device not in copies:
            copies[device] = copy = replace(device, values=dict(device.values))
            copy.links = {name: self._copy(other, copies) for name, other in device.links.items()}
        return copies.get(device, device)

    @np.errstate(all="ignore")
    def _totals(self, copies: dict[Device, Device]) -> dict[object, Array]:
        """Each unit's part of the bracket, once the copies have been started."""
        model, regular = self.grid.model, self.grid.regular
        common = model.blocks["Bus"].start  # type: ignore[attr-defined]
        blocks, layout, _ = started(
            list(copies.values()), **{k: common[k] for k in ("sys_mva", "fn", "PQBRAK")}
        )
        originals = {copy: device for device, copy in copies.items()}
        old, mass = np.full(len(layout.values), model.size), np.zeros(layout.size)  # for each new place
        for block in blocks:
            members = [model.homes[originals[device]][1] for device in block.devices]
            for name, at in block.places.items():
                old[at] = model.blocks[block.name].places[name][members]
                if name in block.masses:
                    mass[at] = block.masses[name]
        shift, variables = layout.values - np.concatenate(model._examples)[old], old[: layout.size]
        z = self.states[..., old] + shift * (old >= model.size)
        weights = self.weights[..., variables] / np.where(regular.mass[variables] * mass, mass, 1)
        held = weights[:, -1] * regular.leak[variables] * shift[: layout.size]  # those drawn to their start
        weights, totals = weights * regular.kept[variables], defaultdict[object, Array](lambda: np.zeros(1))
        for block in blocks:
            parts = np.zeros((len(z), len(block.devices)), dtype=complex)
            for name, row in block.rows({name: z[..., at] for name, at in block.places.items()}).items():
                parts += (weights[..., block.places[name]] * np.nan_to_num(plain(row))).sum(axis=1)
            parts += sum(held[:, block.places[name]] for name in block.masses)
            for device, part in zip(block.devices, parts.T, strict=True):
                totals[_unit(device)] = totals[_unit(device)] + part
        return totals
