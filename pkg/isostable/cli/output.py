"""How commands hand over their results: first on standard output, then as files."""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from isostable.numerics.files import atomic_write, write_text
from isostable.numerics.progress import working

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# Each file's name and content. A function draws a figure, a path is a file that the result wrote by itself,
# and None deletes an older file, lest it pass for this result's.
Files: TypeAlias = "Iterable[tuple[str, str | dict | DataFrame | Callable[[], Figure] | Path | None]]"


def add_output(
    parser: argparse.ArgumentParser, files: str = "", *, json: bool = True, required: bool = False
) -> None:
    """Add the arguments that `deliver` reads. `files` says what ``--out`` writes."""
    parser.set_defaults(json=False, out=None)
    add = parser.add_argument_group("output").add_argument
    if json:
        add("--json", action="store_true", help="print one JSON object instead of the report")
    if files:
        meaning = f"write {files} to this folder, replacing older ones"
        add("--out", type=_folder, required=required, metavar="DIR", help=meaning)
    add("--quiet", action="store_true", help="show no progress")


def _folder(text: str) -> Path:
    """Find out before any long work whether the folder can be written. It is not made yet."""
    folder = Path(os.path.expanduser(text))
    if not text:
        raise argparse.ArgumentTypeError("name a folder")
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise argparse.ArgumentTypeError(f"cannot write to the folder {text}: {error.strerror}") from None
    return folder


def as_json(data: object) -> str:
    """Strict JSON: ASCII only, with no NaN or Infinity."""
    return json.dumps(data, indent=2, allow_nan=False)


def report(result: object, end: str = "\n") -> None:
    """Print a result at once, so that no later failure or interrupt can lose it."""
    try:
        print(result, end=end, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it exits
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` may have had enough
            raise OSError(error.errno, error.strerror, "standard output") from None


def deliver(
    args: argparse.Namespace, text: object, data: object = None, files: Files = (), exact: bool = False
) -> None:
    """Print the report or the JSON, and then write the `files` if they are asked for."""
    report(as_json(data) if args.json else text)
    if args.out:
        names = write_files(args.out, files, exact)
        if not args.json:
            report(f"Wrote {', '.join(names) if len(names) < 7 else f'{len(names)} files'} in {args.out}.")


@working("Writing the files")
def write_files(folder: Path, files: Files, exact: bool = False) -> list[str]:
    """Write each file whole or not at all, and give their names. An `exact` table keeps every digit."""
    folder.mkdir(parents=True, exist_ok=True)
    names = []
    for name, content in files:
        path = folder / name
        if content is None:
            path.unlink(missing_ok=True)
            continue
        if isinstance(content, str | dict):
            write_text(path, content if isinstance(content, str) else as_json(content) + "\n")
        elif callable(content):
            _write_figure(path, content)
        elif not isinstance(content, Path):
            write_table(path, content, exact)
        names.append(name)
    return names


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def write_table(path: Path, table: "DataFrame", exact: bool = False) -> None:
    """Write a CSV file, in which no text is a formula to a spreadsheet."""
    table = table.rename(columns=_inert)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_inert)
    with atomic_write(path) as file:
        table.to_csv(file, index=False, float_format=None if exact else "%.9g")


def _write_figure(path: Path, draw: Callable[[], "Figure"]) -> None:
    import matplotlib as mpl

    from isostable.plot.style import FILE_DPI, STYLE

    with mpl.rc_context(STYLE), atomic_write(path) as file:
        draw().savefig(file, format="png", dpi=FILE_DPI)
