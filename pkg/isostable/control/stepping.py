"""The steps of a run under any controller, which may tick."""

from collections.abc import Iterator
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np

from isostable.control.controller import Memory
from isostable.dynamics.flow import SAMPLES, Rhs, pieces
from isostable.errors import ConvergenceError
from isostable.numerics.compiling import Array, Traced, compiled
from isostable.numerics.integrate import finished, solve

SAMPLE_STEPS = 5_000  # the most steps between two samples


class Hybrid(Protocol):
    """``mass·y' = self(t, y, memory)``, where the memory changes only at ticks; see `simulation.loop`."""

    @property
    def mass(self) -> Array | None: ...

    def __call__(self, t: Traced, y: Traced, memory: Memory) -> Traced: ...

    def input(self, t: Traced, y: Traced, memory: Memory) -> Traced: ...

    def tick(self, t: Traced, y: Traced, memory: Memory) -> tuple[Traced, Memory]: ...


def _failure(times: Array, ys: Array) -> ConvergenceError:
    reached = times[max(0, int(np.isfinite(ys).all(axis=1).sum()) - 1)]
    return ConvergenceError(
        f"The simulation stopped near t = {reached:.4g}: the state ran away, or the input or f switches too "
        "fast to follow. Start nearer the cycle, lower the limit or the gain, or raise delta or tol."
    )


def flow_pieces(
    rhs: Rhs, y: Array, times: Array, tol: float, stiff: bool = False, mass: Array | None = None
) -> Iterator[tuple[Array, Array]]:
    """Times and states of ``mass·y' = rhs(t, y)``, in pieces that share their ends. It picks its steps."""
    for piece, ys in pieces(rhs, y, times, (tol, tol), times[1] - times[0], mass, stiff):
        if not np.isfinite(ys).all():
            raise _failure(piece, ys)
        yield piece, ys


def joined(parts: list[Array]) -> Array:
    """Pieces that share their ends, as one array."""
    return np.concatenate([*(piece[:-1] for piece in parts), parts[-1][-1:]])


def flow(rhs: Rhs, y0: Array, times: Array, tol: float) -> Array:
    """The solution of ``y' = rhs(t, y)`` at `times`, from `y0` at the first."""
    return joined([y for _, y in flow_pieces(rhs, y0, times, tol)])


@compiled(static_argnames="stiff")
def _ticked(
    loop: Hybrid, y0: Traced, memory: Memory, edges: Traced, due: Traced, count: int, tol: float, stiff: bool
) -> tuple:
    def step(carry: tuple) -> tuple:
        i, _, y, memory, ys, us = carry
        t0, length = edges[i], edges[i + 1] - edges[i]
        y, memory = jax.lax.cond(due[i], lambda: loop.tick(t0, y, memory), lambda: (y, memory))
        solution = solve(
            lambda t, y: loop(t0 + t, y, memory),
            y,
            length,
            rtol=tol,
            atol=tol,
            first_step=length,
            stiff=stiff,
            max_steps=SAMPLE_STEPS,
            mass=loop.mass,
        )
        end = jnp.asarray(solution.ys)[0]
        ys = ys.at[i].set(y).at[i + 1].set(end)
        us = us.at[i].set(loop.input(t0, y, memory)).at[i + 1].set(loop.input(t0 + length, end, memory))
        return i + 1, finished(solution), end, memory, ys, us

    ys, us = (jnp.full((SAMPLES + 1, len(row)), jnp.nan) for row in (y0, loop.input(edges[0], y0, memory)))
    return jax.lax.while_loop(lambda c: (c[0] < count) & c[1], step, (0, True, y0, memory, ys, us))[1:]


def ticked_pieces(
    loop: Hybrid, y: Array, memory: Memory, edges: Array, due: Array, tol: float, stiff: bool
) -> Iterator[tuple[Array, Array, Array]]:
    """Stop at each of `edges`, and tick where `due` says so. Yields edges, y and u, after any tick there."""
    for start in range(0, len(edges) - 1, SAMPLES):
        index, count = start + np.arange(SAMPLES + 1), min(SAMPLES, len(edges) - 1 - start)
        piece, flags = edges.take(index, mode="clip"), due.take(index, mode="clip")
        ok, y, memory, ys, us = _ticked(loop, y, memory, piece, flags, count, tol, stiff)
        if not ok:
            raise _failure(piece, ys)
        yield piece[: count + 1], ys[: count + 1], us[: count + 1]
