"""The paper's comparison of the two laws on a case."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from isostable.control import LinearLaw, ManifoldLaw, Plan, Run, checks, simulate
from isostable.errors import ConvergenceError
from isostable.manifold.model import ReducedModel
from isostable.numerics.progress import progress_bar, showing, unhurried
from isostable.numerics.text import printable
from isostable.power import Case
from isostable.power.engine.system import Grid
from isostable.studies.setting import Setting, of_case, of_grid

LOOPS = ("open", "closed")
PAPER_GAMMA, PAPER_C_THETA = 1.0, 0.4  # the designs that the paper's figures show
HEADINGS = {
    "terminal_distance": "d(Tc)",
    "min_distance": "min d",
    "entry_time": "t5% (s)",
    "effort": "effort",
    "peak_input": "peak u",
    "final_rms": "RMS (rad/s)",
    "final_amplitude": "amplitude",
    "settling_time": "settled (s)",
}


@dataclass(frozen=True, eq=False)
class Design:
    """One law of a comparison, its `plan` (None in closed loop), and its `run` on the full model."""

    law: LinearLaw | ManifoldLaw
    plan: Plan | None
    run: Run

    @property
    def kind(self) -> str:
        """``"linear"`` or ``"manifold"``."""
        return "linear" if isinstance(self.law, LinearLaw) else "manifold"

    @property
    def setting(self) -> tuple[str, float]:
        """The name and the value of the setting that the comparison varies."""
        return ("gamma", self.law.gamma) if isinstance(self.law, LinearLaw) else ("c_theta", self.law.c_theta)

    def to_dict(self) -> dict[str, Any]:
        """The law, the loop, the setting and the metrics, as plain values."""
        loop = "closed" if self.plan is None else "open"
        return {"law": self.kind, "loop": loop, **dict([self.setting]), **self.run.metrics}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`: a `Design` for each γ and each cθ of the `case`, all from one `model`."""

    case: Case | Grid
    model: ReducedModel
    loop: str
    designs: tuple[Design, ...]
    setting: Setting

    def linear(self, gamma: float | None = None) -> Design:
        """The linear design with this γ; by default the one nearest to the paper's, 1."""
        return self._design("linear", gamma, PAPER_GAMMA)

    def manifold(self, c_theta: float | None = None) -> Design:
        """The manifold design with this cθ; by default the one nearest to the paper's, 0.4."""
        return self._design("manifold", c_theta, PAPER_C_THETA)

    def table(self) -> pd.DataFrame:
        """One row of metrics for each design. A time that is never reached is NaN."""
        rows = [design.run.metrics for design in self.designs]
        return pd.DataFrame(rows, [design.law.label for design in self.designs], dtype=float)

    def to_dict(self) -> dict[str, Any]:
        """The whole result as plain values, as ``isostable study --json`` prints it."""
        model, control = self.model, self.setting.control
        pole = model.equilibrium.unstable_eigenvalue
        return {
            "case": self.case.name,
            "states": model.n_states,
            "method": model.method,
            "unstable_eigenvalue": [pole.real, pole.imag],
            "period": float(model.cycle.period),
            "kappa": float(model.cycle.kappa),
            "residual": model.report.residual,
            "inputs": list(model.input_names),
            "limit": list(control.limit),
            "horizon": control.horizon,
            "delta": control.delta,
            "rms_window": self.designs[0].run.window,
            "designs": [design.to_dict() for design in self.designs],
        }

    def _design(self, kind: str, value: float | None, usual: float) -> Design:
        own = [design for design in self.designs if design.kind == kind]
        best = min(own, key=lambda design: abs(design.setting[1] - (usual if value is None else value)))
        if value is not None and not np.isclose(best.setting[1], value):
            tried = ", ".join(f"{design.setting[1]:g}" for design in own)
            raise ValueError(f"The comparison has no {best.setting[0]} = {value:g}, only {tried}.")
        return best

    def _repr_html_(self) -> str:
        table = self.table().rename(index=lambda label: label.replace(" = ", "\xa0=\xa0"), columns=HEADINGS)
        return table.to_html(float_format="{:#.3g}".format, na_rep="never")

    @printable
    def __repr__(self) -> str:
        model, control, run = self.model, self.setting.control, self.designs[0].run
        pole = model.equilibrium.unstable_eigenvalue
        cells = [["design", *HEADINGS.values()]]
        for design in self.designs:
            values = (design.run.metrics[key] for key in HEADINGS)
            name = "{}, {} {:g}".format(design.kind, *design.setting)
            cells.append([name, *("never" if value is None else f"{value:#.3g}" for value in values)])
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        inputs = ", ".join(map("|{}| <= {:g}".format, model.input_names, control.limit))
        settled = sum(design.run.settling_time is not None for design in self.designs)
        loop = "Open-loop replay" if self.loop == "open" else "State feedback"
        return "\n".join(
            [
                f"{self.case.name}: {settled} of {len(self.designs)} designs bring the amplitude under 5% "
                f"within {control.horizon:g} s.",
                f"{model.n_states} states reduced to 2 by the {model.method} method "
                f"(residual {model.report.residual:.0e})",
                f"unstable pair {pole.real:.5g} +- {pole.imag:.6g}i /s, period {model.cycle.period:.6g} s, "
                f"kappa {model.cycle.kappa:.5g} /s",
                f"{loop} on the full model for {control.horizon:g} s, with {inputs} p.u.",
                "",
                *("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in cells),
                "",
                "d: distance from the equilibrium, about 1 on the cycle.  t5%: first time with d <= 0.05.",
                f"effort: integral of u^2 (p.u.^2 s).  RMS: of {self.setting.device}'s frequency "
                f"in the last {run.window:.3g} s.",
                "amplitude: of the final oscillation, 1 on the cycle.  settled: from when it stays <= 0.05.",
            ]
        )


def compare(
    case: Case | Grid,
    *,
    loop: str = "open",
    method: str = "auto",
    model: ReducedModel | None = None,
    input: str | None = None,
    limit: float | None = None,
    control: Mapping[str, object] | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run the linear law at each γ and the manifold law at each cθ of a case, from phase zero of its cycle.

    Parameters
    ----------
    case
        A `Case`, whose ``control`` settings give the limits, the horizon, δ and the values to compare; or
        a grid from `load_grid`.
    loop
        ``"open"`` replays each law's planned waveform, as the paper does. ``"closed"`` is state feedback.
    method
        The construction, as for `reduce`.
    model
        The design model, if you have it already. It may come from a case with other parameters.
    input, limit, control
        For a grid, the set point to drive, its bound, and the keys of a case file's ``[control]`` table. By
        default the input is at the plant that oscillates most, its bound is twice the least that works, and
        the horizon and γ are the paper's, scaled to the oscillation's period.
    progress
        Show a progress bar at once (True), never (False), or after a few seconds (None).
    """
    if not isinstance(case, Case | Grid):
        raise TypeError(f"compare takes a Case or a grid, not a {type(case).__name__}: call load_case.")
    if loop not in LOOPS:
        raise ValueError(f"loop must be 'open' or 'closed', not {loop!r}.")
    if isinstance(case, Case) and (input or limit is not None or control):
        raise ValueError(
            "A case file holds its own input, limit and control settings. Change them with --set."
        )
    with unhurried(progress):
        if isinstance(case, Case):
            setting = of_case(case, model, method)
        else:
            setting = of_grid(case, model, method, input, limit, control or {})
    model, given = setting.model, setting.control
    laws: list[LinearLaw | ManifoldLaw] = [LinearLaw(model, given.limit, gamma=g) for g in given.gamma]
    laws += [ManifoldLaw(model, given.limit, c_theta=c, delta=given.delta) for c in given.c_theta]
    checks.duration(model, given.horizon)
    designs = []
    with showing(progress), progress_bar("designs", len(laws), "design") as bar:
        for law in laws:
            try:
                plan = law.plan(given.horizon) if loop == "open" else None
                designs.append(Design(law, plan, simulate(setting.system, plan or law, given.horizon)))
            except ConvergenceError as error:
                raise ConvergenceError(f"{law.label}: {error}") from None
            bar.update()
    return Comparison(case, model, loop, tuple(designs), setting)
