"""A law, with the limit that a curve predicts for it."""

from dataclasses import dataclass, replace

import numpy as np

from isostable.amplitude.curve import Curve
from isostable.control import averages
from isostable.control.laws.modal import ModalFeedback
from isostable.control.laws.stabiliser import Stabiliser
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.text import aligned, printable

Law = ModalFeedback | Stabiliser
MARGIN = 2.0  # the default limit, over the least


def finite(value: float | None) -> float | None:
    """A number for JSON."""
    return value if value is not None and np.isfinite(value) else None


def demand(curve: Curve, law: Law) -> tuple[list[int], Array]:
    """The law's inputs, and what it asks of them before the limit, shape (`averages.PHASES`, r, inputs)."""
    columns = np.flatnonzero(law.limit).tolist()
    if isinstance(law, ModalFeedback):
        return columns, fourier.sample(curve.harmonics @ -law.gain[columns].T, averages.PHASES)
    harmonics = curve.harmonics[..., curve.variables.index(law.signal)]
    gains = law.response(2j * np.pi * np.outer(np.arange(len(harmonics)), curve.frequency))
    return columns, fourier.sample(gains * harmonics, averages.PHASES)[..., None]


def needs(curve: Curve, law: Law, target: float = 0.0) -> Array:
    """The limit that the law needs at each point of the curve; inf if no one limit serves them all."""
    return averages.needs(curve, *demand(curve, law), np.ones(1), target)[0]


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A stabiliser and the actuator that it needs, as a curve predicts them. Made by `tune`.

    Attributes
    ----------
    law
        A `control.Stabiliser`. Its ``transfer_function`` is from the signal to the input.
    predicted_limit
        The least limit with which the law wins at every amplitude, on average over a period.
    modes, delay_margin
        The eigenvalues under the law, and the delay that it tolerates, both at small amplitude. From
        recordings they know of no mode but the curve's.
    interval
        From recordings, a 90% interval for `predicted_limit`. Its upper end may be inf.
    notes
        What a reader should know before trusting the design.
    """

    law: Law
    predicted_limit: float
    modes: Array
    delay_margin: float | None = None
    interval: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()

    @property
    def limit(self) -> float:
        """The law's bound on its input: twice the predicted limit."""
        return float(self.law.limit.max())

    def at(self, limit: float) -> Law:
        """The law with another limit."""
        return replace(self.law, limit=limit * (self.law.limit > 0))

    def to_dict(self) -> dict[str, object]:
        """The figures, for JSON. An infinite one is None."""
        law = self.law
        return {
            "inputs": [law.model.input_names[j] for j in np.flatnonzero(law.limit)],
            "signal": law.signal if isinstance(law, Stabiliser) else None,
            "stabiliser": law.to_dict() if isinstance(law, Stabiliser) else None,
            "predicted_limit": finite(self.predicted_limit),
            "interval": self.interval and [finite(end) for end in self.interval],
            "limit": self.limit,
            "delay_margin": self.delay_margin,
            "notes": list(self.notes),
        }

    @printable
    def __repr__(self) -> str:
        interval = " (90% interval {:.3g} to {:.3g})".format(*self.interval) if self.interval else ""
        rows = [("predicted limit", f"{self.predicted_limit:.3g}{interval}"), ("limit", f"{self.limit:.3g}")]
        if self.delay_margin:
            delay = f"{self.delay_margin:.3g} {self.law.model.time_unit}".strip()
            rows.append(("delay margin", f"{delay}, at small amplitude"))
        rows += [("note", note) for note in self.notes]
        return "\n".join(["A design that has not been simulated", *aligned(rows), repr(self.law)])
