"""The course of one oscillation in one channel: when it begins, levels off, falls and ends.

Times are counted in samples here, and frequencies in cycles per sample.
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from isostable.recordings.bands import CLEAR, Bands
from isostable.recordings.recording import Array

HEARD = 3  # times the noise: below this an amplitude is biased by it
DEPTH = 1e-3  # of its peak: an oscillation is followed no further down
NEARLY = 0.9  # of its usual height: there a rise ends, and a decay begins
HELD = 8  # blurs, which is six periods in a wide filter: the least that a sustained oscillation lasts
PER_PERIOD, ORDER, ROUNDS = 10, 16, 8  # of the samples in which kicks are sought, and of their prediction


def _around(true: Array, at: int) -> tuple[int, int]:
    """The first of the true entries that run through `at`, and the one after the last."""
    breaks = np.flatnonzero(~true)
    return int(breaks[breaks < at].max(initial=-1) + 1), int(breaks[breaks > at].min(initial=len(true)))


class Outline:
    """The largest burst near the time `at`, between the times `within`, in a band at `frequency`.

    It comes out of the `noise` at `first`, and is back in it at `last`. It is over half its `level` from
    `begin` to `end`, and nearly at that level from `risen` to `fallen`. A guess supposes that the noise was
    overrated, as it is in a recording that holds little else.
    """

    def __init__(
        self, bands: Bands, channel: int, frequency: float, at: int, within: tuple[int, int], is_guess: bool
    ) -> None:
        self.bands, self.channel, self.frequency = bands, channel, frequency
        self.wave, self.blur = bands.analytic(bands.values[channel], frequency), round(bands.blur(frequency))
        a = self.a = abs(self.wave)
        noise = float(bands.noise[bands.band(frequency), channel])
        noise = self.noise = min(noise, a[at] / (2 * CLEAR)) if is_guess else noise
        allowed = (within[0] <= np.arange(len(a))) & (np.arange(len(a)) < within[1])
        hull = ndimage.maximum_filter1d(a, 3 * self.blur) * allowed  # which bridges the nodes of beats
        self.loud = _around(hull > (least := max(1.5 * noise, DEPTH * a[at])), at)
        peak = self.peak = self.loud[0] + int(a[slice(*self.loud)].argmax())
        self.top = low, high = _around(hull > max(a[peak] / 4, least), peak)
        self.level = float(np.median(a[low:high][a[low:high] > a[peak] / 2]))
        self.begin, self.end = self._over(0.5)
        self.typical = float(np.median(a[self.begin : self.end + 1]))
        self.risen, self.fallen = self._over(NEARLY)
        self.usual = float(np.quantile(a[a >= min(bands.floor[channel], a[peak])], 0.25))
        back = a[self.loud[0] : self.begin + 1][::-1]
        over = (back < max(HEARD * noise, DEPTH * a[peak])) | (back > 2 * np.minimum.accumulate(back) + noise)
        self.first = self.begin - int(back[: np.append(over, True).argmax() + 1].argmin())
        faded = _around(hull > min(3 * self.usual, a[peak] / 6), peak)[1]
        self.last = min(self.loud[1], faded + 2 * (faded - self.fallen))

    def _over(self, share: float) -> tuple[int, int]:
        over = self.top[0] + np.flatnonzero(self.a[slice(*self.top)] >= share * self.level)
        return int(over[0]), int(over[-1])

    def _at(self, time: int) -> float:
        return float(self.a[min(time, len(self.a) - 1)])

    @cached_property
    def settled(self) -> int:
        """When the filter has got over an abrupt start."""
        ahead = self.a[self.first : self.first + 5 * self.blur + 1]
        steep = np.diff(ahead) * self.blur > 0.2 * ahead[1:]
        return self.first + int(np.append(~steep, True).argmax()) + self.blur // 3

    @property
    def is_event(self) -> bool:
        """Whether it is more than a mode that noise drives, whose size wanders all through a recording."""
        hump = np.minimum(np.maximum.accumulate(self.a), np.maximum.accumulate(self.a[::-1])[::-1])
        return bool(self.a[self.peak] > 7 * self.usual or np.mean(self.a < hump / 2) < 0.1)

    @property
    def holds(self) -> bool:
        """Whether it keeps its level for much longer than it takes to gain or to lose half of it."""
        edge = max(self.risen - self.begin, self.end - self.fallen)
        return self.fallen - self.risen > max(2 * edge, HELD * self.blur)

    @property
    def rises(self) -> bool:
        """Whether its growth is slow enough to be seen through the filter."""
        return (
            self.risen - self.settled > 4 * self.blur
            and self._at(self.settled + self.blur) < 0.6 * self.level
        )

    @property
    def decays(self) -> bool:
        """The same of its fall."""
        lowest = self.a[self.fallen : self.last - 3 * self.blur].min(initial=np.inf)
        later = self._at(self.fallen + 3 * self.blur)
        return lowest < 0.6 * self.level and later > max(HEARD * self.noise, self.level / 10)

    @cached_property
    def is_tone(self) -> bool:
        """Whether it stands above the noise, and above the frequencies to one side, as no noise does."""
        values, steps = self.bands.values[self.channel], self.bands.width * np.array([2.6, 4, 5.4])
        sides = [side[side < 0.48] for side in self.frequency * np.exp([-steps, steps])]
        sizes = [
            [abs(self.bands.analytic(values, f)[self.begin : self.end + 1]) for f in side] for side in sides
        ]
        return self.typical > HEARD * max(self.noise, min(np.mean(each) for each in sizes if each))

    def shape(self, first: int, last: int) -> Array:
        """The part of each channel that moves with this one between two times, as a complex factor."""
        taper = np.zeros(len(self.a))
        taper[first:last] = self.wave[first:last].real
        probe = self.bands.analytic(taper, self.frequency)
        near = slice(max(first - 5 * self.blur, 0), last + 5 * self.blur)
        parts = np.column_stack([probe[near].real, -probe[near].imag]) / abs(probe).max()
        found = (self.bands.values[:, near] @ parts.astype(np.float32)) @ [1, 1j]
        return found / found[self.channel]

    def free(self, first: int, last: int) -> tuple[int | None, int]:
        """The ends of the strongest stretch of free motion. The first is None if no kick marks it.

        In free motion each sample is a fixed sum of those that follow it. A kick is where that fails.
        """
        block = max(round(1 / (PER_PERIOD * self.frequency)), 1)
        since = max(max(self.loud[0], first - 25 * self.blur) - 2 * self.blur, 0)
        count = (last - since) // block
        values, known, a = (
            each[since : since + count * block].reshape(count, block).mean(axis=1, dtype=float)
            for each in (self.bands.values[self.channel], self.bands.known[self.channel], self.a)
        )
        after = since + block * np.arange(count) >= max(self.settled, first)
        if (order := min(ORDER, after.sum() // 4)) < 3:  # a longer sum would learn the kick as well
            return None, last
        rows = sliding_window_view(values, order + 1)
        errors, noise = _prediction_errors(rows, after[: len(rows)], a[: len(rows)] / 10)
        kicked = (errors > 1) | (known[: len(rows)] < 1)
        runs, number = ndimage.label(~kicked)
        if not number:
            return None, last
        energy = np.bincount(runs, a[: len(rows)] ** 2 * (since + block * np.arange(len(rows)) >= first))
        start, stop = np.flatnonzero(runs == 1 + energy[1:].argmax())[[0, -1]]
        stop = last if stop == len(rows) - 1 else since + block * (stop + 1)
        if start and self._at(since + block * start + 2 * self.blur) > HEARD * self.noise:
            return int(since + block * start + max(round(0.25 / self.frequency), 1)), int(stop)
        is_cut = (
            not since + start and a[: order // 2].max() > HEARD * CLEAR * noise
        )  # a kick would have shown
        return 0 if is_cut else None, int(stop)


def _prediction_errors(rows: Array, trusted: Array, least: Array) -> tuple[Array, float]:
    """How far each row's first entry is from what the others predict, over what is allowed; and the noise."""
    rows = rows - rows[:, 1:2]
    sizes = rows.std(axis=1)
    scales = np.maximum(sizes, 3 * np.median(sizes[trusted])) + 1e-300  # so that no row has much leverage
    rows[:, 1], weights = sizes.mean(), trusted / scales  # in the place of zeros, a constant
    for _ in range(ROUNDS):
        weighted = rows * weights[:, None]
        errors = abs(rows[:, 0] - rows[:, 1:] @ np.linalg.lstsq(weighted[:, 1:], weighted[:, 0])[0])
        noise = 1.48 * float(np.median(errors[trusted]))
        errors /= np.maximum((CLEAR + 1) * noise, least) + 1e-300
        # Trust spreads back to the last kick, so that modes which die early are learned too.
        since = np.flatnonzero((errors > HEARD) & ~trusted).max(initial=-1)
        weights = (np.arange(len(rows)) > since) / np.hypot(1, (errors / HEARD) ** 2) / scales
    return errors, noise
