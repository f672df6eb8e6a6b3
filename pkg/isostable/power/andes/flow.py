"""The power flow of a raw file, by PSS/E's rules, with taps and switched shunts as the file has them.

ANDES's own ignores reactive limits and remote schedules, and splits a bus's reactive power equally. It is
handed this solution as its start, and so has nothing left to do.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from isostable.numerics.compiling import Array
from isostable.numerics.sparse import Factors
from isostable.power.andes import outages, session
from isostable.power.andes.raw import PADDING, Network
from isostable.power.rows import CaseError

if TYPE_CHECKING:
    from andes.core import Model

TOLERANCE = 1e-8  # p.u. of power; ANDES accepts 1e-6
NEWTON_STEPS = 30
LONGEST_STEP = 0.3  # p.u. of voltage, or a tenth of as many radians; longer ones overshoot from a flat start
RELEASES = 3  # times that a unit may come off a reactive limit, so that none goes back and forth for ever
AT_LIMIT = 1e-4  # p.u.; files round voltages and powers to about this
MOVED = 0.002, np.radians(0.5)  # a voltage or an angle this far from the stored one is another solution
IDLE = 1e-3  # of its rating: the weight of a unit with no active power, when reactive power is shared


class Diverged(CaseError):
    """Newton's method has found no power flow."""


@dataclass(frozen=True)
class Solution:
    """The complex voltage of each bus, with its angle unwrapped, and the output of each working unit."""

    magnitude: Array
    angle: Array
    output: Array


def _column(model: Model, name: str) -> Array:
    return np.array(model.params[name].v, dtype=float)


class Flow:
    """The equations of the network as it stands, before ANDES has set it up.

    Units that regulate one bus move together from the reactive powers that the file gives them, each until
    it meets a limit. The units at a swing bus have no limits, and also take up the active power.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.ss = network, network.ss
        ss, uid = self.ss, self.ss.Bus.uid
        self.stored = _column(ss.Bus, "v0"), _column(ss.Bus, "a0")
        self.islands, on = outages.islands(ss), _column(ss.Bus, "u") > 0
        self.units = [u for u in network.units if ss.StaticGen.get("u", u.idx) and on[uid[u.bus]]]
        if not self.units:
            raise CaseError(f"{network.path}: no generator is in service.")
        self.at = np.array([uid[unit.bus] for unit in self.units])
        self.live = on & np.isin(self.islands, self.islands[self.at])
        p, q, self.qmax, self.qmin, self.schedule, rating = (
            np.array(ss.StaticGen.get(name, [unit.idx for unit in self.units]), dtype=float)
            for name in ("p0", "q0", "qmax", "qmin", "v0", "Sn")
        )
        self.given = p + 1j * q
        self.swing = np.array([unit.idx in ss.Slack.uid for unit in self.units])
        self.stand_ins = []  # the buses that are the swing bus of an island that has none
        for island in np.setdiff1d(self.islands[self.at], self.islands[self.at[self.swing]]):
            self.stand_ins.append(np.argmax(np.bincount(self.at, rating * (self.islands[self.at] == island))))
            self.swing |= self.at == self.stand_ins[-1]
        self.regulated = np.array([uid[unit.regulated] for unit in self.units])
        own = self.swing | np.isin(self.regulated, self.at[self.swing])
        own |= self.islands[self.regulated] != self.islands[self.at]
        self.regulated[own] = self.at[own]
        size = abs(p) + IDLE * rating / network.base
        self.part = size / np.bincount(self.at, size)[self.at]  # of its plant
        self.weight = self.part * [max(unit.share, 1.0) / 100 for unit in self.units]
        self.admittance, self.demand = self._admittance(), self._demand()
        self.listed = self.live & np.isin(ss.Bus.idx.v, list(network.buses))
        # A star point's stored voltage is often a default. It is the one at which its currents balance.
        v, inner = self.stored[0] * np.exp(1j * self.stored[1]), self.live & ~self.listed
        v = -(self.admittance @ (v * self.listed))[inner] / self.admittance.diagonal()[inner]
        self.stored[0][inner], self.stored[1][inner] = abs(v), np.angle(v)

    def _places(self, model: Model, link: str) -> Array:
        return np.array([self.ss.Bus.uid[bus] for bus in model.params[link].v], dtype=int)

    def _admittance(self) -> sparse.csr_array:
        line, shunt = self.ss.Line, self.ss.Shunt
        i, j, k = self._places(line, "bus1"), self._places(line, "bus2"), self._places(shunt, "bus")
        u, r, x, g, b, tap, phi = (_column(line, name) for name in ("u", "r", "x", "g", "b", "tap", "phi"))
        u = u * self.live[i] * self.live[j]
        y, end, ratio = u / (r + 1j * x + PADDING), u * (g + 1j * b) / 2, tap * np.exp(1j * phi)
        fixed = _column(shunt, "u") * (_column(shunt, "g") + 1j * _column(shunt, "b"))
        entries = np.concatenate([(y + end) / tap**2, -y / ratio.conj(), -y / ratio, y + end, fixed])
        places = np.concatenate([i, i, j, j, k]), np.concatenate([i, j, i, j, k])
        return sparse.csr_array((entries, places), shape=(len(self.live),) * 2)

    def load_terms(self) -> Array:
        """For each load, the coefficients of 1, V and V² in its power. ``p0`` is at the stored voltage."""
        pq = self.ss.PQ
        current, admittance = np.reshape(
            [self.network.load_parts.get(idx, (0, 0)) for idx in pq.idx.v], (-1, 2)
        ).T
        v = self.stored[0][self._places(pq, "bus")]
        power = _column(pq, "p0") + 1j * _column(pq, "q0") - current * v - admittance * v**2
        return np.array([power, current, admittance])

    def _demand(self) -> Array:
        total = np.zeros((len(self.live), 3), dtype=complex)
        np.add.at(total, self._places(self.ss.PQ, "bus"), (self.load_terms() * _column(self.ss.PQ, "u")).T)
        return total.T

    def mismatch(self, magnitude: Array, angle: Array, output: Array) -> Array:
        """The power that each bus needs, beyond what its units give."""
        v = magnitude * np.exp(1j * angle)
        needed = v * (self.admittance @ v).conj() + np.polynomial.polynomial.polyval(
            magnitude, self.demand, False
        )
        np.subtract.at(needed, self.at, output)
        return needed * self.live

    def solve(self, limits: bool = True, flat: bool = False) -> Solution:
        """Solve, fix the units that pass a limit and free those that need not be at one, and solve again."""
        high = np.where(self.swing | (not limits), np.inf, self.qmax)
        low = np.minimum(np.where(self.swing | (not limits), -np.inf, self.qmin), high)
        held, group = np.unique(self.regulated, return_inverse=True)
        target = np.zeros(len(held))
        target[group] = self.schedule  # the last record holds
        magnitude, angle = (values.copy() for values in self.stored)
        if flat:
            magnitude[:], angle[~np.isin(np.arange(len(angle)), self.at[self.swing])] = (
                1,
                angle[self.at[self.swing][0]],
            )
        q, moves = (
            np.clip(self.given.imag, low, high),
            np.zeros(len(held) + len(np.unique(self.at[self.swing]))),
        )
        short = (target - magnitude[held])[group]
        side = 1 * ((q > high - AT_LIMIT) & (short > AT_LIMIT)) - ((q < low + AT_LIMIT) & (short < -AT_LIMIT))
        side[low == high] = 1
        releases = np.where(low == high, 0, RELEASES)
        while True:
            output = self.given.real + 1j * np.choose(side + 1, [low, q, high])
            output = self._newton(magnitude, angle, moves, output, side == 0, held, group, target)
            wish, short = q + self.weight * moves[group], (target - magnitude[held])[group]
            wanted = 1 * (wish > high + TOLERANCE) - (wish < low - TOLERANCE)
            stuck = np.bincount(group, side == 0)[group] == 0
            wanted = np.where(stuck, side * (side * short > -TOLERANCE), wanted)
            wanted = np.where((side != 0) & (wanted != side), side * (releases == 0), wanted)
            if (wanted == side).all():
                return Solution(magnitude, angle, output)
            releases, side = releases - ((side != 0) & (wanted == 0)), wanted

    @np.errstate(all="ignore")
    def _newton(
        self,
        magnitude: Array,
        angle: Array,
        moves: Array,
        fixed: Array,
        free: Array,
        held: Array,
        group: Array,
        target: Array,
    ) -> Array:
        """Update the voltages, and the `moves` of each group's reactive power and each swing bus's active
        power, in place. Returns the units' outputs."""
        n, count, units = len(angle), len(self.units), np.arange(len(self.units))
        swings, plant = np.unique(self.at[self.swing], return_inverse=True)
        shares = np.concatenate([1j * self.weight * free, self.part[self.swing]])
        places = np.concatenate([units, units[self.swing]]), np.concatenate([group, len(held) + plant])
        spread = sparse.csr_array((shares, places), shape=(count, len(moves)))
        by_moves = -sparse.csr_array((np.ones(count), (self.at, units)), shape=(n, count)) @ spread
        acting = np.bincount(group, free) > 0
        magnitude[held[acting]] = target[acting]
        unknown = np.concatenate([self.live, self.live, acting, np.ones(len(swings), dtype=bool)])
        unknown[swings] = unknown[n + held[acting]] = False
        rows, best = np.tile(self.live, 2), (np.inf, 0)
        for _ in range(NEWTON_STEPS):
            output = fixed + spread @ moves
            error = self.mismatch(magnitude, angle, output)
            best = min(best, (np.nan_to_num(abs(error).max(), nan=np.inf), int(np.argmax(abs(error)))))
            if abs(error).max() < TOLERANCE and magnitude[self.live].min() > LONGEST_STEP:
                return output
            v, diagonal = magnitude * np.exp(1j * angle), sparse.diags_array
            flows, sent = (
                diagonal(v) @ (self.admittance @ diagonal(v)).conj(),
                v * (self.admittance @ v).conj(),
            )
            by_magnitude = (flows + diagonal(sent)) @ diagonal(1 / magnitude)
            by_magnitude += diagonal(self.demand[1] + 2 * self.demand[2] * magnitude)
            slopes = sparse.hstack([1j * (diagonal(sent) - flows), by_magnitude, by_moves], format="csr")
            step = np.zeros(len(unknown))
            try:
                factors = Factors(sparse.vstack([slopes.real, slopes.imag], format="csr")[rows][:, unknown])
            except np.linalg.LinAlgError:
                break
            step[unknown] = factors.solve(np.concatenate([error.real, error.imag])[rows])
            step /= max(
                1, abs(step[:n]).max() / (10 * LONGEST_STEP), abs(step[n : 2 * n]).max() / LONGEST_STEP
            )
            angle -= step[:n]
            magnitude -= step[n : 2 * n]
            moves -= step[2 * n :]
        raise Diverged(
            f"The power flow does not converge: at best {best[0] * self.network.base:.3g} MVA is left "
            f"unbalanced, at bus {self.ss.Bus.idx.v[best[1]]}. The network may not carry this dispatch. "
            "Check the loads, the generation and the branches there."
        )

    def distance(self, solution: Solution) -> tuple[Array, Array]:
        """How far each of the file's buses is from its stored voltage, and from its stored angle."""
        turn = np.angle(np.exp(1j * (solution.angle - self.stored[1])))
        return abs(solution.magnitude - self.stored[0]) * self.listed, abs(turn) * self.listed

    def is_stored(self, solution: Solution) -> bool:
        return all(each.max() < most for each, most in zip(self.distance(solution), MOVED, strict=True))

    def beyond_limits(self, solution: Solution) -> Array:
        q = solution.output.imag
        return np.flatnonzero(((q > self.qmax + AT_LIMIT) | (q < self.qmin - AT_LIMIT)) & ~self.swing)

    def names(self, units: Array) -> str:
        return session.listing([f"{self.units[k].bus}:{self.units[k].name}" for k in units])
