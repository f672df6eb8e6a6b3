"""Whatever is done to a file, it is either read or refused with a `CaseError`."""

import copy
import io
import random
import re

import numpy as np
import pytest
from pypower.api import case9
from scipy.io import loadmat, savemat

from isostable.power import Case, CaseError, load_case, template
from isostable.power.files.matpower import binary
from power.support import matpower_text, small, write_matpower

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.filterwarnings("ignore::UserWarning")]

TRIALS = 300
SCRIPT = (
    matpower_text(case9())
    + """
mpc.dcline = [5 7 1 3 0 0 0 1 1 -9 9 -9 9 -9 9 0 0.01];
mpc.genfuel = {'coal'; 'ng'; 'ng'};
[F, T, R, X] = idx_brch;
k = sqrt(mpc.baseMVA^2) / 1e2;
mpc.branch(1:end, [R X]) = mpc.branch(:, [R X]) .* [k, cos(0)];
mpc.A = sparse(1, 2);
if 0
  off
end
"""
)
WORDS = [
    *"[]{}()'\",;:=%#.\\^*/-+ \n\0é",
    "...",
    "%{\n",
    "[]",
    "{}",
    "''",
    "end",
    "mpc",
    "mpc.bus",
    '"others"',
]
WORDS += [
    "0",
    "-1",
    "2",
    "3",
    "4",
    "0.5",
    "1e-300",
    "1e308",
    "1e999",
    "9" * 30,
    "inf",
    "nan",
    "true",
    "1979-05-27",
]


def mutated_text(text, rng):
    words = re.findall(r"[\w.]+|\s+|.", re.sub("[#%].*", "", text))
    for _ in range(rng.randint(1, 3)):
        k = rng.randrange(len(words))
        words[k] = rng.choice(["", rng.choice(words), rng.choice(WORDS), words[k] + rng.choice(WORDS)])
    return "".join(words).encode()


def mutated_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        data[rng.randrange(len(data))] = rng.choice([0, 255, rng.randrange(20), rng.randrange(256)])
    return data[: rng.choice([None] * 9 + [rng.randrange(len(data))])]


def mat_file(**options):
    file = io.BytesIO()
    savemat(file, {"mpc": case9() | {"genfuel": np.array(["coal", "ng", "ng"], object)}}, **options)
    return b" " * 116 + file.getvalue()[116:]  # without the date


MUTANTS = {
    "grid.toml": lambda rng: mutated_text(template(), rng),
    "bytes.toml": lambda rng: mutated_bytes(template().encode(rng.choice(["utf-8", "utf-16"])), rng),
    "grid.m": lambda rng: mutated_text(SCRIPT, rng),
    "bytes.m": lambda rng: mutated_bytes(SCRIPT.encode(), rng),
    "grid.mat": lambda rng: mutated_bytes(mat_file(do_compression=True), rng),
}


def loadmat_here(content, **options):
    """Without a new process for each trial. A compressed file has a checksum, so it cannot crash SciPy."""
    try:
        return loadmat(io.BytesIO(content), **options)
    except Exception as error:
        raise ValueError(error) from None


@pytest.mark.parametrize("name", MUTANTS)
def test_damaged_files(name, tmp_path, monkeypatch):
    monkeypatch.setattr(binary, "loadmat", loadmat_here)
    rng, refused = random.Random(0), 0
    path = tmp_path / name if name.endswith(".toml") else write_matpower(tmp_path, "", name=name)
    for _ in range(TRIALS):
        (tmp_path / name).write_bytes(MUTANTS[name](rng))
        try:
            assert np.isfinite(load_case(path).power_flow.voltage).all()
        except CaseError:
            refused += 1
    assert 0 < refused < TRIALS


def leaves(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from leaves(node[key])


def test_any_wrong_value_is_read_or_refused_but_never_crashes():
    rng, clean, refused = np.random.default_rng(0), small(), 0
    values = [0, -1, 1e-300, 1e300, 10**400, "", "x", "others", True, [], [[]], {}, {"a": 1}, [1, "a"]]
    for _ in range(500):
        data = copy.deepcopy(clean)
        places = list(leaves(data))
        node, key = places[rng.integers(len(places))]
        node[key] = values[rng.integers(len(values))]
        try:
            assert np.isfinite(Case(data).power_flow.voltage).all()
        except CaseError:
            refused += 1
    assert 250 < refused < 500
