"""Redshift distributions, from a table in any of the catalogue formats, from qp or from SACC."""

import re
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError, warn
from rhotau.files.atomic import PathLike
from rhotau.files.nz_values import are_galaxies, as_density, histogram, is_curve, is_weight
from rhotau.files.paths import expanded
from rhotau.files.tables.files import file_format, find_tables, is_called
from rhotau.files.tables.missing import as_floats
from rhotau.files.tables.table import READ_ERRORS, Table, damaged

_ROLES = {
    "middle": r"z|redshift|z(mid|mean|cent(er|re)?|bin)|bincent(er|re)",
    "lower": r"z(lo|low|lower|min|left)|binstart",
    "upper": r"z(hi|high|up|upper|max|right)|binend",
}
_DENSITY = (
    r"([np](of)?z?|d[np]dz|pdf|density|counts?|weights?|hist(ogram)?|ngal|number)(bin)?\d*|bin\d+"
)
MAX_REDSHIFT = 30


Distribution = tuple[NDArray, NDArray]


def read_nz(path: PathLike, column: str | int | None = None) -> Distribution:
    """Increasing redshifts, and n(z) as a density in the file's own normalisation.

    Redshifts are the column z, z_mid or the like, the centres of z_low and z_high, or else the
    first column. `column` picks among several distributions, by name or by position from 0.
    """
    label, places, readers = _offered(expanded(path, "nz"))
    return readers[_choose_column(label, places, [*readers], column)]()


def read_distributions(path: PathLike) -> dict[str, Distribution]:
    """All of a file by name. Names that differ only in a number are in the order of that."""
    readers = _offered(expanded(path, "nz"))[2]
    numbered = [name for name in readers if re.fullmatch(r"(?i)bin_?\d+", name)]
    names = numbered if len(numbered) > 1 else [*readers]
    parts = [re.fullmatch(r"(.*?)(\d+)(\D*)", name.lower()) for name in names]
    if all(parts) and len({one.group(1, 3) for one in parts if one}) == 1:
        names.sort(key=lambda name: int(re.findall(r"\d+", name)[-1]))
    return {name: readers[name]() for name in names}


def _offered(path: str) -> tuple[str, list[str], Mapping[str, Callable[[], Distribution]]]:
    """The file's name in messages, what has a position in it, and a reader for each n(z)."""
    try:
        found = _of_other_formats(path) if file_format(path) in ("fits", "hdf5") else None
    except InputError:
        raise
    except (*READ_ERRORS, KeyError) as error:
        raise damaged(path, error) from error
    if found is None:
        table = _choose_table(path)
        return table.label, [*table.columns], _of_table(table)
    places, curves = found
    return path, places, {n: partial(_checked, *curves[n], f"{path}, n(z) {n}") for n in curves}


def _of_other_formats(path: str) -> tuple[list[str], dict[str, Distribution]] | None:
    from rhotau.files.nz_qp import read_ensembles  # h5py and astropy are slow to import
    from rhotau.files.sacc_file import SaccFile, is_sacc

    if is_sacc(path):
        return [*(sources := SaccFile(path).sources())], sources
    found = read_ensembles(path) if file_format(path) == "hdf5" else {}
    # The groups of HDF5 have no order, so only the members of one ensemble have positions.
    return ([name for name in found if name.isdigit()], found) if found else None


def _of_table(table: Table) -> dict[str, Callable[[], Distribution]]:
    data = _numbers(table)
    roles = {"middle": next(iter(data))} if len(data) == 1 else _roles(list(data))
    if "middle" in roles and are_galaxies(z := data[roles["middle"]]):
        weights = [name for name in data if is_weight(_letters(name))]
        rest = (n for n in data if n not in roles.values() and not _are_row_numbers(data[n]))
        if weights or not any(_is_density(n) or is_curve(z, data[n]) for n in rest):
            if not weights and sum(bool((one % 1).any()) for one in data.values()) > 1:
                warn(f"{table.label} was taken for a list of galaxies, which all count alike.")
            counted = {name: data[name] for name in weights} or {roles["middle"]: np.ones(len(z))}
            return {name: partial(histogram, z, one, table.label) for name, one in counted.items()}
    if len(data) < 2:
        raise InputError(f"{table.label} needs rows with two columns of numbers: z and n(z).")
    if not roles or table.names_are_guessed:
        roles = _vetted(roles, data, table.label)
    else:
        _refuse_title(roles, data, table.label)
    roles = _with_edges(roles, data)
    if table.names_are_guessed:
        _refuse_false_edges(roles, data, table.label)
    others = [name for name in data if name not in roles.values() and name[0] != "/"]
    if len(others) > 1:
        others = [name for name in others if not _are_row_numbers(data[name])]
    return {name: partial(_of_column, data, roles, name, table.label) for name in others}


def _numbers(table: Table) -> dict[str, NDArray]:
    """Without a first row that gives the table's size. A vector column has one n(z) per entry."""
    names = [name for name, item in table.columns.items() if item.kind == "number"]
    chunks = list(table.chunks(names)) if names else []
    data: dict[str, NDArray] = {}
    for name in names if chunks else ():
        values = np.concatenate([as_floats(chunk[name]) for chunk in chunks])
        entries = values.reshape(len(values), -1).T if values.size else ()
        data |= {f"{name}_{i}" if values.ndim > 1 else name: one for i, one in enumerate(entries)}
    data = {name: values for name, values in data.items() if not np.isnan(values).all()}
    first = np.array([values[0] for values in data.values()])
    z = next(iter(data.values()), first)
    is_size = len(z) - 1 in first[:2] and not (first % 1).any() and not _are_row_numbers(z)
    skipped = int(is_size and _regularity(z[1:]) > _regularity(z) and (z[1:] % 1).any())
    return {name: values[skipped:] for name, values in data.items()}


def _of_column(
    data: Mapping[str, NDArray], roles: Mapping[str, str], name: str, label: str
) -> Distribution:
    label, z = f"{label}, column {name}", data[roles.get("middle") or next(iter(roles.values()))]
    has_edges = {"lower", "upper"} <= roles.keys()
    edges = np.c_[data[roles["lower"]], data[roles["upper"]]] if has_edges else None
    z = edges.mean(axis=1) if edges is not None and "middle" not in roles else z
    if are_galaxies(z) and not _is_density(name):
        fix = "Call this column weight if each row is a galaxy, or density if it is n(z)."
        if not is_curve(z, data[name]):
            raise InputError(f"{label}: the redshifts are not on a grid. {fix}")
        warn(f"{label} was taken for n(z), although the redshifts are not on a grid. {fix}")
    _refuse_stray_row(z, label)
    order = np.argsort(z)
    z, nz = _checked(z[order], data[name][order], label)
    edges = None if edges is None else edges[order]
    if list(roles) in (["lower"], ["upper"]) and len(z) > 1:
        widths = np.diff(z)
        ends = np.r_[z, z[-1] + widths[-1]] if "lower" in roles else np.r_[z[0] - widths[0], z]
        edges = np.c_[ends[:-1], ends[1:]]
        z = z + np.diff(ends) / (2 if "lower" in roles else -2)
    return as_density(z, edges, nz, _letters(name), label)


def _refuse_stray_row(z: NDArray, label: str) -> None:
    """A first or last row of sizes or totals would stretch n(z) far beyond its end."""
    for stray, rest in ((z[0], z[1:]), (z[-1], z[:-1])):
        is_even = len(rest) > 4 and _regularity(rest) == 2
        if is_even and stray > rest.max() + np.ptp(rest) and stray % 1 == 0 and stray > 6:
            raise InputError(
                f"{label}: one row has z = {stray:g}, and the others end at {rest.max():g}. If it "
                "holds sizes or totals, start it with #."
            )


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
            centres = (
                n for n in data if (np.abs(2 * data[n] - lower - upper)[1:] < tolerance).all()
            )
            return {"lower": roles["middle"], "upper": name} | dict(
                zip(["middle"], centres, strict=False)
            )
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
    if any("pdf_name" in table.columns for table in tables):
        raise InputError(f"{path} is an ensemble of qp. Write it to a file that ends in .hdf5.")
    tables = [table for table in tables if _roles(list(table.columns))] or tables
    if len(tables) > 1:
        # A CosmoSIS file holds the lenses' distributions too.
        sources = [table for table in tables if "source" in str(table.keys).lower()]
        sources = [one for one in sources if is_called(one, "nz_source")] or sources
        if len(sources) != 1:
            labels = "; ".join(table.label for table in tables)
            raise InputError(f"Several tables could hold n(z): {labels}. Save one in its own file.")
        return sources[0]
    return tables[0]


def _choose_column(
    label: str, places: list[str], names: list[str], column: str | int | None
) -> str:
    if isinstance(column, int):
        matches = [name for i, name in enumerate(places) if i == column and name in names]
    elif column is None or column in names:
        matches = [column] if column else names
    else:
        matches = [name for name in names if name.casefold() == str(column).strip().casefold()]
    if len(matches) != 1:
        problem = "has no single n(z)" if column is None else f"has no n(z) in column {column!r}"
        raise InputError(
            f"{label} {problem}. Beside z it has {', '.join(names[:20]) or 'nothing'}; "
            "choose with nz: {path: …, column: …}."
        )
    return matches[0]


def _checked(z: NDArray, nz: NDArray, label: str) -> Distribution:
    if (bad := ~(np.isfinite(z) & np.isfinite(nz))).any():
        raise InputError(
            f"{label}: a number is missing or not finite in the row with z = {z[bad][0]:g} and "
            f"n(z) = {nz[bad][0]:g}. Fill it in, or delete the row."
        )
    if (np.diff(z) == 0).any():
        raise InputError(f"{label}: n(z) needs its redshifts each given once.")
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
    return z, nz.clip(min=0)
