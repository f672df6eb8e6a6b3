"""The power flow of a raw file, by PSS/E's rules, with taps and switched shunts as the file has them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isostable.numerics.compiling import Array
from isostable.power.device import Device
from isostable.power.messages import CaseError, listing
from isostable.power.network import newton
from isostable.power.network.admittance import Admittance
from isostable.power.psse.raw import Network, is_on

TOLERANCE = 1e-8  # p.u., by which a limit or a schedule may be passed
RELEASES = 3  # times that a unit may come off a reactive limit, so that none goes back and forth for ever
AT_LIMIT = 1e-4  # p.u.; files round voltages and powers to about this
MOVED = 0.002, np.radians(0.5)  # a voltage or an angle this far from the stored one is another solution
IDLE = 1e-3  # of its rating: the weight of a unit with no active power, when reactive power is shared


@dataclass(frozen=True)
class Solution:
    """The complex voltage of each bus, with its angle unwrapped, and the output of each working unit."""

    magnitude: Array
    angle: Array
    output: Array


def column(devices: Sequence[Device], name: str, imaginary: str = "") -> Array:
    values = np.array([device.values[name] for device in devices], dtype=float)
    return values + 1j * column(devices, imaginary) if imaginary else values


class Flow:
    """The equations of the `buses` that a unit reaches, as the network stands.

    Units that regulate one bus move together from the reactive powers that the file gives them, each until
    it meets a limit. The units at a swing bus have no limits, and also take up the active power.
    """

    def __init__(self, network: Network) -> None:
        topology, self.network = network.topology(), network
        self.units = list(filter(is_on, network.units))
        if not self.units:
            raise CaseError(f"{network.path}: no generator is in service.")
        island = dict(zip(topology.buses, topology.islands(), strict=True))
        fed = {island[unit.links["at"]] for unit in self.units}
        self.buses = [bus for bus in topology.buses if island[bus] in fed]
        self.uid = {bus: k for k, bus in enumerate(self.buses)}
        self.islands = np.array([island[bus] for bus in self.buses])
        self.lines, self.shunts, self.loads = (
            [each for each in network.tables[name] if is_on(each) and each.lineage()[-1] in self.uid]
            for name in ("Line", "Shunt", "PQ")
        )
        self.stored = column(self.buses, "v0"), column(self.buses, "a0")
        self.at = self.places(self.units, "at")
        self.given = column(self.units, "p0", "q0")
        self.qmax, self.qmin, self.schedule, rating, share = (
            column(self.units, name) for name in ("qmax", "qmin", "v0", "Sn", "share")
        )
        self.swing = np.array([unit.model == "Slack" for unit in self.units])
        self.stand_ins = []  # the buses that are the swing bus of an island that has none
        for island in np.setdiff1d(self.islands[self.at], self.islands[self.at[self.swing]]):
            self.stand_ins.append(np.argmax(np.bincount(self.at, rating * (self.islands[self.at] == island))))
            self.swing |= self.at == self.stand_ins[-1]
        self.regulated = np.array(
            [self.uid.get(u.links["regulated"], self.uid[u.links["at"]]) for u in self.units]
        )
        own = self.swing | np.isin(self.regulated, self.at[self.swing])
        own |= self.islands[self.regulated] != self.islands[self.at]
        self.regulated[own] = self.at[own]
        size = abs(self.given.real) + IDLE * rating / network.base
        self.part = size / np.bincount(self.at, size)[self.at]  # of its plant
        self.weight = self.part * np.maximum(share, 1.0) / 100
        self.ends = np.transpose([self.places(self.lines, "bus1"), self.places(self.lines, "bus2")])
        ratio = column(self.lines, "tap") * np.exp(1j * column(self.lines, "phi"))
        fixed = self._summed(self.places(self.shunts), column(self.shunts, "g", "b"))
        self.admittance = Admittance.of(
            self.ends, column(self.lines, "r", "x"), column(self.lines, "g", "b"), ratio, fixed
        )
        self.demand = np.array([self._summed(self.places(self.loads), terms) for terms in self.load_terms()])
        self.listed = np.array([bus.idx in network.listed for bus in self.buses])
        # A star point's stored voltage is often a default. It is the one at which its currents balance.
        v, inner, y = self.stored[0] * np.exp(1j * self.stored[1]), ~self.listed, self.admittance.matrix()
        v = -(y @ (v * self.listed))[inner] / y.diagonal()[inner]
        near = self.stored[1][np.where(inner[self.ends[:, 1]], self.ends[:, 0], self.ends[:, 1])]
        self.stored[1][self.ends[:, 1]] = near  # so that its angle is within 180° of its neighbours'
        self.stored[0][inner] = abs(v)
        self.stored[1][inner] += np.angle(v * np.exp(-1j * self.stored[1][inner]))

    def places(self, devices: Sequence[Device], link: str = "bus") -> Array:
        return np.array([self.uid[device.links[link]] for device in devices], dtype=int)

    def _summed(self, places: Array, values: Array) -> Array:
        total = np.zeros(len(self.buses), dtype=complex)
        np.add.at(total, places, values)
        return total

    def load_terms(self) -> Array:
        """For each load, the coefficients of 1, V and V² in its power."""
        current, admittance = np.reshape([load.values["parts"] for load in self.loads], (-1, 2)).T
        v = self.stored[0][self.places(self.loads)]
        return np.array(
            [column(self.loads, "p0", "q0") - current * v - admittance * v**2, current, admittance]
        )

    def mismatch(self) -> Array:
        """The power that each bus needs at the stored voltages, beyond what the file's units give."""
        magnitude, angle = self.stored
        needed = newton.needed(self.admittance, self.demand, angle, magnitude)
        return needed - self._summed(self.at, self.given)

    def solve(self, limits: bool = True, flat: bool = False) -> Solution:
        """Solve, fix the units that pass a limit and free those that need not be at one, and solve again."""
        high = np.where(self.swing | (not limits), np.inf, self.qmax)
        low = np.minimum(np.where(self.swing | (not limits), -np.inf, self.qmin), high)
        held, group = np.unique(self.regulated, return_inverse=True)
        target = np.zeros(len(held))
        target[group] = self.schedule  # the last record holds
        n, swings = len(self.buses), self.at[self.swing]
        x = np.concatenate([*self.stored[::-1], np.zeros(len(held) + len(np.unique(swings)))])
        angle, magnitude, moves = np.split(x, [n, 2 * n])  # views, which follow x
        if flat:
            magnitude[:] = 1
            angle[~np.isin(np.arange(n), swings)] = angle[swings[0]]
        q = np.clip(self.given.imag, low, high)
        short = (target - magnitude[held])[group]
        side = 1 * ((q > high - AT_LIMIT) & (short > AT_LIMIT)) - ((q < low + AT_LIMIT) & (short < -AT_LIMIT))
        side[low == high] = 1
        releases = np.where(low == high, 0, RELEASES)
        while True:
            output = self.given.real + 1j * np.choose(side + 1, [low, q, high])
            output = self._newton(x, output, side == 0, target)
            wish, short = q + self.weight * moves[group], (target - magnitude[held])[group]
            wanted = 1 * (wish > high + TOLERANCE) - (wish < low - TOLERANCE)
            stuck = np.bincount(group, side == 0)[group] == 0
            wanted = np.where(stuck, side * (side * short > -TOLERANCE), wanted)
            wanted = np.where((side != 0) & (wanted != side), side * (releases == 0), wanted)
            if (wanted == side).all():
                return Solution(magnitude, angle, output)
            releases, side = releases - ((side != 0) & (wanted == 0)), wanted

    def _newton(self, x: Array, fixed: Array, free: Array, target: Array) -> Array:
        """Solve in place for x: the angles, the magnitudes, and the moves of each group's reactive power and
        of each swing bus's active power. Returns the units' outputs."""
        held, group = np.unique(self.regulated, return_inverse=True)
        n, count, units = len(self.buses), len(self.units), np.arange(len(self.units))
        swings, plant = np.unique(self.at[self.swing], return_inverse=True)
        shares = np.concatenate([1j * self.weight * free, self.part[self.swing]])
        places = np.concatenate([units, units[self.swing]]), np.concatenate([group, len(held) + plant])
        spread = sparse.csr_array((shares, places), shape=(count, len(x) - 2 * n))
        supply = sparse.csr_array((np.ones(count), (self.at, units)), shape=(n, count)) @ spread
        acting = np.bincount(group, free) > 0
        x[n + held[acting]] = target[acting]
        unknown = np.concatenate([np.ones(2 * n, dtype=bool), acting, np.ones(len(swings), dtype=bool)])
        unknown[swings] = unknown[n + held[acting]] = False
        demand = self.demand - np.outer([1, 0, 0], self._summed(self.at, fixed))
        x[:] = newton.solve(self.admittance, demand, supply, x, unknown)[0]
        return fixed + spread @ x[2 * n :]

    def distance(self, solution: Solution) -> tuple[Array, Array]:
        """How far each of the file's buses is from its stored voltage, and from its stored angle."""
        apart = np.angle(np.exp(1j * (solution.angle - self.stored[1])))
        return abs(solution.magnitude - self.stored[0]) * self.listed, abs(apart) * self.listed

    def is_stored(self, solution: Solution) -> bool:
        return all(each.max() < most for each, most in zip(self.distance(solution), MOVED, strict=True))

    def beyond_limits(self, solution: Solution) -> Array:
        q = solution.output.imag
        return np.flatnonzero(((q > self.qmax + AT_LIMIT) | (q < self.qmin - AT_LIMIT)) & ~self.swing)

    def names(self, units: Array) -> str:
        return listing(self.units[k].element for k in units)
