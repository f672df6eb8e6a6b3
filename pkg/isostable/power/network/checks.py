"""Checks that span several rows: each bus, unit and input must exist, once, in one connected grid."""

# mypy: disable-error-code="type-abstract"

from collections import Counter
from collections.abc import Iterator

from isostable.power.devices import Generator, Model, Regulator
from isostable.power.devices.grid_following import GridFollowing
from isostable.power.grid import GENERATORS, TABLES, CaseData
from isostable.power.messages import CaseError, choices, suggest
from isostable.power.network.admittance import spanning_angles
from isostable.power.rows import Actuator, Branch, Bus, Load, buses_of

MAX_BUSES = 10_000
MAX_GENERATORS = 1_000


Faults = Iterator[tuple[str, str]]  # each place, and what is wrong there


def check(grid: CaseData) -> None:
    """Raise a `CaseError` for the first fault."""
    _size(grid)
    for step in _buses, _duplicates, _islands, _slack, _dispatch, _regulators, _inputs:
        for place, cause in step(grid):
            raise CaseError(f"{grid.source}, {place}: {cause}")


def _size(grid: CaseData) -> None:
    sizes = ("buses", len(grid.buses), MAX_BUSES), ("generating units", len(grid.generators), MAX_GENERATORS)
    for what, count, limit in sizes:
        if count > limit:
            raise CaseError(f"{grid.source}: {count} {what} are over the limit of {limit}; reduce the grid.")
    if not any(row.admittance() for row in grid.generators.values()):
        raise CaseError(
            f"{grid.source}: nothing sets the grid's voltage and frequency. Add a [[machine]] in service."
        )


def _buses(grid: CaseData) -> Faults:
    listed = Counter(row.bus for row in grid.rows(Bus))
    if twice := [bus for bus, count in listed.items() if count > 1]:
        yield "[bus]", f"bus {twice[0]} is listed twice; remove or renumber one."
    known = set(listed) or {bus for row in grid.rows(Branch) for bus in buses_of(row)}
    cause = "it is not in the [bus] table" if listed else "no branch reaches it"
    for table in TABLES:
        for number, row in enumerate(grid.tables[table], 1):
            for bus in buses_of(row):
                if bus not in known:
                    yield f"[{table}] row {number}", f"unknown bus {bus}: {cause}. Add it, or correct it."


def _duplicates(grid: CaseData) -> Faults:
    seen = set()
    for row in grid.rows(Model):
        tables = GENERATORS if isinstance(row, Generator) else (row.table,)
        if (tables, row.site) in seen:
            spare = 1 + max((unit.unit for unit in grid.rows(Generator) if unit.bus == row.bus), default=0)
            remedy = f"`unit = {spare}`" if isinstance(row, Generator) else "the `unit` of another machine"
            yield (
                f"[{row.table}] at bus {row.bus}",
                f"duplicate: unit {row.unit} of this bus already has a row in [{'] or ['.join(tables)}]. "
                f"Remove one, or give this one {remedy}.",
            )
        seen.add((tables, row.site))


def _slack(grid: CaseData) -> Faults:
    slack, reference, rows = grid.settings.slack, grid.settings.reference, grid.generators.values()
    holding = dict.fromkeys(row.bus for row in rows if row.v is not None)
    if slack not in holding:
        cause = "missing" if slack is None else f"bus {slack} has no unit in service with a voltage v"
        remedy = (
            f"Set `slack` to one of {choices(holding)}." if holding else "Give one unit a v, and name it."
        )
        if slack is None:
            remedy += " A MATPOWER file supplies it only if exactly one bus of type 3 has a generator."
        yield "slack", f"{cause}. {remedy}"
    if reference is not None and grid.reference.bus != reference:
        machines = choices(dict.fromkeys(row.bus for row in rows if row.admittance()))
        yield "reference", f"bus {reference} has no machine in service. Choose one of {machines}."


def _dispatch(grid: CaseData) -> Faults:
    voltage: dict[int, float] = {}
    integrators = set()
    for row in grid.generators.values():
        place = f"[{row.table}] at bus {grid.label(row)}"
        if row.mw is None and row is not grid.slack:
            yield place, "mw is missing. Only the slack bus's first unit may leave it out."
        if row.v is not None and voltage.setdefault(row.bus, row.v) != row.v:
            yield (
                place,
                f"v is {row.v}, but another unit holds this bus at {voltage[row.bus]}; make them equal.",
            )
        if isinstance(row, GridFollowing) and not row.droop:
            if row.bus in integrators:
                yield (
                    place,
                    "two inverters integrate the same voltage error, so their shares of reactive current are "
                    "undetermined (a zero mode). Give one a `droop`, such as 0.02, or merge them.",
                )
            integrators.add(row.bus)
    by_loads: dict[int, float] = {}
    for load in grid.live(Load):
        if load.v is not None and by_loads.setdefault(load.bus, load.v) != load.v:
            yield f"[load] at bus {load.bus}", "two loads differ in v; make them equal."


def _islands(grid: CaseData) -> Faults:
    slack = grid.settings.slack
    root = slack if slack is not None and slack in grid.buses else grid.reference.bus
    if cut := sorted(grid.buses.keys() - spanning_angles(grid, root).keys()):
        yield (
            "[branch]",
            f"an island: no branch in service joins bus {choices(cut)} to bus {root}. An island has a "
            "frequency of its own, so a case must be one connected grid. Connect it, or take all of it out "
            "of service (in a MATPOWER file, give its buses type 4).",
        )


def _regulators(grid: CaseData) -> Faults:
    machines = {row.site: row for row in grid.rows(Generator) if row.table == "machine"}
    driven = set()
    for row in grid.live(Regulator):
        place, machine = f"[{row.table}] at bus {row.bus}", machines.get(row.site)
        if machine is None:
            yield place, f"unit {row.unit} of this bus is not a machine. Correct or remove the row."
        elif row.drives not in machine.channels or (row.site, row.drives) in driven:
            yield place, f"its {machine.kind} machine has no free {row.drives} to drive. Remove the row."
        driven.add((row.site, row.drives))


def _inputs(grid: CaseData) -> Faults:
    inverters = {site: row for site, row in grid.generators.items() if row.table == "inverter"}
    seen = set()
    for number, row in enumerate(grid.rows(Actuator), 1):
        place = f"[input] row {number} (bus {row.bus})"
        if row.site not in inverters:
            buses = choices(map(grid.label, inverters.values())) or "no bus"
            yield (
                place,
                f"unit {row.unit} of this bus is not an inverter in service. Inputs can act at {buses}.",
            )
        if row.channel not in (channels := inverters[row.site].channels):
            yield place, f"unknown channel {row.channel!r}. {suggest(row.channel, channels)}"
        if (row.site, row.channel) in seen:
            yield place, f"duplicate: {row.channel} already has an input here; remove one."
        seen.add((row.site, row.channel))
