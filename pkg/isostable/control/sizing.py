"""How much each input can shrink the oscillation, on average over a period."""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from isostable.control import averages
from isostable.control.checks import checked_model
from isostable.control.steering import steered_limit
from isostable.errors import AssumptionError
from isostable.manifold.curve import bare_curve
from isostable.manifold.model import ReducedModel
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.names import spelled
from isostable.numerics.progress import working
from isostable.orbit.cycle import Cycle

if TYPE_CHECKING:
    from pandas import DataFrame

PHASES = 512
REFINEMENTS = 6  # halvings of the gaps round the hardest isostable, which leave about 1e-6 of its limit
SMALLEST_AMPLITUDE = 1e-6
SLOW = 0.3  # the largest |κ|/ω or α/ω at which an average over a period is trusted
FAST = 1.0  # and that above which an exact model's average can be off by a quarter or more
GONE = 0.01  # an amplitude from which the way on needs a far smaller limit


def eta_at(model: ReducedModel, amplitude: ArrayLike, name: str = "amplitude") -> Array:
    """The inverse of ``model.amplitude``."""
    given, amplitude = amplitude, np.asarray(amplitude)
    if amplitude.dtype.kind not in "iuf" or not ((amplitude >= SMALLEST_AMPLITUDE) & (amplitude <= 1)).all():
        raise ValueError(
            f"{name} is a fraction of the cycle's amplitude, from {SMALLEST_AMPLITUDE:g} to 1, not {given!r}."
        )
    low, high = np.zeros(amplitude.shape), np.full(amplitude.shape, 40 / model.surface.nu + 40)
    for _ in range(45):
        middle = (low + high) / 2
        inside = model.amplitude(middle) < amplitude
        low, high = np.where(inside, low, middle), np.where(inside, middle, high)
    return low


def isostable(model: ReducedModel, eta: ArrayLike) -> Array:
    """Equal phases round each isostable η, from the same angle of the oscillation, shape (..., PHASES)."""
    return fourier.phases(PHASES) - model.shift(eta)[..., None]


def _depths(model: ReducedModel) -> Array:
    """η from just inside the cycle to deep in the linear range."""
    return eta_at(model, 1e-3) * np.linspace(0, 1, 61)[1:] ** 2


def no_authority(names: Sequence[str]) -> AssumptionError:
    return AssumptionError(
        f"There is no authority over the oscillation in {', '.join(names)}: the radial response g is zero, "
        "so no limit is large enough. Choose an input that acts on the oscillating states; see "
        "rank_actuators."
    )


def attraction(cycle: Cycle) -> float:
    """|κ|/ω. An estimate of κ counts only up to the fastest exponent."""
    fastest = -cycle.exponents.real.min() if len(cycle.exponents) else np.inf
    return float(np.minimum(-cycle.kappa, fastest) / cycle.omega)


def _speed(model: ReducedModel) -> float:
    return max(attraction(model.cycle), model.equilibrium.unstable_eigenvalue.real / model.cycle.omega)


def _steered(model: ReducedModel) -> bool:
    """Whether to steer the model instead of averaging. Harmonic balance gives averages already."""
    return model.method != "rings" and _speed(model) > FAST


def warn_if_fast(model: ReducedModel) -> None:
    """Averages over a period need an amplitude that changes little in one."""
    if (ratio := _speed(model)) > SLOW:
        warnings.warn(
            f"The amplitude of {model.name} changes much within one period (rate/ω = {ratio:.2g}, over "
            f"{SLOW}), so this average over a period is only a rough guide. Check it by simulation.",
            stacklevel=3,
        )


def authority(model: ReducedModel, amplitude: ArrayLike) -> Array:
    """The fastest that one unit of each input shrinks the oscillation, on average over a period.

    This is ``⟨|g|⟩·|dρ/dη|``, where ρ is ``model.amplitude``. The input that attains it is ``sign(g)``.

    Parameters
    ----------
    amplitude
        ρ, as a fraction of the cycle's amplitude; any shape.

    Returns
    -------
    Shape (..., p), in cycle amplitudes per unit of time and of input.
    """
    eta = eta_at(checked_model(model), amplitude)
    curve = bare_curve(model, eta.ravel())
    rates = averages.reach(curve, range(model.n_inputs)) * curve.amplitude[:, None]
    return rates.reshape(*eta.shape, model.n_inputs)


def _linear_authority(model: ReducedModel) -> Array:
    """``(2/π)|w_uᵀb|`` over the cycle's modal amplitude: the limit of `authority` at the equilibrium."""
    equilibrium = model.equilibrium
    eta = eta_at(model, SMALLEST_AMPLITUDE)
    q = model.state(0.0, eta, "theta") @ equilibrium.left
    return 2 / np.pi * abs(equilibrium.left @ equilibrium.input_matrix) * SMALLEST_AMPLITUDE / abs(q)


def _bottlenecks(model: ReducedModel, columns: Sequence[int], together: bool) -> Array:
    """The largest of ``−a(η) / ⟨|g|⟩``, for each of some inputs alone or for their sum."""

    def needed(etas: Array) -> Array:
        return averages.ideal_limits(bare_curve(model, etas), columns, together)

    etas = _depths(model)
    table = needed(etas)
    for _ in range(REFINEMENTS):  # all inputs share the new isostables, on either side of each one's peak
        peaks = np.unique(table.argmax(axis=0))
        edges = np.hstack([0, etas, etas[-1]])
        added = np.union1d(edges[peaks] + etas[peaks], edges[peaks + 2] + etas[peaks]) / 2
        etas, kept = np.unique(np.append(etas, added), return_index=True)
        table = np.vstack([table, needed(added)])[kept]
    return table.max(axis=0)


def least_limits(model: ReducedModel, columns: Sequence[int], together: bool) -> Array:
    """`smallest_limit` with no checks: of each of some inputs alone, or of all of them together."""
    limits = _bottlenecks(model, columns, together)
    if _steered(model):
        groups, goal = [columns] if together else [[j] for j in columns], float(eta_at(model, GONE))
        for k in np.flatnonzero(np.isfinite(limits)):
            limits[k] = steered_limit(model, groups[k], goal, limits[k])
    return limits


STUTTER = re.compile(r"^(\w+)\.\1_")  # so that SEXS.1.vref will do for SEXS.SEXS_1.vref in a saved model too


def input_columns(names: Sequence[str], inputs: int | str | Sequence[int | str] | None) -> list[int]:
    """The positions among `names` of inputs that are given by name or by index; of all, for None."""
    known: dict[int | str, int] = {STUTTER.sub(r"\1.", name): j for j, name in enumerate(names)}
    known |= {key: j for j, name in enumerate(names) for key in (j, name)}
    if inputs is None:
        return list(range(len(names)))
    chosen = list(inputs) if isinstance(inputs, Iterable) and not isinstance(inputs, str) else [inputs]
    chosen = [spelled(names, key) if isinstance(key, str) else key for key in chosen]
    if not chosen or any(key not in known for key in chosen):
        raise ValueError(f"inputs must be names or indices from {list(names)}, not {inputs!r}.")
    return sorted({known[key] for key in chosen})


@working("Sizing the actuator")
def smallest_limit(model: ReducedModel, inputs: int | str | Sequence[int | str] | None = None) -> float:
    """The smallest bound U with which inputs can take the oscillation from the cycle to rest.

    It is ``max_η −a(η) / Σ_j ⟨|g_j|⟩``: the switching input ``U·sign(g)`` must beat the outward drift on
    every isostable. No bound is put on the phase speed, and the time needed grows without end as U falls to
    this. Where the amplitude of an exact model changes within a period, that average fails, and the limit is
    found by steering the model with the best input, which takes some seconds. `quench` checks it on the full
    model.

    Parameters
    ----------
    inputs
        Names or indices of inputs that act together, each bounded by U. By default, all.

    Raises
    ------
    AssumptionError
        If those inputs have no authority.

    Examples
    --------
    Here the amplitude r grows at 0.01·r·(1 − r²), and a push of U takes off (2/π)·U. So U = 0.00605.

    >>> import isostable as iso
    >>> def f(x, u):
    ...     g = 0.01 * (1 - x[0] ** 2 - x[1] ** 2)
    ...     return [g * x[0] - x[1] + u[0], x[0] + g * x[1]]
    >>> round(iso.control.smallest_limit(iso.reduce(iso.System(f, [0.0, 0.0]))), 5)
    0.00605
    """
    columns = input_columns(checked_model(model).input_names, inputs)
    if (limit := float(least_limits(model, columns, together=True)[0])) == np.inf:
        raise no_authority([model.input_names[j] for j in columns])
    if not _steered(model):
        warn_if_fast(model)
    return limit


@working("Ranking the inputs")
def rank_actuators(model: ReducedModel, amplitudes: ArrayLike = (1.0, 0.75, 0.5, 0.25)) -> "DataFrame":
    """The inputs, best first by the `smallest_limit` of each one alone, beside the linear ranking.

    Returns
    -------
    One row for each input, with the columns ``rank``, ``smallest_limit`` (inf with no authority),
    ``authority_1``, ``authority_0.75`` and so on for each of `amplitudes`, ``authority_linear`` and
    ``linear_rank``. The linear authority is the modal controllability ``|w_uᵀb|``, scaled to be the limit of
    `authority` at zero amplitude. Ranks compare equal numbers of each input's own unit.
    """
    import pandas as pd

    amplitudes = np.ravel(amplitudes)
    rates = authority(model, amplitudes)
    warn_if_fast(model)
    table = pd.DataFrame(
        {
            "smallest_limit": least_limits(model, range(model.n_inputs), together=False),
            **{f"authority_{amplitude:g}": row for amplitude, row in zip(amplitudes, rates, strict=True)},
            "authority_linear": _linear_authority(model),
        },
        index=pd.Index(model.input_names, name="input"),
    )
    table.insert(0, "rank", table["smallest_limit"].rank(method="min").astype(int))
    table["linear_rank"] = table["authority_linear"].rank(method="min", ascending=False).astype(int)
    return table.sort_values("rank", kind="stable")
