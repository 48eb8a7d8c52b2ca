"""What the names in a source's expressions stand for in one table."""

import difflib
import unicodedata
from collections.abc import Iterable, Mapping

from rhotau.catalogs.expression import MAX_DEPTH, Node, parse, show
from rhotau.catalogs.source import Alternatives, Source
from rhotau.errors import InputError
from rhotau.files.tables.table import Table

MAX_TERMS = 5000
"""Operations in one expression once every defined name is written out."""
_CONDITIONS = {"==", "!=", "<", "<=", ">", ">=", "and", "or", "not", "isfinite"}


class MissingColumn(InputError):
    pass


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def same_but_for_case(name: str, names: Iterable[str]) -> list[str]:
    return [other for other in names if folded(other) == folded(name)]


class Binder:
    """Turns expressions into trees whose leaves are constants and a table's columns.

    A name is looked up in `define`, the table, `quantities`, and the table in any letter case.
    """

    def __init__(self, source: Source, table: Table) -> None:
        self.source, self.table = source, table
        self.quantities: Mapping[str, Node] = {}
        self._terms = 0

    def bind(self, alternatives: Alternatives, where: str, *, or_text: bool = False) -> Node:
        self._terms = 0
        node = self._first(alternatives, where, (), 0)
        is_text = or_text and node.op == "column" and self._kind(node) == "text"
        self._check_types(Node("==" if is_text else "positive", (node,)), where)
        return node

    def can_bind(self, alternatives: Alternatives, *, or_text: bool = False) -> bool:
        try:
            self.bind(alternatives, "", or_text=or_text)
        except InputError:
            return False
        return True

    def _first(self, texts: Alternatives, where: str, within: tuple[str, ...], depth: int) -> Node:
        failures = []
        for text in texts:
            try:
                return self._resolve(self._parse(text, where), where, within, depth)
            except MissingColumn as missing:
                failures.append(missing)
        raise failures[0]

    def _parse(self, text: str, where: str) -> Node:
        if text != "pi" and same_but_for_case(text, self.table.columns):
            return Node("name", value=text)
        return parse(text, where)

    def _resolve(self, node: Node, where: str, within: tuple[str, ...], depth: int) -> Node:
        self._terms += 1
        if self._terms > MAX_TERMS or depth > 2 * MAX_DEPTH:
            raise InputError(
                f"{where} is past the limit of {MAX_TERMS} terms or {2 * MAX_DEPTH} levels once "
                "its defined names are written out."
            )
        name = node.value
        if node.op == "name" and name in self.source.define and name not in within:
            texts = self.source.define[name]
            inner = f"{self.source.where}.define.{name}"
            return self._first(texts, inner, (*within, name), depth + 1)
        if node.op == "name" and name in self.quantities and name not in self.table.columns:
            return self.quantities[name]
        if node.op in ("name", "quoted"):
            return Node("column", value=self._column(name, where, circular=name in within))
        arguments = (self._resolve(part, where, within, depth + 1) for part in node.args)
        return node._replace(args=tuple(arguments))

    def _column(self, name: str, where: str, *, circular: bool) -> str:
        columns = self.table.columns
        matches = [name] if name in columns else same_but_for_case(name, columns)
        matches = matches or [
            key for key in columns if folded(key).replace(" ", "_") == folded(name)
        ]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{where}: {name} could be {' or '.join(matches)} in {self.table.label}. "
                "Spell it as the one you mean."
            )
        if circular:
            raise InputError(f"{where}: the definition of {name} refers to itself.")
        by_fold = {folded(column): column for column in columns}
        near = [by_fold[key] for key in difflib.get_close_matches(folded(name), by_fold, 4, 0.5)]
        hint = f"The nearest names are {', '.join(near)}" if near else ""
        hint = hint or f"Its columns begin with {', '.join(list(columns)[:12])}"
        raise MissingColumn(f"{where}: {self.table.label} has no column {name!r}. {hint}.")

    def _check_types(self, node: Node, where: str) -> None:
        kinds = [self._kind(argument) for argument in node.args]
        for argument in node.args:
            self._check_types(argument, where)
            column = self.table.columns[argument.value] if argument.op == "column" else None
            name = f"{where}: the column {argument.value} of {self.table.label}"
            if column and column.kind == "unusable":
                raise InputError(f"{name} cannot be used: it is {column.description}.")
            if column and column.length and not (node.op == "item" and node.value < column.length):
                raise InputError(
                    f"{name} has {column.length} values per row. Pick one, from "
                    f"{argument.value}[0] to {argument.value}[{column.length - 1}]."
                )
            if node.op == "item" and not (column and column.length):
                raise InputError(f"{where}: [{node.value}] follows what is not a vector column.")
        if "text" in kinds and not (node.op in ("==", "!=") and set(kinds) <= {"text", "empty"}):
            part = node.args[kinds.index("text")]
            what = self.table.columns[part.value].description if part.op == "column" else "text"
            raise InputError(
                f"{where}: {show(part)} is {what} in {self.table.label}, where a number is needed. "
                "Text can only be compared with text, as in band == 'i'."
            )
        if node.op in ("&", "|") and {"boolean", "number"} <= set(kinds):
            raise InputError(f"{where}: {node.op} joins a condition to a number. Use and/or.")

    def _kind(self, node: Node) -> str:
        if node.op == "column":
            return self.table.columns[node.value].kind
        if node.op in ("item", "&", "|"):
            return self._kind(node.args[0])
        if node.op == "constant" and isinstance(node.value, str):
            return "text"
        return "boolean" if node.op in _CONDITIONS else "number"
