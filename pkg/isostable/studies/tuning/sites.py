"""The places at which a stabiliser can be added or retuned, and the fields of its record."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isostable.design.tuning import forms
from isostable.design.tuning.forms import USUAL_WASHOUT, Blocks, Standard
from isostable.design.tuning.plant import Plant
from isostable.dynamics.system import sparse_jacobian
from isostable.power.device import Device
from isostable.power.engine.system import Grid
from isostable.power.psse.record import stabiliser_of

Values = Mapping[str, float]

# A new record, less its gain, stages and limits. PSS2B has the usual ramp-tracking filter, and its third
# stage is idle. What it measures is the speed, through two washouts.
NEW: dict[str, Values] = {
    "PSS2B": dict(MODE=1, MODE2=3, M=5, N=1, T8=0.5, T9=0.1, KS3=1, T10=0.1, T11=0.1)
    | dict.fromkeys(["Tw1", "Tw2", "Tw3", "T7"], USUAL_WASHOUT)
    | dict(VS1MAX=0.1, VS1MIN=-0.1, VS2MAX=2, VS2MIN=-2),
    "IEEEST": dict(MODE=1, T5=USUAL_WASHOUT, T6=USUAL_WASHOUT),
}
# Of each model: the fields that are in proportion to its gain, its two stages, its washout, and its limits.
FIELDS = {
    "IEEEST": ("KS", "T1 T2 T3 T4", "T5 T6", "LSMAX LSMIN"),
    **dict.fromkeys(["PSS2A", "PSS2B"], ("KS1", "T1 T2 T3 T4", "", "VSTMAX VSTMIN")),
    **dict.fromkeys(["ST2CUT", "IEE2ST"], ("K1 K2", "T5 T6 T7 T8", "T3 T4", "LSMAX LSMIN")),
    "STAB1": ("KT", "", "", "HLIM"),
    "STAB2A": ("K3 K4", "", "", "HLIM"),
    "STAB3": ("KX", "", "", "VLIM"),
}
ON_SPEED = 1, 2  # the input codes of a speed and of a frequency
NO_LEAD = 1e-3  # s; stands for an old lead of zero, which cannot be divided by


def limit_of(device: Device) -> float:
    """The nearer of a stabiliser's output limits."""
    return min(abs(device.values[name]) for name in FIELDS[device.model][3].split())


def with_limit(model: str, limit: float) -> dict[str, float]:
    return dict(zip(FIELDS[model][3].split(), (limit, -limit), strict=False))


def with_washout(device: Device, washout: float) -> dict[str, float]:
    """The fields that shorten a stabiliser's washouts to this, and keep its gain. There may be none."""
    names, values = FIELDS[device.model][2].split(), device.values
    if "KS2" in values and values["Tw1"] == values["Tw3"] == values["T7"]:  # its two paths must stay matched
        names = ["KS2", "Tw1", "Tw2", "Tw3", "Tw4", "T7"]
    if not names or values[names[-1]] <= washout:
        return {}
    return {name: float(f"{values[name] * washout / values[names[-1]]:.4g}") for name in names}


def _devices(grid: Grid, group: str) -> list[Device]:
    return [each for block in grid.model.blocks.values() if block.group == group for each in block.devices]


def stabilisers(grid: Grid) -> list[Device]:
    return _devices(grid, "PSS")


def blocks_of(model: str, values: Values) -> Blocks:
    """What can be tuned. Unless the signal is a speed, that is the gain alone."""
    gains, stages, washout, _ = ([values[name] for name in names.split()] for names in FIELDS[model])
    if not (stages and values["MODE"] in ON_SPEED and gains[0] and all(washout)):
        return Blocks(max(gains, key=abs))
    pairs = zip(stages[::2], stages[1::2], strict=True)
    stages_ = tuple((max(lead, NO_LEAD), lag) if lag else (1.0, 1.0) for lead, lag in pairs)
    return Blocks(gains[0] * (washout[0] / washout[1] if washout else 1), tuple(washout[1:]), stages_)


@dataclass(frozen=True, eq=False)
class Site:
    """An exciter, and the `model` and `values` of the stabiliser that it has or would get."""

    exciter: Device
    model: str
    values: Values
    signal: int | None
    form: Standard

    @property
    def key(self) -> tuple[str, str]:
        return self.model, str(self.exciter.address)

    @property
    def gain(self) -> str:
        """The name of the field of its gain."""
        return FIELDS[self.model][0].split()[0]

    def written(self, x: np.ndarray) -> dict[str, float]:
        """The fields that a filter of its form sets."""
        blocks = self.form.blocks(x).rounded()
        gains, stages, washout, _ = map(str.split, FIELDS[self.model])
        if self.form.old is None:
            found = {**self.values, gains[0]: blocks.gain}
        else:
            scale = blocks.gain / (self.values[gains[0]] if blocks.stages else abs(self.form.old.gain))
            found = {name: forms.rounded(scale * self.values[name]) for name in gains}
        found |= zip(stages, (t for stage in blocks.stages for t in stage), strict=False)
        return found | (dict.fromkeys(washout, blocks.washouts[0]) if washout and blocks.stages else {})


def sites(grid: Grid, given: Grid, model: str, spared: Collection[tuple[str, str]]) -> Iterator[Site]:
    """Those of a grid, but for `spared` records. A gain that is tuned alone stays near that in `given`."""
    first = {device.address: device for device in stabilisers(given)}
    place = grid.model.place
    for exciter in _devices(grid, "Exciter"):
        machine = exciter.lineage()[1]
        if (old := stabiliser_of(grid, machine)) is None:
            if (inertia := machine.values["M"]) > 0:
                values = {**NEW[model], **with_limit(model, forms.USUAL_LIMIT)}
                values |= {"KS2": float(f"{USUAL_WASHOUT / inertia:.4g}")} if model == "PSS2B" else {}
                form = Standard((USUAL_WASHOUT,) * (1 + (model == "PSS2B")))
                yield Site(exciter, model, values, place(machine, "omega"), form)
        elif (blocks := blocks_of(old.model, old.values)).gain and (old.model, old.address) not in spared:
            if blocks.stages:
                form = Standard(tuple(float(np.clip(t, *forms.WASHOUT)) for t in blocks.washouts), blocks)
            else:
                gain = abs(blocks_of(old.model, first[old.address].values).gain)
                bounds = forms.FACTOR[0] * gain, forms.FACTOR[1] * gain
                form = Standard((), Blocks(abs(blocks.gain)), bounds)
            yield Site(exciter, old.model, old.values, place(old, "vsout"), form)


def plant_of(grid: Grid, exciters: Sequence[Device], signals: Sequence[int | None]) -> Plant:
    """Each port drives its exciter where a stabiliser does."""
    rows = [grid.model.place(exciter, "vs") for exciter in exciters]
    inputs = sparse.csc_array((np.ones(len(rows)), (rows, range(len(rows)))), (grid.n_states, len(rows)))
    return Plant(sparse_jacobian(grid, grid.x_guess), grid.mass, inputs, np.array(signals))
