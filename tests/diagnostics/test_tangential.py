"""The shear around points, against TreeCorr and against what was put in."""

import numpy as np
import pytest
import treecorr
from null_test_helpers import named
from scipy import spatial, stats

from rhotau import api
from rhotau.catalogs.catalog import unit_vectors
from rhotau.diagnostics.patch_test import Patches
from rhotau.diagnostics.tangential import Region, sums_by_patch
from rhotau.errors import InputError, RhotauWarning

SCALES = {"min_arcmin": 0.5, "max_arcmin": 8, "bins": 4}


def places(rng, count, dec=0):
    """3° by 3°, across RA 0."""
    return {"ra": rng.uniform(-1.5, 1.5, count) % 360, "dec": dec + rng.uniform(-1.5, 1.5, count)}


def noise(rng, count, dec=0):
    return places(rng, count, dec) | dict(
        zip(("e1", "e2"), rng.normal(0, 0.05, (2, count)), strict=True)
    )


def aligned(rows, points, amplitude):
    """With this γ_t + iγ_× within 2′ of each point. West is to the right."""
    ours, theirs = (60 * (1j * one["dec"] - (one["ra"] + 180) % 360) for one in (rows, points))
    trees = (spatial.KDTree(np.c_[z.real, z.imag]) for z in (ours, theirs))
    pairs = next(trees).sparse_distance_matrix(next(trees), 2, output_type="ndarray")
    z, e = ours[pairs["i"]] - theirs[pairs["j"]], rows["e1"] + 1j * rows["e2"]
    np.add.at(e, pairs["i"], -amplitude * z / z.conj())
    return rows | {"e1": e.real, "e2": e.imag}


def test_both_shears_are_treecorrs():
    rng, binning = np.random.default_rng(0), api.Binning(0.3, 30, 6)
    rows, points = (
        noise(rng, 40_000, dec=-65) | {"weight": rng.random(40_000)},
        places(rng, 500, -65),
    )
    galaxies, centres = (
        api.galaxies(rows),
        api.galaxies(points | {"e1": points["ra"] % 0.1, "e2": 0 * points["ra"]}),
    )
    sums = sums_by_patch(galaxies, [centres.xyz], binning, Patches.of(galaxies, 20, 1)).sum(
        axis=(1, 2)
    )
    theirs = treecorr.NGCorrelation(
        min_sep=0.3, max_sep=30, nbins=6, sep_units="arcmin", bin_slop=0, angle_slop=0
    )
    angles = {"ra_units": "deg", "dec_units": "deg"}
    shapes = {"g1": rows["e1"], "g2": rows["e2"], "w": rows["weight"]}
    sources = treecorr.Catalog(ra=rows["ra"], dec=rows["dec"], **shapes, **angles)
    theirs.process(treecorr.Catalog(**points, **angles), sources, num_threads=1)
    assert (abs(sums[:2] / sums[2] - [theirs.xi, theirs.xi_im]) < 0.1 * theirs.varxi**0.5).all()


@pytest.mark.parametrize(
    ("scales", "filled"), [((10, 640, 6), 5), ((270, 640, 2), 0), ((0.001, 60, 6), 6)]
)
def test_just_the_bins_wider_than_the_field_are_empty(scales, filled):
    """Each point lies 0.1″ from a galaxy, so the narrowest bins are far denser than the rest."""
    galaxies = api.galaxies(rows := noise(np.random.default_rng(3), 100_000))
    points = unit_vectors(rows["ra"][::5], rows["dec"][::5] + 0.1 / 3600)
    sums = sums_by_patch(galaxies, [points], api.Binning(*scales), Patches.of(galaxies, 20, 1))
    assert (sums[2].sum(axis=(0, 1))[:filled] > 0).all() and not sums[..., filled:].any()


@pytest.mark.parametrize(("amplitude", "quantity"), [(0.01, "tangential"), (0.01j, "cross")])
def test_an_alignment_with_the_bright_stars_alone_is_recovered(amplitude, quantity):
    rng = np.random.default_rng(1)
    stars = places(rng, 2000) | {"mag": np.linspace(16, 21, 2000)}
    stars |= {
        f"{k}_{of}": rng.normal(0.5 * (k == "size"), 0.01, 2000)
        for k in ("e1", "e2", "size")
        for of in ("star", "model")
    }
    rows = aligned(noise(rng, 30_000), {key: stars[key][:500] for key in ("ra", "dec")}, amplitude)
    catalogs = api.stars(stars, properties={"magnitude": "mag"}), api.galaxies(rows)
    found = api.diagnostics(*catalogs, patches=60, around_stars=SCALES)
    failed = [(one["quantity"], one["against"]) for one in found["tests"] if one["failed"]]
    assert failed == [(quantity, "bright stars")]
    test = named(found, quantity, "bright stars")
    assert 400 < test["points"] <= 500
    assert (
        abs(np.subtract(test["mean"], [0.01, 0.01, 0, 0])) < 3.5 * np.array(test["error"])
    ).all()


def test_random_points_give_uniform_p_values_although_the_edges_are_aligned():
    rng = np.random.default_rng(2)
    rows, ptes = noise(rng, 10_000), []
    rows["e1"] = rows["e1"] + 0.1 * (abs(rows["dec"]) > 1.4)
    galaxies, scales = api.galaxies(rows), {"min_arcmin": 3, "max_arcmin": 24, "bins": 3}
    for seed in range(3):
        centres = {f"set{k}": places(rng, 3000) for k in range(8)}
        found = api.diagnostics(
            None, galaxies, patches=40, seed=seed, centres=centres, around_centres=scales
        )
        ptes += [one["pte"] for one in found["tests"] if one["quantity"] == "tangential"]
    assert len(ptes) == 24 and stats.kstest(ptes, "uniform").pvalue > 0.01


def test_centres_are_read_as_the_config_says_and_those_elsewhere_are_named(tmp_path):
    rng = np.random.default_rng(3)
    galaxies, points = api.galaxies(noise(rng, 10_000)), places(rng, 40)
    lines = [
        f"{ra / 15},{dec},{band}"
        for ra, dec in zip(*points.values(), strict=True)
        for band in "rri"
    ]
    (path := tmp_path / "visits.csv").write_text("\n".join(["RA_H,DEC,band", *lines, "3,nan,g"]))

    def around(given):
        return api.diagnostics(None, galaxies, patches=40, centres={"fields": given})

    found = around({"path": path, "ra": "RA_H * 15", "select": "band == 'r'"})
    test, plain = (named(one, "tangential", "fields") for one in (found, around(points)))
    assert test["points"] == plain["points"] > 25 and test["mean"] == pytest.approx(
        plain["mean"], rel=1e-3
    )
    with pytest.raises(InputError, match=r"1 rows of .* have no position"):
        around({"path": path, "ra": "RA_H * 15"})
    with pytest.warns(RhotauWarning, match="around fields: none lies among them"):
        assert around(places(rng, 40, dec=30))["overall"]["unable"] == 1


def test_a_star_in_its_own_mask_counts():
    rng = np.random.default_rng(4)
    rows, star = noise(rng, 300_000), {"ra": np.array([0.5]), "dec": np.array([0.5])}
    kept = np.hypot(rows["ra"] - 0.5, rows["dec"] - 0.5) > 3 / 60
    region = Region.of(api.galaxies({name: column[kept] for name, column in rows.items()}))
    assert len(region.within(unit_vectors(*star.values()))) == 1
