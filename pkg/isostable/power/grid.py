"""A case's data: its settings, and tables of checked rows."""

# mypy: disable-error-code="type-abstract"

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

from isostable.power.devices import Generator, Model, Regulator
from isostable.power.rows import (
    Actuator,
    Attached,
    Branch,
    Bus,
    Load,
    R,
    Record,
    Row,
    Settings,
    Shunt,
    Site,
    Study,
    buses_of,
)

VERSION = 1
PLAIN: dict[str, type[Record]] = {
    "bus": Bus,
    "branch": Branch,
    "load": Load,
    "shunt": Shunt,
    "input": Actuator,
}
GENERATORS = ("machine", "inverter")
REGULATORS = ("exciter", "governor")
TABLES = ("bus", "branch", "load", "shunt", *GENERATORS, *REGULATORS, "input")


def values(row: Record) -> Row:
    """A row as a file would give it."""
    kind: Row = {"kind": row.kind} if isinstance(row, Model) else {}
    return kind | row.model_dump(by_alias=True, exclude_none=True)


@dataclass(frozen=True)
class CaseData:
    """Everything that a case file says, with any MATPOWER file merged in."""

    source: str
    settings: Settings
    study: Study
    tables: Mapping[str, tuple[Record, ...]]
    kinds: tuple[type[Model], ...]

    def rows(self, kind: type[R]) -> list[R]:
        """The rows of the tables that hold this `kind`, such as `Branch` or `Generator`."""
        tables = [rows for rows in self.tables.values() if rows and isinstance(rows[0], kind)]
        return cast(list[R], [row for rows in tables for row in rows])

    def live(self, kind: type[R]) -> list[R]:
        """Those of them that are in service."""
        return [row for row in self.rows(kind) if getattr(row, "in_service", True)]

    @cached_property
    def generators(self) -> dict[Site, Generator]:
        """The machines and inverters in service, by (bus, unit)."""
        return {row.site: row for row in self.live(Generator)}

    @cached_property
    def regulators(self) -> list[Regulator]:
        """The exciters and governors that are in service, with their machines."""
        return [row for row in self.live(Regulator) if row.site in self.generators]

    @cached_property
    def buses(self) -> dict[int, int]:
        """The position of each bus that something in service touches, in order of bus number."""
        ends = {bus for row in self.live(Branch) for bus in buses_of(row)}
        used = ends | {row.bus for row in self.live(Load)} | {bus for bus, _ in self.generators}
        return {bus: k for k, bus in enumerate(sorted(used))}

    @cached_property
    def reference(self) -> Generator:
        """The machine from which angles are measured; by default the slack bus's, or else the first."""
        sources = [row for row in self.generators.values() if row.admittance()]
        bus = self.settings.slack if self.settings.reference is None else self.settings.reference
        return next((row for row in sources if row.bus == bus), sources[0])

    @cached_property
    def slack(self) -> Generator:
        """The unit that balances the active power, the lowest-numbered one at the slack bus."""
        return self.generators[min(site for site in self.generators if site[0] == self.settings.slack)]

    @cached_property
    def _units(self) -> Counter[int]:
        return Counter(row.bus for row in self.rows(Generator))

    def rating(self, row: Generator) -> float:
        """A unit's base, as a multiple of the system's."""
        return 1.0 if row.mva is None else row.mva / self.settings.base_mva

    def label(self, row: Attached) -> str:
        """``"30"``, or ``"30:2"`` for one of several units at a bus."""
        return f"{row.bus}:{row.unit}" if self._units[row.bus] > 1 else str(row.bus)

    def labels(self, table: str) -> list[str]:
        """The name of each row in a key, such as ``7``, ``7-8:2`` or ``34:id``."""
        names = [self._name(row) for row in self.tables[table]]
        total, seen, labels = Counter(names), Counter[str](), []
        for name in names:
            seen[name] += 1
            labels.append(f"{name}:{seen[name]}" if total[name] > 1 else name)
        return labels

    def _name(self, row: Record) -> str:
        if isinstance(row, Actuator):
            return f"{self.label(row)}:{row.channel}"
        if isinstance(row, Attached):
            return self.label(row)
        return "-".join(map(str, sorted(buses_of(row))))

    def to_dict(self) -> dict[str, Any]:
        tables = {table: [values(row) for row in rows] for table, rows in self.tables.items()}
        return {"version": VERSION, **values(self.settings), **tables, "control": values(self.study)}
