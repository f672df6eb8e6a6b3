"""Keep the damping after faults: by output limits from the damping curves, and then by more stabilisers."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from isostable.amplitude.balanced import curve_of
from isostable.design.tuning.forms import MOST_LIMIT, USUAL_LIMIT, WASHOUT
from isostable.errors import AssumptionError, ConvergenceError
from isostable.orbit.modes import find_mode
from isostable.power.device import Device
from isostable.power.engine.system import Grid
from isostable.studies.decay import STRETCH, least_damped
from isostable.studies.ranking import Outage, Screen
from isostable.studies.tuning.draft import Draft
from isostable.studies.tuning.sites import limit_of, stabilisers, with_limit, with_washout
from isostable.studies.tuning.stabilising import reinforced, stabilised

FIRST_SWING = 2.5  # s after the fault. No damping saves a grid that fails by then
ROUNDS = 6
SAFETY = 1.2  # on a predicted limit, since a fault moves other modes too
MOST_LACK, MORE = 0.1, 0.02  # of damping ratio: what a lost run is taken to lack, and what is added to a lack
HELD = 0.75  # a stabiliser that is off its limits for a smaller share of the time is held on them


@dataclass(frozen=True)
class Sizing:
    """After the fault of an `outage` a mode has this `amplitude`, in mHz. Its curve has the target up to the
    amplitude `kept`, and would have it all the way with the output `limit`."""

    outage: str
    frequency: float
    amplitude: float
    kept: float
    limit: float


def first_swings(screen: Screen) -> list[str]:
    """The outages that have an equilibrium, but do not hold the first swing after a fault."""
    lost = [row for row in screen.rows if row.survives is False and row.ratio is not None]
    runs = ((row.outage, screen.outcome(row)) for row in lost)
    return [
        name for name, (event, run, _) in runs if run.time[-1] < event.at + (event.clear or 0) + FIRST_SWING
    ]


def sizing(grid: Grid, row: Outage, target: float) -> Sizing | None:
    """While only the stabilisers saturate, a curve stretches in proportion to their limits.

    None if the curve cannot be found, or no stabiliser's limit takes the damping away on it.
    """
    inertia, _, speeds = grid.equations.rotors
    weights, amplitude = inertia if inertia.all() else inertia == 0, row.large_amplitude or 0
    try:
        mode = find_mode(grid, row.fault_frequency)
        moves = abs(mode.right[speeds] - np.average(mode.right[speeds], weights=weights))
        signal, hertz = speeds[abs(mode.right[speeds]).argmax()], grid.model.blocks["Fault"].parameter("fn")
        scale = 1000 * float(np.ravel(np.asarray(hertz))[0]) * moves.max() / abs(mode.right[signal])  # to mHz
        curve = curve_of(grid, mode, int(signal), amplitude / scale)
    except (AssumptionError, ConvergenceError):
        return None
    limits = {str(device): limit_of(device) for device in stabilisers(grid)}
    acting = [limits[name] for c in curve.corners if (name := c.limiter.rpartition(": ")[0]) in limits]
    if not (acting and (kept := float(scale * (curve.falls_below(target) or 0)))):
        return None
    return Sizing(row.outage, float(curve.frequency[0]), amplitude, kept, min(acting) * amplitude / kept)


def _raised(draft: Draft, limit: float, spared: Collection[tuple[str, str]]) -> Draft | None:
    """With no stabiliser's limit under this one. None if that is so already."""
    low = ((d.model, str(d.address)) for d in stabilisers(draft.grid) if 0 < limit_of(d) < limit)
    records = {key: with_limit(key[0], limit) for key in low if key not in spared}
    return draft.with_records(records) if records else None


def _passing(draft: Draft, screen: Screen, row: Outage) -> dict[Device, float]:
    """For each stabiliser, the share of the run's worst stretch in which it is off its limits."""
    _, run, decays = screen.outcome(row)
    middle = least_damped(decays).time if decays else run.time[-1] - STRETCH / 2
    during, model = abs(run.time - middle) <= STRETCH / 2, draft.grid.model
    outputs = {d: run[model.variables[model.place(d, "vsout") or 0]][during] for d in stabilisers(draft.grid)}
    return {
        d: float(np.mean(abs(output) < 0.999 * limit_of(d))) for d, output in outputs.items() if limit_of(d)
    }


def _badness(screen: Screen, names: Collection[str]) -> tuple[int, float]:
    rows = [row for row in screen.rows if row.outage in names and not row.passes]
    return len(rows), round(sum(_lack(row, screen.settings.target) for row in rows), 2)


def _lack(row: Outage, target: float) -> float:
    return min(target - row.least, MOST_LACK) if row.survives else MOST_LACK


@dataclass
class Remedies:
    """What is tried for runs that lack damping, the least change first. `sized` is what a curve predicted."""

    model: str
    spared: Collection[tuple[str, str]]
    sized: Sizing | None = None

    def tried(self, draft: Draft, screen: Screen, rows: list[Outage]) -> Draft | None:
        """The draft with the next remedy, if there is one."""
        target = screen.settings.target
        if highest := _raised(draft, MOST_LIMIT, self.spared):
            limit = USUAL_LIMIT
            if not self.sized and (survived := [row for row in rows if row.survives]):
                # A curve knows nothing of the fall in frequency after the loss of a unit.
                row = max(survived, key=lambda row: (":" not in row.outage, row.large_amplitude))
                self.sized = sizing(draft.cases[row.outage], row, target)
                limit = max(limit, math.ceil(100 * SAFETY * self.sized.limit) / 100) if self.sized else limit
            return _raised(draft, min(limit, MOST_LIMIT), self.spared) or highest
        # The frequency falls once a unit is lost, and a long washout then holds the output on a limit.
        shares = {row.outage: _passing(draft, screen, row) for row in rows}
        held = (d for each in shares.values() for d, share in each.items() if share < HELD)
        records = {(d.model, str(d.address)): with_washout(d, WASHOUT[0]) for d in held}
        if records := {key: values for key, values in records.items() if values and key not in self.spared}:
            return draft.with_records(records)
        runs = {row.outage: (shares[row.outage], _lack(row, target) + MORE) for row in rows}
        better = reinforced(draft, runs, target, self.model)
        return better and (_raised(better, MOST_LIMIT, self.spared) or better)


def after_faults(
    draft: Draft, screened: Callable[[Draft, list[str]], Screen], remedies: Remedies
) -> tuple[Draft, Screen, list[str]]:
    """The best draft, with its screen and its `first_swings`. Only failures are run again on the way."""
    screen = screened(draft, list(draft.outages))
    target, hopeless = screen.settings.target, first_swings(screen)
    names, tried = [row.outage for row in screen.missed], [(draft, screen)]
    while rows := [row for row in screen.missed if row.outage not in hopeless]:
        if len(tried) > ROUNDS or not (better := remedies.tried(draft, screen, rows)):
            break
        draft = stabilised(better, target, remedies.model, remedies.spared)
        if draft.ratio < min(target, tried[0][0].ratio - 1e-4):
            break
        tried.append((draft, screen := screened(draft, names)))
        hopeless = first_swings(screen)
    draft, screen = min(tried, key=lambda each: _badness(each[1], names))
    screen = screen if len(screen.rows) == len(draft.outages) else screened(draft, list(draft.outages))
    return draft, screen, first_swings(screen)
