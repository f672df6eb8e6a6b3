"""A vector field with its names and units, and its exact derivatives."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from numpy.typing import ArrayLike
from scipy import sparse

from isostable.dynamics.algebraic import Elimination
from isostable.dynamics.field import VectorField, trace
from isostable.dynamics.flow import Flow
from isostable.dynamics.implicit import UNBOUNDED, Linear, Plant, converged
from isostable.dynamics.scales import sizes
from isostable.errors import AssumptionError, ConvergenceError
from isostable.numerics.compiling import Array, Traced, compiled
from isostable.numerics.progress import working
from isostable.numerics.sparse import Jacobians, Sparsity
from isostable.numerics.text import printable

LARGE = 500  # with more variables, arithmetic costs more than the calls that do it, so none is done to spare
# Every batch is cut into pieces of one size, so each kernel compiles once. The last piece is padded.
BATCH, LARGE_BATCH = 64, 32
STIFF_SPAN = 1e6  # a run that is longer than this many of the fastest time constants needs implicit steps
MARK_SPAN = 20  # time constants between the marks that keep each call of the integrator short
MAX_MARKS = 20_000
FIRST_STEPS = 512  # of a large system's first run


@compiled
def _value(f: VectorField, x: Traced, u: Traced) -> Traced:
    return f(x, u)


@compiled
def _values(f: VectorField, x: Traced, u: Traced) -> Traced:
    return jax.vmap(f)(x, u)


@compiled
def _push(f: VectorField, x: Traced, u: Traced, dx: Traced, du: Traced) -> Traced:
    return jax.jvp(jax.vmap(f), (x, u), (dx, du))[1]


@compiled
def _pull(f: VectorField, x: Traced, u: Traced, a: Traced) -> Traced:
    """Jᵀa and Bᵀa, side by side."""
    return jnp.hstack(jax.vjp(jax.vmap(f), x, u)[1](a))


def _unbounded(f: VectorField, x: Traced, u: Traced) -> Traced:
    return (UNBOUNDED + jnp.zeros_like(x)).at[0].set(f(x, u))


def _labels(given: Sequence[str] | None, default: list[str], what: str) -> tuple[str, ...]:
    labels = tuple(default if given is None else map(str, given))
    if len(labels) != len(default) or isinstance(given, str):
        raise ValueError(f"{what} must be a list of {len(default)} strings, not {given!r}.")
    if what.endswith("names") and len(set(labels)) < len(labels):
        raise ValueError(f"{what} must all differ, but are {labels}.")
    return labels


def _mass(given: ArrayLike | None, n: int) -> Array:
    """The diagonal of M, from a list or from a diagonal matrix."""
    try:
        mass = np.ones(n) if given is None else np.array(given)
    except ValueError:  # rows of unequal length
        mass = np.array(None)
    if mass.shape == (n, n) and mass.dtype.kind in "biuf":
        if np.count_nonzero(mass) > np.count_nonzero(np.diag(mass)):
            raise ValueError("mass must be diagonal. Solve for the rates inside f, or add them as variables.")
        mass = np.diag(mass)
    if mass.shape != (n,) or mass.dtype.kind not in "biuf" or not (np.isfinite(mass) & (mass >= 0)).all():
        raise ValueError(
            f"mass must be a list of {n} finite numbers, one for each variable: positive for a differential "
            f"equation, and zero for an algebraic one. It is {given!r}."
        )
    if np.count_nonzero(mass) < 2:
        raise AssumptionError(
            "An oscillation needs two or more differential equations, but mass has "
            f"{np.count_nonzero(mass)} entries that are not zero."
        )
    return mass.astype(float)


class System:
    """The equations ``M·dx/dt = f(x, u)``. Unless `mass` is given, M is the identity.

    Parameters
    ----------
    f
        ``f(x, u)``, or ``f(x, u, params)`` if `params` is given, written with ``jax.numpy``. `x` has shape
        (n,) and `u` has shape (`n_inputs`,). It is read once, here: later changes to the variables that
        it uses have no effect on this system.
    x_guess
        A state near the equilibrium, shape (n,).
    n_inputs
        The number of inputs, p. Zero gives a model for analysis alone.
    mass
        The diagonal of M, shape (n,). A zero marks an algebraic equation, ``0 = f_i(x, u)``; together those
        must determine the variables in the same places (index 1). Every other row of f is divided by its
        mass, so `field` gives rates there, and the attribute ``mass`` holds only ones and zeros.
    params
        Numbers, or a dict or tuple of numbers and arrays. Systems that share `f` and differ only in these
        values share their compiled code.
    name, state_names, state_units, input_names, input_units, time_unit
        Labels for reports and figures.
    phase_state
        Name or index of the state whose maximum on the cycle is phase zero. If that state does not
        oscillate, the first one that does is used.

    Attributes
    ----------
    vector_field
        ``vector_field(x, u)`` is f with its parameters, for use within JAX's own transformations.

    Examples
    --------
    >>> import isostable as iso
    >>> def spring(x, u, stiffness):
    ...     return [x[1], -stiffness * x[0] + u[0]]
    >>> system = iso.System(spring, x_guess=[0.0, 0.0], params=4.0, state_names=["p", "v"])
    >>> system.field([1.0, 0.0], [0.5])
    array([ 0. , -3.5])
    """

    def __init__(
        self,
        f: Callable[..., Any],
        x_guess: ArrayLike,
        n_inputs: int = 1,
        *,
        mass: ArrayLike | None = None,
        params: Any = None,
        name: str = "system",
        state_names: Sequence[str] | None = None,
        state_units: Sequence[str] | None = None,
        input_names: Sequence[str] | None = None,
        input_units: Sequence[str] | None = None,
        time_unit: str = "s",
        phase_state: int | str = 0,
    ) -> None:
        guess = np.array(x_guess)
        if guess.ndim != 1 or guess.dtype.kind not in "iuf" or not np.isfinite(guess).all():
            raise ValueError(f"x_guess must be a flat list of finite real numbers, not {x_guess!r}.")
        if not isinstance(n_inputs, int | np.integer) or n_inputs < 0:
            raise ValueError(f"n_inputs must be a whole number, 0 or more, not {n_inputs!r}.")
        n, p = guess.size, int(n_inputs)
        if n < 2:
            raise AssumptionError(f"An oscillation needs two or more states, but x_guess has {n}.")
        self.x_guess: Array = guess.astype(float)
        self.n_states, self.n_inputs = n, p
        self.name, self.time_unit = str(name), str(time_unit)
        self.state_names = _labels(state_names, [f"x{i}" for i in range(n)], "state_names")
        self.state_units = _labels(state_units, [""] * n, "state_units")
        self.input_names = _labels(input_names, [f"u{i}" for i in range(p)], "input_names")
        self.input_units = _labels(input_units, [""] * p, "input_units")
        self.phase_state = self.index(phase_state)
        diagonal = _mass(mass, n)
        self.mass: Array = np.sign(diagonal)
        self.vector_field = trace(f, n, p, params, diagonal)
        self._sparsity = Sparsity(n)

    @printable
    def __repr__(self) -> str:
        return f"System({self.name!r}, {self.n_states} states, {self.n_inputs} inputs)"

    def index(self, state: int | str) -> int:
        """The position of a state, given by name or by index."""
        if isinstance(state, str) and state in self.state_names:
            return self.state_names.index(state)
        if isinstance(state, int | np.integer) and -self.n_states <= state < self.n_states:
            return int(state) % self.n_states
        raise ValueError(f"There is no state {state!r}; the states are {', '.join(self.state_names)}.")

    def field(self, x: ArrayLike, u: ArrayLike | None = None) -> Array:
        """``f(x, u)``, shape (..., n), for states (..., n) and inputs (..., p). No `u` means zero."""
        x, u = self._point(x, u)
        if x.ndim == u.ndim == 1:
            return np.array(_value(self.vector_field, x, u))
        return self._batched(_values, x, u)

    def jacobian(self, x: ArrayLike) -> Array:
        """``J = ∂f/∂x`` with no input, shape (..., n, n)."""
        x, u = self._point(x)
        return self._batched(_push, x[..., None, :], u, np.eye(self.n_states), u).swapaxes(-1, -2)

    def input_matrix(self, x: ArrayLike) -> Array:
        """``B = ∂f/∂u`` with no input, shape (..., n, p)."""
        x, u = self._point(x)
        columns = self._batched(_push, x[..., None, :], u, np.zeros(self.n_states), np.eye(self.n_inputs))
        return columns.swapaxes(-1, -2)

    def jvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        """``J(x) v`` without forming J, shape (..., n)."""
        x, u = self._point(x)
        return self._batched(_push, x, u, self._point(v)[0], u)

    def vjp(self, x: ArrayLike, a: ArrayLike) -> Array:
        """``J(x)ᵀ a`` without forming J, shape (..., n)."""
        return self._batched(_pull, *self._point(x), self._point(a)[0])[..., : self.n_states]

    def simulate(self, x0: ArrayLike, times: ArrayLike, *, tol: float = 1e-10) -> Array:
        """The states, shape (len(times), n), at ascending `times` ≥ 0, from `x0` at time zero with no input.

        `tol` is the error allowed in each step, relative to each state's distance from `x_guess`. The
        algebraic variables of `x0` are only a guess, which is corrected first. A system with algebraic
        equations and over 500 variables takes trapezoidal steps, which are halved until the whole run changes
        by under the square root of `tol`.
        """
        x0, times = self._point(x0)[0], np.asarray(times, dtype=float)
        if x0.ndim != 1 or not np.isfinite(self.jvp(x0, np.ones(len(x0))) + self.field(x0)).all():
            raise ValueError("x0 must be one state, at which f and its derivatives are finite.")
        if times.ndim != 1 or not (
            len(times) and np.isfinite(times).all() and (np.diff(times, prepend=0) >= 0).all()
        ):
            raise ValueError("times must be a flat, ascending list that starts at or after zero.")
        if not 1e-14 <= tol < 1:
            raise ValueError(f"tol must be from 1e-14 to 1, not {tol!r}.")
        return _simulate(self, consistent(self, x0), times, tol)

    def check_states(self, states: ArrayLike) -> None:
        """Called with the cycle's states, (m, n). A subclass raises `AssumptionError` if f fails there."""

    def device_of(self, name: str) -> str:
        """The part of the system that a variable belongs to. A grid names a device; here each is its own."""
        return name

    def usual_signal(self, name: str) -> str:
        """The variable to watch in a mode in which `name` takes the largest part. A grid prefers a speed."""
        return name

    def _watch(self, step: float) -> Callable[[Array], str | None]:
        return lambda states: None

    def _plant(self, scale: Array) -> Plant:
        def linearised(x: Array, u: Array) -> Linear:
            slopes = sparse.hstack([sparse_jacobian(self, x, u), sparse.coo_array(self.input_matrix(x))])
            slopes, values = sparse.coo_array(slopes), np.repeat(UNBOUNDED, len(x), axis=1)
            values[0] = self.field(x, u)
            return Linear(values, slopes.row, slopes.col, slopes.data)

        return Plant(
            Partial(_unbounded, self.vector_field), linearised, self.mass, scale, np.zeros(self.n_inputs)
        )

    def _point(self, x: ArrayLike, u: ArrayLike | None = None) -> tuple[Array, Array]:
        x = np.asarray(x, dtype=float)
        u = np.zeros(self.n_inputs) if u is None else np.atleast_1d(np.asarray(u, dtype=float))
        if x.shape[-1:] != (self.n_states,) or u.shape[-1] != self.n_inputs:
            raise ValueError(
                f"States must have shape (..., {self.n_states}) and inputs (..., {self.n_inputs}), "
                f"not {x.shape} and {u.shape}."
            )
        return x, u

    def _batched(self, kernel: Callable[..., Array], *arrays: Array) -> Array:
        shape = np.broadcast_shapes(*(a.shape[:-1] for a in arrays))
        count = int(np.prod(shape))
        rows = [np.broadcast_to(a, (1, *shape, a.shape[-1])) for a in arrays]
        out = np.empty((count, self.n_states + self.n_inputs * (kernel is _pull)))
        size = LARGE_BATCH if self.n_states > LARGE else BATCH
        for start in range(0, count, size):
            piece = np.unravel_index(np.minimum(np.arange(start, start + size), count - 1), (1, *shape))
            out[start : start + size] = kernel(self.vector_field, *(a[piece] for a in rows))[: count - start]
        return out.reshape(*shape, out.shape[1])


def plant_of(system: System, scale: Array) -> Plant:
    """The system as the implicit stepper takes it. Its variables have about the sizes `scale`."""
    return system._plant(scale)


def watch_of(system: System, step: float) -> Callable[[Array], str | None]:
    """A function that takes a run's states, a block at a time, and gives any failure as a clause."""
    return system._watch(step)


def input_response(system: System, x: Array, a: Array) -> Array:
    """``B(x)ᵀ a``, shape (..., p), at a cost that does not grow with the number of inputs."""
    return system._batched(_pull, *system._point(x), a)[..., system.n_states :]


def input_effect(system: System, x: Array, u: Array, du: Array) -> Array:
    """``B(x, u) du``, shape (..., n)."""
    return system._batched(_push, x, u, np.zeros(system.n_states), du)


def expect_entries(system: System, entries: sparse.sparray) -> None:
    """Tell where ``∂f/∂x`` is likely not to be zero. It only saves time: missing entries are still found."""
    system._sparsity.expect(entries)


def sparse_jacobians(system: System, x: Array, u: Array | None = None) -> Jacobians:
    """``∂f/∂x`` at the states (points, n), under the inputs (points, p) or none."""
    n, still = system.n_states, np.zeros(system.n_inputs)
    inputs = np.broadcast_to(still if u is None else u, (len(x), system.n_inputs))
    size = abs(x).max(axis=0)
    with np.errstate(all="ignore"):
        return system._sparsity.evaluate(
            lambda k, v: system._batched(_push, x[k], inputs[k], v, still),
            lambda k, a: system._batched(_pull, x[k], inputs[k], a)[..., :n],
            len(x),
            np.where(size > 1e-9 * np.median(size), size, 1.0),  # a value of zero says nothing of the size
        )


def sparse_jacobian(system: System, x: Array, u: Array | None = None) -> sparse.csr_array:
    """``∂f/∂x`` at one state."""
    jacobians = sparse_jacobians(system, x[None], u)
    return jacobians.matrix(jacobians.values[0]).copy()


def consistent(system: System, x: Array, u: Array | None = None) -> Array:
    """`x`, with its algebraic variables moved by Newton's method to satisfy their equations."""
    algebraic, x = system.mass == 0, x.copy()
    if not algebraic.any():
        return x
    for _ in range(50):
        step = Elimination(sparse_jacobian(system, x, u), system.mass).solve(system.field(x, u)[algebraic])
        x[algebraic] -= step
        if not np.isfinite(system.field(x, u)).all():
            break
        if abs(step).max() <= 1e-11 * abs(x).max():
            return x
    raise ConvergenceError(
        "The algebraic equations have no solution near the start. Give a better guess of the algebraic "
        "variables, or start nearer to the equilibrium."
    )


@working("Simulating")
def _simulate(system: System, x0: Array, times: Array, tol: float) -> Array:
    """Size the states by the start, and try explicit steps before implicit ones."""
    span, origin = times[-1] or 1.0, system.x_guess
    if system.n_states > LARGE and not system.mass.all():
        scale = sizes(sparse_jacobians(system, x0[None]), system.mass, origin, x0[None], 1 / span)
        return converged(system._plant(scale), x0, times, span / FIRST_STEPS, np.sqrt(tol))
    linear = Elimination(sparse_jacobian(system, x0), system.mass).state_matrix()
    rates = abs(np.linalg.eigvals(linear)) + 1 / span
    rate, fastest = float(np.median(rates)), rates.max()
    loop = np.array([x0, x0 + system.mass * system.field(x0) / fastest])
    scale = sizes(sparse_jacobians(system, loop), system.mass, origin, loop, rate)
    marks = np.linspace(0, times[-1], int(min(span * fastest / MARK_SPAN, MAX_MARKS)) + 1)
    stops, where = np.unique(np.append(times, marks), return_inverse=True)
    for stiff in (True,) if span * fastest > STIFF_SPAN or not system.mass.all() else (False, True):
        flow = Flow(system.vector_field, system.mass, system.n_inputs, origin, scale, rate, stiff)
        y = flow((x0 - origin) / scale, stops, tol)
        if (reached := np.isfinite(y).all(axis=1)).all():
            return origin + scale * y[where[: len(times)]]
    raise ConvergenceError(
        f"The simulation stopped after t = {stops[reached].max(initial=0):.6g}: the state grows without "
        "bound, f is NaN there, or f switches back and forth without end. Simulate a shorter time, start "
        "elsewhere, or replace `sign` with a steep `clip`."
    )
