"""One mode, and the table of them that `modes` returns."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

from isostable.amplitude.curve import WELL_DAMPED
from isostable.numerics.text import aligned, printable

if TYPE_CHECKING:
    from pandas import DataFrame

SHOWN = 12  # rows of the printed table, unless more are under the target
VISIBLE = 0.005  # a smaller share would print as 0%


class Mode:
    """One way in which a model or a recording oscillates, or runs away.

    Attributes
    ----------
    eigenvalue
        σ + iω, with ω ≥ 0.
    kind
        On a grid, ``"inter-area"``, ``"local"`` or ``"control"``, and on another system ``"oscillatory"``;
        or ``"real"`` for one that grows without oscillating. In a recording, ``"ringdown"``, ``"growing"``
        or ``"sustained"``.
    shape
        The complex amplitude of each variable, by its name. A grid's variables are its machines' speeds.
        For a model the largest is 1, and for a recording each is in its channel's unit.
    participation
        Shares that add up to one, largest first. For a model they are the participation factors, which on a
        grid are summed by plant. For a recording they tell how clearly each channel shows the mode.
    right, left
        For a model, the eigenvectors, with an entry for each of its variables.
    between, signal, amplitude
        For a recording, the first and the last time of the fit, the channel that shows the mode most, and
        the largest amplitude there. That of a sustained oscillation is its usual one.
    frequency_interval, ratio_interval
        For a recording, the ends of a 90% interval.
    curve
        For a recording, the `Curve` of its damping against its amplitude.
    """

    eigenvalue: complex
    kind: str
    shape: Mapping[str, complex]
    participation: Mapping[str, float]

    @property
    def frequency(self) -> float:
        """In cycles per unit of time."""
        return self.eigenvalue.imag / (2 * math.pi)

    @property
    def ratio(self) -> float:
        """The damping ratio. It is positive if the oscillation dies, and −1 for a real mode that grows."""
        return 0.0 - self.eigenvalue.real / abs(self.eigenvalue)

    def label(self, name: str) -> str:
        """A variable of the shape, with its place if it has one."""
        return name

    def where(self) -> str:
        """The parts that take most part in it, in words."""
        return shares(self.participation, 3)

    def row(self) -> dict[str, Any]:
        """What a table says of it beside its eigenvalue."""
        return {"participation": shares(self.participation, 6)}

    def to_dict(self) -> dict[str, Any]:
        """The figures, for JSON. A complex number is a pair."""
        return {
            "eigenvalue": [self.eigenvalue.real, self.eigenvalue.imag],
            "frequency": self.frequency,
            "ratio": self.ratio,
            "kind": self.kind,
            "shape": {name: [value.real, value.imag] for name, value in self.shape.items()},
            "participation": dict(self.participation),
        }

    @printable
    def __repr__(self) -> str:
        return f"Mode({self.kind}, frequency {self.frequency:.4g}, damping {self.ratio:.2%})"


def hertz(time_unit: str) -> str:
    """The unit of a frequency."""
    return "Hz" if time_unit == "s" else f"per {time_unit or 'unit of time'}"


def shares(parts: Mapping[str, float], most: int) -> str:
    """The first few of some parts, each with its share."""
    shown = [f"{name} ({share:.0%})" for name, share in parts.items() if share >= VISIBLE]
    return ", ".join(shown[:most] or list(parts)[:1])


def starred(modes: Iterable[Mode], target: float) -> list[str]:
    """The footnote of a table, if it has a star."""
    return [f"  * under the target of {100 * target:g}%"] * any(mode.ratio < target for mode in modes)


class Modes(tuple[Mode, ...]):
    """The modes of a model or a recording, least damped first. Print it for a table.

    Attributes
    ----------
    name, time_unit
        Of the source.
    notes
        What else a reader should know, such as a search that may have missed a mode.
    """

    name: str
    time_unit: str
    notes: tuple[str, ...]

    @classmethod
    def of(cls, modes: Iterable[Mode], name: str, time_unit: str, notes: Iterable[str]) -> Self:
        made = cls(sorted(modes, key=lambda mode: (mode.ratio, -mode.eigenvalue.real)))
        made.name, made.time_unit, made.notes = name, time_unit, tuple(notes)
        return made

    @property
    def unit(self) -> str:
        """That of a frequency."""
        return hertz(self.time_unit)

    def verdict(self, target: float = WELL_DAMPED) -> str:
        """The finding, in a sentence."""
        if not self:
            return "stable, with no oscillatory mode"
        worst, under = self[0], sum(mode.ratio < target for mode in self)
        least = f"{worst.ratio:.2%} damping at {worst.frequency:.4g} {self.unit}"
        if not worst.frequency:
            rate = f"{worst.eigenvalue.real:+.3g} /{self.time_unit or 'unit of time'}"
            return f"UNSTABLE, by a real mode at {rate}, in {worst.where()}"
        if round(worst.ratio, 8) <= 0:
            return f"{'UNSTABLE' if round(worst.ratio, 8) else 'undamped'}, with {least}"
        if under:
            count = "1 mode is" if under == 1 else f"{under} modes are"
            return f"stable, but {count} under the target of {100 * target:g}%. The worst has {least}"
        return f"stable, and every mode meets the target of {100 * target:g}%. The worst has {least}"

    def table(self, target: float = WELL_DAMPED) -> list[str]:
        """The lines of the table, in which a star marks each mode under the target."""
        count = max(SHOWN, sum(mode.ratio < target for mode in self))
        lines = [f"  {'mode':<4}{'frequency':>12}{'damping':>10}   {'kind':<13}participation factors"]
        for k, mode in enumerate(self[:count], 1):
            frequency = f"{mode.frequency:.4g}" + " Hz" * (self.time_unit == "s")
            mark = "*" if mode.ratio < target else " "
            lines.append(f"  {k:<4}{frequency:>12}{mode.ratio:>10.2%} {mark} {mode.kind:<13}{mode.where()}")
        if rest := self[count:]:
            lines.append(f"  and {len(rest)} more, with {rest[0].ratio:.2%} damping or more")
        return lines + starred(self, target) if self else []

    def frame(self, target: float = WELL_DAMPED) -> DataFrame:
        """The whole table, with a row for each mode."""
        from pandas import DataFrame

        columns = "mode", "frequency", "ratio", "growth", "under_target", "kind"
        rows = [
            (k, m.frequency, m.ratio, m.eigenvalue.real, m.ratio < target, m.kind)
            for k, m in enumerate(self, 1)
        ]
        return DataFrame(rows, columns=columns).join(DataFrame([mode.row() for mode in self]))

    def shapes(self) -> DataFrame:
        """The magnitude, and the angle in degrees, of each variable in each mode's shape."""
        from pandas import DataFrame

        rows = [
            (k, name, abs(value), math.degrees(cmath.phase(value)))
            for k, mode in enumerate(self, 1)
            for name, value in mode.shape.items()
        ]
        return DataFrame(rows, columns=["mode", "variable", "magnitude", "angle"])

    def report(self, target: float = WELL_DAMPED) -> str:
        """The verdict, the table and the notes."""
        notes = aligned([("note", note) for note in self.notes])
        return "\n".join([f"{self.name}: {self.verdict(target)}.", *self.table(target), *notes])

    @printable
    def __repr__(self) -> str:
        return self.report()
