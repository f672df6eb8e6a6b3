"""The result of a screen: a row for each outage, worst first, and the verdict."""

from __future__ import annotations

import math
import textwrap
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from isostable.analysis.mode import Modes
from isostable.numerics.text import WIDTH, aligned, printable
from isostable.power.engine import clearing, faults
from isostable.power.engine.system import Grid
from isostable.power.messages import listing
from isostable.power.outages import Element
from isostable.studies.checkpoint import Record
from isostable.studies.contingency import Contingency, Outcome
from isostable.studies.decay import Decay, least_damped

VERDICTS = {  # in the order of the table, each as it is said of one outage and of several
    "fails": ("fails", "fail"),
    "unknown": ("could not be studied",) * 2,
    "splits": ("splits the grid", "split the grid"),
    "passes": ("passes", "pass"),
}
PARTS = "The run is far worse than the eigenvalue, or the two lie either side of the target."
SHOWN, TOLD = 30, 5  # the rows of the printed table, and those whose reasons follow it


@dataclass(frozen=True, kw_only=True)
class Outage:
    """One row of a `Screen`. A figure that does not exist is None.

    Attributes
    ----------
    outage, description
        The branch or unit as ``--trip`` spells it, and in words.
    verdict, passes
        ``"passes"`` or ``"fails"``; or ``"splits"`` the grid, or ``"unknown"``, neither of which passes.
    frequency, ratio, mode
        The least damped mode of the grid without it: in Hz, as a fraction, and its kind and place.
    fault, survives
        The bus of the worst fault, and whether the grid survives the fault at every end.
    fault_frequency, fault_ratio
        The least damped oscillation in the run of that fault, if the grid survives.
    large_amplitude, large_ratio, small_amplitude, small_ratio
        The first and the last stretch of that run: the amplitude in mHz, and the damping.
    parts, limiter
        Whether the run parts from the eigenvalue for the worse, and the limiters that are to blame for that.
    critical_clearing
        In seconds, the least over the ends. It is at most the longest that is tried, which is 5 s.
    reason, notes
        The verdict's grounds, in sentences; and on a very large grid, any doubt of the search for modes.
    """

    outage: str
    description: str
    verdict: str
    passes: bool
    frequency: float | None = None
    ratio: float | None = None
    mode: str | None = None
    fault: int | None = None
    survives: bool | None = None
    fault_frequency: float | None = None
    fault_ratio: float | None = None
    large_amplitude: float | None = None
    large_ratio: float | None = None
    small_amplitude: float | None = None
    small_ratio: float | None = None
    parts: bool = False
    limiter: str | None = None
    critical_clearing: float | None = None
    reason: str
    notes: str | None = None

    @classmethod
    def of(cls, name: str, element: Element, found: Record) -> Outage:
        row: Record = dict(found, outage=name, description=str(element), passes=found["verdict"] == "passes")
        if decays := [Decay(*each) for each in row.pop("decays", ())]:
            least, large, small = least_damped(decays), decays[0], decays[-1]
            row.update(fault_frequency=least.frequency, fault_ratio=least.ratio)
            row.update(large_amplitude=large.amplitude, large_ratio=large.ratio)
            row.update(small_amplitude=small.amplitude, small_ratio=small.ratio)
        return cls(**row)

    @property
    def least(self) -> float:
        """The lesser of the two damping ratios."""
        return min((each for each in (self.ratio, self.fault_ratio) if each is not None), default=math.inf)

    def rank(self) -> tuple[int, bool, float]:
        """Failures come first: those that end a run, and then the least damped. No equilibrium is least."""
        least = -math.inf if self.ratio is None and not self.passes else self.least
        return list(VERDICTS).index(self.verdict), self.survives is not False, round(least, 6)


def shown(value: float | None, form: str, scale: float = 1) -> str:
    return "-" if value is None else format(scale * value, form)


def run_shown(row: Outage) -> str:
    return "lost" if row.survives is False else shown(row.fault_ratio, ".2%")


@dataclass(frozen=True, eq=False)
class Screen:
    """What `screen` found. Print it for a report.

    Attributes
    ----------
    rows
        An `Outage` for each, worst first.
    intact
        The modes of the grid with no outage.
    """

    settings: Contingency = field(repr=False)
    elements: dict[str, Element] = field(repr=False)
    intact: Modes
    rows: tuple[Outage, ...]

    @property
    def grid(self) -> Grid:
        return self.settings.grid

    @property
    def passes(self) -> bool:
        """Whether every outage passes."""
        return all(row.passes for row in self.rows)

    @property
    def missed(self) -> list[Outage]:
        """The outages that pass by their eigenvalues, and fail by their faults."""
        met = (row for row in self.rows if row.ratio is not None and row.ratio >= self.settings.target)
        return [row for row in met if row.verdict == "fails"]

    @property
    def table(self) -> pd.DataFrame:
        """The rows, with a column for each attribute of an `Outage`."""
        kinds = {"float | None": float, "int | None": "Int64", "bool | None": "boolean"}
        types = {name: kinds[kind] for name, kind in Outage.__annotations__.items() if kind in kinds}
        return pd.DataFrame(map(asdict, self.rows)).astype(types)

    def outcome(self, row: Outage) -> Outcome:
        """The run of a row's worst fault, with the damping in each stretch. It is run again."""
        if row.fault is None:
            raise ValueError(f"No fault was run for {row.outage}. {row.reason}")
        return self.settings.outcome(self.settings.event(self.elements[row.outage], row.fault))

    def verdict(self) -> str:
        """The finding, in sentences."""
        count, total = Counter(row.verdict for row in self.rows), len(self.rows)
        if self.passes:
            which = f"All {total} outages meet" if total > 1 else "The outage meets"
            others = len(self.grid.outages("all")) - total
            return f"PASSES. {which} the criterion." + f" The grid has {others} more, not tried." * (
                others > 0
            )
        parts = ", ".join(f"{n} {VERDICTS[name][n > 1]}" for name in VERDICTS if (n := count[name]))
        text = (
            f"{'FAILS' if count['fails'] else 'INCOMPLETE'}. Of {total} outage{'s' * (total > 1)}, {parts}."
        )
        if missed := self.missed:
            which = "the worst being" if len(missed) > 1 else "namely"
            text += (
                f" Eigenvalues alone would pass {len(missed)} of the failures, {which} {missed[0].outage}."
            )
        return text

    def assumptions(self) -> list[tuple[str, str]]:
        """What the verdict rests on, each under a word or two."""
        settings, z = self.settings, self.settings.impedance
        kind = f"through {z if z.real else z.imag:g} p.u." if z else "bolted"
        reading = self.grid.origin.reading or {}
        files = [Path(reading[key]).name for key in ("source", "dyr") if reading.get(key)]
        files += [f"{key} = {value}" for key, value in reading.get("changes", {}).items()]
        return [
            ("data", f"{', '.join(files) or self.grid.name}."),
            (
                "criterion",
                f"The grid stays in step, and has {100 * settings.target:g}% damping both by its eigenvalues "
                "and in each run.",
            ),
            (
                "faults",
                f"Three-phase and {kind}, at each end in turn, from {clearing.AT:g} s. The outage clears "
                f"each after {1000 * settings.clear:g} ms, and the set points stay as they are.",
            ),
            ("runs", f"To {settings.until:g} s, in steps of {1000 * faults.STEP:g} ms. No relay acts."),
            ("intact grid", f"It is {self.intact.verdict(settings.target)}."),
            *(("note", note) for note in (*self.grid.notices, *self.intact.notes)),
        ]

    def to_dict(self) -> dict[str, Any]:
        """The figures, for JSON."""
        settings, least = self.settings, self.intact[0] if self.intact else None
        return {
            "grid": self.grid.name,
            "passes": self.passes,
            **{name: getattr(settings, name) for name in ("target", "clear", "until")},
            "intact": least and {"frequency": least.frequency, "ratio": least.ratio},
            "outages": [asdict(row) for row in self.rows],
            "notices": [*self.grid.notices, *self.intact.notes],
        }

    def _lines(self, rows: list[Outage]) -> list[str]:
        table = {
            "outage": [row.outage for row in rows],
            "verdict": [row.verdict for row in rows],
            "mode": [shown(row.frequency, ".3f") + " Hz" * (row.frequency is not None) for row in rows],
            "by eigenvalue": [shown(row.ratio, ".2%") for row in rows],
            "worst fault": [f"bus {row.fault}" if row.fault is not None else "-" for row in rows],
            "by its run": [run_shown(row) for row in rows],
            "": ["*" * row.parts for row in rows],
        }
        if self.settings.critical:
            table["critical (ms)"] = [shown(row.critical_clearing, ".0f", 1000) for row in rows]
        widths = {name: max(9, len(name) + 2) for name in table if name}
        lines = pd.DataFrame(table).to_string(index=False, col_space=widths)
        legend = ["Percentages are damping ratios."] + [f"* {PARTS}"] * any(row.parts for row in rows)
        return [f"  {line}".rstrip() for line in (*lines.splitlines(), *legend)]

    @printable
    def __repr__(self) -> str:
        studied = [row for row in self.rows if row.verdict != "splits"]
        lines = textwrap.wrap(f"{self.grid.name}: {self.verdict()}", WIDTH)
        lines += self._lines(studied[:SHOWN]) if studied else []
        lines += [f"  and {len(studied) - SHOWN} more"] * (len(studied) > SHOWN)
        failing = [row for row in studied if not row.passes]
        told = dict.fromkeys(failing[:TOLD] + self.missed[:TOLD])
        splits = listing(row.outage for row in self.rows if row.verdict == "splits")
        reasons = [(row.outage, row.reason) for row in told] + [("split the grid", splits)] * bool(splits)
        return "\n".join(lines + aligned(reasons + self.assumptions()))
