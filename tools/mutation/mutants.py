"""Every one-line fault that can be planted in a file."""

import ast
import copy
from collections.abc import Iterator
from dataclasses import dataclass

LEFT_OUT = (
    "strings, f-strings and docstrings, annotations, decorators, asserts, the styles of drawings, "
    "and operators beside a literal string or container, which could only raise a TypeError"
)

_OPERATORS: dict[type[ast.operator], type[ast.operator]] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.Pow: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
}
#: The opposite, and for an order also the other side of the boundary.
_COMPARISONS: dict[type[ast.cmpop], list[type[ast.cmpop]]] = {
    ast.Lt: [ast.GtE, ast.LtE],
    ast.LtE: [ast.Gt, ast.Lt],
    ast.Gt: [ast.LtE, ast.GtE],
    ast.GtE: [ast.Lt, ast.Gt],
    ast.Eq: [ast.NotEq],
    ast.NotEq: [ast.Eq],
    ast.Is: [ast.IsNot],
    ast.IsNot: [ast.Is],
    ast.In: [ast.NotIn],
    ast.NotIn: [ast.In],
}
#: Functions whose result has the type of their first argument, so that the call can be dropped.
_DROPPABLE = {
    *("abs", "sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "conj", "cumsum"),
    *("min", "max", "minimum", "maximum", "clip", "ceil", "floor", "round", "sort", "sorted"),
}
_STYLE_KEYWORDS = {
    *("alpha", "lw", "linewidth", "ms", "markersize", "capsize", "zorder", "fontsize"),
    *("figsize", "dpi", "frameon", "ncols", "xytext"),
}
_STYLE_CALLS = {
    *("Figure", "subplots", "legend", "grid", "tick_params", "margins", "set_visible"),
    *("set_xlim", "set_ylim", "set_xlabel", "set_ylabel", "set_title", "set_xticks", "set_yticks"),
}
_NOT_NUMBERS = ast.JoinedStr, ast.List, ast.ListComp, ast.Tuple, ast.Dict, ast.Set

Code = ast.expr | ast.stmt


@dataclass(frozen=True)
class Mutant:
    """`start` and `stop` count the file's bytes.

    A test that runs one of `lines` reaches it. There are none where it runs on import.
    """

    path: str
    line: int
    start: int
    stop: int
    kind: str
    before: str
    after: str
    lines: range

    @property
    def key(self) -> str:
        return f"{self.path}:{self.start}:{self.stop}:{self.after}"

    def planted(self, source: bytes) -> bytes:
        return source[: self.start] + self.after.encode() + source[self.stop :]


def mutants_of(path: str, source: bytes) -> list[Mutant]:
    starts = [0]
    for line in source.splitlines(keepends=True):
        starts.append(starts[-1] + len(line))
    found = []
    for node, lines in _walk(ast.parse(source), range(0), in_function=False):
        assert node.end_lineno is not None and node.end_col_offset is not None
        start = starts[node.lineno - 1] + node.col_offset
        stop = starts[node.end_lineno - 1] + node.end_col_offset
        for kind, changed in _changes(node):
            text = ast.unparse(changed)
            after = f"({text})" if isinstance(node, ast.expr) else text
            before = ast.unparse(node)
            found.append(Mutant(path, node.lineno, start, stop, kind, before, after, lines))
    return found


def _walk(node: ast.AST, lines: range, in_function: bool) -> Iterator[tuple[Code, range]]:
    """The code to change, each piece with the lines of its statement."""
    if _is_left_out(node):
        return
    if isinstance(node, ast.FunctionDef):
        in_function = True
        lines = range(node.body[0].lineno, (node.end_lineno or 0) + 1)  # For its defaults.
    elif isinstance(node, ast.stmt) and in_function:
        body = getattr(node, "body", None)
        lines = range(node.lineno, body[0].lineno if body else (node.end_lineno or 0) + 1)
    if isinstance(node, Code):
        yield node, lines
    for field, value in ast.iter_fields(node):
        if field not in ("annotation", "returns", "decorator_list", "bases", "pattern"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    yield from _walk(child, lines, in_function)


def _is_left_out(node: ast.AST) -> bool:
    if isinstance(node, ast.Expr):
        return _is_left_out(node.value)
    if isinstance(node, ast.keyword):
        return node.arg in _STYLE_KEYWORDS
    if isinstance(node, ast.Call):
        return _name(node) in _STYLE_CALLS
    # Before Python 3.12, the code inside an f-string has no sure position.
    return isinstance(node, ast.Assert | ast.JoinedStr)


def _name(call: ast.Call) -> str:
    return ast.unparse(call.func).rpartition(".")[2]


def _may_be_number(node: ast.expr) -> bool:
    if isinstance(node, ast.Constant):
        return isinstance(node.value, int | float | complex)
    return not isinstance(node, _NOT_NUMBERS)


def _with(node: Code, **fields: object) -> Code:
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _changes(node: Code) -> Iterator[tuple[str, Code]]:
    match node:
        case ast.BinOp(left, op, right) if _may_be_number(left) and _may_be_number(right):
            if type(op) in _OPERATORS:
                yield "operator", _with(node, op=_OPERATORS[type(op)]())
            if isinstance(op, ast.Mult | ast.Div | ast.Add | ast.Sub):
                yield "dropped factor or term", left
            if isinstance(op, ast.Mult | ast.Add):
                yield "dropped factor or term", right
        case ast.AugAssign(_, op, value) if type(op) in _OPERATORS and _may_be_number(value):
            yield "operator", _with(node, op=_OPERATORS[type(op)]())
        case ast.BoolOp(joint):
            yield "operator", _with(node, op=ast.Or() if isinstance(joint, ast.And) else ast.And())
        case ast.UnaryOp(_, operand):
            yield "operator", operand
        case ast.Compare(_, ops):
            for index, old in enumerate(ops):
                for new in _COMPARISONS[type(old)]:
                    yield "comparison", _with(node, ops=[*ops[:index], new(), *ops[index + 1 :]])
        case ast.Constant(bool(truth)):
            yield "constant", ast.Constant(not truth)
        case ast.Constant(int() | float() | complex() as number):
            yield "constant", ast.Constant(2 * number or number + 1)
        case ast.Expr(ast.Call()):
            yield "dropped call", ast.Pass()
        case ast.Call(_, [first, *rest]) if _name(node) in _DROPPABLE:
            reduces = _name(node) in ("min", "max") and not rest
            is_method = ast.unparse(node.func).rpartition(".")[0] not in ("", "np", "math")
            if not (reduces or is_method or isinstance(first, ast.Starred)):
                yield "dropped call", first
