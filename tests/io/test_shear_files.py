"""The user's two-point and SACC files, as their own packages write and read them."""

import numpy as np
import pytest
import sacc
import twopoint
from astropy.io import fits
from cosmology_helpers import NZ, SOURCES, XI_BINS, write_sacc, write_twopoint

from rhotau import api
from rhotau.analysis.verdict import check_bins
from rhotau.cosmology.verdict import Verdict
from rhotau.errors import InputError, RhotauWarning
from rhotau.io.shear_file import write_corrected

VALUES = np.linspace(1e-6, 2e-5, 36)
WRITERS = {
    "plain.fits": write_twopoint,
    "odd.fits": lambda *a: write_twopoint(*a, names=("Plus", "minus"), unit="deg", edges=False),
    "sacc.fits": write_sacc,
    "sacc.hdf5": lambda *given: write_sacc(*given, names=("near", "far")),
}


@pytest.fixture(scope="module")
def analysis():
    return api.forecast(SOURCES, XI_BINS)


@pytest.fixture
def path(analysis, tmp_path):
    return write_twopoint(tmp_path / "2pt.fits", analysis, VALUES)


def loaded(path):
    if "sacc" in str(path.name) or path.suffix == ".hdf5":
        file = (sacc.Sacc.load_hdf5 if path.suffix == ".hdf5" else sacc.Sacc.load_fits)(str(path))
        return file.mean, file.covariance.dense
    file = twopoint.TwoPointFile.from_fits(str(path))
    return np.concatenate([one.value for one in file.spectra]), file.covmat


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_is_read_and_only_its_shear_is_corrected(analysis, name, tmp_path):
    path = WRITERS[name](tmp_path / name, analysis, VALUES)
    found = api.shear_analysis(path)
    assert np.array_equal(found.signs, analysis.signs)
    assert np.array_equal(np.sort(found.bins), analysis.bins)
    for key in ("theta_arcmin", "edges_arcmin", "covariance", "mean_redshifts"):
        np.testing.assert_allclose(getattr(found, key), getattr(analysis, key), rtol=1e-6)

    verdict = Verdict({}, VALUES**1.1, np.outer(VALUES, VALUES))
    corrected = tmp_path / write_corrected(tmp_path / "corrected", {"path": str(path)}, verdict)
    (before, old), (after, new) = loaded(path), loaded(corrected)
    others = len(before) - len(VALUES)
    np.testing.assert_allclose(before - after, np.pad(verdict.correction, (others, 0)))
    np.testing.assert_allclose(new - old, np.pad(verdict.correction_covariance, (others, 0)))
    with pytest.raises(InputError, match=r"has corrected .* already"):
        api.shear_analysis(corrected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_cuts_keep_the_points_that_twopoint_keeps(path, encoding, tmp_path):
    cuts = {("xip", 1, 1): (2, 50), ("xip", 1, 2): (5, 999), ("xim", 2, 2): (999, 999)}
    lines = [f"angle_range_{n}_{i}_{j} = {a} {b} ; why" for (n, i, j), (a, b) in cuts.items()]
    text = "\r\n".join(["[2pt_like]", "angle_range_wtheta_1_1 = 1 2", *lines])
    (tmp_path / "cuts.ini").write_bytes(text.encode(encoding))
    with pytest.warns(RhotauWarning, match=r"has no cut for ξ\+\(2,2\), ξ-\(1,1\), ξ-\(1,2\), so"):
        found = api.shear_analysis(path, cuts=tmp_path / "cuts.ini")
    theirs = twopoint.TwoPointFile.from_fits(str(path))
    theirs.mask_scales(cuts)
    assert np.array_equal(VALUES[found.kept], np.concatenate([s.value for s in theirs.spectra[1:]]))


@pytest.mark.filterwarnings("ignore:.*has no cut for")
@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("data_sets = xip wtheta", 18),
        ("cut_cross = T", 24),
        ("cut_xip =\n  1,2\n  2,2", 24),
        ("angle_range_xip_1_1 = 10 300\nkeep_ang_xip = 0.5 300", 33),
        ("[DEFAULT]\nkeep_ang_xim = 50 300\n[like]\nkeep_ang_xim = 10 300", 27),
    ],
)
def test_cosmosis_other_ways_to_cut(path, text, points, tmp_path):
    (tmp_path / "cuts.ini").write_text(text)
    assert api.shear_analysis(path, cuts=tmp_path / "cuts.ini").kept.sum() == points


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("angle_range_xip_1_3 = 1 2", "redshift bins run from 1 to 2"),
        ("angle_range_xip_1_1 = 2,5 250", "Give the least and the largest"),
        ("angle_range_shear_1_1 = 2 250", "has no line for ξ±"),
    ],
)
def test_cuts_that_cannot_be_meant_are_refused(path, line, words, tmp_path):
    (tmp_path / "cuts.ini").write_text(line)
    with pytest.raises(InputError, match=words):
        api.shear_analysis(path, cuts=tmp_path / "cuts.ini")


def test_a_header_that_names_no_nz_of_the_file_needs_the_key(path):
    with fits.open(path, "update") as file:
        file["nz_source_des"].name = "NZ_OURS"
    with pytest.raises(InputError, match="it has NZ_LENS, NZ_OURS; name the right one"):
        api.shear_analysis(path)
    with pytest.raises(InputError, match=r"has the bins 1 to 2, but n\(z\) has 1 to 1"):
        api.shear_analysis(path, nz="nz_lens")
    assert len(api.shear_analysis(path, nz="nz_ours").nz) == 2


def test_other_redshift_bins_are_refused(analysis):
    with pytest.raises(InputError, match="has 2 redshift bins, but the dataset has 1"):
        check_bins(analysis, {"all": None}, "here")
    with pytest.raises(InputError, match="Put tomography in the file's order"):
        check_bins(analysis, {"far": NZ[1], "near": NZ[0]}, "here")
