"""The system that is controlled, with its own equilibrium and cycle."""

import weakref

from isostable.amplitude.oscillation import find_cycle
from isostable.dynamics.system import System
from isostable.errors import AssumptionError
from isostable.orbit.cycle import Periodic
from isostable.orbit.ends import Ends
from isostable.orbit.equilibrium import Equilibrium, check_spectrum, linearize

_found: weakref.WeakKeyDictionary[System, tuple[Equilibrium, Periodic | str]] = weakref.WeakKeyDictionary()


def _own(plant: System) -> tuple[Equilibrium, Periodic | str]:
    equilibrium = linearize(plant)
    try:
        check_spectrum(equilibrium)
        return equilibrium, find_cycle(plant, equilibrium)
    except AssumptionError as error:
        return equilibrium, str(error)


def limit_sets(plant: System, model: Ends) -> tuple[Equilibrium, Periodic | str]:
    """The plant's equilibrium, and its cycle or the reason why it has none."""
    if not isinstance(plant, System):
        raise TypeError(f"The plant must be a System, such as case.system, not a {type(plant).__name__}.")
    if (plant.n_states, plant.n_inputs) != (model.n_states, model.n_inputs):
        raise ValueError(
            f"The plant has {plant.n_states} states and {plant.n_inputs} inputs, but the design model has "
            f"{model.n_states} and {model.n_inputs}. They may differ only in their parameters."
        )
    for ours, theirs in (model.state_names, plant.state_names), (model.input_names, plant.input_names):
        if ours != theirs:
            a, b = next(pair for pair in zip(theirs, ours, strict=True) if pair[0] != pair[1])
            raise ValueError(
                f"The plant has {a!r} where the design model has {b!r}. They must have the same states and "
                "inputs, in the same order."
            )
    if plant.vector_field.fingerprint() == model.origin.get("fingerprint"):
        return model.equilibrium, model.cycle
    if plant not in _found:
        _found[plant] = _own(plant)
    return _found[plant]
