"""(θ, η) from the physical state, in compiled code: a table in the plane of q, then projection."""

import warnings
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from isostable.control.laws.levels import CORE_ISOSTABLES, interpolate, isostables, per_model
from isostable.errors import ConvergenceError
from isostable.manifold.model import ReducedModel
from isostable.manifold.surface import Surface
from isostable.numerics import fourier
from isostable.numerics.compiling import Array, Traced
from isostable.numerics.pytrees import mapped, pytree

RAYS = 256  # of the table, at equal angles of q
TINY = 1e-60  # added to q, so that its angle and logarithm exist at the equilibrium
REACH = 0.5  # a projection longer than this, in angle or log amplitude, is not trusted, and fades out
FOLDED_STEPS = 2, 4, 8, 16  # projections to try on a folded surface,
FOLDED_ERROR = 0.01  # until its own points come back with this relative error


@pytree
class Locator:
    """``x − x_e ↦ (θ, η)``, continuous, and defined for every state. η is never below the model's edge."""

    modal: Array  # the real and imaginary parts of w_u, over the cycle's size; shape (2, n)
    table: Array  # −log|q|, η and θ + s(η) − arg q on each ray and isostable; shape (RAYS + 1, isostables, 3)
    surface: Surface  # W − x_e, Z and G
    steps: int  # of projection; one, unless the surface folds

    def __call__(self, offset: Traced) -> Traced:
        re, im = self.modal @ offset + TINY
        ray = (jnp.arctan2(im, re) + np.pi) * RAYS / (2 * np.pi)
        i = jnp.clip(ray.astype(int), 0, RAYS - 1)
        row = self.table[i] + (ray - i) * (self.table[i + 1] - self.table[i])
        eta, lead = interpolate(-jnp.log(re**2 + im**2) / 2, row[:, 0], row[:, 1:])
        guess = jnp.stack([jnp.arctan2(im, re) + lead, eta])
        angle, eta = jax.lax.fori_loop(0, self.steps, lambda _, at: self._project(offset, *at), guess)
        return jnp.stack([angle - self.surface.traced_shift(eta), eta])

    def _project(self, offset: Traced, angle: Traced, eta: Traced) -> Traced:
        """One step towards ``Zᵀ(x − W) = Gᵀ(x − W) = 0``, in the angle θ + s(η), which does not wind."""
        shift, slope = jax.jvp(self.surface.traced_shift, (eta,), (jnp.ones_like(eta),))
        w, big_z, big_g = self.surface.traced(angle - shift, eta).reshape(3, -1)
        d_eta = big_g @ (offset - w)
        d_angle = big_z @ (offset - w) + slope * d_eta
        trust = 1 / (1 + ((d_angle**2 + (self.surface.nu * d_eta) ** 2) / REACH**2) ** 2)
        return jnp.stack([angle + trust * d_angle, jnp.maximum(eta + trust * d_eta, self.surface.knots[0])])


@per_model
def locator(model: ReducedModel) -> Locator:
    etas, angles = isostables(model), fourier.phases(RAYS)
    size = abs(model.equilibrium.modal(model.cycle.states)).mean()
    modal = model.surface.modal(model.equilibrium.left)
    q = modal(angles - model.shift(etas)[:, None], etas[:, None]) @ [1, 1j] / size
    rays = np.linspace(-np.pi, np.pi, RAYS + 1)
    table = np.empty((RAYS + 1, len(etas), 3))
    leads = -np.unwrap(np.angle(q * np.exp(-1j * angles)))
    for k, (isostable, lead) in enumerate(zip(q, leads, strict=True)):
        table[:, k, 0] = np.interp(rays, angles - lead, -np.log(abs(isostable)), period=2 * np.pi)
        table[:, k, 1] = etas[k]
        table[:, k, 2] = np.interp(rays, angles - lead, lead, period=2 * np.pi)
    inside = etas >= 0
    folds = (np.diff(angles - leads)[inside] <= 0).any() or (np.diff(table[:, inside, 0]) < 0).any()
    # Interpolation needs a first column that strictly ascends, even where the surface folds.
    table[..., 0] = np.maximum.accumulate(table[..., 0], axis=1) + 1e-12 * np.arange(len(etas))
    table[..., 2] = np.unwrap(table[..., 2], axis=1)
    w = model.equilibrium.left / size
    found = Locator(np.stack([w.real, w.imag]), table, model.surface.part("WZG"), 1)
    return _iterated(found, model, etas[inside][:-CORE_ISOSTABLES:4]) if folds else found


def _iterated(found: Locator, model: ReducedModel, etas: Array) -> Locator:
    """On a folded surface the table is only a guess, so project until the manifold's points return."""
    eta = np.repeat(etas, 64)
    theta = np.tile(fourier.phases(64), len(etas)) - model.shift(eta)
    points = model.state(theta, eta) - model.equilibrium.state

    def errors(steps: int) -> Array:
        at_theta, at_eta = mapped(replace(found, steps=steps), eta.shape, points).T
        turn = at_theta + model.shift(at_eta) - theta - model.shift(eta)
        return abs(np.exp(found.surface.nu * (eta - at_eta) + 1j * turn) - 1)

    for steps in FOLDED_STEPS:
        if (error := errors(steps).max()) < FOLDED_ERROR:
            return replace(found, steps=steps)
    if model.method == "rings":  # approximate isostables may cross, and then no exact inverse exists
        error, steps = min((errors(steps).mean(), steps) for steps in (0, 1, *FOLDED_STEPS))
        if error > model.report.error:
            warnings.warn(
                f"The isostables of {model.name} cross, so state feedback locates its states only roughly "
                f"(mean error {error:.2g}). Check the law by simulation.",
                stacklevel=2,
            )
        return replace(found, steps=steps)
    raise ConvergenceError(
        f"State feedback cannot locate the states of {model.name} (error {error:.2g}): its manifold folds "
        "too far over the plane of the unstable pair. Replay a plan, or move nearer to the Hopf point."
    )
