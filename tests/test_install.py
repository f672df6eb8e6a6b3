"""The package as its users get it: in a new environment, without extras, outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import isostable
from isostable.cli import COMMANDS
from test_readme import example

ROOT = Path(__file__).parents[1]
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
OURS = "PYTHONPATH", "EQX_ON_ERROR", "JAX_COMPILATION_CACHE_DIR"  # settings that a user does not have
PROBE = """
import importlib.util, json, pathlib, isostable, isostable.plot
folder = pathlib.Path(isostable.__file__).parent
extras = list(filter(importlib.util.find_spec, ["ipywidgets", "IPython", "distributed", "sphinx"]))
print(json.dumps([str(folder), extras]))
"""


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if key not in OURS}
    environment["ISOSTABLE_CACHE"] = "off"
    result = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", timeout=1200
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def package_files(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in files}


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the sources as they stand, so that changes are tested before they are committed."""
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(ROOT / "pkg", folder / "pkg")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Sources"]):
        run(*git, *arguments, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def environment(tmp_path_factory, repository):
    """One for all the tests: the package, with every dependency at the lowest version that it allows."""
    ranges = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    assert all(">=" in requirement for requirement in ranges)
    lowest = [requirement.partition(",")[0].replace(">=", "==") for requirement in ranges]
    versions = lowest if sys.version_info < (3, 13) else []  # the oldest have no wheels for later Pythons
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder)
    pip = [sys.executable, "-m", "pip", "--python", shutil.which("python", path=folder / SCRIPTS)]
    run(*pip, "install", "--no-compile", repository, *versions, cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_package_runs(source, repository, environment, tmp_path):
    scripts = environment / SCRIPTS
    python = shutil.which("python", path=scripts)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, repository, cwd=tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        requirement = f"git+{repository.as_uri()}"
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "uninstall", "--yes", "isostable", cwd=tmp_path)
    run(*pip, "install", "--no-compile", requirement, cwd=tmp_path)

    folder, extras = json.loads(run(python, "-c", PROBE, cwd=tmp_path))
    assert Path(folder).resolve().is_relative_to(environment.resolve())
    assert extras == []
    assert package_files(Path(folder)) == package_files(repository / "pkg" / "isostable")
    assert (Path(folder) / "py.typed").exists()

    command = shutil.which("isostable", path=scripts)
    assert isostable.__version__ in run(command, "--version", cwd=tmp_path)
    usage = run(command, "--help", cwd=tmp_path)
    assert all(name in usage for name in COMMANDS)
    first = re.search(r"^isostable ([^#\n]+)", (ROOT / "README.md").read_text(encoding="utf-8"), re.M)[1]
    assert "every mode meets the target" in run(command, *first.split(), cwd=tmp_path)
    if source == "git":
        return  # its files are the wheel's, as checked above
    study = json.loads(run(command, "study", "two-area", "--json", cwd=tmp_path))
    assert (study["case"], study["states"]) == ("two-area", 8)
    (design,) = (design for design in study["designs"] if design.get("c_theta") == 0.4)
    assert design["terminal_distance"] < 0.05


def test_the_readme_example_runs_there(environment, tmp_path):
    python = shutil.which("python", path=environment / SCRIPTS)
    (tmp_path / "example.py").write_text(example() + "assert run.final_amplitude < 0.01\n", encoding="utf-8")
    run(python, "example.py", cwd=tmp_path)
    # The example needs no case file, table or figure, so a command tries the other libraries.
    hopf = ["hopf", "two-area", "--vary", "inverter.kp", "--points", "0", "--out", "."]
    run(python, "-m", "isostable", *hopf, cwd=tmp_path)
    assert (tmp_path / "hopf.png").exists() and (tmp_path / "hopf.csv").exists()


def test_a_raw_and_dyr_pair_needs_no_andes(environment, tmp_path):
    python = shutil.which("python", path=environment / SCRIPTS)
    assert (
        run(python, "-c", "import importlib.util as u; print(u.find_spec('andes'))", cwd=tmp_path) == "None\n"
    )
    for kind in "raw", "dyr":
        text = (ROOT / f"pkg/isostable/power/cases/hidden.{kind}").read_text().splitlines(keepends=True)
        (tmp_path / f"grid.{kind}").write_text("".join(line for line in text if "IEEEST" not in line))

    def command(words):
        return run(python, "-m", "isostable", *words.split(), cwd=tmp_path)

    (curve,) = json.loads(command("damping hidden --modes 1 --json"))["curves"]
    assert curve["ratio"][0] > 0.15 and 0.001 < curve["threshold"] < 0.002
    assert "stays in step" in command("simulate grid.raw --dyr grid.dyr --fault 8 --clear 0.05 --out run")
    result = json.loads(command("quench grid.raw --dyr grid.dyr --target 5% --swing 0.001 --json"))
    assert result["quenched"] and "IEEEST" in result["record"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["grid.dyr", "grid.raw", "run"]
