"""Numbers that stand for a missing colour or magnitude, told from measured ones."""

import numpy as np
import pytest
from sky_helpers import Sky

from rhotau import api
from rhotau.catalogs.matching import read_matching, stand_in, write_matching
from rhotau.catalogs.traits import check_traits, traits_of
from rhotau.cosmology.shear_bias import shear_bias
from rhotau.errors import RhotauWarning

ROWS = 10_000
pytestmark = pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")


def survey(name, zero=0.0):
    """The tables, and the true m. The size residual depends on the property of this name."""
    sky = Sky(0)
    stars, galaxies, rng = sky.stars(ROWS), sky.galaxies(ROWS), sky.rng
    if name == "colour":
        ours, theirs = rng.normal(1.6, 0.5, ROWS), rng.normal(0.9, 0.3, ROWS)
    else:
        ours, theirs = rng.uniform(17, 21, ROWS), rng.normal(23, 0.7, ROWS)
    stars["size_star"] = stars["size_model"] + rng.normal(0.004 * (ours - ours.mean()), 0.001)
    galaxies |= {name: theirs + zero, "size": rng.lognormal(-0.7, 0.5, ROWS)}
    true = -0.004 * (theirs.mean() - ours.mean()) * np.mean(1 / galaxies["size"])
    return stars | {name: ours + zero}, galaxies, true


def catalogs(stars, galaxies, name):
    return api.stars(stars, properties={name: name}), api.galaxies(
        galaxies, properties={name: name}
    )


@pytest.mark.parametrize("decimals", [1, 9])
@pytest.mark.parametrize(
    ("name", "zero", "placeholder", "count"),
    [
        ("magnitude", 0, 28, 200),
        ("magnitude", 0, -9.99, 5000),
        ("magnitude", 0, 0, 6000),
        ("magnitude", 0, 99, 200),
        ("magnitude", -28, 0, 200),
        ("colour", 0, -1, 6000),
    ],
)
def test_a_placeholder_is_counted_and_leaves_m(name, zero, placeholder, count, decimals):
    *tables, true = survey(name, zero)
    for table in tables:
        table[name] = np.r_[np.full(count, placeholder), table[name][count:].round(decimals)]
    stars, galaxies = catalogs(*tables, name)
    with pytest.warns(RhotauWarning, match=rf"{count:,} hold a placeholder \({placeholder}\)"):
        assert shear_bias(stars, [galaxies]).m[0] == pytest.approx(true, rel=0.05)


def test_a_colour_of_zero_among_measured_ones_is_a_placeholder_also_when_stored(tmp_path):
    *tables, true = survey("colour")
    for table in tables:
        table["colour"][:3000] = 0
    stars, galaxies = catalogs(*tables, "colour")
    with pytest.warns(RhotauWarning, match="3,000 hold a placeholder"):
        assert shear_bias(stars, [galaxies]).m[0] == pytest.approx(true, rel=0.05)
    write_matching(tmp_path / "matching.npz", stand_in(stars, galaxies))
    term, _ = read_matching(tmp_path / "matching.npz").trends["size_residual"][0]
    assert np.isnan(term.trait.of(stars)).sum() == 3000


VALID = {
    "to 0.01": lambda x: x.round(2),
    "to 0.1": lambda x: x.round(1),
    "to 1": lambda x: x.round(),
    "half of them rounded": lambda x: np.r_[x[::2].round(1), x[1::2]],
    "clipped": lambda x: x.clip(1, 2.5),
    "two kinds": lambda x: np.r_[0.5 + x[:7000] / 16, x[7000:] + 2].round(1),
    "two values": lambda x: np.where(x > 2, 2.5, 0.6),
}


@pytest.mark.parametrize("kind", VALID)
def test_measured_values_that_repeat_are_kept(kind):
    table = survey("colour")[0]
    stars = api.stars(
        table | {"colour": VALID[kind](table["colour"])}, properties={"colour": "colour"}
    )
    check_traits(stars, "stars")
    assert np.isfinite(traits_of(stars)["colour"].of(stars)).all()


def test_the_rows_of_one_star_are_no_placeholder():
    table = survey("magnitude")[0]
    table["magnitude"][0] = 15
    rows = np.arange(1000).repeat(20)
    stars = api.stars({k: v[rows] for k, v in table.items()}, properties={"mag": "magnitude"})
    assert np.isfinite(traits_of(stars)["flux"].of(stars)).all()


def test_magnitudes_with_two_zero_points_are_named():
    table = survey("magnitude")[0]
    table["magnitude"][::2] -= 30
    with pytest.warns(RhotauWarning, match="implausible in 50%"):
        check_traits(api.stars(table, properties={"mag": "magnitude"}), "stars")
