"""Maps of catalogues anywhere on the sky."""

from dataclasses import replace

import healpy
import numpy as np
import pytest
from plots_helpers import make_results, scattered

from rhotau.catalogs import catalog as catalog_module
from rhotau.catalogs.catalog import unit_vectors
from rhotau.catalogs.store import read_catalog, write_catalog
from rhotau.plots import maps, sky
from rhotau.plots.gallery import make_figure

SKIES = {
    "across RA 0": ([(-8, 9, -30, -20)], 1, 21),
    "pole": ([(0, 360, -90, -80)], 1, 23),
    "fields": ([(30, 39, -7, -2), (128, 150, -2, 5), (350, 365, 40, 45)], 3, 25),
    "one CCD": ([(320.1, 320.18, 0.2, 0.37)], 1, 0.2),
    "all sky": ([(0, 360, -90, 90)], 1, 360),
}


@pytest.mark.parametrize("order", [5, 9, 11])
def test_pixel_means_of_a_mapped_catalogue_equal_a_direct_sum(order, tmp_path, monkeypatch):
    stars = scattered(np.random.default_rng(1), 5000, (-2, 2, -1, 1))
    write_catalog(tmp_path / "stars.h5", [stars])
    monkeypatch.setattr(catalog_module, "CHUNK_ROWS", 777)
    pixels, counts, means = maps.pixel_means(read_catalog(tmp_path / "stars.h5"), order, ["q"])
    member = healpy.vec2pix(2**order, *stars.xyz.T, nest=True)
    np.testing.assert_array_equal([pixels, counts], np.unique(member, return_counts=True))
    for pixel, mean in zip(pixels[:50], means["q"], strict=False):
        rows = member == pixel
        expected = np.average(stars.fields["q"][rows], weights=stars.weight[rows])
        assert mean == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("boxes", "count", "span_deg"), SKIES.values(), ids=SKIES)
def test_views_fit_their_fields_and_label_them(boxes, count, span_deg):
    stars = scattered(np.random.default_rng(2), 3000, *boxes)
    views = sky.views_of(stars.xyz, 0)
    assert len(views) == count
    assert max(view.size.max() for view in views) < span_deg
    seen = np.zeros(len(stars), int)
    for view in views:
        plane = view.project(stars.xyz)
        seen += ((plane > view.low) & (plane < view.high)).all(axis=1)
        net = sky.graticule(view, 2.5)
        assert (net.ra_ticks and net.dec_ticks) or len(net.inner) > 3
    assert (seen == 1).all()


def test_ticks_stand_at_the_coordinates_they_name_with_east_to_the_left():
    stars = scattered(np.random.default_rng(3), 3000, (-15, 15, -60, -40))
    (view,) = sky.views_of(stars.xyz, 0)
    net = sky.graticule(view, 3)
    assert {"350°", "0°", "10°"} <= set(net.ra_ticks.values())
    for x, text in net.ra_ticks.items():
        ra = view.coordinates(np.array([x]), view.low[1:])[0][0]
        assert (ra + 1) % 360 - 1 == pytest.approx(float(text[:-1]), abs=0.01)
    for y, text in net.dec_ticks.items():
        dec = view.coordinates(view.low[:1], np.array([y]))[1][0]
        assert dec == pytest.approx(float(text[:-1].replace("−", "-")), abs=0.01)
    east, west = view.project(unit_vectors([5, 355], [-50, -50]))
    assert east[0] < west[0]


def test_the_image_shows_the_psf_where_it_is():
    rng = np.random.default_rng(4)
    stars = scattered(rng, 20_000, (-4, 4, -2, 2)).with_fields(["p"])
    figure = make_figure(replace(make_results(), stars=stars, galaxies=stars), "maps")
    images = {ax.get_title("left")[:12]: ax.images[0].get_array() for ax in figure.axes}
    assert len(images) == 4

    def redness(image, row, column):
        red, _, blue, opacity = image[int(row * len(image)), int(column * image.shape[1])]
        assert opacity == 255
        return int(red) - int(blue)

    # e1 rises to the north; e2 rises with RA, to the left.
    assert redness(images["PSF model e₁"], 0.8, 0.5) > 0 > redness(images["PSF model e₁"], 0.2, 0.5)
    assert redness(images["PSF model e₂"], 0.5, 0.2) > 0 > redness(images["PSF model e₂"], 0.5, 0.8)
    assert images["PSF model e₁"][0, 0, 3] == 0
