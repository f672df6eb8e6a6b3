"""A cursor in the text of a MATLAB file, with the comments blanked out."""

import bisect
import re
from pathlib import Path

from isostable.power.messages import CaseError

STRING = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
# A quote straight after a value is a transpose, not the start of a string.
_STRING_OR_COMMENT = re.compile(rf"""(?<![\w\]}}).'"])(?:{STRING})|(?P<comment>[%#].*|\.\.\..*\n?)""")


class Source:
    """`text` has a plain space in place of each character of a comment, a continuation or a tab."""

    def __init__(self, text: str, path: Path) -> None:
        self.path, self.at = path, 0
        self._line_starts = [0, *(match.end() for match in re.finditer("\n", text))]
        text = _STRING_OR_COMMENT.sub(
            lambda match: " " * len(match[0]) if match["comment"] else match[0],
            _without_block_comments(text, path),
        )
        self.text = re.sub(r"[^\S\n ]", " ", text)

    def take(self, pattern: str) -> re.Match[str] | None:
        """Step over the regular expression `pattern`, if it comes next."""
        if match := re.compile(pattern, re.ASCII).match(self.text, self.at):
            self.at = match.end()
        return match

    def expect(self, pattern: str, what: str) -> re.Match[str]:
        """Step over `pattern`, which must come next."""
        if match := self.take(pattern):
            return match
        raise self.refusal(f"expected {what}")

    @property
    def line(self) -> int:
        return bisect.bisect(self._line_starts, self.at)

    def fault(self, cause: str, line: int | None = None) -> CaseError:
        return CaseError(f"{self.path}, line {line or self.line}: {cause}")

    def refusal(self, cause: str) -> CaseError:
        """The error for a statement that is more than constant arithmetic."""
        line = self.text[self._line_starts[self.line - 1] :].partition("\n")[0]
        return self.fault(
            f"cannot work out {' '.join(line.split())[:70]!r}: {cause}. MATLAB code is never run, and to "
            "skip it could change the grid. Correct the line, or let MATPOWER write out the final numbers, "
            f"with savecase('plain.m', loadcase('{self.path.name}'))."
        )


def _without_block_comments(text: str, path: Path) -> str:
    lines, opened = text.split("\n"), []
    for k, line in enumerate(lines):
        if line.strip() in ("%{", "#{"):
            opened.append(k + 1)
        if opened:
            lines[k] = " " * len(line)
            if line.strip() in ("%}", "#}"):
                opened.pop()
    if opened:
        raise CaseError(f"{path}, line {opened[0]}: this block comment is never closed; add a line `%}}`.")
    return "\n".join(lines)
