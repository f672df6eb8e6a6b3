"""COMTRADE, PSCAD's output and MAT files, and the phasors of waveforms."""

import numpy as np
import pytest
from scipy.io import savemat

import isostable as iso

TIME = np.arange(200) / 50
V, P = 230 + np.sin(5 * TIME), 1200 * np.cos(3 * TIME)
CHANNELS = "1,v,,,kV,0.0001,230,0,-99999,99999,1,1,P", "2,p,,,MW,0.05,0,0,-99999,99999,1,1,P"


def comtrade(folder, time=TIME, counts=((V - 230) * 1e4, P / 0.05), suffix=".cfg", **fields):
    fields = (
        dict(channels=CHANNELS, line=50, rates="1\n50,200", clock="11:00:00.000000", kind="ASCII") | fields
    )
    channels, stamp = fields["channels"], f"28/04/2025,{fields['clock']}"
    lines = ["Station,Recorder,1999", f"{len(channels)},{len(channels)}A,0D", *channels, fields["line"]]
    head = "\n".join(map(str, [*lines, fields["rates"], stamp, stamp, fields["kind"], "1\n"])).encode()
    rows = np.column_stack([np.arange(len(time)) + 1, 1e6 * time, *counts]).round().astype(int)
    data = "\n".join(",".join(map(str, row)) for row in rows).encode()
    if fields["kind"] == "BINARY":
        data = b"".join(row[:2].astype("<u4").tobytes() + row[2:].astype("<i2").tobytes() for row in rows)
    if suffix == ".cff":
        head = b"--- file type: CFG ---\n%b--- file type: DAT %b ---\n%b" % (
            head,
            fields["kind"].encode(),
            data,
        )
    (folder / "event.dat").write_bytes(data)
    (folder / f"event{suffix}").write_bytes(head)
    return folder / f"event{suffix}"


@pytest.mark.parametrize("suffix", [".cfg", ".cff"])
@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize("odd", [{}, {"clock": "11:00:00"}, {"rates": "0\n0,60"}])
def test_comtrade_gives_the_samples(tmp_path, suffix, kind, odd):
    event = iso.read_recording(comtrade(tmp_path, suffix=suffix, kind=kind, **odd))
    assert event.names == ("v kV", "p MW")
    np.testing.assert_allclose([event.time, event["v"], event["p"] / 500], [TIME, V, P / 500], atol=1e-4)
    assert ("declares 60 samples and holds 200" in str(event)) == ("rates" in odd)


def test_data_that_end_early_are_refused(tmp_path):
    with pytest.raises(ValueError, match="declares 300 samples.*after 200"):
        iso.read_recording(comtrade(tmp_path, rates="1\n50,300"))


def test_empty_cells_and_a_suffix_in_capitals_do_no_harm(tmp_path):
    path, data = comtrade(tmp_path), tmp_path / "event.dat"
    rows = [row.split(",") for row in data.read_text().splitlines()]
    rows[50][2] = ""
    data.rename(tmp_path / "event.DAT").write_text("".join(",".join(row) + ",\n" for row in rows) + ",,,,\n")
    event = iso.read_recording(path)
    np.testing.assert_allclose([event["v"], event["p"] / 500], [V, P / 500], atol=1e-3)
    assert "bridged in v" in str(event)


def test_secondary_values_become_primary_and_phases_part_equal_names(tmp_path):
    channels = "1,Bus,A,,V,0.0001,100,0,-9,9,400000,100,S", "2,Bus,B,,V,0.05,0,0,-9,9,400000,100,P"
    event = iso.read_recording(comtrade(tmp_path, channels=channels))
    np.testing.assert_allclose([event["Bus A"] / 4000, event["Bus B"]], [V - 130, P], atol=0.03)


def test_several_rates_are_read_at_the_lowest(tmp_path):
    time = np.append(np.arange(500) / 1000, 0.499 + np.arange(1, 101) / 25)
    path = comtrade(tmp_path, time, [1e4 * np.sin(5 * time), time], rates="2\n1000,500\n25,600")
    event = iso.read_recording(path)
    assert event.step == pytest.approx(0.04)
    np.testing.assert_allclose(event["v"], 230 + np.sin(5 * (event.time + 0.019)), atol=1e-4)


@pytest.mark.parametrize(("line", "off"), [(50, 0.1), (60, -0.2), (16.7, 0)])
def test_waveforms_become_phasors_at_the_records_line_frequency(tmp_path, line, off):
    time = np.arange(8000) / 1000
    size = 1 + 0.1 * np.exp((-0.2 + 7j) * time).real
    wave = size * np.cos(2 * np.pi * (line + off) * time) + 0.05 * np.cos(10 * np.pi * line * time)
    channels = "1,IA,,,A,0.0001,0,0,-99999,99999,1,1,P", CHANNELS[1]
    path = comtrade(
        tmp_path, time, [1e4 * wave, 0 * time + 100], channels=channels, line=line, rates="1\n1000,8000"
    )
    event = iso.read_recording(path)
    assert event.names == ("IA A magnitude", "IA A angle deg", "p MW")
    np.testing.assert_allclose((event[0] * 2**0.5)[5:-5], np.interp(event.time, time, size)[5:-5], atol=4e-3)
    np.testing.assert_allclose(event[1][5:-5], 360 * off * event.time[5:-5], atol=0.3)
    (mode,) = iso.modes(event)
    assert mode.eigenvalue == pytest.approx(-0.2 + 7j, abs=0.005)
    np.testing.assert_allclose(iso.read_recording(path, line_frequency=0)["IA"], wave, atol=1e-4)


def test_a_fast_mode_about_a_mean_is_no_waveform(tmp_path):
    time = np.arange(2000) / 1000
    np.savetxt(
        tmp_path / "dq.csv", np.c_[time, 1 + 0.2 * np.sin(314 * time)], delimiter=",", header="time,id"
    )
    assert iso.read_recording(tmp_path / "dq.csv").names == ("id",)


def test_pscads_files_are_joined_and_named(tmp_path):
    np.savetxt(
        tmp_path / "run_01.out", np.c_[TIME, np.outer(V, np.arange(1, 11))], header=" A test", comments=""
    )
    np.savetxt(tmp_path / "run_02.out", np.c_[TIME, P], header=" ", comments="")
    assert iso.read_recording(tmp_path / "run_02.out").names[-1] == "channel 11"
    line = 'PGB({}) Output  Desc="{}"  Group="Main"  Max=2.0  Min=-2.0  Units="{}"\n'
    (tmp_path / "run.inf").write_text(line.format(2, "Vrms", "kV") + line.format(11, "P", ""))
    event = iso.read_recording(tmp_path / "run_01.out")
    np.testing.assert_allclose([event.time, event["Vrms kV"], event["P"]], [TIME, 2 * V, P], atol=1e-9)


@pytest.mark.parametrize(
    ("arrays", "names"),
    [
        ({"v": V, "t": TIME, "p": P[:, None], "gain": 3.0, "title": "test"}, ("v", "p")),
        ({"x": np.array([V, P]), "tout": TIME}, ("x 1", "x 2")),
        ({"data": np.c_[TIME, V, P]}, ("data 2", "data 3")),
        (
            {"run": {"time": TIME, "values": np.c_[V, P], "names": np.array(["v", "power"], object)}},
            ("v", "power"),
        ),
    ],
)
def test_a_mat_files_arrays(tmp_path, arrays, names):
    savemat(tmp_path / "event.mat", arrays)
    event = iso.read_recording(tmp_path / "event.mat")
    assert event.names == names
    np.testing.assert_allclose([event.time, event[0], event[1]], [TIME, V, P], atol=1e-9)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [({"mpc": {"bus": np.eye(3), "branch": np.eye(3)}}, "MATPOWER"), ({"a": "text"}, "no arrays")],
)
def test_other_mat_files_are_refused(tmp_path, arrays, message):
    savemat(tmp_path / "event.mat", arrays)
    with pytest.raises(ValueError, match=message):
        iso.read_recording(tmp_path / "event.mat")
    (tmp_path / "event.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    with pytest.raises(ValueError, match="-v7"):
        iso.read_recording(tmp_path / "event.mat")


def test_damage_that_crashes_scipy_gives_a_message(tmp_path):
    savemat(path := tmp_path / "event.mat", {"a": {"b": 100.0}})
    damaged = bytearray(path.read_bytes())
    damaged[-16] = 0  # the type of the last number
    path.write_bytes(damaged)
    with pytest.raises(ValueError, match="not a MAT file that can be read"):
        iso.read_recording(path)
