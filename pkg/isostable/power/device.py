"""One device of a grid, as its files describe it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from isostable.power.messages import CaseError, suggest


@dataclass(eq=False, slots=True)
class Device:
    """A bus, a branch, a load, or one model of a unit.

    The first of its `links` is the device that it acts on. `element` is the branch or the unit that it is a
    part of, as ``--trip`` spells that, and `site` is how messages name its bus.
    """

    model: str
    idx: int | str
    group: str
    values: dict[str, Any] = field(default_factory=dict)
    links: dict[str, Device] = field(default_factory=dict, repr=False)
    element: str | None = None
    site: str | None = None

    @property
    def name(self) -> str:
        """Such as ``GENROU 3``, with which the names of its variables end."""
        idx = str(self.idx)
        return (idx if self.model in idx else f"{self.model} {idx}").replace("_", " ")

    @property
    def address(self) -> str | None:
        """Its unit's bus and identifier, such as ``31:1``, which may stand for its number."""
        return self.element if self.element and ":" in self.element and self.group != "Bus" else None

    def __str__(self) -> str:
        return f"{self.name} at bus {self.site}" if self.site else self.name

    def lineage(self) -> list[Device]:
        """The device, the one that it controls, and so on down to their bus."""
        chain = [self]
        while (above := next(iter(chain[-1].links.values()), None)) and above not in chain:
            chain.append(above)
        return chain


def short(model: str, idx: object) -> str:
    """``3``, ``GENROU_3`` and ``GENROU 3`` are one device."""
    return str(idx).replace(" ", "_").removeprefix(f"{model}_").removesuffix(".0")


def position_of(devices: Sequence[Device], idx: str) -> int:
    """Where a device stands among those of its model. `idx` is its number, or its bus and identifier."""
    model = devices[0].model
    for wanted, known in (
        (idx, [str(device.idx) for device in devices]),
        (short(model, idx), [short(model, device.idx) for device in devices]),
        (idx.upper(), [device.address for device in devices]),
    ):
        if wanted in known:
            return known.index(wanted)  # type: ignore[attr-defined]
    names = (device.address or "" if ":" in idx else short(model, device.idx) for device in devices)
    raise CaseError(f"The case has no {model} with the idx {idx!r}. {suggest(idx, filter(None, names))}")
