"""The inverse of the reconstruction: from a state to (θ, η)."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from isostable.manifold.surface import Surface
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.orbit.equilibrium import Equilibrium

MESH_ISOSTABLES, MESH_PHASES = 300, 512  # at most, in the mesh of first guesses
STEPS = 200  # of the projection, at most; on the manifold a few are enough
LONGEST = 1 / 3  # of one step, in angle or log amplitude
SPEED_UP, SLOW_DOWN, SLOWEST = 1.2, 0.5, 1e-3  # its damping, as the steps shrink or grow
TOL, ROUNDING = 1e-11, 1e-14  # of the last step; and the relative error of the terms that give it
AT_REST = 1e-200  # a smaller |q| is the equilibrium, since z and g would overflow
ON_SURFACE = 1e-6  # in cycle sizes; rough gradients can come to rest farther off than this
DOUBTFUL = 0.02  # a projection that ends this far from the state, in cycle sizes, may be on the wrong fold


def _mesh(surface: Surface) -> tuple[Array, Array]:
    knots = np.unique(surface.knots)
    etas = np.append(knots[0] / 2, knots[:: 1 + len(knots) // MESH_ISOSTABLES])
    return fourier.phases(min(MESH_PHASES, 4 * len(surface.quadrature)))[:, None] - surface.shift(etas), etas


def _modal_guess(modal: Surface, q: Array) -> tuple[Array, Array]:
    """The nearest mesh point in log q. The linear flow first carries a deep state out to the mesh."""
    thetas, etas = _mesh(modal)
    mesh = modal(thetas, etas) @ [1, 1j]
    time = np.maximum(0, np.log(abs(mesh[:, -1]).max() / abs(q)) / modal.alpha)

    def features(q: Array) -> Array:
        return np.stack([np.log(abs(q)), np.cos(np.angle(q)), np.sin(np.angle(q))], axis=-1)

    nearest = KDTree(features(mesh.ravel())).query(
        features(q * np.exp((modal.alpha + 1j * modal.beta) * time))
    )[1]
    eta = etas[nearest % len(etas)]
    log_psi = eta + np.log(-np.expm1(-abs(eta)) + np.finfo(float).tiny)
    deep = np.logaddexp(0, log_psi - modal.kappa * time)
    return thetas.ravel()[nearest] - modal.omega * time, np.where(time > 0, deep, eta)


def _nearest_guess(surface: Surface, scale: Array, offsets: Array, inside: bool) -> tuple[Array, Array]:
    """The nearest mesh point in the whole state space, for surfaces that fold over the plane of q."""
    thetas, etas = _mesh(surface)
    if inside:  # leave out the margin, whose isostables may cross the cycle
        thetas, etas = thetas[:, etas >= 0], etas[etas >= 0]
    mesh = surface.take(slice(len(scale)))(thetas, etas).reshape(-1, len(scale))
    nearest = KDTree(mesh / scale).query(offsets / scale)[1]
    return thetas.ravel()[nearest], etas[nearest % len(etas)]


def _project(
    surface: Surface, scale: Array, offsets: Array, theta: Array, eta: Array, *, normal: bool = False
) -> Array:
    """Solve ``Zᵀ(x − W) = Gᵀ(x − W) = 0``. Returns θ, η and the distance, which is inf on failure.

    With `normal` it seeks the nearest point instead, from the tangents alone. That may not converge on a
    crease, so the best point on the way will do if it is close.
    """
    at, result = np.stack([theta, eta]), np.stack([theta, eta, np.full(len(eta), np.inf)])
    active, last = np.arange(len(eta)), np.full(len(eta), np.inf)
    damping = np.ones(len(eta))
    for _ in range(STEPS):
        theta, eta = at[:, active]
        w, big_z, big_g = np.split(surface(theta, eta), 3, axis=-1)
        if normal:
            tangents = np.stack(
                [surface(theta, eta, *by)[:, : len(scale)] for by in ((1, 0), (0, 1))], axis=-1
            )
            big_z, big_g = (np.linalg.pinv(tangents / scale[:, None]) / scale).swapaxes(0, 1)
        gap = offsets[active] - w
        d_eta = np.vecdot(big_g, gap)
        d_angle = np.vecdot(big_z, gap) + surface.shift(eta, 1) * d_eta  # of θ + s(η), which does not wind
        size = np.hypot(d_angle, surface.nu * d_eta)
        rounding = ROUNDING * (np.vecdot(abs(big_z) + abs(big_g), abs(w)) + abs(theta))
        done = size < TOL + rounding
        distance = np.sqrt(np.mean((gap / scale) ** 2, axis=-1))
        close = normal & (distance < np.minimum(result[2, active], DOUBTFUL)) & (eta > surface.knots[0])
        result[:, active[done | close]] = np.stack([theta, eta, distance])[:, done | close]
        change = np.where(size < last[active], SPEED_UP, SLOW_DOWN)
        damping[active] = np.clip(damping[active] * change, SLOWEST, 1)
        step, last[active] = damping[active] / np.maximum(1, size / LONGEST), size
        moved = np.maximum(eta + step * d_eta, surface.knots[0])
        at[:, active] = theta + step * d_angle + surface.shift(eta) - surface.shift(moved), moved
        # A state that is held at the edge, and pulls only outward, is beyond the model.
        outside = (eta == moved) & (eta == surface.knots[0]) & (abs(d_angle) < 1e-3 * size)
        if not len(active := active[~done & ~outside & np.isfinite(size)]):
            break
    return result


def locate(
    surface: Surface, modal: Surface, equilibrium: Equilibrium, scale: Array, x: ArrayLike, exact: bool
) -> tuple[Array, Array]:
    """θ and η of the states `x`, on a surface of W − x_e, Z and G. `modal` is the surface of q.

    Unless the surface is `exact`, its gradients may not lead back to it, and its tangents are tried too.
    """
    x = np.asarray(x, dtype=float)
    if x.shape[-1:] != scale.shape or not np.isfinite(x).all():
        raise ValueError(f"x must be finite and of shape (..., {len(scale)}); it has shape {x.shape}.")
    offsets = (x - equilibrium.state).reshape(-1, len(scale))
    q = offsets @ equilibrium.left
    found = np.stack(
        [np.zeros(len(q)), np.full(len(q), np.inf), np.sqrt(np.mean((offsets / scale) ** 2, axis=-1))]
    )
    if (away := abs(q) > AT_REST).any():
        found[:, away] = _project(surface, scale, offsets[away], *_modal_guess(modal, q[away]))
    for normal in (False,) if exact else (False, True):
        if (doubtful := away & (found[2] > (ON_SURFACE if normal else DOUBTFUL))).any():
            rest = offsets[doubtful]
            guess = _nearest_guess(surface, scale, rest, inside=normal)
            other = _project(surface, scale, rest, *guess, normal=normal)
            # The nearest point is always nearer, so it counts only if it is ten times so.
            better = other[2] * (10 if normal else 1) < found[2, doubtful]
            found[:, doubtful] = np.where(better, other, found[:, doubtful])
    if not exact:  # rough gradients can bring a state from far outside to rest in the margin
        rim = abs(modal(fourier.phases(MESH_PHASES)[:, None], [surface.knots[0], 0.0]) @ [1, 1j]).max()
        found[2, abs(q) > (1 + DOUBTFUL) * rim] = np.inf
    theta, eta, distance = found.reshape(3, *x.shape[:-1])
    if (lost := np.isinf(distance)).any():
        raise ValueError(
            f"{lost.sum()} of {lost.size} states have no coordinates: they are too far outside the cycle "
            f"(the model holds for eta ≥ {surface.knots[0]:.4g}) or from the manifold. Simulate the full "
            "system until they are nearer."
        )
    if (distance > 1).any():
        warnings.warn(
            f"A state is {distance.max():.3g} cycle sizes from the manifold, so its coordinates are only "
            "rough.",
            stacklevel=3,
        )
    return theta % (2 * np.pi), eta
