"""SciPy's reader of MAT files, in a process of its own, since a damaged file can crash it."""

import pickle
import subprocess
import sys
from typing import Any

_LOAD = """
import io, pickle, sys, scipy.io
content, options = pickle.load(sys.stdin.buffer)
pickle.dump(scipy.io.loadmat(io.BytesIO(content), **options), sys.stdout.buffer)
"""


def loadmat(content: bytes, **options: object) -> dict[str, Any]:
    """As `scipy.io.loadmat`. Any failure raises `ValueError`."""
    given = pickle.dumps((content, options))
    done = subprocess.run([sys.executable, "-P", "-c", _LOAD], input=given, capture_output=True)
    if done.returncode:
        said = done.stderr.decode(errors="replace").splitlines()
        raise ValueError(said[-1] if said and done.returncode == 1 else "SciPy's reader crashes on it")
    return pickle.loads(done.stdout)
