"""The `calibration` section of the config. Light, since the Snakefile reads it."""

from dataclasses import dataclass

from rhotau.mocks.settings import SurveySettings
from rhotau.settings import Config, default, settle


@dataclass(frozen=True)
class StudySettings:
    """The study's surveys are the demo's, with their own size and densities, and uneven stars.

    Attributes
    ----------
    surveys, batch
        The number of independent surveys, and how many of them one job analyses.
    repeats
        Jackknife patchings per survey.
    """

    surveys: int = default("calibration.surveys")
    batch: int = default("calibration.batch")
    area_deg2: float = default("calibration.area_deg2")
    galaxies_per_arcmin2: float = default("calibration.galaxies_per_arcmin2")
    stars_per_arcmin2: float = default("calibration.stars_per_arcmin2")
    repeats: int = default("calibration.repeats")
    exposures: int = default("calibration.exposures")
    star_density_contrast: float = default("calibration.star_density_contrast")
    psf_error_slope: float = default("calibration.psf_error_slope")
    star_noise_dof: float | None = default("calibration.star_noise_dof")

    def __post_init__(self) -> None:
        settle(self, "calibration")

    def survey(self, demo: Config | None) -> SurveySettings:
        """One population of galaxies and the standard model, whatever else the demo has."""
        settings = dict(demo or {}, bins=None)
        truth = settings.get("truth") or {}
        settings["truth"] = {key: truth.get(key) for key in ("alpha", "beta", "eta")}
        own = {key: value for key, value in vars(self).items() if hasattr(SurveySettings, key)}
        return SurveySettings.from_config(settings | own)
