"""Raw files of each version, and their power flow by PSS/E's rules."""

import re

import numpy as np
import pytest

from isostable.power import CaseError
from power.andes import oracle
from power.andes.rawfiles import BUSES, LINES, SWING, dyr, raw, solved, unit


def voltages(ss):
    return ss.Bus.v.v * np.exp(1j * ss.Bus.a.v)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("raw"), raw())[0]


def test_three_windings_obey_kirchhoffs_law_with_their_corrected_impedance(reference):
    v = voltages(reference)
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
        *(raw(version) for version in (30, 31, 32, 34, 35)),
        bare(raw(30)).replace(", 30, 0, 0, 60", "").removesuffix("Q\n"),
        "\ufeff" + raw().replace(", 33, 0, 0, 60", "").replace("A title\nAnother\n", ""),
        bare(raw(35)).replace("A title\nAnother\n", ""),
        raw().replace("Another", "1 KUNDUR'S 2 AREAS"),
        raw().replace("0 / END OF AREA", "0 / END OF TRANSFORMER DATA, BEGIN AREA DATA\n1\n0 / END OF AREA"),
        raw(FACTS=["'OFF',3,0,0"], VSC_DC=["'OFF',0", "3", "4"]),
    ],
    ids=range(11),
)
def test_every_way_to_write_the_grid_gives_the_same_voltages(tmp_path, reference, text):
    assert voltages(solved(tmp_path, text)[0]) == pytest.approx(voltages(reference), abs=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(30).replace(", 30,", ", 33,"), "announced as generator data, but in version 33"),
        (raw(34).replace(", 34,", ", 33,"), "announced as transformer data"),
        (raw(34).replace(", 34, 0, 0, 60", ""), "Add 34 or 35"),
        (raw().partition("Another\n")[2], "starts with IC, SBASE, REV"),
        (raw(FACTS=["'ON',3,0,1"]), r"FACTS data \(1 in service\)"),
        (raw(load="9000,150,0,0,0,0"), "does not converge"),
    ],
    ids=range(6),
)
def test_a_file_that_cannot_be_followed_is_refused(tmp_path, text, message):
    with pytest.raises(CaseError, match=message):
        solved(tmp_path, text)


def test_a_unit_holds_a_remote_bus_until_it_meets_its_limit(tmp_path):
    free = solved(tmp_path, raw(units=[SWING, unit(2, v=1.0, at=3)]))[0]
    assert free.Bus.v.v[2] == pytest.approx(1.0) and free.PV.q.v[0] > 0.6
    held = solved(tmp_path, raw(units=[SWING, unit(2, v=1.0, at=3, most=50)]))[0]
    assert held.PV.q.v[0] == pytest.approx(0.5) and held.Bus.v.v[2] < 0.999


def test_units_at_one_bus_keep_the_files_difference_until_one_meets_its_limit(tmp_path, reference):
    total, models = reference.PV.q.v[0], dyr((1, 1), (2, 1), (2, 2))
    ss = solved(tmp_path, raw(units=[SWING, unit(2, p=200, q=30), unit(2, 2, p=200, q=-30)]), models)[0]
    assert ss.PV.q.v == pytest.approx([total / 2 + 0.3, total / 2 - 0.3])
    ss = solved(tmp_path, raw(units=[SWING, unit(2, p=200, most=5), unit(2, 2, p=200)]), models)[0]
    assert total > 0.1 and ss.PV.q.v == pytest.approx([0.05, total - 0.05])


def test_loads_of_current_and_admittance_follow_the_solved_voltage(tmp_path):
    ss = solved(tmp_path, raw(load="300,50,300,50,300,-50"))[0]
    v = ss.Bus.v.v[2]
    assert complex(ss.PQ.p0.v[0], ss.PQ.q0.v[0]) == pytest.approx((3 + 0.5j) * (1 + v + v**2)) and v != 1


def stored(ss):
    return [(*bus[:2], v, np.degrees(a)) for bus, v, a in zip(BUSES, ss.Bus.v.v, ss.Bus.a.v, strict=False)]


def test_the_stored_voltages_are_kept_or_their_difference_is_told(tmp_path, reference):
    buses = stored(reference)
    assert solved(tmp_path, raw(buses=buses))[1] == ""
    assert "differs from the voltages" in solved(tmp_path, raw(buses=buses, load="900,300,0,0,0,0"))[1]
    ss, notices = solved(tmp_path, raw(buses=buses, units=[SWING, unit(2, most=-50)]))
    assert "beyond their reactive limits, and are kept: 2:1" in notices
    assert voltages(ss) == pytest.approx(voltages(reference))


def test_a_device_with_no_model_may_become_the_load_that_it_was(tmp_path):
    with_it = solved(tmp_path, raw(load="900,50,0,0,0,0"))[0]
    given = [unit(1, q=100 * with_it.Slack.q.v[0], v=1.03), unit(2, q=100 * with_it.PV.q.v[0])]
    text = raw(buses=stored(with_it), units=given, FACTS=["'STATCOM',3,0,1"])
    ss = solved(tmp_path, text, accept_substitutes=True)[0]
    assert complex(ss.PQ.p0.v[-1], ss.PQ.q0.v[-1]) == pytest.approx(-1j, abs=1e-5)


def test_a_trip_is_the_file_without_that_element(tmp_path):
    without = solved(tmp_path, raw(lines=LINES[:2]))[0]
    assert voltages(solved(tmp_path, raw(), trip="3-2-2")[0]) == pytest.approx(voltages(without))
    ss, notices = solved(tmp_path, raw(load="300,50,0,0,0,0"), trip="1:1")
    assert "bus 2, so its plant balances" in notices and 3.4 < ss.PV.p0.v[0] < 3.5


@pytest.mark.parametrize(
    ("trip", "message"),
    [
        ("2-3", "Name one: 2-3-1; 2-3-2"),
        ("1-3", "islands"),
        ("2:7", "Near it are"),
        ("two", "A trip is written"),
    ],
)
def test_a_wrong_trip_is_explained(tmp_path, trip, message):
    with pytest.raises(CaseError, match=message):
        solved(tmp_path, raw(), trip=trip)


def test_the_stored_solution_of_a_large_grid_is_found_again(tmp_path):
    text = (oracle.CASES / "wecc/wecc.raw").read_text()
    ss, notices = solved(tmp_path, text)
    theirs = oracle.load("wecc/wecc.raw")
    assert notices == "" and ss.Bus.v.v == pytest.approx(theirs.Bus.v0.v, abs=1e-5)
