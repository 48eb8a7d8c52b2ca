"""What the figures show: the right numbers, labels as typed, and nothing clipped or covered."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from plots_helpers import AWKWARD, make_results, scattered, texts_drawn

from rhotau.correlate.binning import Binning
from rhotau.inference.gaussianity import gaussianity
from rhotau.inference.xi_sys import cross_xi_sys
from rhotau.mocks.agreement import SpectrumCheck
from rhotau.models import MODELS, TEMPLATES, Model, Template
from rhotau.plots import axes, comparison, contours, dependence, style, tomography
from rhotau.plots.gallery import FIGURES, make_figure, plan_figures
from rhotau.results import Measured, Results

OWN = Model("own", (TEMPLATES["p"], Template("air_mass", "_$k$", spin=0)))
# Wrapping may break a label at its spaces.
WORDS = AWKWARD.split()

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def styled():
    with style.styled():
        yield


@pytest.fixture(scope="module")
def full():
    rng = np.random.default_rng(1)
    models = (MODELS["standard"], MODELS["scalar_size"])
    results = make_results(models, ("analytic", AWKWARD), ("lsq", "total"), label=AWKWARD)
    theta, signal = results.xi.theta_arcmin, results.xi["e", "e"]
    return replace(
        results,
        gaussianity=gaussianity(rng.standard_normal((40, 18)), seed=1, calibrations=9),
        stars=scattered(rng, 200, (10, 12, 0, 1)).with_fields(["p"]),
        spectrum=SpectrumCheck(theta, signal, 0.9 * signal, 0.1 * signal, theta > 5, dof=3),
    )


def assert_readable(figure):
    """No text is clipped or meets another, and no legend covers a panel. Returns the words."""
    style.lay_out(figure)
    texts = texts_drawn(figure)
    for text, box in texts:
        assert figure.bbox.padded(1).contains(*box.min), text
        assert figure.bbox.padded(1).contains(*box.max), text
    for (one, first), (other, second) in combinations(texts, 2):
        assert not first.overlaps(second), (one, other)
    for ax in figure.axes:
        assert ax.has_data() or ax.texts
        assert not any(key.get_window_extent().overlaps(ax.bbox) for key in figure.legends)
    return " ".join(text for text, _ in texts).split()


def lines(ax):
    return [line.get_ydata() for line in ax.lines]


def holds(curves, wanted):
    return any(len(c) == len(wanted) and np.allclose(c, wanted, atol=0) for c in curves)


@pytest.mark.parametrize("name", [name for name in FIGURES if name != "parameters_by_bin"])
def test_each_figure_is_readable_and_shows_labels_as_typed(full, name):
    words = assert_readable(make_figure(full, name))
    names_the_covariance = name[:5] in {f"fig{n:02}" for n in range(1, 12)} or name == "tau"
    assert all(words.count(word) >= 1 + names_the_covariance for word in WORDS[:-1])


@pytest.mark.parametrize(
    "options",
    [
        {"models": [OWN], "per_bin": ("alpha",), "minus": True, "min_arcmin": 2},
        {"fixed": {"alpha": 0, "beta": 0}, "binning": Binning(2, 3, 1), "label": ""},
    ],
    ids=["own templates bin by bin", "one bin and one free parameter"],
)
def test_unusual_fits_get_readable_figures(options):
    results = make_results(covariances=("mine",), **options)
    drawable, _ = plan_figures(results.contents)
    assert len(drawable) >= 7
    for name in drawable:
        assert_readable(make_figure(results, name))


def test_units_are_compared_under_their_labels(full):
    stars_only = Results("=stars", [Measured(OWN, make_results([OWN]).of().rho)])
    words = assert_readable(comparison.comparison([full, make_results([OWN]), stars_only]))
    assert all(words.count(word) >= 2 for word in WORDS)
    assert {"=stars", "_$k$"} <= set(words)
    assert "=stars" in assert_readable(comparison.comparison([stars_only]))


def test_each_pair_of_bins_has_its_panel():
    fits = {name: make_results(seed=seed).fits[0] for seed, name in enumerate("ab")}
    rho = make_results().of().rho
    bands = {(i, j): cross_xi_sys(fits[i], fits[j], rho) for i, j in ("aa", "ab", "bb")}
    figure = tomography.tomography("Survey", bands, rho.binning, {"b": AWKWARD})
    assert set(WORDS) <= set(assert_readable(figure))
    for ax, (pair, band) in zip(figure.axes, bands.items(), strict=True):
        place = ax.get_subplotspec()
        assert ("ab"[place.colspan.start], "ab"[place.rowspan.start]) == pair
        assert holds(lines(ax), band.median)


def test_figures_1_and_2_show_the_covariance(full):
    covariance = full.of().cov_tau["analytic"]
    plus = covariance.matrix[:18, :18]
    errors = np.sqrt(np.diag(plus))
    image = make_figure(full, "fig01_correlation_matrices").axes[0].images[0].get_array()
    np.testing.assert_allclose(image, plus / np.outer(errors, errors))
    tau2 = lines(make_figure(full, "fig02_variances").axes[1])
    assert holds(tau2, errors[6:12] ** 2)
    assert all(holds(tau2, abs(np.diag(term)[6:12])) for term in covariance.terms.values())


def test_figure_4_shows_theta_tau_in_the_unit_on_its_axis(full):
    ax = make_figure(full, "fig04_tau_fits").axes[1]
    tau, rho, (alpha, beta, eta) = full.of().tau, full.of().rho, full.fits[0].best
    assert ax.get_ylabel().endswith("[10⁻⁶ arcmin]")
    assert holds(lines(ax), 1e6 * tau.theta_arcmin * tau["e", "q"])
    model = alpha * rho["p", "q"] + beta * rho["q", "q"] + eta * rho["q", "w"]
    assert holds(lines(ax), 1e6 * tau.theta_arcmin * model)


def test_figure_6_moves_each_parameter_by_its_error(full):
    fit, rho = full.fits_of(covariance=AWKWARD, sampler="lsq")[0], full.of().rho
    omega = dict(zip("pqw", fit.best + 2 * fit.errors * [0, 1, 0], strict=True))
    expected = sum(omega[a] * omega[b] * rho[a, b] for a in omega for b in omega)
    ax = make_figure(full, "fig06_xi_sys_dependence").axes[-1]
    assert ax.get_title("left") == "Varying β"
    assert holds(lines(ax), abs(expected))


@pytest.mark.parametrize("correlation", [0.95, -0.8])
def test_the_degeneracy_is_the_long_axis_of_the_contours(full, correlation):
    matrix = np.array([[1, 0, correlation], [0, 1, 0], [correlation, 0, 1]])
    samples = np.random.default_rng(2).multivariate_normal(np.zeros(3), matrix, 20_000) * [1, 1, 50]
    route = dependence.paths(replace(full.fits[0], samples=samples, best=np.zeros(3)))[2]
    end = route.points[-1] / [1, 1, 50]
    assert end[2] / end[0] == pytest.approx(np.sign(correlation), rel=0.03)
    assert end @ np.linalg.solve(matrix, end) == pytest.approx(2**2, rel=0.05)


@pytest.mark.parametrize(("correlation", "floor"), [(0, -np.inf), (0.98, -np.inf), (0.5, 0)])
def test_contours_hold_68_and_95_percent_of_the_samples(correlation, floor):
    matrix = [[1, correlation], [correlation, 1]]
    samples = np.random.default_rng(3).multivariate_normal([0, 0], matrix, 10_000) * [1e-3, 40]
    samples = samples[samples[:, 0] > floor]
    ax = Figure().subplots()
    contours.draw_contours(ax, samples, style.MAIN_MODEL)
    shares = [path.contains_points(samples).mean() for path in ax.collections[-1].get_paths()]
    assert shares == pytest.approx([0.95, 0.68], abs=0.02)
    assert min(path.vertices[:, 0].min() for path in ax.collections[-1].get_paths()) >= floor


def test_negative_values_are_open_symbols_at_their_magnitude():
    ax, x = Figure().subplots(), np.arange(1.0, 5)
    axes.signed_points(ax, x, np.array([2.0, -3, 0, 5]), None, style.MAIN_MODEL)
    shown = {line.get_markerfacecolor() == "white": line.get_xydata().tolist() for line in ax.lines}
    assert shown == {False: [[1, 2], [4, 5]], True: [[2, 3]]}


def test_a_band_that_holds_zero_runs_off_a_log_axis():
    ax, middle = Figure().subplots(), np.array([4.0, 0.5, -4])
    axes.signed_band(ax, np.arange(1.0, 4), middle - 1, middle, middle + 1, style.MAIN_MODEL)
    corners = {tuple(vertex) for vertex in ax.collections[0].get_paths()[0].vertices}
    assert corners == {(1, 3), (1, 5), (2, 0), (2, 1.5), (3, 3), (3, 5)}


def test_statistics_that_vanish_are_said_to():
    measured = make_results().of()
    rho = replace(measured.rho, values=0 * measured.rho.values, variances=0 * measured.rho.values)
    words = assert_readable(make_figure(Results("", [Measured(measured.model, rho)]), "rho"))
    assert words.count("zero") == 6


def test_a_method_keeps_its_colour_and_shares_it_with_no_other():
    own = [f"own{index}" for index in range(len(style.SPARE))]
    looks = style.covariance_looks([*own, "mocks"])
    assert len({look.colour for look in looks.values()}) == len(looks)
    assert looks["mocks"] == style.covariance_looks(["jackknife", "mocks"])["mocks"]
