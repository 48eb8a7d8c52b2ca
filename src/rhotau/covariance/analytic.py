"""The semi-analytical covariance of τ: Gaussian fields with the measured correlations."""

from itertools import combinations_with_replacement, product

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.result import Correlation
from rhotau.correlate.survey import Survey
from rhotau.covariance.analytic_spectra import bin_kernels, multipoles, spectrum
from rhotau.covariance.result import Covariance
from rhotau.errors import InputError
from rhotau.models import SHAPE

FULL_WEIGHT = 0.5
"""Separations with less than this share of an unbounded survey's pairs are tapered."""


def estimate(survey: Survey) -> Covariance:
    xi, rho, tau = (survey.correlation(f"{name}_wide") for name in ("xi", "rho", "tau"))
    known = survey.properties("galaxies")
    return analytic_covariance(
        xi=xi,
        rho=rho,
        tau=tau,
        sigma=known["sigma"],
        n_eff_per_arcmin2=known["n_eff_per_arcmin2"],
        area_deg2=known["area_deg2"],
        measured=survey.correlation("tau"),
        stars=survey.distinct_stars,
    )


def analytic_covariance(
    *,
    xi: Correlation,
    rho: Correlation,
    tau: Correlation,
    measured: Correlation,
    stars: Catalog,
    sigma: float,
    n_eff_per_arcmin2: float,
    area_deg2: float,
) -> Covariance:
    """The covariance of every statistic in `measured`, which is τ with its pair counts.

    `xi`, `rho` and `tau` are on one wide grid and may have empty bins. `sigma` is the shape noise
    per component. The terms are the paper's `shot`, `mixed`, `rho_plus`, `tau_plus` and `minus`,
    and `star_noise`: the mirror image of `mixed`, the stars' scatter times the shear's spectrum.
    """
    if not all(0 < value < np.inf for value in (sigma, n_eff_per_arcmin2, area_deg2)):
        raise InputError(
            f"The analytic covariance needs a positive shape noise, density and area, but has "
            f"{sigma}, {n_eff_per_arcmin2} per arcmin² and {area_deg2} deg². Check the galaxies' "
            "columns and area_deg2."
        )
    if measured.pairs is None:
        raise InputError(
            "The analytic covariance needs τ's pair counts. Measure τ from catalogues."
        )
    measured.require_pairs("τ")
    statistics, area = measured.statistics, 3600 * area_deg2
    names = [SHAPE, *dict.fromkeys(statistic.second for statistic in statistics)]
    spins = np.array([2, *map(stars.spin, names[1:])])

    moments = np.zeros((len(names), len(names)))
    for a, b in combinations_with_replacement(range(1, len(names)), 2):
        if spins[a] == spins[b]:
            moments[a, b] = moments[b, a] = stars.second_moment(names[a], names[b])
    # White noise goes half into E and half into B, but a scalar is pure E.
    half = moments * area / stars.effective_count / 2
    half[0, 0] = sigma**2 / n_eff_per_arcmin2
    noise = np.array([half * np.where(spins, 1, 2), half * np.where(spins, 1, 0)])

    def pair_share(correlation: Correlation) -> NDArray:
        """The pairs of τ over those in a survey without edges."""
        rings = np.pi * np.diff(correlation.binning.edges_arcmin**2)
        if correlation.pairs is None:
            return np.ones_like(rings)
        return correlation.pairs / (stars.effective_count * n_eff_per_arcmin2 * rings)

    envelope = np.maximum.accumulate(pair_share(tau)[::-1])[::-1]
    ell = multipoles(measured.binning, tau.binning)
    signal = _spectra(xi, rho, tau, names, spins, np.minimum(envelope / FULL_WEIGHT, 1), ell)
    # A signal no lower than this share of −noise leaves the covariance above shot / 4.
    allowance = 1 - np.sqrt(1 - 0.75 / max(pair_share(measured).max(), 1))
    signal = _raised_to(-allowance * noise, signal)

    fields = np.array([names.index(statistic.second) for statistic in statistics])
    minus = np.array([statistic.sign == "-" for statistic in statistics])
    orders = np.where(spins[fields], 4 * minus, 2)
    same_pairs = moments[np.ix_(fields, fields)] * np.equal.outer(orders, orders)
    integrands = _integrands(signal, noise, fields, minus)
    integrals = _integrate(np.array(list(integrands.values())), orders, measured, ell) / area
    terms = {
        "shot": np.kron(sigma**2 * same_pairs, np.diag(1 / measured.pairs)),
        **dict(zip(integrands, integrals, strict=True)),
    }
    matrix = np.sum(list(terms.values()), axis=0)
    return Covariance("analytic", statistics, matrix, None, terms, measured.binning)


def _spectra(
    xi: Correlation,
    rho: Correlation,
    tau: Correlation,
    names: list[str],
    spins: NDArray,
    taper: NDArray,
    ell: NDArray,
) -> NDArray:
    """The E and the B spectra of every pair of fields, (ℓ, 2, fields, fields)."""
    if not xi.binning == rho.binning == tau.binning:
        raise InputError("The analytic covariance needs ξ, ρ and τ on one wide grid.")
    spectra = np.zeros((len(ell), 2, len(names), len(names)))
    for a, b in combinations_with_replacement(range(len(names)), 2):
        source = xi if b == 0 else tau if a == 0 else rho
        filled = np.ones(len(taper), bool) if source.pairs is None else source.pairs > 0
        # Beyond the last pair there is nothing to bridge: the correlation is 0.
        filled = filled | ~np.logical_or.accumulate(filled[::-1])[::-1]
        # A scalar is pure E, so that its one correlation gives both P+ and P−.
        both = spins[a] and spins[b]
        transforms = [("+", 0), ("-", 4)] if both else [("+", spins[a] + spins[b])] * 2
        plus, minus = (
            spectrum(source.binning, source[names[a], names[b], sign] * taper, filled, order, ell)
            for sign, order in transforms
        )
        spectra[:, :, a, b] = spectra[:, :, b, a] = (
            np.column_stack([plus + minus, plus - minus]) / 2
        )
    return spectra


def _raised_to(floor: NDArray, spectra: NDArray) -> NDArray:
    """The nearest matrices of spectra that are nowhere below `floor`, in units of their size."""
    size = np.sqrt(abs(spectra.diagonal(0, -2, -1)) + abs(floor.diagonal(0, -2, -1)))
    units = size[..., :, None] * size[..., None, :]
    scaled = np.divide(spectra - floor, units, out=np.zeros_like(spectra), where=units > 0)
    values, vectors = np.linalg.eigh(scaled)
    raised = vectors * values.clip(0)[..., None, :] @ vectors.swapaxes(-2, -1)
    return floor + raised * units


def _integrands(
    signal: NDArray, noise: NDArray, fields: NDArray, minus: NDArray
) -> dict[str, NDArray]:
    """What multiplies ℓ B_i B_j / 2πA in each term, (ℓ, statistics, statistics)."""
    equal = np.equal.outer(minus, minus)

    def parts(spectra: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """P+ and P− of shear with shear, of two templates, and of shear with a template."""
        e, b = np.moveaxis(spectra, -3, 0)
        both = np.array([e + b, e - b])
        return both[..., :1, :1], both[..., fields[:, None], fields], both[..., fields, :1]

    def paired(first: NDArray, second: NDArray) -> NDArray:
        """EE + BB products for equal signs, and EE − BB for opposite ones."""
        return np.where(equal, first * second, first * second[::-1]).sum(axis=0) / 2

    shear, templates, cross = parts(signal)
    shape_noise, star_noise, _ = parts(noise[None])
    other = cross.swapaxes(-2, -1)
    rho_plus, tau_plus = equal * shear[0] * templates[0] / 2, equal * cross[0] * other[0] / 2
    return {
        "mixed": paired(shape_noise, templates),
        "rho_plus": rho_plus,
        "tau_plus": tau_plus,
        "minus": paired(shear, templates) + paired(cross, other) - rho_plus - tau_plus,
        "star_noise": paired(shear, star_noise),
    }


def _integrate(
    integrands: NDArray, orders: NDArray, measured: Correlation, ell: NDArray
) -> NDArray:
    """∫ ℓ dℓ/2π B_i B_j F for each F in (terms, ℓ, statistics, statistics)."""
    bins, count = measured.binning.bins, len(orders)
    kernels = {order: bin_kernels(measured.binning, order, ell) for order in set(orders)}
    blocks = np.zeros((len(integrands), count, count, bins, bins))
    for first, second in product(kernels, repeat=2):
        rows, columns = np.nonzero(np.outer(orders == first, orders == second))
        products = kernels[first] @ kernels[second].swapaxes(1, 2)
        blocks[:, rows, columns] = np.tensordot(integrands[:, :, rows, columns], products, (1, 0))
    matrices = blocks.swapaxes(2, 3).reshape(-1, count * bins, count * bins)
    return (matrices + matrices.swapaxes(1, 2)) / 2
