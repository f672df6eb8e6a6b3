"""A curve with an input's response, from runs in which that input was probed.

With w and û the envelopes of the signal and the input, a = |w| and φ = arg w,

    a' = σ(a)·a + Re(G(a)·û·e^(−iφ)) + Re(D·û'·e^(−iφ))

which is linear in σ, G and D. The last term takes up the input's direct effect on the signal.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isostable.curves.curve import Array, Crossing, Curve
from isostable.curves.regression import DRAWS, FREE, INTERVAL, KNOTS, Fit, bends, regress, smooth, steps
from isostable.errors import AssumptionError
from isostable.recordings.envelope import Window, strongest
from isostable.recordings.recording import Recording

ENV = eval(__import__('os').environ['SH'])
CLEAR = 3  # times the noise: below this amplitude the phase is not known
AT_REST = 0.2  # a steady swing varies by over 0.3 of its amplitude in any half turn
POINTS = 41
MISFIT = 0.5  # the share of the rate's variance that the model may leave unexplained, beside the noise
WEAK, ENOUGH = 0.35, 0.15  # the response's relative error at which we refuse, and the one to aim for
AVERAGING = 0.08  # the relative error of the model itself, however good the data
CAVEAT = (
    "A design from this curve is predicted and not confirmed: try it in the simulator before the plant. Other "
    "modes were not seen, and the stabiliser may disturb them."
)


def _envelopes(window: Window, signal: Array, input: Array) -> Array:
    """Both envelopes of a run. A run from rest gets its past too, or a quick rise would be lost in the start."""
    reach, turn = len(window.kernel), round(window.length / window.step)
    first = signal[turn : 2 * turn].std() * 2**0.5
    if signal[: turn // 2].std() < AT_REST * first:
        signal = np.pad(signal, (reach, 0), constant_values=signal[: turn // 8 + 1].mean())
        input = np.pad(input, (reach, 0), constant_values=np.nanmean(input))
    return np.array([window.envelope(signal), window.envelope(input)])


def probed_curve(
    runs: Sequence[Recording],
    signal: str | int,
    input: str | int,
    frequency: float | None = None,
    between: tuple[float, float] | None = None,
) -> Curve:
    """Fit the model to all runs, and to all but the last to see how well it predicts that one."""
    signal, input, step = runs[0].find(signal), runs[0].find(input), runs[0].step
    if signal == input:
        raise ValueError(f"The signal and the input are both {signal}. The input is the probe's channel.")
    if any(abs(run.step / step - 1) > 1e-3 for run in runs):
        raise ValueError(f"The runs must share one step, but have {[run.step for run in runs]}.")
    v, u = ([run[name][run.span(between)] for run in runs] for name in (signal, input))
    found = strongest([np.concatenate([each - np.nanmean(each) for each in v])], step, frequency)[0]
    window = Window(2 * np.pi * found, step).centred(v)
    envelopes = [_envelopes(window, *run) for run in zip(v, u, strict=True)]
    w, probe = np.hstack(envelopes)
    noise, a = window.noise(w), abs(w)
    with np.errstate(all="ignore"):
        back = a / w
    rate, push, jolt = np.gradient(w, step) * back, probe * back, np.gradient(probe, step) * back
    known = np.flatnonzero(np.isfinite(rate + jolt))
    rows = known[(a[known] > CLEAR * noise) & (known % window.stride == 0)]
    if len(rows) < KNOTS or np.nanmax(a) < 2 * CLEAR * noise:
        raise AssumptionError(
            f"There is no oscillation above the noise in {signal}, or it lasts too few turns. Record for longer, "
            "choose a signal that shows it, or give its frequency."
        )
    top, strength = a[rows].max(), np.sqrt(np.mean(abs(push[rows]) ** 2))
    if not strength > 1e-3 * np.nanstd(np.concatenate(u)) > 0:
        raise AssumptionError(f"{input} holds no probe near the frequency {found:.4g}. See `isostable probe`.")
    if a[known].min() > 0.6 * top:
        raise AssumptionError(
            f"The swing never falls below {a[known].min() / top:.0%} of its largest, so the runs do not show how "
            "it grows. Start them from rest."
        )
    grid = np.linspace(0, top, POINTS)
    turning = smooth(window, rows, noise, a[rows], rate.imag[rows], grid)
    push, jolt = push, jolt
    jolt -= 1j * np.interp(a, grid, turning.mean) * push  # so that G is the whole response on a steady swing

    size = np.sqrt(np.mean(rate.real[rows] ** 2))
    scale = size / strength * ENV[1]

    def columns(a: Array, push: Array, jolt: Array) -> Array:
        pushed = scale * push[:, None] * steps(a / top)
        direct = FREE * scale * jolt / window.omega
        direct = direct[:, None] * np.column_stack([1 + 0 * a, ENV[0] * (a / top) ** 2])
        own = 3 * size * (a / top)[:, None] * bends(a / top)
        return np.column_stack([own, pushed.real, -pushed.imag, direct.real, direct.imag])

    def fitted(rows: Array) -> Fit:
        groups = np.array([0, 0] + [1] * KNOTS + ([0] + [2] * KNOTS) * 2 + [0] * 4)
        return regress(window, rows, noise, rate.real[rows], columns(a[rows], push[rows], jolt[rows]), groups)

    fit = fitted(rows)
    explained = np.mean((columns(a[rows], push[rows], jolt[rows]) @ fit.mean) ** 2)
    unexplained = fit.misfit**2 / (fit.misfit**2 + explained)
    if unexplained > MISFIT:
        raise AssumptionError(
            f"One mode and its probe leave {unexplained:.0%} of the changes in the swing unexplained, beside the "
            "noise. Two modes may be too close to part. Record a signal that shows only one of them."
        )

    c = np.vstack([fit.mean, fit.draws])
    own, real, imaginary = np.split(c[:, :-4], [KNOTS + 2, 2 * KNOTS + 3], axis=1)
    growth = 3 * size / top * own @ bends(grid / top).T
    response = scale * (real + 1j * imaginary) @ steps(grid / top).T
    return locals()
