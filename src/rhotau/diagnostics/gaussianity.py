"""Whether the τ of the mocks is Gaussian, for the main model."""

from rhotau.correlate.survey import Survey
from rhotau.covariance.batches import columns_of
from rhotau.inference.gaussianity import Gaussianity, gaussianity
from rhotau.model_specs import from_spec


def run(survey: Survey) -> Gaussianity:
    assert survey.batches is not None
    statistics, rows = survey.batches
    wanted = from_spec(survey.main_model).tau_statistics()
    return gaussianity(columns_of(statistics, rows, wanted), seed=survey.seed)
