"""Power grids as systems: case files, PSS/E files and ANDES's cases; and their faults."""

from isostable.power.andes import attach, from_andes
from isostable.power.assemble import Device, Input
from isostable.power.case import Case, ControlSettings, load_case
from isostable.power.devices import Generator, Regulator
from isostable.power.engine.clearing import critical_clearing
from isostable.power.engine.faults import Transient, simulate
from isostable.power.engine.sensitivity import sensitivities
from isostable.power.files.toml import bundled_cases, template
from isostable.power.loading import load_grid
from isostable.power.messages import CaseError
from isostable.power.network.flow import PowerFlow
from isostable.power.psse.record import dyr_record

__all__ = [
    "Case",
    "CaseError",
    "ControlSettings",
    "Device",
    "Generator",
    "Input",
    "PowerFlow",
    "Regulator",
    "Transient",
    "attach",
    "bundled_cases",
    "critical_clearing",
    "dyr_record",
    "from_andes",
    "load_case",
    "load_grid",
    "sensitivities",
    "simulate",
    "template",
]
