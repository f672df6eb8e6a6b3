"""A comparison on the manifold: its level sets, and the input responses over it."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure, SubFigure
from mpl_toolkits.mplot3d import Axes3D
from scipy.integrate import cumulative_trapezoid

from isostable.control import Plan
from isostable.control.simulation.metrics import THRESHOLD
from isostable.manifold.model import ReducedModel
from isostable.numerics.compiling import Array
from isostable.plot.comparison import deviation_label, law_legend, principal, title
from isostable.plot.style import CYCLE, MANIFOLD, PALETTE
from isostable.studies.comparison import Comparison


def _halves(figure: Figure) -> list[SubFigure]:
    return list(np.ravel(figure.subfigures(2, height_ratios=[1.6, 1], squeeze=False)))


def _depth(model: ReducedModel, amplitude: float) -> float:
    """The η at which the oscillation has about this share of the cycle's amplitude."""
    return float(np.log(amplitude) * model.cycle.kappa / model.equilibrium.unstable_eigenvalue.real)


def _close_up(ax: Axes, study: Comparison, shown: list[int], only_last: bool) -> None:
    """The final interval of both runs, in the first two states shown."""
    cycle = study.model.cycle.state(np.linspace(0, 2 * np.pi, 200)) - study.model.equilibrium.state
    for (run, color), marker in zip(principal(study), "sD", strict=True):
        path = (run.state - run.equilibrium)[run.time >= run.time[-1] - run.window][:, shown[:2]]
        ax.plot(*path.T, color=color, linewidth=0.7)
        ax.plot(*path[-1], marker, color=color, markeredgecolor="white", zorder=5)
    ax.plot(0, 0, "x", color=CYCLE, zorder=6)
    if only_last:
        reach = 1.25 * abs(path).max(axis=0) + 1e-12
        ax.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]))
    else:
        ax.plot(*cycle[:, shown[:2]].T, color=CYCLE, linewidth=1, linestyle="--")
    ax.locator_params(nbins=4)


def geometry_figure(study: Comparison) -> Figure:
    """The level sets of η and both principal runs, in the controlled inverter's states, with close-ups."""
    model, own = study.model, study.setting.states
    shown = list(dict.fromkeys([*own, *range(model.n_states)]))[:3]
    labels = [deviation_label(model, i) for i in shown]
    figure = Figure(figsize=(7, 7.4), layout="constrained")
    top, bottom = _halves(figure)
    space: Axes3D = top.add_subplot(projection="3d", computed_zorder=False, elev=28, azim=-62)
    shades = ScalarMappable(Normalize(0, _depth(model, THRESHOLD)), colormaps["viridis"])
    for eta in np.linspace(0, _depth(model, THRESHOLD), 13):
        isostable = model.state(np.linspace(0, 2 * np.pi, 200), eta) - model.equilibrium.state
        space.plot(*isostable[:, shown].T, color=shades.to_rgba(eta), linewidth=1.5, zorder=3)
    for (run, color), marker in zip(principal(study), "sD", strict=True):
        path = (run.state - run.equilibrium)[:, shown]
        space.plot(*path.T, color=color, linewidth=0.4, alpha=0.6)
        space.plot(*path[-1], marker, color=color, markeredgecolor="white", zorder=5)
    space.plot(*path[0], "o", color="white", markeredgecolor=CYCLE, zorder=5)
    space.plot(0, 0, 0, "x", color=CYCLE, zorder=6)
    for axis, label in zip((space.xaxis, space.yaxis, space.zaxis), labels, strict=True):
        axis.set_label_text(label, parse_math=False)
        axis.labelpad = 10
        axis.set_pane_color((1, 1, 1, 0))
    space.locator_params(nbins=4)
    top.colorbar(shades, ax=space, label="depth $η$", shrink=0.65, pad=0.1)
    title(space, f"(a) level sets and trajectories, in the states of {study.setting.device}")
    names = f"(b) the last {run.window:.3g} s, and the cycle", "(c) near the equilibrium"
    for ax, name, only_last in zip(bottom.subplots(1, 2), names, (False, True), strict=True):
        _close_up(ax, study, shown, only_last)
        ax.set_xlabel(labels[0], parse_math=False)
        ax.set_ylabel(labels[1], parse_math=False)
        title(ax, name)
    law_legend(figure, study)
    return figure


def _map(ax: Axes, theta: Array, eta: Array, values: Array) -> None:
    """A signed, symmetric-logarithmic heat map with its zero contour."""
    top = abs(values).max() or 1.0
    low = 10 ** np.floor(np.log10(abs(values[0]).max() or top))
    norm = SymLogNorm(low, vmin=-top, vmax=top)
    extent = 0, 2 * np.pi, eta[0], eta[-1]
    image = ax.imshow(values, cmap="PuOr_r", norm=norm, origin="lower", aspect="auto", extent=extent)
    ax.contour(theta, eta, values, [0], colors="0.25", linewidths=0.45)
    decades = 10 ** np.arange(np.log10(low), np.log10(top), 1 + np.log10(top / low) // 4)
    ax.figure.colorbar(image, ax=ax, ticks=[*-decades, 0, *decades]).minorticks_off()
    ax.set_xticks([0, np.pi, 2 * np.pi], ["0", "π", "2π"])
    ax.set(xlabel="phase $θ$ (rad)", ylim=(eta[0], eta[-1]))


def _periods(ax: Axes, theta: Array, eta: Array) -> None:
    """One period of the phase at the beginning, in the middle and at the end."""
    count = int(theta[-1] // (2 * np.pi))
    for k in {0, count // 2, max(0, count - 1)}:
        inside = theta // (2 * np.pi) == k
        ax.plot(theta[inside] - 2 * np.pi * k, eta[inside], color="black", linewidth=1.6, clip_on=False)


def _decomposition(ax: Axes, model: ReducedModel, plan: Plan, theta: Array, eta: Array) -> None:
    drift, push = model.drift(eta), np.vecdot(model.radial_response(theta, eta), plan.input)
    angle = np.maximum.accumulate(theta + model.shift(eta))
    starts = plan.time[angle <= angle[-1] - 2 * np.pi]
    ends = np.interp(angle[: len(starts)] + 2 * np.pi, angle, plan.time)

    def mean(values: Array) -> Array:
        """Over one period of the oscillation."""
        total = cumulative_trapezoid(values, plan.time, initial=0)
        return (np.interp(ends, plan.time, total) - total[: len(starts)]) / (ends - starts)

    ax.plot(plan.time, drift + push, color="0.82", linewidth=0.5, label=r"$\dot η$")
    ax.plot(mean(plan.time), mean(push), color=MANIFOLD, label=r"$\langle gu \rangle$")
    ax.plot(mean(plan.time), mean(drift), color=PALETTE[1], label=r"$\langle a \rangle$")
    ax.plot(mean(plan.time), mean(drift + push), "--", color=CYCLE, label=r"$\langle \dot η \rangle$")
    ax.axhline(0, color="black", linewidth=0.5)
    ax.set(xlabel="time (s)", ylabel="rate (1/s)", xlim=(0, plan.time[-1]))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def response_figure(study: Comparison) -> Figure:
    """Maps of z and g for the first input, and the parts of η' along the principal manifold design's plan."""
    model, design = study.model, study.manifold()
    plan = design.plan or design.law.plan(study.setting.control.horizon)
    assert plan.theta is not None and plan.eta is not None
    figure = Figure(figsize=(7, 6.4), layout="constrained")
    top, bottom = _halves(figure)
    theta, eta = np.linspace(0, 2 * np.pi, 121), np.linspace(0, 1.02 * plan.eta.max() + 1e-3, 500)
    maps = top.subplots(1, 2, sharey=True)
    responses = (
        ("(a) phase response z", model.phase_response),
        ("(b) radial response g", model.radial_response),
    )
    for ax, (name, response) in zip(maps, responses, strict=True):
        _map(ax, theta, eta, response(theta, eta[:, None])[..., 0])
        _periods(ax, plan.theta, plan.eta)
        title(ax, name)
    maps[0].set_ylabel("depth $η$")
    rates = bottom.subplots()
    _decomposition(rates, model, plan, plan.theta, plan.eta)
    title(rates, f"(c) radial rate along the plan, {design.law.label}")
    return figure
