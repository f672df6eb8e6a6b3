"""A model as the small table that assets/live/model.js reads.

Each row is one isostable η: five numbers, then five Fourier series in the angle θ + s(η). The factor e^{±νη},
with ν = α/|κ|, is taken out of every column, so that the rows tend to a limit at the equilibrium.
"""

import base64
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from isostable.manifold.model import ReducedModel
from isostable.numerics import fourier
from isostable.numerics.compiling import Array

ANGLES = fourier.phases(256)
TOLERANCE = 1e-4  # relative; a run of 20 periods then stays well within 1e-3 of the package's
FIRST_ISOSTABLES, MOST_ISOSTABLES = 49, 200  # with MOST_HARMONICS, the cap keeps a table near 1 MB
MOST_HARMONICS = 100
LINEAR_DEPTH = 12  # once η and νη both pass this, the rows have reached their limit
DEEPEST = 80  # the largest νη, far from where e^{νη} overflows
SLOPE_STEP = 1e-5  # in η, for the difference that gives s′


def tabulate(model: ReducedModel, column: int | None, view: Array) -> dict[str, object]:
    """The table for the input `column`, if any. `view` maps x − x_e to the signal and the picture's x, y."""
    used = np.flatnonzero(view.any(axis=0))
    nu, states = model.surface.nu, model.surface.part("W").take(used)

    @cache
    def isostable(eta: float) -> tuple[Array, Array]:
        theta, radius = ANGLES - model.shift(eta), np.exp(-nu * eta)
        z = g = np.zeros_like(theta)
        if column is not None:
            z = model.phase_response(theta, eta)[:, column] * radius
            g = model.radial_response(theta, eta)[:, column] * radius
        seen = view[:, used] @ states(theta, eta).T / radius
        ahead = model.shift(eta + SLOPE_STEP * np.arange(3))
        slope = ahead @ [-1.5, 2, -0.5] / SLOPE_STEP
        numbers = [ahead[0], slope, model.amplitude(eta) / radius, abs(z).max(), abs(g).max()]
        return np.array(numbers), np.array([z, g, *seen])

    etas = _first_isostables(model.eta_min, nu)
    while len(added := _missed(isostable, etas)[: MOST_ISOSTABLES - len(etas)]):
        etas = np.sort(np.append(etas, added))
    numbers, waves = map(np.array, zip(*map(isostable, etas), strict=True))
    series = list(map(_series, waves.swapaxes(0, 1)))
    rows = np.hstack([numbers, *(column.reshape(len(etas), -1) for column in series)])
    return {
        "omega": model.cycle.omega,
        "kappa": model.cycle.kappa,
        "beta": model.equilibrium.unstable_eigenvalue.imag,
        "nu": nu,
        "etas": etas.tolist(),
        "harmonics": [column.shape[1] for column in series],
        "rows": base64.b64encode(rows.astype("<f4").tobytes()).decode("ascii"),
    }


def _first_isostables(edge: float, nu: float) -> Array:
    """From the model's edge to its linear core, closest together near the cycle."""
    width = min(1, 1 / nu)
    last = min(LINEAR_DEPTH / min(1, nu), DEEPEST / nu)
    return edge + width * np.sinh(np.linspace(0, np.arcsinh((last - edge) / width), FIRST_ISOSTABLES))


def _sizes(waves: Array) -> Array:
    """The largest value of each column, shape (columns, 1)."""
    sizes = abs(waves).max(axis=(0, 2))[:, None]
    return np.where(sizes > 0, sizes, 1)


def _missed(isostable: Callable[[float], tuple[Array, Array]], etas: Array) -> Array:
    """The points half-way between isostables at which a cubic misses the model, the worst first."""
    middles = (etas[:-1] + etas[1:]) / 2
    numbers, waves = map(np.array, zip(*map(isostable, [*etas, *middles]), strict=True))
    slopes = numbers[:, 1:2] / max(1, abs(numbers[:, 1]).max())
    known, wanted = np.split(
        np.hstack([slopes, (waves / _sizes(waves)).reshape(len(waves), -1)]), [len(etas)]
    )
    errors = abs(CubicSpline(etas, known)(middles) - wanted).max(axis=1)
    return middles[np.argsort(-errors)[: np.sum(errors > TOLERANCE)]]


def _series(column: Array) -> Array:
    """The cosine and sine coefficients that matter, shape (isostables, harmonics, 2)."""
    series = 2 * np.fft.rfft(column)[:, :MOST_HARMONICS] / len(ANGLES)
    series[:, 0] /= 2
    matters = np.flatnonzero(abs(series).max(axis=0) > TOLERANCE * abs(column).max())
    # Where the series falls quickly, one harmonic more costs little and gains much.
    series = series[:, : matters.max(initial=0) + 2]
    return np.stack([series.real, -series.imag], axis=-1)
