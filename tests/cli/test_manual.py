"""The page on the command line and the parser say the same."""

import re
import shlex
from pathlib import Path

import pytest

from isostable.cli import COMMANDS, _parser
from released.interface import flags

ROOT = Path(__file__).parents[2]
PAGES = {"screening": "screen", "tuning": "tune"}  # each is on one command
FLAG = r"(?<![\w-])--[a-z][a-z-]*"


def sections():
    """The text on each command, on whichever page, and under None the rest of the command line's page."""
    found = dict.fromkeys([None, *COMMANDS], "")
    for page in (ROOT / "book").glob("*.md"):
        whole = page.read_text(encoding="utf-8")
        if page.stem in PAGES:
            found[PAGES[page.stem]] += whole
        for text in whole.split("\n## "):
            name = text.partition("\n")[0].strip("`")
            if name in COMMANDS or page.stem == "command-line":
                found[name if name in COMMANDS else None] += text
    return found


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_and_choice_is_described_and_no_other(command):
    own, common, known = sections()[command], sections()[None], flags(command)
    assert f"`isostable {command}" in common
    assert {flag for flag in known if flag.startswith("--")} <= set(re.findall(FLAG, own + common))
    assert set(re.findall(FLAG, own)) <= set(known)
    for flag, about in known.items():
        assert all(f"`{c}`" in own + common or f"{flag} {c}" in own + common for c in about["choices"] or ())


def test_every_command_in_the_readme_and_the_reference_parses():
    pages = [ROOT / "README.md", *(ROOT / "book").glob("*.md")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages).replace("\\\n", " ")
    examples = re.findall(rf"^isostable ((?:{'|'.join(COMMANDS)})\b.*)", text, re.MULTILINE)
    assert len(examples) > len(COMMANDS)
    for example in examples:
        arguments = shlex.split(example, comments=True)
        _parser(arguments).parse_args(arguments)
