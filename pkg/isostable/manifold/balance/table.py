"""From solutions in (φ, x) to the model's table in (θ, η)."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator
from scipy.special import expit, logit

from isostable.amplitude.balance.family import CYCLE_TAIL, close
from isostable.amplitude.balance.solution import POINTS, Solution
from isostable.amplitude.oscillation import Oscillation
from isostable.amplitude.placing import DIP, NEAR, filled, inside
from isostable.dynamics.system import LARGE
from isostable.errors import ConvergenceError
from isostable.manifold.assemble import Built, Table, assemble
from isostable.manifold.balance.motion import Motion, between, motion
from isostable.manifold.surface import layout
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.orbit.cycle import frame_of

# About the amplitude of the table's last solution, inside which the motion is taken to be linear.
DEEPEST = 1e-4
SPACING = 1.0  # the largest step in log x between the table's levels
# Levels to a gap between solutions. With fewer, the splines ripple beside a response that leaps; but a large
# system's table would take too much memory.
PARTS, LARGE_PARTS = 4, 2
GRADING = 0.25  # the most by which one gap between levels exceeds the one before
DEPTHS = np.linspace(-14, 20, 20_001)  # of t = log(1/x² − 1), for the quadratures: from x = 1 − 4e-7 to 5e-5


def _all_solutions(oscillation: Oscillation) -> tuple[list[Solution], int, float]:
    """The solutions from the equilibrium to the cycle; how many solve their equations; and the widest gap."""
    cycle, equilibrium, known = oscillation.cycle, oscillation.equilibrium, oscillation.outermost
    balance = oscillation.balance
    enough = 2 * fourier.orders_above(fourier.harmonics(cycle.states / cycle.scale)[1:], CYCLE_TAIL)
    points = next((count for count in POINTS if count > enough), POINTS[-1])
    outermost = known or Solution.through(equilibrium, cycle.states, 1j * cycle.omega, points)
    is_solution = bool(known or close(balance, oscillation.solutions[-1], outermost))
    solutions, gap = filled(balance, [*oscillation.solutions, outermost], weighted=True)
    least = min(
        (solution for solution in solutions if solution.radius < NEAR * outermost.radius),
        key=lambda solution: solution.growth,
    )
    if least.growth < -DIP * max(solution.growth for solution in solutions):
        raise ConvergenceError(
            f"the oscillation stops growing at {least.radius / outermost.radius:.2g} of the cycle's "
            "amplitude, so there may be another cycle inside it"
        )
    solutions = [*inside(solutions[:-1], outermost), outermost]
    if not is_solution:
        gap = max(gap, 1 - solutions[-2].radius / outermost.radius)
    return solutions, len(solutions) - (not is_solution), gap


def _quotients(found: Motion, v: Array) -> tuple[Array, Array]:
    """σ/(1 − v) and (Ω − ω)/(1 − v) at v = x² < 1. The first is positive, and −κ/2 at the cycle."""
    nodes, growth, detuning = found.x**2, found.rates.real, found.rates.imag - found.rates.imag[-1]
    slopes = PchipInterpolator(nodes, growth)(nodes, 1)
    slopes[-1] = min(slopes[-1], -growth[-2] / (1 - nodes[-2]) / 2)  # so that the cycle attracts
    curves = CubicHermiteSpline(nodes, growth, slopes), PchipInterpolator(nodes, detuning)
    return curves[0](v) / (1 - v), curves[1](v) / (1 - v)


def _area_lost(found: Motion, left: Array) -> float:
    """d log(area)/d(x²) at the cycle, in the plane of q. It sets the scale of ψ."""
    c = found.harmonics[-2:, :, : len(left)] * found.x[-2:, None, None]
    inner, outer = (abs(c @ left) ** 2 - abs(c.conj() @ left) ** 2) @ np.arange(c.shape[1])
    return float(np.clip((1 - inner / outer) / (1 - found.x[-2] ** 2), 0.1, 10))


def _levels(solutions: Array, last: float, nu: float, parts: int) -> Array:
    """The table's η, from the cycle almost to `last`: `parts` to each gap between the `solutions`.

    `solutions` holds their η. The spacing changes only gradually, or the splines would ripple at a corner.
    """
    middles, widths, levels = (solutions[1:] + solutions[:-1]) / 2, np.diff(solutions) / parts, [0.0]
    if not (widths > 0).all():
        raise ConvergenceError("the depth does not increase from each amplitude to the next")
    while levels[-1] < last:
        levels.append(levels[-1] + np.min(widths + GRADING * abs(middles - levels[-1]), initial=SPACING / nu))
    return np.array(levels[:-1])


def _accuracy(error: float, gap: float) -> str:
    text = (
        "The equilibrium and the cycle are exact. Between them the error is estimated at "
        f"{error:.1g} of each amplitude, and slow modes are taken to be settled."
    )
    if gap:
        text += (
            f" No solution was found over {gap:.0%} of the amplitudes, as where f jumps; the model is only "
            "interpolated there."
        )
    return text


def construct(oscillation: Oscillation, tol: float | None) -> Built:
    """Solve the balance and its gradients, and change to the paper's coordinates by quadrature."""
    system, equilibrium, cycle = oscillation.system, oscillation.equilibrium, oscillation.cycle
    balance = oscillation.balance
    solutions, solved, gap = _all_solutions(oscillation)
    found = motion(balance, solutions, solved)

    # With t = log(1/x² − 1): d log ψ/dt = growth(cycle)/growth, and ds/dt = −(1 − x²)·detuning/(2·growth).
    growth, detuning = _quotients(found, expit(-DEPTHS))
    kappa = -2 * growth[0]
    excess = cumulative_trapezoid(growth[0] / growth - 1, DEPTHS, initial=0)
    winding = cumulative_trapezoid(-expit(DEPTHS) * detuning / growth / 2, DEPTHS, initial=0)
    log_psi = DEPTHS + excess + np.log(_area_lost(found, equilibrium.left))
    marks = np.interp(-logit(np.append(found.x[-2:0:-1], DEEPEST) ** 2), DEPTHS, np.logaddexp(0, log_psi))
    parts = LARGE_PARTS if system.n_states > LARGE else PARTS
    etas = _levels(np.append(0, marks[:-1]), marks[-1], found.rates[0].real / -kappa, parts)
    t = np.interp(np.append(log_psi[0], etas[1:] + np.log(-np.expm1(-etas[1:]))), log_psi, DEPTHS)
    growth, detuning, log_psi, winding = (
        np.interp(t, DEPTHS, f) for f in (growth, detuning, log_psi, winding)
    )
    x = np.append(1, np.sqrt(expit(-t[1:])))
    offset = np.angle(balance.first_harmonic(cycle.states - equilibrium.state))  # the φ of phase zero

    at = layout(system.n_states, system.n_inputs)
    rows = found.harmonics * np.hstack(
        [1 / cycle.scale, cycle.scale, cycle.scale, np.ones(2 * system.n_inputs)]
    )
    c = fourier.combine(between(found.x, rows[..., at["Z"]] * system.mass)(x), rows)
    twists = detuning / growth  # x·ds/dx
    slopes = kappa * expit(log_psi) / expit(t) / growth  # x·dη/dx
    for level, size, twist, slope in zip(c, x, twists, slopes, strict=True):
        level[:, at["W"]] *= size
        for phase, radial in (at["Z"], at["G"]), (at["z"], at["g"]):
            a, b = level[:, phase], level[:, radial]
            level[:, phase], level[:, radial] = (b - twist * a) / size, a * (slope / size)
    table = Table(
        etas, offset + winding, c, fourier.tail(c[0, :, at["W"]] * system.mass), 0.0, approximate=True
    )
    error = found.error + gap
    obstacle = cycle.obstacle or "κ and p_r are the harmonic balance's. find_cycle gives Floquet's."
    cycle = replace(cycle, kappa=float(kappa), obstacle=obstacle)
    built = assemble(frame_of(system, equilibrium, cycle), equilibrium, cycle, table, tol)
    report = replace(built.report, error=error, accuracy=_accuracy(error, gap))
    radial_mode = built.surface.part("W")(fourier.phases(len(cycle.states)), 0.0, 0, 1)
    return Built(
        built.surface, report, replace(cycle, radial_mode=radial_mode), {"solved_rings": len(solutions) - 1}
    )
