"""Move constants of the dyr file within the user's bounds, by the gradients of the weak modes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.optimize import minimize

from isostable.design.tuning.choosing import SPARE
from isostable.design.tuning.forms import rounded
from isostable.design.tuning.optimising import UNIT, loss
from isostable.errors import AssumptionError
from isostable.numerics.compiling import Array
from isostable.numerics.progress import progress_bar
from isostable.power import rereading
from isostable.power.engine.sensitivity import Vectors, sensitivities
from isostable.power.engine.system import Grid
from isostable.power.messages import CaseError
from isostable.studies.tuning.draft import Draft, as_records, in_record

Bounds = Mapping[str, tuple[float, float]]

EVALUATIONS, HALVINGS = 20, 5  # each reads the grid again
WORST = 3  # cases join the optimisation in each round
LOST = (2 / UNIT) ** 2  # the loss of a case that loses its equilibrium


@dataclass(frozen=True)
class Range:
    """A constant's bounds and its `own` value. Shares of the way between are logarithmic if they can be."""

    low: float
    high: float
    own: float

    def value(self, share: float) -> float:
        if self.low > 0:
            return self.low * (self.high / self.low) ** share
        return self.low + share * (self.high - self.low)

    def slope(self, share: float) -> float:
        return self.value(share) * math.log(self.high / self.low) if self.low > 0 else self.high - self.low

    @property
    def start(self) -> float:
        """The share that is nearest to its own value."""
        scale, own = math.log if self.low > 0 else float, min(max(self.own, self.low), self.high)
        return (scale(own) - scale(self.low)) / (scale(self.high) - scale(self.low))


def ranges(grid: Grid, vary: Bounds) -> dict[str, Range]:
    found = {}
    for key, bounds in vary.items():
        devices, name = rereading.constants(grid, key)
        if not all(in_record(device, name) for device in devices):
            raise CaseError(f"{key} cannot be varied: it is not a number in a unit's own record.")
        if np.shape(bounds) != (2,) or not -math.inf < bounds[0] < bounds[1] < math.inf:
            raise ValueError(
                f"The bounds of {key} must be two finite numbers, the lower first, not {bounds}."
            )
        found[key] = Range(*bounds, float(np.median([device.values.get(name, 0) for device in devices])))
    return found


def _at(draft: Draft, spans: Mapping[str, Range], shares: Array, final: bool = False) -> Draft:
    values = {key: span.value(share) for (key, span), share in zip(spans.items(), shares, strict=True)}
    for key, span in spans.items() if final else ():
        kept = math.isclose(values[key], span.own)
        values[key] = span.own if kept else min(max(rounded(values[key]), span.low), span.high)
    return draft.with_records(as_records(draft.given, values)[0])


def _optimised(draft: Draft, spans: Mapping[str, Range], start: Array, aim: float) -> Array:
    """The shares with the least loss. Of those with none, the nearest to the start along the way."""

    def objective(shares: Array, slopes: bool = True) -> tuple[float, Array]:
        bar.update()
        try:
            trial = _at(draft, spans, shares)
            total, gradient = LOST * (len(trial.settled) - len(trial.cases)), np.zeros(len(spans))
        except (CaseError, AssumptionError):  # the model refuses this value
            return math.log1p(LOST * (1 + len(draft.outages))), np.zeros(len(spans))
        for name, found in trial.modes.items():
            weak = [mode for mode in found if mode.ratio < aim]
            value, weights = loss(np.array([mode.eigenvalue for mode in weak], dtype=complex), aim, 1.0)
            total += value
            if slopes and weak:
                each = sensitivities(trial.cases[name], cast(list[Vectors], weak), spans)
                gradient += (np.array(list(each.values())) @ weights).real
        gradient *= [span.slope(share) for span, share in zip(spans.values(), shares, strict=True)]
        return math.log1p(total), gradient / (1 + total)

    with progress_bar("Varying", unit="trial") as bar:
        options = {"maxfun": EVALUATIONS, "ftol": 1e-3}
        found = minimize(objective, start, jac=True, bounds=[(0, 1)] * len(spans), options=options)
        near, far = start, found.x
        for _ in range(HALVINGS if found.fun == 0 and found.nit else 0):
            middle = (near + far) / 2
            near, far = (middle, far) if objective(middle, slopes=False)[0] else (near, middle)
    return far


def varied(draft: Draft, spans: Mapping[str, Range], target: float) -> Draft:
    """The best draft that was found. Only the cases that have been the worst are optimised for."""
    shares, cases = np.array([span.start for span in spans.values()]), list[str]()
    inside = all(span.low <= span.own <= span.high for span in spans.values())
    drafts = [draft if inside else _at(draft, spans, shares, final=True)]
    while drafts[-1].ratio < target and next(iter(ratios := drafts[-1].ratios)) not in cases:
        cases += [name for name in ratios if name not in cases][:WORST]
        shares = _optimised(draft.only(cases), spans, shares, target + SPARE)
        drafts.append(_at(draft, spans, shares, final=True))
    return max(drafts, key=lambda each: (len(each.cases), round(each.ratio, 4)))
