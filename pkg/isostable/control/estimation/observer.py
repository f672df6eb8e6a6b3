"""Feedback from one sampled, noisy and late measurement."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from isostable.control import checks
from isostable.control.controller import Drive, Law, Memory
from isostable.control.estimation.kalman import Filter, linear_chart, manifold_chart
from isostable.control.laws.sampled import SampledController
from isostable.errors import AssumptionError
from isostable.manifold.model import ReducedModel
from isostable.numerics import fourier
from isostable.numerics.compiling import Array, Traced, compiled
from isostable.numerics.pytrees import pytree
from isostable.numerics.text import printable

LINE = 64  # delay lines are a multiple of this long, so that a new delay compiles nothing
MAX_LAG = 4000  # samples; the filter steps across the whole delay at every tick
IGNORANCE = 10.0  # the first covariance of ζ, over that of one measurement
LEAST_SAMPLES = 4  # in a period; with fewer, one step of the filter cannot follow the turn
FAINTEST = 1e-3  # the least part that the measured state may take in the unstable mode, beside the greatest


@pytree
class _Sensor:
    """It reads ``dx[state]/dt + plusᵀ(x − x_e)`` with Gaussian noise, and delivers it `lag` samples later."""

    state: int
    plus: Array
    equilibrium: Array
    lag: int
    noise: float
    seed: int

    def read(self, count: Traced, x: Traced, rate: Traced) -> Traced:
        error = self.noise * jax.random.normal(jax.random.fold_in(jax.random.key(self.seed), count))
        return rate[self.state] + (x - self.equilibrium) @ self.plus + error


def _pushed(line: Traced, newest: Traced) -> Traced:
    return jnp.concatenate([newest[None], line[:-1]])


def _tick(
    kalman: Filter,
    drive: Drive,
    sensor: _Sensor,
    limit: Traced,
    memory: Memory,
    t: Traced,
    x: Traced,
    rate: Traced,
) -> tuple[Memory, Traced]:
    """The sensor and its delay line, then the filter and the law, which see nothing else of the plant."""
    count, readings, inputs, zeta, spread = memory
    readings = _pushed(readings, sensor.read(count, x, rate))
    zeta, spread, now = kalman.update(zeta, spread, readings[sensor.lag], count >= sensor.lag, inputs)
    midway = kalman.chart.coast(now, kalman.step / 2)  # u is held for a whole step
    u = jnp.clip(drive.at(kalman.chart.read(kalman.chart.offset, midway)), -limit, limit)
    return (count + 1, readings, _pushed(inputs, u), zeta, spread), u


@compiled
def _track(kalman: Filter, memory: Memory, readings: Traced, applied: Traced) -> Traced:
    def step(memory: Memory, sample: tuple[Traced, Traced]) -> tuple[Memory, Traced]:
        (inputs, zeta, spread), (y, u) = memory, sample
        zeta, spread, now = kalman.update(zeta, spread, jnp.nan_to_num(y), ~jnp.isnan(y), inputs)
        return (_pushed(inputs, u), zeta, spread), kalman.chart.read(kalman.chart.offset, now)

    return jax.lax.scan(step, memory, (readings, applied))[1]


def _index(names: tuple[str, ...], state: int | str) -> int:
    if not (state in names or (isinstance(state, Integral) and 0 <= int(state) < len(names))):
        raise ValueError(f"There is no state {state!r}; the states are {', '.join(names)}.")
    return names.index(state) if isinstance(state, str) else int(state)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Observer:
    """An extended Kalman filter that follows the oscillation from samples of one state's rate.

    On a grid the rate of an inverter's θ is its PLL frequency. The filter starts knowing nothing, runs where
    its late samples are, and crosses the delay with the model and the inputs applied since.

    Parameters
    ----------
    model
        The design model; a loaded one will do.
    state
        Name or index of the state whose rate is measured, such as ``"theta_34"``.
    sample_rate
        Samples for each unit of time; at least four for each period.
    delay
        The delay to compensate. A sample waits for the next tick, so this is rounded up to whole samples.
    bandwidth
        About the rate at which an error of the estimate decays. Higher follows a wrong model better, and lets
        in more noise and more of the other modes. By default ω/10.
    linear
        Use the linearised unstable pair in place of the two-state model, with all else the same.
    plus
        Name or index of a state whose deviation from the equilibrium is part of the measurement. A grid's
        angles are relative to a reference machine; add that machine's speed to measure a local frequency.
    """

    model: ReducedModel
    state: int
    sample_rate: float
    delay: float
    bandwidth: float
    linear: bool
    plus: int | None

    def __init__(
        self,
        model: ReducedModel,
        state: int | str,
        *,
        sample_rate: float,
        delay: float = 0.0,
        bandwidth: float | None = None,
        linear: bool = False,
        plus: int | str | None = None,
    ) -> None:
        omega, names = checks.checked_model(model).cycle.omega, model.state_names
        vars(self).update(
            model=model,
            state=_index(names, state),
            plus=None if plus is None else _index(names, plus),
            sample_rate=checks.number("sample_rate", sample_rate, LEAST_SAMPLES / model.cycle.period),
            bandwidth=checks.number("bandwidth", omega / 10 if bandwidth is None else bandwidth, 0, omega),
            linear=bool(linear),
        )
        vars(self).update(delay=self._lag(delay) / self.sample_rate)
        seen = abs(model.equilibrium.right) / model.cycle.scale
        if seen[self.state] < FAINTEST * seen.max():
            raise AssumptionError(
                f"A small oscillation does not show in {names[self.state]}, so it cannot be observed from "
                f"there. Measure a state that takes part in it, such as {names[seen.argmax()]}."
            )

    @printable
    def __repr__(self) -> str:
        return (
            f"Observer({self.model.name!r}, {self.model.state_names[self.state]!r}, sample_rate="
            f"{self.sample_rate:g}, delay={self.delay:g}, bandwidth={self.bandwidth:.3g}, "
            f"linear={self.linear}{'' if self.plus is None else f', plus={self.plus}'})"
        )

    def estimate(self, measurements: ArrayLike, inputs: ArrayLike | None = None) -> Array:
        """The state at each tick, from the record up to that tick; shape (m, n).

        Parameters
        ----------
        measurements
            What arrives at each tick, `delay` after it was true; shape (m,). NaN marks a lost sample.
        inputs
            The u that is held from each tick to the next, shape (m, p). By default, zero.
        """
        y, p = np.asarray(measurements, dtype=float), self.model.n_inputs
        if y.ndim != 1 or np.isinf(y).any():
            raise ValueError(f"measurements must be a flat list with no infinity; it has shape {y.shape}.")
        u = np.zeros((len(y), p)) if inputs is None else np.asarray(inputs, dtype=float)
        u = u[:, None] if u.ndim == 1 else u
        if u.shape != (len(y), p) or not np.isfinite(u).all():
            raise ValueError(f"inputs must be finite and of shape {len(y), p}; it has shape {u.shape}.")
        return self.model.equilibrium.state + _track(self._filter, self._blank(self._filter.lag)[1:], y, u)

    def controller(
        self, law: Law, *, noise: float = 0.0, true_delay: float | None = None, seed: int = 0
    ) -> SampledController:
        """A law that acts on this observer's estimate, with a simulated sensor, for `simulate`.

        The law's limit always holds. Its bound on the phase speed holds at the estimated state.

        Parameters
        ----------
        law
            A `ManifoldLaw`, `LinearLaw` or `LeastEffortLaw`.
        noise
            The standard deviation of each sample's Gaussian error, as a share of the signal's amplitude (half
            of its peak to peak) on the model's cycle.
        true_delay
            The sensor's delay, if it differs from the one that the observer compensates.
        seed
            Of the noise.
        """
        if not isinstance(law, Law):
            raise TypeError(f"law must be a feedback law, such as a ManifoldLaw, not a {type(law).__name__}.")
        if (law.model.state_names, law.model.input_names) != (self.model.state_names, self.model.input_names):
            raise ValueError("The law's model and the observer's must have the same states and inputs.")
        if not isinstance(seed, Integral) or not 0 <= seed < 2**32:
            raise ValueError(f"seed must be a whole number from 0 to 2**32 − 1, not {seed!r}.")
        if checks.number("noise", noise, -np.inf) < 0:
            raise ValueError(f"noise must be 0 or more, not {noise}.")
        lag = self._lag(self.delay if true_delay is None else true_delay, "true_delay")
        centre = self.model.equilibrium.state
        sensor = _Sensor(self.state, self._added, centre, lag, noise * self._amplitude, int(seed))
        return SampledController(
            self.model,
            Partial(_tick, self._filter, law.drive(), sensor, law.limit),
            (np.int64(0), *self._blank(max(lag, self._filter.lag))),
            sample_time=1 / self.sample_rate,
            limit=law.limit,
            name=f"{law.label}, {'linear' if self.linear else 'two-state'} observer",
        )

    def _lag(self, delay: float, name: str = "delay") -> int:
        if not 0 <= checks.number(name, delay, -np.inf) <= MAX_LAG / self.sample_rate:
            raise ValueError(
                f"{name} must be from 0 to {MAX_LAG / self.sample_rate:g} {self.model.time_unit} ({MAX_LAG} "
                f"samples), not {delay}."
            )
        return int(np.ceil(delay * self.sample_rate - 1e-9))  # rounding must not add a sample

    def _blank(self, lag: int) -> tuple[Array, ...]:
        """Empty lines of readings and inputs, and an estimate that knows nothing."""
        length = LINE * (1 + lag // LINE)
        return np.zeros(length), np.zeros((length, self.model.n_inputs)), np.zeros(2), IGNORANCE * np.eye(2)

    @property
    def _added(self) -> Array:
        """One at the state `plus`, and zero elsewhere."""
        return (np.arange(self.model.n_states) == self.plus).astype(float)

    @cached_property
    def _amplitude(self) -> float:
        """The signal's amplitude on the cycle."""
        model, theta = self.model, fourier.phases(512)
        rate = model.cycle.omega * model.state(theta, 0.0, "theta")[:, self.state]
        return float(np.ptp(rate + model.state(theta, 0.0) @ self._added) / 2)

    @cached_property
    def _filter(self) -> Filter:
        chart = (linear_chart if self.linear else manifold_chart)(self.model, self.state, self._added)
        step = 1 / self.sample_rate
        wander = 2 * (self.bandwidth * step) ** 2  # each sample sees half of ζ's error, on average
        return Filter(chart, step, self._lag(self.delay), self._amplitude, wander)
