"""The time series of a comparison, and its trade-off."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isostable.control import Run
from isostable.control.simulation.metrics import THRESHOLD
from isostable.dynamics.system import System
from isostable.manifold.model import ReducedModel
from isostable.numerics.compiling import Array
from isostable.plot.style import LINEAR, MANIFOLD, UNCONTROLLED
from isostable.studies.comparison import Comparison
from isostable.studies.setting import Setting

SYMBOLS = {"theta": "θ PLL", "phi": "φ", "iq": "Iq"}


def principal(study: Comparison) -> Iterator[tuple[Run, str]]:
    """The two runs that the figures show, with their colours."""
    yield study.linear().run, LINEAR
    yield study.manifold().run, MANIFOLD


def law_legend(figure: Figure, study: Comparison) -> None:
    designs = (study.linear(), LINEAR), (study.manifold(), MANIFOLD)
    handles = [Line2D([], [], color=color, label=design.law.label) for design, color in designs]
    figure.legend(handles=handles, loc="outside upper center", ncols=2)


def deviation_label(system: ReducedModel | System, i: int) -> str:
    name = system.state_names[i]
    return f"Δ{SYMBOLS.get(name.rpartition('_')[0], name)} ({system.state_units[i]})".removesuffix(" ()")


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", parse_math=False)


def _signals(setting: Setting, run: Run) -> list[tuple[str, str, Array]]:
    """The controlled device, the first machine, and an inverter with no input or else a third state."""
    signals = [(f"{setting.device}, controlled", "Δω (rad/s)", run.rate[:, run.plant.phase_state])]
    for name, place, scale in setting.others:
        signals.append((name, "Δω (rad/s)", scale * run.deviation(place) if scale else run.rate[:, place]))
    last = setting.states[-1]
    return [*signals, (setting.device, deviation_label(run.plant, last), run.deviation(last))]


def physical_figure(study: Comparison) -> Figure:
    """The full model's response to the two principal designs: three device signals, and the distance d."""
    figure = Figure(figsize=(7, 5.2), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True).ravel()
    for run, color in principal(study):
        for ax, letter, (name, label, signal) in zip(axes, "abc", _signals(study.setting, run), strict=False):
            ax.plot(run.time, signal, color=color, linewidth=0.6)
            ax.set_ylabel(label, parse_math=False)
            title(ax, f"({letter}) {name}")
        axes[3].semilogy(run.time, run.distance, color=color, linewidth=0.8)
    axes[3].axhline(THRESHOLD, color="black", linestyle=":", linewidth=1)
    axes[3].set(ylabel="$d$", xlim=(0, run.time[-1]))
    title(axes[3], "(d) distance from the equilibrium")
    for ax in axes[2:]:
        ax.set_xlabel("time (s)")
    law_legend(figure, study)
    return figure


def input_figure(study: Comparison) -> Figure:
    """The principal designs' first input, three periods of it enlarged, and the cumulative effort."""
    figure = Figure(figsize=(7, 5), layout="constrained")
    whole, near, effort = figure.subplot_mosaic("aa;bc").values()
    horizon, limit = study.setting.control.horizon, study.setting.control.limit[0]
    start = min(horizon / 2, 10 * study.model.cycle.period)
    end = min(horizon, start + 3 * study.model.cycle.period)
    for run, color in principal(study):
        inside = (run.time >= start) & (run.time <= end)
        whole.plot(run.time, run.input[:, 0], color=color, linewidth=0.7)
        near.plot(run.time[inside], run.input[inside, 0], color=color)
        effort.plot(run.time, run.cumulative_effort, color=color)
    whole.axvspan(start, end, color=UNCONTROLLED, alpha=0.3, linewidth=0)
    for bound in -limit, limit:
        whole.axhline(bound, color="black", linestyle=":", linewidth=1)
    whole.set(xlabel="time (s)", ylabel="$u$ (p.u.)", xlim=(0, horizon))
    near.set(xlabel="time (s)", ylabel="$u$ (p.u.)", xlim=(start, end))
    effort.set(xlabel="time (s)", ylabel=r"$\int u^2\,dt$ (p.u.$^2$ s)", xlim=(0, horizon), ylim=0)
    title(whole, f"(a) input {study.model.input_names[0]}, and its limit")
    title(near, "(b) the shaded interval")
    title(effort, "(c) effort")
    law_legend(figure, study)
    return figure


def tradeoff_figure(*studies: Comparison) -> Figure:
    """Terminal distance against effort for every design, with one panel for each comparison."""
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    for ax, study in zip(figure.subplots(1, len(studies), squeeze=False)[0], studies, strict=True):
        for kind, symbol, marker, color in ("linear", "γ", "s", LINEAR), ("manifold", "cθ", "o", MANIFOLD):
            designs = sorted((d for d in study.designs if d.kind == kind), key=lambda d: d.setting)
            points = np.array([(d.run.effort, d.run.terminal_distance) for d in designs])
            ax.semilogy(*points.T, marker=marker, color=color, linewidth=0.8, label=f"{kind}, by {symbol}")
            for design, point in zip(designs, points, strict=True):
                place = {"xytext": (0, 7 if kind == "linear" else -15), "textcoords": "offset points"}
                ax.annotate(f"{design.setting[1]:g}", point, ha="center", fontsize=9, color=color, **place)  # type: ignore[arg-type]
        ax.axhline(THRESHOLD, color="black", linestyle=":", linewidth=1)
        ax.set(xlabel="effort $E_u$ (p.u.$^2$ s)", ylabel="final distance $d(T_c)$")
        ax.margins(0.1, 0.17)
        title(ax, f"{study.case.name}, {study.loop} loop")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
