"""Each survey's layout, written from a sky with known leakage, and read back by its preset."""

import re
import warnings
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import preset_helpers
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from catalogs_helpers import by_ra, drafted, load, noise, positions, smooth_field, smooth_shapes
from preset_helpers import (
    ROWS,
    decade_columns,
    des_y3,
    hsc_y3,
    piff,
    shapepipe_v1,
    sheared_versions,
    txpipe,
    write_hdf5,
)

from rhotau import api
from rhotau.catalogs.inspect import inspect_file
from rhotau.catalogs.presets import preset_names
from rhotau.correlate.binning import Binning
from rhotau.correlate.measure import correlate
from rhotau.errors import InputError, RhotauWarning

TRUTH = np.array([0.2, 1.0, -2.0])


@pytest.fixture(scope="module")
def sky():
    """Rows sorted by RA. Every tenth is one that the survey's selection must drop."""
    rng = np.random.default_rng(4)
    model, residual = smooth_shapes(rng, 0.15, 0.06), smooth_shapes(rng, 0.1, 0.015)
    size = smooth_field(rng, 0.1)

    # With a galaxy at each star, τ and ρ sample the PSF at the same places.
    ra, dec = positions(rng, ROWS)
    ra = np.sort(ra)

    def objects():
        p, q, s = model(ra, dec), residual(ra, dec), 0.1 * size(ra, dec)
        e = TRUTH @ [p, q, (p + q) * s] + noise(rng, ROWS, 0.005)
        t = rng.uniform(0.4, 0.6, ROWS)
        bad, w = np.arange(ROWS) % 10 == 0, rng.uniform(1, 2, ROWS)
        return SimpleNamespace(
            ra=ra, dec=dec, model=p, star=p + q, t_star=t, t_model=t * (1 - s), e=e, w=w, bad=bad
        )

    return objects(), objects()


def read(folder, sky, name, kind, overrides=(), **options):
    block = dict(
        zip(("stars", "galaxies"), getattr(preset_helpers, name)(folder, *sky), strict=True)
    )[kind]
    return load(folder, {"preset": name} | block | dict(overrides), kind, **options)


@pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")
@pytest.mark.parametrize("name", preset_names())
def test_a_preset_recovers_the_leakage(name, sky, tmp_path):
    blocks = [{"preset": name} | block for block in getattr(preset_helpers, name)(tmp_path, *sky)]
    stars = load(tmp_path, blocks[0], "stars", fields="pqw")[0]
    galaxies = load(tmp_path, blocks[1], "galaxies")[0]
    s, g = sky
    w = s.star * (1 - s.t_model / s.t_star)
    for key, truth in {"p": s.model, "q": s.star - s.model, "w": w}.items():
        np.testing.assert_allclose(by_ra(stars, stars.fields[key]), truth[~s.bad], atol=1e-7)
    np.testing.assert_allclose(by_ra(galaxies, galaxies.fields["e"]), g.e[~g.bad], atol=1e-7)

    stars, galaxies, binning = stars.centred(), galaxies.centred(), Binning(1, 8, 3)
    rho, tau = correlate(stars, None, binning), correlate(galaxies, stars, binning)
    matrix = np.block([[rho[a, b][:, None] for b in "pqw"] for a in "pqw"])
    found = np.linalg.lstsq(matrix, np.concatenate([tau["e", a] for a in "pqw"]))[0]
    np.testing.assert_allclose(found, TRUTH, rtol=0.05)


@pytest.mark.parametrize("name", preset_names())
def test_inspect_recognises_a_preset_and_prints_a_block_that_works(name, sky, tmp_path):
    for kind, block in zip(
        ("stars", "galaxies"), getattr(preset_helpers, name)(tmp_path, *sky), strict=True
    ):
        path = block["path"].replace("*", "XMM")
        printed, names = (
            drafted(path)[kind],
            re.findall(rf"{kind} fit the (.*)", inspect_file(path)),
        )
        assert "columns" in block or block.get("preset", name) in re.findall(r"\w+", names[0])
        if "index" in printed:
            printed["index"] = block["index"]
        printed |= {key: block[key] for key in ("ellipticity", "define") if key in block}
        assert load(tmp_path, printed, kind)[1]["rows_kept"] > ROWS / 4


def test_any_key_can_be_overridden_or_removed(sky, tmp_path):
    overrides = {"select": None, "define": {"shear_bias": 1}, "columns": {"e2": 0, "weight": None}}
    galaxies, _ = read(tmp_path, sky, "kids_1000", "galaxies", overrides)
    assert len(galaxies) == galaxies.sum_weights == ROWS
    np.testing.assert_allclose(by_ra(galaxies, galaxies.fields["e"]), sky[1].e.real / 2, rtol=0.02)


@pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")
@pytest.mark.parametrize(
    "name", ["des_y6", "hsc_y3", "rubin_dp1", "rubin_dp2", "shapepipe_v2", "txpipe", "unions"]
)
def test_fourth_moments(name, sky, tmp_path):
    stars, _ = read(tmp_path, sky, name, "stars", fields=("p", "q", "p4", "q4"))
    for field in "pq":
        np.testing.assert_allclose(stars.fields[f"{field}4"], 2 * stars.fields[field], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "kind", "fields", "asked"),
    [
        ("txpipe", "stars", "p", ["set ellipticity", "e2_sign", "size_power"]),
        ("txpipe", "galaxies", "p", ["e2_sign"]),
        ("txpipe_metadetect", "galaxies", "p", ["e2_sign", "source_cuts"]),
        ("rubin_dp2", "galaxies", "p", ["source_cuts"]),
        ("unions", "stars", "p", []),
        ("unions", "stars", ["p4"], []),
    ],
)
def test_a_preset_asks_what_its_source_leaves_open(name, kind, fields, asked, sky, tmp_path):
    path = getattr(preset_helpers, name)(tmp_path, *sky)[kind == "galaxies"]["path"]
    with warnings.catch_warnings(record=True, action="always") as said:
        load(tmp_path, {"preset": name, "path": path}, kind, fields=fields)
    assert all(word in str(one.message) for word, one in zip(asked, said, strict=True))


@pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")
def test_a_file_that_piff_wrote(real_data, tmp_path):
    """Gaussian stars with σ = 0.45″ and the shear (0.03, 0.06) on the sky, on a turned CCD."""
    path = real_data / "piff/hsm_catalog.fits"
    assert drafted(path)["stars"]["preset"] == "piff"
    fields = ("p", "q", "s", "p4", "q4")
    table, block = Table.read(path), {"preset": "piff", "path": path}
    reserved, _ = load(tmp_path, block, "stars")
    assert reserved.reserved and len(reserved) == table["reserve"].sum() == 12
    stars, _ = load(tmp_path, block | {"reserved": None}, "stars", fields=fields)
    table.sort("ra")
    # The pixel adds its variance, and so rounds the shape.
    (scale, *_), *_ = np.linalg.lstsq(np.c_[table["x"], table["y"], np.ones(64)], table["u"])
    pixel = (scale / np.cos(np.radians(30))) ** 2 / 6
    assert stars.mean("p") == pytest.approx((0.03 + 0.06j) / (1 + pixel / 0.405), rel=0.005)
    assert table["T_model"].mean() == pytest.approx(2 * 0.45**2 + pixel, rel=0.01)
    model, star = (table[f"g41_{of}"] + 1j * table[f"g42_{of}"] for of in ("model", "data"))
    expected = {"p4": model, "q4": star - model, "s": 1 - table["T_model"] / table["T_data"]}
    for name, values in expected.items():
        np.testing.assert_allclose(by_ra(stars, stars.fields[name]), values, rtol=1e-6)
    assert abs(stars.mean("p4")) < 1e-5  # a Gaussian has none, whatever its shear


def test_piff_before_its_flag_psf(sky, tmp_path):
    table = Table.read(piff(tmp_path, *sky)[0]["path"])
    del table["flag_psf"]
    table.write(path := tmp_path / "1.3.fits")
    assert drafted(path)["stars"]["preset"] == "piff" and "matter:" not in inspect_file(path)
    with pytest.warns(RhotauWarning, match="before Piff 1.4"):
        right = api.stars(table, preset="piff")
    assert len(right) == 0.9 * ROWS
    table["T_data"], table["T_model"] = (np.sqrt(table[key] / 2) for key in ("T_data", "T_model"))
    with warnings.catch_warnings(action="error"):
        older = api.stars(table, preset="piff", define={"size_power": 2})
    np.testing.assert_allclose(older.fields["s"], right.fields["s"], atol=1e-7)


def test_hsc_leaves_out_its_area_of_b_modes_and_says_when_it_cannot_correct(sky, tmp_path):
    moved = [SimpleNamespace(**vars(x) | {"ra": x.ra + 99, "dec": x.dec + 33}) for x in sky]
    blocks = dict(zip(("stars", "galaxies"), hsc_y3(tmp_path, *moved), strict=True))
    for kind, block in blocks.items():
        catalog, _ = load(tmp_path, block | {"preset": "hsc_y3"}, kind)
        assert len(catalog) == ((moved[0].ra > 140) & ~moved[0].bad).sum()
    table = Table.read(tmp_path / "g_XMM.fits")
    del table["i_sdssshape_psf_shape12"]
    with pytest.warns(RhotauWarning, match="correction for selection is incomplete"):
        api.galaxies(table, preset="hsc_y3")


def test_hsc_keeps_distortions_above_one(sky, tmp_path):
    large = SimpleNamespace(**vars(sky[1]) | {"e": np.full(ROWS, 1.1 + 0j)})
    galaxies, _ = read(tmp_path, (sky[0], large), "hsc_y3", "galaxies")
    assert len(galaxies) == 0.9 * ROWS
    assert galaxies.mean("e") == pytest.approx(1.1)


def test_txpipe_numbers_its_bins(sky, tmp_path):
    _, galaxies = txpipe(tmp_path, *sky)
    second, _ = load(
        tmp_path, galaxies | {"preset": "txpipe"}, "galaxies", select="group_number == 1"
    )
    assert len(second) == ((sky[1].w >= 1.5) & ~sky[1].bad).sum()


def test_des_samples_and_wrong_index_files(sky, tmp_path, monkeypatch):
    monkeypatch.setattr("rhotau.files.tables.hdf5.CHUNK_ROWS", 1001)
    block = des_y3(tmp_path, *sky)[1] | {"preset": "des_y3"}
    with h5py.File(block["index"], "a") as file:
        file["index/select_bin1"] = rows = np.arange(ROWS - 1, 0, -10)
        file["index/object_ids"] = rows + 10**9
    sample = {"select": "select_bin1", "define": {"selection_response": 0}}
    galaxies, _ = load(tmp_path, block, "galaxies", select=sample)
    g, rows = sky[1], np.sort(rows)
    whole, own = (np.average(0.35 + 0.25 * g.w[r], weights=g.w[r]) for r in (~g.bad, rows))
    expected = g.e[rows] * (whole + 0.05) / own
    np.testing.assert_allclose(by_ra(galaxies, galaxies.fields["e"]), expected, atol=1e-7)
    with pytest.raises(InputError, match="the catalogue has 6000"):
        load(tmp_path, block, "galaxies", select="object_ids")
    with pytest.raises(InputError, match=r"Set galaxies\.index\.path"):
        load(tmp_path, block | {"index": {}}, "galaxies")


def test_an_unknown_preset_lists_the_others(tmp_path):
    with pytest.raises(InputError, match="des_y3, des_y6, hsc_y3"):
        load(tmp_path, {"preset": "../des", "path": "a.fits"}, "stars")


def test_unions_takes_the_stars_of_shapepipe_v1(sky, tmp_path):
    block = shapepipe_v1(tmp_path, *sky)[0]
    ours, theirs = (
        load(tmp_path, block | {"preset": n}, "stars")[0] for n in ("unions", "shapepipe_v1")
    )
    assert len(ours) == 0.9 * ROWS
    np.testing.assert_array_equal([*ours.fields.values()], [*theirs.fields.values()])


def test_the_public_file_of_des_y6_has_bins_and_its_own_weight(sky, tmp_path):
    g, groups = sky[1], {}
    for step, e in sheared_versions(g, "noshear").items():
        columns = {"ra": g.ra, "dec": g.dec, "gauss_g_1": e.real, "gauss_g_2": e.imag, "w": g.w}
        columns |= {f"gauss_g_cov_{i}_{i}": 0.01 * g.w for i in "12"}
        for k, rows in enumerate((g.bad, ~g.bad)):
            groups[f"{step}/tomo_bin_{k}"] = {name: one[rows] for name, one in columns.items()}
    block = write_hdf5(tmp_path / "g.h5", **groups) | {"preset": "des_y6"}
    assert drafted(block["path"])["galaxies"]["preset"] == "des_y6"
    assert len(load(tmp_path, block, "galaxies")[0]) == ROWS
    second, _ = load(tmp_path, block, "galaxies", select="group_number == 1")
    np.testing.assert_allclose(by_ra(second, second.fields["e"]), g.e[~g.bad], atol=1e-7)
    np.testing.assert_allclose(by_ra(second, second.weight), g.w[~g.bad], rtol=1e-6)


def test_txpipes_ingest_of_rubin_has_the_original_psf_and_further_flags(sky):
    g = sky[1]
    same = {"ra": g.ra, "dec": g.dec, "weight": g.w, "flags": 0, "gauss_flags": 4 * g.bad}
    same |= {"psf_g1": 0.0, "psf_g2": 0.0, "psf_T_mean": 1.0, "psf_T_mean_original": g.t_model}
    same |= {"psf_g1_original": g.model.real, "psf_g2_original": -g.model.imag}
    table = pd.concat(
        pd.DataFrame(same | {"g1": e.real, "g2": e.imag, "step": step})
        for step, e in sheared_versions(g, "ns").items()
    )
    block = {"metadetect": {"column": "step"}, "define": {"e2_sign": -1, "source_cuts": "true"}}
    found = api.galaxies(table, preset="txpipe_metadetect", **block)
    for key, true in {"e1": g.model.real, "e2": g.model.imag, "size": g.t_model}.items():
        np.testing.assert_allclose(by_ra(found, found.extras[f"{key}_model"]), true[~g.bad], 1e-6)


def test_a_part_of_decade_has_its_own_response_and_m(sky):
    rng, g = np.random.default_rng(0), sky[1]
    g = SimpleNamespace(
        **vars(g) | {"ra": np.sort(rng.uniform(0, 179, ROWS)), "dec": rng.uniform(-60, 20, ROWS)}
    )
    latitude = SkyCoord(g.ra, g.dec, unit="deg").galactic.b.deg
    bins = np.where(abs(latitude) > 10, rng.integers(5, size=ROWS), 0)
    table = decade_columns(g, bins, 0)
    for step, part in (("1P", g.e.real), ("2M", -g.e.imag)):
        table[f"MCAL_SEL_{step}"] = np.where(part > np.quantile(part, 0.02), bins, 0)
        table[f"MCAL_W_{step}"] = g.w * (1 + part)

    def mean(step):
        weight = table[f"MCAL_W_{step}"] * (table[f"MCAL_SEL_{step}"] == 3) * (latitude > 0)
        return np.average(table[f"MCAL_G_{step[0]}_NOSHEAR"], weights=weight)

    selection = (mean("1P") - mean("1M") + mean("2P") - mean("2M")) / 0.04
    found = api.galaxies(table, preset="decade", select="MCAL_SEL_NOSHEAR == 3 and north")
    assert len(api.galaxies(table, preset="decade", select="true")) == (bins > 0).sum()
    expected = 0.8 * g.e[(bins == 3) & (latitude > 0)] / (0.8 + selection) / (1 - 0.04)
    assert selection > 0.02
    np.testing.assert_allclose(by_ra(found, found.fields["e"]), expected, atol=1e-7)
