"""Units and scales that a file does not state, checked against its data."""

import warnings

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from catalogs_helpers import noise, positions, smooth_shapes

from rhotau import api
from rhotau.cosmology.shear_bias import shear_bias
from rhotau.diagnostics.stored_psf import check_stored_psf

ROWS = 8000
STEPS = {"noshear": 0, "1p": 1, "1m": -1, "2p": 1j, "2m": -1j}


def said(function, *arguments, **keys):
    with warnings.catch_warnings(record=True, action="always") as found:
        function(*arguments, **keys)
    return " ".join(str(one.message) for one in found)


@pytest.fixture(scope="module")
def sky():
    """The stars, and a table of galaxies with their PSF and sizes."""
    rng = np.random.default_rng(0)
    psf, (ra, dec) = smooth_shapes(rng, 0.5, 0.03), positions(rng, ROWS)
    p, stars = psf(ra, dec), {"ra": ra, "dec": dec, "size_model": rng.normal(0.5, 0.02, ROWS)}
    stars["size_star"] = stars["size_model"] + rng.normal(0, 0.004, ROWS)
    for kind, e in (("model", p), ("star", p + noise(rng, ROWS, 0.01))):
        stars |= {f"e1_{kind}": e.real, f"e2_{kind}": e.imag}
    (ra, dec), e = positions(rng, ROWS), noise(rng, ROWS, 0.27)
    galaxies = {"ra": ra, "dec": dec, "e1": e.real, "e2": e.imag, "psf": psf(ra, dec)}
    return api.stars(stars), galaxies | {"T": 0.3 * rng.lognormal(0, 0.45, ROWS)}


def galaxies_with(sky, **columns):
    table = {key: one for key, one in sky[1].items() if key != "psf"}
    return api.galaxies(table | columns, max_ellipticity=2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p: p, ""),
        (lambda p: 0.8 * p + noise(np.random.default_rng(1), ROWS, 0.02), ""),
        (
            lambda p: (
                smooth_shapes(np.random.default_rng(2), 0.5, 0.03)(
                    *positions(np.random.default_rng(3), ROWS)
                )
                + 0.03
            ),
            "",
        ),
        (lambda p: 0.004 * p, "reconvolved"),
        (lambda p: 2 * p, "a distortion is twice a shear"),
        (np.conj, "has e2 negated"),
        (lambda p: -p.conj(), "has e1 negated"),
        (lambda p: -p, "both components negated"),
        (lambda p: p * np.exp(2j * np.radians(30)), "turned by 30°"),
    ],
)
def test_the_psf_at_the_galaxies_beside_the_stars_model(change, words, sky):
    p = change(sky[1]["psf"])
    found = said(check_stored_psf, sky[0], galaxies_with(sky, e1_model=p.real, e2_model=p.imag))
    assert words in found and bool(found) == bool(words)


def test_the_null_tests_check_the_psf_at_the_galaxies(sky):
    p = 0.01 * sky[1]["psf"]
    galaxies = galaxies_with(sky, e1_model=p.real, e2_model=p.imag)
    assert "reconvolved" in said(api.diagnostics, sky[0], galaxies, patches=20)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t, ""),
        (lambda t: 0 * t + 0.3, ""),
        (lambda t: np.sqrt(0.69 * t), "as a radius would"),
        (lambda t: t + 0.5, "as if it still held the PSF's"),
        (lambda t: t / 0.17**2, "as in another unit"),
    ],
)
def test_the_galaxies_size_beside_the_psfs(change, words, sky):
    galaxies = galaxies_with(sky, size=change(sky[1]["T"]), size_model=np.full(ROWS, 0.5))
    found = said(shear_bias, sky[0], [galaxies])
    assert words in found and bool(found) == bool(words)


@pytest.mark.parametrize(
    ("size", "is_length"),
    [("T", False), ("1.44 * r50**2", False), ("r50", True), ("0.2 * r50", True), ("a", True)],
)
def test_a_size_that_is_named_or_measured_like_a_length(size, is_length, sky):
    table = Table({key: sky[1][key] for key in ("ra", "dec", "e1", "e2", "T")})
    table["r50"] = table["a"] = table["T"]
    table["a"].unit = "arcsec"
    found = said(api.galaxies, table, columns={"size": size}, max_ellipticity=2)
    assert ("sounds like a length" in found) == is_length


@pytest.mark.parametrize(
    ("applied", "given"), [(0.01, 0.01), (0.02, 0.02), (0.02, 0.01), (0.005, 0.01)]
)
def test_the_step_of_metadetect_beside_the_shape_noise(applied, given, sky):
    g = sky[1]
    shapes = {step: 0.4 * (g["e1"] + 1j * g["e2"] + applied * by) for step, by in STEPS.items()}
    table = pd.concat(
        pd.DataFrame({"ra": g["ra"], "dec": g["dec"], "e1": e.real, "e2": e.imag, "step": step})
        for step, e in shapes.items()
    )
    found = said(api.galaxies, table, metadetect={"column": "step", "step": given})
    assert f"sheared by about {applied}," in found if applied != given else not found


@pytest.mark.parametrize("step", [0.02, 0.01])
def test_the_step_in_an_expression_beside_the_shape_noise(step, sky):
    table = {key: 0.7 * sky[1][key] for key in ("ra", "dec", "e1", "e2")}
    table |= {"e1_1p": table["e1"] + 0.007, "e1_1m": table["e1"] - 0.007}
    block = {"define": {"R": f"mean(e1_1p - e1_1m) / {step}"}, "max_ellipticity": 2}
    found = said(api.galaxies, table, columns={"e1": "e1 / R", "e2": "e2 / R"}, **block)
    assert ("Check the response" in found) == (step == 0.01)
