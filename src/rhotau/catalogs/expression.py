"""The expression language of `columns`, `select` and `templates`: from text to a tree."""

import ast
import keyword
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from rhotau.errors import InputError

MAX_LENGTH = 2000
MAX_DEPTH = 50

FUNCTIONS = {
    **dict.fromkeys(["abs", "sqrt", "exp", "log", "log10", "sin", "cos", "isfinite"], (1,)),
    "mean": (1, 2),
    "clip": (3, 4),
}
"""How many arguments each function takes."""

_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%",
    ast.FloorDiv: "//", ast.BitAnd: "&", ast.BitOr: "|", ast.And: "and", ast.Or: "or",
    ast.Not: "not", ast.USub: "negative", ast.UAdd: "positive",
    ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
}  # fmt: skip
_HINTS: dict[type, str] = {
    ast.BitXor: "Write a power as **.",
    ast.Invert: "Write 'not' for ~.",
    ast.Attribute: "Attributes are not allowed; put a column name with a dot in `backticks`.",
    ast.Tuple: "Write decimals with a point, and join conditions with 'and'.",
}
_QUOTED = re.compile(r"""("[^"]*"|'[^']*'|`[^`]*`)""")
_LONG_WHOLE = re.compile(r"(?<![\w.])([1-9]\d{15,18})\.0*(?![\w.])")
"""A whole number with a decimal point, which Python would round."""
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "≤": "<=", "≥": ">=", "≠": "!="})


class Node(NamedTuple):
    """An operation on its arguments. `value` holds a constant, a name or an index."""

    op: str
    args: tuple["Node", ...] = ()
    value: Any = None


def walk(node: Node) -> Iterator[Node]:
    yield node
    for argument in node.args:
        yield from walk(argument)


def columns_of(*nodes: Node) -> list[str]:
    found = (part.value for node in nodes for part in walk(node) if part.op == "column")
    return list(dict.fromkeys(found))


def means_of(*nodes: Node) -> list[Node]:
    return list(dict.fromkeys(part for node in nodes for part in walk(node) if part.op == "mean"))


def substitute(node: Node, values: Mapping[str, Node]) -> Node:
    """A tree with each of its names replaced."""
    if node.op == "name":
        return values[node.value]
    return node._replace(args=tuple(substitute(part, values) for part in node.args))


def show(node: Node, *, inner: bool = False) -> str:
    """A tree as an expression that gives it."""
    parts = [show(part, inner=node.op in _OPERATORS.values()) for part in node.args]
    if node.op == "constant":
        return repr(node.value)
    if not parts:
        is_word = keyword.iskeyword(node.value.lower()) or node.value in ("pi", "true", "false")
        return node.value if node.value.isidentifier() and not is_word else f"`{node.value}`"
    if node.op == "item":
        return f"{parts[0]}[{node.value}]"
    if node.op not in _OPERATORS.values():
        return f"{node.op}({', '.join(parts)})"
    prefix = {"negative": "-", "positive": "+", "not": "not "}.get(node.op, "")
    text = prefix + f" {node.op} ".join(parts)
    return f"({text})" if inner else text


def parse(text: str, where: str = "expression") -> Node:
    """Check an expression and build its tree. Nothing in it is run."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"{where} has {len(text)} characters; the limit is {MAX_LENGTH}.")
    try:
        source, quoted = _as_python(text)
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
        return _convert(tree.body, quoted, 1)
    except _Refused as refusal:
        cause = str(refusal)
    except (RecursionError, MemoryError):
        cause = _TOO_DEEP
    except (SyntaxError, ValueError) as error:
        cause = _TOO_DEEP if "too many" in str(error) else _NOT_AN_EXPRESSION
    shown = text if len(text) < 200 else f"{text[:200]}…"
    raise InputError(f"{where}: cannot use {shown!r}. {cause}")


class _Refused(Exception):
    pass


_TOO_DEEP = f"It is nested deeper than the limit of {MAX_DEPTH} levels."
_NOT_AN_EXPRESSION = (
    "An expression holds column names, numbers, arithmetic, comparisons such as ==, and/or/not, "
    f"and the functions {', '.join(FUNCTIONS)}. Put an unusual column name in `backticks`."
)


def _as_python(text: str) -> tuple[str, dict[str, str]]:
    """Python's spelling, with a stand-in for each name in backticks."""
    parts, quoted = _QUOTED.split(text), {}
    for i, part in enumerate(parts):
        if i % 2 == 0:
            if "#" in part:
                raise _Refused(_NOT_AN_EXPRESSION)
            part = re.sub(r"\s+", " ", part.translate(_TYPOGRAPHY))
            part = _LONG_WHOLE.sub(r"\1", part)
            parts[i] = re.sub(r"(?i)\b(and|or|not)\b", lambda word: word[0].lower(), part)
        elif part[0] == "`":
            quoted[f"_quoted_{i}_"] = part[1:-1]
            parts[i] = f" _quoted_{i}_ "
    return "".join(parts).strip(), quoted


def _convert(tree: ast.expr, quoted: dict[str, str], depth: int) -> Node:
    if depth > MAX_DEPTH:
        raise _Refused(_TOO_DEEP)

    def branch(op: str, *arguments: ast.expr, value: Any = None) -> Node:
        return Node(op, tuple(_convert(part, quoted, depth + 1) for part in arguments), value)

    match tree:
        case ast.Constant(value=int() as number) if abs(number) >= 1 << 64:
            raise _Refused("A whole number in it needs more than 64 bits.")
        case ast.Constant(value=float() as number) if number.is_integer() and number < 1 << 64:
            # Equal trees are computed once, so 2.0 and 2 must mean the same.
            return Node("constant", value=int(number))
        case ast.Constant(value=int() | float() | str() as constant):
            return Node("constant", value=constant)
        case ast.Name(id=name) if name in quoted:
            return Node("quoted", value=quoted[name])
        case ast.Name(id="pi"):
            return Node("constant", value=math.pi)
        case ast.Name(id="true" | "false" as name):
            return Node("constant", value=name == "true")
        case ast.Name(id=name):
            return Node("name", value=name)
        case ast.Subscript(value=ast.Name() as vector, slice=ast.Constant(value=int() as index)):
            return branch("item", vector, value=index)
        case ast.Subscript():
            raise _Refused("An index is a whole number from 0 after a column name: flags[3].")
        case ast.UnaryOp(op=op, operand=operand):
            return branch(_operator(op), operand)
        case ast.BinOp(op=op, left=left, right=right):
            return branch(_operator(op), left, right)
        case ast.BoolOp(op=op, values=values):
            return branch(_operator(op), *values)
        case ast.Compare(left=left, ops=ops, comparators=others):
            if any(_is_bitwise(middle) for middle in others[:-1]):
                raise _Refused("& and | bind tighter than comparisons. Write 'and' or 'or'.")
            links = zip(ops, [left, *others], others, strict=False)
            tests = tuple(branch(_operator(op), a, b) for op, a, b in links)
            return tests[0] if len(tests) == 1 else Node("and", tests)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in FUNCTIONS:
            if len(arguments) not in FUNCTIONS[name]:
                counts = " or ".join(map(str, FUNCTIONS[name]))
                raise _Refused(f"{name} takes {counts} argument(s).")
            return branch(name, *arguments)
        case ast.Call():
            raise _Refused(f"The only calls allowed are {', '.join(FUNCTIONS)}.")
    raise _Refused(_HINTS.get(type(tree), _NOT_AN_EXPRESSION))


def _operator(op: ast.AST) -> str:
    if type(op) not in _OPERATORS:
        raise _Refused(_HINTS.get(type(op), _NOT_AN_EXPRESSION))
    return _OPERATORS[type(op)]


def _is_bitwise(tree: ast.expr) -> bool:
    return isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.BitAnd | ast.BitOr)
