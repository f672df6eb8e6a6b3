"""`modes`: from a system or from a recording to the table of its modes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from isostable.analysis.checks import checked_system
from isostable.analysis.mode import Mode, Modes
from isostable.recordings.recording import Recording

if TYPE_CHECKING:
    from isostable.dynamics.system import System

__all__ = ["Mode", "Modes", "modes"]


def modes(
    source: System | Recording, *, between: tuple[float, float] | None = None, signal: str | None = None
) -> Modes:
    """The modes of a model or of a recording, least damped first.

    For a model, these are the oscillatory modes at its equilibrium, after any real ones that grow. In a
    recording, each ringdown is fitted by damped sinusoids in all channels at once, and a sustained
    oscillation counts as a mode with no damping. The result is empty if there is no mode.

    Parameters
    ----------
    source
        A `System` or a `Recording`.
    between, signal
        For a recording, the first and last time to use, and the one channel to use.

    Examples
    --------
    >>> import isostable as iso
    >>> import numpy as np
    >>> iso.modes(iso.System(lambda x, u: [x[1], -x[0] - 0.1 * x[1]], [0.0, 0.0]))[0]
    Mode(oscillatory, frequency 0.159, damping 5.00%)
    >>> t = np.arange(-20, 80, 0.2)
    >>> iso.modes(iso.Recording(t, {"x": (t > 0) * np.exp(-0.05 * t) * np.sin(0.99875 * t)}))[0]
    Mode(ringdown, frequency 0.159, damping 5.00%)
    """
    if isinstance(source, Recording):
        from isostable.analysis.measured import measured_modes

        return measured_modes(source, signal, None, between)
    system = checked_system(source, "modes takes a System or a Recording", between=between, signal=signal)

    from isostable.analysis.linear import linear_modes

    return linear_modes(system)
