"""Templates, the shared cut, and what goes wrong with one catalogue in practice."""

import json

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from catalogs_helpers import block_for, by_ra, galaxy_table, load, star_table

from rhotau.catalogs.catalog import unit_vectors
from rhotau.catalogs.ingest import catalog_from_table
from rhotau.catalogs.properties import describe
from rhotau.catalogs.recipe import check_columns
from rhotau.catalogs.source import resolve_source
from rhotau.catalogs.store import read_catalog_notes
from rhotau.errors import InputError, RhotauWarning

pytestmark = pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")


def in_ra_order(table):
    return Table({key: values[np.argsort(table["ra"])] for key, values in table.items()})


@pytest.fixture
def stars():
    return in_ra_order(star_table(np.random.default_rng(5)))


@pytest.fixture
def galaxies():
    return in_ra_order(galaxy_table(np.random.default_rng(6)))


def shape(table, name):
    return np.asarray(table[f"e1_{name}"] + 1j * table[f"e2_{name}"])


def test_built_in_and_further_templates(stars):
    stars["colour"], stars["weight"] = np.linspace(0, 2, 300), np.linspace(1, 3, 300)
    p, star = shape(stars, "model"), shape(stars, "star")
    s = 1 - stars["size_model"] / stars["size_star"]
    colour = stars["colour"] - np.average(stars["colour"], weights=stars["weight"])
    expected = {"p": p, "q": star - p, "w": star * s, "s": s, "w_model": p * s}
    expected |= {"chromatic": p * colour, "red": stars["colour"]}
    templates = {
        "chromatic": {f"e{i}": f"e{i}_model * (colour - mean(colour))" for i in "12"},
        "red": {"parameter": "kappa", "value": "colour"},
    }
    # Templates see the shears, whatever the file holds.
    for name, g in (("model", p), ("star", star)):
        distortion = 2 * g / (1 + abs(g) ** 2)
        stars[f"chi1_{name}"], stars[f"chi2_{name}"] = distortion.real, -distortion.imag
        del stars[f"e1_{name}"], stars[f"e2_{name}"]
    columns = {f"e1_{name}": f"chi1_{name}" for name in ("star", "model")}
    columns |= {f"e2_{name}": f"-chi2_{name}" for name in ("star", "model")}
    block = {"ellipticity": "distortion", "columns": columns}
    catalog = catalog_from_table(stars, "stars", block, fields=expected, templates=templates)
    for name, values in expected.items():
        assert catalog.spin(name) == (2 if np.iscomplexobj(values) else 0)
        np.testing.assert_allclose(by_ra(catalog, catalog.fields[name]), values, rtol=1e-6)
    np.testing.assert_allclose(by_ra(catalog, catalog.weight), stars["weight"], rtol=1e-6)


@pytest.mark.parametrize(
    ("field", "template", "message"),
    [
        ("p4", {}, "m4_1_star"),
        ("other", {"value": "ra"}, "No template is called"),
        ("mine", {"e1": "ra"}, "needs either e1 and e2"),
        ("mine", {"value": "ra.real"}, "templates.mine.value"),
        ("mine", {"e1": "e1_star", "e2": "e2_star"}, "both a column"),
    ],
)
def test_templates_that_cannot_be_built(stars, field, template, message):
    block = {"columns": {"e2_star": "-e2_star"}}
    with pytest.raises(InputError, match=message):
        catalog_from_table(stars, "stars", block, fields=[field], templates={"mine": template})


def test_one_cut_keeps_all_templates_on_the_same_stars(stars, tmp_path):
    stars["weight"], stars["flag"] = 1.0, np.arange(300) >= 290
    faults = [
        ("missing", "size_model", np.nan),
        ("missing", "e2_star", np.inf),
        ("missing", "dec", np.nan),
        ("sentinel", "e1_model", -10),
        ("sentinel", "size_star", 1e30),
        ("sentinel", "ra", -999),
        ("position_out_of_range", "dec", 91),
        ("negative_weight", "weight", -1),
        ("zero_weight", "weight", 0),
        ("size_not_positive", "size_star", 0),
        ("size_not_positive", "size_model", -0.5),
        ("shape_too_large", "e1_star", 1.2),
        ("position_zero", "ra", 0),
    ]
    for row, (_, name, value) in enumerate(faults):
        stars[name][row] = value
    stars["dec"][12], stars["dec"][13] = 0, -10
    stars.write(path := tmp_path / "stars.fits")
    block = block_for("stars", path, select="not flag", columns={"weight": "weight"})
    with pytest.warns(
        RhotauWarning, match=r"13 of 290.*3 with a missing.*dec, e2_star, size_model"
    ):
        catalog, report = load(tmp_path, block, "stars")
    reasons = [reason for reason, _, _ in faults]
    assert report["cut"] == {reason: reasons.count(reason) for reason in reasons}
    assert [report[f"rows_{key}"] for key in ("read", "selected", "kept")] == [300, 290, 277]
    kept = stars[13:290]
    np.testing.assert_allclose(by_ra(catalog, catalog.xyz), unit_vectors(kept["ra"], kept["dec"]))
    np.testing.assert_allclose(by_ra(catalog, catalog.fields["p"]), shape(kept, "model"), rtol=1e-6)
    assert all(np.isfinite(values).all() for values in catalog.fields.values())
    assert complex(*report["means"]["p"]) == pytest.approx(shape(kept, "model").mean(), rel=1e-5)
    assert read_catalog_notes(tmp_path / "ingested_0.h5") == json.loads(json.dumps(report))


def test_galaxy_shapes_above_one(galaxies):
    galaxies["e1"][:2] = 1.3, 7
    for block, count, message in [
        ({}, 999, "1 shapes above 1 were kept"),
        ({"max_ellipticity": 1}, 998, "2 with a shape above 1"),
        ({"ellipticity": "distortion"}, 998, "2 with a shape above 1"),
    ]:
        with pytest.warns(RhotauWarning) as caught:
            assert len(catalog_from_table(galaxies, "galaxies", block)) == count
        assert message in str(caught[-1].message)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (
            {"select": "dec < 0 and ra > 100"},
            "leaves none of 1000.*dec < 0 keeps 1000.*100 keeps 0",
        ),
        ({"select": "ra > 100", "columns": {"e1": "e1 - mean(e1)"}}, "leaves none"),
        ({"columns": {"dec": "ra + 100"}}, "not swapped"),
        ({"columns": {"ra": 0, "dec": 0}}, "celestial WCS"),
        ({"columns": {"weight": "-weight"}}, "1000 with a negative weight"),
        ({"columns": {"weight": "weight * 1e25"}}, "near 1"),
        ({"columns": {"e1": "sqrt(dec)"}}, "root of a negative"),
        ({"columns": {"e3": "e1"}}, "no key 'e3'"),
        ({"ellipticity": "chi"}, "Choose from shear, distortion"),
    ],
)
def test_refusals(galaxies, block, message):
    with pytest.raises(InputError, match=message):
        catalog_from_table(galaxies, "galaxies", block)


def test_a_missing_column_in_any_file_is_found_from_the_headers(galaxies, tmp_path):
    galaxies.write(tmp_path / "a.fits")
    galaxies.rename_column("weight", "weight_iv")
    galaxies.write(tmp_path / "b.fits")
    source = resolve_source(block_for("galaxies", tmp_path / "*.fits"), "galaxies", where="x")
    assert [path[-6:] for path in source.files] == ["a.fits", "b.fits"]
    with pytest.raises(
        InputError, match=r"x.columns.weight: .*b.fits.*nearest names are weight_iv"
    ):
        check_columns(source)


def test_sigma_taken_for_a_size(stars):
    right = catalog_from_table(stars, "stars").fields["s"]
    stars["SIGMA"], stars["s_psf"] = (
        np.sqrt(stars["size_star"] / 2),
        np.sqrt(stars["size_model"] / 2),
    )
    block = {"columns": {"size_star": "2 * SIGMA**2", "size_model": "2 * s_psf**2"}}
    np.testing.assert_allclose(catalog_from_table(stars, "stars", block).fields["s"], right)
    with pytest.warns(RhotauWarning, match=r"write 2 \* SIGMA\*\*2"):
        catalog_from_table(
            stars, "stars", {"columns": {"size_star": "SIGMA", "size_model": "s_psf"}}
        )
    with pytest.warns(RhotauWarning, match="differ in size from their model"):
        catalog_from_table(stars, "stars", {"columns": {"size_model": "s_psf / 3"}})


def test_angles_in_other_units(galaxies):
    for scale, unit, fix in (
        ((15, 1), "hourangle", r"ra \* 15"),
        ((57.3, 57.3), "rad", "180 / pi"),
    ):
        table = galaxies.copy()
        table["ra"], table["dec"] = table["ra"] / scale[0], table["dec"] / scale[1]
        with pytest.warns(RhotauWarning, match=fix):
            catalog_from_table(table, "galaxies")
        catalog_from_table(table, "galaxies", {"columns": {"ra": "ra * 1"}})
        table["ra"].unit = unit
        with pytest.raises(InputError, match=fix):
            catalog_from_table(table, "galaxies")


def test_a_field_across_ra_zero_in_either_numbering(galaxies):
    signed, wrapped = (
        catalog_from_table(galaxies, "galaxies", {"columns": {"ra": ra}})
        for ra in ("ra - 41", "(ra - 41) % 360")
    )
    np.testing.assert_allclose(signed.xyz, wrapped.xyz, atol=1e-14)
    assert describe(wrapped)["area_deg2"] == pytest.approx(4 * np.cos(np.radians(30)), rel=0.02)


def test_float32_positions_lose_nothing_more(galaxies):
    hours, dec = np.float32(galaxies["ra"] / 15 + 20), np.float32(galaxies["dec"])
    galaxies["ra"], galaxies["dec"] = hours, dec
    catalog = catalog_from_table(galaxies, "galaxies", {"columns": {"ra": "ra * 15"}})
    exact = unit_vectors(hours.astype(float) * 15, dec.astype(float))
    np.testing.assert_array_equal(np.sort(catalog.xyz, axis=0), np.sort(exact, axis=0))


def test_columns_that_differ_only_in_case(galaxies, tmp_path):
    galaxies["RA"] = galaxies["ra"] + 100
    galaxies.write(path := tmp_path / "twins.fits")
    for name in ("ra", "RA"):
        with pytest.warns(RhotauWarning, match=f"different values. {name} was read"):
            _, report = load(
                tmp_path, block_for("galaxies", path, columns={"ra": name}), "galaxies"
            )
        assert report["ra_range_deg"][0] == galaxies[name].min()
    with pytest.raises(InputError, match="could be ra or RA"):
        load(tmp_path, block_for("galaxies", path, columns={"ra": "Ra"}), "galaxies")


def test_one_column_for_star_and_model(stars):
    with pytest.warns(RhotauWarning, match="s is 0 in every row"):
        catalog_from_table(stars, "stars", {"columns": {"size_model": "size_star"}}, fields="ps")


def test_density_and_shape_noise(galaxies):
    found = describe(catalog_from_table(galaxies, "galaxies"), area_deg2=2)
    w, e = galaxies["weight"], galaxies["e1"] + 1j * galaxies["e2"]
    assert found["n_eff_per_arcmin2"] == pytest.approx(w.sum() ** 2 / (w**2).sum() / 7200)
    assert found["sigma"] ** 2 == pytest.approx((w**2 * abs(e) ** 2).sum() / (2 * (w**2).sum()))


def test_real_des_stars(real_data, tmp_path):
    path = real_data / "des_stars/des_stars.fits"
    columns = {"ra": "ra * 15", "dec": "dec"}
    for ours, theirs in (("star", "data"), ("model", "model")):
        columns |= {f"e{i}_{ours}": f"{theirs}_e{i} / {theirs}_e0" for i in "12"}
        columns[f"size_{ours}"] = f"{theirs}_e0"
    block = {"path": path, "ellipticity": "distortion", "columns": columns}
    with pytest.warns(RhotauWarning, match="were cut|differ in size"):
        assert load(tmp_path, block, "stars")[1]["cut"]["missing"] == 511
    block["select"] = "isfinite(size_model / size_star) and abs(1 - size_model / size_star) < 0.5"
    catalog, _ = load(tmp_path, block, "stars")
    assert len(catalog) == 131104 - 511 - 295
    data = fits.getdata(path)
    data = data[abs(1 - data["model_e0"] / data["data_e0"]) < 0.5]
    distortion = (data["model_e1"] + 1j * data["model_e2"]) / data["model_e0"]
    shear = np.tanh(np.arctanh(abs(distortion)) / 2) * np.exp(1j * np.angle(distortion))
    assert catalog.mean("p") == pytest.approx(shear.mean(dtype=complex), rel=1e-5)
    with pytest.warns(RhotauWarning, match="as if ra were in hours"):
        load(tmp_path, block | {"columns": columns | {"ra": "ra"}}, "stars")


def test_real_hsc_galaxies(real_data, tmp_path):
    columns = {f"e{i}": f"ext_shapeHSM_HsmShapeRegauss_e{i}" for i in "12"}
    block = {
        "path": real_data / "hsc_ccd/src_HSC_i_903986_31.fits",
        "ellipticity": "distortion",
        "select": "base_ClassificationExtendedness_value == 1 and not flags[40] and flags[111]",
        "columns": columns | {key: f"coord_{key} * 180 / pi" for key in ("ra", "dec")},
    }
    with pytest.warns(RhotauWarning, match="shape above 1|67 rows were left out"):
        report = load(tmp_path, block, "galaxies")[1]
    assert (report["rows_selected"], report["rows_undecided"]) == (283, 67)
    block["columns"]["ra"] = "coord_ra"
    with pytest.raises(InputError, match="coord_ra is in rad"):
        load(tmp_path, block, "galaxies")
