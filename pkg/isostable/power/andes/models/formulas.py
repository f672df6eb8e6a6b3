"""The formulas of a diagram: their values at the start, and their translation for ANDES.

A formula may use comparisons, ``and``, ``or`` and ``not``, which give 0 or 1; ``where``, ``minimum``,
``maximum``, ``abs``, ``sqrt``, ``exp``, ``log``, ``sin`` and ``cos``; ``initial(x)``, the value at the start;
and ``ratio(x, T)``, which is x/T, or zero if the constant T is. A constant may use complex numbers too.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping
from functools import cache, reduce
from types import CodeType
from typing import Any

import numpy as np

from isostable.numerics.compiling import Array
from isostable.power.andes.models.diagram import Diagram

_NAMES = "where minimum maximum abs sqrt exp log sin cos arctan2 radians angle real imag conj pi inf"
NUMPY = {
    **{name: getattr(np, name) for name in _NAMES.split()},
    "initial": lambda x: x,
    "test": lambda holds: 1.0 * holds,
    "ratio": lambda x, T: np.where(T == 0, 0.0, np.divide(x, T)),
}


class _Logic(ast.NodeTransformer):
    """Turns logic into arithmetic, so that it holds for each device by itself."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        pairs = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
        tests = [f"test({ast.unparse(ast.Compare(a, [op], [b]))})" for a, op, b in pairs]
        return _tree("*".join(tests))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        form = "({})*({})" if isinstance(node.op, ast.And) else "1 - (1 - ({}))*(1 - ({}))"
        return _tree(reduce(form.format, (ast.unparse(self.visit(value)) for value in node.values)))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return _tree(f"1 - ({ast.unparse(node.operand)})") if isinstance(node.op, ast.Not) else node


def _tree(text: str) -> ast.expr:
    return ast.parse(text.strip(), mode="eval").body


@cache
def _parsed(formula: str) -> ast.expr:
    return _Logic().visit(_tree(formula))


@cache
def _code(formula: str) -> CodeType:
    return compile(ast.unparse(_parsed(formula)), "<diagram>", "eval")


class Start(Mapping[str, Array]):
    """The value of each name at the start, for all devices of a model, computed when first needed."""

    def __init__(self, diagram: Diagram, known: Mapping[str, Any]) -> None:
        starts = {name: variable.start for name, variable in diagram.variables.items()}
        self.formulas = {**diagram.formulas, **diagram.constants, **starts}
        self.known = {name: value for name, value in known.items() if name not in self.formulas}

    def __iter__(self) -> Iterator[str]:
        return iter(self.known)

    def __len__(self) -> int:
        return len(self.known)

    def __getitem__(self, name: str) -> Array:
        if name not in self.known:
            self.known[name] = self.of(self.formulas[name])
        return self.known[name]

    @np.errstate(all="ignore")  # a branch that is not selected may divide by zero
    def of(self, formula: str) -> Array:
        return eval(_code(formula), dict(NUMPY), self)  # a formula of ours, never a file's


class Translation:
    """Rewrites formulas as plain arithmetic, which ANDES can differentiate.

    Each part that cannot change becomes one of `constants`, and each comparison that can, one of `flags`.
    """

    def __init__(self, diagram: Diagram) -> None:
        self.diagram = diagram
        self.constants: dict[str, str] = {}  # by formula, the name
        self.flags: dict[str, str] = {}
        self.fixed = {*diagram.parameters, *diagram.constants, *diagram.borrowed, *NUMPY, "Sn", "fn"}
        self.fixed -= {*diagram.set_points.values()}

    def __call__(self, formula: str) -> str:
        return self._text(_parsed(formula))

    def is_constant(self, node: ast.AST) -> bool:
        if isinstance(node, ast.Name):
            named = self.diagram.formulas.get(node.id)
            return self.is_constant(_parsed(named)) if named else node.id in self.fixed
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "initial":
            return True
        return all(self.is_constant(child) for child in ast.iter_child_nodes(node))

    def constant(self, formula: str) -> str:
        return self.constants.setdefault(formula, f"_k{len(self.constants)}")

    def _text(self, node: ast.expr) -> str:
        text = ast.unparse(node)
        if isinstance(node, ast.Name) and text in self.diagram.formulas:
            return self(self.diagram.formulas[text])
        if isinstance(node, ast.Name | ast.Constant):
            return text
        if self.is_constant(node):
            return self.constant(text)
        if isinstance(node, ast.UnaryOp):
            return f"({'-' if isinstance(node.op, ast.USub) else ''}{self._text(node.operand)})"
        if isinstance(node, ast.BinOp):
            left, right = (ast.Name(self._text(side)) for side in (node.left, node.right))
            return f"({ast.unparse(ast.BinOp(left, node.op, right))})"
        assert isinstance(node, ast.Call), text
        function, arguments = ast.unparse(node.func), [f"({ast.unparse(a)})" for a in node.args]
        if function == "test":
            assert isinstance(test := node.args[0], ast.Compare)
            sides = [ast.Name(self._text(side)) for side in (test.left, *test.comparators)]
            condition = ast.unparse(ast.Compare(sides[0], test.ops, [sides[1]]))
            return self.flags.setdefault(condition, f"_z{len(self.flags)}")
        if function in _REWRITTEN:
            return self._text(_tree(_REWRITTEN[function].format(*arguments)))
        return f"{function}({', '.join(map(self._text, node.args))})"


_REWRITTEN = {
    "where": "{0}*{1} + (1 - {0})*{2}",
    "minimum": "where(test({0} < {1}), {0}, {1})",
    "maximum": "where(test({0} > {1}), {0}, {1})",
    "abs": "(2*test({0} > 0) - 1)*{0}",
    "ratio": "ratio(1, {1})*{0}",
}
