"""From isostables of harmonics to a checked surface. Every construction ends here."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import comb

from isostable.dynamics.frame import Frame
from isostable.errors import ConvergenceError
from isostable.manifold.report import Report, residuals
from isostable.manifold.surface import DEGREE, Surface, layout
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.orbit.cycle import Cycle
from isostable.orbit.equilibrium import Equilibrium

MARGIN = 0.4  # how far in η the model reaches outside the cycle, if the residual there allows
MARGIN_RESIDUAL = 0.02  # feedback needs only the sign and rough size of g out there
HALVINGS = 8  # of the margin, at most
# Polynomials to try for it: a degree, and how far inside to fit, in margins. Noisy tables need a low one.
ROUGH_EXTRAPOLATIONS = (3, 3.0), (2, 2.0)
EXTRAPOLATIONS = (5, 1.0), (5, 4.0), *ROUGH_EXTRAPOLATIONS
FIT_POINTS = 12  # for each of those, about twice its degree
FEW_ISOSTABLES = 200  # with fewer, one dense matrix fits all the columns faster than a banded solve
SINGULAR = 1e-14  # a smaller singular value is rounding error
# By the number of variables, so that checks stay cheap.
CHECKED_ISOSTABLES = (10, 96), (1000, 24), (np.inf, 6)


@dataclass(frozen=True, eq=False)
class Table:
    """What a construction delivers: W − x_e, Z, G, z and g in a frame, on isostables from η = 0 inward."""

    etas: Array
    shift: Array  # s(η)
    harmonics: Array  # in θ + s(η), shape (isostables, harmonics, 3n + 2p)
    truncation: float
    radial_error: float  # of log ψ
    phase_error: float = 0.0
    seed_error: float = 0.0
    labelled: bool = False
    approximate: bool = False  # whether it is meant to satisfy the invariance equation only roughly


@dataclass(frozen=True, eq=False)
class Built:
    """What a construction returns. `reached` is its resolution, for the model's settings."""

    surface: Surface
    report: Report
    cycle: Cycle
    reached: dict[str, float] = field(default_factory=dict)


def _quadrature(frame: Frame, equilibrium: Equilibrium, isostable: Array) -> Array:
    """The innermost isostable after the linear flow has turned it back by a right angle."""
    at = layout(len(frame.scale), frame.system.n_inputs)
    v, w = equilibrium.right, equilibrium.left

    def turned(rows: Array, read: Array, write: Array) -> Array:
        """``rows @ 2 Im(read writeᵀ)``, without that matrix."""
        return 2 * (np.outer(rows @ read.real, write.imag) + np.outer(rows @ read.imag, write.real))

    big_z, big_g = (-turned(isostable[:, at[name]], frame.system.mass * v, w) for name in "ZG")
    b = equilibrium.input_matrix
    return np.hstack([turned(isostable[:, at["W"]], w, v), big_z, big_g, big_z @ b, big_g @ b])


def _extrapolation(surface: Surface, width: float, degree: int, window: float) -> Array:
    """Weights that turn B-spline coefficients into the Bézier points of a polynomial on [−width, 0].

    The polynomial is exact on the cycle, and a least-squares fit over [0, window].
    """
    s = (1 - np.cos(np.linspace(0, np.pi, FIT_POINTS + 1)[1:])) / 2
    basis = surface.spline(np.eye(len(surface.coefficients)), np.append(0, s * window))
    fit = np.linalg.pinv(s[:, None] ** np.arange(1, degree + 1)) @ (basis[1:] - basis[0])
    powers, points = np.arange(1, degree + 1), np.arange(DEGREE, 0, -1)[:, None]
    return basis[0] + (comb(points, powers) / comb(DEGREE, powers) * (-width / window) ** powers) @ fit


def _extended(surface: Surface, width: float, weights: Array, keep: int | None = None) -> Surface:
    used = np.nonzero(weights)[1].max() + 1

    def join(c: Array) -> Array:
        return np.concatenate([fourier.combine(weights[:, :used], c[:used]), c[:keep]])

    inner = surface.knots[1:] if keep is None else np.append(np.zeros(DEGREE), np.ones(DEGREE + 1))
    return replace(
        surface,
        knots=np.append(np.full(DEGREE + 1, -width), inner),
        coefficients=join(surface.coefficients),
        shift_coefficients=join(surface.shift_coefficients),
    )


def _with_margin(
    frame: Frame, equilibrium: Equilibrium, surface: Surface, inside: float | None
) -> tuple[Surface, float]:
    """Continue outside the cycle, by the polynomial with the least residual, as far as that stays small.

    An approximate surface gives its residual `inside`, and small is then relative to that.
    """
    for width in MARGIN / 2.0 ** np.arange(HALVINGS):
        trials = []
        for degree, reach in EXTRAPOLATIONS if inside is None else ROUGH_EXTRAPOLATIONS:
            weights = _extrapolation(surface, width, degree, min(reach * width, surface.knots[-1]))
            edge = residuals(
                frame, equilibrium, _extended(surface, width, weights, DEGREE + 1), np.array([-width])
            )
            worst = np.max([edge[name] for name in ("invariance", "transport", "adjoint")])
            trials.append((np.nan_to_num(worst, nan=np.inf), weights))
        residual, weights = min(trials, key=lambda trial: trial[0])
        if residual < MARGIN_RESIDUAL + 2 * (inside or 0.0):
            break
    return _extended(surface, width, weights), float(residual)


def _fitted(frame: Frame, equilibrium: Equilibrium, cycle: Cycle, table: Table) -> Surface:
    """Splines through the table, in the system's own units, and the linear flow past its last isostable."""
    n, p, pole = len(frame.scale), frame.system.n_inputs, equilibrium.unstable_eigenvalue
    counts = [n, n, n, p, p]
    growth = np.repeat([-1.0, 1, 1, 1, 1], counts)
    units = np.concatenate([frame.scale, 1 / frame.scale, 1 / frame.scale, np.ones(2 * p)])
    factors = units * np.exp(np.outer(table.etas, growth) * pole.real / cycle.kappa)
    if not (np.isfinite(factors * table.harmonics.sum(axis=1)).all() and (np.diff(table.etas) > 0).all()):
        raise ConvergenceError("The manifold's table is not finite. Check that f is smooth inside the cycle.")
    shift, fitted = make_interp_spline(table.etas, table.shift, DEGREE), table.harmonics * factors[:, None]
    last = fitted[-1].copy()
    if len(fitted) < FEW_ISOSTABLES:
        weights = make_interp_spline(table.etas, np.eye(len(fitted)), DEGREE).c
        for harmonic in fitted.swapaxes(0, 1):  # in place, since a large system's table is slow to allocate
            harmonic[:] = fourier.combine(weights, harmonic)
    else:
        fitted = np.ascontiguousarray(make_interp_spline(table.etas, fitted, DEGREE).c)
    return Surface(
        knots=shift.t,
        coefficients=fitted,
        shift_coefficients=shift.c,
        quadrature=_quadrature(frame, equilibrium, last),
        growth=growth,
        logarithmic=np.repeat([0.0, 0, 1, 0, 1], counts),
        alpha=pole.real,
        beta=pole.imag,
        omega=cycle.omega,
        kappa=cycle.kappa,
    )


def _require(report: Report, limit: float) -> None:
    if not report.residual <= limit:
        raise ConvergenceError(f"its residual is {report.residual:.1e}, over the limit of {limit:.1e}")
    if not report.smallest_singular_value > SINGULAR:
        raise ConvergenceError("its surface is not regular: [W_θ, W_η] loses rank")


@np.errstate(all="ignore")  # what overflows is refused, or shows as an infinite residual
def assemble(
    frame: Frame, equilibrium: Equilibrium, cycle: Cycle, table: Table, limit: float | None
) -> Built:
    """Fit the table, continue it outside the cycle, and check it between its knots against any `limit`."""
    surface, n = _fitted(frame, equilibrium, cycle, table), len(frame.scale)
    checked = next(count for most, count in CHECKED_ISOSTABLES if n <= most)
    between = (table.etas[1:] + table.etas[:-1]) / 2
    between = between[np.unique(np.linspace(0, len(between) - 1, checked).astype(int))]
    checks = residuals(frame, equilibrium, surface, between)
    singular = float(checks.pop("smallest_singular_value").min())
    worst = {name: float(np.nan_to_num(values.max(), nan=np.inf)) for name, values in checks.items()}
    winding = 1 + abs(surface.shift(between, 1)).max() + surface.nu
    fit_error = max(worst["invariance"], worst["transport"], worst["adjoint"], table.truncation)
    surface, margin = _with_margin(frame, equilibrium, surface, fit_error if table.approximate else None)
    surface.coefficients[..., n : 3 * n] *= np.tile(frame.system.mass, 2)
    report = Report(
        invariance=worst["invariance"],
        transport=worst["transport"],
        adjoint=worst["adjoint"],
        duality=worst["duality"],
        truncation=table.truncation,
        label_phase=table.phase_error if table.labelled else None,
        label_radial=table.radial_error if table.labelled else None,
        smallest_singular_value=singular,
        margin=margin,
        error=float(fit_error + table.phase_error + winding * (table.radial_error + table.seed_error)),
    )
    if limit:
        _require(report, limit)
    return Built(surface, report, cycle)
