"""What an engineer asks beside a quench: who takes part, where to act, and the record for a dyr file."""

import textwrap
from dataclasses import dataclass

import numpy as np

from isostable.analysis.mode import VISIBLE, shares
from isostable.control.laws.stabiliser import Stabiliser
from isostable.design.quench.result import Quench, described, least_damped
from isostable.numerics import fourier
from isostable.numerics.compiling import Array
from isostable.numerics.text import WIDTH, aligned
from isostable.orbit.modes import device_shares
from isostable.power import Case
from isostable.power.engine.system import Grid
from isostable.power.psse.record import Record, record

SHOWN = 5  # entries of each list in the printed report; the JSON has them all
CYCLE_POINTS = 200  # at which the limiters are read, so that a share is known to half a percent


def modes_text(modes: Array, time_unit: str) -> str:
    """The least damped modes, in a sentence's form."""
    return "; ".join(described(mode, time_unit) for mode in least_damped(modes)[:SHOWN])


@dataclass(frozen=True)
class Survey:
    """Each device's participation, each limiter's share of the cycle, and each input's predicted limit."""

    participation: dict[str, float]
    limiters: dict[str, float] | None
    ranking: dict[str, float]
    places: dict[str, str]
    record: Record | None
    notices: list[str]

    @classmethod
    def of(cls, result: Quench, grid: Grid | Case | None) -> "Survey":
        """Outside a grid each variable counts as a device, and nothing is known of limiters."""
        model, device_of, entry = result.model, (grid or result.run.plant).device_of, None
        limiters: dict[str, float] | None = None if grid is None else {}
        if isinstance(grid, Grid):
            limiters = grid.acting_limiters(model.cycle.state(fourier.phases(CYCLE_POINTS)))
            if result.quenched and isinstance(result.law, Stabiliser):
                entry = record(grid, result.law)
        places = {name: device_of(name) for name in result.ranking} if grid else {}
        devices = device_shares(model.equilibrium, model.state_names, device_of)
        return cls(devices, limiters, result.ranking, places, entry, list(grid.notices) if grid else [])

    def lines(self, used: tuple[str, ...]) -> list[str]:
        """The printed report. `used` names the inputs that the law uses."""
        lines, rows = [], [("participation", shares(self.participation, SHOWN))]
        if self.record:
            lines.append("As a dyr record" if self.record.text else "There is no dyr record for it")
            entry = (self.record.text or "").strip().splitlines()
            lines += [f"  {line}" for line in entry + textwrap.wrap(self.record.advice, WIDTH - 2)]
        if self.limiters is not None:
            acting = {name: share for name, share in self.limiters.items() if share >= VISIBLE}
            rows.append(("limiters acting", shares(acting, SHOWN) or "none"))
        if len(self.ranking) > 1:
            rows.append(("best inputs", f"of {len(self.ranking)}, by the limit that each would need alone"))
            best = [name for name, limit in self.ranking.items() if limit < np.inf][:SHOWN]
            for name in best:
                place = f", on {self.places[name]}" if self.places else ""
                rows.append(("", f"{self.ranking[name]:<10.3g}{name}{place}"))
            if len(used) == 1 and used[0] != best[0]:
                why = "it takes a standard record, or no stabiliser was found for a better one"
                rows.append(("chosen", f"{used[0]}, which needs {self.ranking[used[0]]:.3g}: {why}"))
        rows += [("notice", notice) for notice in self.notices]
        return [*lines, "About the oscillation", *aligned(rows)]

    def to_dict(self) -> dict[str, object]:
        """The same, for JSON."""
        ranking = [
            {
                "input": name,
                "device": self.places.get(name),
                "predicted_limit": limit if limit < np.inf else None,
            }
            for name, limit in self.ranking.items()
        ]
        return {
            "participation": self.participation,
            "limiters": self.limiters,
            "ranking": ranking,
            "record": self.record and self.record.text,
            "record_advice": self.record and self.record.advice,
            "notices": self.notices,
        }
