"""The limiters of a grid that act at some states, and what else the user should know of its equilibrium."""

import numpy as np

from isostable.numerics.compiling import Array
from isostable.power.engine.frames import FRAME_RATE
from isostable.power.engine.zero_modes import Regular
from isostable.power.messages import listing

TOUCH = 1e-7  # a limiter that so small a move from the equilibrium switches has its onset there


@np.errstate(all="ignore")
def acting(grid: Regular, states: Array) -> dict[str, Array]:
    """Where each limiter or dead band holds its signal, if it does at some of `states` but not at all."""
    found, matters = {}, grid.reaches_network & grid.equations.alive
    matters[grid.blocked] = False
    for block, given in grid.equations.given(states):
        for stop in block.stops(given):
            on = np.broadcast_to(np.asarray(stop.reached) > 0, (len(states), len(block.devices)))
            felt = matters[block.places[stop.variable]] if stop.variable in block.places else True
            for k in np.flatnonzero(on.any(axis=0) & ~on.all(axis=0) & felt):
                found[f"{block.devices[k]}: {stop.limiter} ({stop.bound})"] = on[:, k]
    return found


def remarks(grid: Regular) -> list[str]:
    found, model = [], grid.equations.model

    def named(places: Array | list[int]) -> str:
        return listing(f"{model.names[k].partition(' ')[0]} {model.owners[k]}" for k in places)

    if len(grid.blocked):
        found.append(
            "These variables rest on a limit, and the analysis holds them there, though in a simulation they "
            f"can move away from it: {named(grid.blocked)}."
        )
    move = TOUCH * np.random.default_rng(0).choice([-1.0, 1.0], model.size)
    if onsets := list(acting(grid, grid.equilibrium + np.array([move, -move]))):
        found.append(
            "These limiters are just reached at the equilibrium, so its modes hold for a move to one side "
            f"only: {listing(onsets)}."
        )
    if any(frame.rate != FRAME_RATE for frame in grid.frames):
        found.append(
            "Nothing holds the frequency: no governor acts, and no machine or load damps it. Its drift is "
            "left out, so speeds are measured from the slow part of the machines' mean speed."
        )
    if grid.undetermined:
        found.append(
            "These states could rest at other values too, as when two integrators hold one quantity, and are "
            f"drawn slowly back to where they start: {named(grid.undetermined)}."
        )
    return found
