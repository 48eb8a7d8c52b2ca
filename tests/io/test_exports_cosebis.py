import numpy as np
import pytest
import sacc
import twopoint
from astropy.io import fits
from cosebis_helpers import two_bins

from rhotau.io.exports_cosebis import write_cosebis_sacc, write_cosebis_twopoint

Z = np.linspace(0, 2, 50)
NZ = {"near": (Z, Z * np.exp(-4 * Z)), "far": (Z, Z * np.exp(-2 * Z))}


@pytest.fixture(params=["EB", "B"])
def kinds_and_cosebis(request):
    found = two_bins()[1]
    return request.param, found if "E" in request.param else found.blinded()


def test_sacc_reads_them_back(kinds_and_cosebis, tmp_path):
    kinds, found = kinds_and_cosebis
    write_cosebis_sacc(tmp_path / "c.fits", found, {"far": NZ["far"]})
    file, cross = sacc.Sacc.load_fits(str(tmp_path / "c.fits")), found.summary()["pairs"][1]
    assert len(file.get_data_types()) == len(kinds)
    for kind in kinds:
        where = f"galaxy_shear_cosebi_{2 * kind.lower()}", ("source_0", "source_1")
        assert file.get_mean(*where).tolist() == cross[kind]
        errors = np.sqrt(np.diag(file.covariance.dense))[file.indices(*where)]
        assert errors.tolist() == cross[f"{kind}_errors"]
        assert file.get_tag("n", *where) == [1, 2, 3]
        assert file.get_tag("theta_min", *where) == [1.5] * 3
        assert file.get_tag("theta_max", *where) == [15] * 3


def test_twopoint_reads_them_back(kinds_and_cosebis, tmp_path):
    kinds, found = kinds_and_cosebis
    write_cosebis_twopoint(path := tmp_path / "c.fits", found, NZ)
    file, cross = twopoint.TwoPointFile.from_fits(str(path)), found.summary()["pairs"][1]
    assert [one.name for one in file.spectra] == [f"{kind}n" for kind in kinds]
    assert file.get_kernel("NZ_SOURCE").nbin == 2
    for kind, spectrum in zip(kinds, file.spectra, strict=True):
        modes, values = spectrum.get_pair(1, 2)
        assert (modes.tolist(), values.tolist()) == ([1, 2, 3], cross[kind])
        assert spectrum.get_error(1, 2).tolist() == cross[f"{kind}_errors"]
        header = fits.getheader(path, spectrum.name)
        assert (header["THETAMIN"], header["THETAMAX"]) == (1.5, 15)
