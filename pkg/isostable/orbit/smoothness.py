"""Whether f, or its derivative, jumps along a closed loop."""

from collections.abc import Callable

import numpy as np

from isostable.dynamics.frame import Frame
from isostable.numerics import fourier
from isostable.numerics.compiling import Array

GRIDS = (1024, 16384)  # what still looks like a jump on the finer grid is one, for every purpose here
JUMP = 0.4  # second differences over one step and four are as 1 or 1/2 at a jump, and 1/4 or less otherwise
POLE = 20  # on the finer grid, 1/x exceeds its 99th percentile by 80 times or more, and a jump hardly at all
NEGLIGIBLE = 1e-3  # of the oscillation's own rate


def _jumping(frame: Frame, loop: Array, function: Callable[[Array], Array]) -> list[str]:
    """The rows of `function` that jump."""
    c = fourier.harmonics(loop)
    for count in GRIDS:
        values = function(frame.to_state(fourier.sample(c, count))) / frame.scale
        fine, coarse = (
            abs(np.roll(values, k, axis=0) - 2 * values + np.roll(values, -k, axis=0)).max(axis=0)
            for k in (1, 4)
        )
        jumps = (fine > JUMP * coarse) & (
            fine > NEGLIGIBLE * (frame.rate + NEGLIGIBLE * abs(values).max(axis=0))
        )
        if not jumps.any():
            break
    return [frame.system.state_names[row] for row in np.flatnonzero(jumps)]


def switch(frame: Frame, loop: Array) -> str | None:
    """A variable whose rate jumps on the scaled `loop`, as that of an integrator does at its bound."""
    return next(iter(_jumping(frame, loop, frame.system.field)), None)


def is_singular(frame: Frame, loop: Array, name: str) -> bool:
    """Whether the rate that `switch` has named leaves every bound there, as 1/x does."""
    states = frame.to_state(fourier.sample(fourier.harmonics(loop), GRIDS[-1]))
    rate = abs(frame.system.field(states)[:, frame.system.index(name)])
    return bool(rate.max() > POLE * np.quantile(rate, 0.99))


def corners(frame: Frame, loop: Array) -> list[str]:
    """The variables whose rate or its slope jumps on the scaled `loop`, as at a limiter or a dead band."""
    system, direction = frame.system, frame.scale * np.cos(np.arange(frame.system.n_states))
    return _jumping(frame, loop, lambda x: system.jvp(x, direction) + system.field(x))


def corner(frame: Frame, loop: Array) -> str | None:
    """The first of the `corners`."""
    return next(iter(corners(frame, loop)), None)
