"""The frequency of an oscillation, and its slowly changing amplitude and phase."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage
from scipy.signal import oaconvolve

from isostable.errors import AssumptionError
from isostable.recordings.recording import Array

BAND = 1.02  # the ratio of the ends of each band of the spectrum
PROMINENT = 30  # a band counts in full once its power is this many times that of the octave on each side
FEWEST_PERIODS, FEWEST_SAMPLES = 4, 3  # in a recording, and in a period
EXACT = 1e-3  # of the largest amplitude: the averages themselves err by this, even with no noise
NEAR = 0.15  # how far from a frequency that the user names the search goes


def strongest(values: Array, step: float, near: float | None) -> float:
    """The frequency that stands out most in a signal, which may have gaps."""
    if near is not None and not 0 < near * step <= 1 / FEWEST_SAMPLES:
        raise ValueError(f"frequency must lie between 0 and a third of the samples' rate, {1 / step:g}.")
    if len(values) < 2 * FEWEST_PERIODS * FEWEST_SAMPLES:
        raise AssumptionError(f"{len(values)} samples are too few to show an oscillation.")
    rate, size = np.diff(values), fft.next_fast_len(len(values), real=True)  # a rate has no drift
    known = np.isfinite(rate)
    rate = np.where(known, rate - (rate[known].mean() if known.any() else 0), 0)
    edges = np.unique((FEWEST_PERIODS * BAND ** np.arange(np.log(size / 8) / np.log(BAND))).astype(int))
    power = abs(fft.rfft(rate / (abs(rate).max() or 1), size)) ** 2
    density = np.add.reduceat(power, edges)[:-1] / np.diff(edges) + 1e-30
    centres = (edges[:-1] + edges[1:] - 1) / (2 * size * step)
    prominence = density / ndimage.median_filter(density, 71, mode="mirror")
    share = density * np.diff(edges) / centres  # between the signal's power and its rate's
    score = ndimage.uniform_filter1d(share / share.sum(), 3) / (1 + (PROMINENT / prominence) ** 2)
    allowed = centres * step <= 1 / FEWEST_SAMPLES
    if near is not None:
        allowed &= abs(centres - near) <= max(NEAR * near, abs(centres - near).min())
    return float(centres[(score * allowed).argmax()])


@dataclass(frozen=True)
class Window:
    """Takes the envelope w of ``x ≈ Re(w·e^(iωt))``: it demodulates x, and averages over a period thrice.

    That removes the mean, a drift, and every harmonic.
    """

    omega: float
    step: float

    @property
    def length(self) -> float:
        """The time over which each average runs."""
        return 2 * np.pi / self.omega

    @property
    def kernel(self) -> Array:
        """The weights of the three averages together."""
        half = self.length / self.step / 2
        box = np.clip(half + 0.5 - abs(np.arange(-round(half), round(half) + 1)), 0, 1) / (2 * half)
        return oaconvolve(oaconvolve(box, box), box)

    @property
    def stride(self) -> int:
        """The samples between two values of w that are worth fitting. Nearer ones tell nothing new."""
        return int(np.ceil(self.length / self.step / 1.5))

    def average(self, values: Array) -> Array:
        """The three averages at each sample. They are NaN wherever they reach a gap or an end."""
        kernel, known = self.kernel, np.isfinite(values)
        whole = ndimage.minimum_filter1d(known, len(kernel), mode="constant")
        return np.where(whole, oaconvolve(np.where(known, values, 0), kernel, "same"), np.nan)

    def envelope(self, values: Array) -> Array:
        """w at each sample."""
        centred = values - values[np.isfinite(values).argmax()]
        return self.average(2 * centred * np.exp(-1j * self.omega * self.step * np.arange(len(values))))

    def gain(self, omega: Array) -> Array:
        """The factor by which the averages change the amplitude of a mode at these angular frequencies."""
        return abs(np.sinc((omega - self.omega) * self.length / (2 * np.pi))) ** 3

    def noise(self, w: Array) -> float:
        """The RMS of the noise in w, from how far it strays from an exponential in one period."""
        lag = round(self.length / self.step)
        now = np.arange(lag, len(w) - lag, max(self.stride // 3, 1))
        with np.errstate(all="ignore"):
            strays = abs(w[now + lag] * w[now - lag] / w[now] - w[now])
        strays = strays[np.isfinite(strays)]
        if not len(strays):
            return np.inf
        return float(max(np.quantile(strays, 0.25) / 0.8, EXACT * np.nanmax(abs(w))))  # 0.8 for white noise

    def centred(self, channels: Iterable[Array]) -> "Window":
        """The window at the mean frequency of these channels, in which large amplitudes count most."""
        w = np.concatenate([self.envelope(values) for values in channels])
        advance = np.nansum(w[1:] * w[:-1].conj() * abs(w[1:]) ** 2)
        return replace(self, omega=self.omega + float(np.angle(advance)) / self.step)
