"""Reading tables of ρ, τ and ξ± that were measured elsewhere."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from astropy import units
from astropy.io import fits
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.correlate.result import Correlation
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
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
        with Path(path).open("rb") as file:
            is_fits = file.read(6).startswith((b"SIMPLE", b"\x1f\x8b"))
        return _read_fits(path, title) if is_fits else _read_text(path, title)
    except InputError:
        raise
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"{title} cannot be read as a FITS table or as TreeCorr's text output: {error}"
        ) from error


def _read_fits(path: PathLike, title: str) -> _Table:
    with fits.open(path, memmap=False) as file:
        tables = [hdu for hdu in file if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise InputError(f"{title} holds no table. Check the path.")
        if two_point := [hdu for hdu in tables if hdu.name in _TWO_POINT_XI]:
            return _Table(title, _two_point_columns(two_point, title))
        table = tables[0]
        columns = _fits_columns(table)
        edges = [table.header.get(keyword) for keyword in BINNING_KEYWORDS]
        return _Table(title, columns, None if None in edges else Binning(*edges))


def _fits_columns(table: fits.BinTableHDU) -> dict[str, NDArray]:
    columns = {}
    for column in table.columns:
        name, values = column.name.lower(), table.data[column.name]
        if values.dtype.kind in "fiu":
            unit = column.unit or table.header.get("SEP_UNITS")
            columns[name] = np.array(values, float) * _to_arcmin(name, unit)
    return columns


def _two_point_columns(tables: list[fits.BinTableHDU], title: str) -> dict[str, NDArray]:
    columns = {}
    for hdu in tables:
        table = _Table(title, _fits_columns(hdu))
        if np.ptp(table.column("bin1")) or np.ptp(table.column("bin2")):
            raise InputError(f"{title} holds ξ± of several pairs of bins. Give a file with one.")
        columns.update(
            {"meanr": table.column("ang"), _TWO_POINT_XI[hdu.name]: table.column("value")}
        )
    return columns


def _read_text(path: PathLike, title: str) -> _Table:
    """Numbers under a line of names, which may be the last of several comment lines."""
    text = Path(path).read_text(encoding="utf-8-sig")
    lines = [line.replace(",", " ") for line in text.splitlines() if line.strip()]
    start = next((i for i, line in enumerate(lines) if re.match(r"\s*[-+.\d]", line)), 0)
    if not start:
        raise ValueError("it has no line of column names above rows of numbers")
    names = lines[start - 1].lstrip("# ").lower().split()
    rows = np.loadtxt(lines[start:], ndmin=2)
    if rows.shape[1] != len(names):
        raise ValueError(f"it has {len(names)} column names for {rows.shape[1]} columns")
    unit = re.search(r"'sep_units': '(\w+)'", text)
    scales = [_to_arcmin(name, unit[1] if unit else None) for name in names]
    return _Table(title, dict(zip(names, (rows * scales).T, strict=True)))


def _to_arcmin(name: str, unit: str | None) -> float:
    if not unit or name not in ("theta", "meanr", "r_nom", "ang"):
        return 1.0
    return units.Unit(unit.lower().removesuffix("s")).to(units.arcmin)
