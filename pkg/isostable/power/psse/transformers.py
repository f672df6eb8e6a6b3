"""A transformer of a raw file, in per unit of the system's base and of its buses' voltages."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from isostable.power.messages import CaseError
from isostable.power.psse.fields import Record
from isostable.power.psse.sections import RawFile

Table = tuple[list[float], list[complex]]  # ratios or angles, and the factor on the impedance at each


class Transformer:
    """`first` and `impedances` are its first two lines, and a line for each winding follows them."""

    def __init__(self, records: Sequence[Record], kilovolts: Sequence[float], base: float) -> None:
        self.first, self.impedances, *self.windings = records
        self.base = base
        # A bus may have no base voltage, and then its winding's serves.
        pairs = [(w, kv or w.number(1, 0.0) or 1.0) for w, kv in zip(self.windings, kilovolts, strict=True)]
        self.nominal = [winding.number(1, 0.0) / kv or 1.0 for winding, kv in pairs]
        self.ratios = [self._ratio(*pair, each) for pair, each in zip(pairs, self.nominal, strict=True)]
        self.shifts = [math.radians(winding.number(2, 0.0)) for winding in self.windings]

    def _ratio(self, winding: Record, kilovolts: float, nominal: float) -> float:
        """CW says whether a ratio is per unit of the bus, in kV, or per unit of the winding."""
        code = self.first.whole(4, 1, range(1, 4))
        default = kilovolts if code == 2 else 1.0
        return (winding.number(0, default) or default) * (1.0, 1 / kilovolts, nominal)[code - 1]

    def impedance(self, pair: int) -> complex:
        """CZ says whether it is on the system's base, on its own, or a loss in watts and a magnitude."""
        code, at = self.first.whole(5, 1, range(1, 4)), 3 * pair
        r, x = self.impedances.number(at, 0.0), self.impedances.number(at + 1)
        rating = self.base if code == 1 else self.impedances.number(at + 2, self.base) or self.base
        if code == 3:
            r /= 1e6 * rating
            x = _other_part(x, r, self.impedances)
        return complex(r, x) * self.base / rating

    def arms(self, factors: Sequence[complex]) -> list[complex]:
        """The impedance from each of three windings to their star point.

        ZCOD says whether the `factors` correct these, or the impedances between the buses.
        """
        between, own = (factors, [1, 1, 1]) if self.first.whole(21, 0) else ([1, 1, 1], factors)
        z12, z23, z31 = (self.impedance(k) * between[k] for k in range(3))
        return [own[k] * z / 2 for k, z in enumerate((z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12))]

    def magnetising(self) -> complex:
        """CM says whether it is on the system's base, or a loss in watts and an exciting current."""
        g, b = self.first.number(7, 0.0), self.first.number(8, 0.0)
        if self.first.whole(6, 1, range(1, 3)) == 1:
            return complex(g, b)
        rating = self.impedances.number(2, self.base) or self.base
        g /= 1e6 * rating
        y = complex(g, -_other_part(b, g, self.first) if b else 0.0)
        return y * rating / self.base / self.nominal[0] ** 2

    def correction(self, k: int, file: RawFile, tables: Mapping[int, Table]) -> complex | None:
        """The factor on a winding's impedance at its present tap, or None if its table is missing."""
        winding = self.windings[k]
        if not (number := winding.whole(file.at("winding TAB"), 0)):
            return 1.0
        if number not in tables:
            return None
        shifts_phase = abs(winding.whole(file.at("winding COD"), 0)) in (3, 5)
        by_angle = shifts_phase or min(tables[number][0]) <= 0
        ratio = self.ratios[k] / (1.0 if self.first.whole(4, 1) == 1 else self.nominal[k])
        return complex(np.interp(math.degrees(self.shifts[k]) if by_angle else ratio, *tables[number]))


def corrections(file: RawFile) -> dict[int, Table]:
    """The tables of impedance corrections. From version 34 on they are complex, and end with three zeros."""
    tables, width = {}, 3 if file.version >= 34 else 2
    values: list[float] = []
    for record in file.sections["impedance correction"]:
        values += [record.number(k, 0.0) for k in range(len(record.fields))]
        if width == 3 and any(values[-3:]):
            continue
        points = [values[k : k + width] for k in range(1, len(values) - width + 1, width)]
        points = [point for point in points if any(point[1:])]
        taps = [point[0] for point in points]
        if taps and taps == sorted(taps):
            tables[int(values[0])] = taps, [complex(*point[1:]) for point in points]
        values = []
    return tables


def _other_part(magnitude: float, real: float, record: Record) -> float:
    if abs(magnitude) < abs(real):
        raise CaseError(f"{record.where}: the loss in watts is too large for the magnitude given beside it.")
    return math.sqrt(magnitude**2 - real**2)
