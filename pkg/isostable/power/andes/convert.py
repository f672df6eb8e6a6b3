"""An ANDES system as the equations of a grid, which are then checked against ANDES's own."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from isostable.numerics.compiling import Array
from isostable.numerics.progress import working
from isostable.power import loads
from isostable.power.andes import differences, session
from isostable.power.andes.devices import Devices, kind
from isostable.power.andes.tables import Tables
from isostable.power.device import Device
from isostable.power.engine.block import Block
from isostable.power.engine.drawn import Drawn, Layout
from isostable.power.engine.equations import DIFFERENCE, Equations, Model
from isostable.power.engine.system import Grid, Origin
from isostable.power.messages import CaseError, listing
from isostable.power.models.terms import plain

if TYPE_CHECKING:
    import andes

CHECK_SIZES = (1e-4, 1e-3, 1e-2, 3e-2)  # of the perturbations; the larger ones reach limiters and dead bands
CHECK_TOLERANCE = 1e-8  # relative; far above rounding error, and far below any term that is missing
# ANDES's settings for the share of each kind of load, in the active and in the reactive power.
SHARES = {"impedance": ("p2z", "q2z"), "current": ("p2i", "q2i"), "power": ("p2p", "q2q")}


@working("Reading the ANDES system")
def from_andes(ss: andes.System, inputs: Sequence[str] | None = None) -> Grid:
    """The equations of an ANDES system, as a `System` with ANDES's variable names.

    The common angle and idle states are taken out, timed events are ignored, and the result is compared with
    ANDES's own residual. `ss` is left as it was.

    Parameters
    ----------
    ss
        An ``andes.System`` that has been set up.
    inputs
        Set points, each written ``MODEL.IDX.SETPOINT``, such as ``"SEXS.1.vref"``. By default, every set
        point that moves the network.

    Raises
    ------
    CaseError
        If a model cannot be represented, or the case does not initialise. The message names the device.
    """
    if not isinstance(ss, session.import_andes().System):
        raise TypeError(f"from_andes takes the system that andes.load returns, not {ss!r}.")
    if not ss.is_setup:
        raise CaseError("The ANDES system has not been set up. Call ss.setup() first.")
    with session.quiet():
        twin = session.duplicate(ss)
    equations, notices, kinds = convert(twin)
    return Grid.of(
        equations, inputs, Origin(ss.name or Path(ss.files.case or "grid").stem, kinds, tuple(notices))
    )


def convert(ss: andes.System) -> tuple[Equations, list[str], str]:
    """The equations of a system that is ours to change, the notices, and the kind of its loads."""
    tables = Tables(ss)
    notices = session.initialise(tables)
    if static := [tables.at(model, k) for model in (ss.Slack, ss.PV) for k in np.flatnonzero(model.ue.v)]:
        notices.append(f"These generators have no dynamic model, and hold their voltage: {listing(static)}.")
    shares = [[name for name, keys in SHARES.items() if getattr(ss.PQ.config, keys[k]) == 1] for k in (0, 1)]
    kinds = loads.spelling(f"{shares[0][0]},{shares[1][0]}") if all(shares) else "mixed"
    notices += [*differences.notices(ss), loads.notice(kinds, (ss.PQ.ue.v < ss.PQ.u.vin).any())]
    equations = _equations(tables)
    for block, given in equations.given(equations.start):
        _check_memory(block, given)
    equations.check(equations.start[None])
    _check_residual(ss, equations)
    return equations, notices, kinds


def _equations(tables: Tables) -> Equations:
    """With the variables in ANDES's order: the states, and then the algebraic ones."""
    ss, topology = tables.ss, tables.topology()
    layout = Layout(np.array(ss.dae.xy))
    voltages, alive = np.full(layout.size, -1), np.zeros(layout.size, dtype=bool)
    for variable in ss.Bus.a, ss.Bus.v:
        voltages[session.places(ss, variable)] = session.places(ss, ss.Bus.v)
    blocks: list[Block] = []
    for model in session.models(ss):
        blocks.append(block := Devices(model, tables.devices[model.class_name], layout, voltages))
        for name, mass in block.masses.items():
            alive[block.places[name]] = block.in_service
            for k in np.flatnonzero(mass < 0):
                raise CaseError(
                    f"{block.devices[k]} has a negative time constant or inertia, {mass[k]:g}. Correct it."
                )
    if ss.Bus.n_islanded_buses:  # ANDES leaves out their rows
        alive[ss.dae.n + np.concatenate([ss.Bus.islanded_a, ss.Bus.islanded_v]).astype(int)] = False
    faults = [Device("Fault", bus.idx, "Fault", links={"bus": bus}) for bus in tables.devices["Bus"]]
    blocks.append(Drawn(faults, layout, 0, {"sys_mva": ss.config.mva}))
    model = Model(blocks, layout, [name or "unused" for name in ss.dae.xy_name])
    return Equations(model, topology, layout.values[: layout.size], layout.values[layout.size :], alive)


@np.errstate(all="ignore")
def _check_memory(block: Block, given: dict[str, Array]) -> None:
    """Refuse a delay, a sampler or a numerical derivative that any equation depends on."""
    for part in block.model.discrete.values() if isinstance(block, Devices) else ():
        if kind(part, "Delay", "Sampling"):
            before, after = block.rows(given), block.rows(given | {f"{part.name}_v": part.v + DIFFERENCE})
            for name in before:
                for k in np.flatnonzero(np.nan_to_num(plain(after[name]) - plain(before[name]))):
                    raise CaseError(
                        f"{block.devices[k]} cannot be represented: "
                        f"its {type(part).__name__.lower()} block {part.name!r} depends on earlier time "
                        "steps. Choose another input mode for it, or remove it from the case."
                    )


@np.errstate(all="ignore")
def _check_residual(ss: andes.System, equations: Equations) -> None:
    """Compare F with ANDES's residual at perturbed states."""
    random, model, start = np.random.default_rng(0), equations.model, equations.start
    for size in CHECK_SIZES:
        x = start + size * random.uniform(-1, 1, len(start))
        while _in_memory(equations, x) and abs(x - start).max() > DIFFERENCE:
            x = (x + start) / 2
        x, theirs = session.residual(ss, x)
        error = np.nan_to_num(abs(equations.residual(x) - theirs) / (1 + abs(theirs)), nan=np.inf)
        error[~equations.alive] = 0
        for block, given in equations.given(x):  # F must differ where a state closes in on a limit
            for stop in Block.stops(block, given):
                error[block.places[stop.variable][plain(stop.reached) > 0]] = 0
        if error[row := int(np.argmax(error))] > CHECK_TOLERANCE:
            raise CaseError(
                f"The model {model.owners[row].model} cannot be represented: "
                f"the equation of {model.names[row]!r} differs from ANDES's by {error[row]:.1e} at a "
                "perturbed state. Remove that model from the case, or replace it with another."
            )


def _in_memory(equations: Equations, x: Array) -> bool:
    now = (block.evaluation(given) for block, given in equations.given(x) if isinstance(block, Devices))
    return any(plain(on).any() for each in now for on in each.triggered().values())
