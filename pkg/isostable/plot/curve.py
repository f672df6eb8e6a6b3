"""Damping and frequency against the amplitude, with the runs that check them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from isostable.amplitude.curve import WELL_DAMPED, Curve
from isostable.analysis.mode import hertz
from isostable.numerics.names import placed
from isostable.plot.style import CYCLE, MANIFOLD, PALETTE, UNCONTROLLED, plain

if TYPE_CHECKING:
    from isostable.amplitude.evidence import Ringdown

RUN, GROWING = PALETTE[1], PALETTE[3]
DECADES = 20  # a curve whose amplitudes span a larger factor gets a logarithmic axis
HEADROOM = 3  # the damping axis ends at this many times the largest ratio up to the last cycle


def ratio_band(curve: Curve) -> np.ndarray:
    """The ends of the 90% interval of a recorded curve's damping ratio, in percent."""
    assert curve.growth_interval is not None
    return -100 * curve.growth_interval / np.hypot(curve.growth_interval, 2 * np.pi * curve.frequency)


def _shown(curve: Curve) -> slice:
    """The points to draw. A steep end beyond the last cycle would flatten all the rest."""
    if not curve.cycles:
        return slice(None)
    last = int(np.argmin(abs(curve.amplitude - curve.cycles[-1].amplitude)))
    steep = np.flatnonzero(abs(curve.ratio[last:]) > HEADROOM * abs(curve.ratio[: last + 1]).max())
    return slice(last + max(2, steep[0]) if len(steep) else None)


def _draw(top: Axes, bottom: Axes, curve: Curve, runs: Sequence[Ringdown]) -> None:
    part = _shown(curve)
    size, ratio = curve.amplitude[part], 100 * curve.ratio[part]
    top.axhline(0, color=UNCONTROLLED, linewidth=0.8)
    if ratio.max() > 100 * WELL_DAMPED / 2:
        top.axhline(100 * WELL_DAMPED, color=UNCONTROLLED, linestyle=":", label=f"{WELL_DAMPED:.0%} damping")
    solved, onward = slice(curve.balanced), slice(curve.balanced - 1, None)
    for axes, values in (top, ratio), (bottom, curve.frequency[part]):
        axes.plot(
            size[solved], values[solved], color=CYCLE, label="harmonic balance" if curve.system else "curve"
        )
        if len(size) > curve.balanced:
            x, y, label = size[onward], values[onward], "carried on by runs"
            axes.plot(x, y, "s--", color=RUN, markersize=4, markevery=slice(1, None), label=label)
    if (ratio < 0).any():
        rising = size >= np.maximum.accumulate(size)
        under = np.minimum(ratio[rising], 0)
        top.fill_between(
            size[rising], under, color=GROWING, alpha=0.3, linewidth=0, label="negatively damped"
        )
    if curve.frequency_interval is not None:
        top.fill_between(
            size, *ratio_band(curve)[:, part], color=UNCONTROLLED, alpha=0.3, label="90% interval"
        )
        bottom.fill_between(size, *curve.frequency_interval[:, part], color=UNCONTROLLED, alpha=0.3)
    for corner in curve.first_corners()[:1]:
        top.axvline(corner.amplitude, color=PALETTE[2], linestyle="--", label="limiter onset")
    for run in runs:
        on = run.amplitude <= size.max()
        top.plot(run.amplitude[on], 100 * run.ratio[on], ".", color=RUN, label="runs that check it")
        bottom.plot(run.amplitude[on], run.frequency[on], ".", color=RUN)
    for cycle in curve.cycles:
        face, label = (CYCLE, "stable limit cycle") if cycle.attracting else ("white", "unstable limit cycle")
        top.plot(cycle.amplitude, 0, "o", color=CYCLE, markerfacecolor=face, label=label, zorder=3)
    left = curve.fault and curve.fault.amplitude
    most = max(size.max(), 1.1 * (curve.threshold or 0), 1.1 * (left or 0))
    if left:
        top.axvline(left, color=MANIFOLD, linewidth=2, label="left by the fault")
    if curve.basin and curve.threshold is not None:
        top.axvspan(curve.threshold, 2 * most, color=GROWING, alpha=0.12, linewidth=0, label="no return")
    if curve.origin is not None and most > DECADES * size[1]:
        bottom.set(xscale="log", xlim=(size[1] / 3, 1.2 * most))
    else:
        bottom.set_xlim(0, 1.03 * most)
        bottom.xaxis.set(major_locator=MaxNLocator(4), major_formatter="{x:g}")
    for axes, least in (top, 0.0), (bottom, 0.01 * curve.frequency[0]):
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, high - least), max(high, low + least))
        axes.ticklabel_format(axis="y", useOffset=False)


def curve_figure(curves: Curve | Sequence[Curve], runs: Sequence[Sequence[Ringdown]] | None = None) -> Figure:
    """A column for each curve: its damping ratio above its frequency, against the amplitude of its signal.

    The dots are from each curve's own runs, unless `runs` holds others.
    """
    curves = [curves] if isinstance(curves, Curve) else curves
    figure = Figure(figsize=(max(7.0, 3.4 * len(curves)), 5.2), layout="constrained")
    grid = figure.subplots(2, len(curves), sharex="col", squeeze=False, height_ratios=(2, 1))
    for (top, bottom), curve, checks in zip(
        grid.T, curves, runs or [curve.runs for curve in curves], strict=True
    ):
        _draw(top, bottom, curve, checks)
        rate = hertz(curve.time_unit)
        unit = curve.system.state_units[curve.system.index(curve.signal)] if curve.system else ""
        gap = "\n" if len(curves) > 1 else " "
        top.set_title(plain(f"The mode at {curve.frequency[0]:.3g} {rate}"))
        bottom.set_xlabel(plain(f"Amplitude of{gap}{placed(curve.variables, curve.signal)}", unit))
    grid[0, 0].set_ylabel("Damping ratio (%)")
    grid[1, 0].set_ylabel(plain("Frequency", rate))
    entries = {
        label: handle
        for top in grid[0]
        for handle, label in zip(*top.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3 + (len(curves) > 2))
    figure.align_ylabels()
    return figure
