"""Steps 4 and 5: carry Z and G backward along the trajectories, and sample them on common isostables."""

import jax
import jax.numpy as jnp
import numpy as np

from isostable.errors import ConvergenceError
from isostable.manifold.trajectories.connecting import BATCH, STEPS, Leg
from isostable.manifold.trajectories.labels import Labelled
from isostable.numerics.compiling import Array, Traced, compiled
from isostable.numerics.integrate import finished, solve
from isostable.orbit.terminal import terminal_values

BACKWARD_STEPS = 40 * STEPS  # the adjoints hold fast modes that the trajectory has long since lost
LEAST_SLOTS = 16  # samples in an interval are padded to this times a power of four, so that few sizes compile


@compiled(static_argnames="stiff")
def _retreat(
    leg: Leg, end: Traced, log_psi: Traced, times: Traced, omega: float, kappa: float, tol: float, stiff: bool
) -> tuple[Traced, Traced, Traced]:
    """Repeat one interval forward, then carry Z and G back over it from `end`, shape (batch, 2, n).

    Returns Z and G at its start, and y, Z and G at each seed's own `times`. `log_psi` holds at its start.
    """
    path = leg.solve(stiff, dense=True)

    def backward_rates(y: Traced, gradients: Traced, log_psi: Traced) -> Traced:
        """The paper's (14), in reversed time: ``−Z' = JᵀZ`` and ``−G' = JᵀG − κ e^{−η} G``."""
        velocity, times_j = jax.vjp(leg.rhs, y)
        (big_z, big_g), decay = gradients, jax.nn.sigmoid(-log_psi)  # e^{−η}
        # G's error along Z would grow like ψ. It shows in the transport identity, and is left out here.
        clean_g = big_g - big_z * (big_g @ velocity - kappa * (1 - decay)) / omega
        return jax.vmap(times_j)(gradients)[0].at[1].add(-kappa * decay * clean_g)

    def adjoint(s: Traced, gradients: Traced) -> Traced:
        t = jnp.clip(leg.duration - s, 0, leg.duration)
        return jax.vmap(backward_rates)(path.evaluate(t)[:, 0], gradients, log_psi + kappa * t)

    wanted = jnp.append(leg.duration - times.ravel(), leg.duration)
    order = jnp.argsort(wanted)
    back = solve(
        adjoint,
        end,
        leg.duration,
        rtol=tol,
        atol=tol * abs(end).max(axis=-1, keepdims=True),
        first_step=leg.first_step,
        stiff=stiff,
        max_steps=BACKWARD_STEPS,
        times=wanted[order],
    )
    seed = np.repeat(np.arange(times.shape[0]), times.shape[1])
    states = jax.lax.map(lambda pair: path.evaluate(pair[0])[pair[1]], (times.ravel(), seed))
    samples = jnp.concatenate([states, back.ys[jnp.argsort(order)[:-1], seed]], axis=1)
    return back.ys[-1], samples.reshape(*times.shape, 3, -1), finished(path) & finished(back)


def sample(labelled: Labelled, log_psi: Array) -> Array:
    """y, Z and G where each trajectory crosses the ascending `log_psi`, shape (batch, isostables, 3, n)."""
    bundle, p = labelled.bundle, labelled.bundle.problem
    frame, omega, kappa = p.frame, p.cycle.omega, p.cycle.kappa
    when = (log_psi - labelled.log_psi[:, None]) / kappa  # the paper's (23)
    while bundle.times[-1] <= when.max():
        bundle.extend()
    end = terminal_values(p.hessians, frame.to_state(bundle.states[-1]), order=p.terminal_order)
    big_g = end.isostable_gradient / (1 + end.psi[:, None])
    gradients = np.stack([end.phase_gradient, big_g], axis=1) * frame.scale

    interval = np.maximum(0, np.searchsorted(bundle.times, when, side="right") - 1)
    slots = LEAST_SLOTS
    while slots < max(np.bincount(row).max() for row in interval):
        slots *= 4
    samples = np.empty((*when.shape, 3, len(frame.scale)))
    for index in reversed(range(interval.min(), len(bundle.times) - 1)):
        start, span = bundle.times[index], bundle.times[index + 1] - bundle.times[index]
        seed, isostable = np.nonzero(interval == index)
        slot = np.arange(len(seed)) - np.searchsorted(seed, seed)
        times = np.zeros((BATCH, slots))
        times[seed, slot] = np.clip(when[seed, isostable] - start, 0, span)
        leg, level = bundle.leg(index, span), labelled.log_psi + kappa * start
        gradients, found, ok = _retreat(
            leg, gradients, level, times, omega, kappa, p.adjoint_tol, frame.stiff
        )
        if not ok:
            raise ConvergenceError("the adjoint equations could not be integrated; check that f is smooth")
        samples[seed, isostable] = found[seed, slot]
    return samples
