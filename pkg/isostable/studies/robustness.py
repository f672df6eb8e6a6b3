"""Plants that differ from the design model, and how often each controller still damps them."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from isostable.control import checks
from isostable.power import Case

UNCERTAIN = ("inverter.k?", "exciter.ka", "load.scale")
DESIGN = ["law", "loop", "c_theta", "gamma"]


def whole(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise ValueError(f"{name} must be a whole number, 0 or more, not {value!r}.")
    return int(value)


def uncertain_keys(case: Case, uncertain: str | Sequence[str]) -> list[str]:
    patterns = [uncertain] if isinstance(uncertain, str) else list(uncertain)
    if not patterns or not (keys := case.keys(*patterns)):
        raise ValueError(f"No value of {case.name} fits uncertain={uncertain!r}; see case.keys().")
    return keys


def random_plant(
    case: Case, number: int, *, error: float = 0.05, uncertain: str | Sequence[str] = UNCERTAIN, seed: int = 0
) -> Case:
    """The plant that has this `number` in a `sweep`. Number 0 is the case itself.

    Parameters
    ----------
    error
        Each uncertain value is multiplied by its own factor, uniform between ``1 − error`` and ``1 + error``.
    uncertain
        Patterns for ``case.keys``. By default the gains of inverters and exciters, and the size of each load.
    seed
        With `number`, it fixes the factors, whatever other plants are drawn.
    """
    keys, error = uncertain_keys(case, uncertain), checks.number("error", error, 0, 1)
    generator = np.random.default_rng([whole("seed", seed), whole("number", number)])
    factors = 1 + error * generator.uniform(-1, 1, len(keys))
    changed = {key: case.value(key) * factor for key, factor in zip(keys, factors, strict=True)}
    return case.with_overrides(changed) if number else case


def _summary(rows: pd.DataFrame) -> dict[str, float]:
    from scipy.stats import binomtest  # slow to import, and no other study needs it

    status, wins = rows["status"], int(rows["success"].sum())
    tried = int((status != "stable").sum())
    low, high = binomtest(wins, tried).proportion_ci(method="wilson") if tried else (np.nan, np.nan)
    return {
        "plants": len(rows),
        "stable": len(rows) - tried,
        "outside": int((status == "outside").sum()),
        "failed": int(status.isin(["failed", "lost"]).sum()),
        "successes": wins,
        "rate": wins / tried if tried else np.nan,
        "low": low,
        "high": high,
        "median_effort": rows["effort"].dropna().median(),
        "worst_residual": rows["residual"].max(),
    }


def success_rates(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each controller and each set of swept values in a table from `sweep`.

    ``rate`` is ``successes / (plants − stable)``, with its 95% Wilson interval in ``low`` and ``high``. A
    stable plant needs no control, so it is left out. Every other plant counts, and is a success only if a
    simulation showed it: those ``outside`` the method's premises and those that ``failed`` can only lower the
    rate.
    """
    needed = {"plant", *DESIGN, "status", "success", "effort", "residual"}
    if not isinstance(table, pd.DataFrame) or not needed <= set(table.columns):
        raise ValueError(f"table must come from sweep, with the columns {', '.join(sorted(needed))}.")
    keys = [*table.columns[: list(table.columns).index("plant")], *DESIGN]
    groups = table.groupby(keys, dropna=False, sort=False)
    return pd.DataFrame([dict(zip(keys, values, strict=True)) | _summary(rows) for values, rows in groups])
