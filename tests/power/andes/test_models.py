"""Every model of a dyr file, by properties that hold whatever the model."""

import numpy as np
import pytest

from isostable.power.andes.devices import Devices, Evaluation
from isostable.power.andes.models import MODELS
from power.andes import star
from power.andes.records import CODES, IDLE, RECORDS

SAMPLES = 4000
ROWS = [(model, row) for model, rows in RECORDS.items() for row in rows]
UNITS = [star.unit(*row) for row in ROWS]


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    equations, notices = star.started(tmp_path_factory.mktemp("star"), UNITS)
    assert not [notice for notice in notices if "beyond a limit" in notice]
    return equations


def test_every_model_has_a_record():
    assert RECORDS.keys() == MODELS.keys()


def test_every_model_starts_at_rest_and_has_the_equations_that_andes_simulates(grid):
    assert abs(grid.residual(grid.start)).max() < 1e-8
    assert grid.check_residual() < 1e-8


def test_the_modes_do_not_depend_on_the_base_of_the_system(grid, tmp_path):
    grids = grid, star.started(tmp_path, UNITS, sbase=900.0)[0]
    jacobians = [each.jacobian(each.start) for each in grids]
    errors = {}
    for bus, (model, _) in enumerate(ROWS, start=1):
        one, two = (star.modes(*each, bus) for each in zip(grids, jacobians, strict=True))
        assert len(one) == len(two)
        errors[model, bus] = (abs(one[:, None] - two).min(axis=1) / np.maximum(abs(one), 1)).max()
    assert {row: error for row, error in errors.items() if not error < 1e-6} == {}


def field(model, states):
    """The rows and the masses of a model, from its parameters as they now are."""
    model.v_numeric(**model.get_inputs(refresh=True))
    rows = Evaluation(Devices(model), states).rows().values()
    masses = [state.t_const.v for state in model.states.values()]
    return np.concatenate([np.nan_to_num(part).ravel() for part in (*rows, *masses)])


@np.errstate(all="ignore")
def idle_parameters(grid, name):
    model, random = grid.ss.models[name], np.random.default_rng(0)
    sizes = np.geomspace(1e-4, 30, SAMPLES)[:, None]  # from within a dead band to beyond every limit
    states = {
        key: grid.start[at]
        + sizes * random.normal(size=(SAMPLES, len(at))) * (random.random((SAMPLES, 1)) < 0.5)
        for key, at in grid.places[name].items()
    }
    arrays = [*model.get_inputs(refresh=True).values(), grid.ss.dae.y]
    saved, before = [np.array(array) for array in arrays], field(model, states)
    for key in model.diagram.parameters:
        values = model.params[key].v
        if (code := CODES.get(f"{name}.{key}", CODES.get(key))) is None:
            values[:] = np.where(values, 0.95 * values, 0.01)
        else:
            values[:2] = code
        if np.allclose(field(model, states), before, rtol=1e-9, atol=1e-9):
            yield key
        for array, old in zip(arrays, saved, strict=True):
            array[...] = old


@pytest.mark.parametrize("name", MODELS)
def test_every_parameter_changes_the_field_or_has_a_reason_not_to(grid, name):
    excused = {key.removeprefix(f"{name}.") for keys in IDLE for key in keys.split()}
    assert set(idle_parameters(grid, name)) == excused & grid.ss.models[name].diagram.parameters.keys()


def steady_gain(grid, devices, key, output):
    """How far the variable `output` of each device ends by moving, for a unit of its own set point."""
    push, places = np.zeros(grid.size), grid.places[devices.name]
    for row, _, slope in grid.slopes(devices, grid.start, [devices.model._setpoints[key]]):
        push[places[row]] += slope
    return star.response(grid, push, 1e-9)[places[output]]


def test_a_governors_inputs_are_powers_on_the_machines_base(grid):
    gains = {
        (devices.name, key): steady_gain(grid, devices, key, "tm")[0] * 100 / star.MBASE
        for devices in grid.models
        if devices.model.group == "TurbineGov"
        for key in devices.model._setpoints
    }
    others = {"DEGOV": 0.0, "WSIEG1": (0.65 - 0.35) / (0.5 - 0.3)}  # no droop; the slope of a valve's curve
    expected = {(name, key): others.get(name, 1.0) for name, key in gains}
    assert len(gains) > 20 and gains == pytest.approx(expected, abs=0.01)


def test_an_exciters_input_is_the_voltage_that_it_holds(grid):
    gains = {
        devices.name: steady_gain(grid, devices, "vref", "vcomp")[0]
        for devices in grid.models
        if devices.model.group == "Exciter"
    }
    assert len(gains) > 30 and {name: gain for name, gain in gains.items() if not 0.7 < gain < 1.001} == {}


def test_a_second_shaft_gets_the_even_shares_of_the_steam(grid):
    (devices,) = (devices for devices in grid.models if devices.name == "IEEEG1")
    first, second = (steady_gain(grid, devices, "pref", shaft)[1] for shaft in ("tm", "tm2"))
    assert second / first == pytest.approx((4 * 0.1) / (0.25 + 0.3 + 0.25 + 0.2), rel=1e-3)
