"""What `quench` returns."""

from dataclasses import dataclass

import numpy as np

from isostable.amplitude.curve import Crossing, Curve
from isostable.control.laws.modal import ModalFeedback
from isostable.control.laws.stabiliser import Stabiliser
from isostable.control.simulation.run import Run
from isostable.design.tuning.design import finite
from isostable.manifold.model import ReducedModel
from isostable.numerics.compiling import Array
from isostable.numerics.names import placed
from isostable.numerics.text import aligned, printable
from isostable.orbit.ends import Ends

BASES = {
    "simulation": "bracketed to 3% by runs",
    "rough": "bracketed to 10% by runs",
    "averages": "by averages over a period, since the growth is too slow for runs",
    "bound": "only an upper bound: no run was seen to fail just below it",
}


def described(mode: complex, time_unit: str) -> str:
    """An eigenvalue, with its frequency if time is in seconds, and its damping ratio."""
    if not mode.imag:
        return f"{mode.real:.4g}"
    hertz = f"{mode.imag / (2 * np.pi):.3g} Hz, " * (time_unit == "s")
    return f"{mode.real:.4g} ± {mode.imag:.4g}i ({hertz}damping {-mode.real / abs(mode):.1%})"


def least_damped(modes: Array) -> list[complex]:
    """One of each pair of modes, by ascending damping ratio."""
    return sorted(map(complex, modes[modes.imag >= 0]), key=lambda mode: (np.angle(mode), -mode.real))


@dataclass(frozen=True, eq=False)
class Outer:
    """A `cycle` beyond the one that was quenched: whether it `survives`, and the law's `least_limit`."""

    cycle: Crossing
    survives: bool
    least_limit: float

    def __str__(self) -> str:
        size, least = self.cycle.amplitude, self.least_limit
        needs = f"It needs a limit of at least {least:.3g}" if least < np.inf else "No limit serves this law"
        fate = "SURVIVES this limit" if self.survives else "is quenched too"
        return (
            f"one with an amplitude of {size:.4g} {fate}. {needs}."
            + f" To design for it, give {size:.4g} as the start." * self.survives
        )


@dataclass(frozen=True, eq=False, repr=False)
class Quench:
    """A feedback law, the actuator that it needs, and its run on the full model. Print it for the verdict.

    Attributes
    ----------
    model, law
        The reduced model, and a `control.ModalFeedback` or a `control.Stabiliser`. With a target, a swing or
        a start the model has only its names, its ``equilibrium``, and as its ``cycle`` the largest motion.
    curve, target
        The mode's `Curve` with no input, up to the amplitude that is damped; and the ratio to keep, or None.
    limit
        The bound on each input that the law uses.
    predicted_limit
        What the curve says those inputs need with the best timing, as in `control.smallest_limit`.
    least_limit
        The least limit with which this law brings the full model to rest from every amplitude up to the
        cycle, with the slow states settled there or at rest; or keeps the target. It is inf if none does.
    basis, hardest_start
        How `least_limit` was found, and the start that sets it. ``"simulation"`` brackets it to 3%, and on a
        large grid ``"rough"`` does to 10%. It is from the curve's ``"averages"`` if the oscillation takes
        over 1,000 periods to grow by a factor of e, and only a ``"bound"`` from above if the runs below it
        were lost by the integrator, or were still creeping down when they ended.
    ranking
        The limit that each input would need alone, by the curve, best first.
    run
        The full model under the law, from phase zero of the cycle. Its ``amplitude`` and ``settling_time``
        judge every variable, each against its own amplitude.
    reason
        Why the oscillation survives that run, or None if it does not.
    modes
        Every eigenvalue of the equilibrium under the law, by descending real part.
    delay_margin
        The delay that a stabiliser tolerates at small amplitude. None for state feedback.
    outer
        The attracting cycles further out. Each has ``cycle``, ``survives`` and ``least_limit``.
    notes
        What else a reader should know, such as why the least limit is far from the predicted one.
    """

    model: Ends
    curve: Curve
    target: float | None
    law: ModalFeedback | Stabiliser
    limit: float
    predicted_limit: float
    least_limit: float
    basis: str
    hardest_start: str
    ranking: dict[str, float]
    run: Run
    reason: str | None
    modes: Array
    delay_margin: float | None
    outer: tuple[Outer, ...]
    notes: tuple[str, ...]

    @property
    def quenched(self) -> bool:
        """Whether the run ends at the equilibrium, with under 5% of every amplitude, and keeps any target."""
        return self.reason is None

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the inputs that the law uses."""
        return tuple(self.model.input_names[j] for j in np.flatnonzero(self.law.limit))

    def to_dict(self) -> dict[str, object]:
        """The figures, for JSON. A complex number is a pair, and a missing or infinite one is None."""
        pole, weakest = self.model.equilibrium.unstable_eigenvalue, least_damped(self.modes)[0]
        return {
            "case": self.model.name,
            "states": self.model.n_states,
            "method": self.model.method,
            "unstable_eigenvalue": [pole.real, pole.imag],
            "period": self.model.cycle.period,
            "inputs": list(self.inputs),
            "signal": self.law.signal if isinstance(self.law, Stabiliser) else None,
            "stabiliser": self.law.to_dict() if isinstance(self.law, Stabiliser) else None,
            "predicted_limit": finite(self.predicted_limit),
            "least_limit": finite(self.least_limit),
            "basis": self.basis,
            "hardest_start": self.hardest_start or None,
            "limit": self.limit,
            "least_damped_mode": [weakest.real, weakest.imag],
            "delay_margin": self.delay_margin,
            "horizon": float(self.run.time[-1]),
            "settling_time": self.run.settling_time if self.quenched else None,
            "final_amplitude": self.run.final_amplitude,
            "quenched": self.quenched,
            "reason": self.reason,
            "target": self.target,
            "swing": float(self.curve.amplitude[-1]),
            "swing_signal": self.curve.signal,
            "outer_cycles": [
                {"amplitude": o.cycle.amplitude, "survives": o.survives, "least_limit": finite(o.least_limit)}
                for o in self.outer
            ],
            "notes": list(self.notes),
        }

    def _subject(self, unit: str) -> list[tuple[str, str]]:
        curve, pole, period = self.curve, described(self.curve.eigenvalue, unit), self.model.cycle.period
        size = (
            f"an amplitude of {curve.sized(curve.amplitude[-1])} in {placed(curve.variables, curve.signal)}"
        )
        if isinstance(self.model, ReducedModel):
            return [("oscillation", f"grows from {pole} to {size}, with a period of {period:.5g} {unit}")]
        aim = f"{100 * self.target:g}% damping up to" if self.target else "to come to rest from"
        least = (
            f"{pole}; with no input, its least damping up to that amplitude is {curve.ratio.min() + 0:.2%}"
        )
        return [("aim", f"{aim} {size}"), ("mode", least)]

    def _rows(self) -> list[tuple[str, str]]:
        model, run, unit = self.model, self.run, self.model.time_unit or "time units"
        basis = BASES[self.basis] + f"; the hardest start is {self.hardest_start}" * bool(self.hardest_start)
        settled = f"the residual amplitude is under 5% after {run.settling_time or 0:.3g} {unit}, and "
        settled *= self.quenched and run.settling_time is not None
        rows = [("why", self.reason)] if self.reason else []
        force = f" {run.plant.input_units[self.law.limit.argmax()]}".rstrip()
        least = f"{self.least_limit:.3g}{force}, {basis}" if self.least_limit < np.inf else "none found"
        source = "harmonic balance" if model.method == "rings" else "the exact reduced model"
        rows += [
            *self._subject(unit),
            *(("outer cycle", str(outer)) for outer in self.outer),
            ("input", ", ".join(placed(model.input_names, name) for name in self.inputs)),
            ("predicted limit", f"{self.predicted_limit:.3g}{force}, from {source}"),
            ("least limit", least),
            ("limit", f"{self.limit:.3g}{force}"),
            ("run", f"{run.label}: {settled}{run.final_amplitude:.1%} is left at {run.time[-1]:.3g} {unit}"),
            (
                "closed loop",
                f"every mode decays; the least damped is {described(least_damped(self.modes)[0], unit)}",
            ),
        ]
        if self.delay_margin is not None:
            rows.append(("delay margin", f"{self.delay_margin:.3g} {unit}, at small amplitude"))
        return rows + [("note", note) for note in self.notes]

    @printable
    def __repr__(self) -> str:
        verdict = "is quenched" if self.quenched else "is NOT quenched"
        verdict += ", but an outer cycle survives" * any(outer.survives for outer in self.outer)
        if self.target:
            verdict += ", and the target is met" if self.quenched else " as fast as the target asks"
        lines = [f"{self.model.name}: the oscillation {verdict}", *aligned(self._rows())]
        if self.quenched and isinstance(self.law, Stabiliser):  # a failed design is not offered for use
            lines.append(repr(self.law))
        return "\n".join(lines)
