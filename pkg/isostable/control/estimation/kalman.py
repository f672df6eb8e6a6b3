"""An extended Kalman filter for one oscillation, in the chart ``ζ = exp(−νη + i(θ + s(η)))``.

Unlike (θ, η), this chart is regular at the equilibrium and does not wind. The two-state model and the
linearisation are both tables in it, so the two filters share every line of code.
"""

import jax
import jax.numpy as jnp
import numpy as np

from isostable.manifold.model import ReducedModel
from isostable.numerics import fourier
from isostable.numerics.compiling import Array, Traced
from isostable.numerics.pytrees import pytree

RADII = 128  # rows of a chart's tables, between which it is linear
TINY = 1e-100  # added to Re ζ, so that |ζ| and arg ζ have derivatives at zero
CENTRE = 1e-9  # the share of the edge that stands in for |ζ| = 0, where η is infinite
LINEAR_EDGE = 100.0  # the linear chart holds everywhere, so its edge is only far away
INSIDE = 0.999  # the estimate is kept this far within the edge, where the tables still have a slope


@pytree
class Chart:
    """``ζ' = hζ + bᵀu``, ``y = c + dᵀu`` and x − x_e, as harmonics of arg ζ at equal steps of |ζ|."""

    edge: float  # the largest |ζ|
    h: Array  # complex, shape (RADII + 1,)
    b: Array  # real and imaginary parts, shape (RADII + 1, harmonics, 2p)
    c: Array  # shape (RADII + 1, harmonics)
    d: Array  # shape (p,)
    offset: Array  # shape (RADII + 1, harmonics, n)

    def _isostable(self, table: Array, zeta: Traced) -> Traced:
        at = jnp.minimum(jnp.hypot(zeta[0] + TINY, zeta[1]) / self.edge, 1) * RADII
        i = jnp.minimum(at.astype(int), RADII - 1)
        return table[i] + (at - i) * (table[i + 1] - table[i])

    def read(self, table: Array, zeta: Traced) -> Traced:
        """A table's value at ζ, given as (Re ζ, Im ζ)."""
        angle = jnp.arctan2(zeta[1], zeta[0] + TINY)
        return (jnp.exp(1j * angle * np.arange(table.shape[1])) @ self._isostable(table, zeta)).real

    def coast(self, zeta: Traced, time: float | Traced) -> Traced:
        """ζ a short time later, with no input."""
        moved = (zeta[0] + 1j * zeta[1]) * jnp.exp(self._isostable(self.h, zeta) * time)
        return jnp.stack([moved.real, moved.imag])

    def advance(self, zeta: Traced, u: Traced, time: float | Traced) -> Traced:
        """ζ a short time later, under a constant input, by Strang splitting."""
        zeta = self.coast(zeta, time / 2)
        push = self.read(self.b, zeta).reshape(2, -1) @ u
        return self.coast(zeta + time * jnp.sinc(self.h[0].imag * time / (2 * np.pi)) * push, time / 2)


def manifold_chart(model: ReducedModel, state: int, plus: Array) -> Chart:
    """The two-state model, with the output ``dx[state]/dt + plusᵀ(x − x_e)``."""
    surface = model.surface
    edge = np.exp(-surface.nu * model.eta_min)
    radius = np.maximum(np.linspace(0, edge, RADII + 1), CENTRE * edge)
    eta = np.maximum(-np.log(radius) / surface.nu, model.eta_min)
    angle = fourier.phases(2 * len(surface.quadrature) + 2)[:, None]
    theta, slope, a = angle - model.shift(eta), surface.shift(eta, 1), model.drift(eta)
    z, g = model.phase_response(theta, eta), model.radial_response(theta, eta)
    b = (radius * np.exp(1j * angle))[..., None] * (-surface.nu * g + 1j * (z + slope[:, None] * g))
    measured = model.surface.part("W").take([state])
    c = model.cycle.omega * measured(theta, eta, 1, 0)[..., 0] + a * measured(theta, eta, 0, 1)[..., 0]
    offset = model.surface.part("W")(theta, eta)
    c += offset @ plus
    c[:, 0] = offset[:, 0] = 0
    tables = (np.concatenate([b.real, b.imag], axis=-1), c, offset)
    b, c, offset = (fourier.harmonics(table).swapaxes(0, 1).copy() for table in tables)
    h = -surface.nu * a + 1j * (model.cycle.omega + slope * a)
    return Chart(edge, h, b, c, model.equilibrium.input_matrix[state], offset)


def linear_chart(model: ReducedModel, state: int, plus: Array) -> Chart:
    """``q' = λ_u q + bᵀu`` and ``x − x_e = 2 Re(v_u q)``, with ζ = q over its size on the cycle."""
    equilibrium, edge, harmonics = model.equilibrium, LINEAR_EDGE, len(model.surface.quadrature) + 1
    size, pole = abs(equilibrium.modal(model.cycle.states)).mean(), equilibrium.unstable_eigenvalue
    coupling = equilibrium.left @ equilibrium.input_matrix / size
    b = np.zeros((RADII + 1, harmonics, 2 * model.n_inputs), complex)
    b[:, 0] = np.concatenate([coupling.real, coupling.imag])
    offset = np.zeros((RADII + 1, harmonics, model.n_states), complex)
    offset[:, 1] = np.outer(np.linspace(0, edge, RADII + 1), 2 * size * equilibrium.right)
    h = np.full(RADII + 1, pole)
    c = pole * offset[..., state] + offset @ plus
    return Chart(edge, h, b, c, equilibrium.input_matrix[state], offset)


@pytree
class Filter:
    """The filter runs `lag` samples in the past, where its measurements are, and predicts across the gap."""

    chart: Chart
    step: float
    lag: int
    gain: float  # the size of y for |ζ| = 1; y over this has unit variance
    wander: float  # the variance that ζ gains in a step

    def update(
        self, zeta: Traced, spread: Traced, y: Traced, fresh: Traced, inputs: Traced
    ) -> tuple[Traced, Traced, Traced]:
        """The past ζ and its covariance after reading `y`, and ζ now. `inputs` has the newest first."""
        chart, u = self.chart, inputs[self.lag]
        f = jax.jacfwd(chart.coast)(zeta, self.step)
        zeta, spread = chart.advance(zeta, u, self.step), f @ spread @ f.T + self.wander * jnp.eye(2)
        expected, h = jax.value_and_grad(lambda zeta: chart.read(chart.c, zeta) / self.gain)(zeta)
        k = fresh * spread @ h / (h @ spread @ h + 1)
        zeta += k * ((y - chart.d @ u) / self.gain - expected)
        zeta /= jnp.maximum(1, jnp.hypot(*zeta) / (INSIDE * chart.edge))
        spread -= jnp.outer(k, spread @ h)

        def forward(i: Traced, zeta: Traced) -> Traced:
            return chart.advance(zeta, inputs[self.lag - 1 - i], self.step)

        return zeta, (spread + spread.T) / 2, jax.lax.fori_loop(0, self.lag, forward, zeta)
