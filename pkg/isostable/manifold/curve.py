"""The curve of a reduced model, whichever construction made it."""

from dataclasses import replace

import numpy as np

from isostable.amplitude.balanced import signal_index
from isostable.amplitude.curve import Crossing, Curve
from isostable.dynamics.system import System
from isostable.manifold.model import ReducedModel
from isostable.numerics import fourier
from isostable.numerics.compiling import Array

SLOPE_STEP = 1e-3  # in η, for a central difference
ROUNDING = 1e-9  # a response this much smaller than its two factors is rounding error
HARMONICS, PHASES = 64, 1024  # that are kept of each variable, and at which the signal's extremes are read


def _turned(model: ReducedModel, part: str, eta: Array, count: int | None = None) -> Array:
    """The harmonics of a table in φ = θ + s(η), shape (harmonics, len(eta), columns)."""
    c = model.surface.part(part).isostables(eta).swapaxes(0, 1)[:count]
    return c * np.exp(-1j * np.outer(np.arange(len(c)), model.shift(eta)))[..., None]


def bare_curve(model: ReducedModel, eta: Array) -> Curve:
    """The curve at the depths `eta`, in ``model.amplitude`` and with no variables. That is enough for sizing.

    In harmonic balance the mean response is that of settled slow states, which a law that works within
    a period cannot count on. It is left out.
    """
    equilibrium, cycle, step = model.equilibrium, model.cycle, min(SLOPE_STEP, -model.eta_min)
    amplitude, drift, g = model.amplitude(eta), model.drift(eta), _turned(model, "g", eta)
    slope = (model.amplitude(eta + step) - model.amplitude(eta - step)) / (2 * step * amplitude)
    g[0] *= model.method != "rings"
    gradient = np.linalg.norm(equilibrium.left * cycle.scale) / equilibrium.modal(cycle.states).std()
    push = np.linalg.norm(equilibrium.input_matrix.T / cycle.scale, axis=-1)
    typical = gradient * push / (model.surface.nu * amplitude[:, None])  # of g, if the two were aligned
    return Curve(
        eigenvalue=equilibrium.unstable_eigenvalue,
        signal="",
        amplitude=amplitude,
        growth=-abs(slope) * drift,
        frequency=(cycle.omega + model.surface.shift(eta, 1) * drift) / (2 * np.pi),
        cycles=(),
        inputs=model.input_names,
        response=-abs(slope)[:, None] * g * (abs(g).max(axis=0) > ROUNDING * typical),
        variables=(),
        harmonics=g[..., :0],
        time_unit=model.time_unit,
    )


def model_curve(system: System, model: ReducedModel, eta: Array, signal: int | str | None = None) -> Curve:
    """The curve at the depths `eta`, which fall to zero, with its amplitudes in one variable."""
    index, harmonics = signal_index(system, model.equilibrium, signal), _turned(model, "W", eta, HARMONICS)
    amplitude = np.ptp(fourier.sample(harmonics[..., index], PHASES), axis=0) / 2
    return replace(
        bare_curve(model, eta),
        signal=model.state_names[index],
        amplitude=amplitude,
        cycles=(Crossing(float(amplitude[-1]), model.cycle.period, True, model.cycle.states[0]),),
        variables=model.state_names,
        harmonics=harmonics,
        origin=model.equilibrium.state,
        system=system,
        mode=model.equilibrium,
        ends=model,
    )
