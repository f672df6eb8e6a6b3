"""Power grids as systems: case files, the power flow, the network and the devices."""

from isostable.power.andes import attach, dyr_record, from_andes, load_grid
from isostable.power.assemble import Device, Input
from isostable.power.case import Case, ControlSettings, load_case
from isostable.power.devices import Generator, Regulator
from isostable.power.files.toml import bundled_cases, template
from isostable.power.network.flow import PowerFlow
from isostable.power.rows import CaseError

__all__ = [
    "Case",
    "CaseError",
    "ControlSettings",
    "Device",
    "Generator",
    "Input",
    "PowerFlow",
    "Regulator",
    "attach",
    "bundled_cases",
    "dyr_record",
    "from_andes",
    "load_case",
    "load_grid",
    "template",
]
