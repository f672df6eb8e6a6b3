"""The constants of a dyr file that move a grid's modes most."""

from __future__ import annotations

from typing import TYPE_CHECKING

from isostable.analysis.mode import Modes
from isostable.numerics.progress import working

if TYPE_CHECKING:
    from isostable.power.engine.sensitivity import Lever


@working("Finding the constants that matter")
def find_constants(grid: object, modes: Modes, target: float, number: int | None) -> dict[int, list[Lever]]:
    """Those of the mode `number`, from 1; or else of the first, and of up to two more under the target.

    Only a grid of standard models has any.
    """
    from isostable.power.engine.sensitivity import levers
    from isostable.power.engine.system import Grid

    if not isinstance(grid, Grid):
        return {}
    under = [k for k, mode in enumerate(modes[:3], 1) if k == 1 or mode.ratio < target]
    numbers = [number] if number else under
    return dict(zip(numbers, levers(grid, [modes[k - 1] for k in numbers]), strict=True))


def constants_text(modes: Modes, number: int, found: list[Lever]) -> str:
    oscillates = bool(modes[number - 1].frequency)
    measure = "damping, in percentage points" if oscillates else "growth rate, in 1/s"
    lines = [f"What 10% more of a constant adds to mode {number}'s {measure}"]
    for lever in found:
        change = 100 * lever.ratio if oscillates else lever.eigenvalue.real
        setting = f"{lever.name} = {lever.value:g}" + " (which is 2H)" * lever.name.endswith(".M")
        lines.append(f"  {change:<+10.2g}{setting}")
    return "\n".join(lines)
