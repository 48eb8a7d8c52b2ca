"""What differs between skies: the site, the telescope's state, and the survey's choices."""

from dataclasses import dataclass, replace

import numpy as np
from measure import METHODS
from renders import MOST_EXPOSURES

EMPHASES = {
    "none": 0.25,
    "shallow": 0.2,
    "optics": 0.12,
    "profile": 0.17,
    "leakage": 0.16,
    "seeing": 0.1,
}
"""What is worse than usual in a sky, and how often. Without this, one fault would lead in all."""


@dataclass(frozen=True)
class Knobs:
    """An rms of something with a direction is per component.

    Attributes
    ----------
    exposures, exposure_s
        How many are stacked at each place, and the time that sets their anisotropy and S/N. Each
        may stand for several at one pointing.
    seeing_spread
        The rms of ln seeing between exposures.
    anisotropy, anisotropy_arcmin
        The rms shear of the atmosphere within an exposure, and the length over which it varies.
    aberrations
        Scales the optics' wavefront errors. At 1, the defocus is about 0.3 waves rms.
    ccd_height_waves
        The rms defocus from the CCDs' heights.
    jitter_arcsec2
        The typical anisotropy of the guiding error.
    faintest_snr
        Of the stars on the stack, at the median seeing.
    order
        Of the polynomial across the focal plane.
    profile_missed
        The share that the model drops of all anisotropy but that of a sheared round PSF.
    mean_leakage_left, varying_leakage_left
        The shares of the method's own leakage that its calibration leaves: of the part that is a
        constant times the PSF's ellipticity, and of the rest, which follows seeing and profile.
    """

    emphasis: str
    exposures: int
    exposure_s: float
    median_seeing_arcsec: float
    seeing_spread: float
    anisotropy: float
    anisotropy_arcmin: float
    aberrations: float
    ccd_height_waves: float
    jitter_arcsec2: float
    training_per_arcmin2: float
    faintest_snr: float
    order: int
    profile_missed: float
    method: str
    mean_leakage_left: float
    varying_leakage_left: float


def draw_knobs(rng: np.random.Generator) -> Knobs:
    """The ranges spread the true shift of S8 from about 0.01σ to 2σ on 256 deg²."""

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    emphasis = str(rng.choice(list(EMPHASES), p=list(EMPHASES.values())))
    # A stack of many exposures has much the same seeing everywhere.
    exposures = int(rng.integers(1, 3 if emphasis == "seeing" else MOST_EXPOSURES + 1))
    # Time averages the atmosphere's anisotropy down, and raises the stars' S/N.
    total_s = log_uniform(120, 700) if emphasis == "shallow" else log_uniform(2500, 15000)
    usual = Knobs(
        emphasis=emphasis,
        exposures=exposures,
        exposure_s=total_s / exposures,
        median_seeing_arcsec=rng.uniform(0.6, 0.85),
        seeing_spread=rng.uniform(0.05, 0.2),
        anisotropy=rng.uniform(0.004, 0.008) * (30 * exposures / total_s) ** 0.5,
        anisotropy_arcmin=log_uniform(4, 20),
        aberrations=rng.uniform(0.7, 1.3),
        ccd_height_waves=log_uniform(0.004, 0.015),
        jitter_arcsec2=rng.uniform(0.001, 0.004),
        training_per_arcmin2=log_uniform(0.13, 0.4),
        faintest_snr=rng.uniform(20, 35) * (total_s / 100) ** 0.5,
        order=int(rng.integers(4, 8)),
        profile_missed=rng.uniform(0, 0.1),
        method=str(rng.choice(METHODS)),
        mean_leakage_left=(left := rng.uniform(0, 0.15)),
        varying_leakage_left=left,
    )
    if emphasis == "optics":
        heights_waves = log_uniform(0.04, 0.12)
        return replace(usual, order=int(rng.integers(2, 5)), ccd_height_waves=heights_waves)
    # Only an elliptical PSF has fourth moments to miss, or a shape to leak.
    shaky = replace(usual, jitter_arcsec2=rng.uniform(0.004, 0.007))
    if emphasis == "profile":
        return replace(shaky, profile_missed=rng.uniform(0.6, 1))
    if emphasis == "leakage":
        left = rng.uniform(0.55, 1)
        return replace(shaky, method="KSB", mean_leakage_left=left, varying_leakage_left=left)
    if emphasis == "seeing":
        return replace(
            shaky,
            seeing_spread=rng.uniform(0.2, 0.3),
            method="KSB",
            mean_leakage_left=rng.uniform(0, 0.35),
            varying_leakage_left=1.0,
        )
    return usual
