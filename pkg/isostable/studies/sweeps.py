"""`sweep`: the controllers of one design on many plants."""

import functools
import itertools
import json
import math
import os
import uuid
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from isostable.control import checks
from isostable.control.simulation.run import METRICS
from isostable.errors import AssumptionError, ConvergenceError
from isostable.numerics.progress import unhurried, working
from isostable.power import Case
from isostable.studies.checkpoint import Checkpoint, Record, Rows
from isostable.studies.robustness import DESIGN, UNCERTAIN, random_plant, uncertain_keys, whole
from isostable.studies.runner import check_executor, run
from isostable.studies.trial import Point, Trial

MAX_POINTS = 100_000
SENSOR = ("sample_rate", "delay", "noise", "bandwidth")
NUMBERS = ("growth_rate", "frequency", "uncontrolled_rms", *METRICS, "residual")


def _values(name: str, given: object) -> list[float]:
    if not len(values := np.atleast_1d(np.asarray(given, dtype=object))):
        raise ValueError(f"{name} needs at least one value.")
    return list(dict.fromkeys(checks.number(name, value, -np.inf) for value in values))


def _designs(c_theta: ArrayLike, gamma: ArrayLike, observed: bool) -> Rows:
    manifold = [{"law": "manifold", "c_theta": value} for value in _values("c_theta", c_theta)]
    linear = [{"law": "linear", "gamma": value} for value in _values("gamma", gamma)]
    loops = [("open", manifold), ("closed", linear + manifold), ("observer", (linear + manifold) * observed)]
    return [law | {"loop": loop} for loop, laws in loops for law in laws]


def _points(case: Case, vary: Mapping[str, ArrayLike], plants: int) -> dict[str, Point]:
    if not isinstance(vary, Mapping):
        raise ValueError(f'vary must be a dict such as {{"inverter.kp": [0.5, 0.6]}}, not {vary!r}.')
    for key in vary:
        case.value(key)  # a mistyped key is the caller's error, not a failed point
    axes = [[(key, value) for value in _values(key, values)] for key, values in vary.items()]
    if (count := math.prod(map(len, axes)) * max(plants, 1)) > MAX_POINTS:
        raise ValueError(f"The sweep has {count} points, over the limit of {MAX_POINTS}. Split it, by seed.")
    points = itertools.product(itertools.product(*axes), range(1, plants + 1) or [0])
    return {json.dumps([sorted(settings), number]): (settings, number) for settings, number in points}


def _sensor(sensor: Mapping[str, float] | None) -> dict[str, float]:
    if sensor is None:
        return {}
    if not isinstance(sensor, Mapping) or not {"sample_rate"} <= sensor.keys() <= set(SENSOR):
        raise ValueError(
            f"sensor must be a dict with sample_rate and any of {', '.join(SENSOR[1:])}: {sensor!r}."
        )
    return {name: checks.number(name, value, -np.inf) for name, value in sensor.items()}


def _table(
    trial: Trial, points: Mapping[str, Point], results: Mapping[str, Rows | Exception]
) -> pd.DataFrame:
    records = [
        {**dict(settings), "plant": number, "success": None if row["status"] == "stable" else False} | row
        for (settings, number), rows in zip(points.values(), results.values(), strict=True)
        for row in (trial.unfinished("lost", rows) if isinstance(rows, Exception) else rows)
    ]
    swept = [key for key, _ in next(iter(points.values()))[0]]
    table = pd.DataFrame(records, columns=[*swept, "plant", *DESIGN, "status", "success", *NUMBERS, "reason"])
    return table.astype(dict.fromkeys(("c_theta", "gamma", *NUMBERS), float) | {"success": "boolean"})


def sweep(
    case: Case,
    vary: Mapping[str, ArrayLike] | None = None,
    *,
    plants: int = 0,
    error: float = 0.05,
    uncertain: str | Sequence[str] = UNCERTAIN,
    seed: int = 0,
    redesign: bool = False,
    c_theta: ArrayLike = 0.4,
    gamma: ArrayLike = 1.0,
    sensor: Mapping[str, float] | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Design on `case`, and try open loop, linear feedback and manifold feedback on plants that differ.

    Each run starts at phase zero of the plant's own cycle, with the case's limits and horizon. State feedback
    is given the plant's equilibrium, and nothing else about it.

    Parameters
    ----------
    vary
        Values for some keys of the case, such as ``{"inverter.kp": [0.5, 0.6]}``. Every combination is tried.
    plants, error, uncertain, seed
        How many random plants to draw round each combination, and how; see `random_plant`. With 0 the
        combination itself is the plant.
    redesign
        Whether the design follows `vary`. It never knows the random errors.
    c_theta, gamma
        One or more settings of the manifold law and of the linear law.
    sensor
        Also run each law behind an `Observer` of the first input's PLL frequency, the linear law behind a
        linear one. For example ``{"sample_rate": 200, "delay": 0.02, "noise": 0.01}``, and ``bandwidth``.
    workers
        The number of local processes. Above 1, a script must call this under ``if __name__ == "__main__":``.
    executor
        Any ``concurrent.futures`` executor that does not fork, or a Dask client, in place of `workers`.
    checkpoint
        A file that gets each point as it finishes. Call again to resume, or to add plants or swept values.
        If its disk fills up, the sweep warns and goes on.
    progress
        Show a progress bar at once (True), never (False), or after a few seconds (None).

    Returns
    -------
    One row for each plant and controller, whatever the executor; `success_rates` sums it up. After the swept
    keys, the columns are ``plant, law, loop, c_theta, gamma, status, success``, the plant's leading
    eigenvalue (``growth_rate, frequency``), ``uncontrolled_rms``, the metrics of a `Run`, ``residual`` and
    ``reason``. ``residual`` is the final RMS over the plant's uncontrolled one, and ``success`` means under
    0.05.

    ``status`` is ``"ok"``; ``"stable"``, with nothing to damp; ``"outside"`` the method's premises, though
    still simulated if it has a stable limit cycle; ``"failed"``; or ``"lost"`` by the executor, and tried
    again on resuming.
    """
    if not isinstance(case, Case):
        raise TypeError(f"sweep takes a Case, from load_case, not a {type(case).__name__}.")
    executor, measured = check_executor(executor, workers), _sensor(sensor)
    points = _points(case, {} if vary is None else vary, whole("plants", plants))
    draw: Record = {
        "error": checks.number("error", error, 0, 1),
        "uncertain": uncertain_keys(case, uncertain),
        "seed": whole("seed", seed),
    }
    designs = _designs(c_theta, gamma, bool(measured))
    trial = Trial(
        uuid.uuid4().hex, case, designs, functools.partial(random_plant, **draw), measured, bool(redesign)
    )
    study = draw | {
        "case": case.fingerprint,
        "designs": designs,
        "sensor": measured,
        "redesign": bool(redesign),
    }
    try:
        with unhurried(progress), working("Designing"):
            trial.controllers(())  # a setting out of range is the caller's error, too
    except (AssumptionError, ConvergenceError):
        if not redesign:
            raise
    kept = None if checkpoint is None else Checkpoint(checkpoint, study)
    results = run(trial, points, executor=executor, workers=workers, checkpoint=kept, progress=progress)
    table = _table(trial, points, results)
    if kept and kept.failure:
        table.attrs["checkpoint_failure"] = kept.failure
    return table
