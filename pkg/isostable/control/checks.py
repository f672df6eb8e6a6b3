"""The ranges of the control settings."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from isostable.errors import AssumptionError
from isostable.manifold.model import ReducedModel
from isostable.numerics.compiling import Array
from isostable.orbit.ends import Ends

MAX_PERIODS = 20_000  # of one run or plan, so that a horizon in the wrong unit is refused at once
LEAST_AUTHORITY = 1e-6  # of the rate at which the oscillation regrows


def number(name: str, value: object, low: float = 0.0, high: float = np.inf) -> float:
    """`value`, which must lie strictly between `low` and `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        ends = [f" above {low:g}"] * (low > -np.inf) + [f" below {high:g}"] * (high < np.inf)
        shown = value if isinstance(value, Real) else repr(value)
        raise ValueError(f"{name} must be a finite number{' and'.join(ends)}, not {shown}.")
    return float(value)


def checked_model(model: object) -> ReducedModel:
    if not isinstance(model, ReducedModel):
        raise TypeError(f"Control is designed on a ReducedModel, not a {type(model).__name__}: call reduce.")
    require_inputs(model.name, model.n_inputs)
    return model


def require_inputs(name: str, count: int) -> None:
    if not count:
        raise AssumptionError(
            f"{name} has no inputs, so it cannot be controlled. Give the System n_inputs=1 or more, "
            "or the case a row in its [input] table."
        )


def limits(model: ReducedModel, limit: ArrayLike) -> Array:
    """The bound U on each input, shape (p,). A zero switches that input off."""
    p, given = checked_model(model).n_inputs, np.asarray(limit)
    if given.dtype.kind not in "iuf" or given.shape not in ((), (1,), (p,)):
        raise ValueError(f"limit must be one number, or one for each of the {p} inputs, not {limit!r}.")
    if not (np.isfinite(given).all() and (given >= 0).all() and given.any()):
        raise ValueError(
            f"limit must be finite and above 0 (or 0 for some inputs, to switch them off), not {given}."
        )
    return np.broadcast_to(given.astype(float), (p,))


def duration(model: Ends, horizon: object) -> float:
    horizon = number("horizon", horizon)
    if horizon > MAX_PERIODS * model.cycle.period:
        raise ValueError(
            f"horizon = {horizon:g} {model.time_unit} is {horizon / model.cycle.period:.3g} periods, over "
            f"the limit of {MAX_PERIODS}. Shorten it, or continue a run with start=run.state[-1]."
        )
    return horizon


def require_authority(model: ReducedModel, limit: Array, share: Array, where: str) -> None:
    """`share` is the most that each input can add to the radial rate, over the oscillation's own rate."""
    if not share.max() > LEAST_AUTHORITY:
        names = ", ".join(name for name, bound in zip(model.input_names, limit, strict=True) if bound)
        raise AssumptionError(
            f"The input {names} has no authority over the oscillation {where}: at its limit it changes the "
            f"amplitude {share.max():.1g} times as fast as the oscillation regrows. Choose an input that "
            "reaches the oscillating states, or check the limit's units."
        )
