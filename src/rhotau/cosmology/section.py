"""The section `shear_analysis` of the config, once it is checked. The schema explains each key."""

from typing import TypedDict


class Section(TypedDict, total=False):
    """`cuts` is a pipeline file, or the least and largest θ, ℓ or mode that are kept."""

    path: str
    statistic: str
    range_arcmin: list[float]
    ell_factor: bool
    nz: str
    theta_unit: str
    cuts: str | dict[str, list[float]]
    section: str
    area_deg2: float
    theory: str
    judged_on: str
    tolerance_sigma: float
    confidence: float
    sigma_a_ia: float
    sigma_m: float | list[float]
    sigma_dz: float | list[float]
    mean_subtracted: bool
    fiducial: dict[str, float]
