"""A stabiliser as a dyr record: its constants, its address, and the grid with it read back."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg

import isostable as iso
from isostable.cli import main
from isostable.control import Stabiliser
from isostable.design.quench.places import places
from isostable.power.psse import record

RAW, DYR = (Path(iso.power.__file__).with_name("cases") / f"hidden.{kind}" for kind in ("raw", "dyr"))
INPUTS = ["SEXS.1.vref", "SEXS.4.vref", "TGOV1.4.paux"]


def law_for(grid, name, signal, gain, limit=0.02, band=(4.5, 0.7)):
    names = SimpleNamespace(
        input_names=grid.input_names,
        state_names=grid.state_names,
        n_inputs=grid.n_inputs,
        n_states=grid.n_states,
        cycle=SimpleNamespace(scale=np.ones(grid.n_states)),
    )
    limits = limit * (np.array(grid.input_names) == name)
    return Stabiliser(names, limits, signal, gain, 2.0, *band, lead=0.3, lag=0.12)


def slow_modes(jacobian, mass):
    values = linalg.eigvals(jacobian, np.diag(mass))
    return np.sort_complex(values[(abs(values) < 15) & (values.imag > 0.1)])


def modes_of(grid, law=None):
    """The grid's modes, with the loop closed through the law's own matrices."""
    rest = grid.x_guess
    jacobian = grid.regular._shifted(grid.regular.equations.jacobian(rest)).toarray()
    jacobian /= np.where(grid.regular.mass > 0, grid.regular.mass, 1)[:, None]
    if law is None:
        return slow_modes(jacobian, grid.mass)
    (a, b, c, d), inputs = law.state_space, grid.input_matrix(rest)
    closed = np.block([[jacobian + inputs @ d, inputs @ c], [b, a]])
    return slow_modes(closed, np.concatenate([grid.mass, np.ones(len(a))]))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The two areas, with the unit at bus 4 called 7, and a dyr file that ends in a comment."""
    folder = tmp_path_factory.mktemp("record")
    raw = RAW.read_text().replace("4,'1',700", "4,'7',700")
    dyr = re.sub(r"(?m)^(4 '\w+' +)1", r"\g<1>7", DYR.read_text())
    (folder / "grid.raw").write_text(raw)
    (folder / "grid.dyr").write_text(dyr.rstrip() + " the last machine")
    return folder / "grid.raw", folder / "grid.dyr"


@pytest.fixture(scope="module")
def grid(files):
    changes = {"IEEEST.LSMAX": 0.001, "IEEEST.KS": 15}  # they must not reach the new record
    return iso.power.load_grid(
        files[0], dyr=files[1], changes=changes, inputs=INPUTS, loads="current", trip="7-8-1"
    )


@pytest.mark.parametrize(
    ("signal", "gain", "head"),
    [
        ("omega GENROU 4", 8.0, "4 'IEEEST' '7' 1 0"),
        ("Pe GENROU 4", -0.02, "4 'IEEEST' '7' 3 0"),
        ("v Bus 9", 0.5, "4 'IEEEST' '7' 5 9"),
    ],
)
def test_the_record_read_back_has_the_modes_of_the_design(grid, signal, gain, head):
    law = law_for(grid, "SEXS.4.vref", signal, gain, band=(4.5, 0.7) if "Bus" in signal else (None, None))
    assert record.record(grid, law).text.splitlines()[1] == head
    designed, read = modes_of(grid, law), modes_of(grid.installed(law).grid)

    def distance(modes):
        return abs(designed[:, None] - modes).min(axis=1).max()

    assert distance(read) < 5e-3 and distance(modes_of(grid)) > 0.1


def test_the_run_with_the_record_is_the_run_with_the_clipped_filter(grid):
    law, speed = (
        law_for(grid, "SEXS.4.vref", "omega GENROU 4", 20.0, 0.004, (None, None)),
        grid.index("omega GENROU 1"),
    )
    start = np.array(grid.x_guess)
    start[speed] += 0.003
    _, x, u = grid.simulate_loop(start, 2.0, step=0.02, feedback=law.state_space, limit=0.004)
    read_x, read_u = map(np.vstack, zip(*grid.installed(law).blocks(start, 0.02, 100), strict=True))
    assert abs(read_u).max() == pytest.approx(0.004, rel=1e-3)
    assert np.sqrt(np.mean((read_u - u).sum(axis=1) ** 2)) < 0.03 * 0.004
    assert abs(read_x - x)[:, speed].max() < 1e-5


@pytest.mark.parametrize(
    ("name", "signal", "advice"),
    [
        ("SEXS.1.vref", "omega GENROU 1", "already has IEEEST 1 at bus 1"),
        ("TGOV1.4.paux", "omega GENROU 4", "takes no standard stabiliser"),
        ("SEXS.4.vref", "vf GENROU 4", "give --signal one of 'omega GENROU 4'"),
        ("SEXS.4.vref", "omega GENROU 1", "No standard record measures omega GENROU 1"),
    ],
)
def test_a_design_with_no_record_says_what_to_do(grid, name, signal, advice):
    law = law_for(grid, name, signal, 1.0)
    entry = record.record(grid, law)
    assert entry.text is None and advice in entry.advice and grid.installed(law) is None


def first(grid, costs):
    names = list(costs)
    return [names[j] for (j,), _ in places(names, dict(enumerate(costs.values())), [], grid)]


def test_the_defaults_are_those_that_have_a_record(grid):
    costs = {"SEXS.1.vref": 1.0, "SEXS.4.vref": 2.0, "TGOV1.1.paux": 0.01, "SEXS.2.vref": np.inf}
    assert first(grid, costs) == ["TGOV1.1.paux", "SEXS.4.vref", "SEXS.1.vref"]
    assert grid.stabiliser_site("SEXS.4.vref")[0] == ["omega GENROU 4", "v Bus 4", "Pe GENROU 4"]


def test_the_command_takes_a_units_bus_for_its_number_and_names_that_bus(capsys, tmp_path):
    words = ["--input", "SEXS.2:1.vref", "--signal", "omega GENROU 2:1", "--target", "5%", "--swing", "0.001"]
    assert main(["quench", "hidden", *words, "--out", str(tmp_path)]) == 0
    assert "filter omega GENROU 2 at bus 2, and add it to SEXS.2:1.vref at bus 2" in capsys.readouterr().out
    assert (tmp_path / "stabiliser.dyr").read_text().split()[:4] == ["2", "'IEEEST'", "'1'", "1"]
