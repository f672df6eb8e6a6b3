"""The power flow of a case file."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from isostable.numerics.compiling import Array
from isostable.numerics.text import printable
from isostable.power.devices import Generator
from isostable.power.grid import CaseData
from isostable.power.messages import CaseError
from isostable.power.network.admittance import admittance, demand, spanning_angles
from isostable.power.network.newton import Diverged, solve
from isostable.power.rows import Bus, Load, Site


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """A solved power flow, per unit on the case's base.

    Attributes
    ----------
    buses
        The bus numbers, in increasing order.
    voltage, generation, load
        Complex values at those buses.
    slack_power
        The complex generation at the slack bus.
    mismatch
        The largest remaining error in a bus's power.
    iterations
        The number of Newton steps.
    """

    buses: tuple[int, ...] = field(repr=False)
    voltage: Array = field(repr=False)
    generation: Array = field(repr=False)
    load: Array = field(repr=False)
    slack_power: complex
    mismatch: float
    iterations: int

    @printable
    def __str__(self) -> str:
        names = "V", "angle°", "P gen", "Q gen", "P load", "Q load"
        lines = [f"{'bus':>6}" + "".join(f"{name:>10}" for name in names)]
        for bus, v, s, load in zip(self.buses, self.voltage, self.generation, self.load, strict=True):
            row = abs(v), np.angle(v, deg=True), s.real, s.imag, load.real, load.imag
            lines.append(f"{bus:>6}" + "".join(f"{value:>z10.4f}" for value in row))
        return "\n".join(lines)


@np.errstate(all="ignore")  # an overflow ends in the error below
def solve_power_flow(grid: CaseData) -> PowerFlow:
    """Every unit or load with a `v` holds its bus at that voltage, with no limit on its reactive power."""
    load, slack, base = demand(grid), grid.buses[grid.slack.bus], grid.settings.base_mva
    n, generation = len(load), np.zeros(len(load), complex)
    for row in grid.generators.values():
        generation[grid.buses[row.bus]] += _dispatch(grid, row)
    by_units = {grid.buses[row.bus]: row.v for row in grid.generators.values() if row.v}
    held = {grid.buses[row.bus]: row.v for row in grid.live(Load) if row.v} | by_units
    # The slack bus's active power and the reactive power of each held bus take the place of their voltages.
    places = [slack, *held], np.arange(1 + len(held))
    supply = sparse.csr_array(([1, *[1j] * len(held)], places), shape=(n, 1 + len(held)))
    x, free = np.append(_first_guess(grid), np.zeros(1 + len(held))), np.ones(2 * n + 1 + len(held), bool)
    x[[n + k for k in held]], free[[slack, *(n + k for k in held)]] = list(held.values()), False
    try:
        x, mismatch, iterations = solve(admittance(grid), (load - generation)[None], supply, x, free)
    except Diverged as error:
        raise CaseError(
            f"{grid.source}: {error.described(list(grid.buses), base)} The network may not carry this "
            "dispatch. Reduce the load or the transfer, and check that powers are in MW, impedances in per "
            f"unit on {base:g} MVA, and voltages in per unit, with any that the buses give as a first guess."
        ) from None
    v, supplied = x[n : 2 * n] * np.exp(1j * x[:n]), supply @ x[2 * n :]
    by_loads = list(held.keys() - by_units.keys())
    load[by_loads], supplied[by_loads] = (load - supplied)[by_loads], 0
    generation += supplied
    for array in v, generation, load:
        array.flags.writeable = False
    return PowerFlow(tuple(grid.buses), v, generation, load, complex(generation[slack]), mismatch, iterations)


def _dispatch(grid: CaseData, row: Generator) -> complex:
    return complex(row.scale * (row.mw or 0), row.mvar or 0) / grid.settings.base_mva


def _first_guess(grid: CaseData) -> Array:
    """All the angles, then all the magnitudes."""
    shifts, listed = spanning_angles(grid, grid.slack.bus), {row.bus: row for row in grid.rows(Bus)}
    given = {bus: row.angle for bus, row in listed.items() if row.angle is not None}
    angles = [given.get(bus, given.get(grid.slack.bus, 0) + shifts[bus]) for bus in grid.buses]
    return np.concatenate([np.radians(angles), [listed[bus].v if listed else 1.0 for bus in grid.buses]])


def unit_powers(grid: CaseData, flow: PowerFlow) -> dict[Site, complex]:
    """Each unit's complex output. Those that hold a bus's voltage share its Mvar by their ratings."""
    powers, rest, holding = {}, flow.generation.copy(), defaultdict[int, float](float)
    for site, row in grid.generators.items():
        powers[site] = _dispatch(grid, row)
        rest[grid.buses[row.bus]] -= powers[site]
        holding[row.bus] += 0 if row.v is None else grid.rating(row)
    for site, row in grid.generators.items():
        if row.v is not None:
            powers[site] += 1j * rest[grid.buses[row.bus]].imag * grid.rating(row) / holding[row.bus]
    powers[grid.slack.site] += rest[grid.buses[grid.slack.bus]].real
    return powers
