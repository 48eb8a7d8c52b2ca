"""Files of COSEBIs, band powers and spectra, and a PSF whose ξ± and spectra have closed forms."""

from dataclasses import replace

import numpy as np
import sacc
import twopoint
from cosmology_helpers import FIDUCIAL, NZ, Z, statistics_of
from inference_helpers import correlation

from rhotau import api
from rhotau.correlate.binning import ARCMIN
from rhotau.cosmology import theory
from rhotau.modes.filters import BandPowers, Cosebis

RANGE, WIDE = (1.0, 200.0), api.Binning(0.05, 800, 25)
EDGES = np.geomspace(150, 1500, 7)
BANDS, CENTRES = np.c_[EDGES[:-1], EDGES[1:]], np.sqrt(EDGES[:-1] * EDGES[1:])
ELL = np.arange(4000)
_BELLS = np.exp(-0.5 * (np.log((ELL[:, None] + 1e-9) / CENTRES) / 0.15) ** 2)
WINDOWS = _BELLS / _BELLS.sum(axis=0)
PLACES = {"cosebis": np.arange(1.0, 7), "band_powers": CENTRES, "cl": CENTRES}
FILTERS = {"cosebis": Cosebis(*RANGE, 6), "band_powers": BandPowers(*RANGE, (*map(tuple, BANDS),))}
PAIRS = [(0, 0), (0, 1), (1, 1)]
E_MODES, B_MODES = {1: 4e-5, 8: 6e-5, 70: 5e-5}, {2: 3e-5, 40: 6e-5}
"""The spectra are sums of exp(−ℓs). For each s in arcminutes, this is what it adds to ξ+ at 0."""


def keys_of(statistic):
    return {"statistic": statistic} | ({"range_arcmin": RANGE} if statistic in FILTERS else {})


def closed_xi(theta, sign):
    def of(modes):
        s, size = np.array([*modes.items()]).T[..., None]
        r = np.hypot(s, theta)
        shape = s if sign == "+" else (theta / (r + s)) ** 4 * (s + 4 * r)
        return (size * s**2 * shape / r**3).sum(axis=0)

    return of(E_MODES) + of(B_MODES) * (1 if sign == "+" else -1)


def closed_cl(ell):
    s, size = np.array([*E_MODES.items()]).T[..., None]
    return (2 * np.pi * size * (s * ARCMIN) ** 2 * np.exp(-ell * s * ARCMIN)).sum(axis=0)


def binned(xi, edges):
    """The mean over the area of each bin."""
    steps = (np.arange(400) + 0.5) / 400
    return np.array(
        [xi(np.sqrt(low**2 + steps * (high**2 - low**2))).mean() for low, high in edges]
    )


def filtered(statistic, xi):
    theta = np.geomspace(*FILTERS[statistic].support_arcmin, 4001)
    plus, minus = FILTERS[statistic].at(theta)
    integrand = (plus * xi(theta, "+") + minus * xi(theta, "-")) * (theta * ARCMIN) ** 2
    return np.trapezoid(integrand, np.log(theta))


def true_contamination(statistic, alphas):
    one = closed_cl(ELL) @ WINDOWS if statistic == "cl" else filtered(statistic, closed_xi)
    return np.concatenate([alphas[i] * alphas[j] * one for i, j in PAIRS])


def leaking(alpha, binning=WIDE, noise=1e-4, xi=closed_xi):
    """As `statistics_of`, for a shear that holds α times a PSF with this ξ±."""
    rho, tau, cov_tau, cov_rho = statistics_of((0, 0, 0), noise, binning)
    edges = np.c_[binning.edges_arcmin[:-1], binning.edges_arcmin[1:]]
    rows = [
        binned(lambda theta, one=one: xi(theta, one.sign), edges)
        if one[:2] == ("p", "p")
        else rho[one] * (one.first == one.second)
        for one in rho.statistics
    ]
    rho = correlation(rho.statistics, rows, binning)
    values = np.outer([alpha, 0, 0], rho["p", "p"])
    return rho, replace(tau, values=values), cov_tau, cov_rho


def write(path, statistic, values, errors, *, name=None, edges=False, pairs=PAIRS, **tags):
    """SACC if the name says so. Each format has another probe first."""
    places, variances = PLACES[statistic], np.r_[1, errors**2 * np.ones(len(values))]
    nz = NZ[: np.max(pairs) + 1]
    if "sacc" in path.name:
        file = sacc.Sacc()
        for number, one in enumerate(nz):
            file.add_tracer("NZ", f"source_{number}", *one)
        file.add_ell_cl("galaxy_density_cl", "source_0", "source_0", 100.0, 0.1)
        add_to_sacc(file, statistic, values, pairs, **tags)
        file.add_covariance(np.diag(variances))
        file.save_fits(str(path), overwrite=True)
        return path
    name = name or {"cosebis": "En", "band_powers": "PeeE", "cl": "shear_cl"}[statistic]
    e_mode, lens = map(twopoint.Types.lookup, ("GEF", "GPF"))
    types = e_mode, twopoint.Types.lookup("GBF") if statistic == "cosebis" else e_mode
    one, rest = np.ones(1, int), (("nz_source",) * 2, "SAMPLE")
    low, high = np.tile(BANDS, (len(pairs), 1)).T
    spectra = [
        twopoint.SpectrumMeasurement(
            "PneE", (one, one), (lens, e_mode), *rest, one, 0.1 * one, one
        ),
        twopoint.SpectrumMeasurement(
            *(name, tuple(np.repeat(pairs, len(places), axis=0).T + 1), types, *rest),
            *(np.arange(len(values)) % len(places) + 1, values, np.tile(places, len(pairs))),
            **({"angle_min": low, "angle_max": high} if edges else {}),
        ),
    ]
    kernel = twopoint.NumberDensity("nz_source", Z - 0.01, Z, Z + 0.01, [n for _, n in nz])
    blocks = ["PneE", name], [1, len(values)]
    covariance = twopoint.CovarianceMatrixInfo("COVMAT", *blocks, np.diag(variances))
    twopoint.TwoPointFile(spectra, [kernel], None, covariance).to_fits(str(path), overwrite=True)
    return path


def add_to_sacc(file, statistic, values, pairs=PAIRS, windows=WINDOWS, **tags):
    for pair, own in zip(pairs, np.split(values, len(pairs)), strict=True):
        tracers = tuple(f"source_{i}" for i in pair)
        if statistic == "cosebis":
            for mode, value in zip(PLACES[statistic], own, strict=True):
                file.add_data_point("galaxy_shear_cosebi_ee", tracers, value, n=mode, **tags)
        else:
            window = sacc.BandpowerWindow(ELL, windows) if statistic == "cl" else None
            file.add_ell_cl("galaxy_shear_cl_ee", *tracers, CENTRES, own, window=window)


def survey(path, statistic, added=0.0, pairs=PAIRS, **options):
    """Writes the fiducial model plus `added`, with errors of 5% of the largest pair's. Returns the
    model."""
    size = len(pairs) * len(PLACES[statistic])
    blank = write(path, statistic, np.zeros(size), 1e-10 if statistic == "cl" else 1, pairs=pairs)
    model = theory.xi(api.shear_analysis(blank, **keys_of(statistic)), FIDUCIAL, "halofit")
    errors = 0.05 * np.tile(np.abs(model).reshape(len(pairs), -1).max(axis=0), len(pairs))
    write(path, statistic, model + added, errors, pairs=pairs, **options)
    return model
