"""The steps of `tune_grid`, in order: the user's constants, the stabilisers, their limits, and the checks."""

from collections.abc import Mapping
from dataclasses import replace

from isostable.amplitude.curve import WELL_DAMPED
from isostable.control import checks
from isostable.design.tune import MOST_TARGET
from isostable.errors import AssumptionError
from isostable.numerics.progress import showing, working
from isostable.orbit.equilibrium import MAX_STATES, is_too_large
from isostable.power import rereading
from isostable.power.engine.system import Grid
from isostable.power.outages import Outages
from isostable.studies.ranking import Screen
from isostable.studies.screening import CLEAR, screen
from isostable.studies.tuning import limits, sites, varying
from isostable.studies.tuning.draft import INTACT, Draft
from isostable.studies.tuning.margins import margins
from isostable.studies.tuning.result import Tuning
from isostable.studies.tuning.stabilising import obstacle, stabilised

LOADS = "impedance", "current,impedance", "power"
WORST = 8  # cases, which are studied again under the other kinds of load


def tune_grid(
    grid: Grid,
    outages: Outages | None = None,
    *,
    target: float = WELL_DAMPED,
    vary: Mapping[str, tuple[float, float]] | None = None,
    model: str = "PSS2B",
    clear: float | None = CLEAR,
    workers: int | None = 1,
    progress: bool | None = None,
) -> Tuning:
    """Change a grid's dyr file as little as will give every mode the `target`, intact and in each outage.

    It retunes stabilisers and adds new ones, within the bounds that a plant would accept. It then runs the
    outages' faults, and raises output limits or the damping where those need it. A target that is out of
    reach is no error: the result is then the best that was found, and names what stands in the way.

    Parameters
    ----------
    grid
        From `load_grid`, with a raw and a dyr file.
    outages
        ``"all"``, a file or a list, as for `screen`. By default the grid is tuned as it stands.
    target
        The damping ratio to be met, as a fraction.
    vary
        Constants to move first, each with its bounds, such as ``{"REECB1.1.Kvi": (10, 300)}``. Stabilisers
        then make up only what is still lacking.
    model
        That of new stabilisers, ``"PSS2B"`` or ``"IEEEST"``.
    clear
        The duration of the faults, in seconds. With None no fault is run, and only the eigenvalues count.
    workers, progress
        As for `screen`.

    Examples
    --------
    >>> import isostable as iso
    >>> result = iso.studies.tune_grid(iso.power.load_grid("hidden"), ["1:1"], clear=None)
    >>> print(result.reached, f"{result.before:.0%} to {result.ratio:.0%}", list(result.changes))
    True -2% to 5% ['PSS2B.2:1']
    """
    if not isinstance(grid, Grid):
        raise TypeError(f"tune_grid takes a grid from load_grid, not a {type(grid).__name__}.")
    rereading.reading_of(grid)  # it refuses a grid that has no dyr file
    target = checks.number("target, such as 5% or 0.05,", target, 0, MOST_TARGET)
    clear = None if clear is None else checks.number("clear", clear)
    if model not in sites.NEW:
        raise ValueError(f"The model of new stabilisers must be {' or '.join(sites.NEW)}, not {model!r}.")
    if is_too_large(grid):
        raise AssumptionError(
            f"Tuning needs every mode, and so takes up to {MAX_STATES} states, but {grid.name} has "
            f"{grid.mass.sum():.0f}. Replace distant parts with equivalents."
        )
    first = Draft(grid, {} if outages is None else grid.outages(outages), {})
    spans = varying.ranges(grid, vary or {})
    spared = {(d.model, str(d.address)) for key in spans for d in rereading.constants(grid, key)[0]}

    def screened(draft: Draft, names: list[str]) -> Screen:
        return screen(draft.grid, names, clear=clear or CLEAR, target=target, workers=workers)

    with showing(progress):
        draft = varying.varied(first, spans, target) if spans else first
        draft = stabilised(draft, target, model, spared)
        found = Tuning(target, first, draft)
        if clear and first.outages:
            remedies = limits.Remedies(model, spared)
            draft, after, lost = limits.after_faults(draft, screened, remedies)
            before = screened(first, list(first.outages)) if draft.records else after
            found = Tuning(target, first, draft, None, after, before, lost, remedies.sized)
        with working("Margins, and other kinds of load"):
            worst = list(draft.ratios)[:WORST]
            others = {kind: replace(draft.only(worst), loads=kind) for kind in LOADS if kind != grid.loads}
            changed = [d for d in sites.stabilisers(draft.grid) if (d.model, d.address) in draft.records]
            cases = [draft.cases[name] for name in dict.fromkeys([INTACT, worst[0]])]
            loads = {kind: other.worst() for kind, other in others.items()}
            unstable = (kind for kind, mode in loads.items() if (mode.ratio or 0) < 0)
            return replace(
                found,
                obstacle=obstacle(draft, model) if draft.ratio < target else None,
                loads=loads,
                unstable_before=[k for k in unstable if replace(first.only(worst), loads=k).ratio < 0],
                margins=margins(changed, cases, draft.ratio > 0) if changed else [],
            )
