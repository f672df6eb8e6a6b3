"""The damped sinusoids that many channels share, in a stretch of free motion.

The matrix pencil proposes terms, and least squares refines them. They are added one at a time while the data
call for more. The strongest may let its rate depend on its amplitude, if that explains more than a new term.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import stdtrit

from isostable.recordings.pencil import matrix_pencil
from isostable.recordings.projection import ORDERS, PROBES, Sum, basis, parabolas, waves
from isostable.recordings.recording import Array

SAMPLES, PER_PERIOD = 600, 5  # a stretch is averaged down to this many samples, or this many in a period
COMPONENTS, TERMS = 6, 12  # the most mixtures of the channels that are fitted, and the most terms
NEAR = 1.3  # frequencies within this factor are neighbours
HEAVY, PERIODS = 0.4, 1.5  # a term with a larger damping ratio, or fewer periods, is part of the trend
VISIBLE = 0.03  # of a channel's largest excursion: a term that reaches this in none is left out
SPREAD = float(stdtrit(2 * PROBES, 0.95))  # standard errors to each end of a 90% interval
PRICE = 20  # of χ²: four and a half standard errors
DRIVEN = 4  # noise that drives a mode has this many times more variance in its rate than the probes show
CREDIT = 2  # steps
DOUBTED = 4  # the least useful steps, which are tried for removal
PRECISE = 0.15  # of a rate of growth: half the width of its interval, if it is well known
POINTS = 200  # at which a rate is given


@dataclass(frozen=True, eq=False)
class Sinusoid:
    """One mode of a fit. The parts of a complex error are the standard errors of σ and of ω.

    Attributes
    ----------
    eigenvalue, error
        σ + iω. If it depends on the amplitude, its mean while that is over a tenth of the largest.
    shape, clarity
        Its largest complex amplitude in each channel, and that over the RMS of what the fit leaves there.
    size, rate, rate_error
        At even steps through the stretch: the amplitude over the largest, and σ + iω.
    """

    eigenvalue: complex
    error: complex
    shape: Array
    clarity: Array
    size: Array
    rate: Array
    rate_error: Array

    @property
    def frequency(self) -> float:
        return self.eigenvalue.imag / (2 * np.pi)

    @property
    def ratio(self) -> float:
        return 0.0 - self.eigenvalue.real / abs(self.eigenvalue)

    @property
    def is_precise(self) -> bool:
        """Whether it rises or decays at a rate that is well known."""
        return SPREAD * self.error.real < PRECISE * abs(self.eigenvalue.real)

    @property
    def bends(self) -> bool:
        """Whether its damping or its frequency depends on its amplitude."""
        return bool(np.ptp(self.rate))

    @property
    def varies(self) -> bool:
        """Whether the data reject a constant damping."""
        return bool(np.ptp(self.rate.real))


def is_near(first: float, second: float, factor: float = NEAR) -> bool:
    return first < factor * second and second < factor * first


def fit_sinusoids(values: Array, step: float, near: float, channels: Array | slice) -> list[Sinusoid]:
    """The modes in `values`, shape (m, channels), strongest first. Nothing may disturb them meanwhile.

    Parameters
    ----------
    step
        The time between samples.
    near
        The frequency of the mode that matters most.
    channels
        The columns from which to find the eigenvalues. The shapes cover all of them.

    Examples
    --------
    >>> t = np.arange(500) / 25
    >>> slow, fast = np.exp(-0.2 * t) * np.cos(4 * t), np.exp(-0.5 * t) * np.sin(7 * t)
    >>> found = fit_sinusoids(np.column_stack([slow + fast, 3 + t - slow]), 0.04, 0.6, slice(None))
    >>> [(round(each.frequency, 3), round(each.ratio, 4)) for each in found]
    [(0.637, 0.0499), (1.114, 0.0712)]
    """
    trend = np.linalg.qr(parabolas(len(values)))[0]
    values = values - values[0]
    values -= trend @ (trend.T @ values)
    chosen = values[:, channels]
    if not (chosen := chosen[:, chosen.any(axis=0)]).size:
        return []
    block = max(len(values) // max(SAMPLES, round(PER_PERIOD * near * step * len(values))), 1)
    count = len(values) // block
    duration = (count - 1) * block * step
    omega = 2 * np.pi * near * duration
    data = _components(chosen[: count * block].reshape(count, block, -1).mean(axis=1))
    fit = _pruned(_grown(Sum.empty(data), omega, TERMS))
    more = _grown(fit, omega, min(len(fit.rates) + 1, TERMS))  # what dropped steps had hidden
    if more is not fit:
        fit = _pruned(more)
    for term in fit.bending:  # one bend more than was needed lets the intervals allow for its form
        if 2 < (used := fit.free[term, :, 0].sum()) < len(ORDERS):
            fit = fit.bent(term, fit.free[term] | np.outer(used == ORDERS, [True, False])).refined()
    return _modes(fit, values[: (count - 1) * block + 1], duration)


def _components(values: Array) -> Array:
    """The main mixtures of the channels, each of which counts by how far it stands above its noise."""
    noise = np.hypot(np.median(abs(np.diff(values, 2, axis=0)), axis=0), 0.01 * values.std(axis=0))
    left, sizes, _ = np.linalg.svd(values / (noise + 1e-300), full_matrices=False)
    kept = np.flatnonzero(sizes >= 1e-3 * sizes[0])[:COMPONENTS]
    return left[:, kept] * sizes[kept] * np.sqrt(len(values)) / (sizes[0] + 1e-300)


def _mean_rates(fit: Sum) -> Array:
    """Each term's rate, where it is large."""
    weights = abs(fit.waves) ** 2
    return ((basis(fit.size) @ fit.rates.T) * weights).sum(axis=0) / weights.sum(axis=0)


def _oscillating(fit: Sum) -> Array:
    rates = _mean_rates(fit)
    periods = abs(rates.imag) / (2 * np.pi)
    lasts = abs(rates.real) < HEAVY * np.minimum(abs(rates), len(fit.data))  # in periods, and in samples
    return (periods > PERIODS) & (periods < len(fit.data) / 2) & lasts


def _energies(fit: Sum) -> Array:
    return (abs(fit.amplitudes) ** 2).sum(axis=1) * (abs(fit.waves) ** 2).sum(axis=0)


def _price(simpler: Sum, fit: Sum) -> float:
    """The fall in χ² that a step must bring.

    A new term may lie at any frequency, and has a shape to fit. A faint one may also be resonant noise.
    """
    if not 0 < len(simpler.rates) < len(fit.rates):
        return PRICE
    is_faint = _energies(fit).min() < _energies(fit).max() / 25
    return PRICE * (1 + is_faint) * (1.5 + 0.4 * fit.data.shape[1])


def _worth(before: Sum, after: Sum) -> float:
    """The fall in χ² that a step brings, less its price."""
    fall = (len(after.data) - 2 * after.free.sum()) * np.log(before.variances / after.variances).sum()
    return float(fall) - _price(before, after)


def _grown(fit: Sum, omega: float, most: int) -> Sum:
    """Add the term or the bend that explains most, until neither is worth its price; up to `most` terms.

    Modes that are still missing look like noise with a long memory, and hide the gain of each. So while
    the memory is long, a few more steps are taken on credit, one of them with no memory.
    """
    paid, debt, steps = fit, 0.0, 0
    proposed = matrix_pencil(fit.data, 1 / (len(fit.data) - 1), min(3 * TERMS, len(fit.data) // 5))
    while 4 * (fit.free.sum() + 2) < len(fit.data):
        tries = []
        if len(fit.rates) < most:
            tries.append(_extended(replace(fit, memory=0.0) if steps == 1 else fit, proposed))
        for term in _chief(fit, omega)[steps * (len(fit.rates) < most) :]:
            used = fit.free[term].any(axis=1).sum()
            if used < len(ORDERS) and 2 * PROBES * fit.level(term) > PRICE:
                tries.append(fit.bent(term, np.outer(used >= ORDERS, [True, True])))
        tries = [each.refined() for each in tries]
        worth = [_worth(fit, each) for each in tries]
        if len(tries) == 2 and tries[0].level(term) > DRIVEN:
            worth[1] *= 2  # a mode that bends is easily taken for two, which then fit poorly
        best = tries[np.argmax(worth)] if tries else fit
        debt, steps, fit = debt - _worth(fit, best), steps + 1, best
        if debt < 0:
            paid, debt, steps = fit, 0.0, 0
        elif steps > CREDIT * (paid.memory > 0.5) or not tries:
            break
    if paid.memory > 0.5 and len(paid.rates) < most:  # a useless step may have used up the credit
        other = _extended(replace(paid, memory=0.0), proposed).refined()
        return other if _worth(paid, other) > 0 else paid
    return paid


def _extended(fit: Sum, proposed: Array) -> Sum:
    """With the best new term, of those `proposed` and those that the pencil finds in what is left."""
    pool = np.append(
        proposed, matrix_pencil(fit.residual, 1 / (len(fit.data) - 1), min(8, len(fit.data) // 5))
    )
    pool = pool[pool.imag >= 0]
    shapes = fit.beyond(waves(fit.size, np.outer(pool, ORDERS == 0)))
    gains = (abs(shapes.T @ fit.residual) ** 2).sum(axis=1) / (abs(shapes) ** 2 + 1e-12).sum(axis=0)
    return fit.plus(pool[gains.argmax()])


def _chief(fit: Sum, omega: float) -> Array:
    """The one term that may bend, if there is any."""
    rates = _mean_rates(fit)
    energy = _energies(fit) * _oscillating(fit)
    energy *= [is_near(abs(rate.imag), omega) for rate in rates]
    return fit.bending if len(fit.bending) or not energy.any() else np.array([energy.argmax()])


def _loss(simpler: Sum, fit: Sum, term: int) -> float:
    """The rise in χ², against the noise that looks like a term.

    Noise goes on when the mode has died. A misfit that does not is no reason to doubt a bend.
    """
    loss = len(fit.data) * float(np.sum(simpler.variances / fit.variances - 1))
    if len(simpler.rates) < len(fit.rates):
        return loss / max(fit.level(term), 1) ** 1.5
    thirds = [np.mean(each**2) for each in np.array_split(fit.residual, 3)]
    return loss / max(min(2 * min(thirds) / np.mean(thirds), 1) * fit.level(term), 1) ** 2


def _pruned(fit: Sum) -> Sum:
    """Drop the bend of σ or of ω, or a term beside another, if it explains no more than noise there could.

    Noise that drives a mode is far from white, and would otherwise pass for either.
    """
    while True:
        rates, tries = _mean_rates(fit), []
        for term in np.flatnonzero(_oscillating(fit)).tolist():
            if sum(is_near(abs(rates[term].imag), abs(rate.imag)) for rate in rates) > 1:
                tries.append((term, fit.minus(term)))
        for term in fit.bending:
            for part in np.flatnonzero(fit.free[term, 1]):
                free = fit.free[term].copy()
                free[1:, part] = False
                tries.append((term, fit.bent(term, free)))
        losses = []
        for term, simpler in sorted(tries, key=lambda each: np.sum(each[1].residual ** 2))[:DOUBTED]:
            simpler = simpler.refined()
            losses.append((_loss(simpler, fit, term) / _price(simpler, fit), simpler))
        loss, simpler = min(losses, key=lambda each: each[0], default=(np.inf, fit))
        if loss > 1:
            return fit
        fit = simpler


def _modes(fit: Sum, values: Array, duration: float) -> list[Sinusoid]:
    """The terms that are modes, with their shapes from every sample of every channel."""
    if not (count := len(fit.rates)):
        return []
    coarse = np.linspace(0, 1, len(fit.data))
    z = waves(np.interp(np.linspace(0, 1, len(values)), coarse, fit.size), fit.rates)
    columns = np.hstack([z.real, z.imag, parabolas(len(values))])
    c = np.linalg.pinv(columns, 1e-9) @ values
    shapes, largest = c[:count] - 1j * c[count : 2 * count], abs(values).max(axis=0) + 1e-300
    noise = np.hypot((values - columns @ c).std(axis=0), 1e-3 * largest)
    gram, (terms, orders, parts) = fit.normal[0], np.nonzero(fit.free)
    covariance = np.linalg.inv(gram + np.diag(1e-12 * gram.diagonal() + 1e-12))
    at, found = np.linspace(0, 1, POINTS), []
    for j in np.flatnonzero(_oscillating(fit)).tolist():
        size, b = np.interp(at, coarse, abs(fit.waves[:, j])), basis(np.interp(at, coarse, fit.size))
        b = np.vstack([b, b[size > size.max() / 10].mean(axis=0)]) / duration  # and last, their mean
        rows = [b[:, orders] * (terms == j) * (parts == part) for part in (0, 1)]
        real, imaginary = (np.sqrt(abs(((row @ covariance) * row).sum(axis=1))) for row in rows)
        level = fit.level(j) * np.clip(fit.level(j), 1, DRIVEN)
        rate, error = (b * fit.rates[j]).sum(axis=1), (real + 1j * imaginary) * np.sqrt(level)
        error += (1 + 1j) * 1e-6 * abs(rate)  # no clock is better
        rate, shape = (rate, shapes[j]) if rate[-1].imag > 0 else (rate.conj(), shapes[j].conj())
        mode = Sinusoid(
            complex(rate[-1]), complex(error[-1]), shape, abs(shape) / noise, size, rate[:-1], error[:-1]
        )
        known = SPREAD * abs(mode.error) < max(abs(mode.eigenvalue.real), 0.01 * mode.eigenvalue.imag)
        if known and VISIBLE < (abs(shape) / largest).max() < 3:  # larger ones cancel each other
            found.append(mode)
    found.sort(key=lambda mode: -np.sum(mode.clarity**2) * np.sum(mode.size**2))
    return [mode for k, mode in enumerate(found) if not _is_overtone(mode, found[:k])]


def _is_overtone(mode: Sinusoid, stronger: list[Sinusoid]) -> bool:
    """Whether nonlinearity has made it: the product of two others, or a harmonic of one that bends."""
    stronger = [each for each in stronger if each.clarity.max() > 3 * mode.clarity.max()]
    multiples = [mode.frequency / each.frequency for each in stronger if each.varies]
    near = 0.3 * abs(mode.eigenvalue.real) + 0.005 * mode.eigenvalue.imag
    return any(k > 1.5 and is_near(k, round(k), 1.08) for k in multiples) or any(
        abs(first.eigenvalue + second.eigenvalue - mode.eigenvalue) < near
        for first, second in combinations_with_replacement(stronger, 2)
    )
