"""The reference rows come from a separate implementation, in which two constructions agree."""

import functools

import numpy as np
import pytest

import isostable as iso
from control.hopf import grid
from isostable import control, studies
from released.interface import differences, released

# d(Tc), min d, t5%, effort, peak u, final RMS
REFERENCE = {
    ("two-area", "open", "linear", 0.5): (0.6849, 0.3812, None, 0.03847, 0.15, 11.80),
    ("two-area", "open", "linear", 1): (0.5771, 0.3710, None, 0.04873, 0.15, 10.64),
    ("two-area", "open", "linear", 2): (0.5394, 0.3788, None, 0.05628, 0.15, 10.23),
    ("two-area", "open", "manifold", 0.2): (0.0232, 0.0219, 8.35, 0.02502, 0.1201, 1.50),
    ("two-area", "open", "manifold", 0.3): (0.0056, 0.0053, 6.46, 0.03529, 0.1483, 0.43),
    ("two-area", "open", "manifold", 0.4): (0.0030, 0.0024, 5.68, 0.04081, 0.1483, 0.15),
    ("two-area", "closed", "linear", 1): (0.0023, ..., 5.29, 0.04507, 0.15, 0.007),
    ("ieee39", "open", "linear", 1): (0.9058, 0.4157, None, 0.09542, 0.3, 13.46),
    ("ieee39", "open", "manifold", 0.4): (0.0231, 0.0230, 15.52, 0.03959, 0.1544, 0.12),
    ("ieee39", "open", "manifold", 0.5): (0.0255, 0.0254, 15.46, 0.04862, 0.1927, 0.09),
    ("ieee39", "open", "manifold", 0.6): (0.0268, 0.0267, 15.35, 0.05769, 0.2308, 0.07),
}


@functools.cache
def study(name, loop):
    case, model = grid(name)
    return studies.compare(case, loop=loop, model=model)


@pytest.mark.parametrize("name, loop, kind, setting", REFERENCE)
def test_the_reference_rows(name, loop, kind, setting):
    found = getattr(study(name, loop), kind)(setting).run.metrics
    rounding = 1e-4, 1e-4, 0.01, 1e-5, 1e-4, 0.01
    for key, expected, digit in zip(found, REFERENCE[name, loop, kind, setting], rounding, strict=False):
        if expected is None:
            assert found[key] is None
        elif expected is not ...:
            assert found[key] == pytest.approx(expected, rel=0.005, abs=digit), key


@pytest.mark.parametrize("name, loop", [("two-area", "open"), ("two-area", "closed"), ("ieee39", "open")])
def test_no_figure_has_moved_since_the_release(name, loop):
    """The last RMS is the noisiest: in the release itself, 1e-13 more gain moves it by 1.4e-4 of itself."""
    old, new = released(f"study-{name}-{loop}"), study(name, loop).to_dict()
    assert not [text for text in differences(old, new, 1e-4) if "/final_rms was" not in text]
    assert not list(differences(old, new, 3e-4))


@pytest.mark.parametrize("name", ["two-area", "ieee39"])
def test_state_feedback_damps_from_eight_phases_and_holds_for_a_minute(name):
    case, model = grid(name)
    law = control.ManifoldLaw(model, case.control.limit, c_theta=0.4)
    for phase in np.arange(8) * np.pi / 4:
        run = control.simulate(case.system, law, case.control.horizon, phase=phase, tol=1e-6)
        assert run.terminal_distance < 0.05 and run.final_rms < 0.2
        later = control.simulate(case.system, law, 60, start=run.state[-1], samples=8, tol=1e-6)
        assert later.distance.max() < 0.05 and later.terminal_distance < 1e-3
        assert later.amplitude.max() < 1.2 * run.final_amplitude


def test_the_table_and_the_text_list_every_design():
    result = study("two-area", "open")
    assert result.table().loc["manifold, cθ = 0.4", "effort"] == result.manifold().run.effort
    assert result.table()["entry_time"].isna().sum() == 3
    assert "manifold, c_theta 0.3" in str(result) and result.linear().setting == ("gamma", 1)
    with pytest.raises(ValueError, match="only 0.5, 1, 2"):
        result.linear(3)


def test_bad_arguments_are_named():
    case = grid("two-area")[0]
    with pytest.raises(ValueError, match="loop must"):
        studies.compare(case, loop="shut")
    with pytest.raises(iso.AssumptionError, match="no inputs"):
        studies.compare(case.with_inputs([]))
    with pytest.raises(TypeError, match="takes a Case"):
        studies.compare(case.system)
