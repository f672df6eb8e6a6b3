"""The branch of limit cycles at a Hopf point."""

import numpy as np
from matplotlib.figure import Figure

from isostable.plot.style import CYCLE, PALETTE, UNCONTROLLED, plain
from isostable.studies.hopf import HopfPoint


def branch_figure(point: HopfPoint) -> Figure:
    """The growth rate α, and the limit cycle's peak to peak beside the normal form's, against the value."""
    figure, table = Figure(figsize=(7, 3.4), layout="constrained"), point.branch
    growth, size = figure.subplots(1, 2, sharex=True)
    growth.axhline(0, color=UNCONTROLLED, linewidth=0.8)
    growth.plot(table.value, table.alpha, ".-", color=CYCLE)
    growth.set_ylabel(plain("growth rate α", f"1/{point.time_unit or 'unit of time'}"))

    if table.predicted.notna().any():
        far, s = table.loc[table.predicted.idxmax()], np.linspace(0, 1, 60)
        label = "normal form" if point.supercritical else "normal form (unstable)"
        values = point.value + s**2 * (far.value - point.value)
        size.plot(values, s * far.predicted, "--", color=PALETTE[1], label=label)
    size.plot(table.value, table.swing, "o", color=CYCLE, markersize=4, label="stable limit cycle")
    for side, style, label in (
        (table.alpha < 0, "-", "stable equilibrium"),
        (table.alpha > 0, ":", "unstable equilibrium"),
    ):
        values = np.sort(np.append(table.value[side], point.value))
        size.plot(values, 0 * values, style, color=UNCONTROLLED, label=label)
    size.set_ylabel(plain(f"peak-to-peak {point.state}", point.unit))
    for ax in growth, size:
        ax.plot(point.value, 0, "D", color=PALETTE[3], markersize=5, label="Hopf point" * (ax is size))
        ax.set_xlabel(plain(point.key))
    figure.legend(loc="outside upper center", ncols=3, fontsize=9)
    return figure
