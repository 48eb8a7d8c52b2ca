"""Reading tables of ρ, τ and ξ± that were measured elsewhere."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units
from astropy.io import fits
from numpy.typing import NDArray

from rhotau import moved
from rhotau.correlate.binning import Binning
from rhotau.correlate.result import Correlation
from rhotau.errors import InputError, warn
from rhotau.files.atomic import PathLike
from rhotau.files.tables.files import file_format, find_tables
from rhotau.files.tables.missing import as_floats
from rhotau.files.tables.table import Table
from rhotau.files.text import open_text
from rhotau.io.columns import extension_name, table_columns
from rhotau.io.measured_bins import bins_and_places, places_in
from rhotau.io.measured_bins import infer_binning as infer_binning
from rhotau.io.shear_twopoint import starts
from rhotau.io.statistics import BINNING_KEYWORDS, XI_COLUMNS
from rhotau.models import Model, Statistic

__getattr__ = moved.released("formats", "read_statistics_table")


_TWO_POINT_XI = {"XI_PLUS": "xip", "XI_MINUS": "xim"}
_EXTENSION = re.compile(r"(rho|tau)(\d)([pm])")
LEAST_ARCMIN = 0.05
"""A table that starts below this, and ends early, is more likely in another unit."""


@dataclass(frozen=True)
class _Table:
    """Columns by lower-case name, with separations in arcmin. `title` names it in messages."""

    title: str
    columns: dict[str, NDArray]
    binning: Binning | None = None

    def column(self, name: str) -> NDArray:
        if name not in self.columns:
            raise InputError(
                f"{self.title} has no column {name}; it has {', '.join(self.columns)}. Check that "
                "this is the table meant, for this model."
            )
        values = self.columns[name]
        if values.ndim != 1 or not np.isfinite(values).all():
            raise InputError(
                f"{self.title} needs one finite number per row in the column {name}. Remove the "
                "bins that have none, from the covariances too."
            )
        return values


def read_with_gaps(
    path: PathLike, model: Model, of: str, *, where: str, within: Binning | None = None
) -> Correlation:
    """The same for a table that may lack rows. It is put `within` some bins, if it has part."""
    table = _read(path, where)
    return _correlation(table, table.column("theta"), table_columns([model], of), within)


def read_xi_tables(paths: list[str], *, where: str, within: Binning | None = None) -> Correlation:
    """ξ± from TreeCorr's text or FITS output, or from CosmoSIS tables in one or two files."""
    tables = [_read(path, where) for path in paths]
    columns = {name: values for table in tables for name, values in table.columns.items()}
    if len({len(values) for values in columns.values()}) > 1:
        raise InputError(f"{where}: ξ+ and ξ− differ in length. Give both in the same bins.")
    for name in XI_COLUMNS:
        if f"sigma_{name}" in columns:
            columns[f"var{name}"] = columns[f"sigma_{name}"] ** 2
    table = _Table(tables[0].title, columns, tables[0].binning)
    theta = next((name for name in ("meanr", "theta", "r_nom") if name in columns), "meanr")
    return _correlation(table, table.column(theta), XI_COLUMNS, within)


def _correlation(
    table: _Table, theta: NDArray, columns: Mapping[str, Statistic], within: Binning | None
) -> Correlation:
    held = {name: s for name, s in columns.items() if s.sign == "+" or name in table.columns}
    values = np.array([table.column(name) for name in held])
    variances = np.zeros_like(values)
    for row, name in enumerate(held):
        if f"var{name}" in table.columns:
            variances[row] = table.column(f"var{name}")
            if variances[row].min() < 0:
                raise InputError(f"{table.title} has a negative variance in var{name}.")
    binning, places = table.binning, np.arange(len(theta))
    if binning is None or binning.bins != len(theta):  # rows may have been cut since
        binning, places = bins_and_places(theta, table.title)
    is_part = within is not None and len(theta) > 1 and binning.bins < within.bins
    if within and is_part and (found := places_in(within, theta, table.title)) is not None:
        binning, places = within, found
    if table.binning is None and theta[0] < LEAST_ARCMIN and theta[-1] < 20:
        warn(
            f"{table.title} has θ from {theta[0]:.3g} to {theta[-1]:.3g}, as if in degrees or "
            "radians. They were taken for arcminutes. Convert them, or state the column's unit."
        )
    spread, gaps = np.eye(binning.bins)[places], np.setdiff1d(np.arange(binning.bins), places)
    theta = np.where(spread.any(axis=0), theta @ spread, binning.centres_arcmin)
    parts = theta, values @ spread, variances @ spread
    return Correlation(binning, tuple(held.values()), *parts, gaps=gaps if len(gaps) else None)


def _read(path: PathLike, where: str) -> _Table:
    title = f"{path} ({where})"
    try:
        tables, _ = find_tables(path)
        if two_point := [table for table in tables if _name(table) in _TWO_POINT_XI]:
            return _Table(title, _two_point_columns(two_point, title))
        if separate := [
            table for table in tables if _EXTENSION.fullmatch(extension_name(_name(table)))
        ]:
            return _Table(title, _extension_columns(path, separate, title))
        header = _header(path, tables[0])
        edges: list[Any] = [header.get(keyword) for keyword in BINNING_KEYWORDS]
        columns = _numbers(tables[0], header.get("SEP_UNITS"))
        return _Table(title, columns, None if None in edges else Binning(*edges))
    except (OSError, ValueError) as error:
        raise InputError(f"{title} cannot be read as a table: {error}") from error


def _name(table: Table) -> str:
    return str(table.keys[-1]).upper() if table.keys else ""


def _header(path: PathLike, table: Table) -> Mapping[str, Any]:
    """FITS keywords, or the unit in the line of settings above TreeCorr's text output."""
    kind = file_format(path)
    if kind == "fits":
        return fits.getheader(path, table.keys[0])
    if kind != "text":
        return {}
    with open_text(path) as file:
        unit = re.search(r"'sep_units': '(\w+)'", file.read())
    if all(
        re.fullmatch(r"col\d+", name) or item.kind == "empty"
        for name, item in table.columns.items()
    ):
        raise ValueError("it has no line of column names above rows of numbers.")
    return {"SEP_UNITS": unit[1]} if unit else {}


def _numbers(table: Table, separation_unit: str | None = None) -> dict[str, NDArray]:
    names = [name for name, column in table.columns.items() if column.kind == "number"]
    chunks = list(table.chunks(names)) if names else []
    return {
        name.lower(): np.concatenate([as_floats(chunk[name]) for chunk in chunks])
        * _to_arcmin(name.lower(), table.columns[name].unit or separation_unit)
        for name in (names if chunks else ())
    }


def _two_point_columns(tables: list[Table], title: str) -> dict[str, NDArray]:
    columns = {}
    for found in tables:
        table = _Table(title, _numbers(found))
        if np.ptp(table.column("bin1")) or np.ptp(table.column("bin2")):
            raise InputError(f"{title} holds ξ± of several pairs of bins. Give a file with one.")
        name = _TWO_POINT_XI[_name(found)]
        columns.update({"meanr": table.column("ang"), name: table.column("value")})
    return columns


def _extension_columns(path: PathLike, tables: list[Table], title: str) -> dict[str, NDArray]:
    """DES has an extension for each statistic, and their variances in the image COVMAT."""
    columns: dict[str, NDArray] = {}
    with fits.open(path) as file:
        image = next((one for one in file if one.name == "COVMAT"), None)
        first = {} if image is None else starts(image)
        variances = np.zeros(0) if image is None else np.diag(image.data).astype(float)
    for found in tables:
        table, name = _Table(f"{title}, {_name(found)}", _numbers(found)), _name(found).lower()
        theta, key = table.column("ang"), _EXTENSION.sub(r"\1_\2_\3", extension_name(name))
        ours = columns.setdefault("theta", theta)
        if len(ours) != len(theta) or not np.allclose(ours, theta, rtol=0.1):
            raise InputError(f"{table.title} has other separations than the first. Give one set.")
        columns[key] = table.column("value")
        if name in first:
            columns[f"var{key}"] = variances[first[name] :][: len(theta)]
    return columns


def _to_arcmin(name: str, unit: str | None) -> float:
    if not unit or name not in ("theta", "meanr", "r_nom", "ang"):
        return 1.0
    return units.Unit(unit.lower().removesuffix("s")).to(units.arcmin)
