"""Bad stars, bad places, and trends with colour and flux."""

import numpy as np
import pytest
import scipy
from astropy.table import Table
from sky_helpers import QUANTITIES, Sky, noise, places, put

from rhotau import api
from rhotau.analysis import doubts
from rhotau.analysis.statistics import configured, match_stars, prepare
from rhotau.catalogs.catalog import sky_coordinates
from rhotau.catalogs.extension import check_fourth_moments, with_extensions
from rhotau.catalogs.matching import read_matching, stand_in, write_matching
from rhotau.catalogs.outliers import lone_outliers
from rhotau.errors import InputError, RhotauWarning
from rhotau.models import MODELS

BINS = api.Binning(1, 30, 6)
TRAITS = {"colour": "colour", "magnitude": "magnitude"}


def shifted(table, change):
    found = dict(table)
    put(found, "e{}_star", table["e1_star"] + 1j * table["e2_star"] + change)
    return found


def in_a_spot(ra, dec):
    return np.hypot(ra - 43, dec - 3) < 0.08


@pytest.mark.parametrize("exposures", [1, 4])
def test_a_bad_star_is_left_out_and_a_bad_place_is_not(exposures):
    sky = Sky(2)
    table = sky.stars(60_000)
    lone = np.arange(60_000) % 200 == 0
    place = in_a_spot(table["ra"], table["dec"]) & (np.arange(60_000) % exposures == 0) & ~lone
    change = 0.2 * np.exp(2j * np.pi * sky.rng.random(60_000)) * lone + 0.2j * place
    stars = api.stars(shifted(table, change))
    found, large = (
        lone_outliers(stars, {}, api.galaxies(sky.galaxies())),
        np.abs(stars.fields["q"]) > 0.1,
    )
    spot = in_a_spot(*sky_coordinates(stars.xyz))
    assert place.sum() > 5 and (large & spot & ~found).sum() >= place.sum()
    assert found[large & ~spot].mean() > 0.99 and found[~large].mean() < 1e-3


def test_the_rows_of_one_star_do_not_vouch_for_each_other():
    table = shifted(Sky(3).stars(2000), 0.2 * (np.arange(2000) == 7))
    stars = api.stars({name: np.repeat(values, 4) for name, values in table.items()})
    lone = lone_outliers(stars, {}, api.galaxies(Sky(3).galaxies(2000)))
    assert (np.abs(stars.fields["q"][lone]) > 0.1).sum() == 4


@pytest.mark.parametrize(
    ("radius_arcmin", "galaxy_noise"), [(0.7, 0.02), (2, 0.3)], ids=["by galaxies", "by stars"]
)
def test_failures_too_small_for_several_stars_are_kept_beside_bad_stars(
    radius_arcmin, galaxy_noise
):
    sky = Sky(8)
    centres = scipy.spatial.KDTree(np.c_[*places(sky.rng, int(800 / radius_arcmin**2)).values()])
    errors = 0.06 * np.exp(2j * np.pi * sky.rng.random(centres.n))

    def in_discs(table):
        distance, nearest = centres.query(np.c_[table["ra"], table["dec"]])
        return errors[nearest] * (distance < radius_arcmin / 60)

    sky.q = in_discs
    bad = 0.3 * np.exp(2j * np.pi * sky.rng.random(10_000)) * (np.arange(10_000) < 30)
    stars = api.stars(shifted(sky.stars(10_000, sigma=0.005), bad))
    galaxies = api.galaxies(sky.galaxies(40_000 if galaxy_noise < 0.1 else 500, sigma=galaxy_noise))
    lone, size = lone_outliers(stars, {}, galaxies), np.abs(stars.fields["q"])
    real = (size > 0.04) & (size < 0.08)
    assert real.sum() > 150 and lone[real].mean() < 0.1 and lone[size > 0.2].all()


@pytest.mark.parametrize("exposures", [2, 6, 8, 12])
def test_one_failed_exposure_among_many_is_kept(exposures):
    sky = Sky(9, q_rms=0)
    table = {name: np.repeat(values, exposures) for name, values in sky.stars(3000).items()}
    failed = np.hypot(table["ra"] - 43, table["dec"] - 3) < 0.7
    failed &= np.arange(len(failed)) % exposures == 0
    stars = api.stars(shifted(table, 0.06 * failed + noise(sky.rng, 0.002, len(failed))))
    lone = lone_outliers(stars, {}, api.galaxies(sky.galaxies(500, sigma=0.2)))
    assert failed.sum() > 100 and lone[np.abs(stars.fields["q"]) > 0.04].mean() < 0.05


def test_weights_alone_leave_every_star_in():
    sky = Sky(3)
    stars = api.stars(shifted(sky.stars(2000), 0.2 * (np.arange(2000) == 7)), fields="q")
    galaxies = api.galaxies(sky.galaxies(20_000))
    with pytest.raises(InputError, match="Did you mean weights"):
        configured({"match_stars": "weight"})
    for matching, count in (("true", 0), ("weights", 1)):
        survey = prepare(stars, galaxies, configured({"match_stars": matching}))
        match_stars(survey)
        assert (np.abs(survey.stars.fields["q"]) > 0.1).sum() == count


@pytest.mark.filterwarnings("ignore::rhotau.errors.RhotauWarning")
def test_a_few_bad_stars_do_not_set_beta():
    sky = Sky(4)
    table, galaxies = sky.stars(), api.galaxies(sky.galaxies())
    bad = shifted(table, noise(sky.rng, 0.15, 20_000) * (np.arange(20_000) % 100 == 0))

    def beta(rows, **options):
        statistics = api.measure(api.stars(rows, fields="pqw"), galaxies, BINS, **options)
        covariances = (
            api.jackknife(statistics, of, patches=60, repeats=2) for of in ("tau", "rho")
        )
        fit = api.fit(statistics, *covariances, draws=1000, physical_priors=False)
        return fit.best[1], fit.errors[1]

    (clean, error), (found, found_error) = beta(table), beta(bad)
    assert abs(found - clean) < 0.5 * error and found_error < 1.15 * error
    assert beta(bad, match_stars=False)[1] > 1.5 * error


def test_a_trend_of_the_stars_alone_is_taken_off_whatever_the_order(tmp_path):
    sky = Sky(5)
    table, galaxies = sky.stars(), api.galaxies(sky.galaxies(5000))
    # Where the stars are redder, the true residual happens to be larger.
    table["colour"] = 1 + 30 * sky.q(table).imag + sky.rng.normal(0, 0.4, 20_000)
    table["magnitude"] = sky.rng.uniform(17, 21, 20_000)
    flux = 10 ** (-0.4 * (table["magnitude"] - 17))
    faulty = shifted(table, 0.02j * (table["colour"] - table["colour"].mean()))
    faulty["size_star"] = table["size_star"] * (1 + 0.03 * (flux - flux.mean()))
    faulty["colour"] = np.where(np.arange(20_000) % 500 == 0, 99, table["colour"])

    clean = with_extensions(api.stars(table))
    stars = with_extensions(api.stars(faulty, properties=TRAITS))
    write_matching(tmp_path / "matching.npz", stand_in(stars, galaxies))
    matching = read_matching(tmp_path / "matching.npz")
    expected = {"e2_residual": ["colour"], "size_residual": ["magnitude"]}
    assert matching.findings["trends_taken_off"] == expected
    rows = slice(None) if matching.factors is None else matching.factors > 0
    for name in ("q", "w", "s", "q.seeing"):
        before = (stars.fields[name] - clean.fields[name]).std()
        assert (matching.apply(stars).fields[name] - clean.fields[name][rows]).std() < 0.12 * before

    backwards = api.stars({name: one[::-1] for name, one in faulty.items()}, properties=TRAITS)
    for name, terms in stand_in(backwards, galaxies).trends.items():
        slopes = [[slope for _, slope in one] for one in (terms, matching.trends[name])]
        np.testing.assert_allclose(*slopes, rtol=1e-4, atol=1e-9)


def test_stars_without_faults_are_left_as_they_are():
    sky = Sky(6)
    table = sky.stars() | {name: sky.rng.normal(19, 1, 20_000) for name in TRAITS}
    matching = stand_in(api.stars(table, properties=TRAITS), api.galaxies(sky.galaxies()))
    assert not matching.findings["lone_outliers"] and not matching.trends


def test_the_further_templates_cut_no_star_and_repeat_no_other():
    table = Sky(7).stars(2000)
    table["m4_1_star"] = np.where(np.arange(2000) < 100, [np.nan, -999] * 1000, table["m4_1_star"])
    fields = with_extensions(api.stars(table)).fields
    assert list(fields) == ["p", "q", "w", "s", "p4", "q4", "p.seeing", "q.seeing"]
    assert len(fields["q4"]) == 2000 and (fields["q4"] == 0).sum() == 100
    scale = np.sort((fields["q.seeing"] / fields["q"]).real)
    sizes = np.sort(table["size_model"])
    np.testing.assert_allclose(scale, sizes / sizes.mean() - 1, atol=1e-5)

    table |= {
        "size_model": np.full(2000, 0.4),
        **{f"m4_{i}_model": 2 * table[f"e{i}_model"] for i in "12"},
    }
    assert list(with_extensions(api.stars(table)).fields) == ["p", "q", "w", "s", "q4"]
    assert list(with_extensions(api.stars(table, fields="pq")).fields) == ["p", "q"]


@pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")
def test_fourth_moments_that_are_mirrored_or_missing_are_named(real_data):
    rows = Table.read(real_data / "images/survey.fits", "RESERVED")[::10]
    given = {f"{name}_model": f"{name}_ccd" for name in QUANTITIES}

    def checked(**columns):
        return check_fourth_moments(with_extensions(api.stars(rows, columns=given | columns)))

    assert checked() == {"missing": 0, "mirrored": False}
    with pytest.warns(RhotauWarning, match="mirrored frames"):
        found = {"fourth_moments": checked(m4_2_star="-m4_2_star", m4_2_model="-m4_2_ccd")}
    checks = found | {"training_stars": {"training": False, "flagged_reserved": True}}
    assert [one.kind for one in doubts.reasons([], checks)] == ["mirrored_moments"]
    rows["m4_1_star"][np.arange(len(rows)) % 4 > 0] = np.nan
    with pytest.warns(RhotauWarning, match="75% of the stars have no residual"):
        checks["fourth_moments"] = checked()
    assert "of 75% of the stars" in next(doubts.unseen(MODELS["fourth_moments"], checks, True))[1]
