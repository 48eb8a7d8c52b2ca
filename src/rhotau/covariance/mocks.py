"""The covariance of τ over lognormal mock galaxies, correlated with the real stars."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.store import read_catalog, write_catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.correlate.survey import Survey
from rhotau.covariance.result import Covariance, joint_statistics
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
from rhotau.mocks.redshifts import Redshifts
from rhotau.mocks.sampling import concatenate
from rhotau.mocks.spectra import Spectra, spectra_of
from rhotau.models import Statistic

if TYPE_CHECKING:
    from rhotau.correlate.survey_parts import Mocks
    from rhotau.correlate.tasks import Task
    from rhotau.covariance.mocks_on_data import OnData

MAX_ROWS_IN_MEMORY = 1 << 24
"""A larger mock passes through a scratch file. This many take 1.2 GB while they are joined."""


def estimate(survey: Survey) -> Covariance:
    """Mocks of the same number share their matter, so the samples' τ stand side by side."""
    statistics, rows = survey.batches = survey.batches or batch(survey, range(survey.mock_count))
    side_by_side = np.hstack(np.split(rows, len(survey.names)))
    return mock_covariance(joint_statistics(survey.names, statistics), side_by_side, survey.binning)


def batch(survey: Survey, indices: range) -> "Mocks":
    """The τ of some mocks: the rows of one sample, then those of the next.

    On the data, the first batch also gives the survey its `conditional` covariance.
    """
    return batches([survey], indices)[0]


def batches(surveys: Sequence[Survey], indices: range) -> list["Mocks"]:
    """For redshift bins and then their whole, which share the stars' grids and the shells."""
    survey = surveys[0]
    if survey.joint_batch:
        (statistics, rows), (position, count) = survey.joint_batch, survey.place or (0, 1)
        return [(statistics, np.split(rows, count)[position])]
    options = survey.effort(f"mocks {indices[0]} to {indices[-1]}", scratch=survey.scratch)
    if survey.mock_positions == "drawn":
        return [_drawn(one, indices=indices, **options) for one in surveys]
    from rhotau.covariance import conditional  # numba is slow to import

    mocks, redshifts = _on_data(surveys, indices), [nz for one in surveys for nz in one.redshifts]
    rows, sums = mocks.measure(redshifts, survey.threads, survey.scratch, options["progress"])
    parts = [slice(len(survey.names)), slice(len(survey.names), None)][: len(surveys)]
    for one, own in zip(surveys, parts, strict=True) if indices[0] == 0 else ():
        given = mocks.kernels, sums[own], conditional.shear_spectra(one), survey.threads
        one.conditional = conditional.from_sums(one.names, *given)
    return [(mocks.statistics, np.concatenate(rows[own])) for own in parts]


def passes(survey: Survey, indices: range) -> list[list["Task"]]:
    """Those of `batches` on the data."""
    return [_on_data(survey.with_unbinned, indices).kernels.tasks]


def _on_data(surveys: Sequence[Survey], indices: range) -> "OnData":
    from rhotau.covariance.mocks_on_data import OnData

    survey = surveys[0]
    given = survey.stars, spectra_of(survey), survey.binning, indices, survey.seed
    return OnData([[*one.samples.values()] for one in surveys], *given, survey.resolution)


def _drawn(survey: Survey, **options: Any) -> "Mocks":
    options |= {"seed": survey.seed, "binning": survey.binning, "engine": survey.engine}
    each = zip(survey.samples.values(), survey.redshifts, strict=True)
    found = [mock_tau(one, survey.stars, spectra_of(survey), nz, **options) for one, nz in each]
    return found[0][0], np.concatenate([rows for _, rows in found])


def mock_tau(
    galaxies: Catalog,
    stars: Catalog,
    spectra: Spectra,
    nz: Redshifts,
    binning: Binning,
    *,
    indices: Iterable[int],
    seed: int,
    engine: str = "fused",
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
    scratch: PathLike | None = None,
    progress: str | None = None,
) -> tuple[tuple[Statistic, ...], NDArray]:
    """The statistics of τ, and a row of their values for each mock in `indices`, drawn anew.

    A mock depends on `seed` and its index, not on the other indices. Samples given the same pair
    share the matter, so their rows can stand side by side in a joint covariance. A mock's mean
    shape is subtracted if that of `galaxies` is.
    """
    from rhotau.correlate.measure import correlate  # numba and GLASS are slow to import
    from rhotau.mocks.galaxies import MockSource

    source = MockSource.like(galaxies, spectra, nz)
    statistics: tuple[Statistic, ...] = ()
    rows = []
    for index in tqdm(list(indices), desc=progress, unit="mock", disable=progress is None):
        with _whole(source.pieces(seed, index, threads=threads), len(galaxies), scratch) as mock:
            mock = mock.centred() if galaxies.subtracted else mock
            tau = correlate(
                mock, stars, binning, engine=engine, resolution=resolution, threads=threads
            )
        del mock  # before the next one is drawn
        tau.require_pairs(f"τ of mock {index}")
        statistics = tau.statistics
        rows.append(tau.values.ravel())
    return statistics, np.array(rows)


def mock_covariance(
    statistics: Iterable[Statistic], rows: NDArray, binning: Binning | None = None
) -> Covariance:
    """The sample covariance of mocks, one per row."""
    if len(rows) < 2:
        raise InputError(
            f"A covariance needs at least two mocks, not {len(rows)}. Raise mocks.count."
        )
    matrix = np.atleast_2d(np.cov(rows, rowvar=False))
    return Covariance("mocks", tuple(statistics), matrix, len(rows), binning=binning)


@contextmanager
def _whole(pieces: Iterator[Catalog], rows: int, scratch: PathLike | None) -> Iterator[Catalog]:
    if rows <= MAX_ROWS_IN_MEMORY:
        yield concatenate(list(pieces))
        return
    if scratch is not None:
        Path(scratch).mkdir(parents=True, exist_ok=True)
    # On a network file system, a folder cannot be removed while its file is still mapped.
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        write_catalog(Path(folder, "mock.h5"), pieces)
        yield read_catalog(Path(folder, "mock.h5"))
