"""The oscillations in a recording, however long: each burst of its spectrogram is fitted, highest first."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import fft

from isostable.recordings.bands import CLEAR, FAINT, FEWEST, SHARE, WIDTHS, Bands
from isostable.recordings.outline import HELD, NEARLY, Outline
from isostable.recordings.recording import Array, Recording
from isostable.recordings.sinusoids import PERIODS, SPREAD, VISIBLE, Sinusoid, fit_sinusoids, is_near

FAILURES, GUESSES, MOST = 20, 2, 60  # bursts that fit nothing; tries below the threshold; bursts that fit
CHANNELS = 40  # the most from which the eigenvalues are found
SAME = 1.1  # frequencies within this factor, in stretches that overlap, are one mode's
PLAIN = 8  # times what its fit leaves: so large a mode needs no other evidence
STILL = 1e-3  # a smaller damping ratio may be a sustained oscillation's wandering
KINDS = "rise", "steady", "decay"  # in the order in which one oscillation goes through them
PIECES = 8  # of a sustained oscillation, whose differences give its intervals


@dataclass(frozen=True, eq=False)
class Oscillation:
    """A mode in a stretch of a recording. Its `kind` is "rise", "steady" or "decay".

    `noise` is that of each channel at its frequency, and `spread` each channel's standard deviation.
    """

    kind: str
    between: tuple[float, float]
    mode: Sinusoid
    noise: Array
    spread: Array

    @cached_property
    def prominence(self) -> Array:
        """How plainly each channel shows it: over the noise, and beside all else that the channel does."""
        return abs(self.mode.shape) / np.hypot(self.noise, SHARE * self.spread)

    @property
    def channel(self) -> int:
        return int(self.prominence.argmax())

    @property
    def amplitude(self) -> float:
        return float(abs(self.mode.shape[self.channel]))

    @property
    def strength(self) -> float:
        """Its energy, in all channels."""
        return float(np.sum(self.prominence**2) * np.mean(self.mode.size**2) * np.ptp(self.between))

    @property
    def is_precise(self) -> bool:
        return self.kind != "steady" and self.mode.is_precise

    @property
    def is_settled(self) -> bool:
        """Whether it has been followed to its end, too."""
        return self.is_precise and self.mode.size[-1] < 0.2

    def overlaps(self, other: "Oscillation") -> bool:
        """Whether a third of the shorter stretch lies in the other."""
        (a, b), (c, d) = self.between, other.between
        return min(b, d) - max(a, c) > min(b - a, d - c) / 3


@dataclass(frozen=True)
class Sighting:
    """A burst that fits nothing, though it is higher than any that does. Or noise drives it: `is_ambient`."""

    channel: int
    frequency: float
    between: tuple[float, float]
    is_ambient: bool

    def is_in(self, found: Oscillation) -> bool:
        overlaps = self.between[0] < found.between[1] and found.between[0] < self.between[1]
        return overlaps and is_near(self.frequency, found.mode.frequency)


class Search:
    """`bursts` holds the oscillations of each burst, the strongest burst first, and `sightings` the rest."""

    def __init__(self, recording: Recording, names: tuple[str, ...], span: slice, near: float | None) -> None:
        self.names, self.time, self.step = names, recording.time[span], recording.step
        self.channels = [recording[name][span] for name in names]
        if near is not None and not 0 < near * self.step < 0.5:
            raise ValueError(f"frequency must lie between 0 and half the samples' rate, {0.5 / self.step:g}.")
        self.near = near and near * self.step
        self.bursts: list[list[Oscillation]] = []
        self.sightings: list[Sighting] = []
        for width in WIDTHS:
            is_quiet = not self.bursts and all(seen.is_ambient for seen in self.sightings)
            if width == WIDTHS[0] or is_quiet and len(self.time) * width > FEWEST:
                self.bands = Bands(self.channels, width, self.near)
                self._sift(GUESSES * (width == WIDTHS[0]))
        self.loudest = int((self.bands.spread / self.bands.noise[0]).argmax())
        self.sightings = [seen for seen in self.sightings if not any(map(seen.is_in, chain(*self.bursts)))]
        self.is_whole = len(self.bursts) < MOST
        kept = ([each for each in burst if not _is_echo(each, self.bursts)] for burst in self.bursts)
        self.bursts = _joined(list(filter(None, kept)))
        self.bursts.sort(key=lambda burst: -max(each.strength for each in burst))

    def _sift(self, guesses: int) -> None:
        bands, failures = self.bands, 0
        tried: list[tuple[float, int, int]] = []  # each burst's frequency, and its first and last time
        while failures < FAILURES and len(self.bursts) < MOST:
            score, band, at, channel = bands.highest()
            is_guess = score < np.sqrt(FAINT)
            if not score or is_guess and (self.bursts or (guesses := guesses - 1) < 0):
                return
            frequency, blur = bands.frequency_at(band, at, channel), bands.blur(bands.frequencies[band])
            if self.near:
                frequency = float(np.clip(frequency, self.near / SAME, self.near * SAME))
            spans = [(a, b) for other, a, b in tried if is_near(other, frequency, 1 + 1.5 * bands.width)]
            bands.forget(band, at - blur, at + blur)
            if covering := [(a, b) for a, b in spans if a <= at <= b]:
                bands.forget(band, *covering[0])
                continue
            since = max((b for _, b in spans if b < at), default=0)
            until = min((a for a, _ in spans if a > at), default=bands.count)
            outline = Outline(bands, channel, frequency, at, (since, until), is_guess)
            first, last = outline.top
            if not self._is_known(outline):
                if found := self._fitted(outline, not is_guess and outline.is_event):
                    self.bursts.append(found)
                    starts, ends = np.searchsorted(self.time, [each.between for each in found]).T
                    first = min(outline.first, starts.min()) - outline.blur
                    last = max(ends.max(), outline.last * (found[-1].kind == "steady"))
                elif not is_guess and outline.is_tone:
                    if outline.level > PLAIN * outline.noise and bands.width == WIDTHS[0] and not self.bursts:
                        hertz, between = frequency / self.step, self._between(outline.begin, outline.end)
                        self.sightings.append(Sighting(channel, hertz, between, not outline.is_event))
                    first, last = (first, last) if outline.is_event else (0, bands.count)
                failures += not found
                tried.append((frequency, first, last))
            bands.forget(band, first, last)

    def _between(self, first: int, last: int) -> tuple[float, float]:
        return float(self.time[first]), float(self.time[min(last, len(self.time) - 1)])

    def _meanwhile(self, outline: Outline) -> list[Oscillation]:
        """The oscillations found so far in whose stretch a burst begins or lies."""
        (begin, end), lead = self._between(outline.begin, outline.end), 3 * self.step * outline.blur
        return [
            each
            for each in chain(*self.bursts)
            for early in [each.between[0] - max(lead, 2 / each.mode.frequency)]
            if any(early < time < each.between[1] for time in (begin, (begin + end) / 2))
        ]

    def _is_known(self, outline: Outline) -> bool:
        """Whether another burst's fit has this one's mode well, to its end; or it is too small to see."""
        for each in self._meanwhile(outline):
            first = min(outline.begin, np.searchsorted(self.time, each.between[0]))
            part = self.bands.values[outline.channel, first : outline.end + 1]
            largest = np.ptp(part - np.linspace(part[0], part[-1], len(part))) / 2
            if outline.level < VISIBLE * largest and not outline.holds:
                return True
            if each.is_settled and is_near(each.mode.frequency * self.step, outline.frequency, SAME):
                return True
        return False

    def _fitted(self, outline: Outline, is_event: bool) -> list[Oscillation]:
        """A burst as one stretch of free motion if it is that, or else as a rise, a level and a decay."""
        holds, rises, others = outline.holds, outline.rises, self._meanwhile(outline)
        if others and not outline.is_tone:
            return []
        is_long = holds and (outline.fallen - outline.risen) * outline.frequency * STILL > 0.1
        kick, stop = (None, 0) if is_long else outline.free(outline.first, outline.last)
        if kick is not None or is_event and not (rises or is_long):
            whole = self._modes(outline, outline.settled if kick is None else kick, stop)
            near = [each for each in whole if is_near(each.mode.frequency * self.step, outline.frequency)]
            plain = [o for o in near if o.mode.clarity.max() > PLAIN and (o.is_precise or o.kind == "steady")]
            beats = len(near) > 1 and all(o.kind == "decay" and not (holds and o.mode.varies) for o in near)
            moves = all(
                o.is_precise and abs(o.mode.ratio) > STILL and not (holds and o.mode.varies) for o in near
            )
            own = [o for o in whole if is_near(o.mode.frequency * self.step, outline.frequency, 2)]
            is_sure = kick is not None or outline.level > 2 * PLAIN * outline.noise
            if (is_event and any(is_sure or o.is_precise for o in own) or plain) and (
                beats or not (rises or holds) or plain and moves
            ):
                if others:  # add only what is well known, and is this burst's own or new
                    known = [each.mode.frequency for each in others]
                    new = [o for o in whole if not any(is_near(o.mode.frequency, f, SAME) for f in known)]
                    sure = (o for o in whole if o.is_settled or o.is_precise and stop == len(self.time))
                    return [o for o in sure if o in plain + new]
                return [each for each in whole if each.kind != "steady" or each in plain]
        if not is_event or not outline.is_tone:
            return []
        found = []
        if rises:
            found += self._part(outline, "rise", outline.settled, outline.risen)
        if holds and outline.typical > (CLEAR + 1) * outline.noise:
            found.append(self._steady(outline))
        if outline.decays and (found or rises):
            found += self._part(outline, "decay", outline.fallen, outline.last)
        return found

    def _part(self, outline: Outline, kind: str, first: int, last: int) -> list[Oscillation]:
        """The one mode of a burst's rise or decay."""
        kick, stop = outline.free(first, last)
        found = self._modes(outline, max(first, kick or 0), stop)
        near = [each for each in found if is_near(each.mode.frequency * self.step, outline.frequency)]
        sure = [o for o in near[:1] if abs(o.mode.eigenvalue.real) > 3 * SPREAD * o.mode.error.real]
        # A rate that bends to reach well over the level has taken in a part of that level.
        over = [
            o for o in sure if o.mode.bends and NEARLY * abs(o.mode.shape[outline.channel]) > outline.level
        ]
        return [each for each in sure if each.kind == kind and not over]

    def _modes(self, outline: Outline, first: int, last: int) -> list[Oscillation]:
        """The modes of a stretch that stand above the noise. A channel with a gap there takes no part."""
        whole = np.flatnonzero(self.bands.known[:, first:last].all(axis=1) & (self.bands.floor < np.inf))
        if last - first < max(FEWEST, PERIODS / outline.frequency) or not len(whole):
            return []
        band = self.bands.band(outline.frequency)
        heard = (abs(outline.shape(first, last)) / self.bands.noise[band])[whole]
        chosen = np.lexsort((-heard, whole != outline.channel))[:CHANNELS]
        chosen = chosen[(heard[chosen] * outline.level > 1) | (chosen == chosen[0])]
        values, found = np.column_stack([self.channels[k][first:last] for k in whole]), list[Oscillation]()
        for mode in _sinusoids(values, self.step, outline.frequency / self.step, chosen):
            shape, clarity = np.zeros(len(self.names), dtype=complex), np.zeros(len(self.names))
            shape[whole], clarity[whole] = mode.shape, mode.clarity
            noise = self.bands.noise[self.bands.band(mode.frequency * self.step)].copy()
            noise[whole] = np.minimum(noise[whole], abs(mode.shape) / (mode.clarity + 1e-9) + 1e-300)
            growth, least = mode.eigenvalue.real, mode.size.min()
            moves = least < 0.5 or least < 0.9 and abs(growth) > 2 * SPREAD * mode.error.real
            kind = "steady" if not moves else "rise" if growth > 0 else "decay"
            mode = replace(mode, shape=shape, clarity=clarity)
            vague = abs(mode.ratio) > 2 * self.bands.width  # too short for such a filter to have heard
            vague |= moves and abs(growth) < (3 if found else 1) * SPREAD * mode.error.real
            if (abs(shape) / noise).max() > CLEAR and not vague:
                found.append(Oscillation(kind, self._between(first, last), mode, noise, self.bands.spread))
        return found

    def _steady(self, outline: Outline) -> Oscillation:
        """A sustained oscillation, at its usual amplitude and at the peak of its spectrum."""
        w = outline.wave[held := slice(outline.risen, outline.fallen + 1)]
        advances = np.array([np.vdot(piece[:-1], piece[1:]) for piece in np.array_split(w, PIECES)])
        burst = outline.wave[outline.begin : outline.end + 1]
        size = fft.next_fast_len(16 * len(burst))
        omega = float(2 * np.pi * abs(fft.fft(burst, size)).argmax() / size / self.step)
        growths = [np.log(abs(piece[-1] / piece[0])) / len(piece) for piece in np.array_split(w, PIECES)]
        error = complex(np.std(growths, ddof=1), np.angle(advances).std(ddof=1)) / self.step / np.sqrt(PIECES)
        error += 1j * np.pi / size / self.step  # half a step of that spectrum
        centred = self.bands.analytic(self.bands.values[outline.channel], omega * self.step / (2 * np.pi))
        shape = np.median(abs(centred[held])) * outline.shape(held.start, held.stop)
        noise = self.bands.noise[self.bands.band(outline.frequency)]
        one = np.ones(1)
        mode = Sinusoid(1j * omega, error, shape, abs(shape) / noise, one, 1j * omega * one, error * one)
        between = self._between(outline.begin, outline.end)
        return Oscillation("steady", between, mode, noise, self.bands.spread)


def _sinusoids(values: Array, step: float, frequency: float, chosen: Array) -> list[Sinusoid]:
    """The modes of the `chosen` columns, or else the clearest column's own view of the one at `frequency`.

    Limiters change a mode's shape with its amplitude, and then only one channel at a time follows one law.
    """
    found = fit_sinusoids(values, step, frequency, chosen)
    chief = next((mode for mode in found if is_near(mode.frequency, frequency)), None)
    if chief and len(chosen) > 1 and not chief.is_precise:
        others = [mode for mode in found if not is_near(mode.frequency, chief.frequency, SAME)]
        for alone in fit_sinusoids(values, step, chief.frequency, chief.clarity.argmax(0, keepdims=True)):
            if is_near(alone.frequency, chief.frequency, SAME) and alone.is_precise:
                return [alone, *others]
    return found


def _joined(bursts: list[list[Oscillation]]) -> list[list[Oscillation]]:
    """A kick or a gap may have parted one oscillation's rise, level and decay. Put them together."""
    joined: list[list[Oscillation]] = []
    for burst in sorted(bursts, key=lambda burst: burst[0].between):
        before = next((each for each in joined if _goes_on(each, burst)), None)
        if before:
            before += burst
        else:
            joined.append(burst)
    return joined


def _goes_on(before: list[Oscillation], after: list[Oscillation]) -> bool:
    last, first = before[-1], after[0]
    touches = abs(first.between[0] - last.between[1]) * first.mode.frequency < HELD
    in_order = KINDS.index(last.kind) < KINDS.index(first.kind)
    return touches and in_order and is_near(last.mode.frequency, first.mode.frequency, SAME)


def _is_echo(one: Oscillation, bursts: list[list[Oscillation]]) -> bool:
    """Whether another burst's fit has the same mode better, or this is a harmonic of a larger one."""
    own = next(burst for burst in bursts if one in burst)
    for other in (each for each in chain(*bursts) if each not in own and one.overlaps(each)):
        nearest = min(
            filter(other.overlaps, own), key=lambda o: abs(o.mode.eigenvalue - other.mode.eigenvalue)
        )
        multiple = one.mode.frequency / other.mode.frequency
        same = nearest is one and is_near(multiple, 1, SAME)
        if same and (abs(other.mode.error), id(other)) < (abs(one.mode.error), id(one)):
            return True
        alike = abs(one.mode.ratio - other.mode.ratio) < 0.3 * abs(other.mode.ratio)
        alike |= other.mode.varies or not other.is_precise
        is_harmonic = multiple > 1.5 and is_near(multiple, round(multiple), 1.02)
        if is_harmonic and alike and one.strength < other.strength:
            return True
    return False
