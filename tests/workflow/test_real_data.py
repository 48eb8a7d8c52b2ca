"""The configs that ship with the workflow, on public data."""

import functools
import http.server
import os
import threading

import numpy as np
import pytest
from astropy.table import Table
from browser_helpers import open_page
from workflow_helpers import EXAMPLES, ROOT, fits_by_name, run, summary

from rhotau.files.yaml_file import read_yaml

# Best fits and χ² that the paper's published files give.
UNIONS = {
    "analytic": ("0.01541", "1.0038", "-0.2637", "93.68"),
    "jackknife": ("0.01172", "1.0577", "-1.3713", "49.06"),
    "mocks": ("0.01439", "1.1388", "-0.7416", "67.79"),
}


def assert_digits(fit, expected):
    found = [*(one["best"] for one in fit["parameters"].values()), fit["chi2"]]
    digits = [len(text.split(".")[1]) for text in expected]
    assert tuple(f"{value:.{n}f}" for value, n in zip(found, digits, strict=True)) == expected


def test_des_stars_give_rho_with_errors(real_data, tmp_path):
    config = {"base": EXAMPLES / "des_stars.yaml", "folder": str(real_data / "des_stars")}
    run(tmp_path, "--", "statistics", "covariances", "fits", **config)
    folder = tmp_path / "results/des_stars"
    rho, errors = Table.read(folder / "rho.fits"), np.diag(np.load(folder / "cov_rho.npy")) ** 0.5
    assert errors.shape == (120,) and (errors > 0).all()
    assert np.median(rho["rho_0_p"] / errors[:20]) > 5
    found = summary(tmp_path, "des_stars")
    assert (found["fits"], found["catalogs"]["stars"]["count"]) == ([], 130_298)
    assert not (folder / "tau.fits").exists()


def test_an_hsc_ccd_needs_no_bins_or_patches_of_its_own(real_data, tmp_path):
    datasets = read_yaml(EXAMPLES / "hsc_ccd.yaml")["datasets"]
    config = {"base": None, "datasets": datasets, "folder": str(real_data / "hsc_ccd")}
    cheap = {"covariances": ["jackknife"], "models": ["standard"], "samplers": ["total"]}
    printed = run(tmp_path, "--", "fits", **config, **cheap)
    assert any("the defaults" in text for text in summary(tmp_path, "hsc_ccd")["warnings"])
    assert "77 of 283 selected rows were cut" in printed
    for name in ("rho", "tau"):
        table = Table.read(tmp_path / f"results/hsc_ccd/{name}.fits")
        assert np.isfinite(table[f"{name}_0_p"]).all() and (table[f"var{name}_0_p"] > 0).all()


def test_published_statistics_give_the_known_fits(real_data, tmp_path):
    config = {"base": EXAMPLES / "unions.yaml", "folder": str(real_data / "unions")}
    run(tmp_path, "--", "results/unions/summary.json", samplers=["lsq"], **config)
    for name, expected in UNIONS.items():
        assert_digits(fits_by_name(summary(tmp_path, "unions"))["standard", name, "lsq"], expected)


@pytest.fixture
def mirror(real_data):
    handler = functools.partial(
        http.server.SimpleHTTPRequestHandler, directory=real_data / "unions"
    )
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_paper_config_downloads_its_files_and_gives_every_figure(mirror, tmp_path):
    env = os.environ | {"no_proxy": "127.0.0.1"}
    printed = run(tmp_path, base=ROOT / "config/paper.yaml", download=mirror, env=env)
    folder = tmp_path / "results/paper"
    numbers = sorted(path.name[3:5] for path in folder.glob("figures/fig*.pdf"))
    assert numbers == [*(f"{n:02}" for n in range(1, 12)), "B1", "B2"]
    assert all((folder / f"table1.{suffix}").stat().st_size for suffix in ("csv", "tex", "md"))
    assert "Fail: the PSF moves S8" in printed and "shift in the plane is beyond" in printed
    assert "with the depth from the measured ξ+ (mean redshift 0.64)" in printed
    assert "This is a forecast" in open_page(tmp_path).split("Headline fit")[0]
    fits = fits_by_name(summary(tmp_path, "paper"))
    assert len(fits) == 8
    assert_digits(fits["standard", "mocks", "lsq"], UNIONS["mocks"])
    assert_digits(fits["scalar_size", "jackknife", "lsq"], ("0.01718", "0.969", "0.00125", "49.96"))
