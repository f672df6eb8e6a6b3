"""The curve of amplitudes: how one mode grows, turns and answers to inputs at each size of its swing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # not imported from numerics.compiling, since a curve from recordings needs no JAX


@dataclass(frozen=True, eq=False)
class Crossing:
    """A cycle: an amplitude at which the growth is zero.

    Attributes
    ----------
    amplitude, period
        Half of the signal's peak to peak on the cycle, and the time of one turn.
    attracting
        Whether nearby swings tend to it. One that repels is a threshold.
    state
        A state on the cycle, shape (n,). None if the curve is from recordings.
    """

    amplitude: float
    period: float
    attracting: bool
    state: Array | None = None


@dataclass(frozen=True, eq=False)
class Curve:
    """One mode's damping and frequency at each amplitude. Made by `damping`, and read by `tune`.

    With a the amplitude and φ the phase, ``a'/a = growth(a) + Σⱼ responseⱼ(φ, a)·uⱼ``.

    Attributes
    ----------
    eigenvalue
        The mode at small amplitude, with a positive imaginary part.
    signal
        The name of the variable in which amplitudes are measured.
    amplitude
        Half of the signal's peak to peak at each point, from the inside out, shape (r,).
    growth, frequency
        The relative rate of growth, and the cycles per unit of time, shape (r,).
    cycles
        The zeros of the growth, from the inside out.
    inputs, response
        The inputs' names, and the harmonics in φ of the growth that one unit of each adds, shape
        (harmonics, r, inputs).
    variables, harmonics
        The variables' names, and the harmonics in φ of each one's departure from the equilibrium, shape
        (harmonics, r, variables).
    growth_interval, frequency_interval
        For a curve from recordings, the lower and upper ends of a 90% interval, shape (2, r).
    replicas
        For a curve from recordings, other curves that the noise allows as well.
    end
        Why the curve goes no further.
    notes
        What else a reader should know before trusting the curve.
    time_unit
        Such as "s", or empty if it is not known.
    """

    eigenvalue: complex
    signal: str
    amplitude: Array
    growth: Array
    frequency: Array
    cycles: tuple[Crossing, ...]
    inputs: tuple[str, ...]
    response: Array
    variables: tuple[str, ...]
    harmonics: Array
    growth_interval: Array | None = None
    frequency_interval: Array | None = None
    replicas: tuple["Curve", ...] = ()
    end: str = ""
    notes: tuple[str, ...] = ()
    time_unit: str = ""

    @property
    def ratio(self) -> Array:
        """The damping ratio at each point. It is positive where the swing dies."""
        return -self.growth / np.hypot(self.growth, 2 * np.pi * self.frequency)

    @property
    def threshold(self) -> float | None:
        """The amplitude of the first cycle that repels, or None."""
        return next((cycle.amplitude for cycle in self.cycles if not cycle.attracting), None)

    def to_dict(self) -> dict[str, object]:
        """The figures, for JSON. A complex number is a pair."""
        arrays = "amplitude", "growth", "frequency", "ratio", "growth_interval", "frequency_interval"
        return {
            "eigenvalue": [self.eigenvalue.real, self.eigenvalue.imag],
            "signal": self.signal,
            **{name: _listed(getattr(self, name)) for name in arrays},
            "cycles": [vars(cycle) | {"state": _listed(cycle.state)} for cycle in self.cycles],
            "threshold": self.threshold,
            "end": self.end,
            "notes": list(self.notes),
        }


def _listed(values: Array | None) -> list | None:
    return None if values is None else values.tolist()
