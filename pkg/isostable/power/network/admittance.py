"""The algebraic network: its admittance matrix, and its reduction to the generators' terminals."""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from isostable.numerics.compiling import Array
from isostable.power.devices import Generator
from isostable.power.grid import CaseData
from isostable.power.messages import CaseError
from isostable.power.rows import Branch, Load, Shunt


@dataclass(frozen=True)
class Admittance:
    """The branches and shunts as ``Y = Aᴴ·diag(series)·A + diag(shunt)``, bus by bus.

    ``A·v``, with A the `incidence`, is the voltage across each branch's series impedance.
    """

    incidence: sparse.csr_array
    series: Array
    shunt: Array

    @classmethod
    def of(
        cls, ends: ArrayLike, impedance: Array, charging: Array, ratio: Array, shunt: Array
    ) -> "Admittance":
        """From each branch's two buses, its π section and the complex ratio at its first bus."""
        ends, shunt = np.reshape(ends, (-1, 2)).astype(int), shunt.astype(complex)
        gains = np.column_stack([1 / ratio, -np.ones(len(ratio))])
        np.add.at(shunt, ends, charging[:, None] / 2 * abs(gains) ** 2)
        entries = gains.ravel(), (np.arange(len(ends)).repeat(2), ends.ravel())
        return cls(sparse.csr_array(entries, shape=(len(ends), len(shunt))), 1 / impedance, shunt)

    def matrix(self) -> sparse.csc_array:
        branches = self.incidence.conj().T @ sparse.diags_array(self.series) @ self.incidence
        return sparse.csc_array(branches + sparse.diags_array(self.shunt))

    def current(self, v: Array) -> Array:
        """``Y·v``, branch by branch, so that a very short branch's rounding cancels between its ends."""
        return self.incidence.conj().T @ (self.series * (self.incidence @ v)) + self.shunt * v


def islands(count: int, ends: ArrayLike) -> Array:
    """A number for each of `count` buses, which it shares with those that branches join it to."""
    i, j = np.reshape(ends, (-1, 2)).astype(int).T
    links = sparse.coo_array((np.ones(len(i)), (i, j)), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1]


def admittance(grid: CaseData) -> Admittance:
    branches, shunt = grid.live(Branch), np.zeros(len(grid.buses), complex)
    for row in grid.live(Shunt):
        if row.bus in grid.buses:
            shunt[grid.buses[row.bus]] += complex(row.mw, row.mvar) / grid.settings.base_mva
    return Admittance.of(
        [(grid.buses[row.start], grid.buses[row.end]) for row in branches],
        np.array([complex(row.r, row.x + row.extra_x) for row in branches]),
        np.array([1j * row.b for row in branches]),
        np.array([cmath.rect(row.tap, math.radians(row.shift)) for row in branches]),
        shunt,
    )


def demand(grid: CaseData) -> Array:
    """The complex load at each bus, in per unit."""
    load = np.zeros(len(grid.buses), complex)
    for row in grid.live(Load):
        load[grid.buses[row.bus]] += row.scale * complex(row.mw, row.mvar) / grid.settings.base_mva
    return load


def spanning_angles(grid: CaseData, root: int) -> dict[int, float]:
    """The angle (degrees) that phase shifters alone give each bus that is joined to the bus `root`."""
    neighbours = defaultdict(list)
    for row in grid.live(Branch):
        neighbours[row.start].append((row.end, -row.shift))
        neighbours[row.end].append((row.start, row.shift))
    angles, queue = {root: 0.0}, [root]
    for bus in queue:
        for other, shift in neighbours[bus]:
            if other not in angles:
                angles[other] = angles[bus] + shift
                queue.append(other)
    return angles


def terminal_impedance(grid: CaseData, voltage: Array, load: Array, generators: Sequence[Generator]) -> Array:
    """The Kron-reduced Z, shape (m, m): terminal voltages from Norton currents on each unit's own base.

    The `load` becomes constant impedances at `voltage`.
    """
    at = [grid.buses[row.bus] for row in generators]
    shunt = load.conj() / abs(voltage) ** 2
    np.add.at(shunt, at, [grid.rating(row) * row.admittance() for row in generators])
    injection = np.zeros((len(voltage), len(at)), complex)
    injection[at, range(len(at))] = [grid.rating(row) for row in generators]
    y = sparse.csc_array(admittance(grid).matrix() + sparse.diags_array(shunt))
    try:
        return splu(y).solve(injection)[at]
    except RuntimeError:
        raise CaseError(
            f"{grid.source}: the network resonates with the machines' reactances (its matrix is singular). "
            "Check the shunts and any negative x."
        ) from None
