"""A recorded event: the signal with its amplitude, beside the curves of its parts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isostable.analysis.measured import MeasuredModes
from isostable.analysis.mode import Modes
from isostable.plot.curve import ratio_band
from isostable.plot.style import PALETTE, UNCONTROLLED, plain
from isostable.recordings.event import Event, Part

COLOURS = {"rise": PALETTE[3], "steady": PALETTE[2], "decay": PALETTE[1]}
LONGEST = 34  # letters of a name on an axis


def short(name: str) -> str:
    """A user's name for a channel, cut to fit."""
    return plain(name if len(name) <= LONGEST else f"{name[: LONGEST - 12]}…{name[-11:]}")


def draw_signal(axes: Axes, event: Event, signal: str, first: float = -np.inf, last: float = np.inf) -> None:
    """A channel between two times, with any burst in it that could not be fitted."""
    shown = (first <= event.time) & (event.time <= last)
    axes.plot(event.time[shown], event.values[signal][shown], color=UNCONTROLLED, lw=0.6, label="recorded")
    for seen in event.sightings[: not event.parts]:
        axes.axvspan(*seen.between, color=PALETTE[4], alpha=0.3, lw=0, label="seen, and not fitted")
    axes.set(xlabel=plain("Time", event.time_unit), ylabel=short(signal))
    axes.ticklabel_format(axis="y", useOffset=False)


def _draw_amplitude(axes: Axes, event: Event, signal: str, part: Part) -> None:
    mode, within = part.fit.mode, (part.between[0] <= event.time) & (event.time <= part.between[1])
    time, values = event.time[within], event.values[signal][within]
    size = np.interp(time, np.linspace(*part.between, len(mode.size)), mode.size)
    known = np.isfinite(values)
    mean = np.polynomial.Polynomial.fit(time[known], values[known], 2, w=1 / (size[known] + 0.1))(time)
    for side in 1, -1:
        edge = mean + side * size * abs(mode.shape[event.names.index(signal)])
        axes.plot(
            time, edge, color=COLOURS[part.kind], label=part.kind.replace("steady", "sustained") * (side > 0)
        )


def event_figure(modes: Modes) -> Figure:
    """A recording's strongest burst against time, and its damping and frequency against its amplitude.

    `modes` is what `isostable.modes` returns for that recording.
    """
    if not isinstance(modes, MeasuredModes):
        raise TypeError("event_figure takes the modes of a recording, as in modes(read_recording(path)).")
    event, figure = modes.event, Figure(figsize=(8.4, 4.6), layout="constrained")
    if not event.parts:
        draw_signal(only := figure.subplots(), event, event.signal)
        only.set_title("Nothing was fitted")
        only.legend()
        return figure
    axes = figure.subplot_mosaic("ST;SF", width_ratios=(3, 2), height_ratios=(3, 2))
    (left, top, bottom), chief = axes.values(), event.chief
    parts = [p for p in event.parts[: event.main] if p is chief or p.between != chief.between]
    first, last, signal = parts[0].between[0], parts[-1].between[1], chief.curve.signal
    draw_signal(left, event, signal, first - (last - first) / 4, last + (last - first) / 4)
    top.axhline(0, color=UNCONTROLLED, linewidth=0.8)
    for part in parts:
        curve, colour = part.curve, COLOURS[part.kind]
        assert curve.frequency_interval is not None
        _draw_amplitude(left, event, signal, part)
        a = curve.amplitude * abs(part.fit.mode.shape[event.names.index(signal)]) / part.fit.amplitude
        for each, line, ends in (
            (top, 100 * curve.ratio, ratio_band(curve)),
            (bottom, curve.frequency, curve.frequency_interval),
        ):
            each.plot(a, line, "o" if len(line) == 1 else "-", color=colour)
            each.fill_between(a, *ends, color=colour, alpha=0.25)
    frequency = chief.fit.mode.frequency
    left.set_title(plain(f"The mode at {frequency:.3g} {modes.unit}"))
    top.set(ylabel="Damping ratio (%)", title="Shaded: 90% interval")
    bottom.set(xlabel=f"Amplitude of\n{short(signal)}", ylabel=plain("Frequency", modes.unit))
    bottom.set_xlim(0, top.get_xlim()[1])
    low, high = bottom.get_ylim()
    bottom.set_ylim(min(low, 0.99 * frequency), max(high, 1.01 * frequency))
    top.sharex(bottom)
    bottom.ticklabel_format(axis="y", useOffset=False)
    figure.legend(loc="outside lower center", ncols=5)
    figure.align_ylabels([top, bottom])
    return figure
