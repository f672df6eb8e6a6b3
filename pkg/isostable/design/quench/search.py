"""Which law to use, and the least limit with which it quenches the full model from every start."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from isostable.control import averages
from isostable.control.laws.stabiliser import Stabiliser
from isostable.design.quench.starts import Start, starts
from isostable.design.quench.trials import Trials
from isostable.design.tuning.design import MARGIN, Design, needs
from isostable.errors import AssumptionError
from isostable.numerics.bracket import bracket
from isostable.numerics.compiling import Array
from isostable.numerics.progress import progress_bar
from isostable.orbit.fates import LEAST_WINDOW, MOST_WINDOW, Fate

PRECISION, ROUGH = 1.03, 1.1  # the least limit is found to within this factor; or that where runs are dear
DEAR = 10_000  # the periods in a window times the variables, beyond which a run takes many seconds
REACH = 40.0  # the search goes this far above and below its first guess
GOOD_ENOUGH = 1.3  # no other law is tried once one needs less than this times the ideal limit
BETTER = 0.85  # another law must work with this share of the best limit so far to replace it
ATTEMPTS = 3  # laws that are tried at the least, for as long as none works
WORK, OVERHEAD = 3e5, 20  # nor once the periods run, times the variables and this many more, come to that


class Sized(NamedTuple):
    """A design, its least limit (inf if none was found), the basis of that, and the start that sets it."""

    design: Design
    least_limit: float
    basis: str
    hardest: str = ""


def _expected(trials: Trials, design: Design) -> Array:
    """The limit that each point of the curve should need: under this law, or else with the best timing."""
    curve, target, law = trials.task.curve, trials.task.target, design.law
    found, columns = needs(curve, law, target), np.flatnonzero(law.limit).tolist()
    return found if found.max() < np.inf else averages.ideal_limits(curve, columns, True, target)[:, 0]


@dataclass
class _Search:
    """Runs of one design. The start that last survived is tried first."""

    trials: Trials
    design: Design
    starts: list[Start]
    count: Callable[[int], object]
    lost: dict[float, bool] = field(default_factory=dict)  # for each limit that failed: was it in doubt?
    useless: float = np.inf

    def works(self, limit: float, starts: slice = slice(1)) -> bool:
        if limit > self.useless:
            return False
        for start in self.starts[starts]:
            fate = self.trials.trial(self.design.at(limit), start)
            self.count(len(fate.history))
            if not fate.returns:
                self.starts.sort(key=lambda other: other is not start)
                self.lost[limit] = fate.lost or (fate.creeps and not fate.failure)
                self.useless = limit if self._is_useless(limit, fate) else self.useless
                return False
        return True

    def _is_useless(self, limit: float, fate: Fate) -> bool:
        """Whether a higher limit would not help: the input stays under this one, or doubles a lone cycle."""
        task = self.trials.task
        feeds = (
            fate.size > 2
            and len(task.curve.cycles) == 1
            and task.curve.cycles[0].attracting
            and not task.outer
        )
        return fate.steady and (fate.peak < BETTER * limit or feeds)

    def least(self, guess: float) -> Sized:
        """Bisect from one start. If another survives the limit that this gives, go on up from that one.

        A run is the longer the nearer it is to the least limit. So where runs are dear the bracket is wider,
        and every second start is tried, at the default limit only.
        """
        dear = self.trials.window * self.trials.task.system.n_states > DEAR
        precision, others = (ROUGH, slice(2, None, 2)) if dear else (PRECISION, slice(1, None))
        width, most = precision**2, guess * REACH
        low, high = bracket(self.works, guess * precision, width, width, (guess / REACH, most))
        while high < np.inf and not self.works(tried := MARGIN * high / precision if dear else high, others):
            higher, high = bracket(self.works, tried * width, width, width, (tried * width, most))
            low = higher or tried
        if high == np.inf or not (dear or self.works(MARGIN * high / precision, slice(None))):
            return Sized(self.design, np.inf, "simulation")
        if self.lost.get(low, True):
            return Sized(self.design, high, "bound")
        basis = "rough" if dear else "simulation"
        return Sized(self.design, float(np.sqrt(low * high)), basis, self.starts[0].name)


def sized(trials: Trials, designs: Iterable[Design], ideal: float) -> Sized:
    """The first design that a plant would install or that nears the `ideal` limit; or else the best."""
    task, found, order, periods = trials.task, list[Sized](), list[Start](), list[int]()
    with progress_bar("Finding the least limit", unit="run") as bar:

        def count(length: int) -> None:
            periods.append(length)
            bar.update()

        for design in designs:
            expected = _expected(trials, design)
            if trials.window > MOST_WINDOW:  # no run is long enough, and an average is then as good
                return Sized(design, float(expected.max()), "averages")
            order = order or starts(task, expected, trials.window == LEAST_WINDOW)
            search = _Search(trials, design, order, count)
            to_beat = BETTER * min((each.least_limit for each in found), default=np.inf)
            if to_beat == np.inf or search.works(to_beat, slice(None)):
                found.append(search.least(min(to_beat, expected.max())))
            best = min(found, key=lambda each: each.least_limit)
            works, work = best.least_limit < np.inf, sum(periods) * (task.system.n_states + OVERHEAD)
            is_standard = isinstance(best.design.law, Stabiliser) and best.design.law.centre is None
            if works and (is_standard or best.least_limit < GOOD_ENOUGH * ideal):
                break
            if work > WORK and (works or len(found) >= ATTEMPTS):
                break
    if not found:
        raise AssumptionError("No law was found that moves the mode far enough. Try another input or signal.")
    return best
