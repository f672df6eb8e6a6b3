"""`tune` on a grid. What it promises is checked on the written file, read afresh."""

import json
from pathlib import Path

import numpy as np
import pytest

import isostable as iso
from isostable.cli import main
from isostable.plot.tuning import tuning_page
from isostable.power.psse.entries import entries
from isostable.studies import tune_grid
from power.models import paper

DYR = Path(iso.power.__file__).with_name("cases") / "hidden.dyr"


def least(dyr, source="hidden", **options):
    return iso.modes(iso.power.load_grid(source, dyr=dyr, inputs=[], **options))[0].ratio


def in_bounds(values):
    gain, ratios = (
        values.get("KS1") or values["KS"],
        [values["T1"] / values["T2"], values["T3"] / values["T4"]],
    )
    washout, limit = values.get("Tw1") or values["T6"], values.get("VSTMAX") or values["LSMAX"]
    stages = min(values["T2"], values["T4"]) >= 0.02 and 0.1 <= min(ratios) <= max(ratios) <= 10
    return (
        stages and 1 <= gain <= 50 and gain * np.prod(ratios) <= 1500 and 3 <= washout <= 20 and limit <= 0.1
    )


def test_a_new_stabiliser_mends_an_outage_and_every_other_line_stays(tmp_path, capsys):
    (listed := tmp_path / "outages.txt").write_text("1:1\n7-8-1\n5-6\n")
    words = ["--outages", str(listed), "--no-faults", "--json", "--out", str(tmp_path)]
    assert main(["tune", "hidden", *words]) == 0
    data, tuned = json.loads(capsys.readouterr().out), tmp_path / "tuned.dyr"
    (new,) = entries(tmp_path / "stabiliser.dyr")
    assert new.model == "PSS2B" and in_bounds(new.values()) and list(data["left_out"]) == ["5-6"]
    assert tuned.read_text() == DYR.read_text() + (tmp_path / "stabiliser.dyr").read_text().lstrip()
    assert data["before"] < 0 and 0.05 <= data["ratio"] == pytest.approx(least(tuned, trip="1:1"))
    assert (
        data["loads"]["current,impedance"]["ratio"]
        <= least(tuned, trip="1:1", loads="current,impedance") + 1e-9
    )
    assert main(["tune", "hidden", "--dyr", str(tuned), "--out", str(tmp_path)]) == 2
    assert "would be overwritten" in capsys.readouterr().err


@pytest.fixture(scope="module")
def retuned(tmp_path_factory):
    """Both stabilisers are wired backwards, with a washout that is too short."""
    changes = {"IEEEST.KS": -1, "IEEEST.T5": 1.5, "IEEEST.T6": 1.5, "GENROU.2:1.M": 12}
    result = tune_grid(iso.power.load_grid("hidden", changes=changes), model="IEEEST")
    result.write(folder := tmp_path_factory.mktemp("retuned"))
    return result, folder / "tuned.dyr"


def test_a_stabiliser_that_is_there_is_retuned_and_the_users_changes_are_written(retuned):
    result, tuned = retuned
    (key,), records = result.changes, {f"{e.model}.{e.unit[0]}:1": e.values() for e in entries(tuned)}
    assert result.before < 0 and least(tuned) >= 0.05 and len(records) == 14
    assert in_bounds(records[key]) and records["GENROU.2:1"]["M"] == 6


def test_the_gain_margin_and_the_phase_are_those_of_the_record(retuned):
    result, tuned = retuned
    (key,), (margin,) = result.changes, result.margins
    values = next(e.values() for e in entries(tuned) if f"{e.model}.{e.unit[0]}:1" == key)
    below, above = (least(tuned, changes={f"{key}.KS": k * margin.gain * values["KS"]}) for k in (0.98, 1.02))
    assert below > 0 > above and margin.gain > 2.4
    lead = {
        name: np.arctan(2 * np.pi * margin.frequency * values[name])
        for name in ("T1", "T2", "T3", "T4", "T6")
    }
    blocks = np.degrees(lead["T1"] - lead["T2"] + lead["T3"] - lead["T4"] + np.pi / 2 - lead["T6"])
    assert margin.phase == pytest.approx(blocks, abs=1e-4)
    # At 4 Hz the field lags by 90°, the exciter by 51°, and the damper by up to 37°.
    assert 0 < margin.ideal[0] < 40 and 141 < margin.ideal[-1] < 178


def test_an_inverters_gain_is_moved_as_little_as_will_do_with_no_stabiliser(tmp_path):
    files = paper.files(tmp_path)
    damped = {"GENCLS.D": 40}
    result = tune_grid(
        iso.power.load_grid(**files, changes=damped), target=0.03, vary={"GFLPLL.1.Kp": (0.1, 50)}
    )
    result.write(tmp_path / "out")
    gain = result.changes["GFLPLL.4:1"]["Kp"][1]
    assert (
        list(result.changes) == ["GFLPLL.4:1"]
        and least(tmp_path / "out" / "tuned.dyr", files["source"]) >= 0.03
    )
    assert least(files["dyr"], files["source"], changes=damped | {"GFLPLL.Kp": 0.75 * gain}) < 0.03


def test_a_target_out_of_reach_gives_the_best_and_what_stands_in_the_way(tmp_path, capsys):
    files = paper.files(tmp_path)
    words = ["--dyr", str(files["dyr"]), "--vary", "GFLPLL.Kp=0.1:1", "--out", str(tmp_path / "out")]
    assert main(["tune", str(files["source"]), *words]) == 1
    text = " ".join(capsys.readouterr().out.split())
    assert "MISSED" in text and "Kp from 0.60536 to 1 " in text and "control mode at 5.28 Hz" in text


def test_limits_from_the_curve_keep_the_damping_after_a_fault(tmp_path):
    result = tune_grid(iso.power.load_grid("hidden"), ["8-9-1"])
    assert result.screen.passes and not result.screen_before.passes
    assert [set(each) for each in result.changes.values()] == [{"LSMAX", "LSMIN"}] * 2
    # The curve's own limit is near the least that works: half of it fails.
    for factor, passes in (1.3, True), (0.4, False):
        limits = {"IEEEST.LSMAX": factor * result.sizing.limit, "IEEEST.LSMIN": -factor * result.sizing.limit}
        assert iso.studies.screen(iso.power.load_grid("hidden", changes=limits), ["8-9-1"]).passes == passes
    assert "LSMAX from 0.005 to 0.05" in tuning_page(result)
    old, new = (f"{each.rows[0].fault_ratio:.2%}" for each in (result.screen_before, result.screen))
    assert [old, new] in [line.split()[-2:] for line in repr(result).splitlines()]
    assert least(DYR, trip="8-9-1", loads="power") < 0 and result.unstable_before == ["power"]
    assert "more, not tried" in result.screen.verdict()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("hidden --vary SEXS.K=3", "KEY=LOW:HIGH"),
        ("hidden --vary SEXS.K=90:30", "the lower first"),
        ("hidden --vary SEXS.KK=1:2", "no parameter"),
        ("hidden --vary GENROU.ra=0:1", "cannot be varied"),
        ("hidden --target 5", "5% or 0.05"),
        ("hidden --signal x", "is for probed runs"),
        ("hidden hidden.dyr", "--dyr"),
        ("run.csv --input u --signal v --target 5%", "goes with GRID.raw"),
        ("two-area", "--input and --signal"),
    ],
)
def test_a_refusal_names_its_cause(capsys, words, cause):
    assert main(["tune", *words.split()]) == 2 and cause in capsys.readouterr().err
