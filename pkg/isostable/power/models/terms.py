"""Arithmetic that does at once whatever does not depend on the state.

A model holds all of its options in one formula, and chooses among them with factors of zero and one.
Folding those factors, and computing each repeated term once, leaves JAX far less to compile. With no traced
operand the same functions are plain NumPy, so the equations can also be evaluated with nothing compiled.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import jax.numpy as jnp
import numpy as np

from isostable.numerics.compiling import Array, Traced


def _add(a: Value, b: Value) -> Value:
    return b if _equals(a, 0) else a if _equals(b, 0) else _apply(operator.add, a, b)


def _subtract(a: Value, b: Value) -> Value:
    return a if _equals(b, 0) else _apply(operator.sub, a, b)


def _multiply(a: Value, b: Value) -> Value:
    if _equals(a, 0) or _equals(b, 0):
        return np.float64(0.0)
    return b if _equals(a, 1) else a if _equals(b, 1) else _apply(operator.mul, a, b)


def _divide(a: Value, b: Value) -> Value:
    return _apply(operator.truediv, a, b) if isinstance(b, Term) else _multiply(a, np.divide(1.0, b))


def _power(a: Value, b: Value) -> Value:
    return _multiply(a, a) if _equals(b, 2) else _apply(operator.pow, a, b)


def _reflected(operation: Callable[[Value, Value], Value]) -> Callable[[Term, Value], Value]:
    return lambda term, other: operation(other, term)


class Term:
    """A traced array that remembers what has been computed from it."""

    __array_ufunc__ = None  # so that NumPy hands ``array * term`` to the term

    def __init__(self, value: Traced) -> None:
        self.value = value
        self.results: dict[Hashable, Term] = {}

    __add__, __radd__ = _add, _reflected(_add)
    __sub__, __rsub__ = _subtract, _reflected(_subtract)
    __mul__, __rmul__ = _multiply, _reflected(_multiply)
    __truediv__, __rtruediv__ = _divide, _reflected(_divide)
    __pow__, __rpow__ = _power, _reflected(_power)

    def __neg__(self) -> Value:
        return _apply(operator.neg, self)

    def __pos__(self) -> Value:
        return self


Value = Term | Array | float


def unwrap(value: Value) -> Traced | Array:
    """An operand for JAX."""
    # A parameter such as the slope of an empty look-up table is 0/0. It is never selected, but would put
    # NaN into reverse-mode derivatives.
    return value.value if isinstance(value, Term) else np.nan_to_num(value, posinf=0.0, neginf=0.0)


def plain(value: Value) -> Array:
    """The result of an evaluation in which nothing was traced."""
    assert not isinstance(value, Term)
    return np.real(value)


def _apply(function: Callable[..., Traced], *operands: Value) -> Term:
    key = (function, *(a if isinstance(a, Term) else unwrap(a).tobytes() for a in operands))
    results = next(a for a in operands if isinstance(a, Term)).results
    if key not in results:
        results[key] = Term(function(*(jnp.asarray(unwrap(a)) for a in operands)))
    return results[key]


def _equals(value: Value, number: float) -> bool:
    return not isinstance(value, Term) and bool(np.all(value == number))


def _call(eager: Callable[..., Array], traced: Callable[..., Traced], *operands: Value) -> Value:
    return _apply(traced, *operands) if any(isinstance(a, Term) for a in operands) else eager(*operands)


def _comparison(name: str) -> Callable[..., Value]:
    """A comparison that gives 0.0 or 1.0, since the formulas add and negate its result."""
    return partial(_call, lambda *a: 1.0 * getattr(np, name)(*a), lambda *a: 1.0 * getattr(jnp, name)(*a))


def _root(a: Traced) -> Traced:
    """The square root, with a slope of zero at zero, where a current limit has closed."""
    return jnp.where(a > 0, jnp.sqrt(jnp.where(a > 0, a, 1.0)), 0.0)


def where(test: Value, yes: Value, no: Value) -> Value:
    if _equals(test, 0) or _equals(test, 1):
        return yes if _equals(test, 1) else no
    return _call(np.where, jnp.where, test, yes, no)


def _select(tests: Sequence[Value], choices: Sequence[Value], default: Value) -> Value:
    for test, choice in zip(reversed(tests), reversed(choices), strict=True):
        default = where(test, choice, default)
    return default


_SMOOTH = "sin cos tan exp log abs real imag conj angle radians arcsin arccos arctan arctan2"
_TESTS = "less less_equal greater greater_equal equal not_equal logical_and logical_or logical_not"

FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(_call, getattr(np, name), getattr(jnp, name)) for name in _SMOOTH.split()},
    **{name: _comparison(name) for name in _TESTS.split()},
    "sqrt": partial(_call, lambda a: np.sqrt(np.maximum(a, 0.0)), _root),
    "select": _select,
    "where": where,
}
