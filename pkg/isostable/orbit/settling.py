"""Find the attractor by a bounded simulation, when continuation fails, and say what it is."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from isostable.dynamics.frame import Frame, state_scales
from isostable.dynamics.system import System
from isostable.errors import AssumptionError, ConvergenceError
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.progress import working
from isostable.orbit.equilibrium import Equilibrium, listed
from isostable.orbit.floquet import floquet
from isostable.orbit.shooting import Orbit, shoot, shoot_by_differences
from isostable.orbit.smoothness import corner, is_singular, switch

ROUNDS, PERIODS, SAMPLES = 24, 32, 4096
IMPLICIT_VARIABLES = 100  # most variables of an algebraic system, whose steps need dense inverses


class NoCycleError(AssumptionError):
    """The motion reaches no attracting cycle. `fate` says what it does instead, as a clause."""

    def __init__(self, fate: str) -> None:
        self.fate = fate
        super().__init__(
            f"There is no attracting cycle: {fate}. `damping` shows how the growth changes with the "
            "amplitude, and `quench` with a `target` and a `swing` damps the mode without a cycle."
        )

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return type(self), (self.fate,)


def can_simulate(system: System) -> bool:
    """Whether hundreds of periods of the system can be simulated here in reasonable time."""
    return bool(system.mass.all() or system.n_states <= IMPLICIT_VARIABLES)


def turns(equilibrium: Equilibrium, states: Array) -> float:
    """How many times a path of states winds round its own centre, in the plane of the unstable pair."""
    q = equilibrium.modal(states)
    centre = complex(q.real.max() + q.real.min(), q.imag.max() + q.imag.min()) / 2
    return max(abs(np.diff(np.unwrap(np.angle(q - point))).sum()) for point in (0, centre)) / (2 * np.pi)


def check_switch(frame: Frame, y: Array, step: float) -> None:
    """Raise if it is a singularity or a switch that stops the integrator a `step` after the scaled `y`."""
    ahead = np.outer(1 - np.cos(fourier.phases(5)), step * frame.field(y[None]))
    if name := switch(frame, loop := y + frame.system.mass * ahead):
        if is_singular(frame, loop, name):
            raise NoCycleError(
                f"the state escapes. It reaches a singularity, where the rate of {name} is infinite"
            )
        raise ConvergenceError(
            f"The rate of {name} switches back and forth without end, as with `sign` in sliding "
            "friction, so the motion cannot be followed. Write `jnp.clip(v / width, -1, 1)` for "
            "`sign(v)`, with a width of about a thousandth of the amplitude of v."
        )


def _advance(frame: Frame, x: Array, times: Array) -> tuple[Frame, Array]:
    """Simulate. A failure may be stiffness that comes with amplitude, so implicit steps get a try."""
    y = frame.flow(frame.consistent(frame.from_state(x)), times, 1e-9)
    reached = y[np.isfinite(y).all(axis=1)]
    size = abs(reached).max(initial=0)
    if 0 < len(reached) < len(y) and size < 1e9:
        check_switch(frame, reached[-1], times[1])
    if len(reached) < len(y) and size < 1e9 and not frame.flow.stiff:
        return _advance(replace(frame, stiff=True), x, times)
    if len(reached) < len(y) or size > 1e30:
        raise NoCycleError(
            "the state escapes. It leaves every bound, or reaches a singularity or states where f is NaN, "
            f"within a time of {times[-1]:.3g}"
        )
    return frame, frame.to_state(y)


def _returns(frame: Frame, y: Array, times: Array) -> tuple[Array, Array]:
    """When, latest first, the path crossed the section through its last point; and how far off."""
    height = (y - y[-1]) @ (y[-1] - y[-2])
    path, section = CubicSpline(times, y), CubicSpline(times, height)
    roots = section.roots(extrapolate=False)
    roots = roots[(section(roots, 1) > 0) & (roots < times[-3])][::-1]
    return roots, abs(path(roots) - y[-1]).max(axis=1) / np.ptp(y, axis=0).max()


def _shoot(frame: Frame, y: Array, period: float) -> Orbit | None:
    loop = frame.flow(y, period * np.arange(2048) / 2048, 1e-10)
    if frame.system.mass.all() and not corner(frame, loop):
        return shoot(frame, loop, period)
    return shoot_by_differences(frame, y, period)


def _close(frame: Frame, states: Array, times: Array, tried: set[int]) -> Orbit | None:
    """Shoot from the path's shortest near-returns. `tried` holds those known to give no attracting orbit."""
    y = frame.from_state(states)
    roots, gaps = _returns(frame, y, times)
    for k in np.flatnonzero(gaps[:16] < max(1e-3, 3 * gaps[:16].min(initial=1))):
        if gaps[k] > (1e-3 if k in tried else 0.02):
            continue
        tried.add(int(k))
        orbit = _shoot(frame, y[-1], times[-1] - roots[k])
        if orbit is not None:
            orbit = _primitive(frame, orbit)
        if orbit is not None and floquet(frame, orbit).exponents[0].real * orbit.period < -1e-8:
            return orbit
        return None
    return None


def _primitive(frame: Frame, orbit: Orbit) -> Orbit | None:
    """Shooting can land on several laps of one cycle; return a single lap."""
    size = abs(np.fft.rfft(orbit.nodes, axis=0)).max(axis=1)[1:]
    laps = int(np.gcd.reduce(1 + np.flatnonzero(size > 1e-5 * size.max())))
    if laps == 1:
        return orbit
    return _shoot(frame, orbit.nodes[0], orbit.period / laps)


def _refuse_chaos(frame: Frame, x: Array, span: float) -> float:
    """The largest Lyapunov exponent over a hundred spans. It raises if both halves show clear growth."""
    y, times = frame.from_state(x), np.array([span])
    offset, logs = np.full(len(y), 1e-6), []
    for _ in range(120):
        other, y = frame.flow(frame.consistent(y + offset), times, 1e-11)[0], frame.flow(y, times, 1e-11)[0]
        growth = np.linalg.norm(other - y) / np.linalg.norm(offset)
        offset = (other - y) / growth
        logs.append(np.log(growth))
    exponent = float(np.mean(logs[20:])) / span
    if min(np.mean(logs[20:70]), np.mean(logs[70:])) > 0.08:
        raise NoCycleError(f"the motion is chaotic, with a Lyapunov exponent of about {exponent:.2g}")
    return exponent


@working("Simulating, to find the attractor")
def settle(frame: Frame, equilibrium: Equilibrium, x: Array) -> tuple[Frame, Orbit]:
    """The attracting orbit that the trajectory from `x` reaches, in a frame that fits it."""
    system, pole = frame.system, equilibrium.unstable_eigenvalue
    lap, elapsed, start, tried = 2 * np.pi / abs(pole), 0.0, frame.scale, set[int]()
    sizes = []
    for count in range(ROUNDS):
        times = np.linspace(0, PERIODS * lap, SAMPLES)
        frame, states = _advance(frame, x, times)
        x, elapsed, late = states[-1], elapsed + times[-1], states[SAMPLES // 2 :]
        frame = replace(frame, scale=state_scales(system, frame.origin, late, frame.rate))
        sizes.append(np.max(frame.scale / start))
        if np.max(np.ptp(late, axis=0) / frame.scale) < 1e-5 and sizes[-1] < 1e12:
            place = np.array2string(x, precision=4, threshold=8)
            which = "the" if abs(frame.from_state(x) * frame.scale / start).max() < 1e-3 else "another"
            raise NoCycleError(f"the state comes to rest at {which} equilibrium, x = {place}")
        if sizes[-1] > 1e12:
            break
        if (orbit := _close(frame, late, times[SAMPLES // 2 :], tried)) is not None:
            return frame, orbit
        if count == ROUNDS // 4 and sizes[-1] < 2 * sizes[-4]:
            _refuse_chaos(frame, x, 2 * lap)
        lap *= np.clip(
            PERIODS / 2 / max(turns(equilibrium, late), 1e-3), 0.25, 4 if lap * abs(pole) < 3e3 else 1
        )
    if sizes[-1] > 1e12 or (np.diff(sizes[-8:]) > 1e-3 * sizes[-1]).all():
        raise NoCycleError(
            f"the state escapes. After a time of {elapsed:.3g} it has grown {sizes[-1]:.3g}-fold, and is "
            "still growing"
        )
    exponent = _refuse_chaos(frame, x, 2 * lap)
    if tried and _returns(frame, frame.from_state(late), times[SAMPLES // 2 :])[1][:16].min(initial=1) < 1e-6:
        raise ConvergenceError(
            "The motion repeats, but shooting does not converge on it: the cycle is too sharp, or it "
            "grazes a switch. Smooth the switch, or move nearer to the Hopf point."
        )
    if elapsed * pole.real < 10:
        raise ConvergenceError(
            f"No cycle was found. The balance has none, and the unstable pair ({listed([pole])}) grows "
            f"too slowly to settle within {ROUNDS * PERIODS} periods. Move further from the Hopf "
            "point."
        )
    raise NoCycleError(
        f"after about {ROUNDS * PERIODS} periods the motion is bounded but does not repeat, and its Lyapunov "
        f"exponent is near zero ({exponent:.1g}). It is quasi-periodic (a torus), or creeps towards a saddle "
        "or another equilibrium"
    )
