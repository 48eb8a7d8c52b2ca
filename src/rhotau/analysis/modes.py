"""The three stages of the E and B modes. Each adds to what those before it have found."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from rhotau.analysis.b_modes import PARTS, BModes
from rhotau.correlate.survey import Survey
from rhotau.covariance.result import Covariance
from rhotau.diagnostics.b_cosebis import check_sign
from rhotau.errors import InputError
from rhotau.harmonic.fit import fit_spectra, predicted_bb
from rhotau.harmonic.measure import measure_spectra
from rhotau.inference.joint import joint_draws
from rhotau.inference.options import FitOptions
from rhotau.model_specs import from_spec
from rhotau.models import SHAPE
from rhotau.results import Results

if TYPE_CHECKING:
    from rhotau.correlate.tasks import Task


def with_cosebis(found: BModes, survey: Survey, *, is_sample: bool = False) -> BModes:
    """A sample goes on without chosen scales that it cannot hold, since they are its dataset's."""
    from rhotau.modes.measure import measure_cosebis  # numba is slow to import

    scales, left_out = survey.cosebis_scales, dict(found.left_out)
    is_chosen = not is_sample and ("min_arcmin" in scales or "max_arcmin" in scales)
    with _unless_refused("cosebis", left_out, "b_modes" if is_chosen else None):
        cosebis = measure_cosebis(
            survey.samples, **scales, resolution=survey.resolution, threads=survey.threads
        )
        sign = check_sign(survey.samples, cosebis, threads=survey.threads)
        found = replace(found, cosebis=cosebis, sign_of_e2=sign)
    return replace(found, left_out=left_out)


def cosebis_passes(survey: Survey) -> list[list["Task"]]:
    """Those of `with_cosebis`, which itself says why there are none."""
    from rhotau.modes.fine import fine_tasks  # numba is slow to import
    from rhotau.modes.scales import choose_scales

    galaxies = [one.with_fields([SHAPE]) for one in survey.samples.values()]
    try:
        scales = choose_scales(galaxies, **survey.cosebis_scales)
    except InputError:
        return []
    return [fine_tasks(galaxies, scales.binning, survey.resolution)]


def with_spectra(found: BModes, survey: Survey, *, is_sample: bool = False) -> BModes:
    """Stars that hold no harmonic ρ and τ do not keep the galaxies from their spectra."""
    bands, left_out, model = survey.bands, dict(found.left_out), from_spec(survey.main_model)

    def measured(with_stars: bool) -> BModes:
        stars = survey.stars if with_stars else None
        spectra, rho_tau = measure_spectra(
            survey.samples, stars, model, **bands, threads=survey.threads
        )
        return replace(found, spectra=spectra, rho_tau=rho_tau)

    if survey.stars is not None:
        with _unless_refused("rho_tau", left_out):
            return measured(with_stars=True)
    with _unless_refused(
        "spectra", left_out, "angular_spectra" if bands and not is_sample else None
    ):
        return replace(measured(with_stars=False), left_out=left_out)
    return replace(found, left_out={**found.left_out, "spectra": left_out["spectra"]})


def with_psf(
    found: BModes,
    survey: Survey,
    bins: Mapping[str, Results],
    joint: Covariance | None,
    options: FitOptions,
    blind: bool,
) -> BModes:
    """The fits, and the B modes that they predict. `bins` is empty without a fit of τ."""
    from rhotau.modes.prediction import predict_b

    fits = {name: fit for name, one in bins.items() if (fit := one.headline_fit())}
    found, left_out = replace(found, fits=fits), dict(found.left_out)
    if found.rho_tau:
        with _unless_refused("rho_tau", left_out):
            harmonic = {
                name: fit_spectra(one, options=options, seed=survey.seed)
                for name, one in found.rho_tau.items()
            }
            predicted = predicted_bb(found.rho_tau, harmonic)
            found = replace(found, harmonic_fits=harmonic, predicted_bb=predicted)
    if found.cosebis and fits:
        with _unless_refused("predicted_b", left_out):
            own = {name: bins[name].of().cov_tau[fit.covariance] for name, fit in fits.items()}
            shared = next(iter(bins.values())).of()
            draws = joint_draws(fits, own, joint, shared.rho, shared.cov_rho)
            of_psf = predict_b(
                found.cosebis.blinded() if blind else found.cosebis,
                survey.stars,
                fits,
                draws=draws,
                resolution=survey.resolution,
                threads=survey.threads,
            )
            found = replace(found, predicted_b=of_psf)
    found = replace(found, left_out=left_out)
    return found.blinded() if blind else found


@contextmanager
def _unless_refused(
    part: str, left_out: dict[str, str], chosen_in: str | None = None
) -> Iterator[None]:
    """A run goes on without what its catalogues cannot give, unless a section chose its scales."""
    try:
        yield
    except InputError as error:
        if chosen_in:
            raise InputError(f"{chosen_in}: {error}") from None
        left_out[part] = f"{PARTS[part]}. {error}"
