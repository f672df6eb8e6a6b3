"""Read the TOML of a case file: the user's own, a bundled one or the template."""

import re
import tomllib
from pathlib import Path

from isostable.power.files.text import read_text
from isostable.power.messages import CaseError, warn
from isostable.power.rows import MAX_DEPTH, Row

_FOLDER = Path(__file__).parent.parent / "cases"
BUNDLED = {name: _FOLDER / f"{name}.toml" for name in ("two-area", "ieee39")}

# tomllib's time and memory grow with the square of a key's depth, so a deep key must not reach it.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:^[ \t\[]*+|[{{,][ \t]*+)(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MAX_DEPTH}}}", re.M)
# In double quotes TOML takes a backslash for an escape, so that "grids\new.m" would hold a line break.
_WINDOWS_PATH = re.compile(r'^([ \t]*+matpower[ \t]*+=[ \t]*+")([^"\n]*+)', re.M | re.I)
_FORM = (
    "Each line is `key = value`, `[table]`, `[[table]]` for one that repeats, or a # comment. Give each key "
    "once, text in straight quotes, and numbers as in 0.5, with no unit."
)


def read_toml(path: Path, source: str) -> Row:
    """The file's contents. `source` is its name in messages."""
    text, guessed = read_text(path)
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.end()) + 1
        raise CaseError(f"{source}, line {line}: this key is nested too deeply. A key needs no dots.")
    try:
        data = tomllib.loads(_WINDOWS_PATH.sub(_with_slashes, text))
    except RecursionError:
        raise CaseError(f"{source}: not valid TOML: the brackets are nested too deeply.") from None
    except ValueError as error:
        advice = " The file is not in UTF-8, which may be the cause." * guessed
        raise CaseError(f"{source}: not valid TOML: {error!s:.200}. {_FORM}{advice}") from None
    for key, value in data.items() if guessed else ():  # a guess must not change a name or a path in silence
        if isinstance(value, str) and not value.isascii():
            warn(f"{source}: its {key} reads {value!r:.80}. If that is wrong, save the file as UTF-8.")
    return data


def _with_slashes(match: re.Match[str]) -> str:
    start, path = match.groups()
    is_escaped = "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", path)
    return start + (path if is_escaped else path.replace("\\", "/"))


def bundled_cases() -> dict[str, str]:
    """The name and description of each case that comes with the package."""
    return {name: str(read_toml(path, name)["description"]) for name, path in BUNDLED.items()}


def template() -> str:
    """The text of a small, commented case file to start from."""
    return read_text(_FOLDER / "template.toml").text
