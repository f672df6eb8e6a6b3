"""The curve of amplitudes: one mode's growth, frequency and response to inputs at each amplitude."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from isostable.amplitude.evidence import Basin, Fault, Ringdown
from isostable.numerics.names import placed
from isostable.numerics.text import WIDTH, aligned, printable

if TYPE_CHECKING:
    from isostable.dynamics.system import System
    from isostable.orbit.ends import Ends
    from isostable.orbit.equilibrium import Equilibrium
    from isostable.orbit.modes import Growing

Array = NDArray[Any]  # not imported from numerics.compiling, since a curve from recordings needs no JAX
WELL_DAMPED = 0.05  # the damping ratio that grid codes commonly ask for
PHASES = 4096  # at which a signal's extremes are read, which leaves 3e-7 of a sine's
SHOWN = 4  # limiters in the printed report


@dataclass(frozen=True, eq=False)
class Crossing:
    """A cycle: an amplitude at which the growth is zero.

    Attributes
    ----------
    amplitude, period
        Half of the signal's peak to peak on the cycle, and its period.
    attracting
        Whether the cycle is stable.
    state
        A state on the cycle, shape (n,). None if the curve is from recordings.
    """

    amplitude: float
    period: float
    attracting: bool
    state: Array | None = None


@dataclass(frozen=True)
class Corner:
    """The `amplitude` at which a `limiter` starts to act. Outside a grid it is named by its equation."""

    amplitude: float
    limiter: str


@dataclass(frozen=True, eq=False, repr=False)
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
    origin
        For a curve from a system, its equilibrium, shape (variables,).
    corners
        Where each limiter starts to act, from the inside out.
    blame
        For a curve from a system, the limiter that takes the most damping away at each point. It is empty
        where no limiter does.
    system, mode
        For a curve from a system, that system, and its equilibrium with this mode's eigenvectors.
    unstable, instability
        The modes of that equilibrium that grow, each with its ``eigenvalue`` and ``device``; and a sentence.
    by_runs
        How many of the last points come from runs of the full model, and not from the harmonic balance.
    runs
        The runs that check the curve, each with its ``start``, and its ``amplitude`` and ``ratio`` in time.
    basin
        What longer runs show: ``returns_from``, the ``threshold``, and the ``failure`` beyond it.
    fault
        If a fault was given, the ``amplitude`` that it leaves in this mode, and any ``failure`` of its run.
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
    origin: Array | None = None
    corners: tuple[Corner, ...] = ()
    blame: tuple[str, ...] = ()
    system: "System | None" = None
    mode: "Equilibrium | None" = None
    ends: "Ends | None" = None  # those of the reduced model that the curve was read from
    unstable: "tuple[Growing, ...]" = ()
    instability: str = ""
    by_runs: int = 0
    runs: tuple[Ringdown, ...] = ()
    basin: Basin | None = None
    fault: Fault | None = None

    @property
    def ratio(self) -> Array:
        """The damping ratio at each point. It is positive where the oscillation dies."""
        return -self.growth / np.hypot(self.growth, 2 * np.pi * self.frequency)

    @property
    def balanced(self) -> int:
        """How many of the first points do not come from runs."""
        return len(self.amplitude) - self.by_runs

    @property
    def rising(self) -> Array:
        """The points that are larger than all before them, so that each amplitude has one."""
        return np.flatnonzero(self.amplitude >= np.maximum.accumulate(self.amplitude))

    @property
    def is_overtaken(self) -> bool:
        """Whether another mode grows, so that no run returns, whatever this one does."""
        return any(mode.eigenvalue != self.eigenvalue for mode in self.unstable)

    @property
    def threshold(self) -> float | None:
        """The amplitude from which there is no return, or None.

        Runs decide it where any were made. An unstable equilibrium has one only beyond a stable cycle.
        """
        if self.basin is not None:
            return self.basin.threshold
        if self.is_overtaken:
            return None
        holds = self.eigenvalue.real < 0
        for cycle in self.cycles:
            if holds and not cycle.attracting:
                return cycle.amplitude
            holds = holds or cycle.attracting
        return None

    def falls_below(self, ratio: float) -> float | None:
        """The least amplitude at which the damping ratio is under `ratio`: zero if it starts so, or None.

        No positive ratio holds beyond a threshold, whatever the harmonic balance has there.
        """
        under, found = np.flatnonzero(self.ratio < ratio), [self.threshold] * (ratio >= 0)
        if len(under):
            ends = [under[0], under[0] - 1]
            found.append(float(np.interp(ratio, self.ratio[ends], self.amplitude[ends])) if under[0] else 0.0)
        return min((each for each in found if each is not None), default=None)

    def harmonics_at(self, amplitude: float) -> Array:
        """`harmonics` at any amplitude, with phase zero at the signal's peak."""
        sizes = self.amplitude[rising := self.rising]
        k = min(max(1, int(sizes.searchsorted(amplitude))), len(sizes) - 1)
        share = min(1, (amplitude - sizes[k - 1]) / (sizes[k] - sizes[k - 1]))
        c = (1 - share) * self.harmonics[:, rising[k - 1]] + share * self.harmonics[:, rising[k]]
        peak = np.fft.ifft(c[:, self.variables.index(self.signal)], PHASES).real.argmax()
        turn = np.exp(2j * np.pi * peak / PHASES * np.arange(len(c)))
        return c * turn[:, None] * max(1, amplitude / sizes[-1])

    def state(self, amplitude: float) -> Array:
        """A state from which the mode oscillates with this `amplitude`, at the signal's peak.

        Beyond the curve's end it is the last waveform, scaled about the equilibrium.
        """
        if self.origin is None:
            raise ValueError("A curve from recordings has no states.")
        if not 0 < amplitude < np.inf:
            raise ValueError(f"The amplitude must be a positive number, not {amplitude!r}.")
        return self.origin + self.harmonics_at(amplitude).real.sum(axis=0)

    def sized(self, amplitude: float, digits: int = 4) -> str:
        """An amplitude as text, with the signal's unit if that is known."""
        unit = self.system.state_units[self.variables.index(self.signal)] if self.system else ""
        return f"{amplitude:.{digits}g} {unit}".rstrip()

    def first_corners(self) -> list[Corner]:
        """The first of the `corners` in each part of the system."""
        firsts: dict[str, Corner] = {}
        for corner in self.corners:
            firsts.setdefault(corner.limiter.rpartition(": ")[0], corner)
        return list(firsts.values())

    @property
    def verdict(self) -> str:
        """What the curve and its runs show, in a few sentences. Where the two differ, the runs decide."""
        basin, limit, found = self.basin, self.threshold, [self.instability]
        how = f": {basin.failure}" if basin and basin.failure else ""
        if limit == 0:
            found.append(f"The oscillation grows from every amplitude that was run, however small{how}.")
        elif limit is not None:
            found.append(
                f"There is no return from an amplitude of {self.sized(limit)}{how}".rstrip(".") + "."
            )
        if not (self.unstable or limit == 0 or self.runs[:1] and self.runs[0] in self._disputes):
            least = self.ratio[self.amplitude < (limit or np.inf)].min()
            dip = f", and larger ones as little as {least:.2%}" * bool(least < 0.8 * self.ratio[0])
            dip *= not (basin and basin.is_cycle)  # towards which it falls to zero
            found.append(f"Small oscillations have {self.ratio[0]:.2%} damping{dip}.")
        found += [f"Runs contradict the curve: {_dispute(run)}." for run in self._disputes[:1]]
        if basin and limit is None:
            found.append(
                f"Runs return from amplitudes up to {self.sized(basin.returns_from)}, the largest tried."
            )
        return " ".join(filter(None, [*found, self.fault.against(limit) if self.fault else ""]))

    @property
    def _disputes(self) -> list[Ringdown]:
        """The runs that disagree with the curve, the one with the least damping first."""
        found = [run for run in self.runs if np.isfinite(run.expected).any() and not run.agrees]
        return sorted(found, key=lambda run: run.ratio.mean())

    def rows(self) -> list[tuple[str, str]]:
        """The printed report below the verdict, as pairs of a name and a sentence."""
        least, most = int(self.ratio.argmin()), self.amplitude.max()
        rows = [("small amplitude", self._point(0))]
        if round(self.ratio[least], 4) < round(self.ratio[0], 4):
            rows.append(("least damping", f"{self._point(least)}, at {self.sized(self.amplitude[least], 3)}"))
        for ratio in WELL_DAMPED, 0.0:
            if (size := self.falls_below(ratio)) is None:
                text = f"at no amplitude up to {self.sized(most, 3)}, where the curve ends"
            elif self.ratio.min() >= ratio:
                text = "at no amplitude from which runs return"
            else:
                blame = self.blame[np.argmax(self.ratio < ratio)] if self.blame and size else ""
                text = f"from an amplitude of {self.sized(size)}" if size else "from the start"
                text += f", because of {blame}" * bool(blame)
            rows.append((f"under {ratio:.0%}" if ratio else "negative", text))
        for cycle in self.cycles:
            kind = "stable" if cycle.attracting else "unstable"
            period = f"{cycle.period:.5g} {self.time_unit}".strip()
            size_and_period = f"amplitude {self.sized(cycle.amplitude)} and period {period}"
            rows.append(("limit cycle", f"{kind}, with {size_and_period}"))
        firsts = self.first_corners()
        for k, corner in enumerate(firsts[:SHOWN]):
            rows.append(("limiters" * (not k), f"from {self.sized(corner.amplitude, 3)}, {corner.limiter}"))
        rows += [("", f"and in {len(firsts) - SHOWN} more places")] * (len(firsts) > SHOWN)
        onward = f" Runs carry it on to {most:.4g}." * bool(self.by_runs)
        last = self.sized(self.amplitude[: self.balanced].max()).removesuffix(".")
        rows.append(("curve ends", f"at {last}. {self.end}{onward}"))
        if agreeing := [f"{run.start:.3g}" for run in self.runs if run.agrees]:
            rows.append(("runs agree", f"from the amplitudes {', '.join(agreeing)}"))
        rows += [("runs DISAGREE", _dispute(run)) for run in self._disputes]
        if self.basin and self.basin.threshold:
            how = (
                "the unstable limit cycle, which runs confirm" if self.basin.is_cycle else "bisected by runs"
            )
            rows.append(("threshold", f"{self.sized(self.basin.threshold)}, {how}"))
        rows += [("fault", self.fault.event)] if self.fault else []
        return rows + [("note", note) for note in self.notes]

    def _point(self, k: int) -> str:
        unit = "Hz" if self.time_unit == "s" else f"cycles per {self.time_unit or 'unit of time'}"
        text = f"{self.frequency[k]:.4g} {unit}, damping {self.ratio[k] + 0:.2%}"
        if self.growth_interval is None:
            return text
        high, low = -self.growth_interval[:, k] / np.hypot(self.growth[k], 2 * np.pi * self.frequency[k])
        return f"{text} (90% interval {low:.2%} to {high:.2%})"

    @printable
    def __repr__(self) -> str:
        verdict = textwrap.wrap(self.verdict, WIDTH) if self.system else []
        title = f"Damping against the amplitude of {placed(self.variables, self.signal)}"
        return "\n".join([*verdict, title, *aligned(self.rows())])

    def to_dict(self) -> dict[str, object]:
        """The figures, for JSON. A complex number is a pair."""
        arrays = "amplitude", "growth", "frequency", "ratio", "growth_interval", "frequency_interval"
        of_system = {
            "verdict": self.verdict,
            "method": ["balance"] * self.balanced + ["run"] * self.by_runs,
            "returns_from": self.basin and self.basin.returns_from,
            "failure": self.basin and self.basin.failure or None,
            "fault": self.fault and vars(self.fault),
            "under_5_percent": self.falls_below(WELL_DAMPED),
            "ringdowns": [run.to_dict() for run in self.runs],
        }
        return {
            "eigenvalue": [self.eigenvalue.real, self.eigenvalue.imag],
            "signal": self.signal,
            **{name: _listed(getattr(self, name)) for name in arrays},
            "cycles": [vars(cycle) | {"state": _listed(cycle.state)} for cycle in self.cycles],
            "threshold": self.threshold,
            "corners": [vars(corner) for corner in self.corners],
            "blame": list(self.blame),
            "end": self.end,
            "notes": list(self.notes),
            **(of_system if self.system else {}),
        }


def _dispute(run: Ringdown) -> str:
    k = np.nanargmax(abs(run.ratio - run.expected))
    return (
        f"the run from {run.start:.3g} has {100 * run.ratio[k]:.3g}% damping at an amplitude of "
        f"{run.amplitude[k]:.3g}, where the curve has {100 * run.expected[k]:.3g}%"
    )


def _listed(values: Array | None) -> list | None:
    return None if values is None else values.tolist()
