"""The two pictures of a quench: why it works, and the run."""

import numpy as np
from matplotlib.figure import Figure

from isostable.control import averages
from isostable.control.laws.stabiliser import Stabiliser
from isostable.control.simulation.metrics import THRESHOLD
from isostable.design.quench import Quench
from isostable.design.tuning.design import demand
from isostable.numerics.names import placed
from isostable.plot.style import CYCLE, LINEAR, UNCONTROLLED, plain


def traced(result: Quench) -> str:
    """The variable to show against time: the stabiliser's signal, or else the one that sets the phase."""
    system = result.run.plant
    usual = result.curve.signal if result.curve.ends is None else system.state_names[system.phase_state]
    return result.law.signal if isinstance(result.law, Stabiliser) else usual


def growth_figure(result: Quench) -> Figure:
    """The mode's growth and the damping that the law adds, against amplitude, on the curve.

    The law quenches if the second is the greater at every amplitude. Any range where it is not is shaded.
    """
    curve, system, amplitude = result.curve, result.run.plant, result.curve.amplitude
    limits = np.array([result.limit, min(result.least_limit, np.finfo(float).max)])
    added, least = amplitude * averages.added_damping(curve, *demand(curve, result.law), limits)
    needed = amplitude * averages.excess(curve, result.target or 0.0)
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    aim = f"needed for {100 * result.target:g}% damping" if result.target else "growth with no input"
    axes.plot(amplitude, needed, color=CYCLE, label=aim)
    per = f" {system.input_units[system.input_names.index(result.inputs[0])]}".rstrip()
    axes.plot(
        amplitude, added, color=LINEAR, label=plain(f"added damping, at a limit of {result.limit:.3g}{per}")
    )
    if result.least_limit < np.inf:
        label = plain(f"at the minimum actuator limit, {result.least_limit:.3g}{per}")
        axes.plot(amplitude, least, ":", color=LINEAR, label=label)
    axes.fill_between(
        amplitude, added, needed, where=needed > added, interpolate=True, color=UNCONTROLLED, alpha=0.4
    )
    unit = system.state_units[system.index(curve.signal)]
    axes.set_xlabel(plain(f"Amplitude of {placed(curve.variables, curve.signal)}", unit))
    axes.set_ylabel(plain("Rate of the amplitude", f"{unit or 1}/{system.time_unit or 'time'}"))
    axes.set(xlim=(0, amplitude.max()), title="The oscillation dies where the added damping is the greater")
    axes.locator_params(axis="x", nbins=6)
    axes.legend()
    return figure


def run_figure(result: Quench) -> Figure:
    """One variable, the inputs and the amplitude of the full model against time, from the cycle."""
    run, system, name = result.run, result.run.plant, traced(result)
    figure = Figure(figsize=(7.0, 5.4), layout="constrained")
    variable, inputs, amplitude = figure.subplots(3, sharex=True)
    variable.plot(run.time, run.state[:, system.index(name)], color=CYCLE, linewidth=0.8)
    shown, acting = (
        placed(*each).replace(" at ", "\nat ")
        for each in ((system.state_names, name), (system.input_names, result.inputs[0]))
    )
    variable.set(ylabel=plain(shown, system.state_units[system.index(name)]))
    variable.set(
        title=plain(f"{system.name}: the oscillation is {'quenched' if result.quenched else 'NOT quenched'}")
    )
    used = np.flatnonzero(result.law.limit)
    inputs.plot(run.time, run.input[:, used], color=LINEAR, linewidth=0.8)
    inputs.set(ylabel=plain(acting, system.input_units[used[0]]) if len(used) == 1 else "Inputs")
    amplitude.plot(run.time, 100 * run.amplitude, color=CYCLE)
    amplitude.axhline(100 * THRESHOLD, color=UNCONTROLLED, linestyle=":", label=f"{THRESHOLD:.0%}: quenched")
    amplitude.legend()
    amplitude.set(xlabel=plain("Time", system.time_unit), ylabel="Residual\namplitude (%)")
    amplitude.set(xlim=(0, run.time[-1]), ylim=(0, None))
    figure.align_ylabels()
    return figure
