"""Redshift distributions, from a table in any of the catalogue formats."""

import re

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError, warn
from rhotau.files.atomic import PathLike
from rhotau.files.paths import expanded
from rhotau.files.tables.files import find_tables
from rhotau.files.tables.missing import as_floats
from rhotau.files.tables.table import Table

_ROLES = {
    "middle": r"z|redshift|z(mid|mean|cent(er|re)?|bin)|bincent(er|re)",
    "lower": r"z(lo|low|lower|min|left)|binstart",
    "upper": r"z(hi|high|up|upper|max|right)|binend",
}
_DENSITY = (
    r"([np](of)?z?|d[np]dz|pdf|density|counts?|weights?|hist(ogram)?|ngal|number)(bin)?\d*|bin\d+"
)
MAX_REDSHIFT = 30


def read_nz(path: PathLike, column: str | int | None = None) -> tuple[NDArray, NDArray]:
    """Increasing redshifts, and n(z) in the file's own normalisation.

    Redshifts are the column z, z_mid or the like, the centres of z_low and z_high, or else the
    first column. `column` picks among several distributions, by name or by position from 0.
    """
    table = _choose_table(expanded(path, "nz"))
    names = [
        name for name, item in table.columns.items() if item.kind == "number" and not item.length
    ]
    chunks = list(table.chunks(names)) if len(names) > 1 else []
    if not chunks:
        raise InputError(f"{table.label} needs rows with two columns of numbers: z and n(z).")
    data = {name: np.concatenate([as_floats(chunk[name]) for chunk in chunks]) for name in names}
    data = {name: values for name, values in data.items() if not np.isnan(values).all()}
    roles = _roles(list(data))
    if data and (not roles or table.names_are_guessed):
        roles = _vetted(roles, data, table.label)
    elif data:
        _refuse_title(roles, data, table.label)
    roles = _with_edges(roles, data)
    if table.names_are_guessed:
        _refuse_false_edges(roles, data, table.label)
    others = [name for name in data if name not in roles.values() and name[0] != "/"]
    if len(others) > 1:
        others = [name for name in others if not _are_row_numbers(data[name])]
    name = _choose_column(table, others, column)
    z, nz = data[roles.get("middle") or next(iter(roles.values()))], data[name]
    if "middle" not in roles and len(roles) == 2:
        z = (data[roles["lower"]] + data[roles["upper"]]) / 2
    order = np.argsort(z)
    z, nz = z[order], nz[order]
    _check(z, nz, f"{table.label}, column {name}")
    if list(roles) in (["lower"], ["upper"]):
        widths = np.diff(z)
        z = z + (np.r_[widths, widths[-1]] if "lower" in roles else -np.r_[widths[0], widths]) / 2
    return z, nz.clip(min=0)


def _roles(names: list[str]) -> dict[str, str]:
    return {
        role: name
        for role, pattern in _ROLES.items()
        for name in reversed(names)
        if re.fullmatch(pattern, _letters(name))
    }


def _vetted(roles: dict[str, str], data: dict[str, NDArray], label: str) -> dict[str, str]:
    """Where no header names the redshifts for sure, their column must look the part.

    A comment such as "photo z" has as many words as the table has columns, and is no header.
    """
    names = [name for name in data if len(data) < 3 or not _are_row_numbers(data[name])] or [*data]
    first, grades = names[0], {name: _regularity(data[name]) for name in data}
    named = next(iter(roles.values()), first)
    if first not in roles.values() and grades[first] > grades[named]:
        roles, named = {}, first
    rivals = [name for name in names if grades[name] > grades[named]]
    # Even steps do not settle it: n(z) may be a straight line, and z in any steps.
    is_rival = grades[first] == grades[named] or _could_be_redshifts(data[first])
    if named != first and first not in roles.values() and is_rival and not _is_density(first):
        rivals.append(first)
    if rivals:
        raise InputError(
            f"{label}: the redshifts could be the column {named} or {rivals[0]}. Name their "
            "column z, in a line of names without # above the numbers."
        )
    return roles or {"middle": first}


def _refuse_title(roles: dict[str, str], data: dict[str, NDArray], label: str) -> None:
    """Without #, a title such as "Photometric redshift" has the form of a header."""
    first, named = next(iter(data)), next(iter(roles.values()))
    values = data[first]
    is_grid = _could_be_redshifts(values) and (values % 1 > 0).any()
    is_known = first in roles.values() or _is_density(first)
    if is_grid and not is_known and not _regularity(data[named]):
        raise InputError(
            f"{label}: the column {named} is in no order, while {first} looks like redshifts. If "
            "these names are a title, start it with #. Otherwise sort the rows by redshift."
        )


def _refuse_false_edges(roles: dict[str, str], data: dict[str, NDArray], label: str) -> None:
    """A comment such as "z_min cut" names no edges of bins."""
    if not roles.keys() - {"middle"}:
        return
    names = [roles[role] for role in ("lower", "middle", "upper") if role in roles]
    if len(names) == 1:
        # No values tell edges from centres, so the rest must read as a header.
        is_sure = any(map(_is_density, data))
    else:
        bins = np.column_stack([data[name] for name in names])[np.argsort(data[names[0]])]
        is_sure = not (np.diff(bins.ravel()) < -0.1 * np.abs(np.diff(bins)).max()).any()
    if not is_sure:
        raise InputError(
            f"{label}: the comment with {' and '.join(names)} may name edges of bins, or be no "
            "header. If it names the columns, remove its #. Otherwise delete it."
        )


def _with_edges(roles: dict[str, str], data: dict[str, NDArray]) -> dict[str, str]:
    """Whatever they are called, a column that holds the next row's redshift ends the bins."""
    if "middle" not in roles or "lower" in roles or len(data) < 3:
        return roles
    lower = data[roles["middle"]]
    if len(lower) < 3 or not _regularity(lower):
        return roles
    tolerance = 0.01 * np.abs(np.diff(lower))
    for name, upper in data.items():
        if (np.abs(upper[:-1] - lower[1:]) < tolerance).all() and not _are_row_numbers(upper):
            return {"lower": roles["middle"], "upper": name}
    return roles


def _regularity(values: NDArray) -> int:
    """2 for even steps, 1 for steps of one sign, and else 0."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return 0
    return 2 if np.ptp(steps) < 0.2 * abs(steps.mean()) else 1


def _could_be_redshifts(values: NDArray) -> bool:
    return _regularity(values) > 0 and bool(np.nanmax(values) <= MAX_REDSHIFT)


def _is_density(name: str) -> bool:
    return bool(re.fullmatch(_DENSITY, _letters(name)))


def _are_row_numbers(values: NDArray) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _letters(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def _choose_table(path: PathLike) -> Table:
    tables, _ = find_tables(path)
    tables = [table for table in tables if _roles(list(table.columns))] or tables
    if len(tables) > 1:
        # A CosmoSIS file holds the lenses' distributions too.
        sources = [table for table in tables if "source" in str(table.keys).lower()]
        if len(sources) != 1:
            labels = "; ".join(table.label for table in tables)
            raise InputError(f"Several tables could hold n(z): {labels}. Save one in its own file.")
        return sources[0]
    return tables[0]


def _choose_column(table: Table, names: list[str], column: str | int | None) -> str:
    if isinstance(column, int):
        matches = [name for i, name in enumerate(table.columns) if i == column and name in names]
    elif column is None or column in names:
        matches = [column] if column else names
    else:
        matches = [name for name in names if name.casefold() == column.strip().casefold()]
    if len(matches) != 1:
        problem = "has no single n(z)" if column is None else f"has no n(z) in column {column!r}"
        raise InputError(
            f"{table.label} {problem}. Beside z it has {', '.join(names) or 'nothing'}; "
            "choose with nz: {path: …, column: …}."
        )
    return matches[0]


def _check(z: NDArray, nz: NDArray, label: str) -> None:
    if (bad := ~(np.isfinite(z) & np.isfinite(nz))).any():
        raise InputError(
            f"{label}: a number is missing or not finite in the row with z = {z[bad][0]:g} and "
            f"n(z) = {nz[bad][0]:g}. Fill it in, or delete the row."
        )
    if len(z) < 2 or (np.diff(z) == 0).any():
        raise InputError(f"{label}: n(z) needs two or more redshifts, each given once.")
    if z[0] < -0.1 or z[-1] > MAX_REDSHIFT:
        raise InputError(
            f"{label}: the redshifts run from {z[0]:g} to {z[-1]:g}. Name their column z."
        )
    if nz.max() <= 0 or nz.min() < -0.1 * nz.max():
        raise InputError(
            f"{label}: n(z) runs from {nz.min():g} to {nz.max():g}, but must be positive."
        )
    if nz.min() < 0:
        warn(f"{label}: {(nz < 0).sum()} negative values of n(z) were set to 0.")
