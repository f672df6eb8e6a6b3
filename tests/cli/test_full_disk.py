"""On a full disk no file is cut short, the message names it, and the results are still printed."""

import contextlib
import os
from pathlib import Path

import pytest

from cli.processes import command
from isostable.cli import main
from released.interface import DATA

resource = pytest.importorskip("resource")
SHORT = "--set control.gamma=1 --set control.c_theta=0.4 --set control.horizon=1"


@contextlib.contextmanager
def room_for(size):
    """Within this block a write beyond `size` bytes of any file fails, as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def without_room(capsys, arguments, size):
    """Run a command on a full disk, once it has printed the same with room and has compiled what it needs."""
    assert main(arguments.split()) == 0
    expected = capsys.readouterr().out
    with room_for(size):
        assert main([*arguments.split(), "--out", "."]) == 2
    out, error = capsys.readouterr()
    assert out == expected
    return error


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_new_leaves_nothing_and_can_be_run_again(capsys):
    with room_for(100):
        assert main(["new", "grid.toml"]) == 2
    assert "grid.toml" in capsys.readouterr().err and not os.listdir()
    assert main(["new", "grid.toml"]) == 0


def test_a_figure_that_does_not_fit_leaves_the_old_one(capsys):
    Path("hopf.png").write_bytes(b"old")
    assert "hopf.png" in without_room(capsys, "hopf two-area --vary inverter.kp --points 0", 5000)
    assert contents().keys() == {"hopf.csv", "hopf.png"} and contents()["hopf.png"] == b"old"


def test_a_studys_time_series(capsys):
    assert "closed-linear-gamma-1.csv" in without_room(capsys, f"study two-area --loop closed {SHORT}", 5000)
    assert os.listdir() == ["study.json"]


def test_a_quenchs_run(capsys):
    Path("run.csv").write_bytes(b"old")
    assert "run.csv" in without_room(capsys, "quench two-area --limit 0.05", 5000)
    assert contents().keys() == {"quench.json", "run.csv"} and contents()["run.csv"] == b"old"


def test_a_sweeps_table(capsys):
    assert "plants.csv" in without_room(capsys, "sweep two-area --plants 0", 300)
    assert not os.listdir()


def test_a_sweep_finishes_though_its_checkpoint_is_full(capsys):
    arguments = ["sweep", "two-area", "--plants", "2", "--json", "--checkpoint", "kept"]
    with room_for(100):
        assert main(arguments) == 2
    assert "checkpoint kept" in capsys.readouterr().err and not os.listdir()

    start = b"".join((DATA / "checkpoint.jsonl").read_bytes().splitlines(keepends=True)[:2])
    Path("kept").write_bytes(start)
    assert main(arguments) == 0
    expected = capsys.readouterr().out
    Path("kept").write_bytes(start)
    with room_for(len(start) + 50):
        assert main(arguments) == 2
    out, error = capsys.readouterr()
    assert out == expected and "error: Cannot add to the checkpoint kept" in error
    assert contents() == {"kept": start}


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no device that is always full")
def test_standard_output_itself():
    with open("/dev/full", "w") as full:
        done = command("cases", stdout=full)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "standard output" in done.stderr
