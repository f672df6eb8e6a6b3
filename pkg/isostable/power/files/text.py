"""Read a file of bounded size, in whichever encoding an editor left it."""

import difflib
import re
from pathlib import Path
from typing import NamedTuple

import charset_normalizer

from isostable.power.messages import CaseError

MAX_BYTES = 5_000_000  # of a case file
MAX_GRID_BYTES = 500_000_000  # a raw file of 100,000 buses has about 60 MB
# Latin-1 takes any bytes, so that comments in another code page do no harm.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_CODE_FENCE = re.compile(r"\A(\s*+)```\w*+ *(\n.*\n) *```\s*\Z", re.DOTALL)


class Text(NamedTuple):
    """A file's text. It is `guessed` if it is not in Unicode, and was read as Western text."""

    text: str
    guessed: bool


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    try:
        if not path.is_file():
            cause = (
                "not a plain file; check the path." if path.exists() else f"no such file. {_nearest(path)}"
            )
            raise CaseError(f"{path}: {cause}")
        if path.stat().st_size > most:
            raise CaseError(f"{path}: larger than the limit of {most // 10**6} MB; reduce the grid.")
        return path.read_bytes()
    except OSError as error:
        raise CaseError(f"{path}: cannot be read ({error.strerror}).") from None


def _nearest(path: Path) -> str:
    names = {file.name.lower(): file.name for file in path.parent.iterdir()} if path.parent.is_dir() else {}
    close = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
    return f"Did you mean {names[close[0]]!r}?" if close else f"It was sought in {path.resolve().parent}."


def read_text(path: Path, most: int = MAX_BYTES) -> Text:
    """The text, with plain line ends and spaces, and no byte-order mark or Markdown fence around it."""
    found = charset_normalizer.from_bytes(read_bytes(path, most), threshold=1, cp_isolation=_ENCODINGS).best()
    if found is None or "\0" in (text := str(found)):
        raise CaseError(f"{path}: not a text file, or a damaged one. Save it as plain text in UTF-8.")
    text = re.sub(r"\r{1,2}\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    text = re.sub("[\xa0\u2000-\u200a\u202f\u3000]", " ", text)
    return Text(_CODE_FENCE.sub(r"\1\2", text), not found.encoding.startswith("utf"))
