import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import isostable as iso
from isostable.cli import COMMANDS, main
from power.models import paper

METRICS = {"terminal_distance", "min_distance", "entry_time", "effort", "peak_input", "final_rms"}
SHORT = ["--set", "control.gamma=1", "--set", "control.c_theta=0.4"]


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_is_one_object_and_progress_goes_to_standard_error(capsys):
    assert main(["study", "two-area", "--json"]) == 0
    out, err = capsys.readouterr()
    data = strict(out)
    assert (data["case"], data["states"], data["method"]) == ("two-area", 8, "spectral")
    assert data["unstable_eigenvalue"] == pytest.approx([0.05, 33.15037], abs=1e-4)
    assert (data["period"], data["kappa"]) == pytest.approx((0.1933677, -0.112697), rel=1e-5)
    assert [d.get("gamma") or d["c_theta"] for d in data["designs"]] == [0.5, 1, 2, 0.2, 0.3, 0.4]
    assert all(d.keys() >= METRICS and d["loop"] == "open" for d in data["designs"])
    assert data["designs"][0]["entry_time"] is None and "designs" in err


def test_closed_loop_with_files(capsys, tmp_path):
    folder = tmp_path / "new" / "folder"
    assert main(["study", "two-area", "--loop", "closed", "--quiet", "--out", str(folder), *SHORT]) == 0
    out, err = capsys.readouterr()
    assert "State feedback" in out and not err
    linear, manifold = strict((folder / "study.json").read_text())["designs"]
    assert (
        linear["loop"] == "closed" and max(linear["terminal_distance"], manifold["terminal_distance"]) < 0.01
    )
    series = pd.read_csv(folder / "closed-manifold-c_theta-0.4.csv")
    assert np.trapezoid(series["u_id_4"] ** 2, series["time"]) == pytest.approx(manifold["effort"], rel=2e-3)
    assert len(list(folder.glob("*.png"))) == 5 and (folder / "law.mat").exists()


def test_the_last_setting_of_a_value_holds(capsys, tmp_path):
    sets = ["inverter.kp=0.1", "inverter.4.kp=0.2", "inverter.kp=0.55", "control.horizon=0.1"]
    arguments = [word for text in sets for word in ("--set", text)]
    assert main(["study", "two-area", "--json", "--out", str(tmp_path), *SHORT, *arguments]) == 0
    system = iso.load_case("two-area", {"inverter.kp": 0.55}).system
    growth = np.linalg.eigvals(system.jacobian(system.x_guess)).real.max()
    assert strict(capsys.readouterr().out)["unstable_eigenvalue"][0] == pytest.approx(growth)


def test_raw_and_dyr_files_give_the_case_files_comparison(capsys, tmp_path):
    files, brief = paper.files(tmp_path), ["--json", "--set", "control.horizon=0.4"]
    assert main(["study", str(files["source"]), "--dyr", str(files["dyr"]), "--limit", "0.15", *brief]) == 0
    ours = strict(capsys.readouterr().out)
    assert main(["study", "two-area", *SHORT, *brief]) == 0
    theirs = strict(capsys.readouterr().out)
    assert ours["inputs"] == ["GFLPLL.GFLPLL_1.id"] and ours["period"] == pytest.approx(
        theirs["period"], rel=1e-4
    )
    for one, other in zip(ours["designs"], theirs["designs"], strict=True):
        assert one["effort"] == pytest.approx(other["effort"], rel=0.03)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ("", "COMMAND"),
        ("study", "CASE"),
        ("study two-aera", "two-area"),
        ("study two-area --limit 0.1", "--set"),
        ("study two-area --trip 7-8", "raw file"),
        ("study hidden --quiet --set control.gama=1", "gamma"),
        ("study two-area --loop shut", "--loop"),
        ("study two-area --method fast", "--method"),
        ("study two-area --set inverter.kp", "KEY=VALUE"),
        ("study two-area --set inverter.kpp=1", "kp"),
        ("study two-area --set inverter.kp=nan", "kp"),
        ("study two-area --json --set inverter.kp=2", "is stable"),
        ("study two-area --set control.c_theta=1.5", "c_theta"),
        ("study two-area --set control.gamma=40", "gamma must"),
        ("study two-area --set control.horizon=1e7", "horizon"),
    ],
)
def test_a_refusal_is_one_line_and_status_2(capsys, arguments, cause):
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert not out and err.startswith("isostable: error: ") and err.count("\n") == 1 and cause in err


def test_a_file_is_not_taken_for_the_output_folder(capsys, tmp_path):
    (file := tmp_path / "notes").write_text("keep")
    for path in file, file / "below":
        assert main(["study", "two-area", "--out", str(path)]) == 2
        assert "folder" in capsys.readouterr().err
    assert file.read_text() == "keep"


def test_a_refused_command_leaves_no_folder(tmp_path):
    assert main(["modes", "two-aera", "--out", str(tmp_path / "results")]) == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(capsys, command):
    assert main([command, "--help"]) == 0 and f"usage: isostable {command}" in capsys.readouterr().out
    assert main(["--help"]) == 0 and command in capsys.readouterr().out


def test_the_module_runs_as_a_program():
    done = subprocess.run([sys.executable, "-m", "isostable", "--version"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, f"isostable {iso.__version__}\n")
