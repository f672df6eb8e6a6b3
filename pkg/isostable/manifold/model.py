"""The two-state model that every construction returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isostable.manifold.coordinates import locate
from isostable.manifold.report import Report
from isostable.manifold.storage import load_fields, save_fields
from isostable.manifold.surface import Surface
from isostable.numerics.compiling import Array
from isostable.numerics.text import printable
from isostable.orbit.cycle import Cycle
from isostable.orbit.ends import Ends

_DERIVATIVES = {None: (0, 0), "theta": (1, 0), "eta": (0, 1)}


@dataclass(frozen=True, eq=False, repr=False)
class ReducedModel(Ends):
    """``θ' = ω + zᵀu``, ``η' = a(η) + gᵀu``, ``x = W(θ, η)``. Made by `reduce` or `load_model`.

    η is zero on the cycle and grows without bound towards the equilibrium. The model holds for all
    ``η ≥ eta_min``, which is a little outside the cycle. In every method θ and η broadcast, and `derivative`
    may be ``"theta"`` or ``"eta"`` for that partial derivative.

    Attributes
    ----------
    method
        The construction that was used: ``"spectral"``, ``"trajectories"`` or ``"rings"``.
    equilibrium, cycle, report
        The two ends of the manifold, and the model's residuals.
    name, state_names, state_units, input_names, input_units, time_unit
        The system's labels.
    settings, origin
        The arguments of `reduce` and the resolution reached; the versions and the time of the reduction.
    """

    cycle: Cycle
    report: Report
    state_units: tuple[str, ...]
    input_units: tuple[str, ...]
    settings: Mapping[str, Any]
    # The one interface for the package's control laws: the model's tables, which compiled code can take.
    surface: Surface

    @property
    def eta_min(self) -> float:
        """The outer edge of the model, a negative η."""
        return float(self.surface.knots[0])

    def state(self, theta: ArrayLike, eta: ArrayLike, derivative: str | None = None) -> Array:
        """The reconstruction W, shape (..., n). At ``eta=inf`` it is the equilibrium."""
        deviation = self._evaluate("W", theta, np.minimum(eta, self.surface.deepest), derivative)
        return deviation if derivative else self.equilibrium.state + deviation

    def phase_response(self, theta: ArrayLike, eta: ArrayLike, derivative: str | None = None) -> Array:
        """z = BᵀZ, shape (..., p)."""
        return self._evaluate("z", theta, eta, derivative)

    def radial_response(self, theta: ArrayLike, eta: ArrayLike, derivative: str | None = None) -> Array:
        """g = BᵀG, shape (..., p)."""
        return self._evaluate("g", theta, eta, derivative)

    def phase_gradient(self, theta: ArrayLike, eta: ArrayLike) -> Array:
        """Z = ∇θ at W(θ, η), shape (..., n)."""
        return self._evaluate("Z", theta, eta, None)

    def radial_gradient(self, theta: ArrayLike, eta: ArrayLike) -> Array:
        """G = ∇η at W(θ, η), shape (..., n)."""
        return self._evaluate("G", theta, eta, None)

    def drift(self, eta: ArrayLike) -> Array:
        """a(η) = κ(1 − e^{−η}), the rate of η with no input."""
        return -self.cycle.kappa * np.expm1(-np.asarray(eta, dtype=float))

    def shift(self, eta: ArrayLike) -> Array:
        """s(η): θ + s(η) is the angle of the oscillation in the plane of the unstable pair."""
        return self.surface.shift(self.surface.checked(eta))

    def amplitude(self, eta: ArrayLike) -> Array:
        """The RMS size of the modal coordinate's oscillation at the depth η, as a fraction of the cycle's."""
        eta = self.surface.checked(np.minimum(eta, self.surface.deepest))
        size = np.linalg.norm(self._modal.isostables(np.append(eta, 0.0))[:, 1:], axis=(1, 2))
        return (size[:-1] / size[-1]).reshape(eta.shape)

    def coordinates(self, x: ArrayLike) -> tuple[Array, Array]:
        """θ in [0, 2π) and η of states (..., n) on or near the manifold.

        A state off the manifold is projected along the tangents of its isochron and isostable, so the error
        is of second order in the distance. A state outside ``eta_min`` raises `ValueError`. Where the
        isostables from harmonic balance cross, a state has two pairs of coordinates, and gets either.
        """
        surface, exact = self.surface.part("WZG"), self.method != "rings"
        return locate(surface, self._modal, self.equilibrium, self.cycle.scale, x, exact)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to `path`, atomically. `load_model` reads it back, with no need of the system."""
        save_fields(vars(self), path)

    @cached_property
    def _modal(self) -> Surface:
        """The real and imaginary parts of q."""
        return self.surface.modal(self.equilibrium.left)

    def _evaluate(self, name: str, theta: ArrayLike, eta: ArrayLike, derivative: str | None) -> Array:
        if derivative not in _DERIVATIVES:
            raise ValueError(f"derivative must be 'theta', 'eta' or None, not {derivative!r}.")
        if not np.isfinite(theta).all():
            raise ValueError("theta must be finite, but holds NaN or inf.")
        return self.surface.part(name)(theta, self.surface.checked(eta), *_DERIVATIVES[derivative])

    def _rows(self) -> list[tuple[str, str]]:
        pole, unit = self.equilibrium.unstable_eigenvalue, self.time_unit or "time unit"
        return [
            ("states, inputs", f"{self.n_states} → 2, {self.n_inputs}"),
            ("method", self.method),
            ("unstable pair", f"{pole.real:.6g} ± {pole.imag:.6g}i /{unit}"),
            ("period", f"{self.cycle.period:.7g} {unit}"),
            ("kappa", f"{self.cycle.kappa:.6g} /{unit}"),
            ("residual", f"{self.report.residual:.1e}"),
            ("estimated error", f"{self.report.error:.1e}"),
        ]

    @printable
    def __repr__(self) -> str:
        return "\n".join(
            [f"ReducedModel of {self.name}", *(f"  {key:<17}{value}" for key, value in self._rows())]
            + self.report.explanation("  ")
        )


def load_model(path: str | os.PathLike[str]) -> ReducedModel:
    """Read a model that `ReducedModel.save` wrote. It evaluates, and designs control, without its system.

    Raises `ValueError` if the file is truncated, damaged, not a model, or of a newer format.

    Examples
    --------
    >>> import isostable as iso
    >>> system = iso.System(lambda x, u: [x[1], 0.2 * (1 - x[0] ** 2) * x[1] - x[0] + u[0]], [0.0, 0.0])
    >>> iso.reduce(system).save("oscillator.iso")
    >>> round(iso.load_model("oscillator.iso").cycle.period, 3)
    6.299
    """
    return ReducedModel(**load_fields(path))
