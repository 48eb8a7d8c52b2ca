"""From catalogues to their spectra."""

from collections.abc import Mapping, Sequence

import numpy as np

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.repeats import check_distinct
from rhotau.harmonic.bands import choose_bands
from rhotau.harmonic.coupling import Kernels
from rhotau.harmonic.predictions import require_shapes
from rhotau.harmonic.refusals import NoSpectraError, NoStarSpectraError
from rhotau.harmonic.rho_tau import RhoTau, Templates
from rhotau.harmonic.spectra import ShearSpectra, shear_spectra
from rhotau.harmonic.transform import Cap, Transformed, transform
from rhotau.models import MODELS, SHAPE, Model

MASK_NOISE = 0.1
"""The most that chance may change the count of the close pairs on which the last bands rest."""


def measure_spectra(
    samples: Mapping[str, Catalog],
    stars: Catalog | None = None,
    model: Model = MODELS["standard"],
    *,
    ell_min: int | None = None,
    ell_max: int | None = None,
    count: int | None = None,
    threads: int = 1,
) -> tuple[ShearSpectra, dict[str, RhoTau]]:
    """The spectra of each pair of samples and, with stars, each sample's harmonic ρ and τ.

    Parameters
    ----------
    samples
        Redshift bins by name, without a galaxy in common.
    stars
        With the templates of `model`, and the weights and means that are to be used.
    ell_min, ell_max, count
        The outer edges of the bands, and their number. Each that is not given follows from the
        galaxies' footprint and density.

    Raises
    ------
    NoSpectraError
        If the catalogues are too small or sparse. It is a `NoStarSpectraError` if the stars are.
    """
    if not samples or not all(map(len, samples.values())):
        raise NoSpectraError("Angular spectra need galaxies in every sample. Check the selections.")
    if stars is not None:
        if not len(stars):
            raise NoStarSpectraError("The harmonic ρ and τ need stars. Check their selection.")
        require_shapes(model, stars.fields)
    check_distinct(samples)
    bands = choose_bands(list(samples.values()), ell_min, ell_max, count)
    cap = Cap([*samples.values(), *([] if stars is None else [stars])], bands.lmax, threads)
    kernels, galaxies, templates = Kernels(bands), {}, None
    if stars is not None:  # first, since they cost less
        of_stars = transform(stars, model.fields, cap, own_noise=False)
        if flaw := _flaw(of_stars, model.fields, cap):
            raise NoStarSpectraError(f"The stars {flaw}")
        templates = Templates(of_stars, model, cap, kernels)
    for name, sample in samples.items():
        galaxies[name] = transform(sample, [SHAPE], cap, own_noise=True)
        if flaw := _flaw(galaxies[name], [SHAPE], cap):
            raise NoSpectraError(f"The galaxies {name}".strip() + f" {flaw}")
    spectra = shear_spectra(galaxies, cap, kernels)
    if templates is None:
        return spectra, {}
    return spectra, {name: templates.with_galaxies(one) for name, one in galaxies.items()}


def _flaw(found: Transformed, fields: Sequence[str], cap: Cap) -> str | None:
    """What keeps the objects from having spectra, as the rest of a sentence about them."""
    for name, power in zip(fields, np.diag(found.shot[..., 0, 0]), strict=True):
        if not power > 0:
            return f"have the same {name} everywhere, and so no spectrum. Check its columns."
    ell, mask = np.arange(cap.lmax + 1), found.weights
    close_pairs = mask.spectrum(mask, cap) @ (2 * ell + 1)
    by_chance = mask.shot * cap.lmax * np.sqrt(2 * abs(close_pairs)) / abs(mask.modes[0])
    if not by_chance < MASK_NOISE * close_pairs:
        return (
            f"are too few, or their weights too uneven, for spectra up to ℓ = {cap.lmax}. "
            "Loosen their selection, or use real space."
        )
    return None
