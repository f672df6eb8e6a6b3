"""The commands `damping`, `probe` and `tune`, and `quench` from a start."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from isostable.cli import main
from recordings import signals

QUINTIC = """
import isostable as iso

def f(x, u):
    s = x[0] ** 2 + x[1] ** 2
    g = -0.01 * (s - 1) * (s - 4)
    return [g * x[0] - x[1] + u[0], x[0] + g * x[1]]

system = iso.System(f, [0, 0], state_names=["$\\\\bad$", "y"])
"""


def run(capsys, *arguments):
    return main(list(map(str, arguments))), *capsys.readouterr()


def test_a_stable_system_gets_its_threshold_and_its_cycle_is_quenched(capsys, tmp_path):
    (mine := tmp_path / "mine.py").write_text(QUINTIC)
    status, out, _ = run(capsys, "damping", "--python", mine, "--out", tmp_path)
    (curve,) = json.loads((tmp_path / "damping.json").read_text())["curves"]
    assert status == 0 and "which runs confirm" in out and curve["threshold"] == pytest.approx(1, rel=1e-3)
    assert "stable for small oscillations, but there is no return" in out.splitlines()[0]
    assert pd.read_csv(tmp_path / "damping.csv")["ratio"].tolist() == pytest.approx(curve["ratio"])
    assert (tmp_path / "damping.png").read_bytes()[1:4] == b"PNG"
    status, _, error = run(capsys, "quench", "--python", mine)
    assert status == 2 and f"isostable damping --python {mine}" in error
    status, out, _ = run(capsys, "quench", "--python", mine, "--start", "1.5,0", "--json", "--out", tmp_path)
    assert status == 0 and json.loads(out)["swing"] == pytest.approx(2, rel=1e-3)


def test_the_bundled_event_is_split_into_what_made_it(capsys, tmp_path):
    status, out, _ = run(capsys, "damping", "event", "--out", tmp_path)
    rise, steady, decay = json.loads((tmp_path / "damping.json").read_text())["curves"]
    assert status == 0 and "Line 1 power" in out and "Nyquist" in out
    assert out.startswith("event: one oscillation, in 3 stretches")
    assert steady["amplitude"] == pytest.approx([24], rel=0.02)
    np.testing.assert_allclose(rise["growth"], 0.2 * (1 - np.square(rise["amplitude"]) / 24**2), atol=0.02)
    np.testing.assert_allclose(
        decay["growth"], -0.12 - 0.06 * np.square(decay["amplitude"]) / 24**2, rtol=0.1
    )


def test_a_recording_needs_no_andes():
    code = "import sys; from isostable.cli import main; main(['damping', 'event']); print(*sys.modules)"
    assert "andes" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_a_channels_name_stays_text(capsys, tmp_path):
    (tmp_path / "e.csv").write_text(signals.BUNDLED.read_text().replace("Line 1 power", "=$\\bad$<b>"))
    status, out, _ = run(capsys, "damping", tmp_path / "e.csv", "--out", tmp_path)
    assert status == 0 and "=$\\bad$<b>" in out and (tmp_path / "damping.png").exists()


def test_from_the_probes_that_we_write_to_a_design(capsys, tmp_path):
    run(capsys, "probe", "--frequency", 0.159, "--rms", 0.02, "--duration", 250, "--out", tmp_path)
    probes = [pd.read_csv(tmp_path / f"probe{k}.csv") for k in range(1, 5)]
    assert [probe["u"].std() for probe in probes] == pytest.approx([0.02] * 4, rel=0.1)

    def van_der_pol(t, x):
        u = [np.interp(t, probe["time"], probe["u"]) for probe in probes]
        return np.array([x[1], 0.1 * (1 - x[0] ** 2) * x[1] - x[0] + u])

    time = probes[0]["time"]
    states = signals.integrate(van_der_pol, np.zeros((2, 4)), time[1], len(time))
    files = [tmp_path / f"run{k}.csv" for k in range(4)]
    for probe, v, file in zip(probes, states[:, 0].T, files, strict=True):
        probe.assign(v=v).to_csv(file, index=False)
    status, out, _ = run(capsys, "tune", *files, "--input", "u", "--signal", "v", "--out", tmp_path)
    design = json.loads((tmp_path / "tune.json").read_text())
    assert status == 0 and "not confirmed" in out and "predicts the last run" in out
    assert design["interval"][0] < np.pi / 4 * 0.1 * 4 / 3**1.5 < design["interval"][1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["damping", "event", "--loads", "power"], "is for a model"),
        (["damping", "two-area", "--between", "1", "2"], "is for a recording"),
        (["damping", "event", "--between", "500", "600"], "runs from 0 to"),
        (["damping", "event", "--signal", "Bus 1"], "could be"),
        (["damping", "event", "--fault", "7"], "is for a model"),
        (["damping", "hidden", "--modes", "0"], "--modes: must be a positive"),
        (["damping", "absent.csv"], "absent.csv"),
        (["probe", "--frequency", "1", "--rms", "1", "--duration", "5", "--out", "x"], "--duration of 20"),
    ],
)
def test_bad_arguments_get_one_message(capsys, arguments, message):
    status, out, error = run(capsys, *arguments)
    assert (status, out, error.count("\n")) == (2, "", 1) and message in error
