"""The ``isostable`` command.

Each command is a module here, named in `COMMANDS`, and imported only when it is asked for. Its docstring is
its help. ``configure(parser)`` adds its arguments. ``run(args)`` calls the package, hands the result to
`output.deliver`, and returns True if that result is a failure, such as a screen that an outage fails.
"""

import argparse
import contextlib
import importlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import NoReturn

from isostable._version import __version__
from isostable.errors import ConvergenceError
from isostable.numerics.text import SPELL

__all__ = ["main"]

COMMANDS = {
    "modes": "List the modes of a model or a recording, least damped first.",
    "screen": "Try every outage of a grid with its faults, and pass or fail each.",
    "damping": "Find how the damping changes with the amplitude, from a model or a recording.",
    "quench": "Size an actuator, design the feedback that stops an oscillation, and run it.",
    "simulate": "Run a PSS/E grid through a fault or a trip, and write the traces.",
    "probe": "Write the signals with which to probe a plant that has no equations.",
    "tune": "Tune a grid's stabilisers for every outage, or design one from probed runs.",
    "study": "Compare the manifold law with the linear law on a grid.",
    "diagnose": "Say which of the method's assumptions hold.",
    "hopf": "Find where a grid loses stability, and the limit cycles that are born there.",
    "sweep": "Try the laws on many plants that differ from the design.",
    "new": "Write a commented case file to start from.",
    "cases": "List the bundled cases.",
}
REFUSED, INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(REFUSED, f"isostable: error: {message.rstrip('.')}. See `{self.prog} --help`.\n")


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    """A parser that lists every command, and knows the arguments of the one in `argv`."""
    parser = _Parser(
        prog="isostable",
        description="Find the oscillations of a power grid or of any other system, and damp them.",
        epilog="Start with `isostable modes hidden`. `isostable COMMAND --help` describes a command.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"isostable {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    chosen = next((word for word in argv if not word.startswith("-")), None)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
        )
        if name == chosen:
            module = importlib.import_module(f"{__name__}.{name}")
            command.description = module.__doc__
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


@contextlib.contextmanager
def _notes_on_stderr(quiet: bool) -> Iterator[None]:
    """Show the package's log and warnings as plain lines, and its progress unless `quiet`."""
    from isostable.cli.cache import forget_damaged
    from isostable.numerics.progress import showing

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if not forget_damaged(str(message)):
            log.warning("warning: %s", message)

    log, handler = logging.getLogger("isostable"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("isostable: %(message)s"))
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        with warnings.catch_warnings(), showing(False if quiet else None):
            warnings.showwarning = show_warning
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 for success, 1 for a failed verdict, and 2 for a refusal."""
    argv = sys.argv[1:] if argv is None else argv
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL)
    try:
        args = _parser(argv).parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    if hasattr(args, "workers"):  # each has one core. This process has loaded its BLAS already
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with _notes_on_stderr(getattr(args, "quiet", False)):
            return int(args.run(args) or 0)
    except KeyboardInterrupt:
        print("isostable: interrupted.", file=sys.stderr)
        return INTERRUPTED
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    except (ValueError, ConvergenceError, ImportError) as error:  # the last, for want of an extra
        message = str(error)
    print(f"isostable: error: {message}", file=sys.stderr)
    return REFUSED
