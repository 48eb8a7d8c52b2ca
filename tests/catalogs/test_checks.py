"""What goes wrong between stars and galaxies."""

from dataclasses import replace

import numpy as np
import pytest
import treecorr
from catalogs_helpers import BOX, lensed_pair, lensing, noise, positions, smooth_shapes

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.checks import check_pair
from rhotau.catalogs.sign import leakage_by_component, shear_parity
from rhotau.errors import InputError, RhotauWarning

pytestmark = pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")


def mirrored(catalog):
    return replace(catalog, fields={name: values.conj() for name, values in catalog.fields.items()})


def test_one_weight_that_outweighs_the_rest_is_reported():
    stars, _ = lensed_pair(0, count=3000)
    stars.weight[7] = 1e5
    with pytest.warns(RhotauWarning, match="1000 rows count as 1.02"):
        check_pair(stars, None)


def test_these_e_modes_have_a_positive_xi_minus_in_treecorr():
    rng = np.random.default_rng(0)
    ra, dec = positions(rng, 5000, **BOX)
    g = lensing(rng, ra, dec)
    xi = treecorr.GGCorrelation(min_sep=10, max_sep=20, nbins=1, sep_units="arcmin")
    units = {"ra_units": "deg", "dec_units": "deg"}
    xi.process(treecorr.Catalog(ra=ra, dec=dec, g1=g.real, g2=g.imag, **units), num_threads=1)
    assert xi.xim[0] > 0.1


def test_a_wrong_sign_of_e2_in_both_catalogues():
    stars, galaxies = lensed_pair(1, shear=0.06)
    assert check_pair(stars, galaxies)["parity_sigma"] > 5
    with pytest.warns(RhotauWarning, match="galaxies' e2 is likely wrong"):
        check_pair(mirrored(stars), mirrored(galaxies))


@pytest.mark.parametrize("leakage", [0.3, -0.3])
def test_a_wrong_sign_of_e2_between_the_catalogues(leakage):
    stars, galaxies = lensed_pair(2, leakage=leakage)
    check_pair(stars, galaxies)
    with pytest.warns(RhotauWarning, match="differ in the sign of e2"):
        check_pair(mirrored(stars), galaxies)


def test_without_a_signal_the_sign_statistics_are_at_most_unit_normal():
    rng = np.random.default_rng(3)
    ra, dec = positions(rng, 1500, (40, 43), (-1.5, 1.5))
    found = []
    for _ in range(60):
        # Strong patterns with no handedness, and none in common.
        e, p = (smooth_shapes(rng, 0.15, 0.1)(ra, dec) + noise(rng, 1500, 0.1) for _ in "ep")
        stars, galaxies = (Catalog.from_arrays(ra, dec, fields) for fields in ({"p": p}, {"e": e}))
        found.append([shear_parity(galaxies), *leakage_by_component(stars, galaxies)["p"]])
    rms = np.sqrt(np.mean(np.square(found), axis=0))
    assert (rms > 0.5).all()
    assert (rms < 1 + 3 / np.sqrt(2 * 60)).all()


def test_footprints_that_differ():
    with pytest.warns(
        RhotauWarning, match=r"only in part: 100% of the stars.*3\d% of the galaxies"
    ):
        check_pair(*lensed_pair(4, star_box=BOX | {"ra": (40, 43)}))
    with pytest.raises(InputError, match=r"do not overlap.*RA 100° to 110°"):
        check_pair(*lensed_pair(4, star_box=BOX | {"ra": (100, 110)}))


def test_sparse_stars_are_not_taken_for_a_different_footprint():
    stars, galaxies = lensed_pair(5)
    assert (
        check_pair(stars.subset(np.arange(0, 10_000, 100)), galaxies)["galaxies_among_stars"] > 0.9
    )


@pytest.mark.parametrize(
    ("ra", "dec", "hint"),
    [
        ((40 / 15, 50 / 15), (-5, 5), "stars' ra were in hours"),
        (np.radians([40, 50]), np.radians([-5, 5]), "stars' ra and dec were in radians"),
    ],
)
def test_the_unit_that_would_make_them_overlap_is_named(ra, dec, hint):
    with pytest.raises(InputError, match=hint):
        check_pair(*lensed_pair(6, count=3000, star_box={"ra": ra, "dec": dec}))


def test_distortions_taken_for_shears():
    stars, galaxies = lensed_pair(7, count=3000)
    shear = 2.7 * galaxies.fields["e"]
    check_pair(stars, replace(galaxies, fields={"e": shear}))
    with pytest.warns(RhotauWarning, match="ellipticity: distortion"):
        check_pair(stars, replace(galaxies, fields={"e": 2 * shear / (1 + abs(shear) ** 2)}))
