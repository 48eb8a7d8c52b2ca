"""Maps of the survey, as healpy and healsparse write them."""

import healpy as hp
import healsparse
import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table
from null_test_helpers import group_of, named, only, survey
from scipy import stats

from rhotau import api
from rhotau.errors import InputError, RhotauWarning

NSIDE = 128


def depth(ra, dec):
    return 24 + 0.3 * np.sin(0.7 * ra) + 0.2 * np.cos(0.5 * dec)


def whole(frame="icrs", nside=NSIDE):
    """In RING order, with values only around the survey. astropy turns the frame."""
    angles = hp.pix2ang(nside, np.arange(12 * nside**2), lonlat=True)
    sky = SkyCoord(*angles * units.deg, frame=frame).icrs
    ra, dec = sky.ra.deg, sky.dec.deg
    return np.where((abs(ra - 50) < 12) & (abs(dec - 20) < 12), depth(ra, dec), hp.UNSEEN)


def sparse(values):
    return healsparse.HealSparseMap(healpix_map=values, nside_coverage=8, nest=False)


@pytest.fixture(scope="module")
def catalogs():
    rows = survey()
    rows["e2"] = rows["e2"] + 0.05 * (depth(rows["ra"], rows["dec"]) - 24)
    rows["size_star"] = rows["size_star"] * (1 + 0.01 * (depth(rows["ra"], rows["dec"]) - 24))
    return api.stars(rows), api.galaxies(only(rows))


def against(catalogs, given):
    return api.diagnostics(*catalogs, maps={"depth": given}, patches=60, around_stars={"bins": 0})


@pytest.fixture(scope="module")
def plain(catalogs):
    return against(catalogs, {"values": whole(), "ordering": "ring"})


def in_records(path):
    values, pixels = (
        hp.reorder(whole(), r2n=True),
        np.flatnonzero(hp.reorder(whole(), r2n=True) > 0),
    )
    kind = [("seeing", "f4"), ("depth", "f8")]
    found = healsparse.HealSparseMap.make_empty(8, NSIDE, kind, primary="seeing")
    found[pixels] = np.rec.fromarrays([np.ones(len(pixels)), values[pixels]], kind)
    found.write(path)


def as_des_lists_it(path):
    pixels = np.flatnonzero(whole() > 0)[::-1]
    Table({"PIXEL": pixels, "SIGNAL": whole()[pixels]}).write(path)


WRITERS = {
    "ring": (lambda path: hp.write_map(path, whole(), dtype="f8"), {}),
    "nested": (
        lambda path: hp.write_map(path, hp.reorder(whole(), r2n=True), nest=True, dtype="f4"),
        {},
    ),
    "partial": (lambda path: hp.write_map(path, whole(), partial=True, coord="C", dtype="f8"), {}),
    "zeros": (lambda path: hp.write_map(path, whole().clip(0), fits_IDL=False, dtype="f8"), {}),
    "two columns": (
        lambda path: hp.write_map(
            path, [0 * whole(), whole()], column_names=["A", "B"], dtype=["f8", "f8"]
        ),
        {"column": "b"},
    ),
    "no header": (as_des_lists_it, {"nside": NSIDE, "ordering": "RING"}),
    "healsparse": (lambda path: sparse(whole()).write(path), {}),
    "healsparse as healpix": (lambda path: sparse(whole()).write(path, format="healpix"), {}),
    "healsparse records": (in_records, {"column": "depth"}),
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_form_of_one_map_gives_the_same_tests(catalogs, plain, tmp_path, form):
    write, keys = WRITERS[form]
    write(path := str(tmp_path / "depth.fits"))
    assert against(catalogs, {"path": path, **keys})["tests"] == plain["tests"]


@pytest.mark.parametrize(("frame", "coord"), [("galactic", "G"), ("barycentricmeanecliptic", "E")])
def test_another_frame_gives_the_same_but_for_its_pixels(catalogs, plain, tmp_path, frame, coord):
    hp.write_map(
        path := tmp_path / "depth.fits", whole(frame), coord=coord, partial=True, dtype="f8"
    )
    found = against(catalogs, path)
    for quantity in ("e2", "size_residual"):
        ours, theirs = (named(one, quantity, "depth") for one in (found, plain))
        assert ours["slope"] == pytest.approx(theirs["slope"], abs=0.5 * theirs["slope_error"])


def test_the_means_are_those_at_healpys_pixels_and_the_slopes_are_found(catalogs, plain):
    galaxies, test = catalogs[1], named(plain, "e2", "depth")
    values = whole()[hp.vec2pix(NSIDE, *galaxies.xyz.T)].astype("f4")
    edges = np.r_[np.sort(values)[len(values) * np.arange(6) // 6], 99]
    means = stats.binned_statistic(values, galaxies.fields["e"].imag.astype(float), bins=edges)
    np.testing.assert_allclose(test["mean"], means.statistic, atol=1e-8)
    assert test["slope"] == pytest.approx(0.05, rel=0.15)
    assert named(plain, "size_residual", "depth")["slope"] == pytest.approx(0.01, rel=0.1)
    assert {one["quantity"] for one in plain["tests"] if one["failed"]} == {"e2", "size_residual"}


def test_smooth_maps_on_smooth_shear_give_uniform_p_values():
    rng, rows = np.random.default_rng(1), survey(noise=0.03)

    def smooth(ra, dec):
        waves, phases = rng.normal(0, 0.8, (2, 30)), rng.uniform(0, 7, 30)
        return np.cos(np.c_[ra, dec] @ waves + phases).sum(axis=1)

    rows |= {key: rows[key] + 0.004 * smooth(rows["ra"], rows["dec"]) for key in ("e1", "e2")}
    pixels, maps = np.flatnonzero(hp.reorder(whole(), r2n=True) > 0), {}
    for number in range(60):
        maps[f"map{number}"] = healsparse.HealSparseMap.make_empty(8, NSIDE, "f8")
        maps[f"map{number}"][pixels] = smooth(*hp.pix2ang(NSIDE, pixels, nest=True, lonlat=True))
    tests = api.diagnostics(None, api.galaxies(only(rows)), maps=maps)["tests"][1:]
    for key in ("pte", "slope_pte"):
        assert stats.kstest([one[key] for one in tests], "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (lambda: {"values": whole("galactic"), "ordering": "ring"}, "with frame: galactic"),
        (lambda: {"values": whole().clip(0), "ordering": "nested"}, "with ordering: ring"),
        (lambda: sparse(np.roll(whole(), 6 * NSIDE**2)), "the map of this survey"),
    ],
)
def test_a_map_that_misses_the_footprint_is_named_and_cannot_pass(catalogs, given, words):
    with pytest.warns(RhotauWarning, match=f"maps.depth misses the footprint of the .*{words}"):
        found = against(catalogs, given())
    assert [one["against"] for one in found["untested"]] == ["depth"] * 2
    assert found["overall"]["unable"] == 2 and not found["overall"]["failed"]


def test_a_signed_map_that_is_filled_with_zeros_covers_only_its_part(catalogs):
    ra = hp.pix2ang(NSIDE, np.arange(12 * NSIDE**2), lonlat=True)[0]
    values = np.where(ra < 44, np.random.default_rng(0).normal(0, 0.01, len(ra)), 0)
    with pytest.warns(RhotauWarning) as said:
        against(catalogs, {"values": values, "ordering": "ring"})
    assert "with depth == 0" in str(said[0].message) and "covers only" in str(said[1].message)


def test_a_map_of_a_part_is_counted(catalogs):
    values = np.where(hp.pix2ang(NSIDE, np.arange(12 * NSIDE**2), lonlat=True)[0] < 45, 0, whole())
    with pytest.warns(RhotauWarning) as said:
        found = against(catalogs, {"values": values, "ordering": "ring"})
    assert "with depth == 0" in str(said[0].message) and "covers only 7" in str(said[1].message)
    count = np.sum(values[hp.vec2pix(NSIDE, *catalogs[0].xyz.T)] == 0)
    assert group_of(found, "depth")["left_out"] == {"depth == 0": count}


@pytest.mark.parametrize(
    ("form", "keys", "words"),
    [
        ("no header", {"nside": NSIDE}, "Set ordering"),
        ("no header", {"ordering": "ring"}, "Set nside"),
        ("no header", {"ordering": "ring", "nside": 8}, "does not hold pixels"),
        ("two columns", {}, "has the columns A, B. Set column"),
        ("ring", {"frame": "sky"}, "maps.depth.frame cannot be"),
    ],
)
def test_what_a_file_leaves_open_is_asked_for(catalogs, tmp_path, form, keys, words):
    WRITERS[form][0](path := str(tmp_path / "depth.fits"))
    with pytest.raises(InputError, match=words):
        against(catalogs, {"path": path, **keys})
