"""The formulas of a diagram, in NumPy or traced by JAX.

A formula may use comparisons, ``and``, ``or`` and ``not``, which give 0 or 1; ``where``, ``minimum``,
``maximum``, ``abs``, ``sqrt``, ``exp``, ``log``, ``sin`` and ``cos``; ``initial(x)``, the value at the start;
and ``ratio(x, T)``, which is x/T, or zero if the constant T is. A constant may use complex numbers too.
"""

from __future__ import annotations

import ast
from collections.abc import Mapping
from functools import cache, reduce
from types import CodeType
from typing import Any

import numpy as np

from isostable.power.models.diagram import Diagram
from isostable.power.models.terms import FUNCTIONS, where

_TESTS = dict(Lt="less", LtE="less_equal", Gt="greater", GtE="greater_equal", Eq="equal", NotEq="not_equal")
_GLOBALS = {
    **FUNCTIONS,
    "pi": np.pi,
    "inf": np.inf,
    "minimum": lambda a, b: where(FUNCTIONS["less"](a, b), a, b),
    "maximum": lambda a, b: where(FUNCTIONS["greater"](a, b), a, b),
    "ratio": lambda x, T: x * np.where(T == 0, 0.0, np.divide(1.0, T)),
}


class _Logic(ast.NodeTransformer):
    """Turns logic into arithmetic, so that it holds for each device by itself."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        pairs = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
        tests = [f"{_TESTS[type(op).__name__]}({ast.unparse(a)}, {ast.unparse(b)})" for a, op, b in pairs]
        return _tree("*".join(tests))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if ast.unparse(node.func) == "initial":
            return _tree(f"initial({ast.unparse(node.args[0])!r})")
        return self.generic_visit(node)

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        form = "({})*({})" if isinstance(node.op, ast.And) else "1 - (1 - ({}))*(1 - ({}))"
        return _tree(reduce(form.format, (ast.unparse(self.visit(value)) for value in node.values)))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return _tree(f"1 - ({ast.unparse(node.operand)})") if isinstance(node.op, ast.Not) else node


def _tree(text: str) -> ast.expr:
    return ast.parse(text.strip(), mode="eval").body


@cache
def _code(formula: str) -> CodeType:
    return compile(ast.unparse(_Logic().visit(_tree(formula))), "<diagram>", "eval")


class Values(dict[str, Any]):
    """The value of each name for all devices of a model: `known`, or by its formula, or as at the `start`."""

    def __init__(
        self, formulas: Mapping[str, str], known: Mapping[str, Any], start: Values | None = None
    ) -> None:
        self.formulas, self.start = formulas, self if start is None else start
        super().__init__(known, initial=self.start.of)

    @classmethod
    def at_start(cls, d: Diagram, known: Mapping[str, Any]) -> Values:
        starts = {name: variable.start for name, variable in d.variables.items()}
        formulas = {**d.formulas, **d.constants, **d.switches, **starts}
        return cls(formulas, {name: value for name, value in known.items() if name not in formulas})

    def __missing__(self, name: str) -> Any:
        if name in self.formulas:
            return self.setdefault(name, self.of(self.formulas[name]))
        if self.start is self:
            raise KeyError(name)
        return self.start[name]

    @np.errstate(all="ignore")  # a branch that is not selected may divide by zero
    def of(self, formula: str) -> Any:
        return eval(_code(formula), _GLOBALS, self)  # a formula of ours, never a file's
