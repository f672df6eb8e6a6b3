"""The equations ``T·x' = F(x, u)`` of a whole ANDES system, and their check against ANDES's own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from scipy import sparse

from isostable.numerics.compiling import Array, Traced
from isostable.power.andes import session
from isostable.power.andes.devices import Devices, Evaluation, kind
from isostable.power.andes.terms import Term, Value, plain, unwrap
from isostable.power.rows import CaseError

if TYPE_CHECKING:
    import andes

DIFFERENCE = 1e-6  # the step of finite differences; ANDES's variables are per unit, so of order one
NOISE = 1e-8  # a smaller slope is the rounding error of such a difference
CHECK_SIZES = (1e-4, 1e-3, 1e-2, 3e-2)  # of the perturbations; the larger ones reach limiters and dead bands
CHECK_TOLERANCE = 1e-8  # relative; far above rounding error, and far below any term that is missing


@dataclass(frozen=True)
class SetPoint:
    """A set point of one device, to which an input is added."""

    model: str
    position: int  # of the device among those of its model
    service: str  # ANDES's name for the array that holds the value
    scale: float = 1.0  # how far that array moves for one unit of the input


class Equations:
    """F for an initialised ANDES system, with its variables in ANDES's order: states, then algebraic ones."""

    def __init__(self, ss: andes.System) -> None:
        self.ss = ss
        self.start: Array = np.array(ss.dae.xy)
        self.size = len(self.start)
        self.mass: Array = np.concatenate([ss.dae.Tf, np.zeros(ss.dae.m)])
        self.names = [name or "unused" for name in ss.dae.xy_name]
        self.models = [Devices(model) for model in session.models(ss)]
        self.places = {
            devices.name: {name: session.places(ss, v) for name, v in devices.model.cache.all_vars.items()}
            for devices in self.models
        }
        self.solved = np.ones(self.size)  # zero on the rows that ANDES leaves out
        if ss.Bus.n_islanded_buses:
            self.solved[ss.dae.n + np.concatenate([ss.Bus.islanded_a, ss.Bus.islanded_v]).astype(int)] = 0

    def evaluations(self, x: Array) -> Iterator[Evaluation]:
        """Each model at the states `x`, shape (..., n)."""
        for devices in self.models:
            yield Evaluation(devices, {name: x[..., at] for name, at in self.places[devices.name].items()})

    @np.errstate(all="ignore")  # branches that are not selected may divide by zero
    def residual(self, x: Array) -> Array:
        """F at one state with no input, in NumPy."""
        total = np.zeros(self.size)
        for evaluation in self.evaluations(x):
            for name, row in evaluation.rows().items():
                np.add.at(total, self.places[evaluation.devices.name][name], plain(row))
        return total * self.solved

    @np.errstate(all="ignore")
    def traced(self, x: Traced, u: Traced, inputs: Sequence[SetPoint]) -> Traced:
        """F in JAX. One gather feeds all models and one scatter collects them, which differentiates well."""
        sources = {(model, name): at for model, places in self.places.items() for name, at in places.items()}
        for j, point in enumerate(inputs):
            nothing = np.full(self.ss.models[point.model].n, self.size + len(inputs))
            sources.setdefault((point.model, point.service), nothing)[point.position] = self.size + j
        u = u * np.array([point.scale for point in inputs])
        gathered = jnp.concatenate([x, u, jnp.zeros(1)])[np.concatenate(list(sources.values()))]
        pieces = jnp.split(gathered, np.cumsum([len(at) for at in sources.values()])[:-1])
        values, targets = [], []
        for devices in self.models:
            places = self.places[devices.name]
            given: dict[str, Value] = {
                name: Term(piece if name in places else piece + devices.constants[name])
                for (model, name), piece in zip(sources, pieces, strict=True)
                if model == devices.name
            }
            for name, row in Evaluation(devices, given).rows().items():
                if len(places[name]) and (isinstance(row, Term) or np.any(row)):
                    values.append(jnp.broadcast_to(jnp.real(unwrap(row)), places[name].shape))
                    targets.append(places[name])
        total = jnp.zeros(self.size).at[np.concatenate(targets)].add(jnp.concatenate(values))
        return total if self.solved.all() else total * self.solved

    def jacobian(self, x: Array) -> sparse.csr_array:
        """∂F/∂x by central differences. It compiles nothing, and serves to find the grid's structure."""
        entries = []
        for devices in self.models:
            places = self.places[devices.name]
            for row, column, slope in self.slopes(devices, x, list(places)):
                entries.append((slope * self.solved[places[row]], places[row], places[column]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        jacobian = sparse.csr_array((values, (rows, columns)), shape=(self.size, self.size))
        jacobian.data[abs(jacobian.data) < NOISE] = 0
        jacobian.eliminate_zeros()
        return jacobian

    @np.errstate(all="ignore")
    def slopes(self, devices: Devices, x: Array, names: Sequence[str]) -> list[tuple[str, str, Array]]:
        """For each row of a model and each of `names` that it depends on, the slope in every device."""
        places = self.places[devices.name]
        given = {name: x[at] for name, at in places.items()}
        steps = DIFFERENCE * np.vstack([np.eye(len(names)), -np.eye(len(names))])
        for j, name in enumerate(names):
            given[name] = given.get(name, devices.constants[name]) + steps[:, j, None]
        found = []
        for row, value in Evaluation(devices, given).rows().items():
            up, down = np.split(np.broadcast_to(plain(value), (len(steps), len(places[row]))), 2)
            slopes = np.nan_to_num(up - down) / (2 * DIFFERENCE)
            found += [(row, name, slope) for name, slope in zip(names, slopes, strict=True) if slope.any()]
        return found

    def check_memory(self) -> None:
        """Refuse a delay, a sampler or a numerical derivative that any equation depends on."""
        for devices in self.models:
            for part in devices.model.discrete.values():
                if kind(part, "Delay", "Sampling"):
                    for _, _, slope in self.slopes(devices, self.start, [f"{part.name}_v"]):
                        device = session.label(devices.model, int(np.argmax(slope != 0)))
                        raise CaseError(
                            f"{device} cannot be represented: "
                            f"its {type(part).__name__.lower()} block {part.name!r} depends on earlier time "
                            "steps. Choose another input mode for it, or remove it from the case."
                        )

    @np.errstate(all="ignore")
    def check_residual(self) -> float:
        """Compare F with ANDES's residual at perturbed states, and return the largest relative difference."""
        random, worst = np.random.default_rng(0), 0.0
        for size in CHECK_SIZES:
            x = self.start + size * random.uniform(-1, 1, self.size)
            while self._in_memory(x) and abs(x - self.start).max() > DIFFERENCE:
                x = (x + self.start) / 2
            x, theirs = session.residual(self.ss, x)
            error = np.nan_to_num(abs(self.residual(x) - theirs) / (1 + abs(theirs)), nan=np.inf)
            error[self._approaching(x)] = 0
            row = int(np.argmax(error))
            if error[row] > CHECK_TOLERANCE:
                raise CaseError(
                    f"The model {session.owner(self.ss, row)[0].class_name} cannot be represented: "
                    f"the equation of {self.names[row]!r} differs from ANDES's by {error[row]:.1e} at a "
                    "perturbed state. Remove that model from the case, or replace it with another."
                )
            worst = max(worst, error[row])
        session.residual(self.ss, self.start)
        return worst

    def _in_memory(self, x: Array) -> bool:
        return any(
            plain(on).any() for evaluation in self.evaluations(x) for on in evaluation.triggered().values()
        )

    def _approaching(self, x: Array) -> Array:
        """The rows of states that are closing in on a limit, which is the one place where F must differ."""
        rows = np.zeros(self.size, dtype=bool)
        for evaluation in self.evaluations(x):
            evaluation.rows()
            for stop in evaluation.stops:
                if stop.state:
                    rows[self.places[evaluation.devices.name][stop.state]] |= plain(stop.reached) > 0
        return rows
