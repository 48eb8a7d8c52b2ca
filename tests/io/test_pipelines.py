"""Whole pipeline files as cuts, against CosmoSIS' parser and the masks of twopoint and sacc."""

import copy
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import sacc
import twopoint
from astropy.io import fits
from cosmology_helpers import SOURCES, XI_BINS, write_sacc, write_twopoint

from rhotau import api
from rhotau.cosmology.verdict import Verdict
from rhotau.errors import InputError, RhotauWarning
from rhotau.io.likelihood import sources_of
from rhotau.io.shear_file import write_corrected

PIPELINES = Path(__file__).parent / "pipelines"
PARSED = json.loads((PIPELINES / "parsed.json").read_text())
VALUES = np.linspace(1e-6, 2e-5, 36) * (np.arange(36) != 2)
LIKE = "[2pt_like]\nfile = 2pt_like.py\ndata_file = 2pt.fits\n"
pytestmark = pytest.mark.filterwarnings(
    "error::rhotau.errors.RhotauWarning", "ignore:.*(has no cut for|in that order)"
)


@pytest.fixture(scope="module")
def analysis():
    return api.forecast(SOURCES, XI_BINS, theory="halofit")


@pytest.fixture(autouse=True)
def folder(analysis, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(PIPELINES, tmp_path / "run"))
    for name, value in PARSED["variables"].items():
        monkeypatch.setenv(name, value)
    with fits.open(write_twopoint("2pt.fits", analysis, VALUES), "append") as file:
        file.append(fits.ImageHDU(3 * file["COVMAT"].data, file["COVMAT"].header, "WIDE"))


def read(text, path="2pt.fits", **keys):
    Path("own.ini").write_bytes(text if isinstance(text, bytes) else text.encode())
    return api.shear_analysis(path, cuts="own.ini", **keys)


def masked(keys):
    """The two-point file as the likelihoods of CosmoSIS and of kcap leave it."""
    file = twopoint.TwoPointFile.from_fits("2pt.fits", keys.get("covmat_name", "COVMAT"))

    def given(pattern):
        found = ((re.fullmatch(pattern, key), value) for key, value in keys.items() if value)
        return [(match.groups(), value) for match, value in found if match]

    if keys.get("cut_zeros"):
        file.mask_bad(0.0)
    if keys.get("cut_cross"):
        file.mask_cross()
    pairs = given("cut_(?:pair_)?(xi.)")
    file.mask_scales({}, [(*n, int(p[0]), int(p[2])) for n, text in pairs for p in text.split()])
    for (name,), numbers in given("cut_bin_(xi.)"):
        file.mask_indices(name, np.atleast_1d(numbers))
    ranges = given("(?:angle_range|keep_ang)_(xi.)_(.)_(.)")
    file.mask_scales({(name, int(i), int(j)): ends for (name, i, j), ends in ranges})
    for (name,), ends in given("keep_ang_(xi.|all)"):
        file.mask_scale(name, *ends)
    listed = keys.get("data_sets", keys.get("use_stats", "xip xim")).lower().split()
    file.choose_data_sets([name for name in listed if name != "wtheta"])
    return np.concatenate([one.value for one in file.spectra]), file.covmat


@pytest.mark.parametrize("name", PARSED["files"])
def test_the_points_and_the_covariance_are_those_of_cosmosis(name):
    found, (values, covariance) = (
        api.shear_analysis("2pt.fits", cuts=name),
        masked(PARSED["files"][name]),
    )
    hartlap = 99 / (98 - len(values)) if name == "several.ini" else 1
    np.testing.assert_array_equal(VALUES[found.kept], values)
    np.testing.assert_allclose(found.covariance[found.kept][:, found.kept], hartlap * covariance)
    assert 5 < len(values) < 25


def test_the_corrected_file_gives_the_likelihood_the_added_covariance():
    found, added = api.shear_analysis("2pt.fits", cuts="several.ini"), 1e-12 * np.eye(36)
    write_corrected("new", {"path": "2pt.fits"}, Verdict(found.origin, 0 * VALUES, added))
    change = {
        key: fits.getdata("new.fits", key) - fits.getdata("2pt.fits", key)
        for key in ("WIDE", "COVMAT")
    }
    np.testing.assert_allclose(change["WIDE"][3:, 3:] * 99 / (98 - found.kept.sum()), added)
    assert not change["COVMAT"].any()


def test_the_verdict_counts_the_points_of_each_statistic():
    found = api.shift(np.zeros(36), read("cut_xip = 1,2"), theory="halofit").content
    assert "keeps 12 of 18 points of ξ+ and 18 of 18 points of ξ−." in found["assumptions"]


SAVED = {
    "upper": lambda text: re.sub(
        r"(?m)^[^=$\n]*(?==)|(?<=\[).*\]", lambda m: m[0].upper(), text
    ).encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old mac": lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "indented": lambda text: re.sub("(?m)^", "  ", text).encode(),
    "comments": lambda text: text.replace("\n", " ; a=b\n# %include $X [c]\n").encode(),
    "commas": lambda text: re.sub(r"(?<=[\dPp]) (?=[\dx-])", ", ", text).encode(),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("name", ["included.ini", "kids.ini"])
def test_how_a_pipeline_is_saved_changes_nothing(name, way):
    text = Path(name).read_text()
    np.testing.assert_array_equal(read(SAVED[way](text)).kept, read(text).kept)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("%include none.ini", "needs none.ini, which is not in the working folder"),
        ("%include own.ini", "included without end"),
        ("%include ${NOT_SET_ANYWHERE}/a.ini", "line 4 needs the environment variable NOT_SET"),
        ("data_sets = $NOT_SET_ANYWHERE", "data_sets in .2pt_like. .* variable NOT_SET"),
        ("data_sets = %(sets)s", "uses %.sets.s, which is not defined"),
        ("data_sets = xipp xim", "the data set xipp, which the file lacks"),
        ("data_sets = wtheta", "leaves no point"),
        ("[broken", "line 4 is '.broken'"),
        ("theta_min = 5", "has theta_min, which rhotau does not know"),
        ("cut_small_scales = T", "has cut_small_scales"),
        ("angle_range_xip = 5 10", "has angle_range_xip,"),
        ("keep_tracers = source_1", "has keep_tracers"),
        ("cut_cross = maybe", "Write T or F"),
        ("cut_xip = 1 2", "List pairs of bins"),
        ("cut_xip = " + "1,1 " * 40 + "4.5", "List pairs of bins"),
        ("data_sets = xim; xip", "has a ; with no space before it"),
        ("[pipeline]\nmodules = camb 2pt_like; old", "modules in .pipeline. .* no space before"),
        ("cut_xip = 1,1;1,2", "has a ; with no space before it"),
        ("angle_range_xip_1_1 = 250 2.5", "the least and the largest"),
        ("covmat_name = OTHER", "covariances of ξ± are COVMAT, WIDE"),
        ("covariance_realizations = 30", "36 points need more"),
        ("gaussian_covariance = T", "the file's own covariance"),
        ("moped = first", "the file's own covariance"),
        (
            "[kids]\nfile = scale_cuts.py\ncut_bin_xip = 18\n[pipeline]\nmodules = kids",
            "from 0 to 17",
        ),
        (
            LIKE.replace("[2pt_like]", "[again]") + "cut_cross = T",
            "in .2pt_like. and .again.. Name the one",
        ),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(text, words):
    with pytest.raises(InputError, match=words):
        read(LIKE + text)


@pytest.mark.parametrize(
    ("text", "words", "points"),
    [
        (LIKE + "colour = red", "has colour, which rhotau does not know and ignores", 36),
        (LIKE + "angle_range_xip_2_1 = 50 60", "angle_range_xip_2_1, .* in that order", 36),
        (LIKE + "  cut_xip = 1,1", "line 4 is indented", 30),
        (LIKE.replace("2pt.fits", "des.fits"), "is for des.fits", 36),
        (LIKE + "cut_cross = T\n[pipeline]\nmodules = camb", "does not list 2pt_like", 24),
        (LIKE + "keep_ang_xip = 5 50", "keep_ang_xip, which 2pt_like.py ignores", 36),
        ("use_stats = xiP\ncut_cross = F", "kcap may take any value for true", 18),
    ],
)
def test_what_may_not_be_meant_gets_a_warning(text, words, points):
    with pytest.warns(RhotauWarning, match=words):
        assert read(text).kept.sum() == points


@pytest.mark.parametrize(
    "text",
    [
        "[DEFAULT]\ncut_xip = 1,1\n[camb]\nlmax = 3",
        "[DEFAULT]\ncut_xip = 1,1\n[like]\nfile = my_like.py\n[camb]\nfile = camb.py",
        "[a]\nfile = a.py\ncut_xip = 1,1\n[b]\nfile = b.py\ncut_xip = 1,1",
        "[a]\nfile = a.py\ncut_xip = 1,1\nangle_range_xim_1_1 = 1 300; 8 Mpc\ncut_cross = F;\n"
        "[b]\nfile = b.py\ncut_xip = 1,1\nangle_range_xim_1_1 = 1.0 300.\ncut_cross = F\n"
        "data_sets = xip xim",
        "[a];why\ncut_xip = (1, 1)\ncut_gamma_t = 1,2\n[b]\nangle_range_xim_1_1 = 1 300;why",
    ],
)
def test_files_that_only_list_cuts(text):
    assert read(text).kept.tolist() == [False] * 6 + [True] * 30


def test_cuts_under_default_leave_a_section_its_covariance():
    found = read("[DEFAULT]\ncut_xip = 1,1\n[like]\nrescale_area = 4\n[camb]\nlmax = 3")
    assert (found.kept.sum(), found.origin["covariance_factor"]) == (30, 0.25)


def test_one_of_two_sets_of_xi_has_its_own_cuts_and_covariance(analysis):
    file = twopoint.TwoPointFile.from_fits("2pt.fits")
    spectra = [*file.spectra[1:], *copy.deepcopy(file.spectra[1:])]
    spectra[2].name, spectra[3].name = "xip_kids", "xim_kids"
    matrix = np.kron(np.diag([1, 4]), analysis.covariance)
    info = twopoint.CovarianceMatrixInfo("COVMAT", [one.name for one in spectra], [18] * 4, matrix)
    twopoint.TwoPointFile(spectra, file.kernels, None, info).to_fits("two.fits")
    names = "xi_plus_extension_name = xip_kids\nxi_minus_extension_name = xim_kids"
    for text in (
        "data_sets = xip_kids xim_kids\ncut_xip = 1,2 2,2\ncut_xip_kids = 1,1",
        f"use_stats = xiP xiM\ncut_pair_xiP = 1+1\n{names}",
    ):
        found = read(text, "two.fits")
        assert found.kept.tolist() == [False] * 6 + [True] * 30
        np.testing.assert_allclose(found.covariance, 4 * analysis.covariance)
    text = "data_sets = xip xim\ncut_xip = 1,1\ncut_xip_kids = 1,2\nangle_range_xip_kids_2_2 = 9 20"
    assert read(text, "two.fits").kept.tolist() == [False] * 6 + [True] * 30


def test_a_section_can_be_named_and_kcap_can_take_its_cuts_from_another_file():
    Path("options.ini").write_text("[a]\nuse_stats = xiP\n[b]\nuse_stats = xiM\ncut_cross = T")
    with pytest.raises(InputError, match=r"in \[a\] and \[b\]"):
        api.shear_analysis("2pt.fits", cuts="options.ini")
    assert api.shear_analysis("2pt.fits", cuts="options.ini", section="a").kept.sum() == 18
    text = "[scale_cuts]\nkeep_ang_all = 1 2\nscale_cuts_filename = options.ini\n"
    found = read(text + "scale_cuts_option = b")
    assert found.kept.sum() == 12 and {*found.signs[found.kept]} == {"-"}
    assert sources_of("own.ini", "")[0] == ["own.ini", "options.ini"]


def test_an_include_is_found_from_the_working_folder_first(monkeypatch, tmp_path):
    path, expected = Path("included.ini").absolute(), read(Path("included.ini").read_text()).kept
    files, before = sources_of("included.ini", "")
    assert files == ["included.ini", "cuts/scales.ini", "cuts/minus.ini"]
    monkeypatch.chdir(tmp_path)
    with pytest.warns(RhotauWarning, match="is not in the working folder, so"):
        assert (api.shear_analysis("run/2pt.fits", cuts=path).kept == expected).all()
    Path("cuts").mkdir()
    Path("cuts/scales.ini").write_text("cut_cross = T")
    assert api.shear_analysis("run/2pt.fits", cuts=path).kept.sum() == 6 + 6 + 2
    monkeypatch.chdir("run")
    monkeypatch.setenv("LARGEST", "60")
    assert sources_of("included.ini", "")[1] != before


def test_the_points_of_a_sacc_file_are_those_that_its_likelihood_keeps(analysis):
    path = write_sacc(Path("xi.fits"), analysis, VALUES, ("wl_0", "wl_1"))
    plus, minus = "galaxy_shear_xi_plus", "galaxy_shear_xi_minus"
    lines = [f"data_sets = {plus} {minus}", f"cut_{minus} = wl_1,wl_0", "flip = cl_ee"]
    lines += [f"angle_range_{plus}_wl_1_wl_0 = 3 100", f"angle_range_{plus}_wl_0_wl_1 = 1 2"]
    lines += ["angle_range_galaxy_density_xi_lens_lens = 1 2"]
    theirs = sacc.Sacc.load_fits(str(path))
    theirs.remove_selection("galaxy_density_xi")
    theirs.remove_selection(minus, ("wl_1", "wl_0"))
    theirs.remove_selection(plus, ("wl_1", "wl_0"), theta__lt=3)
    theirs.remove_selection(plus, ("wl_1", "wl_0"), theta__gt=100)
    np.testing.assert_array_equal(VALUES[read("\n".join(lines), path).kept], theirs.mean)
    found = read(f"angle_range_{plus} = 10 100\nangle_range_{plus}_wl_0_wl_0 = 1 10", path)
    assert found.kept[:18].reshape(3, 6).sum(axis=1).tolist() == [3, 2, 2]
    assert {*analysis.bins[read("keep_tracers = lens .*_1", path).kept].ravel()} == {1}
