"""Read the matrices and text of a MATPOWER case in a MAT-file."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from isostable.numerics.compiling import Array
from isostable.numerics.matfile import loadmat
from isostable.power.files.matpower.arithmetic import Value
from isostable.power.files.text import read_bytes
from isostable.power.messages import CaseError


def read_binary(path: Path, wanted: Collection[str]) -> dict[str, Value]:
    """The `wanted` fields of the struct ``mpc`` or, as in MATPOWER's version 1, the `wanted` variables."""
    content = read_bytes(path)
    try:
        arrays = loadmat(content, variable_names=["mpc", *wanted])
        if "mpc" in arrays:
            arrays = dict(zip(arrays["mpc"].dtype.names, arrays["mpc"].item(), strict=True))
    except (ValueError, TypeError, AttributeError) as error:
        raise CaseError(
            f"{path}: not a MAT-file with one struct mpc, or a damaged one ({error}). The kind -v7.3 is not "
            "read. Save the case again, with save('case.mat', 'mpc', '-v7')."
        ) from None
    return {name: _value(arrays[name], f"{path}: mpc.{name}") for name in wanted if name in arrays}


def _value(array: Array, place: str) -> Value:
    kind = array.dtype.kind if isinstance(array, np.ndarray) else "sparse"
    if kind == "U":
        return "".join(array).strip()
    if kind == "O":
        return [cell if isinstance(cell := _value(each, place), str) else "" for each in array.ravel("F")]
    if kind in "biufc" and array.ndim == 2 and not np.imag(array).any():
        return array.real.astype(float)
    return CaseError(f"{place} must be a full matrix of real numbers.")
