"""The state to which a grid settles after a trip, with its set points unchanged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isostable.dynamics.implicit import newton
from isostable.errors import AssumptionError, ConvergenceError
from isostable.power.engine.equations import Equations
from isostable.power.engine.failures import Watch
from isostable.power.engine.frames import angle_frames
from isostable.power.engine.plant import grid_plant
from isostable.power.messages import listing
from isostable.power.outages import Element

SHORTEST, FIRST, LONGEST = 1e-3, 0.1, 1e5  # s; of the steps
STEPS, STILL = 200, 1e-7  # the most steps, and the move that counts as none
OFF_SPEED = 0.1  # p.u.; no machine runs on so far from its nominal speed


def settled(equations: Equations, elements: Sequence[Element]) -> Equations:
    """The equations at rest without these elements. Raises `AssumptionError` if they come to no rest."""
    if isinstance(found := rest_without(equations, elements), str):
        raise AssumptionError(
            f"Without {' and '.join(map(str, elements))} the grid settles nowhere: {found}. Watch that with "
            "`isostable simulate --trip`. For a planned outage, with a new power flow, give --redispatch in "
            "the place of --trip (in Python, redispatch=)."
        )
    return found


def rest_without(equations: Equations, elements: Sequence[Element]) -> Equations | str:
    """The same, or why there is no rest. It is sought by implicit Euler steps that grow without end.

    They follow the slow motion, with its limits and dead bands, and damp every oscillation. So they also
    find a state with a negatively damped mode.
    """
    after = equations.without(elements)
    frames = list(angle_frames(after, after.jacobian(after.start), 1.0 * after.alive))
    plant, model, watch = grid_plant(after, frames=frames), after.model, Watch(after)
    x, step, speeds = after.start, FIRST, after.rotors[2][after.rotors[2] != after.rotors[1]]
    for _ in range(STEPS):
        try:
            x, last = newton(plant, x, step, STILL, [x])[0], x
        except ConvergenceError:
            if (step := step / 4) > SHORTEST:
                continue
        if step <= SHORTEST or watch.low(x[None])[0]:
            return f"its voltage collapses, from a lowest of {watch.lowest(x)}"
        if lost := watch.lost(x[None]):
            return f"these machines lose synchronism: {listing(lost[1])}"
        if abs(x - after.start)[speeds].max(initial=0) > OFF_SPEED:
            return f"nothing holds its frequency, which moves by over {OFF_SPEED:.0%}"
        if step == LONGEST and abs(x - last)[np.append(model.voltages, speeds)].max() < STILL:
            return replace(after, start=x)
        step = min(2 * step, LONGEST)
    return "it does not come to rest"
