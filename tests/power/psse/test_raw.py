"""Raw files of each version, and their power flow by PSS/E's rules."""

import re

import numpy as np
import pytest

from isostable.power import CaseError, load_grid
from isostable.power.files.text import MAX_GRID_BYTES
from power.andes import oracle
from power.psse.rawfiles import BUSES, LINES, SWING, files, raw, solved, unit


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("raw"), raw())


def test_three_windings_obey_kirchhoffs_law_with_their_corrected_impedance(reference):
    v = reference.v
    arms = 1j * np.array([0.1 * 1.3, 1e-4, 0.2])  # the table gives 1.3 at a ratio of 1.05
    inner = v[2:5] / [1.05, 1, 0.98]
    currents = (inner - v[5]) / arms
    assert currents.sum() == pytest.approx(0, abs=1e-6)
    assert -(inner * currents.conj())[1:] == pytest.approx([0.4 + 0.1j, 0.2j * abs(v[4]) ** 2], abs=1e-6)


def bare(text):
    return re.sub(r" / END.*", "", text)


@pytest.mark.parametrize(
    "text",
    [
        *(raw(version) for version in (30, 31, 32, 34, 35, 36)),
        bare(raw(36)),
        bare(raw(30)).replace(", 30, 0, 0, 60", "").removesuffix("Q\n"),
        "\ufeff" + raw().replace(", 33, 0, 0, 60", "").replace("A title\nAnother\n", ""),
        bare(raw(35)).replace("A title\nAnother\n", ""),
        raw().replace("Another", "1 KUNDUR'S 2 AREAS"),
        raw().replace("0 / END OF AREA", "0 / END OF TRANSFORMER DATA, BEGIN AREA DATA\n1\n0 / END OF AREA"),
        raw(FACTS=["'OFF',3,0,0"], VSC_DC=["'OFF',0", "3", "4"]),
    ],
    ids=range(13),
)
def test_every_way_to_write_the_grid_gives_the_same_voltages(tmp_path, reference, text):
    assert solved(tmp_path, text).v == pytest.approx(reference.v, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(30).replace(", 30,", ", 33,"), "announced as generator data, but in version 33"),
        (raw(34).replace(", 34,", ", 33,"), "announced as switching device data"),
        (raw(34).replace(", 34, 0, 0, 60", ""), "Add 34, 35 or 36"),
        (raw().partition("Another\n")[2], "starts with IC, SBASE, REV"),
        (raw(FACTS=["'ON',3,0,1"]), r"FACTS data \(1 in service\)"),
        (raw(load="9000,150,0,0,0,0"), "does not converge"),
    ],
    ids=range(6),
)
def test_a_file_that_cannot_be_followed_is_refused(tmp_path, text, message):
    with pytest.raises(CaseError, match=message):
        load_grid(**files(tmp_path, text))


def test_a_closed_breaker_of_version_36_joins_its_buses(tmp_path):
    units = [SWING, unit(2, v=1.03)]
    v = solved(tmp_path, raw(36, units).replace("SET,0,", "SET,1,")).v
    assert abs(v[1] - v[0]) < 1e-3 < 0.03 < abs(np.diff(solved(tmp_path, raw(36, units)).v[:2])[0])


def test_a_file_may_be_far_larger_than_a_case_file_and_past_the_limit_is_not_read(tmp_path, reference):
    padded = raw().replace("Another", "Another" + " " * 6_000_000)
    assert solved(tmp_path, padded).v == pytest.approx(reference.v)
    with (tmp_path / "grid.raw").open("ab") as file:
        file.truncate(MAX_GRID_BYTES + 1)
    with pytest.raises(CaseError, match="larger than the limit of 500 MB"):
        load_grid(tmp_path / "grid.raw", dyr=tmp_path / "grid.dyr")


def test_a_unit_holds_a_remote_bus_until_it_meets_its_limit(tmp_path):
    free = solved(tmp_path, raw(units=[SWING, unit(2, v=1.0, at=3)]))
    assert abs(free.v[2]) == pytest.approx(1.0) and free.units[1].imag > 0.6
    held = solved(tmp_path, raw(units=[SWING, unit(2, v=1.0, at=3, most=50)]))
    assert held.units[1].imag == pytest.approx(0.5) and abs(held.v[2]) < 0.999


def test_units_at_one_bus_keep_the_files_difference_until_one_meets_its_limit(tmp_path, reference):
    total = reference.units[1].imag
    flow = solved(tmp_path, raw(units=[SWING, unit(2, p=200, q=30), unit(2, 2, p=200, q=-30)]))
    assert flow.units[1:].imag == pytest.approx([total / 2 + 0.3, total / 2 - 0.3])
    flow = solved(tmp_path, raw(units=[SWING, unit(2, p=200, most=5), unit(2, 2, p=200)]))
    assert total > 0.1 and flow.units[1:].imag == pytest.approx([0.05, total - 0.05])


def test_loads_of_current_and_admittance_follow_the_solved_voltage(tmp_path):
    flow = solved(tmp_path, raw(load="300,50,300,50,300,-50"))
    v = abs(flow.v[2])
    assert flow.loads[0] == pytest.approx((3 + 0.5j) * (1 + v + v**2)) and v != 1


def stored(flow):
    return [(*bus[:2], abs(v), np.angle(v, deg=True)) for bus, v in zip(BUSES, flow.v, strict=False)]


def test_the_stored_voltages_are_kept_or_their_difference_is_told(tmp_path, reference):
    buses = stored(reference)
    assert solved(tmp_path, raw(buses=buses)).notices == ""
    assert "differs from the voltages" in solved(tmp_path, raw(buses=buses, load="900,300,0,0,0,0")).notices
    flow = solved(tmp_path, raw(buses=buses, units=[SWING, unit(2, most=-50)]))
    assert "beyond their reactive limits, and are kept: 2:1" in flow.notices
    assert flow.v == pytest.approx(reference.v)


@pytest.mark.parametrize("jumper", [False, True])
def test_a_device_with_no_model_may_become_the_load_that_it_was(tmp_path, jumper):
    """PSS/E stores one voltage for both ends of a branch of no impedance, whatever flows through it."""
    with_it = solved(tmp_path, raw(load="900,50,0,0,0,0"))
    q, buses, lines = 100 * with_it.units.imag, stored(with_it), LINES
    if jumper:  # the line from bus 1 ends at the device's bus, and its power goes on to bus 3
        buses, lines = [*buses, (9, *buses[2][1:])], [(1, 9, 1, 0.02), (9, 3, 1, 1e-4), *LINES[1:]]
    given = [unit(1, q=q[0], v=1.03), unit(2, q=q[1])]
    text = raw(buses=buses, lines=lines, units=given, FACTS=[f"'STATCOM',{9 if jumper else 3},0,1"])
    text = text.replace("0.0001,0.05,0,0,0,0,0.01", "0.0001,0,0,0,0,0,0")
    assert solved(tmp_path, text).loads[-1] == pytest.approx(-1j, abs=1e-4)


def test_a_planned_outage_is_the_file_without_that_element(tmp_path):
    without = load_grid(**files(tmp_path, raw(lines=LINES[:2])), inputs=[])
    planned = load_grid(**files(tmp_path, raw()), redispatch="3-2-2", inputs=[])
    assert planned.x_guess == pytest.approx(without.x_guess)
    grid = load_grid(**files(tmp_path, raw(load="300,50,0,0,0,0")), redispatch="1:1", inputs=[])
    assert "bus 2, so its plant balances" in " ".join(grid.notices)
    assert 3.4 < grid.x_guess[grid.index("Pe GENROU 2:1")] < 3.5


@pytest.mark.parametrize("kind", ["trip", "redispatch"])
@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("2-3", "Name one: 2-3-1; 2-3-2"),
        ("1-3", "islands"),
        ("2:7", "Near it are"),
        ("two", "A trip is written"),
    ],
)
def test_a_wrong_outage_is_explained(tmp_path, kind, code, message):
    with pytest.raises(CaseError, match=message):
        load_grid(**files(tmp_path, raw()), **{kind: code})


def test_the_stored_solution_of_a_large_grid_is_found_again(tmp_path):
    flow = solved(tmp_path, (oracle.CASES / "wecc/wecc.raw").read_text())
    theirs = oracle.load("wecc/wecc.raw")
    assert flow.notices == "" and abs(flow.v) == pytest.approx(theirs.Bus.v0.v, abs=1e-5)


def test_with_zcod_a_table_corrects_the_impedance_between_two_buses(tmp_path):
    flow = solved(tmp_path, raw().replace("2,'T',1", "2,'T',1,1,1,0,1,0,1,0,1,'',1"))
    written_out = raw(IMPEDANCE_CORRECTION=["1,0.9,1,1.1,1"]).replace("0,0.1,100,", "0,0.13,100,")
    assert flow.v == pytest.approx(solved(tmp_path, written_out).v) and "uncorrected" not in flow.notices


def test_a_unit_with_a_voltage_droop_keeps_its_stored_reactive_power(tmp_path, reference):
    """Its voltage is then off its schedule, as the file stores it."""
    first, rest = unit(2, q=100 * reference.units[1].imag, v=1.05)
    drooping = first, rest + ",0" * 11 + ",'DROOP'"
    flow = solved(tmp_path, raw(36, buses=stored(reference), units=[SWING, drooping]))
    assert flow.v == pytest.approx(reference.v) and "stored reactive power" in flow.notices


@pytest.mark.parametrize(
    ("written", "changes"), [(unit(2, on=0), {"PV.2.u": 1}), (unit(2, rating=500), {"PV.2.Sn": 600})]
)
def test_a_change_to_a_unit_reaches_its_machine(tmp_path, written, changes):
    changed = load_grid(**files(tmp_path, raw(units=[SWING, written])), changes=changes, inputs=[])
    assert changed.x_guess == pytest.approx(load_grid(**files(tmp_path, raw()), inputs=[]).x_guess)
