"""`reduce`: from a system to its checked two-state model."""

import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from numbers import Integral, Real

import jax
import numpy as np
import scipy

from isostable._version import __version__
from isostable.amplitude.oscillation import Oscillation, find_oscillation
from isostable.dynamics.system import System
from isostable.errors import AssumptionError, ConvergenceError
from isostable.manifold.assemble import Built
from isostable.manifold.balance import table as balance
from isostable.manifold.model import ReducedModel
from isostable.manifold.spectral import table as spectral
from isostable.manifold.surface import DEGREE
from isostable.manifold.trajectories import table as trajectories
from isostable.manifold.trajectories.seeding import MAX_SEEDS
from isostable.numerics.progress import showing, working
from isostable.orbit.equilibrium import find_equilibrium

# In the order that "auto" tries them. Each takes the oscillation and `tol`, and may raise `ConvergenceError`.
CONSTRUCTIONS: dict[str, Callable[..., Built]] = {
    "spectral": spectral.construct,
    "trajectories": trajectories.construct,
    "rings": balance.construct,
}
METHODS = ("auto", *CONSTRUCTIONS)
ROUGH, ROUGH_BALANCE = 0.01, 0.25  # the estimated errors above which an exact and a balanced model warn

log = logging.getLogger("isostable")


def choose(oscillation: Oscillation) -> tuple[str, str]:
    """The construction that ``method="auto"`` will use, and why, as far as a moment's work can tell."""
    equilibrium, cycle = oscillation.equilibrium, oscillation.cycle
    if cycle.obstacle:
        return (
            "rings",
            "Harmonic balance is exact at the equilibrium and on the cycle, and needs no spectral gap.",
        )
    try:
        spectral.construct(oscillation, None)
    except ConvergenceError as error:
        reason = f"The spectral method does not converge: {str(error).rstrip('.')}."
        if excess := trajectories.too_costly(equilibrium, cycle):
            return "rings", f"{reason} Algorithm 1 is too costly: {excess}."
        return (
            "trajectories",
            f"{reason} If Algorithm 1 fails too, as on a spike, the harmonic balance serves.",
        )
    return "spectral", "It is exact, and the quickest."


def _check_arguments(system: System, method: str, tol: float | None, options: dict[str, float]) -> None:
    if not isinstance(system, System):
        raise TypeError(
            f"reduce takes a System, not {type(system).__name__}: pass System(f, x_guess) or case.system."
        )
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}.")
    seeds = options["seeds"] if isinstance(options.get("seeds"), Integral) else MAX_SEEDS // 2
    ranges: dict[str, tuple[type, float, float]] = {
        "tol": (Real, 1e-12, np.inf),
        "seeds": (Integral, 5, MAX_SEEDS),
        "fourier_order": (Integral, 1, (seeds - 1) // 2),
        "seed_size": (Real, 1e-10, 0.1),
        "terminal_order": (Integral, 1, 2),
        "terminal_distance": (Real, 1e-9, 0.3),
    }
    for name, (kind, low, high) in ranges.items():
        value = tol if name == "tol" else options.get(name)
        if value is not None and not (isinstance(value, kind) and low <= value <= high):
            what = "a whole number" if kind is Integral else "a number"
            raise ValueError(f"{name} must be {what} from {low:g} to {high:g}, not {value!r}.")
        if value is not None and name != "tol" and method != "trajectories":
            raise ValueError(f"{name} is a setting of Algorithm 1; pass method='trajectories' with it.")


def reduce(
    system: System,
    *,
    method: str = "auto",
    tol: float | None = None,
    progress: bool | None = None,
    seeds: int | None = None,
    fourier_order: int | None = None,
    seed_size: float | None = None,
    terminal_order: int | None = None,
    terminal_distance: float | None = None,
) -> ReducedModel:
    """Reduce a system to phase and isostable, on the surface between its unstable equilibrium and its cycle.

    Parameters
    ----------
    system
        It must have one unstable complex pair that grows into an attracting cycle; see `diagnose`.
    method
        ``"spectral"`` solves the invariance equation directly. ``"trajectories"`` is the paper's Algorithm 1.
        Both are exact, and need a smooth field whose radial mode is the slowest. ``"rings"`` needs neither,
        and takes algebraic variables; it is exact only at the equilibrium and on the cycle. ``"auto"`` tries
        the three in that order, skips those whose premises are broken, and logs why (logger ``isostable``).
    tol
        A bound on ``report.residual`` and on the label differences, which must be met. By default the
        spectral solver aims at 1e-9 and accepts 1e-4, and Algorithm 1 aims at 1e-4 and accepts 3e-3.
        Harmonic balance has no tolerance of its own: its residual is of the order of α/ω.
    progress
        Whether to show progress on standard error. By default it appears after a few seconds.
    seeds, fourier_order, seed_size
        Algorithm 1's N_s, M and ε, the last as a fraction of the cycle's size. By default `tol` sets them.
    terminal_order, terminal_distance
        The order of Algorithm 1's terminal correction, 1 or 2 (the default), and how near to the cycle it is
        made, as a fraction of the cycle's size. By default, where two endpoints agree best.

    Raises
    ------
    AssumptionError
        If the system is outside the method's premises.
    ConvergenceError
        If the tolerance is not met.

    Examples
    --------
    >>> import isostable as iso
    >>> system = iso.System(lambda x, u: [x[1], 0.2 * (1 - x[0] ** 2) * x[1] - x[0] + u[0]], [0.0, 0.0])
    >>> model = iso.reduce(system)
    >>> print(f"{model.method}: period {model.cycle.period:.3f}, kappa {model.cycle.kappa:.2f}")
    spectral: period 6.299, kappa -0.20
    """
    settings = {
        "seeds": seeds,
        "fourier_order": fourier_order,
        "seed_size": seed_size,
        "terminal_order": terminal_order,
        "terminal_distance": terminal_distance,
    }
    options = {name: value for name, value in settings.items() if value is not None}
    _check_arguments(system, method, tol, options)
    with showing(progress):
        model = _reduce(system, METHODS[1:] if method == "auto" else (method,), tol, options)
    if tol is None and model.report.error > (ROUGH_BALANCE if model.method == "rings" else ROUGH):
        log.warning(
            "The model's estimated error is %.2g of the amplitude in its worst variable; see model.report.",
            model.report.error,
        )
    return model


def reduce_quickly(system: System) -> ReducedModel:
    """`reduce`, with harmonic balance in place of Algorithm 1, which can take minutes.

    It gives no warning of a rough model, since its caller checks every result on the full one.
    """
    _check_arguments(system, "auto", None, {})
    return _reduce(system, ("spectral", "rings"), None, {})


def _first_that_works(
    oscillation: Oscillation, methods: tuple[str, ...], tol: float | None, options: dict[str, float]
) -> tuple[str, Built, list[str]]:
    """The construction that was used, its result, and why the earlier ones were not."""
    cycle, reasons = oscillation.cycle, list[str]()
    if cycle.obstacle:
        if "rings" not in methods:
            raise AssumptionError(f"{cycle.obstacle} Use method='rings', or leave method to its default.")
        methods, reasons = ("rings",), [cycle.obstacle]
    for method in methods:
        if reasons:
            log.info(
                "%s Falling back to %s.",
                reasons[-1],
                "harmonic balance" if method == "rings" else "Algorithm 1",
            )
        try:
            return method, CONSTRUCTIONS[method](oscillation, tol, **options), reasons
        except ConvergenceError as error:
            reasons.append(f"The {method} method did not converge: {str(error).rstrip('.')}.")
    tougher = METHODS[METHODS.index(methods[-1]) + 1 :]
    remedies = [f"use method={name!r}" for name in tougher] + ["loosen tol"] * bool(tol)
    remedy = ", or ".join([*remedies, "move nearer to the Hopf point"])
    raise ConvergenceError(f"{' '.join(reasons)} To go on, {remedy}.")


@working("Reducing")
def _reduce(
    system: System, methods: tuple[str, ...], tol: float | None, options: dict[str, float]
) -> ReducedModel:
    equilibrium = find_equilibrium(system)
    used, built, reasons = _first_that_works(find_oscillation(system, equilibrium), methods, tol, options)
    report = built.report
    if used == "rings":
        report = replace(report, reason=" ".join(reasons) or "Harmonic balance was asked for.")
    given = {
        name: np.asarray(value).item() for name, value in {"tol": tol, **options}.items() if value is not None
    }
    return ReducedModel(
        method=used,
        equilibrium=equilibrium,
        cycle=built.cycle,
        report=report,
        name=system.name,
        state_names=system.state_names,
        state_units=system.state_units,
        input_names=system.input_names,
        input_units=system.input_units,
        time_unit=system.time_unit,
        settings={
            "method": "auto" if len(methods) > 1 else used,
            **given,
            **built.reached,
            "fourier_order": len(built.surface.quadrature) - 1,
            "rings": len(built.surface.coefficients) - DEGREE,  # the others are the margin's
            **({"fallback": reasons[0]} if reasons else {}),
        },
        origin={
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "system": system.name,
            "fingerprint": system.vector_field.fingerprint(),
            "isostable": __version__,
            "jax": jax.__version__,
            "numpy": np.__version__,
            "scipy": scipy.__version__,
        },
        surface=built.surface,
    )
