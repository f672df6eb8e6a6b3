"""The result of `tune_grid`: the changes, the damping before and after, and the checks."""

import math
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from isostable.design.tuning.design import finite
from isostable.design.tuning.forms import USUAL_LIMIT
from isostable.numerics.files import atomic_write, write_text
from isostable.numerics.text import WIDTH, aligned, printable
from isostable.power import rereading
from isostable.power.engine.system import Grid
from isostable.power.messages import listing
from isostable.studies.ranking import Screen, run_shown, shown
from isostable.studies.tuning.draft import INTACT, Draft, Worst, as_records
from isostable.studies.tuning.limits import SAFETY, Sizing
from isostable.studies.tuning.margins import Margin
from isostable.studies.tuning.sites import FIELDS, limit_of, stabilisers

SHOWN = 10  # cases in the printed table
FILES = "tuned.dyr", "stabiliser.dyr"


@dataclass(frozen=True, eq=False)
class Tuning:
    """What `tune_grid` found. Print it for a report. Every figure is from the tuned file, read back.

    Attributes
    ----------
    obstacle
        If the target is missed, the mode and the outage that stand in the way, in sentences.
    screen, screen_before
        The `Screen` of the tuned and of the given file, if faults were run.
    first_swings
        The outages whose fault the tuned grid fails in its first swing, which no damping mends.
    sizing
        What a damping curve predicted for the output limits, if the stabilisers saturated in a run.
    loads
        For each other kind of load, the ``outage``, ``frequency`` and ``ratio`` of the least damped mode.
    unstable_before
        Those of the other kinds that make the tuned grid unstable, and made the given one unstable too.
    margins
        For each stabiliser that was changed, its ``gain`` margin, and its ``phase`` and the ``ideal``.
    """

    target: float
    _first: Draft
    _last: Draft
    obstacle: str | None = None
    screen: Screen | None = None
    screen_before: Screen | None = None
    first_swings: Sequence[str] = ()
    sizing: Sizing | None = None
    loads: Mapping[str, Worst] = field(default_factory=dict)
    unstable_before: Sequence[str] = ()
    margins: Sequence[Margin] = ()

    @property
    def grid(self) -> Grid:
        """The tuned grid."""
        return self._last.grid

    @property
    def before(self) -> float:
        """The least damping ratio of the given file, in any case that has an equilibrium."""
        return self._first.ratio

    @property
    def ratio(self) -> float:
        """The same for the tuned file."""
        return self._last.ratio

    @property
    def reached(self) -> bool:
        """Whether every mode has the target, in every case that has an equilibrium."""
        return self.ratio >= self.target

    @property
    def changes(self) -> dict[str, dict[str, tuple[float | None, float]]]:
        """For each record, as ``MODEL.BUS:ID``, its constants before and after. A new one has None before."""
        old = {(d.model, d.address): d for d in self._first.grid.model.homes}
        new = {(d.model, d.address): d for d in self.grid.model.homes}
        found = {}
        for key, values in self._last.records.items():
            names = values if key in old else " ".join(FIELDS[key[0]]).split()
            pairs = {
                k: (old[key].values.get(k, 0.0) if key in old else None, new[key].values[k]) for k in names
            }
            found[".".join(key)] = {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}
        return {key: pairs for key, pairs in found.items() if pairs}

    @property
    def table(self) -> pd.DataFrame:
        """The least damped mode of each case that has an equilibrium, before and after, worst first."""
        rows = []
        for name in self._last.ratios:
            (_, *before), (_, *after) = self._first.worst(name), self._last.worst(name)
            rows.append((name, *before, *after))
        return pd.DataFrame(
            rows, columns=["outage", "frequency_before", "ratio_before", "frequency", "ratio"]
        )

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write tuned.dyr, which is the whole file, and stabiliser.dyr, which has its new records alone."""
        (path := Path(folder).expanduser()).mkdir(parents=True, exist_ok=True)
        check_folder(self._first.grid, path)
        with atomic_write(path / FILES[0]) as file:
            file.write(self._last.files[0])
        write_text(path / FILES[1], self._last.files[1] and "\n" + self._last.files[1])

    def verdict(self) -> str:
        """The finding, in sentences."""
        count, changes, aim = len(self._last.cases) - 1, len(self.changes), f"{100 * self.target:g}%"
        where = f", intact and in {count} outage{'s' * (count > 1)}" * bool(count)
        made = (
            f"{changes} record{'s are' if changes > 1 else ' is'} changed or added"
            if changes
            else "No record is changed"
        )
        before, after = f"{self.before:.2%}", f"{self.ratio:.2%}"
        least = f"goes from {before} to {after}" if before != after else f"stays at {after}"
        head = (
            f"REACHED. Every mode has {aim} damping{where}."
            if self.reached
            else f"MISSED. {aim} is out of reach."
        )
        found = [head, f"{made}, and the least damping by eigenvalue {least}."]
        if self.screen and self.screen.rows:
            passed, now = (
                sum(row.passes for row in s.rows) for s in (self.screen_before or self.screen, self.screen)
            )
            found += [f"The outages that also pass their faults go from {passed} to {now}."] * (passed != now)
        for kind, worst in self.loads.items():
            if (worst.ratio or 0) < 0:
                when = "as it was" if kind in self.unstable_before else "which it was not"
                case = "" if worst.outage == INTACT else f" without {worst.outage}"
                found.append(f"With --loads {kind} it is unstable{case}, {when} before the tuning.")
        return " ".join(found)

    def described(self) -> list[tuple[str, str]]:
        """Each changed record, with its constants in words."""
        rows = []
        for key, pairs in self.changes.items():
            parts = (
                f"{k} = {new:g}" if old is None else f"{k} from {old:g} to {new:g}"
                for k, (old, new) in pairs.items()
            )
            is_new = all(old is None for old, _ in pairs.values())
            rows.append((key, "new: " * is_new + ", ".join(parts)))
        return rows

    def findings(self) -> list[tuple[str, str]]:
        """The checks of the tuned file, each under a word or two."""
        rows = [("in the way", self.obstacle)] if self.obstacle else []
        if screen := self.screen:
            ran = [row for row in screen.rows if row.ratio is not None]
            failed = [row for row in ran if not row.passes and row.outage not in self.first_swings]
            text = (
                f"Of {len(ran)} outages with an equilibrium, {sum(row.passes for row in ran)} pass the screen"
            )
            passed = sum(row.passes for row in (self.screen_before or screen).rows)
            rows.append(("faults", f"{text}" + f", where {passed} did before" * bool(self.changes) + "."))
            rows += [("", f"{row.outage}: {row.reason}") for row in failed[:3]]
        if self.first_swings:
            rows.append(
                ("first swing", f"It is lost without {listing(self.first_swings)}. No damping mends that.")
            )
        if size := self.sizing:
            changed = (d for d in stabilisers(self.grid) if (d.model, d.address) in self._last.records)
            text = (
                f"Without {size.outage} the fault left an amplitude of {size.amplitude:.0f} mHz in the mode "
                f"at {size.frequency:.2f} Hz. The old limits kept the target only up to {size.kept:.0f} mHz, "
                f"so that calls for ±{size.limit:.2g} p.u."
            )
            text += f" No limit is raised to less than the usual ±{USUAL_LIMIT:g} p.u." * (
                size.limit < USUAL_LIMIT
            )
            more = max(map(limit_of, changed), default=0) > max(SAFETY * size.limit + 0.01, USUAL_LIMIT)
            rows.append(("output limits", text + " The runs then called for more." * more))
        if left := [name for name in self._last.settled if name not in self._last.cases]:
            rows.append(("left out", f"These split the grid or leave no equilibrium: {listing(left)}."))
        for k, margin in enumerate(each for each in self.margins if each.gain):
            factor = (
                f"{margin.gain:.1f} times its gain" if margin.gain != math.inf else "no limit to its gain"
            )
            rows.append(("gain margins" * (not k), f"{margin.name}: {factor}"))
        for k, (kind, worst) in enumerate(self.loads.items()):
            rows.append(("other loads" * (not k), f"{kind}: {worst}"))
        if kept := as_records(self._first.grid, rereading.reading_of(self._first.grid)["changes"])[1]:
            rows.append(("note", f"The dyr file cannot hold these changes of yours: {listing(kept)}."))
        return rows

    def to_dict(self) -> dict[str, Any]:
        """The figures, for JSON."""
        table = self.table
        return {
            "grid": self.grid.name,
            **{name: getattr(self, name) for name in ("target", "reached", "before", "ratio", "obstacle")},
            "worst": self._last.worst()._asdict(),
            "changes": {
                k: {n: {"before": a, "after": b} for n, (a, b) in v.items()} for k, v in self.changes.items()
            },
            "cases": table.astype(object).where(table.notna(), None).to_dict("records"),
            "left_out": {name: why for name, why in self._last.settled.items() if isinstance(why, str)},
            "screen": self.screen and self.screen.to_dict(),
            "first_swings": list(self.first_swings),
            "sizing": self.sizing and asdict(self.sizing),
            "loads": {kind: worst._asdict() for kind, worst in self.loads.items()},
            "gain_margins": {margin.name: finite(margin.gain) for margin in self.margins},
            "notices": list(self._first.grid.notices),
        }

    @printable
    def __repr__(self) -> str:
        names = list(self._last.ratios)
        screens = [each for each in (self.screen_before, self.screen) if each]
        runs = [{row.outage: run_shown(row) for row in each.rows} for each in screens]
        cells = [("case", "mode", *["before", "after"] * (1 + bool(runs)))]
        for name in dict.fromkeys([*names[:SHOWN], INTACT]):
            old, new = self._first.worst(name), self._last.worst(name)
            ratios = shown(old.ratio, ".2%"), shown(new.ratio, ".2%")
            faults = (each.get(name, "") for each in runs)
            cells.append((name, f"{shown(new.frequency, '.3f')} Hz", *ratios, *faults))
        lines = [f"  {name:<14}" + "".join(f"{cell:>13}" for cell in rest).rstrip() for name, *rest in cells]
        lines += [f"  and {len(names) - len(cells) + 1} more"] * (len(names) >= len(cells))
        lines.insert(0, f"{'damping by eigenvalue':>55}" + f"{'in the worst run':>26}" * bool(runs))
        notes = [("note", notice) for notice in self._first.grid.notices]
        head = textwrap.wrap(f"{self.grid.name}: {self.verdict()}", WIDTH)
        return "\n".join(
            [*head, *aligned(self.described()), "", *lines, "", *aligned(self.findings() + notes)]
        )


def check_folder(grid: Grid, folder: Path) -> None:
    """Refuse a folder in which the given dyr file would be overwritten."""
    if (given := rereading.reading_of(grid)["dyr"]) in [(folder / name).resolve() for name in FILES]:
        raise ValueError(
            f"{given} is the file that is being tuned, and would be overwritten. Give another folder."
        )
