"""The pictures of a simulated fault or trip."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isostable.numerics.compiling import Array
from isostable.plot.style import CYCLE, LINEAR, PALETTE, UNCONTROLLED, headline, plain
from isostable.power.engine.equations import Equations
from isostable.power.engine.faults import Transient
from isostable.power.engine.traces import angles, by_device, speeds
from isostable.studies.decay import Decay

NAMED = 4  # traces in each panel: more colours than these are hard to follow
MOST = 200  # traces in each panel: more would only fill it with grey
FLAT = 1e-4  # the least height of a panel, in its units, so that rounding error does not look like motion

Panels = Mapping[str, Mapping[str, Array]]


def _ranked(traces: Mapping[str, Array]) -> list[str]:
    return sorted(traces, key=lambda name: np.nanmin(traces[name]) - np.nanmax(traces[name]))


def _draw(
    ax: Axes, time: Array, quantity: str, traces: Mapping[str, Array], named: list[str]
) -> list[Line2D]:
    """The `named` traces each have a colour, and the others are grey."""
    for name in [name for name in _ranked(traces) if name not in named][:MOST]:
        ax.plot(time, traces[name], color=UNCONTROLLED, linewidth=0.6, alpha=0.5)
    drawn = [
        ax.plot(time, traces[name], color=colour, linewidth=1.3)[0]
        for name, colour in zip(named, PALETTE, strict=False)
        if name in traces
    ]
    low, high = ax.get_ylim()
    if high - low < FLAT:
        ax.set_ylim((low + high - FLAT) / 2, (low + high + FLAT) / 2)
    ax.set_ylabel(quantity)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    ax.margins(x=0)
    return drawn


def run_panels(equations: Equations, run: Transient) -> Panels:
    """The voltages, speeds and angles of a run, as far as the grid has them."""
    relative = angles(equations, run)
    panels = {
        "voltage (p.u.)": by_device(equations, run, equations.model.voltages),
        "speed (p.u.)": speeds(equations, run),
        "relative rotor angle (°)": relative if len(relative) > 1 else {},
    }
    return {quantity: panel for quantity, panel in panels.items() if panel}


def traces_figure(time: Array, panels: Panels, title: str) -> Figure:
    """A panel for each quantity. The traces that move most are named."""
    figure = Figure(figsize=(8.0, 0.8 + 2.0 * len(panels)))
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    names: list[str] = []
    for ax, (quantity, traces) in zip(axes, panels.items(), strict=True):
        if set(names) != set(traces):  # a machine keeps its colour from one panel to the next
            names = _ranked(traces)
        drawn = _draw(ax, time, quantity, traces, names[:NAMED])
        ax.legend(drawn, [*map(plain, names[:NAMED])], loc="upper left", bbox_to_anchor=(1.0, 1.0))
    axes[-1].set_xlabel("time (s)")
    figure.align_ylabels()
    headline(figure, title)
    return figure


def _draw_decays(ax: Axes, decays: Sequence[Decay], ratio: float | None, target: float) -> None:
    """A run's damping against its amplitude, beside the eigenvalue's `ratio` and the target."""
    ax.axhspan(-100, 100 * target, color=UNCONTROLLED, alpha=0.2, lw=0, label="under the target")
    if ratio is not None:
        ax.axhline(100 * ratio, color=LINEAR, ls="--", lw=1.3, label="eigenvalue")
    if decays:
        ax.plot([d.amplitude for d in decays], [100 * d.ratio for d in decays], "o", color=CYCLE, label="run")
    heights = 100 * np.array([0, target, ratio or 0, *(decay.ratio for decay in decays)])
    room = max(np.ptp(heights), 1)
    ax.set(xlabel="amplitude (mHz)", ylabel="damping (%)")
    ax.set(ylim=(heights.min() - 0.1 * room, heights.max() + 0.15 * room))
    ax.set(xlim=(0, 1.08 * max((decay.amplitude for decay in decays), default=1)))


def outage_figure(
    time: Array, panels: Panels, decays: Sequence[Decay], ratio: float | None, target: float
) -> Figure:
    """Three panels of traces, and the damping that was measured in the first."""
    figure, first = Figure(figsize=(8.0, 4.6)), next(iter(panels.values()))
    (*axes, last), named = figure.subplots(2, 2).flat, _ranked(first)[:NAMED]
    drawn = [_draw(ax, time, *panel, named) for ax, panel in zip(axes, panels.items(), strict=True)]
    for ax in axes:
        ax.set_xlabel("time (s)")
    columns = NAMED if len("".join(named)) < 72 else NAMED // 2  # letters across the figure
    figure.legend(drawn[0], [*map(plain, named)], loc="outside upper center", ncols=columns, fontsize=9)
    if decays:
        _draw_decays(last, decays, ratio, target)
        last.legend(loc="lower center", bbox_to_anchor=(0.5, 0.97), ncols=3, fontsize=9, columnspacing=0.8)
    else:
        last.set_axis_off()
        last.text(0.5, 0.5, "The run has no damping\nto measure.", ha="center", va="center")
    figure.align_ylabels()
    return figure
