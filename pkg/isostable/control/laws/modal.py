"""Clipped feedback of the unstable pair's own coordinate."""

from dataclasses import dataclass

import numpy as np

from isostable.control.laws.clipped import StateFeedback
from isostable.numerics.compiling import Array
from isostable.numerics.text import printable
from isostable.orbit.ends import Ends

NEGLIGIBLE = 1e-9  # of the strongest input's coupling; the phase of a weaker one is rounding error


@dataclass(frozen=True, eq=False, repr=False)
class ModalFeedback(StateFeedback):
    """``u = clip(Re(k q), ±limit)``, where ``q = w_uᵀ(x − x_e)``. It is the default law of `quench`.

    With one input and `phase` zero, it gives the unstable pair the polynomial ``s² + 2γs + |λ_u|²`` and moves
    no other mode. That is damping with no added stiffness. `LinearLaw` adds stiffness too, which at a high
    gain can hold the state at a false equilibrium.

    Attributes
    ----------
    limit
        The bound on each input, shape (p,). It is zero on those that are not used, and does not affect k.
    gamma
        γ, the decay rate that sets the gain.
    phase
        An extra lead, in radians, for an oscillation whose best timing changes with its amplitude.
    """

    model: Ends
    limit: Array
    gamma: float
    phase: float = 0.0

    @printable
    def __repr__(self) -> str:
        return f"ModalFeedback({self.model.name!r}, γ = {self.gamma:.3g}, limit = {self.limit.max():.4g})"

    @property
    def label(self) -> str:
        """A few words for a table or a legend."""
        return "state feedback"

    @property
    def modal_gain(self) -> Array:
        """k, complex, shape (p,). Its entries are of one size, so all inputs reach the limit together."""
        pole, b = self.model.equilibrium.unstable_eigenvalue, self.coupling * (self.limit > 0)
        timing = np.exp(1j * (self.phase - np.angle(b))) * pole / (1j * pole.imag)
        return -2 * (pole.real + self.gamma) * timing * (abs(b) > NEGLIGIBLE * abs(b).max()) / abs(b).sum()
