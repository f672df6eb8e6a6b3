"""How well a surface satisfies the equations that define it."""

import textwrap
from dataclasses import dataclass, fields

import numpy as np

from isostable.dynamics.frame import Frame
from isostable.manifold.surface import Surface
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.text import printable
from isostable.orbit.equilibrium import Equilibrium


@dataclass(frozen=True)
class Report:
    """The checks on a reduced model, made between the points that built it. All are relative and unitless.

    Attributes
    ----------
    invariance
        The residual of ``ω W_θ + a W_η = F(W)``.
    transport
        The residual of ``ZᵀF = ω`` and ``GᵀF = a``.
    adjoint
        The residual of the adjoint equations for Z and G.
    duality
        How far ``[Z, G]ᵀ [W_θ, W_η]`` is from the identity.
    truncation
        The size of the last coefficients kept.
    label_phase, label_radial
        The largest differences in θ₀ and log ψ₀ between two endpoints of one trajectory. None for the
        other constructions, which have no labels.
    smallest_singular_value
        Of ``[W_θ, W_η]``, with each isostable scaled to unit size. The surface is regular if it is positive.
    margin
        The largest of the first three residuals at the outer edge, ``eta_min``.
    error
        An estimate of the largest error in W, z and g at a given (θ, η ≥ 0), relative to their size on that
        isostable. It includes the rotation of an isostable that an error in η causes where the isochrons
        wind. For harmonic balance it is the error at a given amplitude and angle, inside the
        cycle.
    reason, accuracy
        For harmonic balance, in words: why it was used; and what is exact, and what is not. Otherwise empty.
    """

    invariance: float
    transport: float
    adjoint: float
    duality: float
    truncation: float
    label_phase: float | None
    label_radial: float | None
    smallest_singular_value: float
    margin: float
    error: float
    reason: str = ""
    accuracy: str = ""

    @property
    def residual(self) -> float:
        """The largest of the invariance, transport and adjoint residuals and the truncation."""
        return float(np.max([self.invariance, self.transport, self.adjoint, self.truncation]))

    def explanation(self, indent: str = "") -> list[str]:
        """`reason` and `accuracy`, as lines to print."""
        text = f"{self.reason} {self.accuracy}"
        return textwrap.wrap(text, 88, initial_indent=indent, subsequent_indent=indent)

    @printable
    def __str__(self) -> str:
        rows = [(f.name.replace("_", " "), getattr(self, f.name)) for f in fields(self)]
        numbers = [f"{name:<24}{value:.1e}" for name, value in rows if isinstance(value, float)]
        return "\n".join(numbers + self.explanation())


def residuals(frame: Frame, equilibrium: Equilibrium, surface: Surface, etas: Array) -> dict[str, Array]:
    """Each residual of `Report` on each isostable. `surface` starts with the columns W − x_e, Z and G.

    On algebraic variables Z and G must hold the sensitivities to those equations, which are not checked.
    """
    n, omega, mass = len(frame.scale), surface.omega, frame.system.mass
    units = np.stack([1 / frame.scale, frame.scale, frame.scale])
    c, c_eta = (
        surface.isostables(etas, order)[..., : 3 * n].swapaxes(0, 1).reshape(-1, len(etas), 3, n) * units
        for order in (0, 1)
    )
    drift = -surface.kappa * np.expm1(-etas)
    c_theta = 1j * np.arange(len(c))[:, None, None, None] * c

    def sampled(c: Array) -> Array:
        return fourier.sample(c, 2 * len(c) + 1, shift=0.37)

    values, rates = sampled(c), sampled(omega * c_theta + drift[:, None, None] * c_eta)
    y, gradients = values[:, :, :1], values[:, :, 1:]
    velocity, tangents = frame.small_field(y), sampled(np.stack([c_theta[:, :, 0], c_eta[:, :, 0]], axis=2))
    growth = np.outer(surface.kappa * np.exp(-etas), [0, 1])[..., None]
    exact = np.concatenate([velocity, growth * gradients - frame.vjp(y, gradients)], axis=2)

    def largest(a: Array) -> Array:
        return abs(a).max(axis=(0, -1), keepdims=True)

    # A stiff state's rate magnifies any error by its own decay rate, so that rate joins its yardstick.
    yardstick = np.maximum(largest(rates), (omega + abs(equilibrium.jacobian.diagonal())) * largest(values))
    defect = (mass * abs(rates - exact) / yardstick).max(axis=(0, -1))
    gradients = mass * gradients

    def identity(vectors: Array, target: Array) -> Array:
        terms = (abs(gradients) @ abs(vectors).swapaxes(-1, -2)).max(axis=0)
        return (abs(gradients @ vectors.swapaxes(-1, -2) - target) / terms).max(axis=(0, 2, 3))

    triangle = np.linalg.qr(np.nan_to_num(tangents / largest(y)).swapaxes(-1, -2), mode="r")
    return {
        "invariance": defect[:, 0],
        "transport": identity(velocity, np.stack([np.full_like(drift, omega), drift], axis=-1)[..., None]),
        "adjoint": defect[:, 1:].max(axis=1),
        "duality": identity(tangents, np.eye(2)),
        "smallest_singular_value": np.linalg.svd(triangle, compute_uv=False)[..., 1].min(axis=0),
    }
