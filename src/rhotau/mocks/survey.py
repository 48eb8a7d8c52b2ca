"""A synthetic survey with known PSF contamination."""

from collections.abc import Iterator
from dataclasses import dataclass

import glass
import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog, pixel_centres, sky_coordinates
from rhotau.files.atomic import PathLike
from rhotau.files.fits_stream import write_table
from rhotau.mocks.psf import Psf, complex_noise, draw_psf
from rhotau.mocks.sampling import Density, concatenate, stream
from rhotau.mocks.settings import SurveySettings, dataset_block
from rhotau.mocks.shear import convergence_maps, shear_map
from rhotau.mocks.sky import MASK_ORDER, MASK_PIXEL_ARCMIN2, Chart, survey_mask
from rhotau.mocks.spectra import Spectra
from rhotau.models import MODELS, SHAPE

__all__ = ["SurveySettings", "dataset_block", "simulate_samples", "simulate_survey", "write_survey"]

STAR_NOISE = {"q": 0.005, "s": 0.035, "q4": 0.005}
"""The error of one star's measurement, per component."""
NOISE_BY_WEIGHT = np.array([1.25, 1.15, 1.05, 0.95])
"""The relative shape noise of the galaxies in each quartile of the weights."""

# One stream of random numbers each, so that a setting changes only what depends on it.
_MASK, _PSF, _STARS, _MATTER, _GALAXIES = range(5)


def simulate_survey(
    settings: SurveySettings, spectra: Spectra, seed: int, *, threads: int = 1
) -> tuple[Catalog, Catalog]:
    """The stars and the galaxies as measured, in memory."""
    survey = _Survey.draw(settings, seed)
    galaxies = [piece for piece, _ in survey.galaxies(spectra, threads)]
    return concatenate(list(survey.stars())), concatenate(galaxies)


def simulate_samples(
    settings: SurveySettings, spectra: Spectra, seed: int, *, threads: int = 1
) -> tuple[Catalog, dict[str, Catalog]]:
    """The same survey, with the galaxies by tomographic bin."""
    survey = _Survey.draw(settings, seed)
    pieces = list(survey.galaxies(spectra, threads))
    return concatenate(list(survey.stars())), {
        name: concatenate([piece.subset(bins == number) for piece, bins in pieces])
        for number, name in enumerate(settings.bins)
    }


def write_survey(
    stars_path: PathLike,
    galaxies_path: PathLike,
    settings: SurveySettings,
    spectra: Spectra,
    seed: int,
    *,
    threads: int = 1,
) -> None:
    """The same survey as two FITS tables, piece by piece. `dataset_block` describes them."""
    survey = _Survey.draw(settings, seed)
    truth = {name.upper(): value for name, value in settings.truth_of().items()}
    write_table(stars_path, map(survey.star_columns, survey.stars()), {"SEED": seed})
    columns = (survey.galaxy_columns(*piece) for piece in survey.galaxies(spectra, threads))
    write_table(galaxies_path, columns, {"SEED": seed, **truth})


@dataclass(frozen=True, eq=False)
class _Survey:
    settings: SurveySettings
    seed: int
    pixels: NDArray
    psf: Psf

    @classmethod
    def draw(cls, settings: SurveySettings, seed: int) -> "_Survey":
        chart = Chart(settings.ra_deg, settings.dec_deg)
        pixels = survey_mask(chart, settings.area_deg2, stream(seed, _MASK))
        psf = draw_psf(chart, stream(seed, _PSF), fourth_moments=settings.has_fourth_moments)
        return cls(settings, seed, pixels, psf)

    def stars(self) -> Iterator[Catalog]:
        rng = stream(self.seed, _STARS)
        expected = np.full(len(self.pixels), self.settings.stars_per_arcmin2 * MASK_PIXEL_ARCMIN2)
        for draw in Density(MASK_ORDER, self.pixels, expected).draw(rng):
            fields = self.psf.templates(draw.xyz)
            fields["q"] += complex_noise(len(draw), STAR_NOISE["q"], rng)
            fields["s"] += STAR_NOISE["s"] * rng.standard_normal(len(draw), np.float32)
            fields["w"] = (fields["p"] + fields["q"]) * fields["s"]
            if "q4" in fields:
                fields["q4"] += complex_noise(len(draw), STAR_NOISE["q4"], rng)
            ordered = {name: fields[name] for name in ("p", "q", "w", "s")} | fields
            yield Catalog(
                draw.xyz, np.ones(len(draw), np.float32), ordered, draw.cells, draw.offsets
            )

    def galaxies(self, spectra: Spectra, threads: int) -> Iterator[tuple[Catalog, NDArray]]:
        """Pieces of the catalogue, each with its galaxies' bins from 0."""
        depth = self.psf.exposure_value("depth", pixel_centres(self.pixels, MASK_ORDER))
        mean = self.settings.galaxies_per_arcmin2 * MASK_PIXEL_ARCMIN2
        density = Density(MASK_ORDER, self.pixels, depth * (mean / depth.mean(dtype=float)))
        populations = self.settings.populations
        weights = np.array([spectra.shell_weights(one.nz) for one in populations])
        shears = [
            shear_map(one, spectra, density.cells, threads=threads)
            for one in convergence_maps(
                spectra, weights, stream(self.seed, _MATTER), threads=threads
            )
        ]
        rng = stream(self.seed, _GALAXIES)
        for draw in density.draw(rng):
            weight, shapes = _intrinsic(len(draw), self.settings, rng)
            bins = rng.integers(len(populations), size=len(draw), dtype=np.int16)
            templates = self.psf.templates(draw.xyz)
            for number, (population, shear) in enumerate(zip(populations, shears, strict=True)):
                signal = shear.at(draw)
                for template in MODELS["fourth_moments"].templates:
                    if template.parameter in population.truth:
                        signal += population.truth[template.parameter] * templates[template.name]
                np.add(shapes, signal, out=shapes, where=bins == number)
            yield Catalog(draw.xyz, weight, {SHAPE: shapes}, draw.cells, draw.offsets), bins

    def star_columns(self, stars: Catalog) -> dict[str, NDArray]:
        ra, dec = sky_coordinates(stars.xyz)
        fields, size = stars.fields, self.psf.exposure_value("size", stars.xyz)
        columns = {"RA": ra, "DEC": dec, "SIZE_STAR": size / (1 - fields["s"]), "SIZE_MODEL": size}
        for prefix, model, residual in (("E", "p", "q"), ("M4_", "p4", "q4")):
            if model in fields:
                moments = {"STAR": fields[model] + fields[residual], "MODEL": fields[model]}
                for of, values in moments.items():
                    columns |= {f"{prefix}1_{of}": values.real, f"{prefix}2_{of}": values.imag}
        return columns

    def galaxy_columns(self, galaxies: Catalog, bins: NDArray) -> dict[str, NDArray]:
        ra, dec = sky_coordinates(galaxies.xyz)
        e = galaxies.fields[SHAPE]
        columns = {"RA": ra, "DEC": dec, "E1": e.real, "E2": e.imag, "WEIGHT": galaxies.weight}
        return columns | {"BIN": bins + 1} if self.settings.bins else columns


def _intrinsic(
    count: int, settings: SurveySettings, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """Weights, and intrinsic shapes that are noisier where the weight is low."""
    # Weights u^k, with u uniform, have an effective fraction of (2k + 1) / (k + 1)².
    lost = 1 - settings.effective_fraction
    power = float((lost + np.sqrt(lost)) / settings.effective_fraction)
    uniform = rng.random(count, np.float32)
    classes = len(NOISE_BY_WEIGHT)
    shares = np.diff(np.linspace(0, 1, classes + 1) ** (2 * power + 1))  # of Σw²
    noise = settings.shape_noise * NOISE_BY_WEIGHT / np.sqrt(shares @ NOISE_BY_WEIGHT**2)
    quartile = classes - 1 - (uniform * classes).astype(np.int8)
    shapes = np.zeros(count, np.complex64)
    for number, sigma in enumerate(noise if settings.shape_noise else []):
        rows = np.flatnonzero(quartile == number)
        shapes[rows] = glass.ellipticity_intnorm(len(rows), sigma, rng=rng, xp=np)
    return (1 - uniform) ** power, shapes
