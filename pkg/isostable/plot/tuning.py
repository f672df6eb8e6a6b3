"""A grid's tuning: its damping before and after, its stabilisers' phases, and the page that holds them."""

import math

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from isostable.plot.page import Section, screen_page
from isostable.plot.style import CYCLE, LINEAR, STYLE, UNCONTROLLED
from isostable.studies.tuning.result import Tuning

CASES, PANELS = 16, 12  # the most that are drawn
PHASES = (
    "The ideal lead makes up for the lag from the exciter to the torque, with all rotors held, in the intact "
    "grid. A stabiliser with that lead adds damping, and moves no frequency. The gain margin is the factor "
    "on its gain at which a mode starts to grow, in the intact grid or in the worst outage."
)


def tuning_figure(tuning: Tuning) -> Figure:
    """The least damping of the worst cases before and after a tuning, and in their faults' runs."""
    table = tuning.table.sort_values("ratio_before").head(CASES)
    figure, rows = Figure(figsize=(7, 1.3 + 0.24 * len(table)), layout="constrained"), np.arange(len(table))
    ax = figure.subplots()
    ax.axvline(
        100 * tuning.target,
        color=CYCLE,
        linestyle=":",
        linewidth=1,
        label=f"target, {100 * tuning.target:g}%",
    )
    for screen, column, when, color, shift in (
        (tuning.screen_before, "ratio_before", "before", UNCONTROLLED, -0.15),
        (tuning.screen, "ratio", "after", LINEAR, 0.15),
    ):
        ax.plot(
            100 * table[column].clip(lower=-0.2), rows + shift, "o", color=color, label=f"eigenvalue, {when}"
        )
        if screen:
            runs = screen.table.set_index("outage").fault_ratio.reindex(table.outage)
            ax.plot(100 * runs, rows + shift, "x", color=color, label=f"fault's run, {when}")
    ax.set_yticks(rows, table.outage, parse_math=False)
    ax.set(xlabel="least damping (%)", ylabel="outage", ylim=(len(table) - 0.4, -0.6))
    figure.legend(loc="outside upper center", ncols=3, fontsize=9)
    return figure


def phase_figure(tuning: Tuning) -> Figure:
    """The phase of each stabiliser that was changed, beside the ideal."""
    margins = tuning.margins[:PANELS]
    if not margins:
        raise ValueError("No stabiliser was changed or added, so there is no phase to draw.")
    columns = 2 if len(margins) == 4 else min(len(margins), 3)
    rows = math.ceil(len(margins) / columns)
    figure = Figure(figsize=(7, 0.8 + 2 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for ax, margin in zip(axes, margins, strict=False):
        ax.semilogx(margin.frequency, margin.ideal, "--", color=CYCLE, label="ideal")
        ax.semilogx(margin.frequency, margin.phase, color=LINEAR, label="stabiliser")
        ax.set_xticks([0.1, 0.3, 1, 3], ["0.1", "0.3", "1", "3"])
        ax.set_title(margin.name, loc="left", fontsize=10, parse_math=False)
    for ax in axes[len(margins) :]:
        ax.remove()
    figure.supxlabel("frequency (Hz)", fontsize="medium")
    figure.supylabel("lead over the speed (°)", fontsize="medium")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def tuning_page(tuning: Tuning) -> str:
    """The page of the tuned grid's screen, with the changes and the screen from before them."""
    if tuning.screen is None:
        raise ValueError("The page is that of the screen, so tune with some outages and their faults.")
    findings = "".join(
        (f"\n{name.capitalize()}. " if name else " ") + text.removesuffix(".") + "."
        for name, text in tuning.findings()
    )
    changes = pd.DataFrame(tuning.described(), columns=["Record", "Constants"]) if tuning.changes else None
    with mpl.rc_context(STYLE):
        sections = [
            Section("Tuning", tuning.verdict() + findings, changes),
            Section(
                "Before and after",
                "A run that the grid does not survive has no mark.",
                figure=tuning_figure(tuning),
            ),
        ]
        if tuning.margins:
            sections.append(Section("The stabilisers", PHASES, figure=phase_figure(tuning)))
        return screen_page(
            tuning.screen, before=tuning.screen_before if tuning.changes else None, sections=sections
        )
