"""A change to a grid's data, written ``MODEL.PARAMETER`` or ``MODEL.IDX.PARAMETER``."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from isostable.power.device import Device, position_of
from isostable.power.messages import CaseError, suggest

Changes = Mapping[str, float | str]


class Change(NamedTuple):
    model: str
    positions: Sequence[int]
    parameter: str
    value: float


def is_number(value: float | str) -> bool:
    try:
        return math.isfinite(float(value))
    except (TypeError, ValueError):
        return False


def parse(
    key: str,
    value: float | str,
    tables: Mapping[str, Sequence[Device]],
    parameters: Callable[[str], Iterable[str]],
) -> Change:
    """`tables` holds the devices of each model, and `parameters` gives the names that a model lets change."""
    name, _, rest = key.partition(".")
    idx, _, parameter = rest.rpartition(".")
    if not parameter:
        raise CaseError(
            f"A change is written MODEL.PARAMETER or MODEL.IDX.PARAMETER, such as SEXS.K, not {key!r}."
        )
    if name not in (present := [known for known, devices in tables.items() if devices]):
        raise CaseError(f"{key}: the case has no {name}. {suggest(name, present)}")
    if parameter not in (own := list(parameters(name))):
        raise CaseError(f"{key}: {name} has no parameter {parameter!r}. {suggest(parameter, own)}")
    if not is_number(value):
        raise CaseError(f"{key} must be a finite number, not {value!r}.")
    positions = [position_of(tables[name], idx)] if idx else range(len(tables[name]))
    return Change(name, positions, parameter, float(value))
