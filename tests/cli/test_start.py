"""What a new process imports, and what it keeps for the next. benchmarks/test_command.py times both."""

import json
import os
import subprocess
import sys

import pytest

import isostable as iso
from cli.processes import command
from isostable.cli import cache

HEAVY = {"jax", "numpy", "scipy", "pandas", "pydantic", "matplotlib", "andes", "isostable.power"}
OSCILLATOR = """
import isostable as iso
system = iso.System(lambda x, u: [x[1], -x[1] - x[0]], [0, 0])
"""
EACH_FIRST = """
import importlib, sys
for folder in "control orbit power studies manifold.model dynamics.system cli.options".split():
    for name in [name for name in sys.modules if name.startswith("isostable")]:
        del sys.modules[name]
    importlib.import_module(f"isostable.{folder}")
"""


def imported_by(code):
    probe = f"{code}\nimport sys; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True)
    return HEAVY & set(done.stderr.split())


def test_the_help_imports_no_library():
    assert not imported_by("from isostable.cli import main; main(['--help'])")


def test_ones_own_equations_need_no_grid_table_or_figure():
    code = "import isostable as iso; iso.System, iso.reduce, iso.diagnose, iso.quench"
    assert imported_by(code) == {"jax", "numpy", "scipy"}


@pytest.mark.parametrize("verb", ["modes", "damping"])
def test_a_recording_needs_no_compiler_and_no_grid(verb):
    code = f"from isostable.cli import main; assert main(['{verb}', 'event']) == 0"
    assert imported_by(code) == {"numpy", "scipy", "pandas"}


def test_any_folder_may_be_imported_first():
    subprocess.run([sys.executable, "-c", EACH_FIRST], check=True)


def test_every_name_is_an_attribute():
    assert {*iso.__all__, "power", "studies", "plot"} <= set(dir(iso))
    assert all(hasattr(iso, name) for name in dir(iso))
    with pytest.raises(AttributeError, match="redcue"):
        iso.redcue  # noqa: B018


def test_the_cache_is_reused_and_mends_itself(tmp_path):
    script, folder = tmp_path / "damped.py", tmp_path / "cache"
    script.write_text(OSCILLATOR)

    def diagnose():
        done = command("diagnose", "--python", script, "--json", cache=folder)
        assert done.returncode == 0 and not done.stderr, done.stderr
        return json.loads(done.stdout)

    first = diagnose()
    cut, *whole = sorted(folder.iterdir())
    written = [path.stat().st_mtime_ns for path in whole]
    cut.write_bytes(damaged := cut.read_bytes()[:100])
    assert diagnose() == first
    assert len(cut.read_bytes()) > len(damaged)
    assert whole and [path.stat().st_mtime_ns for path in whole] == written
    assert len(list(folder.iterdir())) == 1 + len(whole)


@pytest.mark.parametrize("choice", ["off", "file/below"])
def test_a_cache_that_is_off_or_cannot_be_made_is_not_used(choice, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", variables := {"ISOSTABLE_CACHE": choice})
    with cache.compiled_code_kept():
        assert variables == {"ISOSTABLE_CACHE": choice}
    assert os.listdir() == ["file"]


def test_pruning_keeps_the_latest_entries_and_the_users_own_files(tmp_path):
    for used, name in enumerate(["notes.txt", "jit_c-1-cache", "jit_a-1-cache", "jit_b-1-cache"]):
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (used, 0))
    cache.prune(tmp_path, max_bytes=250)
    assert sorted(os.listdir(tmp_path)) == ["jit_a-1-cache", "jit_b-1-cache", "notes.txt"]
