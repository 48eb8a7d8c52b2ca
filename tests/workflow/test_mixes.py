"""Any mix of optional inputs and options ends well, or is refused before its first job."""

import json
import subprocess

import numpy as np
import pytest
from astropy.table import Table
from sky_helpers import Sky
from workflow_helpers import RHOTAU, STAR_COLUMNS, arguments

from rhotau.settings import merged

MIXES = 4
CHEAP = {
    "binning": {"min_arcmin": 4, "max_arcmin": 60, "bins": 3},
    "jackknife": {"patches": 40, "repeats": 1},
    "mocks": {"count": 30, "nside": 16, "shells": 5},
    "fit": {"draws": 200, "walkers": 16, "steps": 600},
    "models": ["standard"],
    "covariances": ["jackknife"],
    "samplers": ["total"],
}
BINS = {"near": {"galaxies": "z < 0.5"}, "far": {"galaxies": "z >= 0.5"}}


def named(*names):
    return {name: name for name in names}


def of_dataset(**block):
    return {"datasets": {"d": block}}


# Each is in about half of the mixes, and they are merged in this order.
OPTIONS = {
    "reserved": of_dataset(stars={"reserved": "flag"}),
    "fourth moments": of_dataset(
        stars={"columns": named("m4_1_star", "m4_2_star", "m4_1_model", "m4_2_model")}
    ),
    "stars' properties": of_dataset(stars={"properties": named("colour", "magnitude")}),
    "focal plane": of_dataset(stars={"columns": {"focal_x": "ra % 1", "focal_y": "dec % 1"}}),
    "galaxies' properties": of_dataset(galaxies={"properties": named("colour")}),
    "size": of_dataset(galaxies={"columns": named("size")}),
    "weight": of_dataset(galaxies={"columns": {"weight": "1 + z"}}),
    "nz": of_dataset(galaxies={"nz": {"z0": 0.4}}),
    "sample of stars": of_dataset(samples={"bright": {"stars": "magnitude < 19"}}),
    "bins": of_dataset(samples=BINS, tomography=list(BINS)),
    "blind": {"blind": True},
    "unmatched": {"match_stars": False},
    "unextended": {"extend_model": False},
    "no priors": {"fit": {"physical_priors": False}},
    "minus": {"fit": {"minus": True}},
    "fixed": {"fit": {"fixed": {"eta": 0}}},
    "per bin": {"fit": {"per_bin": ["alpha"]}},
    "plain": {"samplers": ["lsq"]},
    "conditional": {"covariances": ["conditional"]},
    "rival": {"models": ["standard", "model_size"]},
}


def mix(number):
    """Two mixes in a row have no option in common, so together they try each both ways."""
    chosen = np.random.default_rng(number // 2).random(len(OPTIONS)) < 0.5
    return [name for name, on in zip(OPTIONS, chosen, strict=True) if on != number % 2]


def finishes(folder, options, target):
    """Whether a run on these options ends well. If not, it must have been refused."""
    sky = Sky(0)
    stars, galaxies = sky.stars(3000), sky.galaxies(5000, sigma=0.2)
    stars |= {"flag": np.arange(3000) % 2, "magnitude": sky.rng.uniform(17, 21, 3000)}
    galaxies |= {"z": sky.rng.random(5000), "size": sky.rng.uniform(0.3, 1, 5000)}
    for kind, table in (("stars", stars), ("galaxies", galaxies)):
        colour = sky.rng.normal(1, 0.3, len(table["ra"]))
        Table(table | {"colour": colour}).write(folder / f"{kind}.fits")
    config = CHEAP | of_dataset(
        stars={"path": "stars.fits", "columns": named(*STAR_COLUMNS)},
        galaxies={"path": "galaxies.fits", "columns": named("ra", "dec", "e1", "e2")},
    )
    for name in options:
        config = merged(config, OPTIONS[name])
    command = [*RHOTAU, *arguments(folder, "--", target, base=None, **config)]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    if done.returncode:
        assert done.stderr.startswith("Error: "), (options, done.stderr[-3000:])
        assert not (folder / "results").exists()
    return not done.returncode


def test_the_barest_catalogues_in_two_bins_reach_the_page(tmp_path):
    assert finishes(tmp_path, ["bins"], "all")
    page = (tmp_path / "results/overview.html").read_text()
    assert "lacks the fourth moments" in page and "galaxies.columns.size" in page
    found = json.loads((tmp_path / "results/d/cosmology.json").read_text("utf-8"))
    assert found["model"] == "standard+seeing" and found["bins"] == list(BINS)


@pytest.mark.parametrize("number", range(MIXES))
def test_a_mix_ends_well_or_is_refused_before_its_first_job(number, tmp_path):
    if finishes(tmp_path, mix(number), "all"):
        assert "the PSF moves S8" in (tmp_path / "results/overview.html").read_text()
