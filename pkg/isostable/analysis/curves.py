"""The curves of a system's least damped modes, as one report."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from isostable.amplitude.balanced import curve_of
from isostable.amplitude.basin import with_runs
from isostable.amplitude.curve import Curve
from isostable.analysis.mode import VISIBLE, hertz, shares
from isostable.dynamics.system import System
from isostable.errors import ConvergenceError
from isostable.numerics.names import placed
from isostable.numerics.text import WIDTH, aligned
from isostable.orbit.equilibrium import is_too_large, listed
from isostable.orbit.modes import device_shares, find_modes, instability, unstable

MODES = 3  # by default, unless the grid is so large that each takes minutes
HEAVY = 0.3  # a further mode with a larger damping ratio dies in one period, and is left out by default


def find_curves(
    system: System, frequency: float | None, signal: int | str | None, swing: float | None, count: int | None
) -> tuple[list[Curve], list[str]]:
    """The curve of each of `count` modes that has one, and notices of the others. It fails if none has."""
    if signal is not None:
        system.index(signal)
    modes = find_modes(system, frequency, count or (1 if frequency or is_too_large(system) else MODES))
    curves, failures, notices = list[Curve](), list[Exception](), list(modes[0].notes)
    for mode in modes:
        if curves and not count and -np.cos(np.angle(mode.unstable_eigenvalue)) > HEAVY:
            break
        try:
            curves.append(with_runs(curve_of(system, mode, signal, swing), swing))
        except (ValueError, ConvergenceError) as error:
            failures.append(error)
            notices.append(f"The mode {listed([mode.unstable_eigenvalue])} has no curve. {error}")
    if not curves:
        raise type(failures[0])(f"{instability(unstable(system, modes[0]))} {failures[0]}".lstrip())
    return curves, notices


def _mode(curve: Curve) -> str:
    return f"mode at {curve.frequency[0]:.4g} {hertz(curve.time_unit)}"


@dataclass(frozen=True, eq=False)
class Curves:
    """The `curves` of the system `name`. `device_of` gives the device of each of its variables."""

    name: str
    curves: Sequence[Curve]
    notices: Sequence[str]
    device_of: Callable[[str], str]

    def participation(self, curve: Curve) -> dict[str, float]:
        assert curve.mode is not None
        found = device_shares(curve.mode, curve.variables, self.device_of)
        return {name: share for name, share in found.items() if share >= VISIBLE}

    def verdict(self) -> str:
        """The finding for all the modes together."""
        first = self.curves[0]
        if first.unstable:
            return first.instability
        limits = [
            f"{c.sized(c.threshold)} in {placed(c.variables, c.signal)}, for the {_mode(c)}"
            for c in self.curves
            if c.threshold is not None
        ]
        found = "but there is no return from an amplitude of " + "; or of ".join(limits)
        if not limits:
            found = "and no amplitude was found from which there is no return"
        lost = f" After the fault: {first.fault.failure}" if first.fault and first.fault.failure else ""
        return f"{self.name}: stable for small oscillations, {found}.{lost}"

    def __str__(self) -> str:
        texts = [textwrap.wrap(self.verdict(), WIDTH)]
        for curve in self.curves:
            title = f"The {_mode(curve)}, with amplitudes of {placed(curve.variables, curve.signal)}"
            rows = [
                ("verdict", curve.verdict.removeprefix(curve.instability).strip()),
                ("eigenvalue", f"{listed([curve.eigenvalue])} /{curve.time_unit or 'unit of time'}"),
                ("participation", shares(self.participation(curve), 4)),
            ]
            texts.append([title, *aligned(rows + curve.rows())])
        if self.notices:
            texts.append([f"About {self.name}", *aligned([("notice", text) for text in self.notices])])
        return "\n\n".join(map("\n".join, texts))

    def to_dict(self) -> dict[str, Any]:
        """The same, for JSON."""
        growing = [
            {"eigenvalue": [mode.eigenvalue.real, mode.eigenvalue.imag], "device": mode.device or None}
            for mode in self.curves[0].unstable
        ]
        entries = [curve.to_dict() | {"participation": self.participation(curve)} for curve in self.curves]
        return {"stable": not growing, "unstable": growing, "curves": entries, "notices": list(self.notices)}
