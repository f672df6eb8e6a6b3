"""The saturated law from the linearisation at the equilibrium."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from isostable.control import checks
from isostable.control.laws.clipped import StateFeedback
from isostable.control.laws.waveform import PLAN_TOL, Plan, resolved
from isostable.control.stepping import flow
from isostable.manifold.model import ReducedModel
from isostable.numerics.compiling import Array, Traced
from isostable.numerics.text import Text, printable


def _design(pole: complex, b: Traced, gain: Traced, limit: Traced, t: Traced, y: Traced) -> Traced:
    """``q' = λ_u q + bᵀu`` under the law, with y = (Re q, Im q)."""
    q = y[0] + 1j * y[1]
    rate = pole * q + b @ jnp.clip((gain * q).real, -limit, limit)
    return jnp.stack([rate.real, rate.imag])


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LinearLaw(StateFeedback):
    """``u = sat(−2k Re(b̄ q))`` with ``k = (α + γ)/|b|²``.

    Here ``q = w_uᵀ(x − x_e)`` and ``b = w_uᵀB(x_e)``. Pass the law to `simulate` for state feedback, or pass
    its `plan` for open-loop replay. Several inputs share the work in proportion to the squares of their
    limits, so that their units do not matter.

    Parameters
    ----------
    model
        Only its equilibrium is used for the law.
    limit
        U: one bound for all inputs, or one for each. A zero switches that input off.
    gamma
        γ, the decay rate that the unstable pair is given while no input saturates. It must be under β − α.
    """

    model: ReducedModel
    limit: Array
    gamma: float

    def __init__(self, model: ReducedModel, limit: ArrayLike, *, gamma: float = 1.0) -> None:
        bound, pole = checks.limits(model, limit), model.equilibrium.unstable_eigenvalue
        if not checks.number("gamma", gamma) < pole.imag - pole.real:
            raise ValueError(
                f"gamma must be below β − α = {pole.imag - pole.real:.4g} /{model.time_unit}, not {gamma:g}: "
                "beyond that the pair becomes real, and one of the two decays more slowly than gamma."
            )
        vars(self).update(model=model, limit=bound, gamma=float(gamma))
        share = bound * abs(self.coupling) / (pole.real * self._radius)
        checks.require_authority(model, bound, share, "at the equilibrium")

    @printable
    def __repr__(self) -> str:
        return f"LinearLaw({self.model.name!r}, limit={self.limit.tolist()}, gamma={self.gamma:g})"

    @property
    def label(self) -> str:
        """A few words for a table or a legend."""
        return Text(f"linear, γ = {self.gamma:g}")

    def plan(self, horizon: float, *, phase: float = 0.0, eta: float = 0.0) -> Plan:
        """The law's waveform on ``q' = λ_u q + bᵀu``, from the state W(`phase`, `eta`) until `horizon`."""
        model, radius = self.model, self._radius
        start = checks.number("phase", phase, -np.inf), checks.number("eta", eta, -np.inf)
        q0 = model.equilibrium.modal(model.state(*start)) / radius
        pole, gain = model.equilibrium.unstable_eigenvalue, self.modal_gain * radius
        rhs = Partial(_design, pole, self.coupling / radius, gain, self.limit)

        def trajectory(time: Array) -> tuple[Array, Array]:
            q = flow(rhs, np.array([q0.real, q0.imag]), time, PLAN_TOL) @ [1, 1j]
            return q * radius, np.clip(np.outer(q, gain).real, -self.limit, self.limit)

        time, q, u = resolved(trajectory, model, checks.duration(model, horizon))
        return Plan(model, time, u, name=f"{self.label}, open loop", start=start, modal=q)

    @property
    def _radius(self) -> float:
        return float(abs(self.model.equilibrium.modal(self.model.cycle.states)).mean())

    @property
    def modal_gain(self) -> Array:
        """The complex gain on q, shape (p,). With one input the poles are ``−γ ± i√(β² − (α + γ)²)``."""
        weighted = self.limit**2 * self.coupling.conj()
        alpha = self.model.equilibrium.unstable_eigenvalue.real
        return -2 * (alpha + self.gamma) * weighted / (weighted @ self.coupling).real
