"""The tug of war between the oscillation and a clipped law, averaged over each ring of the reduced model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isostable.control import sizing
from isostable.manifold.model import ReducedModel
from isostable.numerics import fourier
from isostable.numerics.compiling import Array

AMPLITUDES = np.append(1e-3, np.linspace(0, 1, 41)[1:-1])  # of the rings; the first is in the linear range
PHASES = 128
SEARCH = 0.25, 64.0  # the range of a law's least limit, in multiples of the ideal one
HALVINGS = 12  # of that range, which leaves 0.14%


@dataclass(frozen=True, eq=False)
class Averages:
    """Some rings of a model, seen from some of its inputs.

    Attributes
    ----------
    amplitude, eta
        Of each ring, shape (r,).
    growth, frequency
        The rates of the amplitude and of the angle on each ring with no input, shape (r,).
    push
        The rate at which one unit of each input shrinks the amplitude, shape (PHASES, r, inputs).
    """

    model: ReducedModel
    columns: list[int]
    amplitude: Array
    eta: Array
    growth: Array
    frequency: Array
    push: Array

    @classmethod
    def of(cls, model: ReducedModel, columns: list[int], amplitude: Array = AMPLITUDES) -> "Averages":
        eta = sizing.eta_at(model, amplitude)
        slope, drift = sizing.slope(model, eta), model.drift(eta)
        frequency = model.cycle.omega + model.surface.shift(eta, 1) * drift
        push = fourier.sample(sizing.responses(model, eta, columns), PHASES) * slope[:, None]
        return cls(model, columns, amplitude, eta, -drift * slope, frequency, push)

    @property
    def ideal_limit(self) -> float:
        """The limit that the best timing on each ring would need."""
        return float((self.growth / abs(self.push).mean(axis=0).sum(axis=-1)).max())

    @property
    def bottleneck_rate(self) -> float:
        """The relative growth rate of the ring that grows fastest. It sets the time scale of a quench."""
        return float((self.growth / self.amplitude)[self.growth.argmax()])

    @cached_property
    def modal(self) -> Array:
        """The harmonics of the real and imaginary parts of q, shape (harmonics, r, 2)."""
        return self.model.surface.modal(self.model.equilibrium.left).isostables(self.eta).swapaxes(0, 1)

    def variable(self, index: int) -> Array:
        """The harmonics of one variable, shape (harmonics, r)."""
        return self.model.surface.part("W").take([index]).isostables(self.eta)[..., 0].T

    def pull(self, demand: Array, limit: float) -> Array:
        """How fast ``u = clip(demand, ±limit)`` shrinks each ring, shape (r,). `demand` is like `push`."""
        return np.einsum("trj,trj->r", self.push, np.clip(demand, -limit, limit)) / PHASES

    def least_limit(self, demand: Array) -> float:
        """The least limit at which the pull beats the growth on every ring; inf if there is none."""
        low, high = np.multiply(SEARCH, self.ideal_limit)
        if not (self.pull(demand, high) > self.growth).all():
            return np.inf
        for _ in range(HALVINGS):
            middle = np.sqrt(low * high)
            low, high = (low, middle) if (self.pull(demand, middle) > self.growth).all() else (middle, high)
        return float(high)
