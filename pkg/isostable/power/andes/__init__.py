"""Grids with standard device models, through the optional package ANDES."""

from isostable.power.andes.loading import RECIPES, is_grid, load_grid
from isostable.power.andes.record import dyr_record
from isostable.power.andes.simulation import attach
from isostable.power.andes.system import AndesSystem, from_andes

__all__ = ["RECIPES", "AndesSystem", "attach", "dyr_record", "from_andes", "is_grid", "load_grid"]
