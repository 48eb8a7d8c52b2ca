from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy.special import i0e

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import WIDE_BINNING, Binning
from rhotau.correlate.result import Correlation
from rhotau.covariance.analytic import analytic_covariance
from rhotau.errors import InputError
from rhotau.models import Statistic

SIGMA, DENSITY, AREA_DEG2 = 0.3, 8.0, 100.0
AREA = 3600 * AREA_DEG2
PAPER_TERMS = ("shot", "mixed", "rho_plus", "tau_plus", "minus")


def gaussian_xi(theta, width, order):
    """∫ ℓ dℓ/2π exp(−ℓ² width²/2) J_order(ℓθ)."""
    x = np.maximum(theta, 1e-6) ** 2 / (2 * width**2)
    fall = np.exp(-x)
    if order == 2:
        shape = np.where(x < 1e-3, x / 2, (1 - fall) / x - fall)
    elif order == 4:
        shape = np.where(x < 1e-2, x**2 / 12, 2 / x - 6 / x**2 + fall * (1 + 4 / x + 6 / x**2))
    else:
        shape = fall
    return shape / (2 * np.pi * width**2)


def bin_average(function, binning):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    low, high = binning.edges_arcmin[:-1, None], binning.edges_arcmin[1:, None]
    theta = (low + high) / 2 + (high - low) / 2 * nodes
    return (function(theta) * theta * weights).sum(axis=-1) / (theta * weights).sum(axis=-1)


class Sky:
    """Fields that are one E field and one B field, each smoothed and scaled in its own way."""

    def __init__(self, **fields):
        self.fields = fields  # name: (smoothing, E amplitude, B amplitude)

    def width(self, a, b):
        return np.sqrt((self.fields[a][0] ** 2 + self.fields[b][0] ** 2) / 2)

    def amplitudes(self, a, b):
        return np.multiply(self.fields[a][1:], self.fields[b][1:])

    def xi(self, theta, a, b, sign="+"):
        e, b_mode = self.amplitudes(a, b)
        amplitude = e + b_mode if sign == "+" else e - b_mode
        return amplitude * gaussian_xi(theta, self.width(a, b), order_of(Statistic(a, b, sign)))

    def measure(self, pairs, binning=WIDE_BINNING):
        statistics = tuple(
            Statistic(a, b, sign) for sign in "+-" for a, b in pairs if sign == "+" or b != "s"
        )
        values = np.array([bin_average(lambda t, s=s: self.xi(t, *s), binning) for s in statistics])
        return Correlation(binning, statistics, binning.centres_arcmin, values, 0 * values)

    def inputs(self, binning, stars=None):
        templates = list(self.fields)[1:]
        stars = stars or star_catalog(templates)
        pairs = len(stars) * DENSITY * np.pi * np.diff(binning.edges_arcmin**2)
        with_shear = [("e", name) for name in templates]
        return {
            "xi": self.measure([("e", "e")]),
            "rho": self.measure(list(combinations_with_replacement(templates, 2))),
            "tau": self.measure(with_shear),
            "measured": replace(self.measure(with_shear, binning), pairs=pairs),
            "stars": stars,
            "sigma": SIGMA,
            "n_eff_per_arcmin2": DENSITY,
            "area_deg2": AREA_DEG2,
        }


def order_of(statistic):
    return {0: 4 * (statistic.sign == "-"), 1: 2, 2: 0}[statistic[:2].count("s")]


def star_catalog(names, count=2000):
    rng = np.random.default_rng(1)
    common = rng.normal(0, 0.01, (2, count))
    fields = {}
    for name in names:
        parts = common + rng.normal(0, 0.02, (2, count))
        fields[name] = parts[0] if name == "s" else parts[0] + 1j * parts[1]
    return Catalog.from_arrays(rng.uniform(0, 10, count), rng.uniform(0, 10, count), fields)


def assert_close(found, expected, tolerance):
    """Each entry within a fraction of the geometric mean of its two variances."""
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert abs((found - expected) / scale).max() < tolerance


@pytest.mark.parametrize("shear_width, psf_width", [(3.0, 5.0), (8.0, 2.0), (1.0, 20.0)])
@pytest.mark.parametrize("centre", [1.0, 4.0, 15.0, 60.0])
def test_terms_match_the_closed_form(shear_width, psf_width, centre):
    sky = Sky(e=(shear_width, 1, 0), p=(psf_width, 1, 0))
    thin = Binning(centre / 1.05, centre * 1.05, 40)
    inputs = sky.inputs(thin)
    inputs["tau"] = replace(inputs["tau"], values=0 * inputs["tau"].values)
    terms = analytic_covariance(**inputs).select([Statistic("e", "p")]).terms
    a, b = np.meshgrid(thin.centres_arcmin, thin.centres_arcmin)

    def closed(u):
        return np.exp(-((a - b) ** 2) / (4 * u)) * i0e(a * b / (2 * u)) / (2 * u)

    variance = closed((shear_width**2 + psf_width**2) / 2) / (4 * np.pi * AREA)
    mixed = SIGMA**2 * closed(psf_width**2 / 2) / (2 * np.pi * AREA * DENSITY)
    assert_close(terms["rho_plus"], variance, 0.005)
    assert_close(terms["minus"], variance, 0.005)
    assert_close(terms["mixed"], mixed, 0.005)


SKY = Sky(e=(3.0, 1, 0.3), p=(5.0, 2, -1.5), q=(2.0, -0.5, 0.7), s=(4.0, 0.8, 0))


@pytest.mark.parametrize("b, c, i, j", [("p", "p", 3, 3), ("p", "q", 10, 90), ("q", "q", 99, 60)])
def test_terms_match_quadrature_of_the_papers_integrals(b, c, i, j):
    thin = Binning(3.0, 6.0, 100)
    inputs = Sky(**{name: SKY.fields[name] for name in "epq"}).inputs(thin)
    covariance = analytic_covariance(**inputs)
    element = covariance.indices([Statistic("e", b)])[i], covariance.indices([Statistic("e", c)])[j]
    first, second = thin.centres_arcmin[[i, j]]
    circle = np.exp(2j * np.pi * (np.arange(48) + 0.5) / 48)
    radii = np.geomspace(0.02, 2000, 200)
    centres = radii[:, None, None] * circle[::6, None]

    def cosmic(one, other, sign):
        """1/(8π²A) ∫ d²φ ∫ dφ1 F1(φ − θ1) ∫ dφ2 F2(φ + θ2), with cosine and sine parts."""
        rings = []
        for pair, psi in ((one, centres - first * circle), (other, centres + second * circle)):
            phase = (psi / abs(psi)) ** (4 * (sign == "-"))
            rings.append(2 * np.pi * (SKY.xi(abs(psi), *pair, sign) * phase).mean(axis=-1))
        around = 2 * np.pi * (rings[0] * rings[1].conj()).real.mean(axis=-1)
        return np.trapezoid(around * radii**2, np.log(radii)) / (8 * np.pi**2 * AREA)

    ring = np.pi * SKY.xi(abs(first - second * circle), b, c).mean()
    expected = {
        "mixed": 2 * SIGMA**2 / (2 * np.pi * AREA * DENSITY) * ring,
        "rho_plus": cosmic("ee", (b, c), "+"),
        "tau_plus": cosmic(("e", c), ("e", b), "+"),
        "minus": cosmic("ee", (b, c), "-") + cosmic(("e", c), ("e", b), "-"),
    }
    for name, value in expected.items():
        assert covariance.terms[name][element] == pytest.approx(value, rel=0.005, abs=0), name


def test_every_sign_and_spin_matches_the_scatter_of_gaussian_maps():
    """Periodic maps with white noise, correlated by FFT: no Bessel function and no Wick."""
    pixels, count, binning = 96, 1500, Binning(4.0, 16.0, 2)
    rng = np.random.default_rng(0)
    x, y = np.meshgrid(*[np.fft.fftfreq(pixels, 1 / pixels)] * 2)
    separation, ell = x + 1j * y, 2 * np.pi / pixels * np.hypot(x, y)
    spin = np.exp(2j * np.angle(separation))
    stars = star_catalog("pqs", pixels**2)
    stars = replace(stars, fields={name: 4 * field for name, field in stars.fields.items()})
    inputs = SKY.inputs(binning, stars) | {"area_deg2": pixels**2 / 3600, "n_eff_per_arcmin2": 1.0}
    edges = binning.edges_arcmin
    rings = (edges[:-1, None, None] <= abs(separation)) & (abs(separation) < edges[1:, None, None])
    inputs["measured"] = replace(inputs["measured"], pairs=rings.sum(axis=(1, 2)) * pixels**2)
    statistics = inputs["measured"].statistics
    phases = {0: 1, 2: -spin.conj(), 4: spin.conj() ** 2}
    windows = {o: np.fft.fft2(rings * phase).reshape(2, -1) for o, phase in phases.items()}

    rows = []
    for _ in range(count):
        modes = np.fft.fft2(rng.standard_normal((2, pixels, pixels)))
        shuffled, maps = rng.permutation(pixels**2), {}
        for name, (width, e, b) in SKY.fields.items():
            if name == "e":
                white = SIGMA * rng.standard_normal((pixels, pixels, 2)) @ [1, 1j]
            else:
                white = stars.fields[name][shuffled].reshape(pixels, pixels)
            smooth = (e * modes[0] + 1j * b * modes[1]) * np.exp(-((ell * width) ** 2) / 4)
            maps[name] = smooth * (1 if name == "s" else spin) + np.fft.fft2(white)
        mirrored = {n: np.roll(m[::-1, ::-1], 1, axis=(0, 1)) for n, m in maps.items()}
        rows.append(
            [
                windows[order_of(s)]
                @ (
                    maps["e"] * (mirrored[s.second] if order_of(s) else maps[s.second].conj())
                ).ravel()
                for s in statistics
            ]
        )
    rows = np.real(rows) / (rings.sum(axis=(1, 2)) * pixels**4)
    # 1,500 maps measure a variance to 3.7%, and the rings of pixels are ragged.
    assert_close(np.cov(rows.reshape(count, -1).T), analytic_covariance(**inputs).matrix, 0.15)


def test_shot_noise_joins_templates_of_one_spin_and_sign():
    inputs = SKY.inputs(Binning(1.0, 10.0, 3))
    pairs, stars = np.array([50.0, 700.0, 900.0]), inputs["stars"]
    inputs["measured"] = replace(inputs["measured"], pairs=pairs)
    covariance = analytic_covariance(**inputs)

    def shot(first, second):
        rows, columns = (covariance.indices([Statistic("e", *s)]) for s in (first, second))
        return covariance.terms["shot"][np.ix_(rows, columns)]

    for first, second in [("p+", "q+"), ("p-", "q-"), ("q+", "q+"), ("s+", "s+")]:
        moment = (stars.fields[first[0]] * stars.fields[second[0]].conj()).real.mean()
        np.testing.assert_allclose(shot(first, second), np.diag(SIGMA**2 * moment / pairs), 1e-5)
    assert not shot("p+", "p-").any() and not shot("p+", "s+").any()
    assert tuple(covariance.terms) == (*PAPER_TERMS, "star_noise")
    np.testing.assert_allclose(sum(covariance.terms.values()), covariance.matrix)


@pytest.mark.parametrize("seed", range(8))
def test_stays_positive_definite_on_noise_with_empty_bins(seed):
    rng = np.random.default_rng(seed)
    inputs = SKY.inputs(Binning())
    measured = inputs["measured"]
    inputs["measured"] = replace(measured, pairs=measured.pairs * rng.uniform(0.2, 3, 20))
    for name in ("xi", "rho", "tau"):
        pairs = 1e5 * WIDE_BINNING.centres_arcmin**2 * (rng.random(30) > 0.2)
        pairs[: rng.integers(5)] = pairs[rng.integers(12, 31) :] = 0
        values = rng.normal(0, 10 ** rng.uniform(-5, -2), inputs[name].values.shape) * (pairs > 0)
        inputs[name] = replace(inputs[name], values=values, pairs=pairs)
    covariance = analytic_covariance(**inputs)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance.terms["shot"]))
    assert np.linalg.eigvalsh(whitener @ covariance.matrix @ whitener.T)[0] > 0.2


def test_empty_wide_bins_are_bridged_and_not_read_as_zero():
    inputs = SKY.inputs(Binning(1.0, 30.0, 5))
    complete = analytic_covariance(**inputs).matrix
    pairs = np.where(np.isin(np.arange(30), [0, 1, 2, 9]), 0, 1e30)
    for name in ("xi", "rho", "tau"):
        inputs[name] = replace(inputs[name], values=inputs[name].values * (pairs > 0), pairs=pairs)
    assert_close(analytic_covariance(**inputs).matrix, complete, 0.01)


def test_wild_values_where_pairs_are_scarce_hardly_count():
    inputs = SKY.inputs(Binning(1.0, 30.0, 5))
    outer = WIDE_BINNING.centres_arcmin > 300
    pairs = (
        2000 * DENSITY * np.pi * np.diff(WIDE_BINNING.edges_arcmin**2) * np.where(outer, 1e-6, 1)
    )
    inputs["tau"] = replace(inputs["tau"], pairs=pairs)
    calm = analytic_covariance(**inputs).matrix
    inputs["rho"] = replace(inputs["rho"], values=inputs["rho"].values + 0.01 * outer)
    assert_close(analytic_covariance(**inputs).matrix, calm, 0.01)


def test_unusable_inputs_are_named():
    inputs = SKY.inputs(Binning(1.0, 10.0, 3))
    with pytest.raises(InputError, match="area_deg2"):
        analytic_covariance(**inputs | {"area_deg2": 0.0})
    with pytest.raises(InputError, match=r"empty bins.*binning"):
        analytic_covariance(
            **inputs | {"measured": replace(inputs["measured"], pairs=np.array([0, 5.0, 9.0]))}
        )
