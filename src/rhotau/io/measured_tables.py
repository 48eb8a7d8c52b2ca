"""Reading tables of ρ, τ and ξ± that were measured elsewhere."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units
from astropy.io import fits
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.correlate.result import Correlation
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
from rhotau.files.tables.files import file_format, find_tables
from rhotau.files.tables.missing import as_floats
from rhotau.files.tables.table import Table
from rhotau.files.text import open_text
from rhotau.io.columns import table_columns
from rhotau.io.statistics import BINNING_KEYWORDS, XI_COLUMNS
from rhotau.models import Model, Statistic

_TWO_POINT_XI = {"XI_PLUS": "xip", "XI_MINUS": "xim"}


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


def read_statistics_table(path: PathLike, model: Model, of: str, *, where: str) -> Correlation:
    """A model's "rho" or "tau" from a table in the published layout; the − are optional."""
    table = _read(path, where)
    return _correlation(table, table.column("theta"), table_columns([model], of))


def read_xi_tables(paths: list[str], *, where: str) -> Correlation:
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
    return _correlation(table, table.column(theta), XI_COLUMNS)


def infer_binning(theta_arcmin: NDArray, title: str) -> Binning:
    """The logarithmic bins whose nominal centres, or else mean separations, these are."""
    count = len(theta_arcmin)
    if count < 2 or theta_arcmin[0] <= 0 or (np.diff(theta_arcmin) <= 0).any():
        raise InputError(f"{title} needs at least two separations, positive and rising.")
    index, logs = np.arange(count), np.log(theta_arcmin)
    # Medians ignore the outermost bins, where the survey's edges or close pairs shift the mean.
    half = count // 2
    width = np.median(logs[half:] - logs[:-half]) / half
    first = np.median(logs - width * index)
    scatter = abs(logs - first - width * index).max()
    if scatter > width / 2:
        raise InputError(f"{title} is not in logarithmic bins, the only kind that rhotau reads.")

    def binning(theta_over_edge: float, slack: float) -> Binning:
        low = np.exp(first) / theta_over_edge
        return Binning(_rounded(low, slack), _rounded(low * np.exp(width * count), slack), count)

    mean_over_edge = 2 / 3 * np.expm1(3 * width) / np.expm1(2 * width)
    if scatter > 1e-4:
        return binning(mean_over_edge, width / 30)
    # Evenly spaced separations were computed, not measured: the rounder edges tell how.
    readings = binning(np.exp(width / 2), 1e-4), binning(mean_over_edge, 1e-4)
    return min(readings, key=lambda reading: len(str(reading)))


def _rounded(value: float, slack: float) -> float:
    """The number with the fewest digits within a fraction `slack`."""
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(candidate for candidate in candidates if abs(candidate / value - 1) <= slack)


def _correlation(table: _Table, theta: NDArray, columns: Mapping[str, Statistic]) -> Correlation:
    held = {name: s for name, s in columns.items() if s.sign == "+" or name in table.columns}
    values = np.array([table.column(name) for name in held])
    variances = np.zeros_like(values)
    for row, name in enumerate(held):
        if f"var{name}" in table.columns:
            variances[row] = table.column(f"var{name}")
            if variances[row].min() < 0:
                raise InputError(f"{table.title} has a negative variance in var{name}.")
    binning = table.binning
    if binning is None or binning.bins != len(theta):  # rows may have been cut since
        binning = infer_binning(theta, table.title)
    return Correlation(binning, tuple(held.values()), theta, values, variances)


def _read(path: PathLike, where: str) -> _Table:
    title = f"{path} ({where})"
    try:
        tables, _ = find_tables(path)
        if two_point := [table for table in tables if _name(table) in _TWO_POINT_XI]:
            return _Table(title, _two_point_columns(two_point, title))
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


def _to_arcmin(name: str, unit: str | None) -> float:
    if not unit or name not in ("theta", "meanr", "r_nom", "ang"):
        return 1.0
    return units.Unit(unit.lower().removesuffix("s")).to(units.arcmin)
