"""The measured ξ+ against the spectrum behind the mocks and the conditional covariance."""

from rhotau.correlate.survey import Survey
from rhotau.errors import warn
from rhotau.mocks.agreement import SpectrumCheck, compare_spectrum
from rhotau.mocks.spectra import shear_spectrum, spectra_of


def run(survey: Survey) -> SpectrumCheck:
    if survey.nz is None:
        warn(
            "The galaxies have no nz, so the mocks and the conditional covariance assume a mean "
            "redshift of 0.75. Give galaxies.nz."
        )
    return compare_spectrum(
        survey.correlation("xi"),
        shear_spectrum(spectra_of(survey), survey.nz),
        area_deg2=survey.properties("galaxies")["area_deg2"],
        centred=survey.subtract_mean != "none",
    )
