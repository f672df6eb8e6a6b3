"""Match a case file's devices with their units: ``bus = "others"``, and a MATPOWER file's dispatch."""

from collections.abc import Iterable

from isostable.power.files.matpower.network import Network
from isostable.power.grid import GENERATORS
from isostable.power.messages import CaseError, choices, warn
from isostable.power.rows import MAX_ROWS, Number, Placed, Positive, Record, Row, Site, canonical, validate


class _Dispatch(Record):
    """What a device takes from its generator, checked apart so that a fault names the MATPOWER file."""

    mw: Number = 0.0
    mvar: Number = 0.0
    v: Positive = 1.0
    mva: Positive = 1.0


def _site(row: Row) -> Site | None:
    """None for ``"others"``, and for a faulty row, which its own check will report."""
    try:
        return int(float(str(row["bus"]))), int(float(str(row.get("unit", 1))))
    except (KeyError, ValueError, OverflowError):
        return None


def _names(sites: Iterable[Site]) -> str:
    return choices(f"{bus} (unit {unit})" if unit > 1 else bus for bus, unit in sites)


def spread(rows: list[Placed], sites: Iterable[Site], rivals: list[Placed]) -> list[Placed]:
    """Repeat a row with ``bus = "others"`` for each of the `sites` that none of the `rivals` names."""
    named = {_site(row) for _, row in rivals}
    free = [site for site in sites if site not in named]
    result: list[Placed] = []
    for place, row in rows:
        if canonical(row.get("bus")) != "others":
            result.append((place, row))
        elif "unit" in row or len(result) > MAX_ROWS:
            raise CaseError(f'{place}: use bus = "others" once, and without a unit.')
        else:
            result += [(f"{place} at bus {bus}", row | {"bus": bus, "unit": unit}) for bus, unit in free]
    return result


def merge(own: dict[str, list[Placed]], network: Network, source: str) -> dict[str, list[Placed]]:
    """The tables of `network`, followed by the case file's `own`, with a device for each generator."""
    tables = {table: network.tables.get(table, []) + rows for table, rows in own.items()}
    generators = [site for site, unit in network.units.items() if not unit.load]
    named, left = own["machine"] + own["inverter"], dict(network.units)
    for table in GENERATORS:
        tables[table] = []
        for place, row in spread(own[table], generators, named):
            site = _site(row)
            # A dispatchable load stays a load, unless a device asks for its power, as a pump's motor may.
            if site in network.units and not (network.units[site].load and "mw" in row):
                unit = left.pop(site, network.units[site])
                replaced = {"v", "mvar"} if row.keys() & {"v", "mvar"} else set()
                taken = {
                    key: unit.dispatch[key] for key in sorted(unit.dispatch.keys() - replaced - row.keys())
                }
                validate(_Dispatch, taken, unit.place)
                row = taken | row
            elif site and not row.keys() & {"v", "mvar"}:
                raise CaseError(
                    f"{place}: the MATPOWER file has no generator in service at bus {_names([site])}. "
                    "Correct or remove this row, or give it a dispatch of its own: mw, and v or mvar."
                )
            tables[table].append((place, row))
    if unmodelled := [site for site, unit in left.items() if not unit.load]:
        raise CaseError(
            f"{source}: the MATPOWER file's generators at bus {_names(unmodelled)} have no model. Add a "
            '[[machine]] or an [[inverter]] for each, or one with bus = "others" for them all.'
        )
    tables["load"] += [(unit.place, unit.load) for unit in left.values() if unit.load]
    unnamed = {_site(row) for _, row in tables["machine"]} - {_site(row) for _, row in named}
    if converters := [site for site in generators if site in unnamed and network.units[site].is_converter]:
        warn(
            f'{source}: bus = "others" makes synchronous machines of the units at bus {_names(converters)}, '
            "which the MATPOWER file marks as wind, solar, storage or the like. Name them in an "
            "[[inverter]], or in a [[machine]] if that is meant."
        )
    return tables
