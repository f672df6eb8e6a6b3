"""Make a grid's equilibrium isolated, and its index one, without changing what the network does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from isostable.numerics.compiling import Array, Traced
from isostable.numerics.sparse import Factors
from isostable.power.andes import session
from isostable.power.andes.devices import kind
from isostable.power.andes.equations import Equations
from isostable.power.rows import CaseError

FRAME_RATE = 10.0  # 1/s. The frame follows its reference rotor this fast; any positive rate is exact
# 1/s. If nothing holds the frequency, a second frame follows the mean speed this fast: slowly beside a swing,
# so that measured speeds keep their phase, and yet faster than a washout, so that it is not the slowest mode.
DRIFT_RATE = 0.5
LEAK = 1e-3  # 1/s. An integrator behind a dead band forgets this slowly, which a cycle does not notice
SHIFT = 1e-6  # 1/s. Makes the Jacobian regular while zero modes remain, and is far below any other mode
ZERO = 1e-5  # 1/s. A slower mode is a zero one: a day passes before it matters
SINGULAR = 1e-10  # a block with a smaller ratio of singular values has a zero mode
PROBES = (0.01, 0.1)  # perturbations that open dead bands, to see what can reach the network at all
AT_REST = 1e-7  # the largest residual accepted at the equilibrium; Newton's method usually reaches 1e-12
UNCHANGED = 1e-5  # a direction found by finite differences leaves less than this in the residual
NEWTON_STEPS = 12
INVERSE_STEPS = 4  # each gains a factor of LEAK / SHIFT on the next slowest mode


@dataclass(frozen=True)
class MovingFrame:
    """The frame of one island's angles or speeds. It follows a weighted mean of its reference rotors."""

    direction: Array  # in which the whole island can move with no other effect
    references: Array
    weights: Array
    rate: float

    def lead(self, offset: Array | Traced) -> Array | Traced:
        return (self.weights * offset[self.references]).sum()


class Regular:
    """A grid's equations with their zero modes taken out: ``M·x' = kept·F(x, u) - R·(x - start)``."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.start = equations, equations.start
        self.mass = _index_one(equations)
        self.buses = session.places(equations.ss, equations.ss.Bus.a)
        self.kept = np.ones(equations.size)  # zero on a variable that is pinned to its initial value
        self.leak = np.zeros(equations.size)  # the diagonal of R; each frame adds columns to it
        self.frames: list[MovingFrame] = []
        self.undetermined: list[int] = []  # the states that `_hold_the_rest` gave a leak
        jacobian = equations.jacobian(self.start)
        self.blocked = _resting(equations, self._upstream(jacobian))
        self._pin(self.blocked)
        jacobian = self._jacobian(self.start)
        self.reaches_network = self._upstream(jacobian)
        self._pin_idle(jacobian)
        self._add_frames(jacobian)
        self._hold_the_rest(jacobian)
        self.equilibrium = self._settle()
        self.entries = self._shifted(jacobian)  # the Jacobian of `apply`, nearly

    def apply(self, residual: Array | Traced, x: Array | Traced) -> Array | Traced:
        """The right-hand side, from F."""
        offset = x - self.start
        total = self.kept * residual - self.leak * offset
        for frame in self.frames:
            total = total - frame.rate * self.mass * frame.direction * frame.lead(offset)
        return total

    def _pin(self, places: Array | int) -> None:
        self.kept[places], self.leak[places], self.mass[places] = 0.0, 1.0, 0.0

    def _jacobian(self, x: Array) -> sparse.csr_array:
        """∂F/∂x, with nothing in the rows of pinned variables."""
        jacobian = sparse.csr_array(sparse.diags_array(self.kept) @ self.equations.jacobian(x))
        jacobian.eliminate_zeros()
        return jacobian

    def _shifted(self, jacobian: sparse.csr_array) -> sparse.csc_array:
        """The Jacobian of `apply`, less SHIFT·M."""
        total = sparse.diags_array(self.kept) @ jacobian - sparse.diags_array(self.leak + SHIFT * self.mass)
        for frame in self.frames:
            column = sparse.csr_array(frame.rate * (self.mass * frame.direction)[:, None])
            row = (frame.weights, frame.references, [0, len(frame.weights)])
            total = total - column @ sparse.csr_array(row, shape=(1, len(self.mass)))
        return sparse.csc_array(total)

    def _upstream(self, pattern: sparse.csr_array) -> Array:
        """Whether each variable has a path to the network."""
        return np.isfinite(csgraph.dijkstra(abs(pattern), indices=self.buses, unweighted=True, min_only=True))

    def _pin_idle(self, jacobian: sparse.csr_array) -> None:
        """Pin one variable for each zero mode that lies outside the network's feedback loops."""
        random = np.random.default_rng(0)
        probes = [self.start + size * random.uniform(-1, 1, len(self.start)) for size in PROBES]
        probes += [2 * self.start - x for x in probes]
        pattern = sum((abs(self._jacobian(x)) for x in probes), abs(jacobian))
        wakes = self._upstream(pattern) & (pattern.sum(axis=1) > 0) & (self.mass > 0)
        count, component = csgraph.connected_components(jacobian, connection="strong")
        sizes = np.bincount(component, minlength=count)
        idle = list(np.flatnonzero((sizes[component] == 1) & (jacobian.diagonal() == 0)))
        for block in np.setdiff1d(np.flatnonzero(sizes > 1), component[self.buses]):
            members = np.flatnonzero(component == block)
            idle += list(members[_redundant(jacobian[members][:, members].toarray(), self.mass[members])])
        for place in idle:
            if wakes[place]:
                self.leak[place] = LEAK * self.mass[place]
            else:
                self._pin(int(place))

    def _add_frames(self, jacobian: sparse.csr_array) -> None:
        """Give a frame to each island whose angles can all turn together, and another if its speeds can."""
        rotors = [
            (float(inertia), int(angle), int(speed))
            for model in session.models(self.equations.ss)
            if "delta" in model.states
            for inertia, angle, speed in zip(
                getattr(model, "M", model.u).v,
                model.delta.a,
                model.states.get("omega", model.delta).a,
                strict=True,
            )
        ]
        component = csgraph.connected_components(jacobian, connection="strong")[1]
        for island in np.unique(component[self.buses]):
            if not (own := [rotor for rotor in rotors if component[rotor[1]] == island]):
                continue
            inertia, angles, speeds = map(np.array, zip(*own, strict=True))
            heaviest = angles[[np.argmax(inertia)]]
            direction = self._slowest(self._factor(jacobian), heaviest)[1]
            direction = np.round(
                direction / direction[heaviest]
            )  # each variable either is an angle or is not
            if not self._is_symmetry(0.1 * direction):  # the island has an infinite bus
                continue
            self.frames.append(MovingFrame(direction, heaviest, np.ones(1), FRAME_RATE))
            rate, direction = self._slowest(self._factor(jacobian), speeds)
            weights = inertia / inertia.sum()
            if rate < ZERO and np.ptp(direction[speeds]) < SHIFT * abs(direction[speeds[0]]):
                direction /= weights @ direction[speeds]
                direction[abs(direction) < SHIFT] = 0
                free = self._is_symmetry(0.01 * direction)  # untrue if a governor waits behind a dead band
                self.frames.append(MovingFrame(direction, speeds, weights, DRIFT_RATE if free else LEAK))

    def _hold_the_rest(self, jacobian: sparse.csr_array) -> None:
        """Give a leak to the state that is most involved in each zero mode that is left."""
        states = np.flatnonzero(self.mass)
        for _ in states:
            factors = self._factor(jacobian)
            rate, right = self._slowest(factors, states)
            if rate > ZERO:
                return
            involved = abs(right * self.mass * self._slowest(factors, states, adjoint=True)[1])
            if (place := int(np.argmax(involved))) in self.undetermined:
                return
            self.leak[place] = LEAK * self.mass[place]
            self.undetermined.append(place)

    def _slowest(self, factors: Factors, places: Array, adjoint: bool = False) -> tuple[float, Array]:
        """The size of the slowest mode that `places` excite, and its shape, by inverse iteration."""
        shape = np.zeros(len(self.mass))
        shape[places] = np.random.default_rng(0).uniform(1, 2, len(places))
        for _ in range(INVERSE_STEPS):
            shape = factors.solve(self.mass * shape / abs(shape).max(), adjoint)
        return 1 / abs(shape).max(), shape

    def _is_symmetry(self, move: Array) -> bool:
        probe = self.start + 1e-3 * np.random.default_rng(0).uniform(-1, 1, len(self.start))
        before, after = (self.equations.residual(x) for x in (probe, probe + move))
        change = self.kept * (after - before)
        for frame in self.frames:
            change -= frame.rate * self.mass * frame.direction * frame.lead(move)
        return bool(abs(change).max() < UNCHANGED)

    def _factor(self, jacobian: sparse.csr_array) -> Factors:
        try:
            return Factors(self._shifted(jacobian))
        except np.linalg.LinAlgError:
            matrix = self._shifted(jacobian)
            nudged = Factors(sparse.csc_array(matrix + SINGULAR * sparse.eye_array(len(self.mass))))
            place = int(np.argmax(abs(nudged.solve(np.ones(len(self.mass))))))
            raise CaseError(
                f"The equations do not determine {self.equations.names[place]!r}. Check the time constants "
                f"and gains of {session.label(*session.owner(self.equations.ss, place))} for a zero."
            ) from None

    def _settle(self) -> Array:
        """Newton's method, from ANDES's initial state, which is good to only four or five digits."""
        x, tried = self.start, []
        for _ in range(NEWTON_STEPS):
            residual = np.asarray(self.apply(self.equations.residual(x), x))
            tried.append((np.nan_to_num(abs(residual), nan=np.inf), x))
            if len(tried) > 1 and tried[-2][0].max() < AT_REST:
                break
            x = x - self._factor(self.equations.jacobian(x)).solve(residual)
        error, x = min(tried, key=lambda attempt: attempt[0].max())
        if error.max() > AT_REST:
            place = int(np.argmax(error))
            device = session.label(*session.owner(self.equations.ss, place))
            raise CaseError(
                f"The case has no state of rest near its power flow: {self.equations.names[place]!r} keeps a "
                f"mismatch of {error[place]:.2g}. Check {device}."
            )
        return x


def _resting(equations: Equations, matters: Array) -> Array:
    """The variables of our models that start on a limit. On such a corner a grid has no modes."""
    found = np.zeros(equations.size, dtype=bool)
    for devices in equations.models:
        for name, on in getattr(devices.model, "resting", {}).items():
            found[equations.places[devices.name][name][on]] = True
    return np.flatnonzero(found & matters)


def _index_one(equations: Equations) -> Array:
    """The masses. A second-order block with both time constants at zero gets an algebraic output."""
    mass = equations.mass.copy()
    if (mass < 0).any():
        device = session.label(*session.owner(equations.ss, int(np.argmin(mass))))
        raise CaseError(f"{device} has a negative time constant or inertia, {mass.min():g}. Correct it.")
    for devices in equations.models:
        for block in devices.model.blocks.values():
            if kind(block, "Lag2ndOrd", "LeadLag2ndOrd"):
                output = block.y if kind(block, "Lag2ndOrd") else block.x2
                mass[output.a[(block.T1.v == 0) & (block.T2.v == 0)]] = 0
    return mass


def _redundant(block: Array, mass: Array) -> list[int]:
    """The variables to pin so that a small block becomes regular: those most involved in its zero modes."""
    block = block / abs(block).max(axis=1, keepdims=True)
    pinned: list[int] = []
    for _ in block:
        left, values, right = linalg.svd(block)
        if values[-1] > SINGULAR * values[0]:
            break
        pinned.append(int(np.argmax(abs(left[:, -1] * right[-1]) * np.where(mass > 0, 1.0, SHIFT))))
        block[pinned[-1]] = np.eye(len(block))[pinned[-1]]
    return pinned
