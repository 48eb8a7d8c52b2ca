"""Statistics with a known answer, and the block of the paper's published files."""

from dataclasses import replace

import numpy as np

from rhotau.correlate.binning import Binning
from rhotau.correlate.result import Correlation
from rhotau.covariance.result import Covariance

VERSION = "SP_v1.3_LFmask_8k"
BINNING = Binning(0.5, 100.0, 8)
# Guerrini et al., Table 1, as printed: the median, + and − of α, β and η, then χ².
TABLE_1 = {
    ("analytic", "lsq"): ("0.014 0.008 0.008", "0.96 0.19 0.19", "-0.389 1.6 1.7", 93),
    ("analytic", "mcmc"): ("0.016 0.007 0.008", "1.0 0.18 0.19", "-0.243 1.5 1.5", 93),
    ("jackknife", "lsq"): ("0.011 0.006 0.006", "1.0 0.18 0.18", "-1.4 1.3 1.3", 49),
    ("jackknife", "mcmc"): ("0.012 0.008 0.008", "1.1 0.22 0.21", "-1.4 1.5 1.5", 49),
    ("mocks", "lsq"): ("0.014 0.008 0.008", "1.1 0.18 0.18", "-0.81 1.7 1.7", 67),
    ("mocks", "mcmc"): ("0.014 0.008 0.008", "1.1 0.18 0.18", "-0.75 1.6 1.7", 68),
}


def paper_block(real_data):
    def at(name):
        return str(real_data / "unions" / name)

    terms = {
        "shot": "cov_shot_noise.npy",
        "mixed": "cov_mixed_term.npy",
        "rho_plus": "cov_cv_rho_p.npy",
        "tau_plus": "cov_cv_tau_p.npy",
        "minus": "cov_cv_m.npy",
    }
    return {
        "rho": at(f"rho_stats_{VERSION}.fits"),
        "tau": at(f"tau_stats_{VERSION}.fits"),
        "cov_rho": at(f"cov_rho_{VERSION}.npy"),
        "cov_tau": {
            "analytic": {
                "path": at(f"cov_tau_{VERSION}_th.npy"),
                "terms": {name: at(file) for name, file in terms.items()},
            },
            "jackknife": {"path": at(f"cov_tau_{VERSION}.npy"), "realisations": 150},
            "mocks": {"path": at(f"cov_tau_{VERSION}_sim.npy"), "realisations": 300},
        },
        "xi": at(f"xi_pm_{VERSION}.txt"),
        "models": {
            "scalar_size": {
                "rho": at("new_rho_stats.fits"),
                "tau": at("new_tau_stats.fits"),
                "cov_rho": at("new_cov_rho.npy"),
                "cov_tau": {"jackknife": {"path": at("new_cov_tau.npy"), "realisations": 150}},
            }
        },
    }


def paper_mocks(real_data):
    return str(real_data / "unions" / VERSION / "tau_stats_*.fits")


def correlation(statistics, vector, binning=BINNING):
    values = np.reshape(vector, (len(statistics), binning.bins))
    return Correlation(binning, statistics, binning.centres_arcmin, values, (0.01 * values) ** 2)


def covariance(statistics, errors, rng, method="conditional", realisations=None):
    """A random correlation matrix, scaled to the errors."""
    factor = rng.standard_normal((len(errors), 3 * len(errors)))
    matrix = np.corrcoef(factor) * np.outer(errors, errors)
    return Covariance(method, statistics, matrix, realisations, binning=BINNING)


def rho_of(rho, a, b, sign):
    return rho[a.name, b.name, sign if a.spin and b.spin else "+"]


def toy(model, truth, *, seed=0, rho_noise=1e-3, binning=BINNING):
    """Noiseless ρ and τ = RΩ, + and −, with covariances that span many decades.

    `truth` holds one amplitude, or one per bin, for each template.
    """
    rng = np.random.default_rng(seed)
    size = {name: 10.0 ** (-2 - i / 2) for i, name in enumerate(model.fields)} | {"e": 1e-3}
    falling = binning.centres_arcmin**-0.7

    def scale(statistics):
        return np.concatenate([size[s.first] * size[s.second] * falling for s in statistics])

    statistics = model.rho_statistics("+-")
    shape = [rng.uniform(-0.3, 0.3, binning.bins) + (s.first == s.second) for s in statistics]
    rho = correlation(statistics, np.ravel(shape) * scale(statistics), binning)
    cov_rho = covariance(statistics, rho_noise * scale(statistics), rng, "jackknife")

    statistics, templates = model.tau_statistics("+-"), {t.name: t for t in model.templates}
    values = [
        sum(
            amplitude * rho_of(rho, templates[s.second], other, s.sign)
            for other, amplitude in zip(model.templates, truth, strict=True)
        )
        for s in statistics
    ]
    cov_tau = covariance(statistics, 0.1 * scale(statistics), rng)
    return rho, correlation(statistics, values, binning), cov_tau, cov_rho


def drawn(mean, cov, rng):
    """`mean` with one draw of noise, for the statistics that the covariance has."""
    errors = np.sqrt(np.diag(cov.matrix))
    unit = (cov.matrix + cov.matrix.T) / 2 / np.outer(errors, errors)
    noise = errors * (np.linalg.cholesky(unit) @ rng.standard_normal(len(errors)))
    values = (mean.vector(cov.statistics) + noise).reshape(len(cov.statistics), -1)
    return replace(mean, statistics=cov.statistics, values=values, variances=0 * values)


def design_matrix(model, rho, signs="+"):
    """R, written out entry by entry."""
    templates = {t.name: t for t in model.templates}
    return np.vstack(
        [
            np.column_stack([rho_of(rho, templates[s.second], b, s.sign) for b in model.templates])
            for s in model.tau_statistics(signs)
        ]
    )
