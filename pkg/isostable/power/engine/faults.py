"""A fault or a trip, and what follows it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from isostable.dynamics.implicit import Stepper
from isostable.dynamics.loop import MOST_VALUES
from isostable.errors import ConvergenceError
from isostable.numerics.compiling import Array
from isostable.numerics.names import Names, spelled
from isostable.numerics.progress import progress_bar
from isostable.power.engine import names
from isostable.power.engine.equations import Equations
from isostable.power.engine.failures import LASTING, Watch
from isostable.power.engine.plant import grid_plant
from isostable.power.engine.system import Grid
from isostable.power.messages import CaseError, listing, suggest
from isostable.power.outages import Codes, Element
from isostable.recordings.recording import Recording

STEP = 0.005  # s; the trapezoidal rule then has a frequency of 1.5 Hz right to 2 parts in 10,000
LEAST_STEP = 1e-5  # s
BOLTED = 1e-7j  # p.u.; the impedance of a bolted fault, which leaves its bus a voltage with an angle
ON_TIME = 1e-4  # of a step: an event that is nearer to a sample is at that sample


@dataclass(frozen=True)
class Event:
    """A fault at the time `at`, which is cleared `clear` later. The `trips` act then, or else at `at`."""

    fault: int | str | None
    clear: float | None
    impedance: complex
    trips: Sequence[Element]
    at: float

    def __str__(self) -> str:
        tripped = f"{' and '.join(map(str, self.trips))} tripped"
        if self.fault is None:
            return f"{tripped} at {self.at:g} s" if self.trips else "nothing tripped"
        z = self.impedance
        kind = f"a fault through {z if z.real else z.imag:g} p.u." if z else "a bolted fault"
        cleared = f"cleared after {self.clear:g} s" + f" with {tripped}" * bool(self.trips)
        return f"{kind} at bus {self.fault} at {self.at:g} s, {cleared}"

    def stages(self, equations: Equations) -> list[tuple[float, Equations]]:
        """The times at which the equations change, each with what they become."""
        stages = [(0.0, equations)]
        if self.fault is not None:
            block, settings = equations.model.blocks["Fault"], equations.settings.copy()
            live = {str(bus.idx): bus for bus in equations.topology.buses}
            if (bus := live.get(str(self.fault))) is None:
                raise CaseError(f"The grid has no bus {self.fault} in service. {suggest(self.fault, live)}")
            k = [each.links["bus"] for each in block.devices].index(bus)
            y = 1 / max(self.impedance, BOLTED, key=abs)
            settings[[block.places[name][k] - equations.model.size for name in "gb"]] = y.real, y.imag
            stages.append((self.at, replace(equations, settings=settings)))
        if self.fault is not None or self.trips:
            stages.append((self.at + (self.clear or 0), equations.without(self.trips)))
        return stages


def event_of(
    equations: Equations,
    fault: int | str | None,
    clear: float | None,
    impedance: complex,
    trip: Codes,
    at: float,
) -> Event:
    if fault is None and (clear is not None or impedance):
        raise ValueError("A clearing time or an impedance goes with a fault. Give its bus with --fault.")
    if fault is not None and not (clear is not None and 0 < clear < math.inf):
        raise ValueError(f"A fault needs its duration in seconds, such as --clear 0.083, not {clear}.")
    z = impedance if isinstance(impedance, complex) else 1j * impedance
    if not (z.real >= 0 and z.imag >= 0 and abs(z) < math.inf):
        raise ValueError(f"A fault's impedance must be finite and not negative, not {impedance}.")
    return Event(fault, clear, z, equations.topology.find(trip), at)


class Transient(Recording):
    """The `Recording` of a grid's run. Any variable of the grid can be looked up, beside those in ``names``.

    Attributes
    ----------
    failure
        Why the run ends early, as a sentence, or None if it does not. The last of ``time`` is when.
    machines
        The machines that lost synchronism. There are none if it is the voltage that collapsed.
    """

    def __init__(
        self,
        channels: dict[str, Array],
        step: float,
        failure: str | None,
        machines: Sequence[str],
        variables: Names,
        again: Callable[[Array], "Transient"],
    ) -> None:
        self._channels, self._variables, self._again = channels, variables, again
        self.names, self.step, self.time_unit = tuple(channels), step, "s"
        self.time = step * np.arange(len(next(iter(channels.values()))))
        self.failure, self.machines, self.notes = failure, tuple(machines), (failure,) if failure else ()

    def find(self, name: str | int) -> str:
        name = spelled(self._variables, name) if isinstance(name, str) else name
        if name not in self._channels and name in self._variables:  # it was not kept, so run once more
            self._channels[str(name)] = self._again(np.array([self._variables.index(name)]))[name]
        return super().find(name)

    def __contains__(self, name: str) -> bool:
        return name in self._variables


def _samples(stepper: Stepper, begin: float, end: float, step: float) -> Iterator[Array]:
    """The states at the whole steps after `begin` and up to `end`, which are both counted in steps."""
    if (part := min(math.ceil(begin), end) - begin) > 0:
        (state,) = stepper.steps(part * step, 1)
        yield state[: int(end >= math.ceil(begin))]
    if end > math.ceil(begin):
        yield from stepper.steps(step, math.floor(end) - math.ceil(begin))
        for _ in stepper.steps(end % 1 * step, int(end % 1 > 0)):
            pass


def _states(equations: Equations, event: Event, count: int, step: float) -> Iterator[tuple[Equations, Array]]:
    """Blocks of the states after each of `count` steps, with the equations that then hold."""
    stages, x = event.stages(equations), equations.start
    edges = np.minimum([*(time / step for time, _ in stages), count], count)
    edges = np.where(abs(edges - edges.round()) < ON_TIME, edges.round(), edges).tolist()
    for (_, stage), begin, end in zip(stages, edges, edges[1:], strict=False):
        if begin < end:
            stepper = Stepper(grid_plant(stage), x)
            yield from ((stage, block) for block in _samples(stepper, begin, end, step) if len(block))
            x = stepper.x


def check_times(event: Event, until: float, step: float) -> None:
    if not LEAST_STEP <= step <= until < math.inf:
        raise ValueError(
            f"--until must be finite, and --step from {LEAST_STEP:g} s up to it, but they are {until:g} and "
            f"{step:g}."
        )
    if (event.fault is not None or event.trips) and not 0 <= event.at < until:
        raise ValueError(f"--at must be from 0 to before --until, which is {until:g}, not {event.at:g}.")


def run(
    equations: Equations, event: Event, until: float, step: float, columns: Array, every: int = 1
) -> Transient:
    """The variables at `columns` after `every` so many steps, from the state of rest.

    A sample at an event's time is from before it.
    """
    check_times(event, until, step)
    if (count := math.ceil(until / step - ON_TIME)) // every * len(columns) > MOST_VALUES:
        raise ValueError(f"{until:g} s in steps of {step:g} s is too long a run to keep. Lower --until.")
    model, watch_of, x = equations.model, cache(Watch), equations.start
    values, watch = np.empty((count // every + 1, len(columns))), watch_of(equations)
    values[0], done, sound, failure, machines = x[columns], 0, event.at + (event.clear or 0), None, []
    try:
        with progress_bar("Simulating", count) as bar:
            for stage, block in _states(equations, event, count, step):
                watch, times = watch_of(stage), step * (done + 1 + np.arange(len(block)))
                sounds = np.maximum.accumulate(np.maximum(times * ~watch.low(block), sound))
                if len(late := np.flatnonzero(times >= sounds + LASTING)):
                    block, failure = block[: late[0] + 1], f"it has stayed under half for {LASTING:g} s"
                if lost := watch.lost(block):
                    block, machines = block[: lost[0] + 1], [str(machine) for machine in lost[1]]
                stage.check(block)
                kept = values[done // every + 1 : (done + len(block)) // every + 1]
                block[-(done + 1) % every :: every].take(columns, axis=1, out=kept, mode="clip")
                kept[:, ~stage.alive[columns] & (model.mass[columns] == 0)] = 0  # a tripped unit's output
                done, x, sound = done + len(block), block[-1], sounds[-1]
                bar.update(len(block))
                if failure or lost:
                    break
    except ConvergenceError:
        failure = "the network's equations have no solution"
    if machines:
        failure = f"Synchronism is lost at t = {done * step:.4g} s, by {listing(machines)}."
    elif failure:
        failure = (
            f"The voltage collapses at t = {done * step:.4g} s: {failure}. The lowest is {watch.lowest(x)}."
        )
    channels = {model.variables[k]: values[: done // every + 1, j] for j, k in enumerate(columns.tolist())}
    again = partial(run, equations, event, until, step, every=every)
    return Transient(channels, every * step, failure, machines, model.variables, again)


def equations_of(grid: Grid, verb: str) -> Equations:
    if not isinstance(grid, Grid):
        raise TypeError(f"{verb} takes a grid from load_grid or from_andes, not {type(grid).__name__}.")
    return grid.equations


def simulate(
    grid: Grid,
    *,
    fault: int | str | None = None,
    clear: float | None = None,
    impedance: complex = 0,
    trip: Codes = None,
    at: float = 1.0,
    until: float = 10.0,
    step: float = STEP,
    everything: bool = False,
) -> Transient:
    """Run a grid from rest through a three-phase fault, a trip, or both.

    A lost synchronism or a collapse is a result: the run ends there, and its ``failure`` says what happened.

    Parameters
    ----------
    grid
        From `load_grid` or `from_andes`.
    fault, clear
        The bus of the fault, and its duration in seconds.
    impedance
        The fault's reactance, or its complex impedance, in per unit of the system's base. Zero is bolted.
    trip
        A branch or a unit, or several, spelled as for `load_grid`. They open as the fault clears.
    at, until, step
        The time of the fault or the trip, the end of the run, and the time step, in seconds.
    everything
        Keep every variable. By default the voltages, the angles and each unit's main signals are kept, and
        looking up another repeats the run.

    Examples
    --------
    >>> import isostable as iso
    >>> grid = iso.power.load_grid("hidden")
    >>> run = iso.power.simulate(grid, fault=8, clear=0.05, until=2)
    >>> print(run.failure, run["v Bus 8"][[200, 205]].round(2), run["omega GENROU 3:1"].max() > 1)
    None [0.95 0.  ] True
    """
    equations = equations_of(grid, "simulate")
    event = event_of(equations, fault, clear, impedance, trip, at)
    return run(equations, event, until, step, names.channels(equations, everything))
