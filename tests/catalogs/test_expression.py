import operator
from fractions import Fraction

import numpy as np
import pytest
from catalogs_helpers import by_ra, galaxy_table

from rhotau.catalogs.evaluate import Rows
from rhotau.catalogs.expression import MAX_DEPTH, MAX_LENGTH, parse, show
from rhotau.catalogs.ingest import catalog_from_table
from rhotau.catalogs.names import Binder
from rhotau.catalogs.source import Source, resolve_source
from rhotau.errors import InputError, RhotauWarning
from rhotau.files.tables.memory import MemoryTable

TABLE = {
    "x": np.array([1.0, 4.0, np.nan, 9.0], ">f8"),
    "n": np.array([200, 3, 4, 6], "u1"),
    "short": np.array([30000, 2, 3, 4], ">i2"),
    "id": np.array([2**60 + 1, 2**60 + 2, 3, 4]),
    "z": np.array([0.3, 0.1, 0.5, 0.7], "f4"),
    "flags": np.array([[1, 0], [0, 1], [1, 1], [0, 0]], bool),
    "band": np.array([b"i ", b"r", b"i", b"z"]),
    "e1-psf": np.arange(4.0),
    "RA (deg)": np.arange(4.0) + 10,
    "class": np.array([1, 0, 0, 1]),
}
nan = np.nan


def value(text, table=TABLE, **define):
    memory = MemoryTable(table, "table")
    source = Source("stars", "stars", {}, define={k: (v,) for k, v in define.items()})
    node = Binder(source, memory).bind((text,), "here")
    return Rows(next(memory.chunks(list(table))), {}).numbers(node)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * sqrt(x)**2 - abs(-1)", [1, 7, nan, 17]),
        ("-n", [-200, -3, -4, -6]),
        ("short * short", [9e8, 4, 9, 16]),
        ("n ** -1", [1 / 200, 1 / 3, 1 / 4, 1 / 6]),
        ("180 / pi", [np.degrees(1)] * 4),
        ("id % 2", [1, 0, 1, 0]),
        ("x < 2.0 and id % 2.0 == 1 or id // 1e0 - 2**60 == 2", [1, 1, nan, 0]),
        ("id == 1152921504606846976.0", [0, 0, 0, 0]),
        ("n % (n - 3)", [3, nan, 0, 0]),
        ("x ** 0", [1, 1, nan, 1]),
        ("x & 1", [1, 0, nan, 1]),
        ("n & 2 == 0", [1, 0, 1, 0]),
        ("(n > 3) & (n < 100)", [0, 0, 1, 1]),
        ("0.1 < z <= 0.3", [1, 0, 0, 0]),
        ("flags[0] and not flags[1]", [1, 0, 0, 0]),
        ("flags[0] + flags[1]", [1, 1, 2, 0]),
        ("band == 'i' OR N == 6", [1, 0, 1, 1]),
        ("not x > 2", [1, 0, nan, 0]),
        ("x != 4", [1, 0, nan, 1]),
        ("x > 2 or n == 4", [0, 1, 1, 1]),
        ("x > 2 and n == 3", [0, 1, 0, 0]),
        ("not isfinite(x)", [0, 0, 1, 0]),
        ("e1-psf", [0, 1, 2, 3]),
        ("RA (deg)", [10, 11, 12, 13]),
        ("`RA (deg)` − `e1-psf` * `class`", [10, 11, 12, 10]),
        ("9 ** 9 ** 9 ** 9", [np.inf] * 4),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(value(text), expected)


def test_random_arithmetic_equals_numpy_and_survives_being_shown():
    rng = np.random.default_rng(1)
    table = {name: rng.normal(size=5) for name in "abc"}
    operations = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}

    def build(depth):
        if depth == 0:
            name = str(rng.choice(list(table)))
            return (name, table[name]) if rng.random() < 0.7 else (f"-{name}", -table[name])
        sign = rng.choice(list(operations))
        (left, a), (right, b) = build(depth - 1), build(rng.integers(depth))
        with np.errstate(all="ignore"):
            return f"({left} {sign} {right})", operations[sign](a, b)

    for _ in range(100):
        text, expected = build(4)
        np.testing.assert_array_equal(value(text, table), expected)
        assert parse(show(parse(text))) == parse(text)


def _both(a, b):
    return False if a == 0 or b == 0 else None if None in (a, b) else True


def _negated(a):
    return None if a is None else not a


EXACT = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "&": operator.and_, "|": operator.or_,
    "%": lambda a, b: a % b if b else None, "//": lambda a, b: a // b if b else None,
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge,
}  # fmt: skip


def test_random_expressions_of_whole_numbers_are_exact():
    """Against Python's integers and fractions, with None for what is missing."""
    rng, rows = np.random.default_rng(3), 12
    table = {}
    for dtype in ("i1", "u2", "i4", "i8", "u8"):
        values = rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, rows, dtype, endpoint=True)
        values[:3] = np.iinfo(dtype).min, np.iinfo(dtype).max, 0
        table |= {
            dtype: values,
            f"gappy_{dtype}": np.ma.masked_array(values, rng.random(rows) < 0.3),
        }
    table["near"] = table["i8"].astype(float)

    def build(depth):
        choice = rng.random()
        if depth == 0 and choice < 0.3:
            number = int(rng.choice([0, 1, 2, 7, 1000, 2**53, 2**62]))
            return f"{number}{rng.choice(['', '.0', 'e0'])}", [number] * rows
        if depth == 0:
            name = str(rng.choice(list(table)[:-1]))
            return name, table[name].tolist()
        (left, a), (right, b) = build(depth - 1), build(rng.integers(depth))
        if choice < 0.1:
            return f"({left} and {right}) * 1", list(map(_both, a, b))
        if choice < 0.2:
            either = map(_both, map(_negated, a), map(_negated, b))
            return f"({left} or {right}) * 1", list(map(_negated, either))
        if choice < 0.3:
            text, sign, b = f"({left})**2 * -1", "*", [v and -v for v in a]
        elif choice < 0.4:
            text, sign, b = f"(({left}) < near) * 1", "<", list(map(Fraction, table["near"]))
        else:
            sign = str(rng.choice(list(EXACT)))
            text = f"(({left}) {sign} ({right})) * 1"
        return text, [
            None if None in pair else EXACT[sign](*pair) for pair in zip(a, b, strict=True)
        ]

    for _ in range(300):
        text, expected = build(rng.integers(1, 4))
        # Two remainders pin down a number that no float can hold.
        for prime in (1_000_003, 2**31 - 1):
            remainders = [nan if v is None else v % prime for v in expected]
            np.testing.assert_array_equal(value(f"({text}) % {prime}", table), remainders, text)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "open('file')",
        "print(x)",
        "x.real",
        "x.sum()",
        "().__class__",
        "import os",
        "lambda: 1",
        "[y for y in x]",
        "(y := 1)",
        "x if x else 1",
        "f'{x}'",
        "sqrt(*x)",
        "sqrt(x=1)",
        "sqrt(x, 2)",
        "x; x",
        "x = 1",
        "x ^ 2",
        "flags[0:1]",
        "flags[n]",
        "0,5 * x",
        "x # 2",
        "n == 0 & x > 50",
        "1j",
        "x\0",
    ],
)
def test_python_is_refused_before_any_file_is_opened(text):
    columns = {"ra": "ra", "dec": "dec", "e1": "e1", "e2": "e2"}
    for place, settings in {
        "columns.e2": {"columns": columns | {"e2": text}},
        "select": {"select": text},
        "define.unused": {"define": {"unused": text}},
    }.items():
        with pytest.raises(InputError, match=f"galaxies.{place}: cannot use"):
            resolve_source({"path": "absent.fits", "columns": columns, **settings}, "galaxies")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flags", r"flags\[0\] to flags\[1\]"),
        ("flags[2]", "2 values per row"),
        ("x[0]", "not a vector"),
        ("band * 2", "text"),
        ("band == 1", "text"),
        ("z & 1", "whole numbers"),
        ("(x > 1) & n > 3", "and/or"),
        ("n > 3 & flags[0]", "and/or"),
        ("shrot", "nearest names are short"),
    ],
)
def test_misuse_names_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        value(text)


def test_limits():
    assert value("-" * (MAX_DEPTH - 1) + "n")[0] == -200
    for text in ("-" * MAX_DEPTH + "n", "(" * 900 + "n" + ")" * 900, "n" + "+n" * 900):
        with pytest.raises(InputError, match=f"limit of {MAX_DEPTH} levels"):
            parse(text)
    with pytest.raises(InputError, match=f"limit is {MAX_LENGTH}"):
        parse("n" + " or n" * 10**5)
    doubling = {f"d{i}": f"d{i + 1} + d{i + 1}" for i in range(40)}
    with pytest.raises(InputError, match="limit"):
        value("d0", **doubling, d40="n")


def test_a_definition_may_use_the_column_that_it_hides_but_not_itself():
    np.testing.assert_array_equal(value("twice", twice="2 * n", n="n + 1"), [402, 8, 10, 14])
    with pytest.raises(InputError, match="refers to itself"):
        value("a", a="b", b="a")


def test_mean_is_weighted_over_the_rows_that_are_kept(monkeypatch):
    monkeypatch.setattr("rhotau.files.tables.memory.CHUNK_ROWS", 300)
    monkeypatch.setattr("rhotau.files.tables.table.CHUNK_ROWS", 300)
    rng = np.random.default_rng(2)
    table = galaxy_table(rng) | {"R": rng.uniform(0.5, 1, 1000), "bin": rng.integers(3, size=1000)}
    table["R"][:10], table["R"][10:20], table["e1"][20:30] = np.nan, -9999, 50
    block = {
        "select": "bin > 0",
        "columns": {"e1": "e1 / mean(R)", "e2": "mean((R - mean(R))**2) + mean(e2, bin == 0)"},
    }
    with pytest.warns(UserWarning, match="cut"):
        catalog = catalog_from_table(table, "galaxies", block, select="bin < 2")
    kept = (table["bin"] == 1) & (np.arange(1000) >= 30)
    response, weight = table["R"][kept], table["weight"][kept]
    shapes = by_ra(catalog, catalog.fields["e"])
    expected = table["e1"][kept] / np.average(response, weights=weight)
    np.testing.assert_allclose(shapes.real, expected[np.argsort(table["ra"][kept])], rtol=1e-6)
    variance = np.cov(response, aweights=weight, ddof=0)
    np.testing.assert_allclose(shapes.imag, variance + table["e2"][table["bin"] == 0].mean(), 1e-3)


@pytest.mark.parametrize(
    "block", [{"select": "e1 > mean(e1)"}, {"columns": {"weight": "mean(e1)"}}]
)
def test_a_mean_cannot_decide_its_own_rows_or_weights(block):
    with pytest.raises(InputError, match="Write the number"):
        catalog_from_table(galaxy_table(np.random.default_rng(0)), "galaxies", block)


@pytest.mark.parametrize("text", ["id / 1 % 2", "id % (4 / 2)", "(id + x) // 2", "id / 1 & 1"])
def test_digits_that_a_float_has_lost_are_not_used_silently(text):
    with pytest.warns(RhotauWarning, match="inexact"):
        value(text)


def test_long_whole_numbers_with_a_point_or_in_a_list():
    assert value(f"id == {2**60 + 1}.0").tolist() == [1, 0, 0, 0]
    table = MemoryTable({"id": [nan, 2**60 + 1]}, "table")
    assert next(table.chunks(["id"]))["id"].tolist() == [None, 2**60 + 1]
