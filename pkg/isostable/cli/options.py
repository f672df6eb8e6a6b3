"""The types of arguments that several commands share."""

import argparse
import contextlib
import math
from collections.abc import Callable, Iterable
from typing import Any


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, not {text}")
    return float(text)


def count(text: str) -> int:
    positive(text)
    return int(text)


def ratio(text: str) -> float:
    value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    if not 0 <= value < 1:
        raise argparse.ArgumentTypeError(f"must be a damping ratio such as 5% or 0.05, not {text}")
    return value


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write numbers with commas, such as 0.5,1, not {text!r}") from None


def add_assignment(
    parser: argparse._ActionsContainer,
    flag: str,
    form: str,
    example: str,
    read: Callable[[str], object],
    meaning: str,
) -> None:
    """Add an option that may be repeated, and collects pairs of a key and what `read` makes of its value."""

    def pair(text: str) -> tuple[str, object]:
        key, _, value = (part.strip() for part in text.partition("="))
        with contextlib.suppress(ValueError):
            if key and value:
                return key, read(value)
        raise argparse.ArgumentTypeError(f"write {form}, such as {example}, not {text!r}")

    parser.add_argument(
        flag, action="append", default=[], type=pair, metavar=form, help=f"{meaning}; may be repeated"
    )


def chosen(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """These options, as keyword arguments."""
    return {name: getattr(args, name) for name in names}


def refuse(args: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Refuse the first of these options that was given."""
    for name in names:
        if getattr(args, name, None):
            raise ValueError(f"--{name.replace('_', '-')} {reason}")
