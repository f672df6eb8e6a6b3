"""The checks that `modes` and `damping` make of their arguments."""

import math
from numbers import Real
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from isostable.dynamics.system import System


def check_positive(**values: object) -> None:
    """Require that each is None or a positive number."""
    for name, value in values.items():
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if value is not None and not (is_number and 0 < value < math.inf):  # type: ignore[operator]
            raise ValueError(f"{name} must be a positive number, not {value!r}.")


def checked_system(source: object, takes: str, **for_recordings: object) -> "System":
    """A source that is no recording. This loads JAX, which a recording does not need."""
    from isostable.dynamics.system import System

    if not isinstance(source, System):
        raise TypeError(
            f"{takes}, not a {type(source).__name__}. For a Case, pass case.system. Read a file with "
            "read_recording or power.load_grid."
        )
    if any(value is not None for value in for_recordings.values()):
        raise ValueError(f"{' and '.join(for_recordings)} are for recordings.")
    return source
