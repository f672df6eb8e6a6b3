"""Driving ANDES: importing it, keeping it quiet, copying a system, and initialising it."""

from __future__ import annotations

import contextlib
import copy
import io
import logging
import warnings
from collections.abc import Iterator
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from isostable.numerics.compiling import Array
from isostable.power.andes.tables import Tables
from isostable.power.messages import CaseError, listing

if TYPE_CHECKING:
    import andes
    from andes.core import Model
    from andes.core.var import BaseVar

EVENTS = ("Toggle", "Fault", "Alter", "TimeSeries")
PASSES = 4  # ANDES computes services from the flags of its previous pass, so a residual needs several


def import_andes() -> ModuleType:
    hint = "Install the extra isostable[andes], or just: pip install 'andes>=2.0,<2.1'"
    try:
        import andes
    except ImportError as error:
        raise ImportError(f"ANDES's cases need the package ANDES. {hint}") from error
    if not andes.__version__.startswith("2.0."):  # we read its internals, which any release may change
        raise ImportError(f"ANDES {andes.__version__} is installed, but 2.0.x is needed. {hint}")
    return andes


@contextlib.contextmanager
def quiet() -> Iterator[list[str]]:
    """Silence ANDES, and collect its warnings and errors in the list that this yields."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            with contextlib.suppress(TypeError):  # a few of ANDES's messages do not fit their arguments
                messages.append(record.getMessage())

    logger = logging.getLogger("andes")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [Collector(logging.WARNING)], False
    try:
        with (
            contextlib.redirect_stdout(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
            np.errstate(),
        ):
            yield messages
    finally:
        logger.handlers, logger.propagate = before


def duplicate(ss: andes.System) -> andes.System:
    """An independent copy, without the stored results, the hook or the factorisations of `ss`."""
    dropped = [ss.TDS.callpert, ss.TDS.plotter, ss.TDS.plt]
    for routine in ss.routines.values():
        dropped += [getattr(routine.solver.worker, name, None) for name in ("F", "N", "lu")]
    memo: dict[int, object] = {id(item): None for item in dropped if item is not None}
    memo[id(ss.dae.ts)] = series = type(ss.dae.ts)(None)
    twin = copy.deepcopy(ss, memo)
    series.dae = twin.dae
    for routine in twin.routines.values():
        routine.solver.clear()
    for model in twin.models.values():  # the functions that fill these caches still point to the original
        for name, members in model._CACHE_COMBINED.items():
            model.cache.add_combined(name, model, members)
        model.cache.register_fields(model)
    # Copying turns views into arrays of their own.
    addressed = {name: model for name, model in twin.models.items() if model.flags.address}
    import_andes().system.fix_view_arrays(twin, addressed)
    twin.vars_to_models()
    return twin


def models(ss: andes.System) -> list[Model]:
    """The models that take part in a simulation."""
    return [m for m in ss.exist.pflow_tds.values() if m.n and m.cache.all_vars and not m._all_replaced]


def places(ss: andes.System, variable: BaseVar) -> Array:
    """Where a model's variable stands in the vector of all variables, for each device."""
    return np.asarray(variable.a, dtype=int) + (ss.dae.n if variable.v_code == "y" else 0)


def owner(ss: andes.System, place: int) -> tuple[Model, int]:
    """The model that a variable belongs to, and the position of its device there."""
    entry = ss.dae.x_map.get(place) if place < ss.dae.n else ss.dae.y_map.get(place - ss.dae.n)
    if entry is None:  # the one slot to which ANDES sends the equations of replaced generators
        return ss.PV, 0
    return entry[0], int(np.argmax(places(ss, entry[1]) == place))


def load_state(ss: andes.System, x: Array) -> None:
    """Put `x` into an initialised system, and bring its flags, services and residual up to date."""
    ss.dae.x[:], ss.dae.y[:] = x[: ss.dae.n], x[ss.dae.n :]
    for _ in range(PASSES):
        ss.vars_to_models()
        ss.TDS.fg_update(ss.exist.pflow_tds)
        ss.b_update(ss.exist.pflow_tds)


def residual(ss: andes.System, x: Array) -> tuple[Array, Array]:
    """The state that ANDES makes of `x`, with states moved back within their limits, and its residual."""
    with quiet():
        load_state(ss, x)
    return np.array(ss.dae.xy), np.array(ss.dae.fg)


def initialise(tables: Tables) -> list[str]:
    """Bring a system of our own to rest at time zero, with no event to come. Returns notices for the user."""
    ss, notices = tables.ss, []
    ss.files.no_output, ss.files.pert = True, None
    if ss.dae.t > 0:
        notices.append("The system had been simulated. It is taken with its present switches and parameters.")
    events = [f"{count} {name}" for name in EVENTS if (count := np.count_nonzero(ss.models[name].u.v))]
    if events:
        notices.append(f"The case's timed events are ignored: {', '.join(events)}.")
    for name in EVENTS:
        ss.models[name].u.v[:] = 0
    with quiet():
        if ss.TDS.initialized:
            ss.dae.set_t(0.0)
            load_state(ss, np.concatenate([ss.TDS._x_t0, ss.TDS._y_t0]))
        else:
            _solve_flow(tables)
            _start_devices(tables)
    ss.switch_times, ss.n_switches = np.array([]), 0
    for model in models(ss):
        for part in model.discrete.values():
            if type(part).__name__ in ("ShuntAdjust", "SortedLimiter") and part.enable:
                part.enable = False
                notices.append(f"The switching of {model.class_name} is held as the power flow left it.")
    return notices


def _solve_flow(tables: Tables) -> None:
    if not (ss := tables.ss).Bus.n:
        raise CaseError("The case has no buses. Give the file that holds the network.")
    ss.PFlow.config.init_tds = 0
    if not ss.PFlow.run():
        worst = int(np.argmax(np.nan_to_num(abs(ss.dae.fg), nan=np.inf)))
        raise CaseError(
            f"The power flow does not converge; its largest mismatch is at {tables.at(*owner(ss, worst))}. "
            "Check the loads, the generation and the branches there, and that each island has a swing bus."
        )


def _devices_at(tables: Tables, bus: int) -> list[str]:
    """The dynamic devices that exchange power with a bus."""
    return [
        tables.at(model, position).name
        for model in models(tables.ss)
        if not model.flags.pflow and "a" in model.algebs_ext and model.a.e_str
        for position in np.flatnonzero(model.a.a == tables.ss.Bus.a.a[bus])
    ]


def _start_devices(tables: Tables) -> None:
    ss = tables.ss
    ss.TDS.config.test_init = 0
    # ANDES 2.0.0 leaves this limiter pointing at bounds that it has deleted, and then fails on every ESDC1A.
    if hasattr(ss.ESDC1A, "VRU"):
        ss.ESDC1A.LA_lim.lower, ss.ESDC1A.LA_lim.upper = ss.ESDC1A.VRL, ss.ESDC1A.VRU
    try:
        ss.TDS.init()
    except CaseError:
        raise
    except (ValueError, KeyError, IndexError, TypeError) as error:
        waiting = [name for name, model in ss.exist.tds.items() if not model.flags.initialized]
        raise CaseError(f"ANDES cannot initialise {(waiting or ['the case'])[0]}: {error}") from error
    if not ss.dae.n:
        raise CaseError("The case has no dynamic models. Add its machines.")
    clamped = {
        (row["model"], row["idx"]): f"needs {row['var']} = {row['unconstr']:.4g}, "
        f"beyond {row['limit_name']} = {row['limit_val']:.4g}"
        for model in models(ss)
        for part in model.discrete.values()
        if hasattr(part, "lower")
        for row in part.get_limit_report()
    }
    load_state(ss, np.array(ss.dae.xy))
    mismatch = np.nan_to_num(abs(ss.dae.fg), nan=np.inf)
    mismatch[np.array(ss.no_check_init, dtype=int)] = 0
    faults: dict[str, tuple[bool, str]] = {}
    for place in np.argsort(-mismatch)[: np.count_nonzero(mismatch >= ss.TDS.config.tol)]:
        model, position = owner(ss, int(place))
        off = f"has a mismatch of {ss.dae.fg[place]:.3g} in {ss.dae.xy_name[place].split()[0]}"
        if model is ss.Bus:
            off += f" (it has {', '.join(_devices_at(tables, position)) or 'no dynamic model'})"
        cause = clamped.get((model.class_name, model.idx.v[position]), off)
        faults.setdefault(str(tables.at(model, position)), (model is ss.Bus, cause))
    if faults:
        buses_last = sorted(faults, key=lambda device: faults[device][0])  # a bus only suffers the fault
        ordered = [f"{device} {faults[device][1]}" for device in buses_last]
        raise CaseError(
            f"The case does not start at rest: {listing(ordered)}. Correct the parameters or limits of the "
            "device named first, or its dispatch in the power flow."
        )
