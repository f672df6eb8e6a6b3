"""Which of the method's assumptions hold for a system, with the numbers."""

import textwrap
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from isostable.amplitude.oscillation import find_oscillation
from isostable.dynamics.system import System
from isostable.errors import AssumptionError, ConvergenceError, StableEquilibriumError
from isostable.manifold.reduce import choose
from isostable.numerics.progress import working
from isostable.numerics.text import printable
from isostable.orbit.equilibrium import Equilibrium, check_spectrum, linearize, listed
from isostable.orbit.normal_form import cubic_coefficient
from isostable.orbit.settling import can_simulate

_STEPS = ("equilibrium", "unstable pair", "attracting cycle", "spectral gap")
LOST_IN_ROUNDING = -18  # the logarithm of a ratio of two multipliers


@dataclass(frozen=True)
class Check:
    """One assumption. `holds` is None if an earlier failure left it untested."""

    name: str
    holds: bool | None
    detail: str


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `diagnose` found. Print it for a report. A number that could not be found is None.

    Attributes
    ----------
    checks
        The four assumptions, in order: an equilibrium, one unstable pair, an attracting cycle, and a real
        radial mode that is slower than all others. Each has ``name``, ``holds`` and ``detail``. Only the
        exact constructions need the last.
    method, reason
        The construction that `reduce` will use, and why. With ``"trajectories"`` it may yet go on to the
        harmonic balance, since only running Algorithm 1 shows whether that converges.
    stable
        Whether every mode decays. That is good news, though it leaves `reduce` nothing to do.
    unstable
        The eigenvalues with a positive real part.
    distance_from_hopf
        α/β of the rightmost pair, which is zero at a Hopf point.
    cubic_coefficient
        c in the normal form ``q' = λ_u q + c|q|²q`` of the rightmost pair, with ``‖v_u‖ = 1``.
    period, kappa
        Of the cycle. κ is None unless the last assumption holds.
    spectral_gap
        The decay rate of the next Floquet mode over that of the radial one. None for two states.
    """

    name: str
    checks: tuple[Check, ...]
    unstable: tuple[complex, ...] = ()
    distance_from_hopf: float | None = None
    cubic_coefficient: complex | None = None
    period: float | None = None
    kappa: float | None = None
    spectral_gap: float | None = None
    method: str | None = None
    reason: str | None = None
    stable: bool = False

    @property
    def ok(self) -> bool:
        """Whether the assumptions of some construction hold, so that `reduce` accepts the system."""
        return self.method is not None

    @property
    def supercritical(self) -> bool | None:
        """Whether Re c < 0, so that growth slows with amplitude. It is the Hopf point's kind if α is small.

        The method does not need it, but without it any cycle is a large one. None if c is unknown or zero.
        """
        c = self.cubic_coefficient
        return None if c is None or abs(c.real) <= 1e-10 * abs(c) else c.real < 0

    def to_dict(self) -> dict[str, Any]:
        """The same, for JSON; a complex number is a pair."""
        c = self.cubic_coefficient
        return asdict(self) | {
            "ok": self.ok,
            "supercritical": self.supercritical,
            "unstable": [[value.real, value.imag] for value in self.unstable],
            "cubic_coefficient": None if c is None else [c.real, c.imag],
        }

    @printable
    def __repr__(self) -> str:
        marks = {True: "yes", False: "NO", None: "-"}
        names = [check.name.replace("attracting cycle", "stable limit cycle") for check in self.checks]
        rows = [(name, marks[c.holds], c.detail) for name, c in zip(names, self.checks, strict=True)]
        if self.cubic_coefficient:  # zero if f is linear up to a limiter
            kind = {True: "supercritical", False: "subcritical", None: "degenerate"}
            detail = f"{kind[self.supercritical]} (cubic coefficient {self.cubic_coefficient:.4g})"
            c, distance = self.cubic_coefficient, self.distance_from_hopf or 0.0
            if abs(c.real) < 10 * abs(c * distance):
                detail += f". At α/β = {distance:.2g} this is only a guide; a Hopf search decides"
            rows.insert(2, ("Hopf point", "", detail))
        verdict = "the assumptions hold" if self.ok else "an assumption fails"
        if self.stable:
            verdict, rows = "stable, so there is no sustained oscillation to reduce", rows[:1]
            rows.append(("stable", "yes", self.checks[1].detail))
        if self.method:
            rows.append(("construction", "", f'method="{self.method}". {self.reason}'))
            verdict = verdict if self.checks[-1].holds else "the assumptions of harmonic balance hold"
        lines = [f"{self.name}: {verdict}"]
        for name, mark, detail in rows:
            lines += textwrap.wrap(
                detail, 88, initial_indent=f"  {name:<20}{mark:<5}", subsequent_indent=" " * 27
            )
        return "\n".join(lines)


def _modes(system: System, equilibrium: Equilibrium) -> dict[str, Any]:
    values = equilibrium.eigenvalues
    found: dict[str, Any] = {"unstable": tuple(map(complex, values[values.real > 0]))}
    if values[0].imag > 1e-6 * abs(values[0]) and abs(values).min() > 1e-7 * abs(values[0]):
        c = cubic_coefficient(system, equilibrium) if can_simulate(system) else np.nan  # slow to compile
        found["distance_from_hopf"] = float(values[0].real / values[0].imag)
        found["cubic_coefficient"] = c if np.isfinite(c) else None
    return found


@working("Diagnosing")
def diagnose(system: System) -> Diagnosis:
    """Test the method's assumptions one by one. A broken one is reported, not raised.

    Examples
    --------
    >>> import isostable as iso
    >>> system = iso.System(lambda x, u: [x[1], 0.2 * (1 - x[0] ** 2) * x[1] - x[0] + u[0]], [0.0, 0.0])
    >>> found = iso.diagnose(system)
    >>> found.ok, found.method
    (True, 'spectral')
    """
    if not isinstance(system, System):
        raise TypeError(
            f"diagnose takes a System, not {type(system).__name__}: pass System(f, x_guess) or case.system."
        )
    details: list[str] = []
    found: dict[str, Any] = {}
    failure, unit = [], system.time_unit or "time unit"
    try:
        equilibrium = linearize(system)
        details.append(
            f"x = {np.array2string(equilibrium.state, precision=4, suppress_small=True, threshold=6)}"
        )
        found |= _modes(system, equilibrium)
        check_spectrum(equilibrium)
        rest = equilibrium.eigenvalues[2:]
        details.append(
            f"{listed(equilibrium.eigenvalues[:2])} /{unit}" + f"; then {listed(rest, 2)}" * bool(len(rest))
        )
        oscillation = find_oscillation(system, equilibrium)
        cycle = oscillation.cycle
        found["period"] = cycle.period
        details.append(f"period {cycle.period:.7g} {unit}")
        found["method"], found["reason"] = choose(oscillation)
        if cycle.obstacle:
            failure = [Check(_STEPS[-1], False, cycle.obstacle)]
        else:
            found["kappa"], others = cycle.kappa, "there is no other mode"
            if system.n_states > 2:
                gap = found["spectral_gap"] = float(cycle.exponents[1].real / cycle.kappa)
                sure = (cycle.exponents[1].real - cycle.kappa) * cycle.period > LOST_IN_ROUNDING
                others = f"the next mode decays {'over ' * (not sure)}{gap:.3g} times as fast"
            details.append(f"κ = {cycle.kappa:.6g} /{unit}; {others}")
    except (AssumptionError, ConvergenceError) as error:
        failure = [Check(_STEPS[len(details)], False, str(error))]
        found["stable"] = isinstance(error, StableEquilibriumError)
    checks = [Check(name, True, detail) for name, detail in zip(_STEPS, details, strict=False)] + failure
    checks += [Check(name, None, "not tested") for name in _STEPS[len(checks) :]]
    return Diagnosis(system.name, tuple(checks), **found)
