"""Make a grid's equilibrium isolated, and its index one, without changing what the network does."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from isostable.numerics.compiling import Array
from isostable.numerics.sparse import Factors
from isostable.power.engine.equations import Equations
from isostable.power.engine.frames import SHIFT, MovingFrame, angle_frames, frame_slopes, is_symmetry
from isostable.power.messages import CaseError

# 1/s. If nothing holds the frequency, a second frame follows the mean speed this fast: slowly beside the
# rotors' modes, so that measured speeds keep their phase, but faster than a washout, the slowest mode.
DRIFT_RATE = 0.5
LEAK = 1e-3  # 1/s. An integrator behind a dead band forgets this slowly, which a cycle does not notice
ZERO = 1e-5  # 1/s. A slower mode is a zero one: a day passes before it matters
SINGULAR = 1e-10  # a block with a smaller ratio of singular values has a zero mode
PROBES = (0.01, 0.1)  # perturbations that open dead bands, to see what can reach the network at all
AT_REST = 1e-7  # the largest residual accepted at the equilibrium; Newton's method usually reaches 1e-12
INVOLVED = 0.01  # of the most that any state is involved in the zero modes
NEWTON_STEPS = 12
INVERSE_STEPS = 4  # each gains a factor of LEAK / SHIFT on the next slowest mode


class Regular:
    """A grid's equations with their zero modes taken out: ``M·x' = kept·F(x, u) - R·(x - start)``."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.start = equations, equations.start
        self.mass, self.buses = equations.model.mass.copy(), equations.model.angles
        self.kept = np.ones(len(self.mass))  # zero on a variable that is pinned to its initial value
        self.leak = np.zeros(len(self.mass))  # the diagonal of R; each frame adds columns to it
        self.frames: list[MovingFrame] = []
        self.undetermined: list[int] = []  # the states that `_hold_the_rest` gave a leak
        self._pin(np.flatnonzero(~equations.alive))
        self.slopes = equations.slopes(self.start)
        jacobian = self.slopes[:, : len(self.mass)]
        self.blocked = _resting(equations, self._upstream(jacobian) & equations.alive)
        self._pin(self.blocked)
        jacobian = self._kept(jacobian)
        self.reaches_network = self._upstream(jacobian)
        self._pin_idle(jacobian)
        self._add_frames(jacobian)
        self._hold_the_rest(jacobian)
        self.equilibrium = self._settle(jacobian)
        self.entries = self._shifted(jacobian)  # the Jacobian of `apply`, nearly

    def apply(self, residual: Array, x: Array) -> Array:
        """The right-hand side, from F."""
        offset = x - self.start
        return self.kept * residual - self.leak * offset - self.mass * sum(f(offset) for f in self.frames)

    def _pin(self, places: Array | int) -> None:
        self.kept[places], self.leak[places], self.mass[places] = 0.0, 1.0, 0.0

    def _kept(self, jacobian: sparse.csr_array) -> sparse.csr_array:
        """∂F/∂x, with nothing in the rows of pinned variables."""
        jacobian = sparse.csr_array(sparse.diags_array(self.kept) @ jacobian)
        jacobian.eliminate_zeros()
        return jacobian

    def _shifted(self, jacobian: sparse.csr_array) -> sparse.csc_array:
        """The Jacobian of `apply`, less SHIFT·M."""
        total = self._kept(jacobian) - sparse.diags_array(self.leak + SHIFT * self.mass)
        return sparse.csc_array(total - frame_slopes(self.frames, self.mass))

    def _upstream(self, pattern: sparse.csr_array) -> Array:
        """Whether each variable has a path to the network."""
        links = sparse.csr_matrix((abs(pattern.data), pattern.indices, pattern.indptr), pattern.shape)
        # Unlike an array, that matrix takes 32-bit indices, which SciPy 1.14 needs here.
        return np.isfinite(csgraph.dijkstra(links, indices=self.buses, unweighted=True, min_only=True))

    def _pin_idle(self, jacobian: sparse.csr_array) -> None:
        """Pin one variable for each zero mode that lies outside the network's feedback loops."""
        random = np.random.default_rng(0)
        probes = [self.start + size * random.uniform(-1, 1, len(self.start)) for size in PROBES]
        probes += [2 * self.start - x for x in probes]
        pattern = sum((abs(self._kept(self.equations.jacobian(x))) for x in probes), abs(jacobian))
        wakes = self._upstream(pattern) & (pattern.sum(axis=1) > 0) & (self.mass > 0)
        count, component = csgraph.connected_components(jacobian, connection="strong")
        sizes = np.bincount(component, minlength=count)
        idle = list(np.flatnonzero((sizes[component] == 1) & (jacobian.diagonal() == 0)))
        order, ends = np.argsort(component, kind="stable"), np.cumsum(sizes)
        for block in np.setdiff1d(np.flatnonzero(sizes > 1), component[self.buses]):
            members = order[ends[block] - sizes[block] : ends[block]]
            idle += list(members[_redundant(jacobian[members][:, members].toarray(), self.mass[members])])
        for place in np.array(idle, dtype=int)[self.kept[idle] > 0]:
            if wakes[place]:
                self.leak[place] = LEAK * self.mass[place]
            else:
                self._pin(int(place))

    def _add_frames(self, jacobian: sparse.csr_array) -> None:
        """Give a frame to each island whose angles can all turn together, and another if its speeds can."""
        inertias, angles, all_speeds = self.equations.rotors
        for frame in angle_frames(self.equations, jacobian, self.kept):
            self.frames.append(frame)
            own = frame.direction[angles] > 0
            inertia, speeds = inertias[own], all_speeds[own]
            rate, direction = self._slowest(
                self._factor(jacobian), np.where(self.mass[speeds] > 0, speeds, angles[own])
            )
            weights = inertia / inertia.sum()
            if rate < ZERO and np.ptp(direction[speeds]) < SHIFT * abs(direction[speeds[0]]):
                direction /= weights @ direction[speeds]
                direction[abs(direction) < SHIFT] = 0
                # That is no symmetry if a governor waits behind a dead band.
                free = is_symmetry(self.equations, 0.01 * direction, self.kept, self.frames)
                self.frames.append(MovingFrame(direction, speeds, weights, DRIFT_RATE if free else LEAK, 0.0))

    def _hold_the_rest(self, jacobian: sparse.csr_array) -> None:
        """Give a leak to the state that is most involved in each zero mode that is left.

        Such modes lie within plants, so each round takes one state at every bus that has some.
        """
        states, owners = np.flatnonzero(self.mass), self.equations.model.owners
        while len(states):
            factors = self._factor(jacobian)
            rate, right = self._slowest(factors, states)
            if rate > ZERO:
                return
            involved = abs(right * self.mass * self._slowest(factors, states, adjoint=True)[1])
            ranked = np.argsort(involved)[-np.count_nonzero(involved > INVOLVED * involved.max()) :]
            places = {owners[place].lineage()[-1]: place for place in ranked.tolist()}.values()
            if not (new := [place for place in places if self.mass[place] and not self.leak[place]]):
                return
            self.leak[new] = LEAK * self.mass[new]
            self.undetermined += new

    def _slowest(self, factors: Factors, places: Array, adjoint: bool = False) -> tuple[float, Array]:
        """The size of the slowest mode that `places` excite, and its shape, by inverse iteration."""
        shape = np.zeros(len(self.mass))
        shape[places] = np.random.default_rng(0).uniform(1, 2, len(places))
        for _ in range(INVERSE_STEPS):
            shape = factors.solve(self.mass * shape / abs(shape).max(), adjoint)
        return 1 / abs(shape).max(), shape

    def _factor(self, jacobian: sparse.csr_array) -> Factors:
        try:
            return Factors(self._shifted(jacobian))
        except np.linalg.LinAlgError:
            matrix, model = self._shifted(jacobian), self.equations.model
            nudged = Factors(sparse.csc_array(matrix + SINGULAR * sparse.eye_array(len(self.mass))))
            place = int(np.argmax(abs(nudged.solve(np.ones(len(self.mass))))))
            raise CaseError(
                f"The equations do not determine {model.names[place]!r}. Check the time constants "
                f"and gains of {model.owners[place]} for a zero."
            ) from None

    def _settle(self, jacobian: sparse.csr_array) -> Array:
        """Newton's method, from a start that may be good to only four or five digits."""
        x, tried = self.start, []
        for _ in range(NEWTON_STEPS):
            residual = np.asarray(self.apply(self.equations.residual(x), x))
            tried.append((np.nan_to_num(abs(residual), nan=np.inf), x))
            if len(tried) > 1 and tried[-2][0].max() < AT_REST:
                break
            x = x - self._factor(jacobian if x is self.start else self.equations.jacobian(x)).solve(residual)
        error, x = min(tried, key=lambda attempt: attempt[0].max())
        if error.max() > AT_REST:
            place, model = int(np.argmax(error)), self.equations.model
            raise CaseError(
                f"The case has no state of rest near its power flow: {model.names[place]!r} keeps a "
                f"mismatch of {error[place]:.2g}. Check {model.owners[place]}."
            )
        return x


def _resting(equations: Equations, matters: Array) -> Array:
    """The variables that start on a limit. At a limiter's onset a grid has no modes."""
    found = np.zeros(len(matters), dtype=bool)
    for block, given in equations.given(equations.start):
        for name, on in block.resting(given).items():
            found[block.places[name][on]] = True
    return np.flatnonzero(found & matters)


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
