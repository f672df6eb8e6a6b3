"""How a fault in a user's files is reported."""

import difflib
import warnings
from collections.abc import Iterable


class CaseError(ValueError):
    """A case file, a key or a value is wrong."""


def warn(message: str) -> None:
    """Say that a file was read in a way that its author may not expect."""
    warnings.warn(message, stacklevel=2)


def listing(items: Iterable[object], most: int = 5, separator: str = "; ") -> str:
    """The first of the `items`, and a count of the rest."""
    texts = [str(item) for item in items]
    return separator.join(texts[:most] + [f"and {len(texts) - most} more"] * (len(texts) > most))


def choices(names: Iterable[object]) -> str:
    """A longer `listing`, of short names that the user may need to type."""
    return listing(names, 40, ", ")


def suggest(word: object, known: Iterable[str]) -> str:
    """The closest of the `known` words, or else a list of them."""
    known = list(dict.fromkeys(known))
    if close := difflib.get_close_matches(str(word), known, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {choices(known)}." if known else "There is none."
