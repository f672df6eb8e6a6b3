"""`isostable modes`, and what `damping` says of a recording that it cannot fit."""

import json

import numpy as np
import pandas as pd
import pytest

import isostable as iso
from isostable.cli import main


def run(capsys, *arguments):
    status = main([*map(str, arguments)])
    return status, *capsys.readouterr()


def test_a_grids_table_files_and_constants(capsys, tmp_path):
    status, out, _ = run(capsys, "modes", "hidden", "--target", "20%", "--out", tmp_path)
    assert status == 0 and out.startswith("hidden: stable, but 1 mode is under the target of 20%")
    assert (
        out.count("% * ") == 1
        and "* under the target of 20%" in out
        and "inter-area" in out
        and (tmp_path / "modes.png").exists()
    )
    first = json.loads((tmp_path / "modes.json").read_text())["modes"][0]
    table, shapes = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("modes", "shapes"))
    assert table["ratio"][0] == pytest.approx(first["ratio"]) and list(table["under_target"][:2]) == [
        True,
        False,
    ]
    assert list(shapes[shapes["mode"] == 1]["variable"]) == list(first["shape"])
    lever = first["constants"][0]
    changed = iso.modes(iso.power.load_grid("hidden", changes={lever["name"]: 1.01 * lever["value"]}))
    assert changed[0].ratio - first["ratio"] == pytest.approx(lever["ratio"] / 10, rel=0.03)
    assert lever["name"] in out and any("IEEEST" in each["name"] for each in first["constants"])


def test_a_recordings_shape_keeps_the_ratio_of_like_channels():
    time, noise = np.arange(0, 40, 1 / 30), np.random.default_rng(0).normal(size=(3, 1200))
    wave = np.exp(-0.15 * time) * np.cos(4 * time)
    channels = {"north": 0.03 * wave, "south": -0.02 * wave, "tie": 50 * wave}
    noisy = {
        k: v + each * size
        for (k, v), each, size in zip(channels.items(), noise, (4e-4, 4e-4, 1), strict=True)
    }
    figure = iso.plot.modes_figure(iso.modes(iso.Recording(time, noisy)))
    (shape,) = (axes for axes in figure.axes if axes.name == "polar")
    length = {line.get_label(): line.get_ydata()[1] for line in shape.lines}
    assert length["south"] / length["north"] == pytest.approx(2 / 3, rel=0.02) and min(length.values()) > 0.5


def test_a_recordings_modes(capsys, tmp_path):
    status, out, _ = run(capsys, "modes", "event", "--json", "--out", tmp_path)
    rise, held, decay = json.loads(out)["modes"]
    assert status == 0 and [each["kind"] for each in (rise, held, decay)] == [
        "growing",
        "sustained",
        "ringdown",
    ]
    assert held["amplitude"] == pytest.approx(24, rel=0.02) and held["signal"] == "Line 1 power MW"
    assert complex(*held["shape"]["Bus 1 voltage kV"]) == pytest.approx(1.5j, abs=0.05)
    assert pd.read_csv(tmp_path / "modes.csv")["start"][2] == pytest.approx(75, abs=1)
    assert "ringdown with 2.4" in run(capsys, "modes", "event", "--between", 85, 120)[1].splitlines()[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("hidden --between 1 2", "is for a recording"),
        ("event --trip 7-8", "is for a model"),
        ("hidden --mode 99", "no mode 99"),
        ("event --target 5", "such as 5%"),
    ],
)
def test_refusals(capsys, arguments, message):
    status, out, error = run(capsys, "modes", *arguments.split())
    assert status == 2 and not out and message in error


def test_a_fit_that_fails_says_what_it_saw_and_draws_it(capsys, tmp_path):
    """Two periods of a sine wave, and two of its opposite, neither ring down nor last."""
    time = np.arange(3000) / 30
    values = np.sin(2 * np.pi * time) * np.sign(time - 52) * (abs(time - 52) < 2)
    values += 0.01 * np.random.default_rng(0).standard_normal(len(time))
    pd.DataFrame({"time": time, "$p$": values}).to_csv(tmp_path / "blip.csv", index=False)
    status, _, error = run(capsys, "damping", tmp_path / "blip.csv", "--out", tmp_path)
    assert status == 2 and "$p$ stands above its noise at about" in error and "--between" in error
    assert "no oscillation" not in error and (tmp_path / "damping.png").exists()
    status, out, _ = run(capsys, "modes", tmp_path / "blip.csv", "--out", tmp_path)
    assert status == 0 and "no mode was found" in out and (tmp_path / "modes.png").exists()


def test_diagnose_gives_a_stable_grid_as_good_news(capsys):
    assert run(capsys, "diagnose", "hidden")[1].startswith("hidden: stable")
