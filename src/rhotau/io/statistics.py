"""Writing correlations and covariances: lossless archives, and tables in the published layout."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.correlate.result import Correlation
from rhotau.covariance.result import Covariance
from rhotau.files.archive import read_archive, write_fields
from rhotau.files.atomic import PathLike, replacing
from rhotau.io.columns import table_columns
from rhotau.io.provenance import KEYWORD, Provenance, provenance_text
from rhotau.models import SHAPE, Model, Statistic

if TYPE_CHECKING:  # astropy is slow to import, and most jobs write no table
    from astropy.io import fits

BINNING_KEYWORDS = ("MIN_SEP", "MAX_SEP", "NBINS")
XI_COLUMNS = {"xip": Statistic(SHAPE, SHAPE, "+"), "xim": Statistic(SHAPE, SHAPE, "-")}


def read_fields(path: PathLike, kind: str) -> dict[str, Any]:
    """The fields of a stored result, with its bins and statistics in their types."""
    notes, arrays = read_archive(path, kind)
    if notes.get("binning"):
        notes["binning"] = Binning(**notes["binning"])
    if "statistics" in notes:
        notes["statistics"] = tuple(Statistic(*row) for row in notes["statistics"])
    return notes | arrays


def write_correlation(path: PathLike, correlation: Correlation) -> None:
    fields = {k: v for k, v in vars(correlation).items() if k != "gaps" or v is not None}
    write_fields(path, "correlation", fields)


def read_correlation(path: PathLike) -> Correlation:
    return Correlation(**read_fields(path, "correlation"))


def write_covariance(path: PathLike, covariance: Covariance) -> None:
    terms = {f"term_{i}": term for i, term in enumerate(covariance.terms.values())}
    write_fields(path, "covariance", vars(covariance) | terms | {"terms": list(covariance.terms)})


def read_covariance(path: PathLike) -> Covariance:
    fields = read_fields(path, "covariance")
    fields["terms"] = {name: fields.pop(f"term_{i}") for i, name in enumerate(fields["terms"])}
    return Covariance(**fields)


def write_matrix(path: PathLike, matrix: NDArray) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        np.save(file, matrix, allow_pickle=False)


def write_rho_table(
    path: PathLike, rho: Correlation, models: Iterable[Model], *, provenance: Provenance = None
) -> None:
    write_fits(path, [statistics_table(rho, models, "rho", provenance)])


def write_tau_table(
    path: PathLike, tau: Correlation, models: Iterable[Model], *, provenance: Provenance = None
) -> None:
    write_fits(path, [statistics_table(tau, models, "tau", provenance)])


def write_xi_table(path: PathLike, xi: Correlation, *, provenance: Provenance = None) -> None:
    """ξ± under TreeCorr's column names."""
    columns = {"r_nom": xi.binning.centres_arcmin, "meanr": xi.theta_arcmin}
    for name, statistic in XI_COLUMNS.items():
        if statistic in xi:
            columns[name] = xi[statistic]
            columns[f"sigma_{name}"] = np.sqrt(xi.shot_variance([statistic]))
    write_fits(path, [_table("XI", columns, xi.binning, provenance)])


def statistics_table(
    correlation: Correlation, models: Iterable[Model], of: str, provenance: Provenance = None
) -> "fits.BinTableHDU":
    """The table of "rho" or "tau": `theta`, then each statistic and its shot noise."""
    columns = {"theta": correlation.theta_arcmin}
    for name, statistic in table_columns(models, of).items():
        if statistic.sign == "+" or statistic in correlation:
            columns[name] = correlation[statistic]
            columns[f"var{name}"] = correlation.shot_variance([statistic])
    return _table(f"{of.upper()}_STATS", columns, correlation.binning, provenance)


def write_fits(path: PathLike, extensions: list, provenance: Provenance = None) -> None:
    from astropy.io import fits

    primary = fits.PrimaryHDU()
    if provenance:
        primary.header[KEYWORD] = provenance_text(provenance)
    with replacing(path) as partial:
        fits.HDUList([primary, *extensions]).writeto(partial)


def _table(
    name: str, columns: dict[str, NDArray], binning: Binning, provenance: Provenance
) -> "fits.BinTableHDU":
    from astropy.io import fits

    units = dict.fromkeys(("theta", "r_nom", "meanr"), "arcmin")
    table = fits.BinTableHDU.from_columns(
        [fits.Column(key, "D", units.get(key), array=values) for key, values in columns.items()],
        name=name,
    )
    table.header.update(dict(zip(BINNING_KEYWORDS, asdict(binning).values(), strict=True)))
    if provenance:
        table.header[KEYWORD] = provenance_text(provenance)
    return table
