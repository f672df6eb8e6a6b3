"""A conventional stabiliser: one measured variable, through a few standard blocks, to one input."""

from dataclasses import dataclass

import numpy as np

from isostable.control.laws.clipped import ClippedLinear
from isostable.numerics.compiling import Array
from isostable.numerics.names import placed
from isostable.numerics.text import printable
from isostable.orbit.ends import Ends


@dataclass(frozen=True, eq=False, repr=False)
class Stabiliser(ClippedLinear):
    """``u = clip(G(s)·signal, ±limit)``. Made by ``quench(system, signal=...)``; print it for its blocks.

    ``G(s) = K · sTw/(1 + sTw) · 2ζω₀s/(s² + 2ζω₀s + ω₀²) · [(1 + sT1)/(1 + sT2)]²``

    G(0) is zero, so the stabiliser needs no operating point and moves none. The band-pass makes G(∞) zero
    too, so that it forms no algebraic loop with a signal that the input moves at once. A machine's power
    system stabiliser has no band-pass.

    Attributes
    ----------
    limit
        The bound on each input, shape (p,). It is zero on all but one.
    signal
        The name of the measured variable.
    gain, washout, centre, damping, lead, lag
        K, Tw, ω₀, ζ, T1 and T2, in the system's own units. ω₀ and ζ are None if there is no band-pass.
    """

    model: Ends
    limit: Array
    signal: str
    gain: float
    washout: float
    centre: float | None
    damping: float | None
    lead: float
    lag: float

    @property
    def label(self) -> str:
        """A few words for a table or a legend."""
        return f"stabiliser on {self.signal}"

    @property
    def input(self) -> str:
        """The name of the input that it drives."""
        return self.model.input_names[self.limit.argmax()]

    @property
    def transfer_function(self) -> tuple[Array, Array]:
        """The numerator and the denominator of G(s), highest power first."""
        above = self.gain * np.array([self.lead**2, 2 * self.lead, 1, 0]) * self.washout
        below = np.convolve([self.washout, 1], [self.lag**2, 2 * self.lag, 1])
        if self.centre is None or self.damping is None:
            return above, below
        width = 2 * self.damping * self.centre
        return np.convolve(above, [width, 0]), np.convolve(below, [1, width, self.centre**2])

    def response(self, s: Array) -> Array:
        """G at the complex frequencies `s`."""
        numerator, denominator = self.transfer_function
        return np.polyval(numerator, s) / np.polyval(denominator, s)

    @property
    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C and D of ``ξ' = Aξ + B(x − x_e)`` and ``u = clip(Cξ + D(x − x_e))``.

        The states are in units of the signal's size on the cycle. With a band-pass, D is zero.
        """
        # Each name is a row of weights on the five states and the signal, so the blocks read as equations.
        mean, first, second, band, integral, signal = np.eye(6)
        washed, passing = signal - mean, []
        if self.centre is None or self.damping is None:
            band = washed
        else:
            passing = [self.centre * (2 * self.damping * (washed - band) - integral), self.centre * band]
        led_once = first + self.lead / self.lag * (band - first)
        led_twice = second + self.lead / self.lag * (led_once - second)
        stages = (band - first) / self.lag, (led_once - second) / self.lag
        rates = np.array([washed / self.washout, *stages, *passing])
        measured = np.array([name == self.signal for name in self.model.state_names])
        size = self.model.cycle.scale[measured.argmax()]
        b = np.outer(rates[:, 5], measured / size)
        c = np.outer(self.limit > 0, self.gain * size * led_twice[: len(rates)])
        return rates[:, : len(rates)], b, c, np.outer(self.limit > 0, self.gain * led_twice[5] * measured)

    def to_dict(self) -> dict[str, object]:
        """The constants of the blocks and the transfer function, for JSON."""
        constants = {
            key: getattr(self, key) for key in ("gain", "washout", "centre", "damping", "lead", "lag")
        }
        numerator, denominator = self.transfer_function
        return constants | {"numerator": numerator.tolist(), "denominator": denominator.tolist()}

    @printable
    def __repr__(self) -> str:
        unit = self.model.time_unit or "time unit"
        blocks = [("washout", "sTw/(1 + sTw)", f"Tw = {self.washout:g} {unit}")]
        if self.centre:
            constants = f"ω0 = {self.centre:g} rad/{unit}, ζ = {self.damping:g}"
            blocks.append(("band-pass", "2ζω0·s/(s² + 2ζω0·s + ω0²)", constants))
        blocks += [
            (
                "lead-lag, twice",
                "(1 + sT1)/(1 + sT2)",
                f"T1 = {self.lead:g} {unit}, T2 = {self.lag:g} {unit}",
            ),
            ("gain", "K", f"K = {self.gain:g}"),
            ("output limit", "±U", f"U = {self.limit.max():.4g}"),
        ]
        signal, to = placed(self.model.state_names, self.signal), placed(self.model.input_names, self.input)
        title = f"Stabiliser: filter {signal}, and add it to {to}"
        return "\n".join([title, *(f"  {name:<17}{form:<28}{values}" for name, form, values in blocks)])
