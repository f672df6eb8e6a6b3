"""The modes of a recording, from the fits of its bursts."""

import textwrap
from typing import Any

import numpy as np

from isostable.amplitude.curve import WELL_DAMPED
from isostable.analysis.mode import VISIBLE, Mode, Modes, starred
from isostable.numerics.text import WIDTH
from isostable.recordings.event import OTHERS, Event, Part, find_event, is_near
from isostable.recordings.recording import Recording, some
from isostable.recordings.sinusoids import SPREAD

KINDS = {"decay": "ringdown", "rise": "growing", "steady": "sustained"}


class MeasuredMode(Mode):
    """One part of an event."""

    def __init__(self, part: Part, names: tuple[str, ...]) -> None:
        fit, shares = part.fit.mode, part.fit.prominence**2 / np.sum(part.fit.prominence**2)
        self.kind, self.between, self.signal = KINDS[part.kind], part.between, part.curve.signal
        self.eigenvalue = 1j * fit.eigenvalue.imag if part.kind == "steady" else fit.eigenvalue
        self.amplitude, self.varies, self.curve = part.fit.amplitude, fit.varies, part.curve
        turned = fit.shape * np.exp(-1j * np.angle(fit.shape[part.fit.channel]))
        self.shape = {name: complex(value) for name, value in zip(names, turned, strict=True)}
        self.participation = {names[k]: float(shares[k]) for k in np.argsort(-shares, kind="stable")}
        hertz, ratio = SPREAD * fit.error.imag / (2 * np.pi), SPREAD * fit.error.real / abs(fit.eigenvalue)
        self.frequency_interval = self.frequency - hertz, self.frequency + hertz
        self.ratio_interval = self.ratio - ratio, self.ratio + ratio

    def row(self) -> dict[str, Any]:
        ends = *self.between, *self.frequency_interval, *self.ratio_interval
        names = "start", "end", "frequency_low", "frequency_high", "ratio_low", "ratio_high"
        return dict(zip(names, ends, strict=True)) | {"amplitude": self.amplitude, "signal": self.signal}

    def to_dict(self) -> dict[str, Any]:
        names = "between", "signal", "amplitude", "frequency_interval", "ratio_interval"
        return super().to_dict() | {name: getattr(self, name) for name in names}


class MeasuredModes(Modes):
    """`event` holds the recording's channels and fits."""

    event: Event

    def verdict(self, target: float = WELL_DAMPED) -> str:
        if not self:
            return "no mode was found"
        fits = [part.fit for part in self.event.parts[: self.event.main] if not part.is_forced]
        fit = max(fits or [self.event.chief.fit], key=lambda each: (each.kind == "steady", each.strength))
        what = {
            "steady": "a sustained oscillation",
            "rise": f"a growing oscillation with {fit.mode.ratio:.2%} damping",
            "decay": f"a ringdown with {fit.mode.ratio:.2%} damping",
        }[fit.kind] + f" at {fit.mode.frequency:.4g} {self.unit}"
        if len(self) == 1:
            return what
        parts = self.event.parts
        in_turn = len({part.kind for part in parts}) == len(parts) == self.event.main
        if in_turn and all(is_near(mode.frequency, fit.mode.frequency) for mode in self):
            return f"one oscillation, in {len(self)} stretches. The strongest is {what}"
        under = sum(mode.ratio < target for mode in self)
        return f"{len(self)} modes, {under} under the target of {100 * target:g}%. The strongest is {what}"

    def table(self, target: float = WELL_DAMPED) -> list[str]:
        lines = [
            f"  {'mode':<5}{'frequency':>10}{'damping':>10}   {'90% interval':<19}{'kind':<11}fitted from"
        ]
        for k, mode in enumerate(self, 1):
            assert isinstance(mode, MeasuredMode)
            frequency = f"{mode.frequency:.4g}" + " Hz" * (self.time_unit == "s")
            mark, (low, high) = "*" if mode.ratio < target else " ", mode.ratio_interval
            interval = f"{low:.2%} to {high:.2%}"
            stretch = f"{mode.between[0]:.5g} to {mode.between[1]:.5g} {self.time_unit}".strip()
            lines.append(
                f"  {k:<5}{frequency:>10}{mode.ratio:>10.2%} {mark} {interval:<19}{mode.kind:<11}{stretch}"
            )
            lines.append(f"{'':7}amplitude {mode.amplitude:.3g} in {mode.signal}")
            others = [f"{name} ({part:.0%})" for name, part in mode.participation.items() if part >= VISIBLE]
            if len(others) > 1:
                text = f"shown most by {some(others)}"
                lines += textwrap.wrap(text, WIDTH, initial_indent=" " * 7, subsequent_indent=" " * 9)
            if mode.varies:
                a, ratio = mode.curve.amplitude, mode.curve.ratio
                ends = (f"{ratio[k]:.2%} at an amplitude of {a[k]:.3g}" for k in (0, -1))
                lines.append(f"{'':7}damping from {' to '.join(ends)}")
        return lines + starred(self, target) if self else []


def measured_modes(
    recording: Recording, signal: str | None, frequency: float | None, between: tuple[float, float] | None
) -> MeasuredModes:
    """A rise that a source has forced is no mode."""
    event = find_event(recording, signal, frequency, between)
    parts = [part for part in event.parts if not part.is_forced] or event.parts
    notes = [note for note in event.notes if not note.startswith(OTHERS)]
    found = MeasuredModes.of(
        (MeasuredMode(part, event.names) for part in parts), "recording", event.time_unit, notes
    )
    found.event = event
    return found
