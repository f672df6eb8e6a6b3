"""A recording through a bank of band-pass filters: where, in time and frequency, anything exceeds the noise.

Times are counted in samples here, and frequencies in cycles per sample.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from isostable.errors import AssumptionError
from isostable.recordings.recording import Array
from isostable.recordings.sinusoids import is_near

CLEAR = 5  # times the noise's RMS, which noise itself reaches once in 10¹¹ tries
FASTEST = 0.42  # cycles per sample
REACH = 4  # widths from a filter's centre to its end
EXACT = 1e-5  # of a channel's range: below this it is at rest, or dead
LASTING = 0.2  # of its size, two blurs before and after: an oscillation keeps this, and a step does not
FAINT = 1e-12  # the factor on the score of what does not last, or is not clear
SHARE = 0.05  # of a channel's standard deviation: a smaller oscillation is not prominent, however clear
WIDTHS = 0.2, 0.05, 0.0125  # of the filters. Narrower ones hear weaker oscillations, if wider ones find none
FEWEST = 12  # samples
BATCH = 8  # channels


class Bands:
    """Each filter is a Gaussian in the logarithm of the frequency, with the standard deviation `width`.

    With a frequency `near`, only the bands near it get scores.

    Attributes
    ----------
    values, known
        The channels, with their gaps bridged and both ends brought to zero; and where there is no gap.
    noise
        The RMS amplitude of the noise, shape (bands, channels). It leaves out peaks of the spectrum.
    scores, best
        For each band, at even steps through `size` samples: the greatest prominence that lasts in any
        channel, weighed by the filter's length so that it stands for an energy; and that channel.
    """

    def __init__(self, channels: Sequence[Array], width: float, near: float | None) -> None:
        self.width, self.count = width, len(channels[0])
        if self.count < FEWEST:
            raise AssumptionError(f"{self.count} samples are too few to show an oscillation.")
        self.size, spacing = fft.next_fast_len(self.count * 5 // 4, real=True), 0.87 * width
        slowest = 1 / (2 * width * self.count)  # whose filter is about as long as the recording
        self.frequencies = FASTEST * np.exp(-np.arange(0, np.log(FASTEST / slowest), spacing))
        self.values = np.zeros((len(channels), self.count), dtype=np.float32)
        self.known = np.array([np.isfinite(values) for values in channels])
        self.floor = np.array([self._take(k, values) for k, values in enumerate(channels)])
        self.spread = np.array([values.std(dtype=float) for values in self.values])
        filters = [self._filter(frequency) for frequency in self.frequencies]
        self.noise = np.zeros((len(filters), len(channels)))
        self.scores = [np.zeros(fft.next_fast_len(len(gain) + 8), dtype=np.float32) for _, gain in filters]
        self.best = [np.zeros(len(score), dtype=np.int32) for score in self.scores]
        for first in range(0, len(channels), BATCH):
            self._scan(slice(first, first + BATCH), filters)
        for scores, frequency in zip(self.scores, self.frequencies, strict=True):
            scores *= near is None or is_near(frequency, near)

    def _take(self, k: int, values: Array) -> float:
        """Keep a channel, and give the least noise that it can have. Its last digit counts as noise."""
        if len(at := np.flatnonzero(self.known[k])) < 2:
            return np.inf
        values = values if len(at) == self.count else np.interp(np.arange(self.count), at, values[at])
        steps = abs(np.diff(values))
        self.values[k] = values - np.linspace(values[0], values[-1], self.count)
        digit = steps.min(where=steps > 0, initial=np.inf)
        return max(EXACT * np.ptp(values), 1e-9 * abs(values[0]), digit / 7)

    def _filter(self, frequency: float) -> tuple[slice, Array]:
        """Its bins, and its gain at each. It fades before the Nyquist frequency, since an edge would echo."""
        low, high = frequency * self.size * np.exp(np.array([-REACH, REACH]) * self.width)
        bins = slice(int(low) + 1, min(int(high), self.size // 2) + 1)
        at = np.append(np.arange(bins.start, bins.stop) / self.size, frequency)
        gain = np.exp(-0.5 * (np.log(at / frequency) / self.width) ** 2) - np.exp(-0.5 * REACH**2)
        gain *= 1 - np.exp(-(((0.5 - at) / (0.5 - FASTEST)) ** 2))
        return bins, (2 * gain[:-1] / gain[-1] / self.size).astype(np.float32)

    def _scan(self, batch: slice, filters: list[tuple[slice, Array]]) -> None:
        spectra, floor = fft.rfft(self.values[batch], self.size), self.floor[batch]
        sizes, usual = [], []
        for (bins, gain), score in zip(filters, self.scores, strict=True):
            sizes.append(abs(fft.ifft(spectra[:, bins] * gain, len(score), norm="forward")))
            inside = len(score) * self.count // self.size + 1
            some = np.sort(sizes[-1][:, : inside : 1 + inside // 1000])
            dead = (some <= floor[:, None]).sum(axis=1)
            usual.append(some[np.arange(len(some)), (dead + some.shape[1] - 1) // 2] / np.sqrt(np.log(2)))
        noise = np.maximum(ndimage.grey_opening(usual, (2 * REACH + 1, 1), mode="mirror"), floor)
        self.noise[:, batch] = noise
        for band, (size, score, best) in enumerate(zip(sizes, self.scores, self.best, strict=True)):
            peaks = size.max(axis=1) / noise[band]
            blur = self.blur(self.frequencies[band])
            lag = max(round(2 * blur * len(score) / self.size), 1)
            weights = np.sqrt(blur) / np.hypot(noise[band], SHARE * self.spread[batch])
            for k in np.flatnonzero((peaks > CLEAR) | (peaks == peaks.max())):
                lasting = np.minimum(size[k], np.minimum(np.roll(size[k], lag), np.roll(size[k], -lag)))
                clear = (lasting > LASTING * size[k]) & (size[k] > CLEAR * noise[band, k])
                own = np.where(clear, weights[k] * lasting, FAINT * size[k] / noise[band, k])
                best[own > score] = batch.start + k
                np.maximum(score, own, out=score)
                score[len(score) * self.count // self.size + 1 :] = 0

    def blur(self, frequency: float) -> float:
        """The standard deviation in time of the filter at a frequency."""
        return 1 / (2 * np.pi * self.width * frequency)

    def band(self, frequency: float) -> int:
        return int(abs(np.log(self.frequencies / frequency)).argmin())

    def analytic(self, values: Array, frequency: float) -> Array:
        """What passes a filter at this frequency, as a complex signal whose modulus is the amplitude."""
        (bins, gain), spectrum = self._filter(frequency), np.zeros(self.size, dtype=complex)
        spectrum[bins] = fft.rfft(values, self.size)[bins] * gain
        return fft.ifft(spectrum, norm="forward")[: self.count]

    def frequency_at(self, band: int, at: int, channel: int) -> float:
        """The frequency of a channel at some time, from a filter that is centred on it step by step."""
        frequency = self.frequencies[band]
        reach = round(2 * self.blur(frequency))
        for _ in range(2):
            w = self.analytic(self.values[channel], frequency)[max(at - reach, 0) : at + reach + 1]
            advance = abs(np.angle(np.vdot(w[:-1], w[1:]))) / (2 * np.pi)
            frequency = np.clip(advance, self.frequencies[-1], FASTEST)
        return float(frequency)

    def highest(self) -> tuple[float, int, int, int]:
        """The highest score that is left, with its band, its time and its channel. See `FAINT`."""
        band = int(np.argmax([score.max() for score in self.scores]))
        cell = int(self.scores[band].argmax())
        time = min(cell * self.size // len(self.scores[band]), self.count - 1)
        return float(self.scores[band][cell]), band, time, int(self.best[band][cell])

    def forget(self, band: int, first: float, last: float) -> None:
        """Clear the scores between two times, in a band and the two beside it."""
        for score in self.scores[max(band - 1, 0) : band + 2]:
            cells = len(score) / self.size
            score[int(max(first, 0) * cells) : int(last * cells) + 2] = 0
