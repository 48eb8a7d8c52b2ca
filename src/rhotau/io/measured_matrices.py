"""Reading covariances of ρ and τ that were measured elsewhere."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.result import Correlation
from rhotau.errors import InputError, warn
from rhotau.files.tables.files import file_format
from rhotau.io.columns import extension_name, table_columns
from rhotau.models import Model, Statistic


def read_array(path: str, where: str) -> NDArray:
    try:
        is_npy = str(path).lower().endswith(".npy")
        array = np.load(path, allow_pickle=False) if is_npy else np.loadtxt(path, ndmin=2)
        array = array.astype(float, casting="same_kind")
    except (OSError, EOFError, ValueError, TypeError) as error:
        raise InputError(
            f"{path} ({where}) cannot be read as a .npy file or as a text matrix: {error}"
        ) from error
    return _finite(array, f"{path} ({where})")


def read_matrix(
    path: str, where: str, model: Model, of: str, measured: Correlation
) -> tuple[tuple[Statistic, ...], NDArray]:
    """The statistics of a covariance of "rho" or "tau", and its matrix in all bins.

    The file may have every bin, or only those for which the table `measured` has a row.
    """
    title, columns = f"{path} ({where})", table_columns([model], of)
    both, has_row = tuple(columns.values()), ~measured.is_gap
    plus = tuple(one for one in both if one.sign == "+")
    is_fits = Path(path).is_file() and file_format(path) == "fits"
    matrix, named = _of_fits(path, title, columns) if is_fits else (read_array(path, where), ())
    readings = [
        (statistics, present)
        for present in ([has_row] if has_row.all() else [has_row, np.ones_like(has_row)])
        for statistics in ([named] if named else dict.fromkeys([plus, both]))
        if matrix.shape == (len(statistics) * present.sum(),) * 2
    ]
    if not readings:
        raise wrong_shape(matrix, len(named or plus), int(has_row.sum()), title)
    if len(readings) > 1:
        warn(
            f"{title} was read as that of + and − in the table's {has_row.sum()} rows. If it is of "
            f"+ alone in all {len(has_row)} bins, cut it to those rows."
        )
    statistics, present = readings[0]
    statistics = statistics if named or statistics == plus else _order(matrix, both, title)
    rows = np.flatnonzero(np.tile(present, len(statistics)))
    whole = np.zeros((len(statistics) * len(present),) * 2)
    whole[np.ix_(rows, rows)] = matrix
    return statistics, whole


def wrong_shape(matrix: NDArray, blocks: int, bins: int, title: str) -> InputError:
    return InputError(
        f"{title} has the shape {matrix.shape}, but {blocks} statistics in {bins} bins need "
        f"{(blocks * bins,) * 2}. Give the covariance of this model's + components, ordered by "
        "statistic and then by bin. Each + may be followed by its −."
    )


def _order(matrix: NDArray, paired: tuple[Statistic, ...], title: str) -> tuple[Statistic, ...]:
    """Shot noise gives a + and its − about the same variance, which shows where each − stands."""
    variances = np.diag(matrix).reshape(len(paired), -1)
    least = np.log(variances[:, (variances > 0).all(axis=0).argmax()].clip(1e-300))

    def mismatch(order: tuple[Statistic, ...]) -> float:
        minus = [one for one in order if one.sign == "-"]
        pairs = ((order.index(one), order.index(one._replace(sign="+"))) for one in minus)
        return sum(abs(least[i] - least[j]) for i, j in pairs)

    apart = tuple(sorted(paired, key=lambda one: one.sign == "-"))
    if 3 * mismatch(apart) + 1 > mismatch(paired):
        return paired
    warn(f"By its variances, {title} has every + before the first −, and was read so.")
    return apart


def _of_fits(
    path: str, title: str, columns: Mapping[str, Statistic]
) -> tuple[NDArray, tuple[Statistic, ...]]:
    """The image, and its statistics where the header names them, as that of DES does."""
    from astropy.io import fits  # slow to import

    from rhotau.io.shear_twopoint import starts

    try:
        with fits.open(path) as file:
            images = [one for one in file if one.is_image and np.ndim(one.data) == 2]
            image = min(images, key=lambda one: one.name.upper() != "COVMAT")
            matrix, first = _finite(np.array(image.data, float), title), starts(image)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{title} has no image that can be read. Give one called COVMAT."
        ) from error
    known = {extension_name(name): statistic for name, statistic in columns.items()}
    names = [extension_name(name) for name in sorted(first, key=first.__getitem__)]
    if not names:
        return matrix, ()
    if len({*np.diff([*sorted(first.values()), len(matrix)])}) > 1 or not known.keys() & {*names}:
        raise InputError(
            f"{title} is the covariance of {', '.join(first).upper()}. Give one of "
            f"{', '.join(known).upper()}, in one binning."
        )
    rows = np.repeat([name in known for name in names], len(matrix) // len(names))
    return matrix[np.ix_(rows, rows)], tuple(known[name] for name in names if name in known)


def _finite(array: NDArray, title: str) -> NDArray:
    if not np.isfinite(array).all():
        raise InputError(f"{title} holds values that are not finite. Remove those bins.")
    return array
