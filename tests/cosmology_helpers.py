"""Two-point files from the packages that define them, and a PSF whose ξ_sys has a closed form."""

import numpy as np
import sacc
import twopoint
from inference_helpers import correlation
from scipy.optimize import least_squares

from rhotau import api
from rhotau.cosmology import theory
from rhotau.covariance.result import Covariance
from rhotau.models import MODELS, SHAPE

STANDARD = MODELS["standard"]
FIDUCIAL = theory.fiducial()
RHO_BINS, XI_BINS = api.Binning(0.4, 320, 16), api.Binning(1, 200, 6)
Z = np.arange(0.01, 3, 0.02)
NZ = [(Z, np.exp(-0.5 * ((Z - mean) / 0.15) ** 2)) for mean in (0.5, 0.9)]
SOURCES = [api.Sources(1000, 3, 0.27, nz) for nz in NZ]
_POWER_LAWS = {"pp": (2e-4, 0.2), "qq": (4e-6, 0.9), "ww": (4e-8, 0.6), "pq": (3e-6, 0.5)}


def kinds(content, key="reasons"):
    return [one["kind"] for one in content[key]]


def rho_at(a, b, sign, edges):
    """A power law, averaged over the area of each bin."""
    size, slope = _POWER_LAWS.get("".join(sorted(a + b)), (0, 0))
    low, high = np.transpose(edges)
    mean = (high ** (2 - slope) - low ** (2 - slope)) / (2 - slope) / ((high**2 - low**2) / 2)
    return size * mean * (1 if sign == "+" else 0.1)


def true_xi_sys(analysis, truths):
    found = np.zeros(len(analysis.signs))
    for row, (sign, (i, j)) in enumerate(zip(analysis.signs, analysis.bins, strict=True)):
        for a, first in zip("pqw", truths[i], strict=True):
            for b, second in zip("pqw", truths[j], strict=True):
                found[row] += first * second * rho_at(a, b, sign, analysis.edges_arcmin[row])
    return found


def statistics_of(truth, noise=1e-3, binning=RHO_BINS):
    """ρ, τ = RΩ without noise, and covariances that give α about that error."""
    edges = np.c_[binning.edges_arcmin[:-1], binning.edges_arcmin[1:]]
    of_rho, of_tau = STANDARD.rho_statistics("+-"), STANDARD.tau_statistics()
    rho = correlation(of_rho, [rho_at(*one, edges) for one in of_rho], binning)
    rows = [[rho_at(one.second, b, "+", edges) for b in "pqw"] for one in of_tau]
    tau = correlation(of_tau, np.einsum("b,abt->at", truth, rows), binning)
    errors = [4 * noise * np.sqrt(rho["p", "p"] * rho[a, a]) for a in "pqw"]
    cov_tau = Covariance("given", of_tau, np.diag(np.ravel(errors) ** 2), binning=binning)
    small = np.diag(np.full(rho.values.size, 1e-28))
    assert of_tau[0].first == SHAPE
    return rho, tau, cov_tau, Covariance("jackknife", of_rho, small, binning=binning)


def fitted(analysis, values, covariance=None):
    """S8 from a non-linear fit with the verdict's priors."""
    kept, names = analysis.kept, list(theory.PRIORS)
    covariance = analysis.covariance if covariance is None else covariance
    whitener = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(kept, kept)]))
    start, widths = np.array([FIDUCIAL[n] for n in names]), np.array([*theory.PRIORS.values()])

    def residuals(point):
        model = theory.xi(analysis, dict(zip(names, point, strict=True)))
        return np.r_[whitener @ (values - model)[kept], (point - start) / widths]

    return least_squares(residuals, start, diff_step=2e-2, x_scale="jac", xtol=3e-3, ftol=1e-3).x[0]


def write_twopoint(path, analysis, values, *, names=("xip", "xim"), unit="arcmin", edges=True):
    """As DES does: with another probe before ξ±, and the n(z) of its lenses."""
    scale = {"arcmin": 1, "deg": 1 / 60}[unit]
    kernels = [
        twopoint.NumberDensity(name, Z - 0.01, Z, Z + 0.01, [n for _, n in nz])
        for name, nz in (("nz_lens", NZ[:1]), ("nz_source_des", NZ))
    ]
    kinds = twopoint.Types
    lens = (kinds.galaxy_position_real,) * 2, ("nz_lens",) * 2, "SAMPLE"
    ones, steps = np.ones(3, int), np.arange(1, 4)
    spectra = [
        twopoint.SpectrumMeasurement(
            "wtheta", (ones, ones), *lens, steps, 0.1 * steps, 9.0 * steps, angle_unit="arcmin"
        )
    ]
    for name, sign, kind in zip(
        names, "+-", (kinds.galaxy_shear_plus_real, kinds.galaxy_shear_minus_real), strict=True
    ):
        rows = analysis.signs == sign
        low, high = scale * analysis.edges_arcmin[rows].T
        spectra.append(
            twopoint.SpectrumMeasurement(
                *(name, tuple(analysis.bins[rows].T + 1), (kind, kind), ("nz_source_des",) * 2),
                *("SAMPLE", np.arange(rows.sum()) % XI_BINS.bins, values[rows]),
                angle=scale * analysis.theta_arcmin[rows],
                angle_unit=unit,
                **({"angle_min": low, "angle_max": high} if edges else {}),
            )
        )
    matrix = np.pad(analysis.covariance, (3, 0)) + np.diag(np.r_[np.ones(3), 0 * values])
    lengths = [len(one.value) for one in spectra]
    covariance = twopoint.CovarianceMatrixInfo("COVMAT", ["wtheta", *names], lengths, matrix)
    twopoint.TwoPointFile(spectra, kernels, None, covariance).to_fits(str(path))
    return path


def write_sacc(path, analysis, values, names=("source_9", "source_10")):
    """With another probe first, and tracers whose names do not sort as their numbers do."""
    file = sacc.Sacc()
    for name, nz in zip([*names, "lens"], [*NZ, NZ[0]], strict=True):
        file.add_tracer("NZ", name, *nz)
    file.add_theta_xi("galaxy_density_xi", "lens", "lens", 9.0, 0.1)
    for row, (i, j) in enumerate(analysis.bins):
        kind = "galaxy_shear_xi_" + ("plus" if analysis.signs[row] == "+" else "minus")
        file.add_theta_xi(kind, names[j], names[i], analysis.theta_arcmin[row], values[row])
    file.add_covariance(np.pad(analysis.covariance, (1, 0)) + np.diag(np.r_[1, 0 * values]))
    (file.save_hdf5 if path.suffix == ".hdf5" else file.save_fits)(str(path))
    return path
