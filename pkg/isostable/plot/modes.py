"""The eigenvalues of a model or a recording, above the shapes of its first modes."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from isostable.amplitude.curve import WELL_DAMPED
from isostable.analysis.measured import MeasuredMode, MeasuredModes
from isostable.analysis.mode import Mode, Modes
from isostable.plot.event import draw_signal, short
from isostable.plot.style import PALETTE, UNCONTROLLED, headline, plain

NAMED = 5  # arrows in each shape
HEAVY = 0.5  # a mode with a larger damping ratio does not set the axes


def _draw_eigenvalues(axes: Axes, modes: Modes, target: float, numbers: Sequence[int]) -> None:
    near = [mode for mode in modes if mode.ratio < HEAVY] or list(modes)
    top = 1.15 * max((mode.frequency for mode in near), default=0) or 1.0
    edge = -2 * np.pi * top * target / np.sqrt(1 - target**2)
    growths = [0, edge, *(mode.eigenvalue.real for mode in near)]
    margin = 0.08 * np.ptp(growths) or 0.1
    axes.axvline(0, color=UNCONTROLLED, linewidth=0.8)
    axes.plot([0, edge], [0, top], ":", color=PALETTE[0], label=f"{100 * target:g}% damping, the target")
    for under, marker, colour, label in (
        (True, "s", PALETTE[3], "under the target"),
        (False, "o", PALETTE[1], "meets the target"),
    ):
        if points := [(m.eigenvalue.real, m.frequency) for m in modes if (m.ratio < target) == under]:
            axes.plot(*np.transpose(points), marker, color=colour, markersize=5, label=label, zorder=3)
    for number in numbers:
        at = modes[number - 1].eigenvalue.real, modes[number - 1].frequency
        axes.annotate(str(number), at, xytext=(5, 3), textcoords="offset points")
    axes.set(xlim=(min(growths) - margin, max(growths) + margin), ylim=(-0.03 * top, top))
    axes.set_xlabel(plain(f"Growth rate σ (1/{modes.time_unit or 'unit of time'})"))
    axes.set_ylabel(plain(f"Frequency ({modes.unit})"))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _arrows(mode: Mode) -> dict[str, complex]:
    """A recording's shape. Channels of like scale keep their ratio, and megawatts do not dwarf hertz."""
    scales = {name: abs(mode.shape[name]) / share**0.5 for name, share in mode.participation.items() if share}
    return {
        name: mode.shape[name] / next(each for each in scales.values() if 0.1 < each / own < 10)
        for name, own in scales.items()
    }


def _draw_shape(axes: Axes, mode: Mode, title: str, colours: dict[str, str]) -> None:
    """`colours` holds those of the last shape's named arrows, and is given this one's."""
    measured = isinstance(mode, MeasuredMode)
    shape = _arrows(mode) if measured else dict(mode.shape)
    ranked = sorted(shape, key=lambda name: -abs(shape[name]))
    across = [name for name in ranked if (shape[name] / shape[ranked[0]]).real < 0]
    named = list(dict.fromkeys([ranked[0], *across[:2], *ranked]))[:NAMED]
    kept = {name: colours[name] for name in named if name in colours}
    free = [colour for colour in PALETTE if colour not in kept.values()]
    colours.clear()
    colours.update(kept | dict(zip((name for name in named if name not in kept), free, strict=False)))
    for name in dict.fromkeys([*colours, *ranked]):
        arrow, style = shape[name] / shape[ranked[0]], dict[str, Any](color="#CCCCCC", zorder=1)
        if name in colours:
            style = dict(color=colours[name], label=short(mode.label(name)))
        axes.plot([np.angle(arrow)] * 2, [0, abs(arrow)], "-o", markevery=[1], markersize=4, **style)
    axes.set(title=title, ylim=(0, 1.05), yticks=[0.5, 1], yticklabels=[], xticks=np.arange(4) * np.pi / 2)
    axes.set_xticklabels(["0°", "", "", ""])
    axes.set_xlabel("Length: amplitude" + ", among like channels" * measured, fontsize=8, labelpad=-8)


def _draw_stretches(figure: SubFigure, modes: MeasuredModes) -> None:
    stretches = [mode.between for mode in modes if isinstance(mode, MeasuredMode)] or [(-np.inf, np.inf)]
    first, last = np.min(stretches), np.max(stretches)
    bars, axes = figure.subplots(2, sharex=True, height_ratios=(min(len(modes), 6) + 0.1, 8))
    draw_signal(axes, modes.event, modes.event.signal, first - (last - first) / 8, last + (last - first) / 8)
    for k, between in enumerate(stretches[: len(modes)]):
        bars.plot(between, [-(k % 6)] * 2, color=PALETTE[1])
        bars.text(between[1], -(k % 6), f" {k + 1}", va="center", fontsize=8)
    bars.set_title("Each bar is the stretch fitted for a mode" * bool(modes), loc="left", fontsize=9)
    bars.set_ymargin(0.15)
    bars.set_axis_off()
    axes.set_ylabel(textwrap.fill(axes.get_ylabel(), 18))


def modes_figure(modes: Modes, target: float = WELL_DAMPED, numbers: Sequence[int] | None = None) -> Figure:
    """The eigenvalues beside the line of the `target` damping ratio, and the shapes of the first three.

    `numbers` chooses other shapes, counted from 1. For a recording, the signal and each mode's stretch come
    first.
    """
    numbers = range(1, min(len(modes), 3) + 1) if numbers is None else numbers
    heights = [3.0, 3.8] if modes else [3.0]
    if isinstance(modes, MeasuredModes):
        heights = [2.8, *heights] if modes else [2.8]
    figure, colours = Figure(figsize=(8.4, 0.5 + sum(heights)), layout="constrained"), dict[str, str]()
    headline(figure, f"{modes.name}: {modes.verdict(target)}.".replace(". The ", ".\nThe "))
    rows = list(figure.subfigures(len(heights), hspace=0.04, squeeze=False, height_ratios=heights).flat)
    if isinstance(modes, MeasuredModes):
        _draw_stretches(rows.pop(0), modes)
    if rows:
        _draw_eigenvalues(rows[0].subplots(), modes, target, numbers)
    if numbers:
        grid = rows[1].add_gridspec(2, len(numbers), height_ratios=(2, 1))
    for k, number in enumerate(numbers):
        mode = modes[number - 1]
        title = plain(f"Shape of mode {number}\n{mode.frequency:.3g} {modes.unit}, {mode.ratio:.1%} damping")
        axes, key = rows[1].add_subplot(grid[0, k], projection="polar"), rows[1].add_subplot(grid[1, k])
        _draw_shape(axes, mode, title, colours)
        key.legend(*axes.get_legend_handles_labels(), loc="upper center", fontsize=8, borderaxespad=0)
        key.set_axis_off()
    return figure
