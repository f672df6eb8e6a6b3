"""Run the command as a process of its own, as a shell does."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil

COMMAND = [sys.executable, "-m", "isostable"]
PATIENCE = 900  # seconds, for a machine that is busy with other tests


def environment(cache="off", **more):
    """A user's environment, with none of the settings that the Makefile gives to JAX."""
    ours = ("JAX_COMPILATION", "JAX_PERSISTENT", "EQX_", "TF_", "PYTHONWARNINGS", "TQDM_")
    theirs = {key: value for key, value in os.environ.items() if not key.startswith(ours)}
    return theirs | {"ISOSTABLE_CACHE": str(cache)} | more


def command(*arguments, cache="off", variables=(), **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": PATIENCE} | options
    variables = environment(cache, **dict(variables))
    return subprocess.run([*COMMAND, *map(str, arguments)], env=variables, encoding="utf-8", **options)


@contextlib.contextmanager
def in_the_foreground():
    """A shell's background job ignores Ctrl-C, and so do its children, unless they start in this block."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def after(seconds):
    """A moment in the process's own processor time, which other work on the machine does not shift."""
    return lambda process: sum(process.cpu_times()[:2]) >= seconds


@in_the_foreground()
def interrupted(arguments, moment, cache="off", group=True):
    """Press Ctrl-C once `moment(process)` holds: the exit status, and standard error.

    A terminal signals the whole `group`, and `kill` the one process. A worker that outlived it would keep
    the pipe open, and this would time out.
    """
    with psutil.Popen(
        [*COMMAND, *map(str, arguments)],
        env=environment(cache),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
    ) as process:
        try:
            deadline = time.monotonic() + PATIENCE
            while process.poll() is None and not moment(process) and time.monotonic() < deadline:
                time.sleep(0.01)
            if process.poll() is None:
                (os.killpg if group else os.kill)(process.pid, signal.SIGINT)
            error = process.communicate(timeout=60)[1]
            return process.returncode, error
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def ended_cleanly(status, error):
    return status == 130 and error.endswith("isostable: interrupted.\n") and "Traceback" not in error
