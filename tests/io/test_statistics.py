import json
from dataclasses import replace

import numpy as np
import pytest
import treecorr
from astropy.io import fits
from astropy.table import Table
from inference_helpers import BINNING, VERSION, correlation, paper_block, toy

from rhotau.correlate.binning import Binning
from rhotau.errors import InputError, RhotauWarning
from rhotau.inference.fit import fit
from rhotau.inference.gaussianity import gaussianity
from rhotau.inference.options import FitOptions
from rhotau.io import fits_store, statistics
from rhotau.io.measured_tables import infer_binning, read_xi_tables
from rhotau.io.published import block_files, block_models, read_published
from rhotau.models import MODELS, TEMPLATES, Model, Statistic, Template

STANDARD = MODELS["standard"]
CUSTOM = Model("mine", (Template("Colour", "kappa", 0), TEMPLATES["q"], TEMPLATES["p"]))
XI = correlation((Statistic("e", "e"), Statistic("e", "e", "-")), np.arange(1, 17) * 1e-6)


def assert_same(found, expected):
    np.testing.assert_equal(vars(found), vars(expected))


def write_block(folder, model=STANDARD):
    rho, tau, cov_tau, cov_rho = data = toy(model, np.ones(len(model.templates)))
    statistics.write_rho_table(folder / "rho.fits", rho, [model])
    statistics.write_tau_table(folder / "tau.fits", tau, [model])
    statistics.write_xi_table(folder / "xi.fits", XI)
    statistics.write_matrix(folder / "cov_rho.npy", cov_rho.select(model.rho_statistics()).matrix)
    statistics.write_matrix(folder / "cov_tau.npy", cov_tau.select(model.tau_statistics()).matrix)
    block = {name: str(folder / f"{name}.fits") for name in ("rho", "tau", "xi")}
    block["cov_rho"] = str(folder / "cov_rho.npy")
    block["cov_tau"] = {"mocks": {"path": str(folder / "cov_tau.npy"), "realisations": 99}}
    return block, data


def test_archives_are_lossless(tmp_path):
    path = tmp_path / "file.npz"
    rho, tau, cov_tau, cov_rho = toy(CUSTOM, [1, 2, 0.3])
    for stored in (rho, replace(tau, pairs=np.arange(8.0))):
        statistics.write_correlation(path, stored)
        assert_same(statistics.read_correlation(path), stored)
    split = replace(cov_tau, realisations=np.int64(99), terms={"a/b": cov_tau.matrix / 3})
    for stored in (cov_rho, split):
        statistics.write_covariance(path, stored)
        assert_same(statistics.read_covariance(path), stored)
    options = FitOptions(fixed={"beta": 2.0}, per_bin=("kappa",), min_arcmin=1, draws=50)
    for sampler in ("mcmc", "total"):
        stored = fit(CUSTOM, rho, tau, cov_tau, cov_rho, sampler, options=options, seed=1)
        fits_store.write_fit(path, stored)
        assert_same(fits_store.read_fit(path), replace(stored, origin=None))
        assert json.loads(json.dumps(stored.summary(), allow_nan=False)) == stored.summary()
    stored = gaussianity(np.random.default_rng(0).normal(size=(20, 3)), seed=1, calibrations=9)
    fits_store.write_gaussianity(path, stored)
    assert_same(fits_store.read_gaussianity(path), stored)


def test_a_foreign_or_damaged_archive_is_refused(tmp_path):
    path = tmp_path / "file.npz"
    statistics.write_correlation(path, XI)
    with pytest.raises(InputError, match="holds a correlation in format 1, not a covariance"):
        statistics.read_covariance(path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match=r"file.npz cannot be read"):
        statistics.read_correlation(path)


@pytest.mark.parametrize("model", [*MODELS.values(), CUSTOM], ids=lambda model: model.name)
def test_our_outputs_read_back_as_a_dataset(tmp_path, model):
    block, (rho, tau, cov_tau, cov_rho) = write_block(tmp_path, model)
    found = read_published({"models": {model.name: block}}, model)
    for read, written in ((found.rho, rho), (found.tau, tau), (found.xi, XI)):
        assert read.binning == BINNING
        assert np.array_equal(read.vector(written.statistics), written.values.ravel())
        np.testing.assert_allclose(
            read.shot_variance(written.statistics), written.variances.ravel()
        )
    assert_same(found.cov_rho, cov_rho.select(model.rho_statistics()))
    expected = replace(cov_tau.select(model.tau_statistics()), method="mocks", realisations=99)
    assert_same(found.cov_tau["mocks"], expected)


def test_one_table_holds_several_models_under_distinct_names(tmp_path):
    everything = Model("all", tuple(TEMPLATES.values()))
    tau = toy(everything, np.ones(7))[1]
    provenance = {"label": 'β\'s <b>& \\n "x" / = ' * 30, "seed": 1}
    statistics.write_tau_table(tmp_path / "tau.fits", tau, MODELS.values(), provenance=provenance)
    table, header = fits.getdata(tmp_path / "tau.fits", header=True)
    for column, key in {"tau_5_m": ("w", "-"), "tau_5": ("s",), "tau_p4_p": ("p4",)}.items():
        assert np.array_equal(table[column], tau["e", *key])
    assert json.loads(header["PROVENAN"]) == provenance


@pytest.mark.parametrize("model, prefix", [("standard", ""), ("scalar_size", "new_")])
def test_tables_have_the_published_layout(real_data, tmp_path, model, prefix):
    data = read_published(paper_block(real_data), MODELS[model])
    assert data.rho.binning == data.tau.binning == data.xi.binning == Binning(0.1, 250, 20)
    statistics.write_rho_table(tmp_path / "rho.fits", data.rho, [MODELS[model]])
    statistics.write_tau_table(tmp_path / "tau.fits", data.tau, [MODELS[model]])
    for name in ("rho", "tau"):
        original = f"new_{name}_stats.fits" if prefix else f"{name}_stats_{VERSION}.fits"
        ours, theirs = (
            Table.read(tmp_path / f"{name}.fits"),
            Table.read(real_data / "unions" / original),
        )
        assert ours.colnames == theirs.colnames
        assert np.array_equal(ours.as_array(), theirs.as_array())


def test_published_xi_is_the_same_as_text_and_as_cosmosis_tables(real_data):
    block = paper_block(real_data)
    text = read_published(block, STANDARD).xi
    tables = read_published(block | {"xi": str(real_data / "unions" / "xi_*.fits")}, STANDARD).xi
    assert text["e", "e"][0] == 2.6264e-04 and text["e", "e", "-"][0] == 1.5850e-04
    np.testing.assert_allclose(tables.values, text.values, rtol=1e-4)


def test_xi_as_treecorr_writes_it_in_degrees(tmp_path):
    ra, dec, g1, g2 = np.random.default_rng(0).uniform(-1, 1, (4, 1500))
    catalog = treecorr.Catalog(ra=ra, dec=dec, g1=g1, g2=g2, ra_units="deg", dec_units="deg")
    gg = treecorr.GGCorrelation(min_sep=0.02, max_sep=0.3, nbins=6, sep_units="degrees")
    gg.process(catalog, num_threads=1)
    gg.write(str(tmp_path / "xi.txt"))
    xi = read_xi_tables([str(tmp_path / "xi.txt")], where="xi")
    np.testing.assert_allclose(xi.values, [gg.xip, gg.xim], rtol=1e-4)
    np.testing.assert_allclose(xi.variances, [gg.varxip, gg.varxim], rtol=1e-3)
    np.testing.assert_allclose(xi.binning.edges_arcmin[[0, -1]], [1.2, 18], rtol=0.02)


@pytest.mark.parametrize("binning", [Binning(), Binning(2.5, 900, 26), Binning(0.5, 30, 3)])
def test_binning_is_inferred_from_centres_or_mean_separations(binning):
    edges = binning.edges_arcmin
    means = 2 / 3 * np.diff(edges**3) / np.diff(edges**2)
    assert infer_binning(binning.centres_arcmin, "t") == infer_binning(means, "t") == binning
    for theta, message in [(np.arange(1, 31), "not in logarithmic bins"), (means[::-1], "rising")]:
        with pytest.raises(InputError, match=message):
            infer_binning(theta, "t")


def test_mock_tau_as_an_array_or_as_tables_in_a_folder_with_brackets(tmp_path):
    folder = tmp_path / "run[1]"
    block, (_, tau, _, _) = write_block(folder)
    rows = np.outer([1, 2, 3], tau.vector(STANDARD.tau_statistics()))
    np.save(folder / "mocks.npy", rows)
    for i in (3, 1, 2):
        mock = replace(tau, values=i * tau.values)
        statistics.write_tau_table(tmp_path / f"mock_{i}.fits", mock, [STANDARD])
    for source in (folder / "mocks.npy", tmp_path / "mock_*.fits"):
        block["mock_tau"] = str(source)
        assert np.array_equal(read_published(block, STANDARD).mock_tau, rows)
    assert len(block_files(block)) == 8 and block_models(block) == ["standard"]
    two = Model("two", (TEMPLATES["w"], TEMPLATES["p"]))
    assert np.array_equal(read_published(block, two).mock_tau[0], tau.vector(two.tau_statistics()))


def test_mismatched_files_are_named(tmp_path):
    block, (_, tau, _, _) = write_block(tmp_path)
    other = replace(tau, binning=Binning(0.5, 200, 8))
    statistics.write_tau_table(tmp_path / "other.fits", other, [STANDARD])
    statistics.write_tau_table(
        tmp_path / "nan.fits", replace(tau, values=tau.values * np.nan), [STANDARD]
    )
    np.save(tmp_path / "rows.npy", np.zeros((24, 10)))
    (tmp_path / "junk.npy").write_text("junk")
    for key, name, message in [
        ("cov_rho", "cov_tau.npy", r"x.cov_rho\) has the shape \(24, 24\).*need \(48, 48\)"),
        ("cov_rho", "junk.npy", "junk.npy.*cannot be read"),
        ("rho", "tau.fits", "tau.fits.*no column rho_0_p"),
        ("rho", "missing.fits", "missing.fits.*cannot be read"),
        ("rho", "*.fits", "matches 5 files"),
        ("tau", "other.fits", "tau has 8 bins from 0.5′ to 200′, but rho has 8 bins"),
        ("tau", "nan.fits", "finite number per row in the column tau_0_p"),
        ("xi", "junk.npy", "no line of column names"),
        ("mock_tau", "rows.npy", "one mock per row, with the 24 entries"),
    ]:
        with pytest.raises(InputError, match=message):
            read_published(block | {key: str(tmp_path / name)}, STANDARD, where="x")
    with pytest.raises(InputError, match=r"statistics.models.scalar_size"):
        read_published(block, MODELS["scalar_size"])
    with pytest.raises(InputError, match="lacks the key tau"):
        read_published(block | {"tau": None}, STANDARD)


def test_doubtful_covariances_earn_a_warning(tmp_path):
    block, _ = write_block(tmp_path)
    path = block["cov_tau"]["mocks"]["path"]
    with pytest.warns(RhotauWarning, match="lack the Hartlap factor"):
        read_published(block | {"cov_tau": {"jackknife": path}}, STANDARD)
    twice = {"path": path, "terms": {"shot": path, "mixed": path}}
    with pytest.warns(RhotauWarning, match="do not add up"):
        read_published(block | {"cov_tau": {"analytic": twice}}, STANDARD)
