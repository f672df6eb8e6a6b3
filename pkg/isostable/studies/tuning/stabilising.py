"""Add and retune stabilisers until every case has its damping, by the file as it is read back."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from scipy import sparse

from isostable.design.tuning.choosing import SLACK, SPARE, chosen, is_met
from isostable.design.tuning.optimising import Problem, Setting
from isostable.power.device import Device
from isostable.studies.tuning.draft import INTACT, Draft
from isostable.studies.tuning.sites import Site, plant_of, sites

MARGIN = 2.5  # the gain margin that is sought, for all changed stabilisers together
PASSES = 4  # the first designs on the speed, and later ones correct for what a new record really measures
STATES, FEWEST = 12_000, 5  # a pass takes the worst cases, with this many states in all, and checks the rest


def _shortfall(draft: Draft, cases: Collection[str], target: float) -> tuple[float, float]:
    """The damping ratio that is lacking: in the worst mode of these cases, and summed over all."""
    lacks = [max(target - mode.ratio, 0) for name in cases for mode in draft.modes.get(name, ())]
    return round(max(lacks, default=0), 4), sum(lacks)


def _worst(draft: Draft, cases: Collection[str]) -> list[str]:
    count = max(FEWEST, int(STATES / draft.grid.mass.sum()))
    return [name for name in draft.ratios if name in cases][:count]


def _problem(draft: Draft, ports: list[Site], cases: Iterable[str], target: float) -> Problem:
    ends = [site.exciter for site in ports], [site.signal for site in ports]
    aims = {plant_of(draft.cases[name], *ends): target + SPARE for name in cases}
    return Problem(aims, [site.form for site in ports], MARGIN)


def _with(draft: Draft, ports: list[Site], setting: Setting) -> Draft:
    return draft.with_records({ports[k].key: ports[k].written(x) for k, x in setting.items()})


def obstacle(draft: Draft, model: str) -> str:
    """The least damped mode of all, and how little stabilisers can do for it."""
    name, ports = next(iter(draft.ratios)), list(sites(draft.grid, draft.given, model, ()))
    mode, where = draft.modes[name][0], "In the intact grid" if name == INTACT else f"Without {name}"
    if not mode.frequency:
        return (
            f"{where} a real mode grows at {mode.eigenvalue.real:.3g} /s, in {mode.where()}. A stabiliser "
            "has a washout, and does not stop such a drift. Change the dispatch, or vary a constant there."
        )
    most = _problem(draft, ports, [name], mode.ratio).reach(mode.eigenvalue) if ports else 0.0
    return (
        f"{where} the {mode.kind} mode at {mode.frequency:.3g} Hz has {mode.ratio:.2%} damping: "
        f"{mode.where()}. To first order, the best stabiliser for it at every exciter would add {most:.2%} "
        "in all, whatever that did to other modes. `isostable modes` lists the constants that move it most, "
        "for --vary."
    )


def stabilised(draft: Draft, target: float, model: str, spared: Collection[tuple[str, str]]) -> Draft:
    """The best draft that was found. New stabilisers are of this `model`."""
    # A washout leaves the sign of the determinant as it is, so an odd number of real modes will always grow.
    cases = [name for name, found in draft.modes.items() if sum(not m.frequency for m in found) % 2 == 0]
    drafts, studied = [draft], dict[str, None]()
    for _ in range(PASSES):
        ports = list(sites(draft.grid, draft.given, model, spared))
        if not (ports and _shortfall(draft, cases, target)[1]):
            break
        studied |= dict.fromkeys(_worst(draft, cases))
        problem = _problem(draft, ports, (name for name in studied if name in draft.cases), target)
        bare, cheap = replace(problem, margin=None), [k for k, site in enumerate(ports) if site.form.old]
        own = {k: s.form.starts[-1] for k, s in enumerate(ports) if s.gain in draft.records.get(s.key, ())}
        if (setting := chosen(problem, own, cheap)) and not is_met(bare, setting):  # the target comes first
            other = chosen(bare, own, cheap)
            setting = other if bare.lacks(other).max() < bare.lacks(setting).max() - SLACK else setting
        if setting:
            drafts.append(draft := _with(draft, ports, setting))
        if not is_met(bare, setting):
            break
    return min(drafts, key=lambda each: _shortfall(each, cases, target))


def reinforced(
    draft: Draft, runs: Mapping[str, tuple[Mapping[Device, float], float]], target: float, model: str
) -> Draft | None:
    """With new stabilisers for runs in which the old ones saturate. None if none helps.

    Each of the `runs` has the share of its gain that each old one keeps, and the damping ratio to be added.
    """
    if not (ports := [site for site in sites(draft.grid, draft.given, model, ()) if not site.form.old]):
        return None
    met = _worst(draft, [name for name, ratio in draft.ratios.items() if ratio >= target])
    problem, place = _problem(draft, ports, met, target - SPARE), draft.grid.model.place
    aims = dict(problem.aims)
    for plant, (shares, more) in zip(_problem(draft, ports, runs, target).aims, runs.values(), strict=True):
        jacobian = plant.jacobian.tolil()
        for device, share in shares.items():
            jacobian[place(device.lineage()[1], "vs"), place(device, "vsout")] *= share
        saturated = replace(plant, jacobian=sparse.csr_array(jacobian))
        modes = saturated.modes({}, 1.0)[0]
        aims[saturated] = max(target, (-modes.real / abs(modes)).min(initial=1) + more)
    setting = chosen(replace(problem, aims=aims), {})
    return _with(draft, ports, setting) if setting else None
