"""The power flow, by Newton's method in polar form."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from isostable.numerics.compiling import Array
from isostable.numerics.text import printable
from isostable.power.devices import Generator
from isostable.power.grid import CaseData
from isostable.power.network.admittance import admittance, demand, spanning_angles
from isostable.power.rows import Bus, CaseError, Load, Site

MAX_ITERATIONS = 40
MIN_VOLTAGE = 0.3  # below this, a root of the equations is not an operating point
VOLTAGE_TOLERANCE = 1e-10  # p.u. and rad, on the step that Newton's method would take next
ROUNDING = 16 * np.finfo(float).eps  # the mismatch that counts as none, relative to a bus's admittances
BALANCED = 1e-8  # p.u.; an iteration that came this close failed by its low voltage, not by its mismatch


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
    network, load, slack = admittance(grid), demand(grid), grid.buses[grid.slack.bus]
    y, n, scheduled = network.matrix().tocoo(), len(load), -load
    for row in grid.generators.values():
        scheduled[grid.buses[row.bus]] += _dispatch(grid, row)
    by_units = {grid.buses[row.bus]: row.v for row in grid.generators.values() if row.v}
    by_loads = {grid.buses[row.bus]: row.v for row in grid.live(Load) if row.v}
    polar, free = _first_guess(grid), np.ones(2 * n, bool)
    free[slack] = False
    for k, held in (by_loads | by_units).items():
        polar[n + k], free[n + k] = held, False
    rounding = ROUNDING * np.tile(abs(y).sum(axis=1), 2)[free]
    best, worst_bus = np.inf, slack
    for iteration in range(MAX_ITERATIONS):
        v = polar[n:] * np.exp(1j * polar[:n])
        power = v * network.current(v).conj()
        error = np.concatenate([(power - scheduled).real, (power - scheduled).imag])[free]
        if (size := abs(error).max(initial=0)) < best:
            best, worst_bus = size, np.flatnonzero(free)[abs(error).argmax()] % n if free.any() else slack
        try:
            step = splu(_jacobian(y, v, power, free)).solve(error) if error.any() else error
        except RuntimeError:
            break
        length = abs(step).max(initial=0)
        if (abs(error) <= rounding).all() and length < VOLTAGE_TOLERANCE and polar[n:].min() > MIN_VOLTAGE:
            for k in by_loads.keys() - by_units.keys():
                load[k] -= 1j * (power[k] - scheduled[k]).imag
            generation = power + load
            for array in v, generation, load:
                array.flags.writeable = False
            return PowerFlow(
                tuple(grid.buses), v, generation, load, complex(generation[slack]), float(size), iteration
            )
        polar[free] -= step / max(1, length)
    found = (
        f"The power flow does not converge: at best {best * grid.settings.base_mva:.3g} MVA is left "
        f"unbalanced, at bus {list(grid.buses)[worst_bus]}."
        if best > BALANCED
        else f"The power flow collapses: the voltage is lost at bus {list(grid.buses)[polar[n:].argmin()]}."
    )
    raise CaseError(
        f"{grid.source}: {found} The network may not carry this dispatch. Reduce the load or the transfer, "
        f"and check that powers are in MW, impedances in per unit on {grid.settings.base_mva:g} MVA, and "
        "voltages in per unit, with any that the buses give as a first guess."
    )


def _dispatch(grid: CaseData, row: Generator) -> complex:
    return complex(row.scale * (row.mw or 0), row.mvar or 0) / grid.settings.base_mva


def _first_guess(grid: CaseData) -> Array:
    """All the angles, then all the magnitudes."""
    shifts, listed = spanning_angles(grid, grid.slack.bus), {row.bus: row for row in grid.rows(Bus)}
    given = {bus: row.angle for bus, row in listed.items() if row.angle is not None}
    angles = [given.get(bus, given.get(grid.slack.bus, 0) + shifts[bus]) for bus in grid.buses]
    return np.concatenate([np.radians(angles), [listed[bus].v if listed else 1.0 for bus in grid.buses]])


def _jacobian(y: sparse.coo_array, v: Array, power: Array, free: Array) -> sparse.csc_array:
    """∂(P, Q)/∂(angle, magnitude), in the `free` rows and columns."""
    n = len(v)
    i, k = np.concatenate([y.row, np.arange(n)]), np.concatenate([y.col, np.arange(n)])
    flows = v[y.row] * (y.data * v[y.col]).conj()
    by_angle, by_magnitude = 1j * np.concatenate([-flows, power]), np.concatenate([flows, power]) / abs(v[k])
    entries = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
    rows, columns = np.concatenate([i, i, i + n, i + n]), np.concatenate([k, k + n, k, k + n])
    keep, position = free[rows] & free[columns], np.cumsum(free) - 1
    return sparse.csc_array((entries[keep], (position[rows[keep]], position[columns[keep]])))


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
