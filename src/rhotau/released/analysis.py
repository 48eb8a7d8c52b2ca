"""Steps of the analysis."""

from collections.abc import Iterable, Iterator, Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.maps import Map
from rhotau.catalogs.recipe import Templates, open_parts
from rhotau.catalogs.sign import ShearPairs, leakage_on_maps
from rhotau.catalogs.source import DEFAULT_FIELDS, Source
from rhotau.correlate.binning import Binning
from rhotau.correlate.coarse import merged
from rhotau.correlate.exact import exact_joint_sums
from rhotau.correlate.grid import grid_joint_sums
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.correlate.plane import Points
from rhotau.correlate.stage import Stage
from rhotau.correlate.terms import Term
from rhotau.covariance.conditional import joint_conditional_covariance
from rhotau.covariance.e_modes import PolarCap
from rhotau.covariance.jackknife import joint_jackknife_covariance
from rhotau.covariance.kernel_sums import KernelPass, KernelSums, Noise
from rhotau.covariance.patch_sums import PatchSums, sums_by_repeat
from rhotau.covariance.patches import Patchings
from rhotau.covariance.result import Covariance
from rhotau.files.atomic import PathLike
from rhotau.findings.unit import Findings, UnitSettings
from rhotau.mocks.spectra import xi_kernels
from rhotau.models import SHAPE
from rhotau.pipeline.records import Record
from rhotau.settings import Config, default


def check_columns(
    source: Source,
    *,
    fields: Iterable[str] = DEFAULT_FIELDS,
    templates: Templates | None = None,
    select: str | Config | None = None,
) -> None:
    """Refuse what `ingest` would refuse on seeing the files' headers alone."""
    open_parts(source.for_sample(select), fields, templates or {})


def shear_parity(galaxies: Catalog) -> float:
    """The significance of ξ− as given minus ξ− with e2 negated, between 7′ and 30′.

    Lensing makes E modes, whose ξ− is positive, and mirrored shapes have none. So this is
    positive for the right sign and negative for the wrong one.
    """
    return ShearPairs.of(Map(galaxies, [SHAPE])).parity()


def leakage_by_component(stars: Catalog, galaxies: Catalog) -> dict[str, list[float]]:
    """The significance of ⟨e1 b1⟩ and ⟨e2 b2⟩ in 7′ cells, for the templates b = p and q.

    Leakage gives both the same sign, unless one catalogue is mirrored.
    """
    psf = Map(stars, [name for name in ("p", "q") if name in stars.fields])
    return leakage_on_maps(psf, Map(galaxies, [SHAPE]))


def conditional_covariance(
    galaxies: Catalog,
    stars: Catalog,
    binning: Binning,
    shear_cl: NDArray,
    *,
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
    scratch: PathLike | None = None,
    progress: str | None = None,
) -> Covariance:
    """The covariance of `correlate(galaxies, stars, binning)`, with the terms noise and shear.

    `shear_cl` is C_ℓ^EE from ℓ = 0. Large intermediate arrays go to the folder `scratch`.
    """
    options: dict = dict(resolution=resolution, threads=threads, scratch=scratch, progress=progress)
    spectra = np.asarray(shear_cl)[None, None]
    return joint_conditional_covariance({"": galaxies}, stars, binning, spectra, **options)


def kernel_sums(
    galaxies: Catalog,
    stars: Catalog,
    binning: Binning,
    cap: PolarCap,
    noise_of: Noise,
    *,
    resolution: float,
    threads: int,
    scratch: PathLike | None,
    progress: str | None,
) -> KernelSums:
    kernels = KernelPass([[galaxies]], stars, binning, cap, [noise_of], resolution)
    return kernels.sums(threads, scratch, progress)[0]


def merged_for(
    stages: Sequence[Stage], first: Catalog, second: Catalog | None, share: float = 1.0
) -> Iterator[tuple[Stage, tuple[Catalog, Catalog]]]:
    """Both operands for each stage, merged within a share of its width. The finest comes first,
    and the others are merged from it."""
    for stage in sorted(stages, key=lambda stage: stage.merge):
        first = merged(first, share * stage.merge)
        second = None if second is None else merged(second, share * stage.merge)
        yield stage, (first, first if second is None else second)


def jackknife_covariance(
    first: Catalog,
    second: Catalog | None,
    binning: Binning,
    patchings: Patchings,
    *,
    cross_patch_weight: str = default("jackknife.cross_patch_weight"),
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
    progress: str | None = None,
) -> Covariance:
    """The covariance of `correlate(first, second, binning)`.

    `cross_patch_weight` is TreeCorr's: `simple` drops every pair that touches the removed patch,
    `match` keeps a part of those that leave it (Mohammad & Percival 2022).
    """
    options: dict = dict(resolution=resolution, threads=threads, progress=progress)
    return joint_jackknife_covariance(
        {"": first}, second, binning, patchings, cross_patch_weight=cross_patch_weight, **options
    )


def patch_sums(
    first: Catalog,
    second: Catalog | None,
    binning: Binning,
    patchings: Patchings,
    *,
    resolution: float,
    threads: int = 1,
    progress: str | None = None,
) -> PatchSums:
    options: dict = dict(resolution=resolution, threads=threads, progress=progress)
    each = list(sums_by_repeat(first, second, binning, patchings, **options))
    inside, crossing = ([getattr(one, key) for one in each] for key in ("inside", "crossing"))
    return PatchSums(each[0].total, np.concatenate(inside), np.concatenate(crossing))


def xi_from_spectrum(cl: NDArray, theta_arcmin: ArrayLike) -> tuple[NDArray, NDArray]:
    """ξ+ and ξ− of a pure-E spectrum at chord separations."""
    plus, minus = xi_kernels(len(cl) - 1, theta_arcmin)
    return plus @ cl, minus @ cl


def answer_lines(summary: Record | Findings) -> list[str]:
    """The headline fit in words."""
    return Findings(summary.unit, "", cast(UnitSettings, summary.settings), summary.results).answer


def exact_auto_sums(
    owned: Points, others: Points, edges: NDArray, terms: Sequence[Term]
) -> NDArray:
    """`exact_sums` for both orders of the pairs within `owned`, and between it and `others`."""
    return exact_joint_sums([owned], [others], edges, terms)[0]


def grid_auto_sums(
    owned: Points, others: Points, edges: NDArray, spacing: float, terms: Sequence[Term]
) -> NDArray:
    """`grid_sums` for `owned` with itself and with `others`. It is deposited only once."""
    bounds = (others if len(others) else owned).box()
    return grid_joint_sums([owned], [[others]], bounds, edges, spacing, terms)[0]
