"""A stabiliser inside the user's own ANDES simulation."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from isostable.numerics.compiling import Array
from isostable.power.andes.devices import set_points
from isostable.power.andes.tables import Tables
from isostable.power.device import position_of
from isostable.power.engine.names import parsed
from isostable.power.messages import CaseError, suggest

if TYPE_CHECKING:
    import andes


class Controller:
    """``ξ' = A·ξ + B·d`` and ``u = clip(C·ξ + D·d, ±limit)``, by the trapezoidal rule, as ANDES steps.

    ANDES asks for the input at the end of a step before it takes that step. Answering from the last sample
    would delay the loop by a step, so the measurement is extrapolated along a line through the last two.
    """

    def __init__(self, matrices: Sequence[ArrayLike], limit: ArrayLike) -> None:
        self.A, self.B, self.C, self.D = (np.asarray(matrix, dtype=float) for matrix in matrices)
        self.limit = np.asarray(limit, dtype=float)
        self.state: Array | None = None
        self.samples: deque[tuple[float, Array, Array]] = deque(maxlen=2)  # t, B·d, D·d

    def measure(self, t: float, d: Array) -> None:
        """Take the sample at the end of a step."""
        drive = self.B @ d
        if self.state is None:
            self.state = np.linalg.lstsq(self.A, -drive)[0]
        elif self.samples:
            self.state = self._advance(t, drive)
        self.samples.append((t, drive, self.D @ d))

    def output(self, t: float) -> Array:
        """The input at a time `t` at or after the last sample."""
        (t0, drive0, direct0), (t1, drive1, direct1) = self.samples[0], self.samples[-1]
        # Around an event ANDES takes tiny steps, whose slope must not be carried far.
        ahead = min((t - t1) / (t1 - t0), 2.0) if t1 > t0 else 0.0
        state = self._advance(t, drive1 + ahead * (drive1 - drive0))
        return np.clip(self.C @ state + direct1 + ahead * (direct1 - direct0), -self.limit, self.limit)

    def _advance(self, t: float, drive: Array) -> Array:
        then, before, _ = self.samples[-1]
        half, identity = (t - then) / 2, np.eye(len(self.A))
        pushed = (identity + half * self.A) @ np.asarray(self.state) + half * (before + drive)
        return np.linalg.solve(identity - half * self.A, pushed)


class Hook:
    """ANDES's ``TDS.callpert``: shows each finished step to the controller, and moves the set point."""

    def __init__(self, ss: andes.System, input: str, signal: str, controller: Controller) -> None:
        tables = Tables(ss)
        offered = {name: set_points(ss.models[name]) for name, devices in tables.devices.items() if devices}
        self.model, idx, key = parsed(input, offered)
        self.position = position_of(tables.devices[self.model], idx)
        self.service, self.sign = offered[self.model][key]
        variable, model, address, *_ = *signal.split(), "", ""
        if ":" in address and tables.devices.get(model):
            signal = f"{variable} {tables.devices[model][position_of(tables.devices[model], address)].name}"
        self.signal, self.controller, self.added = signal, controller, np.zeros(1)
        self.times: list[float] = []
        self.inputs: list[Array] = []
        self._steps = -1
        self._place: list[int] = []  # ANDES numbers its variables only when the simulation starts

    def __call__(self, t: float, ss: andes.System) -> None:
        if not self._place:
            if self.signal not in ss.dae.xy_name:
                raise CaseError(
                    f"There is no variable {self.signal!r}. {suggest(self.signal, ss.dae.xy_name)}"
                )
            self._place.append(ss.dae.xy_name.index(self.signal))
        if ss.dae.kcount != self._steps:  # otherwise ANDES is trying the same step again, shorter
            self._steps = ss.dae.kcount
            self.times.append(float(t) - ss.TDS.h)
            self.inputs.append(self.added)
            self.controller.measure(self.times[-1], ss.dae.xy[self._place])
        wanted = self.controller.output(float(t))
        getattr(ss.models[self.model], self.service).v[self.position] += self.sign * (wanted - self.added)[0]
        self.added = wanted


class Stabiliser(Protocol):
    """``u = clip(G(s)·signal, ±limit)`` on one input."""

    @property
    def transfer_function(self) -> tuple[Array, Array]: ...
    @property
    def limit(self) -> Array: ...
    @property
    def signal(self) -> str: ...
    @property
    def input(self) -> str: ...


def attach(ss: andes.System, law: Stabiliser, *, input: str | None = None, signal: str | None = None) -> Hook:
    """Put a stabiliser into your own ANDES system, to act in its next ``ss.TDS.run()``.

    Parameters
    ----------
    ss
        An ``andes.System`` that has been set up. A function already in ``ss.TDS.callpert`` keeps running.
    law
        The ``law`` of ``quench(system, signal=...)``.
    input, signal
        The set point to drive and the variable to measure, if not those that the law was designed for.

    Returns
    -------
    An object whose lists ``times`` and ``inputs`` record what the stabiliser did.
    """
    from scipy.signal import tf2ss  # slow to import, and nothing else needs it

    if not hasattr(law, "transfer_function"):
        raise TypeError("attach takes a stabiliser on one signal: the law of quench(system, signal=...).")
    controller = Controller(tf2ss(*law.transfer_function), np.max(law.limit))
    hook = Hook(ss, input or law.input, signal or law.signal, controller)
    earlier = ss.TDS.callpert

    def both(t: float, ss: andes.System) -> None:
        earlier(t, ss)
        hook(t, ss)

    ss.TDS.callpert = hook if earlier is None else both
    return hook
