"""Where a search finds nothing, that must not pass for an answer."""

import numpy as np
import pytest
from scipy.sparse.linalg import ArpackNoConvergence, aslinearoperator

import isostable as iso
from isostable.orbit.rings import stability


def test_an_empty_answer_from_arpack_does_not_hide_a_growing_mode(monkeypatch):
    def nothing(*_, **__):
        raise ArpackNoConvergence("no convergence", np.zeros(0), np.zeros(0))

    monkeypatch.setattr(stability, "eigs", nothing)
    turn = aslinearoperator(np.diag(np.append(np.linspace(0.9, 0.999, 400), 1.3)))
    assert abs(stability._outstanding(turn)).max() == pytest.approx(1.3, rel=1e-3)


def test_a_grid_whose_swing_keeps_growing_is_run_in_its_simulator():
    pytest.importorskip("andes")
    grid = iso.power.load_grid("hidden", changes={"IEEEST.KS": 0}, inputs=[])
    with pytest.raises(iso.AssumptionError, match="ANDES.*synchronism") as refusal:
        iso.reduce(grid)
    assert "too large" not in str(refusal.value)
