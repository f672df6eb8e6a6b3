import json

import numpy as np
import pandas as pd
import pytest

import isostable as iso
from design.outside import agrees, confirm, left_over
from isostable.cli import main, quench

OSCILLATOR = """
import isostable as iso

def f(x, u):
    growth = 0.1 * (1 - x[0] ** 2 - x[1] ** 2)
    return [growth * x[0] - x[1] + u[0] / 2, x[0] + growth * x[1] + u[1]]

names = dict(state_names=["$\\\\bad$", "y"], input_names=["weak", "strong"])
system = iso.System(f, [0, 0], 2, name="a $ and a $", **names)
"""
REQUIRED = (
    "method unstable_eigenvalue period inputs predicted_limit least_limit limit final_amplitude quenched"
)


def run(capsys, *arguments):
    status = main(["quench", *map(str, arguments), "--quiet"])
    return status, *capsys.readouterr()


@pytest.fixture
def results(monkeypatch):
    """What stands behind each report."""
    seen, real = [], quench.quench
    monkeypatch.setattr(quench, "quench", lambda *a, **k: seen.append(real(*a, **k)) or seen[-1])
    return seen


@pytest.mark.parametrize("limit", [[], ["--limit", 0.05]])
def test_scipy_confirms_the_report_on_the_papers_grid(capsys, results, limit):
    assert json.loads(run(capsys, "two-area", "--json", *limit)[1])["least_limit"] == results[0].least_limit
    (agrees if limit else confirm)(results[0].run.plant.field, results[0])


def test_a_grid_gets_a_stabiliser_on_a_local_signal(capsys, results):
    status, out, _ = run(capsys, "two-area", "--set", "inverter.kp=0.1", "--json")
    data = json.loads(out)
    assert status == 0 and data["quenched"] and data.keys() >= set(REQUIRED.split())
    assert data["inputs"] == ["id_4"] and data["signal"] in ("phi_4", "iq_4")
    assert data["final_amplitude"] < 0.05 and data["limit"] == 2 * data["least_limit"]
    assert next(iter(data["participation"])) == "inverter 4"
    assert sum(data["participation"].values()) == pytest.approx(1)
    confirm(results[0].run.plant.field, results[0])


def test_the_call_and_the_command_design_one_law_for_a_grid(capsys):
    data = json.loads(run(capsys, "hidden", "--target", "3%", "--swing", 0.001, "--json")[1])
    grid = iso.power.load_grid("hidden")
    called = iso.quench(grid, target=0.03, swing=0.001).to_dict()
    assert data["quenched"] and data["record"] and called == {key: data[key] for key in called}


def test_a_failure_exits_with_one_and_still_writes_its_run(capsys, tmp_path, results):
    (tmp_path / "mine.py").write_text(OSCILLATOR)
    (tmp_path / "stabiliser.dyr").write_text("an older design's")
    arguments = "--python", tmp_path / "mine.py", "--signal", "$\\bad$", "--limit", 0.03, "--out", tmp_path
    status, out, _ = run(capsys, *arguments)
    assert status == 1 and "NOT quenched" in out and "too low" in out and "washout" not in out
    assert not (tmp_path / "stabiliser.dyr").exists()
    data, table = json.loads((tmp_path / "quench.json").read_text()), pd.read_csv(tmp_path / "run.csv")
    assert [entry["input"] for entry in data["ranking"]] == ["strong", "weak"] and data["inputs"] == [
        "strong"
    ]
    exact = np.pi / 2 * 0.2 / 3**1.5
    assert [entry["predicted_limit"] for entry in data["ranking"]] == pytest.approx(
        [exact, 2 * exact], rel=1e-3
    )
    assert table["u_strong"].abs().max() == 0.03
    assert table["amplitude"].iloc[-1] == pytest.approx(data["final_amplitude"])
    assert all((tmp_path / name).read_bytes()[1:4] == b"PNG" for name in ("growth.png", "run.png"))
    (result,) = results
    agrees(result.run.plant.field, result)
    assert left_over(result.run.plant.field, result, 0.9 * result.least_limit, 2000)[0] > 0.5


def test_a_stable_case_lists_its_least_damped_modes(capsys):
    status, out, error = run(capsys, "two-area", "--set", "inverter.kp=0.9")
    assert (status, out, error.count("\n")) == (2, "", 1) and "is stable" in error and "Hz, damping" in error
    assert main(["diagnose", "two-area", "--set", "inverter.kp=0.9", "--json"]) == 0
    modes = np.array(json.loads(capsys.readouterr().out)["least_damped_modes"]) @ [1, 1j]
    assert (np.diff(-modes.real / abs(modes)) >= 0).all() and f"{modes[0].imag:.4g}i" in error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give either a CASE"),
        (["two-area", "--limit", "-1"], "--limit: must be"),
        (["two-area", "--horizon", "nan"], "--horizon: must be"),
        (["two-area", "--input", "id_9"], "id_4"),
        (["two-area", "--signal", "speed"], "no state 'speed'"),
        (["two-area", "--signal", "phi_4", "--state-feedback"], "not allowed"),
        (["two-area", "--dyr", "grid.dyr"], "goes with a PSS/E raw file"),
        (["mine.py"], "never run as code"),
    ],
)
def test_bad_arguments_get_one_message(capsys, arguments, message):
    status, out, error = run(capsys, *arguments)
    assert (status, out, error.count("\n")) == (2, "", 1) and message in error
