"""Readers of files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from numpy.typing import NDArray

from rhotau.correlate.result import Correlation
from rhotau.cosmology.points import ShearAnalysis
from rhotau.covariance.result import Covariance
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
from rhotau.files.ini import Ini
from rhotau.io.download import PAPER_COMMIT, PAPER_FILES, _intact
from rhotau.io.likelihood import find_likelihood
from rhotau.io.measured_tables import read_with_gaps
from rhotau.io.published import STANDARD
from rhotau.io.shear_cuts import Probe, kept_by
from rhotau.models import Model
from rhotau.results import Measured


def check_paper(folder: PathLike, *, files: Mapping[str, str] = PAPER_FILES) -> None:
    """Refuse a folder whose files are not the published ones."""
    bad = [name for name, digest in files.items() if not _intact(Path(folder, name), digest)]
    if bad:
        raise InputError(
            f"{len(bad)} of the paper's {len(files)} files are missing from {folder} or differ "
            f"from the published ones, first {bad[0]}. Name the folder data/ of the paper's "
            f"repository at commit {PAPER_COMMIT[:7]}."
        )


def read_statistics_table(path: PathLike, model: Model, of: str, *, where: str) -> Correlation:
    """A model's "rho" or "tau" from a table with a row for every bin; the − are optional."""
    found = read_with_gaps(path, model, of, where=where)
    if found.gaps is not None:
        raise InputError(
            f"{path} ({where}) has no row near {found.theta_arcmin[found.gaps[0]]:.3g}′, among "
            f"{found.binning.span}. Give it as a dataset's statistics, which may have gaps."
        )
    return found


class Published(Measured):
    """`Measured` in the released order of arguments, which has no model."""

    def __init__(
        self,
        rho: Correlation,
        tau: Correlation | None = None,
        cov_rho: Covariance | None = None,
        cov_tau: Mapping[str, Covariance] | None = None,
        xi: Correlation | None = None,
        mock_tau: NDArray | None = None,
        model: Model = STANDARD,
    ) -> None:
        super().__init__(model, rho, cov_rho, tau, cov_tau or {}, xi, mock_tau)


def passing(analysis: ShearAnalysis, probes: Sequence[Probe], path: str, where: str) -> NDArray:
    """Which points pass every cut that the file has for ξ±."""
    likelihood = find_likelihood(Ini(path, where), [probe.name for probe in probes])
    return kept_by(likelihood, analysis, probes)
