"""What a recording holds: each oscillation with its curve. With no input, σ(a) is the slope of log a."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from isostable.amplitude.curve import Array, Crossing, Curve
from isostable.errors import AssumptionError
from isostable.recordings.evidence import looks_forced, remarks
from isostable.recordings.outline import HEARD, HELD
from isostable.recordings.recording import Recording, some
from isostable.recordings.search import MOST, Oscillation, Search, Sighting
from isostable.recordings.sinusoids import SPREAD, is_near

LISTED = 5  # channels, and sightings
SHARP = 0.08  # a point of a curve is given if its interval reaches no further than this share of the growth
OTHERS = "Other modes, with their damping:"


class Part(NamedTuple):
    """One mode in a stretch: "rise", "steady" or "decay", the first and last time, its curve and its fit."""

    kind: str
    between: tuple[float, float]
    curve: Curve
    fit: Oscillation

    @property
    def is_forced(self) -> bool:
        """Whether it is a rise that no mode's own growth could make."""
        return self.kind == "rise" and looks_forced(self.fit.mode.size)


@dataclass(frozen=True, eq=False)
class Event:
    """The `parts` of a recording, of which the first `main` belong to its strongest burst.

    `values` holds each channel at each `time`, and `signal` names the one that shows that burst most. If
    there are no parts, it is the one that came nearest, and the first of the `notes` says what was seen.
    """

    names: tuple[str, ...]
    signal: str
    time: Array
    values: dict[str, Array]
    time_unit: str
    parts: tuple[Part, ...]
    main: int
    sightings: tuple[Sighting, ...]
    notes: tuple[str, ...]

    @property
    def chief(self) -> Part:
        """The strongest mode of the strongest burst: as it decays, or else as it rises."""
        if not self.parts:
            raise AssumptionError(" ".join(self.notes))
        parts = self.parts[: self.main]
        if len({part.between for part in parts}) == 1:
            return parts[0]
        return min(parts, key=lambda part: ("decay", "rise", "steady").index(part.kind) + 2 * part.is_forced)

    @property
    def curve(self) -> Curve:
        return self.chief.curve

    @property
    def curves(self) -> list[Part]:
        """The parts whose curves are worth giving: the chief, and those that are well known."""
        return [
            p for p in self.parts if p is self.chief or p.kind == "steady" or p.fit.is_precise or p.is_forced
        ]

    @property
    def channels(self) -> dict[str, float]:
        """The chief mode's amplitude over the noise, in the channels that show it most."""
        fit = self.chief.fit
        ranked = np.argsort(-fit.prominence, kind="stable")[:LISTED]
        return {
            self.names[k]: float(abs(fit.mode.shape[k]) / fit.noise[k]) for k in ranked if fit.mode.shape[k]
        }


def find_event(
    recording: Recording,
    signal: str | int | None = None,
    frequency: float | None = None,
    between: tuple[float, float] | None = None,
) -> Event:
    """Find the oscillations in all channels, or in one `signal`; with a `frequency`, only those near it."""
    names = recording.names if signal is None else (recording.find(signal),)
    search, unit = Search(recording, names, recording.span(between), frequency), recording.time_unit
    bursts, notes = list[list[Part]](), list[str]()
    for found in search.bursts:
        found = sorted(found, key=lambda each: (each.between, -each.strength))
        if frequency is not None:
            near = [each for each in found if is_near(each.mode.frequency, frequency)]
            found = sorted(near, key=lambda each: (each.between, abs(each.mode.frequency - frequency)))
        bursts += [[Part(o.kind, o.between, _curve(o, names[o.channel]), o) for o in found]] * bool(found)
    parts, seen = [part for burst in bursts for part in burst], search.sightings
    if parts:
        seen = [each for each in seen if np.ptp(each.between) * each.frequency > HELD]
        notes += _about(bursts[0], parts, unit)
    elif all(each.is_ambient for each in seen):
        notes.append("There is no oscillation above the noise." if not seen else "There is no event to fit.")
    notes += [_sighted(each, names, unit) for each in seen[: LISTED if parts else 1]]
    if not search.is_whole:
        notes.append(f"Only the {MOST} strongest bursts were fitted. Give a shorter stretch (--between).")
    nyquist = _hertz(0.5 / recording.step, unit)
    notes.append(
        f"Nothing above the Nyquist frequency, {nyquist}, can be seen, or told from a slower oscillation."
    )
    said = (*notes, *recording.notes)
    parts = [part._replace(curve=replace(part.curve, notes=said, time_unit=unit)) for part in parts]
    shown = parts[0].fit.channel if parts else seen[0].channel if seen else search.loudest
    values, main = dict(zip(names, search.channels, strict=True)), len(bursts[0]) if bursts else 0
    return Event(names, names[shown], search.time, values, unit, tuple(parts), main, tuple(seen), said)


def _hertz(frequency: float, unit: str) -> str:
    return f"{frequency:.4g} " + ("Hz" if unit == "s" else f"per {unit or 'unit of time'}")


def _about(burst: list[Part], parts: list[Part], unit: str) -> list[str]:
    """The notes on the strongest burst, which is the first of all the `parts`."""
    notes, apart = [], len({part.between for part in burst}) == len(burst)
    if apart:
        for part in (part for part in burst if part.kind == "steady"):
            notes.append(
                f"The oscillation at {_hertz(part.fit.mode.frequency, unit)} is sustained from "
                f"{part.between[0]:.6g} to {f'{part.between[1]:.6g} {unit}'.strip()}, with an amplitude of "
                f"{part.fit.amplitude:.3g} in {part.curve.signal}."
            )
        rise = next((part.fit.mode.size for part in burst if part.kind == "rise"), np.ones(1))
        notes += remarks({part.kind: part.curve for part in burst}, rise)
    if others := parts[len(burst) if apart else 1 :]:
        modes = [f"{_hertz(each.fit.mode.frequency, unit)} ({each.fit.mode.ratio:.2%})" for each in others]
        notes.append(f"{OTHERS} {some(modes, LISTED)}.")
    return notes


def _sighted(seen: Sighting, names: tuple[str, ...], unit: str) -> str:
    what = f"{names[seen.channel]} stands above its noise at about {_hertz(seen.frequency, unit)}"
    if seen.is_ambient:
        return f"{what}, with a size that wanders as when noise drives a mode. That has no curve."
    when = f"from {seen.between[0]:.6g} to {seen.between[1]:.6g} {unit}".strip()
    return (
        f"{what} {when}, but neither damped sinusoids nor a sustained oscillation fit that. Give a stretch "
        "after the disturbance (--between), a channel (--signal) or a frequency (--frequency)."
    )


def _curve(found: Oscillation, signal: str) -> Curve:
    """The fit's rate against its amplitude, where that stands above the noise and the rate is well known."""
    mode, a = found.mode, found.amplitude * found.mode.size
    rate, error, cycles = mode.rate, SPREAD * mode.rate_error, tuple[Crossing, ...]()
    if found.kind == "steady":
        a, rate, error = a.max(keepdims=True), np.array([mode.eigenvalue]), np.array([SPREAD * mode.error])
        cycles = (Crossing(float(a[0]), 1 / mode.frequency, True),)
    else:
        heard = a >= min(HEARD * found.noise[found.channel], a.max() / 2)
        width = error.real / np.maximum(abs(rate.real), abs(mode.eigenvalue.real) / 2)
        known = heard & (width <= max(SHARP, 2 * width[heard].min()))
        at, order = np.linspace(a[known].min(), a[known].max(), 33), np.argsort(a)
        a, rate, error = at, *(np.interp(at, a[order], each[order]) for each in (rate, error))
    ends = rate + np.outer([-1, 1], error)
    return Curve(
        eigenvalue=complex(rate[0]),
        signal=signal,
        amplitude=a,
        growth=rate.real,
        frequency=rate.imag / (2 * np.pi),
        cycles=cycles,
        inputs=(),
        response=np.zeros((2, len(a), 0), dtype=complex),
        variables=(signal,),
        harmonics=np.array([0 * a, a], dtype=complex)[..., None],
        growth_interval=ends.real,
        frequency_interval=ends.imag / (2 * np.pi),
        end="It holds steady." if cycles else "The recording tells no more.",
    )
