"""What an engineer reads from a run: each plant's angle, frequency and power, by the plant's name."""

import numpy as np

from isostable.numerics.compiling import Array
from isostable.power.engine.equations import Equations
from isostable.power.engine.faults import Transient

Traces = dict[str, Array]


def by_device(equations: Equations, run: Transient, places: Array) -> Traces:
    """Those of the variables at `places` that are in service."""
    model = equations.model
    return {str(model.owners[k]): run[model.variables[k]] for k in places if equations.alive[k]}


def _places(equations: Equations, name: str, *groups: str) -> Array:
    blocks = (b for b in equations.model.blocks.values() if b.group in groups and name in b.masses)
    return np.array([place for block in blocks for place in block.places[name]], dtype=int)


def speeds(equations: Equations, run: Transient) -> Traces:
    """Of the machines, in per unit."""
    return by_device(equations, run, _places(equations, "omega", "SynGen"))


def angles(equations: Equations, run: Transient, inverters: bool = False) -> Traces:
    """In degrees from the infinite buses, which have no inertia, or else from the centre of inertia.

    They are those of the machines' rotors, and with `inverters` those of the inverters' buses too.
    """
    model, (inertia, rotors, _) = equations.model, equations.rotors
    machines = np.array([model.owners[angle].group == "SynGen" for angle in rotors], dtype=bool)
    found, weights = by_device(equations, run, rotors[machines]), inertia[machines]
    weights = weights if weights.all() else weights == 0
    for place in _places(equations, "Pe", "RenGen") if inverters else ():
        bus = model.place(model.owners[place].lineage()[-1], "a")
        if equations.alive[place] and bus is not None:
            found[str(model.owners[place])] = run[model.variables[bus]]
    if not found:
        return {}
    every = np.array(list(found.values()))
    centre = (
        np.average(every[: len(weights)], axis=0, weights=weights) if len(weights) else every.mean(axis=0)
    )
    return {name: np.degrees(angle - centre) for name, angle in found.items()}


def frequencies(equations: Equations, run: Transient) -> Traces:
    """The rates of the machines' and the inverters' `angles`, in mHz, over the step before each sample."""
    found = angles(equations, run, inverters=True).items()
    return {name: np.diff(angle, prepend=angle[0]) / run.step / 360 * 1000 for name, angle in found}


def powers(equations: Equations, run: Transient) -> Traces:
    """What each machine and inverter gives beyond its first output, in MW."""
    found = by_device(equations, run, _places(equations, "Pe", "SynGen", "RenGen")).items()
    base = np.ravel(np.asarray(equations.model.blocks["Fault"].parameter("sys_mva")))[0]
    return {name: base * (power - power[0]) for name, power in found}
