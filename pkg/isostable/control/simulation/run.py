"""The result of a simulation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from isostable.control import checks
from isostable.control.simulation import metrics
from isostable.dynamics.system import System
from isostable.numerics.compiling import Array
from isostable.numerics.text import printable

METRICS = (
    "terminal_distance",
    "min_distance",
    "entry_time",
    "effort",
    "peak_input",
    "final_rms",
    "final_amplitude",
    "settling_time",
)


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A controlled trajectory of the full system, and its measures. Made by `simulate`.

    Attributes
    ----------
    label, plant
        The controller's name, and the system that it acted on.
    time, state, rate, input
        The samples of t, x, dx/dt and u, shapes (m,), (m, n), (m, n) and (m, p).
    equilibrium
        The plant's own x_e, shape (n,).
    distance
        The paper's d(t): the scaled distance from the equilibrium, which averages one on the cycle; shape
        (m,).
    amplitude
        The oscillation alone: the RMS of the modal coordinate q about its mean over the period round each
        time, as a share of the cycle's; shape (m,). Unlike d, it ignores the other modes and slow shifts of
        the mean. In the run of `quench` it ignores nothing: it is the largest share that any variable has
        left, of its own amplitude or of its distance from the equilibrium.
    cumulative_effort
        ``∫₀ᵗ |u|² dt``, shape (m,).
    peak_input
        The largest size of any input.
    window
        The length of the final interval for `final_rms`: 2 time units as in the paper, but from 2 to 20
        periods, and at most half of the run.
    """

    label: str
    plant: System
    time: Array
    state: Array
    rate: Array
    input: Array
    equilibrium: Array
    distance: Array
    amplitude: Array
    cumulative_effort: Array
    peak_input: float
    window: float

    @property
    def terminal_distance(self) -> float:
        """d(Tc)."""
        return float(self.distance[-1])

    @property
    def min_distance(self) -> float:
        """The least d."""
        return float(self.distance.min())

    @property
    def entry_time(self) -> float | None:
        """t5%, the first time with d ≤ 0.05, or None."""
        return metrics.first_entry(self.time, self.distance)

    @property
    def effort(self) -> float:
        """``E_u = ∫ |u|² dt``."""
        return float(self.cumulative_effort[-1])

    @property
    def final_rms(self) -> float:
        """The RMS rate of `plant.phase_state` over `window`; on a grid, the controlled PLL's frequency."""
        return self.rms(self.rate[:, self.plant.phase_state])

    @property
    def final_amplitude(self) -> float:
        """`amplitude` over the last period."""
        return float(self.amplitude[-1])

    @property
    def settling_time(self) -> float | None:
        """The time from which `amplitude` stays at or below 0.05, or None."""
        return metrics.last_entry(self.time, self.amplitude)

    @property
    def metrics(self) -> dict[str, float | None]:
        """The eight measures by name."""
        return {name: getattr(self, name) for name in METRICS}

    def deviation(self, state: int | str) -> Array:
        """One state, by name or index, less its value at the equilibrium; shape (m,)."""
        i = self.plant.index(state)
        return self.state[:, i] - self.equilibrium[i]

    def rms(self, signal: ArrayLike, window: float | None = None) -> float:
        """The RMS of a signal of shape (m,) over the final `window`."""
        signal = np.asarray(signal, dtype=float)
        if signal.shape != self.time.shape:
            raise ValueError(f"signal must have shape {self.time.shape}, like time, not {signal.shape}.")
        window = self.window if window is None else window
        return metrics.final_rms(
            self.time, signal, checks.number("window", window, 0, self.time[-1] * (1 + 1e-12))
        )

    def _rows(self) -> list[tuple[str, str]]:
        unit = self.plant.time_unit
        return [
            (name, "never" if value is None else f"{value:.4g}" + f" {unit}" * name.endswith("time"))
            for name, value in self.metrics.items()
        ]

    def _title(self) -> str:
        return f"{self.label}, on {self.plant.name} for {self.time[-1]:g} {self.plant.time_unit}"

    @printable
    def __repr__(self) -> str:
        return "\n".join([f"Run of {self._title()}", *(f"  {key:<19}{value}" for key, value in self._rows())])
