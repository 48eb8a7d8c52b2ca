import numpy as np
import pytest
from catalogs_helpers import box_area, positions, smooth_field
from scipy.spatial import KDTree

from rhotau.catalogs.catalog import Catalog, nested_pixels, unit_vectors
from rhotau.catalogs.footprint import footprint, pixel_area_deg2

FIELD = ((-2, 2), (20, 24))


def masked(rng, count, holes, radius_arcmin):
    """Positions outside round holes, and the area that these leave, by Monte Carlo."""
    centres = KDTree(unit_vectors(*positions(rng, holes, *FIELD)))

    def outside(ra, dec):
        return centres.query(unit_vectors(ra, dec))[0] > np.radians(radius_arcmin / 60)

    ra, dec = positions(rng, count, *FIELD)
    keep = outside(ra, dec)
    return ra[keep], dec[keep], box_area(*FIELD) * outside(*positions(rng, 50_000, *FIELD)).mean()


def assert_area(ra, dec, expected):
    found = footprint(Catalog.from_arrays(ra, dec, {}))
    assert found.area_deg2 == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("count", "box"),
    [
        (700, ((320.8, 320.9), (-0.5, -0.33))),
        (1000, FIELD),
        (6000, FIELD),
        (20_000, ((0, 40), (0, 0.3))),
        (20_000, ((0, 360), (87, 90))),
        (20_000, ((0, 360), (-90, 90))),
    ],
)
def test_plain_fields(count, box):
    assert_area(*positions(np.random.default_rng(0), count, *box), box_area(*box))


@pytest.mark.parametrize(
    ("count", "holes", "radius"), [(10_000, 12, 15), (100_000, 200, 3), (400_000, 2000, 1)]
)
def test_holes(count, holes, radius):
    ra, dec, area = masked(np.random.default_rng(0), count, holes, radius)
    assert area < 0.92 * box_area(*FIELD)
    assert_area(ra, dec, area)


def test_holes_under_two_pixels_wide_are_found_only_in_part():
    ra, dec, area = masked(np.random.default_rng(0), 50_000, 200, 3)
    found = footprint(Catalog.from_arrays(ra, dec, {})).area_deg2
    assert area < found < (area + box_area(*FIELD)) / 2


def test_stars_that_repeat_between_exposures():
    rng = np.random.default_rng(0)
    ra, dec, area = masked(rng, 10_000, 12, 15)
    visits = rng.integers(1, 16, len(ra))
    assert_area(*(x.repeat(visits) + rng.normal(0, 1e-5, visits.sum()) for x in (ra, dec)), area)


@pytest.mark.parametrize("pattern", ["steps", "deep field", "clusters"])
def test_uneven_density(pattern):
    rng = np.random.default_rng(0)
    ra, dec = positions(rng, 200_000, *FIELD)
    chance = {
        "steps": lambda: np.where(ra > 0, 1, 0.25),
        "deep field": lambda: np.where(ra > 1.6, 1, 0.03),
        "clusters": lambda: 0.2 * np.exp(0.5 * smooth_field(rng, 0.03)(ra, dec)),
    }[pattern]()
    keep = rng.random(len(ra)) < chance
    assert_area(ra[keep], dec[keep], box_area(*FIELD))


def test_small_fields_far_apart():
    rng = np.random.default_rng(0)
    boxes = [((ra, ra + 0.5), (dec, dec + 0.5)) for ra in range(0, 50, 10) for dec in (-20, 30)]
    ra, dec = np.hstack([positions(rng, 2000, *box) for box in boxes])
    assert_area(ra, dec, sum(box_area(*box) for box in boxes))


@pytest.mark.parametrize("count", [1, 2, 3, 30, 3000, 30_000])
def test_pixels_counts_and_coverage_agree(count, monkeypatch):
    monkeypatch.setattr("rhotau.catalogs.footprint.CHUNK_ROWS", 1000)
    catalog = Catalog.from_arrays(*positions(np.random.default_rng(count), count), {})
    found = footprint(catalog)
    pixels, counts = np.unique(nested_pixels(catalog.xyz, found.order), return_counts=True)
    np.testing.assert_array_equal(found.pixels, pixels)
    np.testing.assert_array_equal(found.counts, counts)
    assert ((found.coverage > 0) & (found.coverage <= 1)).all()
    assert found.coverage.sum() * pixel_area_deg2(found.order) == pytest.approx(found.area_deg2)
