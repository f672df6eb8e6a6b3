"""The models of a dyr file, each written from its block diagram. `diagram` says how to add one."""

from isostable.power.andes.models import exciters, governors, inverters, loads, machines, stabilisers, wind  # noqa: F401
from isostable.power.andes.models.diagram import ALIASES, MODELS

__all__ = ["ALIASES", "MODELS"]
