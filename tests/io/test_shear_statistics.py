"""Files of COSEBIs, band powers and spectra: KiDS' and HSC's own, and what could be misread."""

import numpy as np
import pytest
import sacc
import twopoint
from astropy.io import fits
from cosmology_helpers import FIDUCIAL, NZ
from e_modes_helpers import BANDS, CENTRES, ELL, RANGE, WINDOWS, add_to_sacc, keys_of, write

from rhotau import api
from rhotau.cosmology import theory
from rhotau.cosmology.verdict import Verdict
from rhotau.errors import InputError, RhotauWarning
from rhotau.io.shear_file import write_corrected

KIDS_RANGE, ZEROS = (0.5, 300), np.zeros(18)
KCAP = """[pipeline]
modules = cosebis scale_cuts
[cosebis]
file = libcosebis.so
theta_min = 0.5
[scale_cuts]
file = scale_cuts.py
data_and_covariance_fits_filename = {}
cosebis_extension_name = En
cosebis_section_name = cosebis
bandpower_ggl_extension_name = PneE
bandpower_e_cosmic_shear_extension_name = PeeE
"""
pytestmark = pytest.mark.filterwarnings("ignore::rhotau.errors.RhotauWarning")


def of_power_law(analysis, slope):
    """The first pair's points for C = ℓ^slope."""
    return (analysis.e_modes.of_spectrum(theory.ELL) @ theory.ELL**slope)[:6]


def test_kids_cosebis_keep_five_modes_and_its_b_modes_are_refused(real_data, tmp_path):
    path, ini = real_data / "kids1000/cosebis.fits", tmp_path / "kids.ini"
    ini.write_text(KCAP.format(path) + "use_stats = En\nkeep_ang_En = 0.5 5.5\n")
    found = api.shear_analysis(path, cuts=ini, range_arcmin=KIDS_RANGE)
    assert found.statistic == "cosebis" and np.array_equal(found.kept, np.arange(300) % 20 < 5)
    assert np.array_equal(found.within({"modes": [1, 5]}).kept, found.kept)
    with pytest.raises(InputError, match="set range_arcmin"):
        api.shear_analysis(path)
    with pytest.raises(InputError, match="as if they were B modes"):
        api.shear_analysis(path.with_stem("cosebis_b"), cuts=ini, range_arcmin=KIDS_RANGE)


def test_kids_band_powers_come_after_another_probe_and_are_cut_as_kcap_does(real_data, tmp_path):
    path, ini = real_data / "kids1000/band_powers.fits", tmp_path / "kids.ini"
    lines = "use_stats = PneE PeeE\nkeep_ang_PeeE = 150 1500\ncut_pair_PeeE = 1+2\n"
    ini.write_text(KCAP.format(path) + lines + "keep_ang_PneE = 100 300\n")
    found = api.shear_analysis(path, cuts=ini, range_arcmin=KIDS_RANGE)
    np.testing.assert_allclose(np.unique(found.e_modes.filters.bands), np.geomspace(100, 1500, 9))
    theirs = twopoint.TwoPointFile.from_fits(str(path))
    theirs.mask_scales({}, [("PeeE", 1, 2)])
    theirs.mask_scale(["PeeE"], 150, 1500)
    kept = found.covariance[np.ix_(found.kept, found.kept)]
    np.testing.assert_allclose(kept, theirs.covmat[80:, 80:], rtol=0, atol=1e-3 * kept.max())
    with pytest.raises(InputError, match="holds only band_powers"):
        api.shear_analysis(path, statistic="cl")


def test_hscs_own_psf_term_gives_its_published_chi2(real_data, tmp_path):
    folder, file, path = real_data / "hsc_y1", sacc.Sacc(), tmp_path / "hsc.fits"
    for number, name in enumerate(sorted(folder.glob("pz_*"))):
        file.add_tracer("NZ", f"source_{number}", *np.loadtxt(name).T)
    bands = np.loadtxt(folder / "cl_binning.dat")[1:7]
    windows = [sacc.TopHatWindow(*band[1:3]) for band in bands]
    for i, j in zip(*np.triu_indices(4), strict=True):
        values = np.loadtxt(folder / f"band_powers_EE_z{i + 1}xz{j + 1}_ephor_ab.dat")[1:7]
        tracers = f"source_{i}", f"source_{j}"
        file.add_ell_cl("galaxy_shear_cl_ee", *tracers, bands[:, 0], values, window=windows)
    file.add_covariance(np.loadtxt(folder / "cov_fixed.dat").reshape(60, 60))
    file.save_fits(str(path))
    with pytest.raises(InputError, match="set ell_factor"):
        api.shear_analysis(path)
    with pytest.raises(InputError, match="far below"):
        api.shear_analysis(path, statistic="band_powers", range_arcmin=KIDS_RANGE)
    alpha, beta = (np.loadtxt(folder / f"psf_{name}.dat")[0] for name in ("modelerror", "leakage"))
    term = np.loadtxt(folder / "cl_psferr.dat")[1:7] @ [alpha**2, 2 * alpha * beta, beta**2]
    analysis = api.shear_analysis(path, ell_factor=True)
    found = api.shift(np.tile(term, 10), analysis, theory="halofit").content
    assert (found["points"], round(found["delta_chi2"]["best"], 3)) == (60, 0.029)
    assert 0.02 < found["parameters"]["S8"]["sigma"] < 0.04  # they published 0.03


def test_a_band_is_the_mean_over_its_modes_or_without_edges_the_value_at_its_centre(tmp_path):
    def read(errors=1e-10, edges=True, **keys):
        path = write(tmp_path / "2pt.fits", "cl", ZEROS, errors, edges=edges)
        return api.shear_analysis(path, **keys)

    np.testing.assert_allclose(of_power_law(read(), -1), 1 / BANDS.mean(axis=1), rtol=1e-3)
    np.testing.assert_allclose(of_power_law(read(edges=False), -1), 1 / CENTRES, rtol=1e-3)
    scaled = of_power_law(read(1e-5, ell_factor=True), -2)
    np.testing.assert_allclose(scaled, (1 + 1 / BANDS.mean(axis=1)) / (2 * np.pi), rtol=1e-3)
    with pytest.raises(InputError, match="errors are those of C"):
        read(ell_factor=True)


def test_windows_count_once_however_they_are_scaled_or_stored(tmp_path):
    factor = (ELL * (ELL + 1) / (2 * np.pi))[:, None]
    for given, errors, true in ((7, 1e-10, 1), (1, 1e-5, factor), (factor, 1e-5, factor)):
        path = write(tmp_path / "sacc.fits", "cl", ZEROS, errors, windows=given * WINDOWS)
        found = api.shear_analysis(path, ell_factor=errors > 1e-10)
        expected = 1 / ELL.clip(1) @ (true * WINDOWS)
        np.testing.assert_allclose(of_power_law(found, -1), expected, rtol=1e-3)
    path = write(tmp_path / "2pt.fits", "cl", ZEROS, 1e-10, edges=True)
    image = np.array([[np.roll(WINDOWS.T, pair, axis=0), 0 * WINDOWS.T] for pair in range(3)])
    fits.append(path, image, fits.Header({"EXTNAME": "BAND_WINDOWS"}))
    found = api.shear_analysis(path).e_modes.of_spectrum(theory.ELL) @ (1 / theory.ELL)
    np.testing.assert_allclose(found, (image[:, 0] @ (1 / ELL.clip(1))).ravel(), rtol=1e-3)


def test_a_file_with_several_statistics_or_ranges_needs_a_choice(tmp_path):
    file, path, ini = sacc.Sacc(), tmp_path / "sacc.fits", tmp_path / "cuts.ini"
    for number, nz in enumerate(NZ):
        file.add_tracer("NZ", f"source_{number}", *nz)
    add_to_sacc(file, "cl", ZEROS)
    for low in (1.0, 5.0):
        add_to_sacc(file, "cosebis", ZEROS, theta_min=low, theta_max=200.0)
    file.add_theta_xi("galaxy_shear_xi_plus", "source_0", "source_0", [10, 100], [0, 0])
    file.add_covariance(1e-20 * np.diag(np.arange(1.0, 57)))
    file.save_fits(str(path))
    with pytest.warns(
        RhotauWarning, match=r"holds xi and cosebis and cl.*shear_analysis.statistic"
    ):
        assert api.shear_analysis(path).statistic == "xi"
    with pytest.raises(InputError, match=r"\[1, 200\] and \[5, 200\]; give one as range_arcmin"):
        api.shear_analysis(path, statistic="cosebis")
    assert api.shear_analysis(path, cuts={"xi_plus": [1, 50]}).kept.tolist() == [True, False]
    kind = "galaxy_shear_cl_ee"
    ini.write_text(f"[like]\ndata_sets = {kind}\nangle_range_{kind}_source_0_source_1 = 300 900\n")
    assert np.flatnonzero(~api.shear_analysis(path, cuts=ini).kept).tolist() == [6, 7, 11]
    found = api.shear_analysis(path, statistic="cosebis", range_arcmin=(5, 200))
    np.testing.assert_allclose(np.diag(found.covariance), 1e-20 * np.arange(37, 55))
    content = {**found.origin, "statistic": found.statistic}
    correction = Verdict(content, np.ones(18), np.zeros((18, 18)))
    corrected = write_corrected(tmp_path / "corrected", {"path": str(path)}, correction)
    assert np.flatnonzero(sacc.Sacc.load_fits(corrected).mean).tolist() == [*range(36, 54)]


def test_a_stated_range_is_used_and_must_agree_with_a_given_one(tmp_path):
    path = write(tmp_path / "2pt.fits", "cosebis", ZEROS, 1e-10, name="any")
    for key, value in (("THETAMIN", 2.0), ("THETAMAX", 100.0)):
        fits.setval(path, key, value=value, extname="any")
    assert api.shear_analysis(path).origin["range_arcmin"] == [2, 100]
    with pytest.raises(InputError, match="states the range 2′ to 100′"):
        api.shear_analysis(path, range_arcmin=RANGE)


@pytest.mark.parametrize(
    ("statistic", "keys", "words"),
    [
        ("cosebis", {"cuts": {"xi_plus": [1, 5]}}, "is in COSEBIs. Give modes"),
        ("cosebis", {"range_arcmin": (300, 1)}, "the least θ first"),
        ("cosebis", {"statistic": "xi"}, "holds only cosebis"),
        ("band_powers", {}, "errors are those of C"),
        ("cl", {"range_arcmin": RANGE}, "range_arcmin is for the statistic cosebis or band_powers"),
        ("cl", {"theta_unit": "deg"}, "theta_unit is for the statistic xi"),
    ],
)
def test_keys_that_do_not_fit_the_file_are_refused(tmp_path, statistic, keys, words):
    path = write(tmp_path / "2pt.fits", statistic, ZEROS, 1e-10)
    with pytest.raises(InputError, match=words):
        api.shear_analysis(path, **keys_of(statistic) | keys)


def test_the_values_are_checked_for_their_unit_and_leave_no_trace(tmp_path):
    def read(values):
        path = write(tmp_path / "2pt.fits", "cosebis", values, 1e-11)
        return api.shear_analysis(path, range_arcmin=RANGE)

    blank = read(ZEROS)
    model = theory.xi(blank, FIDUCIAL, "halofit")
    for factor in (0.5, 2):
        found = read(factor * model)
        assert found.origin == blank.origin and np.array_equal(found.kept, blank.kept)
    with pytest.raises(InputError, match=r"far above .* in another unit"):
        read(model * 3438**2)
