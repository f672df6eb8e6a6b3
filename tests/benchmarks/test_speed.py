"""The speed and memory of `reduce`. Every time is compared with another from the same run."""

from pathlib import Path

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import isostable as iso
from benchmarks.jobs import grid
from benchmarks.measure import fresh, show, stages, timed
from isostable.numerics.compiling import compiled, double
from isostable.numerics.radau import Radau
from isostable.studies import find_hopf
from power.synthetic import tied_copies


def bare(system):
    """The compiled field and adjoint with no wrapper, so that SciPy's times are as short as they can be."""
    f, u = system.vector_field, np.zeros(system.n_inputs)
    field = jax.jit(lambda x: f(x, u))
    pull = jax.jit(lambda x, rows: jax.vmap(jax.vjp(field, x)[1])(rows)[0])
    return (lambda t, x: np.asarray(field(x))), pull


def scipy_seconds_per_second(model, system, span=4.0):
    """One seed forward with dense output, then Z and G backward, at Algorithm 1's tolerances."""
    scale, kappa = model.cycle.scale, model.cycle.kappa
    tol, times = 9e-11 * 20 * -kappa / model.cycle.omega, []
    with double():
        field, pull = bare(system)

        def run(eta, span):
            size = min(1, model.amplitude(eta))
            path = solve_ivp(
                field,
                (0, span),
                model.state(0, eta),
                "DOP853",
                dense_output=True,
                rtol=2.3e-14,
                atol=tol * size * scale,
            )
            end = np.array([model.phase_gradient(0, eta), model.radial_gradient(0, eta)])

            def adjoint(t, rows):
                rate = -np.asarray(pull(path.sol(t), rows.reshape(2, -1)))
                rate[1] += kappa / (1 + np.expm1(eta) * np.exp(kappa * t)) * rows[len(scale) :]
                return rate.ravel()

            atol = 3e-9 * abs(end * scale).max(axis=1, keepdims=True) / scale
            solve_ivp(adjoint, (span, 0), end.ravel(), "DOP853", rtol=3e-9, atol=atol.ravel())

        run(1.0, 0.01)
        times = [timed(run, eta, span)[0] for eta in (0.1, 2.0, 6.0, 12.0)]
    return np.mean(times) / span


def test_algorithm_1_against_scipy_and_against_the_spectral_solver():
    rows, _, peak = fresh("benchmarks.jobs", "both_methods")
    show("Algorithm 1 on the 39-bus grid, warm", rows[-1]["stages"])
    system = grid(1.8)
    rate = scipy_seconds_per_second(iso.reduce(system), system)
    over_scipy = np.median([rate * row["reach"] * row["seeds"] / row["slow"] for row in rows])
    over_spectral = np.median([row["slow"] / row["fast"] for row in rows])
    print(
        f"total {np.median([row['slow'] for row in rows]):.1f} s, {rows[0]['seeds']} seeds, peak {peak:.2f} "
        "GB"
    )
    print(
        f"{over_scipy:.1f} times faster than solve_ivp, scaled from 16 s of one seed to "
        f"{rows[0]['reach']:.0f} s"
    )
    print(f"  the spectral solver is {over_spectral:.0f} times faster still")
    print(f"  they differ by {rows[0]['gap']:.1e}; Algorithm 1 reports {rows[0]['error']:.1e}")
    assert peak < 2 and over_scipy >= 10 and over_spectral >= 50
    assert all(row["gap"] < row["error"] for row in rows)


def test_spectral_against_one_simulation():
    system = grid(1.8)
    start, ratios, times = iso.reduce(system).cycle.states[0], [], []
    with double():
        field = bare(system)[0]
        field(0, start)
        for kp in np.linspace(1.79, 1.81, 9):
            times.append(timed(lambda kp: iso.reduce(grid(kp)), kp)[0])
            ratios.append(times[-1] / timed(solve_ivp, field, (0, 20), start, "DOP853", rtol=1e-8)[0])
    with stages() as table:
        iso.reduce(system)
    show("The spectral solver on the 39-bus grid, warm", table)
    print(
        f"  load and reduce {np.median(times):.3f} s, {np.median(ratios):.2f} of a 20 s simulation by DOP853"
    )
    colds = [fresh("benchmarks.jobs", "cold")[1:] for _ in range(3)]
    print("  cold, with import and compilation: {:.1f} s, {:.2f} GB".format(*np.median(colds, axis=0)))
    assert np.median(ratios) < 1


@pytest.mark.parametrize("name", ["two-area", "ieee39"])
def test_time_near_the_hopf_point(name):
    case = iso.load_case(name)
    kp, hopf = case.value("inverter.kp"), find_hopf(case, "inverter.kp", points=0).value
    systems = case.system, case.with_overrides({"inverter.kp": hopf + (kp - hopf) / 10}).system
    far, near = (iso.reduce(system).equilibrium.unstable_eigenvalue.real for system in systems)
    times = np.array([[timed(iso.reduce, system)[0] for system in systems] for _ in range(9)])
    ratio = np.median(times[:, 1] / times[:, 0])
    print(f"\n{name}: {np.median(times[:, 0]):.3f} s; with α/{far / near:.1f}, {ratio:.2f} of that")
    assert far / near > 9.9 and ratio <= 2


def test_scaling():
    rows = []
    for copies in 1, 2, 4, 7, 10:
        row, _, peak = fresh("benchmarks.jobs", "tied", copies)
        rows.append((row["states"], row["seconds"], peak))
        print(
            f"\n{row['states']} states: {row['seconds']:.2f} s, ratio {row['ratio']:.1f}, {peak:.2f} GB",
            end="",
        )
    show("The largest, by stage", row["stages"])
    figure, (states, *values) = Figure(figsize=(7, 2.8), layout="constrained"), np.transpose(rows)
    for ax, value, label in zip(
        figure.subplots(1, 2), values, ("warm reduce (s)", "peak memory (GB)"), strict=True
    ):
        ax.plot(states, value, "o-", color="#222222")
        ax.set(xlabel="states", ylabel=label, xlim=(0, None), ylim=(0, 1.1 * value.max()))
        ax.spines[["top", "right"]].set_visible(False)
    folder = Path(__file__).parents[2] / "_build"
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "scaling.png", dpi=160)
    assert peak < 4 and row["ratio"] <= 55


def test_the_law_damps_749_states():
    case = tied_copies(10)
    law = iso.control.ManifoldLaw(iso.reduce(case.system), case.control.limit)
    run = iso.control.simulate(case.system, law.plan(case.control.horizon))
    print(f"\n749 states, open loop: {run.metrics}")
    assert run.terminal_distance < 0.05 and run.final_amplitude < 0.05


def test_radau_against_the_best_implicit_solver_of_diffrax():
    def rhs(t, y, _):
        x, v, square = jnp.moveaxis(y, -1, 0)
        return jnp.stack([v, (1 - square) * v - x, 1e6 * (x**2 - square)], axis=-1)

    def runner(solver):
        options = {"stepsize_controller": diffrax.PIDController(1e-10, 1e-10), "max_steps": None}
        return compiled(
            lambda y: diffrax.diffeqsolve(diffrax.ODETerm(rhs), solver, 0, 30, 1e-3, y, **options).ys
        )

    start, runs = np.array([[[2.0, 0, 4]]]), [runner(diffrax.Kvaerno5()), runner(Radau(1e-10, 1e-10))]
    assert np.allclose(*(run(start) for run in runs), atol=1e-6)
    gain = np.median([timed(runs[0], start)[0] / timed(runs[1], start)[0] for _ in range(5)])
    print(f"\nRadau IIA is {gain:.0f} times faster than Kvaerno5 on a stiff van der Pol oscillator")
    assert gain > 100  # as the page on performance says
