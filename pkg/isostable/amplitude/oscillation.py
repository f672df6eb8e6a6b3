"""From the unstable pair to its attracting cycle: by solutions, and by simulation where they fail."""

from dataclasses import dataclass, replace

import numpy as np

from isostable.amplitude.balance.balance import Balance
from isostable.amplitude.balance.family import CYCLE_TAIL, close
from isostable.amplitude.balance.onset import onset
from isostable.amplitude.balance.solution import POINTS, Solution
from isostable.amplitude.balance.stability import instability, multipliers
from isostable.amplitude.placing import inside, to_first_cycle
from isostable.dynamics.frame import Frame
from isostable.dynamics.runs import blocks
from isostable.dynamics.system import System
from isostable.errors import AssumptionError, ConvergenceError
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.progress import working
from isostable.orbit.cycle import Cycle
from isostable.orbit.equilibrium import Equilibrium, find_equilibrium, frame_around, listed
from isostable.orbit.fates import Fate
from isostable.orbit.floquet import floquet, radial_exponent, radial_mode
from isostable.orbit.gauge import Gauge
from isostable.orbit.settling import NoCycleError, can_simulate, settle, turns
from isostable.orbit.shooting import CLOSED, Orbit, phase_zero, shoot
from isostable.orbit.smoothness import corner

SLOW_GROWTH = 0.005  # α/β under which a simulation from a small amplitude would not settle in time
LAST_TURNS, LAST_SAMPLES = 40, 64  # that a grid is simulated beyond its last solution, and the steps in each
DOUBT = 1e-6, 0.05  # the least and the most by which a multiplier may pass one through error alone
_ALGEBRAIC = "The system has algebraic variables."
_UNRESOLVED = "Shooting cannot resolve the Floquet modes, as when a multiplier is within rounding of one."


@dataclass(frozen=True, eq=False)
class Oscillation:
    """The cycle, and the growing solutions that were found on the way to it."""

    balance: Balance  # it keeps the matrices of the solutions, which their gradients need again
    cycle: Cycle
    solutions: list[Solution]
    outermost: Solution | None  # the cycle as a solution of the balance, if it was found as one

    @property
    def system(self) -> System:
        return self.balance.system

    @property
    def equilibrium(self) -> Equilibrium:
        return self.balance.equilibrium


@working("Finding the cycle")
def find_oscillation(system: System, equilibrium: Equilibrium) -> Oscillation:
    """Raises `AssumptionError` if the unstable pair does not grow into an attracting cycle of one loop."""
    if (start := onset(system, equilibrium)) is None:
        raise AssumptionError(
            f"There is no attracting cycle: the unstable pair ({listed([equilibrium.unstable_eigenvalue])}) "
            "grows without bound, as in a linear system. Add the nonlinearity that limits the oscillation."
        )
    balance, (radius, loop) = Balance(system, equilibrium), start
    solutions, solution = to_first_cycle(balance, radius / 2)
    found = None if solution is None else _from_solution(balance, solutions, solution)
    found = found or _from_simulation(balance, solutions, loop)
    system.check_states(found.cycle.states)
    return found


def find_cycle(system: System, equilibrium: Equilibrium | None = None) -> Cycle:
    """The cycle, with its Floquet exponents. Raises `AssumptionError` if there is no attracting one."""
    return find_oscillation(system, equilibrium or find_equilibrium(system)).cycle


def _obstacle(frame: Frame, loop: Array) -> str | None:
    """What keeps the variational equation, and so the paper's method, from this loop."""
    if not frame.system.mass.all():
        return _ALGEBRAIC
    if name := corner(frame, loop):
        return f"f is not smooth on the cycle: a limiter, dead band or switch acts in the rate of {name}."
    return None


def _from_solution(balance: Balance, solutions: list[Solution], solution: Solution) -> Oscillation | None:
    """Polish a solution with σ = 0, by shooting if f is smooth. None if it does not attract."""
    system, equilibrium = balance.system, balance.equilibrium
    fine = close(balance, solutions[-1], solution, CYCLE_TAIL)
    solution = fine or solution
    frame = frame_around(system, equilibrium, equilibrium.state + solution.y)
    obstacle = _obstacle(frame, solution.y / frame.scale)
    if not obstacle and len(solution.y) <= POINTS[2]:  # such a guess needs one shot, and not two
        solution = close(balance, solutions[-1], solution, CLOSED / 100) or solution
    if not obstacle and (orbit := shoot(frame, solution.y / frame.scale, 2 * np.pi / solution.rate.imag)):
        cycle = _from_orbit(frame, equilibrium, solutions, orbit)
        solution = Solution.through(equilibrium, cycle.states, 1j * cycle.omega, len(solution.y))
        return Oscillation(balance, cycle, solutions, solution) if cycle.exponents[0].real < 0 else None
    if fine is None:
        return None
    values, error = multipliers(balance, fine, frame.scale)
    if (abs(values) > 1 + np.clip(3 * error, *DOUBT)).any():
        if can_simulate(system):
            return None
        raise _repelling(values[0])
    c, period = fourier.harmonics(fine.y / frame.scale), 2 * np.pi / fine.rate.imag
    nodes = fourier.sample(c, len(fine.y), phase_zero(frame, fine.y / frame.scale))
    orbit = Orbit(nodes, period, np.empty(0), np.empty((0, 0)), fourier.tail(c * system.mass))
    exponents = np.log(values[: np.count_nonzero(system.mass) - 1] + 1e-300 + 0j) / period
    cycle = _estimated(frame, equilibrium, solutions, orbit, exponents, obstacle or _UNRESOLVED)
    return Oscillation(balance, cycle, inside(solutions, fine), fine)


def _repelling(multiplier: complex) -> AssumptionError:
    kind = instability(multiplier)
    return AssumptionError(
        f"There is no attracting cycle: the one that the unstable pair grows towards has the Floquet "
        f"multiplier {multiplier:.4g}, which means {kind}. Move the parameters nearer to the Hopf point."
    )


def _unclosed(balance: Balance, last: Solution) -> Exception:
    """Why a system too large for `settle` has no cycle, by a run from its last solution."""
    system, loop = balance.system, balance.equilibrium.state + last.y
    still = f"the harmonic balance ends while the mode grows at {last.growth:.3g} /{system.time_unit}"
    frame, period = frame_around(system, balance.equilibrium, loop), 2 * np.pi / last.rate.imag
    fate = Fate(Gauge(frame, balance.equilibrium, loop, period), LAST_SAMPLES, LAST_TURNS, "end")
    if fate.follow(blocks(frame, loop[0], fate.step, LAST_TURNS * LAST_SAMPLES)).failure:
        return NoCycleError(f"{still}, and in a run from there {fate.failure}")
    outcome = f"A run stays bounded for {LAST_TURNS} periods more, so it may meet a jump in f"
    return ConvergenceError(
        f"No cycle was found: {still}. {outcome}. `damping` shows the amplitudes that it reaches, and "
        "`quench` with a `target` and a `swing` damps those."
    )


def _from_simulation(balance: Balance, solutions: list[Solution], loop: Array) -> Oscillation:
    """Let the oscillation grow from a `loop` of small amplitude, and close the orbit that it reaches."""
    system, equilibrium = balance.system, balance.equilibrium
    origin, pole = equilibrium.state, equilibrium.unstable_eigenvalue
    if not can_simulate(system):
        raise _unclosed(balance, solutions[-1])
    small = frame_around(system, equilibrium, loop)
    start = (
        solutions[-1].y[0]
        if pole.real < SLOW_GROWTH * pole.imag and solutions[1:]
        else (loop[0] - origin) / 4
    )
    # Start a little off any invariant plane, in which an unstable cycle would pass for an attractor.
    nudge = 1e-3 * small.scale * np.random.default_rng(0).standard_normal(len(origin))
    frame, orbit = settle(small, equilibrium, origin + start + nudge)
    laps = round(turns(equilibrium, frame.to_state(np.vstack([orbit.nodes, orbit.nodes[0]]))))
    if laps > 1:
        raise AssumptionError(
            f"The attracting cycle is period-doubled or bursting: it closes only after {laps} loops round "
            f"the equilibrium (period {orbit.period:.6g}), so it bounds no disc. Move the parameters nearer "
            "to the Hopf point, before the first period doubling."
        )
    solutions = inside(solutions, Solution.through(equilibrium, frame.to_state(orbit.nodes), 0j, POINTS[0]))
    return Oscillation(balance, _from_orbit(frame, equilibrium, solutions, orbit), solutions, None)


def _from_orbit(frame: Frame, equilibrium: Equilibrium, solutions: list[Solution], orbit: Orbit) -> Cycle:
    """The cycle of a shot orbit, with its radial Floquet mode if the paper's premises hold."""
    modes = floquet(frame, orbit)
    orbit_in_units = replace(orbit, monodromy=orbit.monodromy * frame.scale[:, None] / frame.scale)
    try:
        if not len(orbit.transitions):
            raise AssumptionError(_obstacle(frame, orbit.nodes) or _UNRESOLVED)
        kappa = radial_exponent(frame, equilibrium, orbit, modes)
    except AssumptionError as error:
        exponents = modes.exponents[: np.count_nonzero(frame.system.mass) - 1]
        return _estimated(frame, equilibrium, solutions, orbit_in_units, exponents, str(error))
    inward = radial_mode(frame, equilibrium, orbit, modes, kappa) * frame.scale
    return _cycle(frame, orbit_in_units, modes.exponents, kappa, inward, "")


def _estimated(
    frame: Frame,
    equilibrium: Equilibrium,
    solutions: list[Solution],
    orbit: Orbit,
    exponents: Array,
    obstacle: str,
) -> Cycle:
    """A cycle with no radial Floquet mode. The slope of σ stands for κ, and plain shrinking for the mode."""
    radius, inner = (
        Solution.through(equilibrium, frame.to_state(orbit.nodes), 0j, POINTS[0]).radius,
        solutions[-1],
    )
    kappa = -2 * inner.growth / (1 - (inner.radius / radius) ** 2)
    inward = (orbit.nodes.mean(axis=0) - orbit.nodes) * frame.scale / 2
    return _cycle(frame, orbit, exponents, kappa, inward, obstacle)


def _cycle(frame: Frame, orbit: Orbit, exponents: Array, kappa: float, inward: Array, obstacle: str) -> Cycle:
    return Cycle(
        period=float(orbit.period),
        kappa=float(kappa),
        residual=orbit.residual,
        exponents=exponents,
        states=frame.to_state(orbit.nodes),
        radial_mode=inward,
        monodromy=orbit.monodromy,
        scale=frame.scale,
        stiff=frame.stiff,
        obstacle=obstacle,
    )
