"""Laws worth trying, best first by what the curve says of them. None depends on the limit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from isostable.amplitude.curve import Curve
from isostable.amplitude.cutting import up_to
from isostable.amplitude.ends import ends_of
from isostable.control import averages
from isostable.control.laws.modal import ModalFeedback
from isostable.control.laws.stabiliser import Stabiliser
from isostable.design.tuning.design import Design, demand, needs
from isostable.design.tuning.families import Family, OnMachine, families
from isostable.design.tuning.forms import rounded
from isostable.design.tuning.loop import OpenLoop, weaker
from isostable.design.tuning.optimising import COST, descend, with_slopes
from isostable.errors import AssumptionError
from isostable.numerics.compiling import Array
from isostable.orbit.equilibrium import listed

# State feedback. The first decay rate saturates the input at all but the least amplitudes, and never sticks.
DECAY_RATES = 0.3, 1.0, 0.1, 3.0  # γ/|λ|
LEADS = np.radians(np.arange(-80, 81, 5))
OTHER_LEADS = np.radians([0, 30, -30, 60, -60])  # for where an average over a period misleads
LEAD_COST = 0.05  # per radian², so that a lead must earn its place

# Stabilisers. Their gain is judged by its strength: the shift of the pair, over the growth to be taken away.
STRENGTH, BLIND_STRENGTH = 16.0, 6.0  # the best, and that for recordings, which show no other mode to upset
ROBUST = 0.7  # a loop whose gain stays this far from one is robust enough: it has 40° of phase margin
REGRET = 0.03  # the share of the limit that is paid to keep the strength within a factor e of the best
SIGNAL_COST = 1.1  # a signal must save 10% of the limit to displace the one that is listed before it
FAILED = 1e3  # times the cost of the start: that of a law which fails


def modal_laws(curve: Curve, columns: list[int], target: float) -> Iterator[Design]:
    """State feedback at each gain with the lead that suits all amplitudes best, and then with other leads."""
    model = ends_of(curve)
    pole, values = model.equilibrium.unstable_eigenvalue, model.equilibrium.eigenvalues
    others = np.delete(values, [abs(values - each).argmin() for each in (pole, pole.conjugate())])
    if weaker(others, 0.0):
        raise AssumptionError(
            f"State feedback moves only one pair, and others do not decay ({listed(others)}). Name a signal, "
            "since a stabiliser can move several."
        )
    used = np.isin(np.arange(model.n_inputs), columns).astype(float)

    def damped(gamma: float, leads: Iterable[float]) -> Iterator[Design]:
        for lead in leads:
            law = ModalFeedback(model, used, float(gamma), float(lead))
            if not weaker(law.poles, target):
                yield Design(law, float(needs(curve, law, target).max()), np.append(law.poles, others))

    gammas = abs(pole) * np.array(DECAY_RATES) + max(0.0, -pole.real)
    for gamma in gammas:
        tuned = {d.predicted_limit * (1 + LEAD_COST * a**2): d for a in LEADS for d in damped(gamma, [a])}
        if min(tuned, default=np.inf) < np.inf:
            yield tuned[min(tuned)]
    for gamma in gammas:
        yield from damped(gamma, OTHER_LEADS)


class _Rated(NamedTuple):
    cost: float
    margin: float
    estimate: float
    x: Array


@dataclass(frozen=True, eq=False)
class _Search:
    """One family of stabilisers on one signal. The first of its variables x is the logarithm of the gain."""

    curve: Curve
    loop: OpenLoop
    signal: str
    family: Family

    def law(self, x: Array, digits: Callable[[float], float] = float) -> Stabiliser:
        constants = (each and digits(each) for each in self.family.constants(x))
        used = np.eye(len(self.curve.inputs))[self.loop.column]
        return Stabiliser(self.loop.model, used, self.signal, *constants)  # type: ignore[arg-type]

    def strength(self, law: Stabiliser) -> float:
        curve, at = self.curve, self.curve.variables.index(self.signal)
        residue = curve.harmonics[1, 0, at] * curve.response[1, 0, self.loop.column] / 2
        shift = abs(residue * law.response(np.array(1j * curve.eigenvalue.imag)))
        return float(shift / averages.bottleneck_rate(curve, self.loop.target))

    def rated(self, x: Array, law: Stabiliser, factors: Array) -> tuple[Array, Array, Array]:
        """The cost, the loop's margin and the limit, with the gain times each factor. The cost is the limit,
        raised for a thin margin or odd constants, and is inf unless Nyquist's criterion is met."""
        curve, margins, limits = self.curve, self.loop.margins(law, factors), np.full(len(factors), np.inf)
        if margins.any():
            limits = averages.needs(curve, *demand(curve, law), factors, self.loop.target).max(axis=1)
        with np.errstate(divide="ignore"):
            odd = np.log(factors * self.strength(law) / (STRENGTH if curve.system else BLIND_STRENGTH))
            raised = np.exp(REGRET * odd**2 + COST * self.family.cost(x))
            return limits * raised / np.sqrt(np.minimum(margins / ROBUST, 1)), margins, limits

    def starts(self) -> list[_Rated]:
        """Each of the family's shapes, at each gain that meets Nyquist's criterion."""
        found: list[_Rated] = []
        for x in self.family.shapes:
            if strength := self.strength(law := self.law(x)):
                factors = self.family.factors(x, strength)
                points = x + np.outer(np.log(factors), np.eye(len(x))[0])
                found += map(_Rated, *self.rated(x, law, factors), points)
        return [each for each in found if each.margin]

    def optimised(self, start: _Rated) -> _Rated:
        """The best law near a start, as it is with its constants rounded."""

        def cost(x: Array) -> float:
            return float(min(self.rated(x, self.law(x), np.ones(1))[0][0] / start.cost, FAILED))

        tried = [start.x]
        if start.cost < np.inf:
            tried.append(descend(lambda x: with_slopes(cost, x, 1e-3), start.x, self.family.bounds))
        figures = np.hstack([self.rated(x, self.law(x, rounded), np.ones(1)) for x in tried])
        rated = map(_Rated, *figures, tried)
        return min(rated, key=lambda each: each.cost)


def _designs(searches: Sequence[tuple[_Search, float]]) -> Iterator[Design]:
    """The best law of each search, times its handicap, in order; then other good ones, and robust ones.

    Those are for where an average over a period misleads, which only a run shows.
    """
    starts = [(search, handicap, found) for search, handicap in searches if (found := search.starts())]
    best = [(s, h, s.optimised(min(found, key=lambda e: (e.cost, -e.margin)))) for s, h, found in starts]
    good, robust = [], []
    for search, handicap, found in starts:
        for band in dict.fromkeys(bands := [search.family.band(each.x) for each in found]):
            own = [each for each, its in zip(found, bands, strict=True) if its == band]
            good.append((search, handicap, min(own, key=lambda each: (each.cost, -each.margin))))
            robust.append((search, handicap, max(own, key=lambda each: each.margin)))
    order = sorted(best, key=_rank) + sorted(good, key=_rank)[1:] + sorted(robust, key=lambda e: -e[2].margin)
    for search, _, rated in order:
        law, loop = search.law(rated.x, rounded), search.loop
        if (modes := loop.modes(law)).real.max() < 0:  # the frequency response is only sampled
            yield Design(law, float(rated.estimate), modes, loop.delay_margin(law))


def _rank(entry: tuple[_Search, float, _Rated]) -> tuple[float, float]:
    return entry[1] * entry[2].cost, -entry[2].margin


def stabilisers(curve: Curve, loop: OpenLoop) -> Iterator[Design]:
    """The stabilisers that need the least limit, best first. Those of a form that plants install come first.

    With a curve of the smallest amplitudes alone, this is tuning on the linearisation.
    """
    found, handicaps = False, {signal: SIGNAL_COST**k for k, signal in enumerate(loop.responses)}
    for tier in families(curve, loop.column, list(handicaps), loop.target):
        for design in _designs([(_Search(curve, loop, s, family), handicaps[s]) for s, family in tier]):
            if isinstance(tier[0][1], OnMachine) and design.predicted_limit == np.inf:
                break
            found = True
            yield design
    if not found:
        aim = f", and gives this one {100 * loop.target:g}% damping" * bool(loop.target)
        raise AssumptionError(
            f"No stabiliser from {' or '.join(loop.responses)} to {curve.inputs[loop.column]} makes every "
            f"mode of the equilibrium decay{aim}: the signal shows too little of the oscillation, or too "
            "much of other modes. Measure a variable that takes more part in it, or choose another input."
        )


def worth_running(curve: Curve, loop: OpenLoop) -> Iterator[Design]:
    """The `stabilisers`. If none wins at every point, the curve cannot rank them. So the best for its part up
    to the hardest point comes first: a run may cross the rest before the slow states follow."""
    best = next(designs := stabilisers(curve, loop))
    hardest = averages.ideal_limits(curve, [loop.column], True, loop.target).argmax()
    if best.predicted_limit == np.inf and 0 < hardest < len(curve.amplitude) - 1:
        yield replace(next(stabilisers(up_to(curve, curve.amplitude[hardest]), loop)), predicted_limit=np.inf)
    yield best
    yield from designs
