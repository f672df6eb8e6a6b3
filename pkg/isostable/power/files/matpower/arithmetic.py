"""Work out MATLAB's constant expressions by recursive descent, with one method for each precedence.

Inside brackets a space may separate two cells: ``[1 -2]`` has two, and ``[1 - 2]`` one. The argument `cell`
says that we are there.
"""

import re

import numpy as np

from isostable.numerics.compiling import Array
from isostable.power.files.matpower.source import STRING, Source
from isostable.power.messages import CaseError

# A matrix, text, a list of names, or the error to raise if a value that we cannot hold is ever needed.
Value = Array | str | list[str] | CaseError

NAME = r"[A-Za-z]\w{0,62}+(?:\.[A-Za-z]\w{0,62}+){0,8}+"  # MATLAB's names have at most 63 letters
_NUMBER = r"(?:\d++(?:\.(?![*/^])\d*+)?|\.\d++)(?:[eEdD][+-]?\d++)?"
_PLAIN_CELL = rf"[+-]?(?:{_NUMBER}|Inf|NaN)"
_PLAIN_ROW = rf"{_PLAIN_CELL}(?:(?: *+, *+| ++){_PLAIN_CELL})*+(?= *+[;\n\]])"

_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0}
_FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}

# Work is counted in numbers produced. The limit leaves room for the largest grid that we read.
MAX_WORK = 50_000_000
STEP_WORK = 100  # charged for each step however small, so that time is bounded as well as memory


class Arithmetic:
    """Reads expressions from `source`, given the `names` that have been assigned so far."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.names: dict[str, Value] = {}
        self.row_lines: list[int] = []  # the line of each row of the latest matrix in brackets
        self._ends: list[int] = []  # what `end` stands for, in each open subscript
        self._work = 0.0

    def spend(self, numbers: float) -> None:
        self._work += STEP_WORK + numbers
        if self._work > MAX_WORK:
            raise self.source.refusal("the file asks for too much arithmetic")

    def matrix(self, value: Value) -> Array:
        if isinstance(value, np.ndarray):
            return value
        raise value if isinstance(value, CaseError) else self.source.refusal("expected a number, not text")

    def expression(self, cell: bool = False) -> Value:
        """A sum, or a range ``first:last``."""
        value = self._sum(cell)
        if not self.source.take(" *:"):
            return value
        first, last = (self._whole(self.matrix(end)) for end in (value, self._sum(cell)))
        if first.size != 1 or last.size != 1:
            raise self.source.refusal("a range needs one number at each end")
        self.spend(max(0, last.item() - first.item()))
        return np.arange(first.item(), last.item() + 1, dtype=float)[None]

    def subscripts(self, matrix: Array) -> tuple[Array, ...]:
        """The index for ``rows, columns)`` in `matrix`."""
        indices = []
        for size, closing in zip(matrix.shape, ",)", strict=True):
            self._ends.append(size)
            if self.source.take(" *:"):
                index = np.arange(size)
            else:
                index = self._whole(self.matrix(self.expression())).ravel("F") - 1
            self._ends.pop()
            self.source.expect(rf" *[{closing}]", "two subscripts, as in (rows, columns)")
            if ((index < 0) | (index >= size)).any():
                raise self.source.refusal(
                    "a subscript lies outside the {}-by-{} matrix".format(*matrix.shape)
                )
            indices.append(index)
        rows, columns = indices
        self.spend(len(rows) * len(columns) + len(rows) + len(columns))
        return np.ix_(rows, columns)

    def _whole(self, numbers: Array) -> Array:
        if not ((numbers == numbers.round()) & (abs(numbers) < 2**53)).all():
            raise self.source.refusal("expected a whole number")
        return numbers.astype(np.int64)

    def _sum(self, cell: bool) -> Value:
        value = self._product(cell)
        while sign := self.source.take("[+-]| +[+-] " if cell else " *[+-]"):
            value = self._apply(sign[0].strip(), value, self._product(cell))
        return value

    def _product(self, cell: bool) -> Value:
        value = self._signed(cell)
        while operator := self.source.take(r" *(\.?[*/])"):
            value = self._apply(operator[1], value, self._signed(cell))
        return value

    def _signed(self, cell: bool) -> Value:
        if sign := self.source.take(" *([+-])"):
            return self._apply(sign[1], _scalar(0), self._signed(cell))
        value = self._operand(cell)
        while operator := self.source.take(r" *(\.?\^) *([+-]?)"):
            exponent = self._apply(operator[2] or "+", _scalar(0), self._operand(cell))
            value = self._apply(operator[1], value, exponent)
        return value

    def _apply(self, operator: str, left: Value, right: Value) -> Array:
        a, b = self.matrix(left), self.matrix(right)
        scalars = a.size == 1, b.size == 1
        # Only in these cases do MATLAB's *, / and ^ act on each entry.
        if not {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(operator, True):
            raise self.source.refusal(f"{operator} on matrices is linear algebra, unlike .{operator}")
        if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
            raise self.source.refusal("the sizes do not agree")
        self.spend(np.broadcast(a, b).size)
        return _OPERATORS[operator[-1]](a, b)

    def _operand(self, cell: bool) -> Value:
        value = self._atom(cell)
        return self.matrix(value).T if self.source.take(r"\.?'") else value

    def _atom(self, cell: bool) -> Value:
        source = self.source
        self.spend(0)
        source.take(" *")
        if number := source.take(_NUMBER):
            return _scalar(_float(number[0]))
        if string := source.take(STRING):
            return string[0][1:-1].strip()
        if bracket := source.take(r"[\[{]"):
            return self._brackets(bracket[0])
        if source.take(r"\("):
            return self._closed(self.expression())
        name = source.expect(NAME, "a value")[0]
        if source.take(r"\(" if cell else r" *\("):
            return self._call(name)
        if name in self.names:
            return self.names[name]
        if name == "end" and self._ends:
            return _scalar(self._ends[-1])
        if name in _CONSTANTS:
            return _scalar(_CONSTANTS[name])
        raise source.refusal(f"{name} is not a known number or matrix")

    def _closed(self, value: Value) -> Value:
        self.source.expect(r" *\)", "a closing parenthesis")
        return value

    def _call(self, name: str) -> Value:
        if name in self.names:
            matrix = self.matrix(self.names[name])
            return matrix[self.subscripts(matrix)]
        if name != "sparse" and name not in _FUNCTIONS:
            raise self.source.refusal(f"{name} is not a known matrix, nor one of {', '.join(_FUNCTIONS)}")
        argument = self.matrix(self.expression())
        if name == "sparse":  # savecase writes the optimal power flow's constraints in this way
            while self.source.take(" *,"):
                self.expression()
            return self._closed(self.source.fault("a sparse matrix is not read; write it out in full."))
        self.spend(argument.size)
        return self._closed(_FUNCTIONS[name](argument))

    def _brackets(self, opening: str) -> Value:
        source, first_line = self.source, self.source.line
        rows: list[tuple[int, list[Value]]] = []
        while source.take(r"[ ;\n]*") and not source.take(r"\]" if opening == "[" else r"\}"):
            if source.at == len(source.text):
                raise source.fault("this bracket is never closed. Is the file cut short?", first_line)
            rows.append((source.line, self._row()))
        if opening == "[":
            return self._stack(rows)
        return [value if isinstance(value, str) else "" for _, row in rows for value in row]

    def _row(self) -> list[Value]:
        source = self.source
        if plain := source.take(_PLAIN_ROW):  # the usual row, in one step
            self.spend(len(plain[0]))
            if re.search(r"\d,\d", plain[0]) and re.search(r"\d +[\d.+-]", plain[0]):
                return [source.fault("this row seems to have a decimal comma; write a decimal point.")]
            return [np.array([[_float(word) for word in plain[0].replace(",", " ").split()]])]
        row = []
        while not source.take(r" *(?=[;\n\]}]|$)"):
            row.append(self.expression(cell=True))
            source.expect(r" *,| +|(?=[;\n\]}]|$)", "a space or a comma between two values")
        if not row:
            raise source.refusal("the brackets do not match")
        return row

    def _stack(self, rows: list[tuple[int, list[Value]]]) -> Value:
        blocks: list[Array] = []
        self.row_lines = []
        for line, row in rows:
            parts = []
            for value in row:
                if isinstance(value, CaseError):
                    return value
                if not isinstance(value, np.ndarray):
                    return self.source.fault("expected a number, but found text.", line)
                self.spend(2 * value.size)
                parts += [value] if value.size else []
            if len({len(part) for part in parts}) > 1:
                return self.source.fault("the matrices in this row differ in height.", line)
            if parts:
                blocks.append(np.hstack(parts))
                self.row_lines += [line] * len(blocks[-1])
                if (width := blocks[-1].shape[1]) != (first := blocks[0].shape[1]):
                    return self.source.fault(
                        f"this row has {width} values, but the first has {first}. Look for a missing value, "
                        "a stray space or a decimal comma.",
                        line,
                    )
        return np.vstack(blocks) if blocks else np.zeros((0, 0))


def _float(word: str) -> float:
    return float(word.lower().replace("d", "e"))


def _scalar(number: float) -> Array:
    return np.full((1, 1), number, float)
