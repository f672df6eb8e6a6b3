"""MAT-files, as SciPy and MATLAB write them."""

import io

import numpy as np
import pytest
from pypower.api import case14
from scipy.io import savemat

from isostable.power import CaseError, load_case
from power.support import matpower_text, write_matpower


def load(folder, variables, cut=None, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return load_case(write_matpower(folder, file.getvalue()[:cut], name="grid.mat"))


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_reads_as_its_text_does(compressed, tmp_path):
    text = load_case(write_matpower(tmp_path, matpower_text(case14())))
    extras = {"order": {"state": "e"}, "branch": case14()["branch"].astype(complex)}
    for variables in {"baseMVA": 100, "mpc": case14() | extras}, case14():
        assert load(tmp_path, variables, do_compression=compressed).fingerprint == text.fingerprint


def test_fuels_are_read(tmp_path):
    fuels = np.array(["coal", "solar", "", "ng", "ng"], object)
    with pytest.warns(UserWarning, match="units at bus 2, which"):
        load(tmp_path, {"mpc": case14() | {"genfuel": fuels}})


def test_faults_name_their_cause(tmp_path):
    with pytest.raises(CaseError, match="damaged"):
        load(tmp_path, {"mpc": case14()}, cut=-50)
    with pytest.raises(CaseError, match="no matrix mpc.bus"):
        load(tmp_path, {"other": case14()})
    with pytest.raises(CaseError, match="mpc.bus must be a full matrix of real numbers"):
        load(tmp_path, {"mpc": case14() | {"bus": case14()["bus"] * 1j}})
    with pytest.raises(CaseError, match="one struct mpc"):
        load(tmp_path, {"mpc": np.zeros(3)})
    with pytest.raises(CaseError, match="-v7.3.*not read.*'-v7'"):
        load_case(write_matpower(tmp_path, b"MATLAB 7.3".ljust(124) + b"\0\2IM", name="grid.mat"))


def test_damage_that_crashes_scipy_gives_a_message(tmp_path):
    file = io.BytesIO()
    savemat(file, {"mpc": {"baseMVA": 100.0}})
    damaged = bytearray(file.getvalue())
    damaged[-16] = 0  # the type of the last number
    with pytest.raises(CaseError, match="damaged"):
        load_case(write_matpower(tmp_path, bytes(damaged), name="grid.mat"))
