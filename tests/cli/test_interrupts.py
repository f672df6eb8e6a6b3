"""Ctrl-C ends a command with 130 and one line. benchmarks/test_command.py tries random moments."""

import os
import subprocess
import sys

import pytest

from cli.processes import after, ended_cleanly, environment, in_the_foreground, interrupted

pytestmark = pytest.mark.skipif(os.name == "nt", reason="these tests send POSIX signals")
WRITING = """
import os, signal, time
from isostable import __main__, cli
from isostable.numerics.files import atomic_write

def main():
    with atomic_write("table.csv") as file:
        file.write(b"half")
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(60)

cli.main = main
__main__.program()
"""


@pytest.mark.parametrize("seconds", [0.4, 4.0], ids=["importing", "compiling"])
def test_a_study(seconds):
    assert ended_cleanly(*interrupted(["study", "ieee39"], after(seconds)))


def test_a_sweep_whose_workers_are_starting():
    def starting(process):
        return sum(map(after(0.3), process.children())) >= 2

    arguments = ["sweep", "two-area", "--workers", "2", "--redesign", "--set", "inverter.kp=2"]
    assert ended_cleanly(*interrupted(arguments, starting))


@in_the_foreground()
def test_a_file_that_is_being_written_keeps_its_old_content(tmp_path):
    (tmp_path / "table.csv").write_text("old")
    done = subprocess.run(
        [sys.executable, "-c", WRITING], cwd=tmp_path, env=environment(), capture_output=True, text=True
    )
    assert ended_cleanly(done.returncode, done.stderr)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"table.csv": "old"}
