"""A trip and what follows it, in ANDES's simulator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from isostable.numerics.compiling import Array
from isostable.numerics.progress import progress_bar
from isostable.power.andes import outages, session, simulation
from isostable.power.andes.system import distinct

if TYPE_CHECKING:
    import andes

# What an engineer would choose as channels: the variables of each group of models.
CHANNELS = {
    "ACNode": ("v", "a"),
    "SynGen": ("delta", "omega", "Pe", "Qe", "vf", "tm"),
    "RenGen": ("Pe", "Qe"),
}
INSTANT = 1e-5  # s; in so short a step the network jumps to its new state, and nothing else moves
HALVINGS = 8  # of a step that does not converge; ANDES's own simulation gives up at about the same size
MOST_VALUES = 200_000_000  # 1.6 GB in memory, and more as text


@dataclass(frozen=True)
class Traces:
    """`values` has a row for each time and a column for each name. `failure` says why a run ended early.

    `machines` holds those still running at the end, each with its place and its inertia.
    """

    time: Array
    names: tuple[str, ...]
    values: Array
    failure: str | None
    machines: dict[str, tuple[str, float]]

    def of(self, variable: str) -> dict[str, Array]:
        """The trace of one variable, such as ``omega``, for each device that has it."""
        parts = (name.partition(" ") for name in self.names)
        return {device: self.values[:, k] for k, (first, _, device) in enumerate(parts) if first == variable}


def run(
    ss: andes.System,
    trips: Sequence[outages.Element],
    *,
    at: float,
    until: float,
    step: float,
    everything: bool = False,
) -> Traces:
    """Simulate an initialised system from rest, and take out `trips` at the time `at`."""
    names = distinct([*ss.dae.xy_name, *ss.dae.b_name])
    columns = _columns(ss, everything)
    if until / step * len(columns) > MOST_VALUES or until / step > simulation.MOST_STEPS:
        raise ValueError(f"{until:g} s in steps of {step:g} s is too long a run. Lower --until.")
    times = np.arange(np.ceil(until / step - INSTANT)) * step
    marks = [at, at + INSTANT, until] if trips else [until]
    times = np.union1d(times[abs(times[:, None] - marks).min(axis=1) > INSTANT / 2], [0.0, *marks])
    rows, failure = [np.concatenate([ss.dae.xy, ss.dae.b])[columns]], None
    with progress_bar("simulating in ANDES", len(times) - 1) as bar, session.quiet():
        simulation.prepare(ss)
        for start, end in zip(times, times[1:], strict=False):
            if trips and start == at:
                for element in trips:
                    outages.take_out(ss, element)
                ss.TDS._last_switch_t, ss.TDS.last_converged = at, False  # so that it renews its Jacobian
            if not _advance(ss, start, end, HALVINGS):
                failure = _failure(ss)
                break
            ss.b_update(ss.exist.pflow_tds)
            rows.append(np.concatenate([ss.dae.xy, ss.dae.b])[columns])
            bar.update()
    machines = {
        names[session.places(ss, model.delta)[k]].partition(" ")[2]: (session.label(model, k), model.M.v[k])
        for model in session.models(ss)
        if model.group == "SynGen"
        for k in np.flatnonzero(model.ue.v).tolist()
    }
    return Traces(times[: len(rows)], tuple(names[k] for k in columns), np.array(rows), failure, machines)


def _columns(ss: andes.System, everything: bool) -> list[int]:
    """Places among the states, the algebraic variables and then ANDES's observables."""
    offsets = {"x": 0, "y": ss.dae.n, "b": ss.dae.n + ss.dae.m}
    columns: list[int] = []
    for model in sorted(session.models(ss), key=lambda model: model is not ss.Bus):
        variables = {**model.cache.vars_int, **model.observables}
        for name in variables if everything else CHANNELS.get(model.group, ()):
            if name in variables:
                columns += list(offsets[variables[name].v_code] + variables[name].a[model.ue.v > 0])
    return columns


def _advance(ss: andes.System, start: float, end: float, halvings: int) -> bool:
    """One trapezoidal step, or shorter ones if it does not converge."""
    ss.TDS.h = end - start
    ss.TDS.chatter = False  # left set, ANDES would accept every later step after one iteration
    simulation.forget_mismatch(ss)
    ss.dae.set_t(end)
    if ss.TDS.itm_step():
        return True
    ss.dae.set_t(start)
    middle = (start + end) / 2
    return (
        halvings > 0 and _advance(ss, start, middle, halvings - 1) and _advance(ss, middle, end, halvings - 1)
    )


def _failure(ss: andes.System) -> str:
    voltages = np.where(ss.Bus.ue.v > 0, ss.Bus.v.v, np.inf)
    lowest = int(np.argmin(voltages))
    return (
        f"The simulation finds no solution after t = {float(ss.dae.t):.4g} s, when the lowest voltage is "
        f"{voltages[lowest]:.2f} p.u., at bus {ss.Bus.idx.v[lowest]}. The grid may have lost synchronism or "
        "voltage, as it does sooner with loads of constant power. If not, try a shorter --step."
    )
