"""The two ends of an oscillation, which are all that a linear law and its runs need to know of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from isostable.orbit.cycle import Periodic
from isostable.orbit.equilibrium import Equilibrium


@dataclass(frozen=True, eq=False)
class Ends:
    """The `equilibrium` with its mode, and the largest motion as `cycle`; with the system's labels."""

    method: str
    equilibrium: Equilibrium
    cycle: Periodic
    name: str
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    time_unit: str
    origin: Mapping[str, Any]

    @property
    def n_states(self) -> int:
        """The number of physical states, n."""
        return len(self.state_names)

    @property
    def n_inputs(self) -> int:
        """The number of inputs, p."""
        return len(self.input_names)
