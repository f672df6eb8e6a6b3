"""Where a parameter costs the equilibrium its stability, and the cycles that are born there."""

import functools
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from isostable.amplitude.oscillation import find_cycle
from isostable.dynamics.system import System
from isostable.errors import AssumptionError, ConvergenceError
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.progress import progress_bar, showing, unhurried, working
from isostable.numerics.text import printable
from isostable.orbit.equilibrium import Equilibrium, check_spectrum, linearize
from isostable.orbit.normal_form import cubic_coefficient
from isostable.power import Case, rereading
from isostable.power.engine.system import Grid
from isostable.power.psse.raw import TABLES

COLUMNS = ["value", "alpha", "beta", "swing", "predicted", "period", "exponent", "note"]
MAX_POINTS = 1000  # far more than a figure can show
RANGE_STEPS = 32  # across a given range; a window of instability within one step is missed
FACTOR, FACTOR_STEPS = 16.0, 24  # how far to search on each side of the case's own value, and in what steps
ON_AXIS = 1e-6  # the largest |α|/β at a true crossing; a jump of the equilibrium leaves more
OVERSHOOT = 1.5  # the branch goes this many times as far as the case's own value, which then lies well inside
LEAST_REACH, MOST_REACH = 0.05, 0.95  # as shares of the Hopf value; the second keeps the parameter's sign
STABLE_SIDE = (-0.3, -0.15, -0.04)  # shares of the reach: enough to draw α, or an unstable cycle, there

Build = Callable[[float], tuple[System, Equilibrium]]


@dataclass(frozen=True, eq=False, repr=False)
class HopfPoint:
    """A Hopf point in one parameter. Print it for a report.

    Attributes
    ----------
    key, value, frequency
        The parameter, its value at the Hopf point, and the pair's frequency β there (rad per unit of time).
    slope
        dα/d(parameter). The equilibrium is unstable above `value` if it is positive.
    cubic_coefficient
        c in the normal form ``q' = λ_u q + c|q|²q``, with ``‖v_u‖ = 1``.
    state, unit, time_unit
        The state whose oscillation the branch reports, its unit, and the unit of time.
    branch
        One row for each parameter value on both sides: ``value``; ``alpha`` and ``beta`` of the rightmost
        eigenvalue, or of the crossing pair where all decay; ``swing`` (peak to peak), ``period`` and
        slowest Floquet ``exponent`` of the stable limit cycle; the swing ``predicted`` by the normal form, of
        an unstable cycle if the point is subcritical; and a ``note`` where no cycle was found.
    """

    key: str
    value: float
    frequency: float
    slope: float
    cubic_coefficient: complex
    state: str
    unit: str
    time_unit: str
    branch: pd.DataFrame

    @property
    def supercritical(self) -> bool:
        """Whether a small stable cycle is born here."""
        return self.cubic_coefficient.real < 0

    def to_dict(self) -> dict[str, Any]:
        """The same, for JSON; what is missing is None."""
        c = self.cubic_coefficient
        rows = self.branch.astype(object).where(self.branch.notna(), None).to_dict("records")
        return vars(self) | {
            "supercritical": self.supercritical,
            "cubic_coefficient": [c.real, c.imag],
            "branch": rows,
        }

    @printable
    def __repr__(self) -> str:
        kind = (
            "supercritical: a stable cycle is born"
            if self.supercritical
            else "subcritical: no small stable cycle is born"
        )
        table = self.branch.drop(columns="note").to_string(
            index=False, na_rep="-", float_format="{:.6g}".format
        )
        unit = self.time_unit or "time unit"
        within = f", in {self.unit}" * bool(self.unit)
        hertz = f" ({self.frequency / (2 * np.pi):.4g} Hz)" * (unit == "s")
        notes = self.branch[self.branch.note != ""].head(1)
        return "\n".join(
            [
                f"Stability is lost {'above' if self.slope > 0 else 'below'} {self.key} = {self.value:.7g}, "
                f"at {self.frequency:.6g} rad/{unit}{hertz}.",
                f"The Hopf point is {kind} (cubic coefficient {self.cubic_coefficient:.4g}).",
                f"swing and predicted are the peak to peak of {self.state}{within}.",
                f"alpha and exponent are in 1/{unit}, beta in rad/{unit}, and period in {unit}.\n",
                table,
                *("\n" + textwrap.fill(f"At {row.value:.6g}: {row.note}", 100) for row in notes.itertuples()),
            ]
        )


def _walks(key: str, own: object, between: tuple[float, float] | None) -> list[Array]:
    """The values to try: across the range, or up and down from the case's `own` value in growing steps."""
    if between is not None:
        if np.shape(between) != (2,) or not np.isfinite(between).all() or between[0] == between[1]:
            raise ValueError(f"The range must be two different finite numbers, not {between!r}.")
        return [np.linspace(*between, RANGE_STEPS + 1)]
    if isinstance(own, float) and own:
        return [own * FACTOR ** (side * np.linspace(0, 1, FACTOR_STEPS + 1) ** 2) for side in (1, -1)]
    raise ValueError(
        f"{key} has no single real value, other than zero, to start from. Give the range to search: "
        "`between=(low, high)`, or `--between LOW HIGH`."
    )


def _bracket(alpha: Callable[[float], float], values: list[Array], key: str) -> tuple[float, float]:
    """The first change of sign along either walk. A walk ends where the system has no equilibrium."""
    seen, walks = [values[0][0]], list(values)
    sign = alpha(seen[0]) > 0
    for i in range(1, len(values[0])):
        for k, walk in enumerate(walks):
            if i < len(walk):
                try:
                    if (alpha(walk[i]) > 0) != sign:
                        return walk[i - 1], walk[i]
                    seen.append(walk[i])
                except (ValueError, ConvergenceError):
                    walks[k] = walk[:i]
    raise AssumptionError(
        f"The equilibrium is {'unstable' if sign else 'stable'} for every {key} tried, from {min(seen):.4g} "
        f"to {max(seen):.4g}{', beyond which there is none' * any(len(w) < len(values[0]) for w in walks)}. "
        "Give another range, or vary another parameter."
    )


def _crossing(build: Build, walks: list[Array], key: str) -> tuple[float, float]:
    """The value at which the leading pair crosses the imaginary axis, and dα/d(value) there."""

    def alpha(value: float) -> float:
        return build(value)[1].unstable_eigenvalue.real

    low, high = _bracket(alpha, walks, key)
    value = brentq(alpha, low, high, xtol=1e-11 * abs(high - low))
    pole = build(value)[1].unstable_eigenvalue
    if not abs(pole.real) < ON_AXIS * pole.imag:
        raise AssumptionError(
            f"Stability is lost at {key} = {value:.6g}, but not at a Hopf point: a real eigenvalue crosses "
            "zero there, or the equilibrium jumps. No oscillation is born; vary another parameter."
        )
    step = 1e-4 * abs(high - low)  # of a central difference
    above, below = (_nearest(build(value + side * step)[1], pole) for side in (1, -1))
    return value, (above - below).real / (2 * step)


def _nearest(equilibrium: Equilibrium, pole: complex) -> complex:
    return complex(equilibrium.eigenvalues[abs(equilibrium.eigenvalues - pole).argmin()])


def _offsets(
    hopf: float, slope: float, own: float, between: tuple[float, float] | None, points: int
) -> Array:
    """The branch's values, less the Hopf value. They crowd near it, where the cycle grows fastest."""
    unstable_side = np.sign(slope)
    ends = between or (hopf + OVERSHOOT * (own - hopf), hopf + LEAST_REACH * unstable_side * abs(hopf))
    reach = unstable_side * max((end - hopf) * unstable_side for end in ends)
    if between is None and reach * hopf < -MOST_REACH * hopf**2:
        reach = -MOST_REACH * hopf
    return reach * np.append(STABLE_SIDE, np.linspace(0, 1, points + 1)[1:] ** 2)


def _row(build: Build, value: float, crossing: complex, shown: int) -> dict[str, float | str]:
    row: dict[str, float | str] = {"value": value, "note": ""}
    try:
        system, equilibrium = build(value)
        grows = equilibrium.unstable_eigenvalue.real > 0
        pole = equilibrium.unstable_eigenvalue if grows else _nearest(equilibrium, crossing)
        row |= {"alpha": pole.real, "beta": pole.imag}
        if grows:
            check_spectrum(equilibrium)
            cycle = find_cycle(system, equilibrium)
            state = cycle.states[:, shown]  # its peaks lie between the nodes, so it is sampled finely
            row["swing"] = np.ptp(fourier.sample(fourier.harmonics(state), 8 * len(state)))
            row |= {"period": cycle.period, "exponent": np.append(cycle.exponents, cycle.kappa)[0].real}
    except (ValueError, ConvergenceError) as error:
        row["note"] = str(error)
    return row


def _family(case: Case | Grid | Callable[[float], System], key: str) -> tuple[Callable[[float], System], Any]:
    """The system at each value, and the case's own value. A function has none."""
    if isinstance(case, Case):
        return lambda value: case.with_overrides({key: value}).system, case.value(key)
    if isinstance(case, Grid):
        own = 0.0
        if key.partition(".")[0] not in TABLES:
            devices, name = rereading.constants(case, key)
            values = {device.values.get(name, 0.0) for device in devices}
            own = float(values.pop()) if len(values) == 1 else 0.0
        return lambda value: rereading.changed(case, {key: value}), own
    return case, 0.0


def find_hopf(
    case: Case | Grid | Callable[[float], System],
    key: str = "parameter",
    *,
    between: tuple[float, float] | None = None,
    points: int = 10,
    progress: bool | None = None,
) -> HopfPoint:
    """Find where stability is lost as one parameter varies, and follow the cycle that is born there.

    Parameters
    ----------
    case, key
        A case and one of its keys, such as ``"inverter.kp"``; a grid from raw and dyr files and a key of its
        ``changes``, such as ``"GFLPLL.Kp"``; or a function from a value to a `System`, and a name for it.
    between
        The range to search. For a case the default is the nearest point within a factor of 16 of its value.
    points
        The number of cycles to find. They reach to the end of `between`, or else half as far again as the
        case's own value.
    progress
        Show a progress bar at once (True), never (False), or after a few seconds (None).
    """
    if not isinstance(points, int) or not 0 <= points <= MAX_POINTS:
        raise ValueError(f"points must be a whole number from 0 to {MAX_POINTS}, not {points!r}.")
    make, own = _family(case, key)
    walks = _walks(key, own, between)

    @functools.lru_cache(4)  # the root finder ends on one of its last few values
    def build(value: float) -> tuple[System, Equilibrium]:
        system = make(float(value))
        return system, linearize(system)

    with unhurried(progress), working("Searching for the Hopf point"):
        value, slope = _crossing(build, walks, key)
        system, equilibrium = build(value)
        c = cubic_coefficient(system, equilibrium)
    offsets = _offsets(value, slope, own, between, points)
    rows, i = [], system.phase_state
    if isinstance(system, Grid):  # it has no state of its own choice
        i = int(abs(equilibrium.left * equilibrium.right).argmax())
    with showing(progress), progress_bar("Branch", len(offsets), "value") as bar:
        for offset in offsets:
            rows.append(_row(build, value + offset, equilibrium.unstable_eigenvalue, i))
            bar.update()
    branch = pd.DataFrame(rows, columns=COLUMNS)
    # The normal form's cycle has |q|² = −α / Re c, and x = 2 Re(q v_u) has the range 4|q||v_u|.
    square = -slope * offsets / c.real
    branch["predicted"] = 4 * abs(equilibrium.right[i]) * np.sqrt(np.where(square > 0, square, np.nan))
    return HopfPoint(
        key=key,
        value=value,
        frequency=equilibrium.unstable_eigenvalue.imag,
        slope=slope,
        cubic_coefficient=c,
        state=system.state_names[i],
        unit=system.state_units[i],
        time_unit=system.time_unit,
        branch=branch.sort_values("value", ignore_index=True),
    )
