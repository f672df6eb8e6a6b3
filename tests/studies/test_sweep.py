import functools
import json

import numpy as np
import pandas as pd
import pytest

import isostable as iso
from isostable import control, studies
from isostable.cli import main
from isostable.cli.cache import SETTINGS
from isostable.studies import trial
from studies.cluster import killing_a_worker, local_cluster

PLANTS = 12


@functools.cache
def two_area():
    return iso.load_case("two-area")


@functools.cache
def local_table():
    return studies.sweep(two_area(), plants=PLANTS)


def test_random_plants_are_seeded_and_within_their_error():
    case = two_area()
    keys = case.keys("inverter.k?", "load.scale")
    plants = [studies.random_plant(case, number) for number in range(1, 41)]
    errors = np.array([[plant.value(key) / case.value(key) - 1 for key in keys] for plant in plants])
    assert 0.048 < abs(errors).max() <= 0.05 and len(np.unique(errors)) == errors.size
    assert studies.random_plant(case, 1).fingerprint == plants[0].fingerprint
    assert studies.random_plant(case, 1, seed=1).fingerprint != plants[0].fingerprint


def test_a_row_is_the_simulation_of_that_plant_under_the_nominal_design():
    case, table = two_area(), local_table()
    plant, model = studies.random_plant(case, 3).system, iso.reduce(case.system)
    run = control.simulate(plant, control.LinearLaw(model, 0.15), 10)
    row = table.query("plant == 3 and law == 'linear'").iloc[0]
    assert row.effort == pytest.approx(run.effort, rel=1e-5)
    assert row.residual == pytest.approx(
        run.final_rms / control.simulate(plant, model, 4).final_rms, rel=0.02
    )


def test_stable_plants_do_not_count_as_successes():
    table = local_table()
    stable = table[table["status"] == "stable"]
    assert len(stable) and (stable["growth_rate"] < 0).all() and stable["success"].isna().all()
    rates = studies.success_rates(table)
    assert list(rates["loop"]) == ["open", "closed", "closed"] and list(rates["rate"]) == [0, 1, 1]
    assert rates["successes"].max() == PLANTS - len(stable) // 3


def test_failed_points_keep_their_reason_and_lower_the_rate():
    table = studies.sweep(two_area(), {"load.9.scale": [30, 1]})
    assert list(table["status"]) == ["failed"] * 3 + ["ok"] * 3
    assert "power flow" in table["reason"][0] and list(table["success"]) == [False] * 3 + [True] * 3
    assert list(studies.success_rates(table.drop(columns="load.9.scale"))["rate"]) == [0.5] * 3


def test_a_plant_outside_the_premises_is_still_simulated():
    table = studies.sweep(two_area(), {"machine.d": [2.0]})
    assert set(table["status"]) == {"outside"} and "spectral gap" in table["reason"][0]
    assert table["residual"].notna().all() and list(studies.success_rates(table)["outside"]) == [1] * 3


def test_a_new_design_rescues_open_loop():
    vary = {"inverter.ki": [1450]}
    assert not studies.sweep(two_area(), vary)["success"][0]
    assert studies.sweep(two_area(), vary, redesign=True)["success"][0]
    stable = studies.sweep(two_area(), {"inverter.kp": [2]}, redesign=True)
    assert set(stable["status"]) == {"failed"} and "no design model" in stable["reason"][0]


def test_a_swept_limit_reaches_the_controllers():
    table = studies.sweep(two_area(), {"control.limit": [0.05]})
    np.testing.assert_allclose(table["peak_input"], 0.05, rtol=0.02)


def test_an_interrupted_sweep_resumes_to_the_same_table(tmp_path, monkeypatch):
    path, examined, examine = tmp_path / "plants.jsonl", [], trial._examine

    def counted(*arguments):
        examined.append(1)
        if len(examined) == 3:
            raise KeyboardInterrupt
        return examine(*arguments)

    monkeypatch.setattr(trial, "_examine", counted)
    with pytest.raises(KeyboardInterrupt):
        studies.sweep(two_area(), plants=3, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-20])
    table = studies.sweep(two_area(), plants=4, checkpoint=path)
    assert len(examined) == 3 + 3
    pd.testing.assert_frame_equal(table, local_table()[:12], check_exact=True)
    for change in (
        {"seed": 1},
        {"error": 0.1},
        {"gamma": 2},
        {"case": two_area().with_overrides({"inverter.kp": 0.6})},
    ):
        with pytest.raises(ValueError, match="different study"):
            studies.sweep(**{"case": two_area(), "plants": 4, "checkpoint": path} | change)


@pytest.fixture
def workers_share_code(monkeypatch):
    """New processes start as the command's workers do, so they can use what another has compiled."""
    monkeypatch.setenv("EQX_ON_ERROR", SETTINGS["EQX_ON_ERROR"])


@pytest.mark.usefixtures("workers_share_code")
def test_local_processes_give_the_same_table():
    pd.testing.assert_frame_equal(studies.sweep(two_area(), plants=2, workers=2), local_table()[:6])


@pytest.mark.usefixtures("workers_share_code")
def test_dask_gives_the_same_table_though_a_worker_is_killed(tmp_path):
    pytest.importorskip("distributed")
    path, out = tmp_path / "plants.jsonl", tmp_path / "out"
    with local_cluster() as client, killing_a_worker(client, path, after=2) as killed_at:
        options = ["--scheduler", client.scheduler.address, "--checkpoint", str(path), "--out", str(out)]
        assert main(["sweep", "two-area", "--plants", str(PLANTS), *options]) == 0
    assert 2 <= killed_at[0] < PLANTS
    pd.testing.assert_frame_equal(studies.sweep(two_area(), plants=PLANTS, checkpoint=path), local_table())
    np.testing.assert_allclose(pd.read_csv(out / "plants.csv")["effort"], local_table()["effort"])


def test_the_command_prints_a_table_or_json(capsys):
    assert main(["sweep", "two-area", "--plants", "0", "--vary", "inverter.kp=0.6,2,nan"]) == 2
    assert "inverter.kp must be a finite number" in capsys.readouterr().err
    assert main(["sweep", "two-area", "--plants", "0", "--vary", "inverter.kp=0.6,2"]) == 0
    shown = capsys.readouterr()
    assert "1/1" in shown.out and "0/0" in shown.out and "2/2" in shown.err
    assert main(["sweep", "two-area", "--plants", "1", "--observer", "--json", "--quiet"]) == 0
    rates = json.loads(capsys.readouterr().out)["rates"]
    assert [(row["loop"], row["rate"]) for row in rates][-2:] == [("observer", 1)] * 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"plants": -1}, "plants"),
        ({"plants": 10**7}, "over the limit"),
        ({"error": 5}, "error"),
        ({"seed": 0.5}, "seed"),
        ({"workers": 0}, "workers"),
        ({"c_theta": 1.5}, "c_theta"),
        ({"gamma": []}, "gamma"),
        ({"vary": {"inverter.kpp": [1]}}, "inverter.kp"),
        ({"vary": {"inverter.kp": ["=1"]}}, "finite number"),
        ({"uncertain": "exciter.ka"}, "No value"),
        ({"sensor": {"rate": 200}}, "sample_rate"),
        ({"sensor": {"sample_rate": 2}}, "sample_rate"),
    ],
)
def test_settings_out_of_range_are_refused_before_any_file_is_made(tmp_path, settings, message):
    with pytest.raises(ValueError, match=message):
        studies.sweep(two_area(), **settings, checkpoint=tmp_path / "plants.jsonl")
    assert not list(tmp_path.iterdir())


def test_a_fault_in_the_program_is_raised_and_not_counted_as_a_plant_that_failed(monkeypatch):
    def faulty(*_, **__):
        raise KeyError("a fault")

    monkeypatch.setattr("isostable.studies.trial.simulate", faulty)
    with pytest.raises(KeyError, match="a fault"):
        studies.sweep(two_area(), {"load.9.scale": [1]})
