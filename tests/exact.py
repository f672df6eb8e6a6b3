"""An oscillator whose phase and isostable are known exactly, bent into five dimensions with two inputs.

In straight coordinates, ζ' = (α + iβ)ζ − (α + ic)|ζ|²ζ, and three more states decay by themselves.
"""

import jax
import jax.numpy as jnp
import numpy as np

import isostable as iso
from isostable.numerics.compiling import compiled


def draw(seed, **fixed):
    rng = np.random.default_rng(seed)
    alpha = fixed.get("alpha", rng.uniform(0.1, 0.25))
    return {
        "alpha": alpha,
        "beta": rng.uniform(2.5, 4),
        "c": alpha * rng.uniform(-3, 3),
        "decay": 2 * alpha * np.sort(rng.uniform(1.3, 8, 3)),
        "bend": rng.uniform(0.1, 0.25, 5) * rng.choice([-1, 1], 5),
        "mix": np.linalg.qr(rng.standard_normal((5, 5)))[0] * rng.uniform(0.5, 2, 5),
        "offset": rng.standard_normal(5),
        "inputs": rng.standard_normal((5, 2)),
    } | fixed


def bend(xi, p):
    k = p["bend"]
    s = xi[2:] + k[:3] * jnp.array([xi[0] * xi[1], jnp.sin(xi[0]), xi[1] ** 2])
    return p["offset"] + p["mix"] @ jnp.concatenate(
        [xi[:2] + k[3:] * jnp.array([s[2] ** 2, jnp.sin(s[0])]), s]
    )


def straighten(x, p):
    k, y = p["bend"], p["unmix"] @ (x - p["offset"])
    z = y[:2] - k[3:] * jnp.array([y[4] ** 2, jnp.sin(y[2])])
    return jnp.concatenate([z, y[2:] - k[:3] * jnp.array([z[0] * z[1], jnp.sin(z[0]), z[1] ** 2])])


def field(x, u, p):
    xi = straighten(x, p)
    square = xi[0] ** 2 + xi[1] ** 2
    growth, turn = p["alpha"] * (1 - square), p["beta"] - p["c"] * square
    rate = jnp.array([growth * xi[0] - turn * xi[1], turn * xi[0] + growth * xi[1], *(-p["decay"] * xi[2:])])
    return jax.jvp(lambda xi: bend(xi, p), (xi,), (rate + p["inputs"] @ u,))[1]


def _labels(x, p):
    a, b = straighten(x, p)[:2]
    square = a**2 + b**2
    return jnp.array([jnp.arctan2(b, a) - p["c"] / p["alpha"] * jnp.log(square) / 2, 1 / square - 1])


@compiled
def _derivatives(x, p):
    def one(x):
        inputs = jax.jacfwd(field, 1)(x, jnp.zeros(2), p)
        gradients = jax.jacfwd(_labels)(x, p)
        return _labels(x, p), gradients, jax.hessian(_labels)(x, p), gradients @ inputs, straighten(x, p)[2:]

    return jax.vmap(one)(x)


class Exact:
    """The system, and the truth in the phase origin and the scale of ψ that `cycle` has chosen."""

    def __init__(self, seed, **fixed):
        self.p = draw(seed, **fixed)
        self.p["unmix"] = np.linalg.inv(self.p["mix"])
        self.system = iso.System(field, self.p["offset"] + 0.02, n_inputs=2, params=self.p)
        self.omega, self.kappa = self.p["beta"] - self.p["c"], -2 * self.p["alpha"]

    def truth(self, x, cycle):
        flat = np.vstack([cycle.states[0], np.reshape(x, (-1, 5))])
        labels, gradients, hessians, responses, off = _derivatives(flat, self.p)
        scale = 1 / (gradients[0, 1] @ cycle.radial_mode[0])
        psi = scale * labels[:, 1]
        values = {
            "theta": labels[:, 0] - labels[0, 0],
            "psi": psi,
            "Z": gradients[:, 0],
            "I": scale * gradients[:, 1],
            "H_theta": hessians[:, 0],
            "H_psi": scale * hessians[:, 1],
            "z": responses[:, 0],
            "g": scale * responses[:, 1] / (1 + psi[:, None]),
            "off": off,
        }
        return {name: value[1:].reshape(np.shape(x)[:-1] + value.shape[1:]) for name, value in values.items()}

    def errors(self, model, etas):
        """The largest errors of a model on these isostables: absolute in θ and η, relative in z and g."""
        theta, eta = np.linspace(0, 2 * np.pi, 23)[:, None], np.asarray(etas)
        truth = self.truth(model.state(theta, eta), model.cycle)
        return {
            "theta": abs(wrap(truth["theta"] - theta)).max(),
            "eta": abs(np.log1p(truth["psi"]) - eta).max(),
            "z": isostable_error(model.phase_response(theta, eta), truth["z"]),
            "g": isostable_error(model.radial_response(theta, eta), truth["g"]),
            "off": abs(truth["off"]).max(),
        }


def wrap(angle):
    return np.angle(np.exp(1j * angle))


def isostable_error(found, expected):
    """The largest error relative to each isostable's size, for the shape (phases, isostables, columns)."""
    return (abs(found - expected).max(axis=(0, 2)) / abs(expected).max(axis=(0, 2))).max()


def disagreement(a, b):
    """How far two models of one system differ in W, z and g, from the cycle to deep inside."""
    theta, eta = (
        np.linspace(0, 2 * np.pi, 41)[:, None],
        np.array([0, 0.003, 0.03, 0.3, 1, 2, 4, 8, 12, 16, 24]),
    )

    def parts(m):
        w = (m.state(theta, eta) - m.equilibrium.state) / a.cycle.scale
        return w, m.phase_response(theta, eta), m.radial_response(theta, eta)

    return max(isostable_error(x, y) for x, y in zip(parts(a), parts(b), strict=True))
