"""A curve with an input's response, from runs in which that input was probed.

With w and û the envelopes of the signal and the input, a = |w| and φ = arg w,

    a' = σ(a)·a + Re(G(a)·û·e^(−iφ)) + Re(D·û'·e^(−iφ))

which is linear in σ, G and D. The last term takes up the input's direct effect on the signal.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from isostable.amplitude.curve import Array, Crossing, Curve
from isostable.errors import AssumptionError
from isostable.recordings.envelope import Window, strongest
from isostable.recordings.outline import HEARD
from isostable.recordings.recording import Recording
from isostable.recordings.regression import DRAWS, FREE, KNOTS, Fit, bends, regress, steps

AT_REST = 0.2  # a steady oscillation varies by over 0.3 of its amplitude in any half period
SHARES = np.append(1e-3, np.linspace(0, 1, 49)[1:])  # of the last amplitude, at which the curve is given
MISFIT = 0.5  # the share of the rate's variance that the model may leave unexplained, beside the noise
WEAK, ENOUGH = 0.4, 0.15  # the response's relative error at which we refuse, and the one to aim for
DETUNED = 0.25  # a relative change of frequency, beyond which the probe and the averages miss the mode
AVERAGING = 0.05  # the relative error of the model on the slowest oscillations that it was tried on


@dataclass(frozen=True, eq=False)
class Runs:
    """The runs' envelopes, end to end, and turned by −φ: `rate` is a' + i·a·φ', `push` û, and `jolt` û'."""

    window: Window
    noise: float
    a: Array
    rate: Array
    push: Array
    jolt: Array
    rows: Array  # the samples to fit
    last: int  # the first sample of the last run

    @classmethod
    def of(cls, window: Window, signals: list[Array], inputs: list[Array]) -> "Runs":
        envelopes = [_envelopes(window, *run) for run in zip(signals, inputs, strict=True)]
        w, probe = np.hstack(envelopes)
        noise, a, back = window.noise(w), abs(w), np.exp(-1j * np.angle(w))
        rate, jolt = np.gradient([w, probe], window.step, axis=1) * back
        rows = np.flatnonzero(np.isfinite(rate + jolt) & (a > HEARD * noise))
        last = len(w) - envelopes[-1].shape[1]
        return cls(window, noise, a, rate, probe * back, jolt, rows[rows % window.stride == 0], last)

    def fit(self, rate: Array, rows: Array) -> tuple[Fit, Array, Array, Array]:
        """The fit, and σ, G and D at `SHARES` of the largest amplitude: the mean, and then each draw."""
        top, size = self.a[self.rows].max(), _rms(rate[rows])
        scale, share = size / _rms(self.push[rows]), self.a[rows] / top
        own = 3 * size * share[:, None] * bends(share)
        pushed = scale * self.push[rows, None] * steps(share)
        direct = FREE * scale * self.jolt[rows] / self.window.omega
        columns = np.column_stack([own, pushed.real, -pushed.imag, direct.real, -direct.imag])
        groups = np.array([0, 0] + [1] * KNOTS + ([0] + [2] * KNOTS) * 2 + [0, 0])
        fit = regress(self.window, rows, self.noise, rate[rows], columns, groups)
        own, real, imaginary, direct = np.split(fit.draws, [KNOTS + 2, 2 * KNOTS + 3, -2], axis=1)
        response = scale * (real + 1j * imaginary) @ steps(SHARES).T
        direct = FREE * scale * direct @ [[1], [1j]] / self.window.omega
        return fit, 3 * size / top * own @ bends(SHARES).T, response, direct

    def held_out(self) -> float | None:
        """The worst error of the other runs' model on the last run, over the largest amplitude."""
        fitted, tried = np.split(self.rows, [np.searchsorted(self.rows, self.last)])
        top = self.a[self.rows].max()
        tried = tried[np.maximum.accumulate(self.a[tried]) > top / 5]  # an error in a small start would grow
        if min(len(fitted), len(tried)) < KNOTS / 2:
            return None
        growth, response, direct = (each[0] for each in self.fit(self.rate.real, fitted)[1:])
        a, errors, stride = self.a[tried[0]], [], max(self.window.stride // 8, 1)
        for k in range(tried[0], tried[-1], stride):
            errors.append(a - self.a[k])
            pushed = np.interp(a / top, SHARES, response) * self.push[k] + direct[0] * self.jolt[k]
            rate = np.interp(a / top, SHARES, growth) * a + np.nan_to_num(pushed.real)
            a = min(abs(a + stride * self.window.step * rate), 2 * top)
        return float(np.nanmax(np.abs(errors)) / top)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.nanmean(abs(values) ** 2)))


def _envelopes(window: Window, signal: Array, input: Array) -> Array:
    """Both envelopes of a run. One from rest gets its past too, or the averages would lose a quick rise."""
    period = round(window.length / window.step)
    early, later = signal[: period // 2], signal[period : 2 * period]
    if len(signal) > 2 * period and early.std() < AT_REST * 2**0.5 * later.std():
        signal = np.pad(signal, (3 * period, 0), constant_values=signal[: period // 8 + 1].mean())
        input = np.pad(input, (3 * period, 0), constant_values=np.nanmean(input))
    return np.array([window.envelope(signal), window.envelope(input)])


def _check_probe(runs: Runs, signal: str, input: str, played: Array) -> None:
    window, rows = runs.window, runs.rows
    if len(rows) < KNOTS or runs.a[rows].max() < 2 * HEARD * runs.noise:
        raise AssumptionError(
            f"There is no oscillation above the noise in {signal}, or it lasts too few periods. Record for "
            "longer, choose a signal that shows it, or give its frequency."
        )
    push, jolt, frequency = runs.push[rows], runs.jolt[rows], window.omega / (2 * np.pi)
    aside = abs(np.vdot(push, jolt).imag) > DETUNED * window.omega * np.vdot(push, push).real
    if aside or not _rms(push) > 0.05 * np.nanstd(played) > 0:
        raise AssumptionError(
            f"{input} holds no probe about the mode's frequency, {frequency:.4g}. "
            f"`isostable probe --frequency {frequency:.4g}` writes one."
        )
    if (least := np.nanmin(runs.a) / np.nanmax(runs.a)) > 0.6:
        raise AssumptionError(
            f"The amplitude never falls below {least:.0%} of its largest, so the runs show no growth. "
            "Start them from rest."
        )


def probed_curve(
    recordings: Sequence[Recording],
    signal: str | int,
    input: str | int,
    frequency: float | None = None,
    between: tuple[float, float] | None = None,
) -> Curve:
    """Fit the model to all runs, and to all but the last to see how well it predicts that one."""
    first = recordings[0]
    signal, input = first.find(signal), first.find(input)
    if signal == input:
        raise ValueError(f"The signal and the input are both {signal}. The input is the probe's channel.")
    if any(abs(each.step / first.step - 1) > 1e-3 for each in recordings):
        raise ValueError(f"The runs must share one step, but have {[each.step for each in recordings]}.")
    v, u = ([each[name][each.span(between)] for each in recordings] for name in (signal, input))
    found = strongest(np.concatenate([np.append(each, np.nan) for each in v]), first.step, frequency)
    runs = Runs.of(window := Window(2 * np.pi * found, first.step).centred(v), v, u)
    _check_probe(runs, signal, input, np.concatenate(u))
    fit, growth, response, direct = runs.fit(runs.rate.real, runs.rows)
    if fit.unexplained > MISFIT:
        raise AssumptionError(
            f"One mode and its probe leave {fit.unexplained:.0%} of the amplitude's changes unexplained, "
            "beside the noise. Two modes may be too close to part. Record a signal that shows only one of "
            "them."
        )
    detuning = runs.fit(runs.rate.imag, runs.rows)[1]
    response = response + 1j * detuning * direct  # û rotates with a steady oscillation, so û' is not zero
    hardest = (growth[0] * SHARES).argmax()
    if (error := _rms(response[1:, hardest] / response[0, hardest] - 1)) > WEAK:
        raise AssumptionError(
            f"The probe is too weak to tell what {input} does to the mode: its effect is uncertain by "
            f"{error:.0%}. Make it at least {min(error, 1.5) / ENOUGH:.0f} times stronger."
        )

    # An average over a period errs as the amplitude and the frequency change, which no noise shows.
    shift = np.ptp(detuning[0, len(SHARES) // 4 :]) / window.omega
    doubt = np.linalg.norm([AVERAGING, growth[0].max() / window.omega, shift])
    response[1:] *= np.random.default_rng(1).lognormal(0, doubt, (DRAWS, 1))
    notes = [
        "A design from this curve is predicted and not confirmed: try it in a simulator before the plant. "
        "Other modes were not seen, and the stabiliser may disturb them.",
        "The model's prediction was not tested, which takes two runs or more."
        if (missed := runs.held_out()) is None
        else f"Fitted to the other runs, the model predicts the last run's amplitude to within "
        f"{missed:.1%} of the largest.",
    ]
    if doubt > DETUNED:
        notes.append(
            f"The amplitude grows by up to {np.exp(growth[0].max() * window.length):.1f} times in a period, "
            f"and the frequency moves by {shift:.0%}. That is too much for averages, so the limit may be far "
            "out."
        )
    notes += dict.fromkeys(note for each in recordings for note in each.notes)
    seen = runs.a[runs.rows].max() * SHARES / window.gain(window.omega + detuning[0])
    curve = _curve(np.maximum.accumulate(seen), growth, window.omega + detuning, response, signal, input)
    return replace(curve, notes=tuple(notes), time_unit=first.time_unit)


def _curve(seen: Array, growth: Array, omega: Array, response: Array, signal: str, input: str) -> Curve:
    """The curve of the first rows, out to its last stable limit cycle, with the other rows as replicas."""
    cycles = []
    for k in np.flatnonzero(growth[0, :-1] * growth[0, 1:] < 0):
        zero = float(seen[k] + (seen[k + 1] - seen[k]) * growth[0, k] / (growth[0, k] - growth[0, k + 1]))
        cycles.append(
            Crossing(zero, float(2 * np.pi / np.interp(zero, seen, omega[0])), bool(growth[0, k] > 0))
        )
    while any(cycle.attracting for cycle in cycles) and not cycles[-1].attracting:
        cycles.pop()
    closed = bool(cycles) and cycles[-1].attracting
    a = SHARES * (cycles[-1].amplitude if closed else seen[-1])
    growth, omega, response = (
        np.array([np.interp(a, seen, row) for row in each]) for each in (growth, omega, response)
    )
    mean, *replicas = (
        Curve(
            eigenvalue=complex(sigma[0], beta[0]),
            signal=signal,
            amplitude=a,
            growth=sigma,
            frequency=beta / (2 * np.pi),
            cycles=tuple(cycles),
            inputs=(input,),
            response=np.array([0 * a, 2 * g.conj() / a])[..., None],
            variables=(signal,),
            harmonics=np.array([0 * a, a], dtype=complex)[..., None],
            end="That is the cycle." if closed else "The runs show nothing larger, and reach no cycle.",
        )
        for sigma, beta, g in zip(growth, omega, response, strict=True)
    )
    return replace(
        mean,
        growth_interval=np.quantile(growth, [0.05, 0.95], axis=0),
        frequency_interval=np.quantile(omega, [0.05, 0.95], axis=0) / (2 * np.pi),
        replicas=tuple(replicas),
    )
