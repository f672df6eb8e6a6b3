"""The algebraic network: its admittance matrix, and its reduction to the generators' terminals."""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from isostable.numerics.compiling import Array
from isostable.power.devices import Generator
from isostable.power.grid import CaseData
from isostable.power.rows import Branch, CaseError, Load, Shunt


@dataclass(frozen=True)
class Admittance:
    """The branches and shunts as ``Y = Aᴴ·diag(series)·A + diag(shunt)``, in the order of ``grid.buses``.

    ``A·v``, with A the `incidence`, is the voltage across each branch's series impedance.
    """

    incidence: sparse.csr_array
    series: Array
    shunt: Array

    def matrix(self) -> sparse.csc_array:
        branches = self.incidence.conj().T @ sparse.diags_array(self.series) @ self.incidence
        return sparse.csc_array(branches + sparse.diags_array(self.shunt))

    def current(self, v: Array) -> Array:
        """``Y·v``, branch by branch, so that a very short branch's rounding cancels between its ends."""
        return self.incidence.conj().T @ (self.series * (self.incidence @ v)) + self.shunt * v


def admittance(grid: CaseData) -> Admittance:
    branches, shunt = grid.live(Branch), np.zeros(len(grid.buses), complex)
    ends = np.array([(grid.buses[row.start], grid.buses[row.end]) for row in branches], int).reshape(-1, 2)
    taps = np.array([cmath.rect(row.tap, math.radians(row.shift)) for row in branches])
    gains = np.column_stack([1 / taps, -np.ones(len(taps))])
    np.add.at(shunt, ends, 0.5j * np.array([row.b for row in branches])[:, None] * abs(gains) ** 2)
    for row in grid.live(Shunt):
        if row.bus in grid.buses:
            shunt[grid.buses[row.bus]] += complex(row.mw, row.mvar) / grid.settings.base_mva
    entries = gains.ravel(), (np.arange(len(branches)).repeat(2), ends.ravel())
    incidence = sparse.csr_array(entries, shape=(len(branches), len(shunt)))
    return Admittance(incidence, 1 / np.array([complex(b.r, b.x + b.extra_x) for b in branches]), shunt)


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
