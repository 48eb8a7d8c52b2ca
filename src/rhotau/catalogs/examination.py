"""A first look at a catalogue's properties: their placeholders, and the members of categories."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.cuts import inputs_of, values_or_nan
from rhotau.catalogs.described import Described
from rhotau.catalogs.evaluate import Rows
from rhotau.catalogs.expression import Node, columns_of, show
from rhotau.catalogs.extras import CATEGORY, PROPERTY, is_text, property_names
from rhotau.catalogs.names import folded
from rhotau.catalogs.placeholders import FROM_99, as_typed, is_made_from_99, placeholders_in
from rhotau.catalogs.recipe import Recipe
from rhotau.catalogs.source import Source
from rhotau.errors import InputError, warn

SAMPLED_ROWS = 1 << 17
MOST_MEMBERS, MOST_GUESSED = 4000, 1024
"""Of a category. Whole numbers with more values than the second are taken for a quantity."""
ROWS_PER_GUESSED = 20
MISSING = "missing"
_OF_LABELS = ("==", "!=", "&", "|", "%", "//", "isfinite", "mean")
"""Any value of what these take may be meant."""


class Examination:
    """One pass over the selected rows. `applied` gives any recipe of the source its findings."""

    def __init__(self, recipes: Sequence[Recipe], all_means: Sequence[Mapping]) -> None:
        self.source = recipes[0].source
        self._sample: list[tuple[Recipe, Rows]] = []
        self._stride, self._rows = 1, 0
        self._members: dict[str, set] = defaultdict(set)
        self._quantities = {name for name, is_one in self.source.categories.items() if not is_one}
        self._texts: set[str] = set()
        self._left_out: dict[str, Counter[str]] = defaultdict(Counter)
        for recipe, means in zip(recipes, all_means, strict=True):
            self._read(recipe, means)
        columns = defaultdict(list)
        for recipe, rows in self._sample:
            for leaf in {leaf for _, node in _properties(recipe) for leaf in _leaves(node, recipe)}:
                columns[folded(show(leaf))].append(rows.numbers(leaf))
        joined = {key: np.concatenate(parts) for key, parts in columns.items()}
        self._placeholders = {key: placeholders_in(values) for key, values in joined.items()}
        self._from_99 = {
            key
            for key, values in joined.items()
            if is_made_from_99(values[~np.isin(values, self._placeholders[key])])
        }
        self._labels = {
            name: tuple(sorted(members))
            for name, members in self._members.items()
            if name not in self._quantities
            and not (self._is_guessed(name) and self._rows < ROWS_PER_GUESSED * len(members))
        }

    def applied(self, recipe: Recipe) -> Recipe:
        extras, marks = dict(recipe.extras), {}
        for name, node in _properties(recipe):
            marks[PROPERTY + name] = marks[CATEGORY + name] = [*self._marks(name, node, recipe)]
            if name in self._texts:
                del extras[PROPERTY + name]
            if name in self._labels:
                extras[CATEGORY + name] = Node("place", (node,), self._labels[name])
        return replace(recipe, extras=extras, placeholders=marks)

    def sampled(self, name: str) -> NDArray:
        """Of one of the extras, as it is stored."""
        parts = ((self.applied(recipe), rows) for recipe, rows in self._sample)
        values = (values_or_nan(one, rows, name) for one, rows in parts if name in one.extras)
        return np.concatenate([np.zeros(0), *values]).astype(np.float32)

    def count(self, recipe: Recipe, rows: Rows, keep: NDArray) -> None:
        """Those of the kept rows that lack each property, under an `applied` recipe."""
        for name in property_names(recipe.extras):
            key = PROPERTY + name if PROPERTY + name in recipe.extras else CATEGORY + name
            lacking = keep & np.isnan(values_or_nan(recipe, rows, key))
            for mark in recipe.placeholders[key] if lacking.any() else ():
                marked = lacking & rows.holds(mark)
                self._left_out[name].update(_counted(mark, rows.where(marked)))
                lacking &= ~marked
            self._left_out[name][MISSING] += int(lacking.sum())

    def described(self) -> dict[str, Described]:
        """Once all rows are counted. It warns of the placeholders that the user did not name."""
        found: dict[str, Described] = {}
        for name, counts in self._left_out.items():
            found[PROPERTY + name] = {"left_out": dict(+counts)}
            marked = [f"{n:,} with {mark}" for mark, n in (+counts).items() if mark != MISSING]
            if marked and name not in self.source.placeholders:
                warn(
                    f"{self.source.where}.properties.{name} leaves out rows that seem to hold a "
                    f"placeholder: {', '.join(marked)}. All else keeps them. To choose the values "
                    f"yourself, set placeholders: {{{name}: [...]}}; an empty list keeps all."
                )
        for name, labels in self._labels.items():
            texts, is_guessed = [*map(_typed, labels)], self._is_guessed(name)
            found[CATEGORY + name] = {"labels": texts, "is_guessed": is_guessed}
        return found

    def _read(self, recipe: Recipe, means: Mapping[Node, float]) -> None:
        if not (property_names(recipe.extras) or (recipe.is_calibrated and recipe.extras)):
            return
        nodes = recipe.given["ra"], *recipe.selections.values(), *recipe.extras.values()
        for columns in recipe.table.chunks(columns_of(*nodes)):
            rows = Rows(columns, means).selected(recipe.selections.values())
            for name, node in _properties(recipe):
                self._add_members(name, node, recipe, rows)
            self._rows += rows.count
            self._sample.append((recipe, rows.where(np.arange(rows.count) % self._stride == 0)))
            while sum(one.count for _, one in self._sample) > SAMPLED_ROWS + len(self._sample):
                halves = ((r, one.where(np.arange(one.count) % 2 == 0)) for r, one in self._sample)
                self._sample, self._stride = [*halves], 2 * self._stride

    def _add_members(self, name: str, node: Node, recipe: Recipe, rows: Rows) -> None:
        where, members = f"{self.source.where}.properties.{name}", self._members[name]
        if is_text(node, recipe):
            self._texts.add(name)
        if name in self._quantities:
            return
        values = rows.known(node)
        if self._is_guessed(name) and values.dtype.kind == "f" and (values % 1).any():
            self._quantities.add(name)
            return
        members.update(map(_plain, np.unique(values)[: MOST_MEMBERS + 1].tolist()))
        if len({isinstance(one, str) for one in members}) > 1:
            raise InputError(f"{where} is text in some tables and a number in others. Choose one.")
        if self._is_guessed(name) and len(members) > MOST_GUESSED:
            self._quantities.add(name)
        elif len(members) > MOST_MEMBERS:
            raise InputError(
                f"{where} has over {MOST_MEMBERS} different values in {recipe.table.label}, too "
                "many for a category. Group them, or leave that property out."
            )

    def _is_guessed(self, name: str) -> bool:
        return name not in self._texts and name not in self.source.categories

    def _marks(self, name: str, node: Node, recipe: Recipe) -> Iterator[Node]:
        """The conditions under which a row lacks a property."""
        if (given := self.source.placeholders.get(name)) is not None:
            for part in dict.fromkeys([*inputs_of(node, recipe), node]):
                own = (one for one in given if isinstance(one, str) == is_text(part, recipe))
                yield Node("among", (part,), tuple(own))
            return
        # The default sentinels are valid values of some properties, such as a detector's number.
        sentinels = () if self.source.sentinels == Source.sentinels else self.source.sentinels
        for leaf in dict.fromkeys(inputs_of(node, recipe)):
            key = folded(show(leaf)) if leaf in _leaves(node, recipe) else ""
            yield Node("among", (leaf,), (*sentinels, *self._placeholders.get(key, ())))
            if key in self._from_99:
                yield Node(">", (Node("abs", (leaf,)), Node("constant", value=int(FROM_99))))


def _properties(recipe: Recipe) -> list[tuple[str, Node]]:
    """Before the examination is applied to it."""
    return [(name, recipe.extras[PROPERTY + name]) for name in property_names(recipe.extras)]


def _leaves(node: Node, recipe: Recipe) -> list[Node]:
    """The columns whose values enter a property as measurements."""
    if node.op in ("column", "item"):
        return [*inputs_of(node, recipe)]
    parts = () if node.op in _OF_LABELS else node.args
    return [leaf for part in parts for leaf in _leaves(part, recipe)]


def _counted(mark: Node, rows: Rows) -> dict[str, int]:
    """The rows that a mark holds for, by the condition that says so."""
    if mark.op != "among":
        return {show(mark): rows.count}
    values, counts = np.unique(rows.known(mark.args[0]), return_counts=True)
    typed = (one if isinstance(one, str) else _plain(as_typed(one)) for one in values.tolist())
    texts = (f"{show(mark.args[0], inner=True)} == {one!r}" for one in typed)
    return dict(zip(texts, counts.tolist(), strict=True))


def _typed(label: float | str) -> str:
    return str(as_typed(label) if isinstance(label, float) else label)


def _plain(value: float | str) -> float | str:
    """2.0, 2 and True are one member."""
    return value if isinstance(value, str) or value % 1 or abs(value) >= 2**64 else int(value)
