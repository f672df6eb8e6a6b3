"""One outage, with a fault at each of its ends: the unit of work of a screen."""

import copyreg
import math
import pickle
import zlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from isostable.analysis.modes import modes
from isostable.numerics.progress import showing
from isostable.power.device import Device
from isostable.power.engine import clearing, faults, limiters, traces
from isostable.power.engine.equations import Equations
from isostable.power.engine.system import Grid, Origin
from isostable.power.messages import listing
from isostable.power.models.diagram import Diagram, diagram
from isostable.power.outages import Element
from isostable.studies.checkpoint import Record, Rows
from isostable.studies.decay import STRETCH, Decay, decays, least_damped
from isostable.studies.runner import FAILURES

EVERY = 5  # steps to a kept sample, which makes 40 samples a second
SUSPECTS = 3  # kinds of device whose limits are lifted in turn, those that act longest first
APART = 0.25  # a run that loses this share of the eigenvalue's damping parts from it

copyreg.pickle(Diagram, lambda drawn: (diagram, (drawn.name,)))


class Outcome(NamedTuple):
    """A fault's run, and the damping in each stretch of it."""

    event: faults.Event
    run: faults.Transient
    decays: list[Decay]

    @property
    def ratio(self) -> float:
        """The least damping. It is −inf if the grid fails, and inf if nothing oscillates."""
        return -math.inf if self.run.failure else min((d.ratio for d in self.decays), default=math.inf)


@dataclass(frozen=True, eq=False)
class Contingency:
    """What all the outages of a screen share. A call gives the row of one."""

    grid: Grid
    clear: float
    impedance: complex
    until: float
    target: float
    critical: bool

    def event(self, element: Element, bus: int) -> faults.Event:
        return faults.Event(bus, self.clear, self.impedance, [element], clearing.AT)

    def outcome(self, event: faults.Event, lifted: tuple[int, ...] = ()) -> Outcome:
        equations = replace(self.grid.equations, lifted=lifted)
        run = faults.run(equations, event, self.until, faults.STEP, np.arange(equations.model.size), EVERY)
        moves = {} if run.failure else traces.frequencies(equations.without(event.trips), run)
        return Outcome(event, run, decays(run.time, list(moves.values()), event.at + self.clear))

    @showing(False)  # the screen has one bar, and a worker has no line of its own to draw on
    def __call__(self, element: Element) -> Rows:
        row: Record = {"verdict": "passes"}
        reasons: list[str] = []
        try:
            self._study(element, row, reasons)
        except FAILURES as error:
            row["verdict"] = "fails" if row["verdict"] == "fails" else "unknown"
            reasons.append(f"It could not be studied to the end. {error}")
        return [row | {"reason": " ".join(reasons) or "Its modes and its faults meet the target."}]

    def _study(self, element: Element, row: Record, reasons: list[str]) -> None:
        """Fill in the row step by step, so that a step which fails leaves what the earlier ones found."""

        def fail(reason: str, verdict: str = "fails") -> None:
            row["verdict"] = verdict
            reasons.append(reason)

        if not self.grid.model.mass[self.grid.equations.without([element]).alive].any():
            return fail("It is the only plant with any dynamics, so nothing is left to study.", "unknown")
        after = self.grid.without(element)
        if isinstance(after, str):
            if self.grid.equations.topology.cut_off([element]):
                return fail(after, "splits")
            fail(after)
        elif found := modes(after):
            least = found[0]
            row.update(frequency=least.frequency, ratio=least.ratio, mode=f"{least.kind}: {least.where()}")
            row["notes"] = " ".join(found.notes) or None
            if least.ratio < self.target:
                fail(
                    f"Its mode at {least.frequency:.3g} Hz has {least.ratio:.2%} damping."
                    if least.frequency
                    else f"A real mode grows, at {least.eigenvalue.real:.3g} /s."
                )
        outcomes = (self.outcome(self.event(element, bus)) for bus in element.buses)
        worst = min(outcomes, key=lambda outcome: (outcome.ratio, outcome.run.time[-1]))
        row.update(fault=worst.event.fault, survives=not worst.run.failure, decays=worst.decays)
        ratio = row.get("ratio", 0)
        row["parts"] = ratio > 0 and (worst.ratio < (1 - APART) * ratio or worst.ratio < self.target <= ratio)
        if worst.ratio < self.target:
            fail(_told(worst))
        elif row["parts"]:
            reasons.append(f"{_told(worst)} That meets the target, but is well under the eigenvalue's.")
        if row["parts"] and not isinstance(after, str):
            row["limiter"], sentence = self._blamed(after, worst, ratio)
            reasons.append(sentence)
        if self.critical:
            row["critical_clearing"] = self._critical(element, worst)

    def _blamed(self, after: Grid, worst: Outcome, ratio: float) -> tuple[str | None, str]:
        """The limiters without which the run wins back half of what it lost, or else meets the target.

        Those of one kind of device, such as the stabilisers, are lifted together.
        """
        model, acting = after.model, _acting(after, worst)
        enough = (ratio + max(worst.ratio, 0)) / 2
        enough = min(enough, self.target) if worst.ratio < self.target else enough
        for group in list(dict.fromkeys(device.group for device in acting))[:SUSPECTS]:
            devices = [device for device in acting if device.group == group]
            homes = (model.homes[device] for device in devices)
            places = {int(block.places[name][k]) for block, k in homes for name, _ in block.limits}
            lifted = tuple(places.difference(after.regular.blocked))
            if lifted and (freed := self.outcome(worst.event, lifted).ratio) >= enough:
                names = listing(acting[device] for device in devices)
                result = f"has {freed:.2%} damping" if freed < math.inf else "survives"
                return names, f"To blame are the limits of {names}. With them lifted the run {result}."
        if acting:
            names = listing(acting.values())
            return None, f"These limiters act, but lifting those of one kind is no cure: {names}."
        return None, "No limiter acts there."

    def _critical(self, element: Element, worst: Outcome) -> float:
        """The least over the ends. The worst comes first, so that each other end takes one run as a rule."""
        longest = self.clear if worst.run.failure else math.inf
        for bus in sorted(element.buses, key=lambda bus: bus != worst.event.fault):
            event = self.event(element, bus)
            longest = clearing.longest_survived(self.grid.equations, event, self.until, faults.STEP, longest)
        return min(longest, clearing.longest_tried(self.until))

    @cached_property
    def _packed(self) -> bytes:
        settings = self.clear, self.impedance, self.until, self.target, self.critical
        return zlib.compress(pickle.dumps((self.grid.equations, self.grid.name, self.grid.loads, settings)))

    def __reduce__(self) -> tuple[Callable[[bytes], "Contingency"], tuple[bytes]]:
        """A worker gets the grid itself, so it needs no files, and builds it once for all its outages."""
        return _unpacked, (self._packed,)


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Contingency:
    equations: Equations
    equations, name, loads, settings = pickle.loads(zlib.decompress(packed))
    return Contingency(Grid.of(equations, [], Origin(name, loads)), *settings)


def _acting(after: Grid, outcome: Outcome) -> dict[Device, str]:
    """Each device whose limiters act in the worst stretch, with their bounds; those that act longest first.

    If the grid fails, that stretch is all that follows the fault.
    """
    event, run, found = outcome
    within = run.time > event.at + (event.clear or 0)
    if found:
        within &= abs(run.time - least_damped(found).time) < STRETCH / 2
    late = np.flatnonzero(within)[::3]
    states = np.vstack([after.x_guess, np.column_stack([run[name][late] for name in run.names])])
    on, devices = limiters.acting(after.regular, states), {str(each): each for each in after.model.homes}
    bounds = defaultdict[Device, set[str]](set)
    for name in sorted(on, key=lambda name: -np.sum(on[name] != on[name][0])):
        device, _, limiter = name.rpartition(": ")
        bounds[devices[device]].add(limiter.partition("(")[2].removesuffix(")"))
    return {device: f"{device} ({', '.join(sorted(own))})" for device, own in bounds.items()}


def _told(outcome: Outcome) -> str:
    start = f"After a fault at bus {outcome.event.fault}"
    if failure := outcome.run.failure:
        return f"{start}, {failure[0].lower()}{failure[1:]}"
    least = least_damped(outcome.decays)
    return (
        f"{start}, an oscillation at {least.frequency:.3g} Hz has {least.ratio:.2%} damping, at an "
        f"amplitude of {least.amplitude:.0f} mHz."
    )
