"""n(z) from qp, from SACC and from tables of every kind, against the sample or form behind it."""

import h5py
import numpy as np
import pytest
import qp
import sacc
from astropy.io import fits
from astropy.table import Table
from cosmology_helpers import NZ, SOURCES, XI_BINS, Z, kinds, write_sacc, write_twopoint

from rhotau import api
from rhotau.cosmology import theory
from rhotau.cosmology.verdict import Verdict
from rhotau.errors import InputError, RhotauWarning
from rhotau.io.shear_file import write_corrected
from rhotau.mocks.redshifts import redshift_distribution

pytestmark = pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")
VALUES, MEANS = np.linspace(1e-6, 2e-5, 36), pytest.approx([0.5, 0.9], abs=1e-3)
CURVES, EDGES = np.array([n for _, n in NZ]), np.r_[Z - 0.01, 3]
GALAXIES = np.random.default_rng(0).gamma(4, 0.15, 50_000).clip(0, 2.99)
UNEVEN = np.r_[np.arange(0, 1, 0.05), 1, 1.2, 1.5, 2, 3]
ENSEMBLES = {
    "hist": lambda rows: qp.hist.create_ensemble(EDGES, CURVES[rows]),
    "interp": lambda rows: qp.interp.create_ensemble(Z, CURVES[rows]),
    "norm": lambda rows: qp.stats.norm.create_ensemble(
        {"loc": np.c_[[0.5, 0.9]][rows], "scale": np.c_[[0.1, 0.1]][rows]}
    ),
}


@pytest.fixture(scope="module")
def analysis():
    return api.forecast(SOURCES, XI_BINS, theory="halofit")


@pytest.fixture
def bare(analysis, tmp_path):
    """A two-point file without n(z), as HSC's."""
    with fits.open(write_twopoint(tmp_path / "2pt.fits", analysis, VALUES), "update") as file:
        del file["nz_lens"], file["nz_source_des"]
    return tmp_path / "2pt.fits"


@pytest.fixture
def mean_of(tmp_path):
    def mean(header, *columns):
        np.savetxt(tmp_path / "nz.txt", np.transpose(columns), header=header, comments="")
        return np.dot(*redshift_distribution(tmp_path / "nz.txt"))

    return mean


@pytest.mark.parametrize("kind", ENSEMBLES)
def test_an_ensemble_of_qp_has_one_distribution_for_each_bin(kind, bare, tmp_path):
    ENSEMBLES[kind]([0, 1]).write_to(path := str(tmp_path / "nz.hdf5"))
    assert api.shear_analysis(bare, nz=path).mean_redshifts == MEANS
    assert [np.dot(*redshift_distribution({"path": path, "column": i})) for i in (0, 1)] == MEANS
    with pytest.raises(InputError, match=r"no single n.z.. Beside z it has 0, 1"):
        redshift_distribution(path)


def test_txpipes_ensemble_is_in_a_group_and_ends_with_all_bins_together(bare, tmp_path):
    def stacked(last):
        qp.hist.create_ensemble(EDGES, np.r_[CURVES, [last]]).write_to(str(tmp_path / "qp.hdf5"))
        with h5py.File(tmp_path / "qp.hdf5") as inner, h5py.File(tmp_path / "nz.h5", "w") as file:
            inner.copy("/", file, "qp")
        return api.shear_analysis(bare, nz=tmp_path / "nz.h5")

    assert stacked([2, 1] @ CURVES).mean_redshifts == MEANS
    with pytest.raises(InputError, match=r"has 3 n.z., 0, 1, 2, but ξ± has 2"):
        stacked(np.roll(CURVES[1], 10))


def test_the_bins_of_a_two_point_file_from_any_other_file(analysis, bare, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Table({"bin10": CURVES[1], "z": Z, "bin9": CURVES[0], "all": Z}).write("nz.csv")
    Table({"z": Z, "n": CURVES.T}).write("nz.fits")
    np.savetxt("nz", np.c_[Z, CURVES.T])
    Table({"z": Z, "z0p35_0p7": CURVES[0], "z0p7_1p2": CURVES[1]}).write("named.csv")
    np.savetxt("edges.txt", np.c_[Z - 0.01, Z, Z + 0.01, CURVES.T])
    write_twopoint("other.fits", analysis, VALUES)
    write_sacc(tmp_path / "sacc.fits", analysis, VALUES)
    for name in ("nz.csv", "nz.fits", "./nz", "named.csv", "edges.txt", "other.fits", "sacc.fits"):
        assert api.shear_analysis(bare, nz=name).mean_redshifts == MEANS, name
    np.savetxt("swapped.txt", np.c_[Z, CURVES[::-1].T])
    with pytest.warns(RhotauWarning, match=r"0.90, 0.50. Check that they are in the order"):
        api.shear_analysis(bare, nz="swapped.txt")
    np.savetxt("far.txt", np.c_[Z + 0.1, CURVES.T])
    found = api.shear_analysis("sacc.fits", nz="far.txt").mean_redshifts
    assert found == pytest.approx([0.6, 1.0], abs=1e-3)


@pytest.mark.parametrize("kind", ["hist", "interp"])
def test_a_tracer_of_sacc_may_be_an_ensemble(kind, analysis, tmp_path):
    file = sacc.Sacc.load_fits(str(write_sacc(tmp_path / "plain.fits", analysis, VALUES)))
    for row, name in enumerate(("source_9", "source_10")):
        del file.tracers[name]
        file.add_tracer("QPNZ", name, ENSEMBLES[kind]([row, row]), z=EDGES)
    file.save_fits(str(tmp_path / "qp.fits"))
    assert api.shear_analysis(tmp_path / "qp.fits").mean_redshifts == MEANS


@pytest.mark.parametrize("name", ["xi.fits", "xi.hdf5"])
def test_a_tracer_that_sacc_cannot_read_stops_nothing_and_is_kept(name, analysis, tmp_path):
    def classes(path, lens=None):
        with h5py.File(path, "a") if "hdf5" in name else fits.open(path, "update") as file:
            headers = (
                [o.attrs for o in file["tracer"].values()]
                if "hdf5" in name
                else [o.header for o in file]
            )
            for header in (one for one in headers if lens and one.get("SACCNAME") == "lens"):
                header["SACCCLSS"] = lens
            return sorted(one["SACCCLSS"] for one in headers if one.get("SACCTYPE") == "tracer")

    path = write_sacc(tmp_path / name, analysis, VALUES)
    assert classes(path, "New") == ["NZ", "NZ", "New"]
    assert api.shear_analysis(path).mean_redshifts == MEANS
    new = write_corrected(tmp_path / "new", {"path": str(path)}, Verdict({}, VALUES, np.eye(36)))
    assert classes(new) == ["NZ", "NZ", "New"] and classes(new, "NZ")
    mean = (sacc.Sacc.load_hdf5 if "hdf5" in name else sacc.Sacc.load_fits)(new).mean
    np.testing.assert_array_equal(mean, np.r_[0.1, 0 * VALUES])


@pytest.mark.parametrize(
    ("unit", "name", "scale"), [("deg", "degrees", 1 / 60), ("rad", "radians", np.pi / 10800)]
)
def test_angles_of_sacc_in_another_unit_cannot_pass(unit, name, scale, analysis, tmp_path):
    file = sacc.Sacc.load_fits(str(write_sacc(tmp_path / "a.fits", analysis, VALUES)))
    for point in file.data:
        point.tags["theta"] *= scale
    file.save_fits(path := str(tmp_path / "b.fits"))
    with pytest.warns(RhotauWarning, match=f"as if it were in {name}"):
        found = api.shear_analysis(path)
    assert "doubtful_unit" in kinds(api.shift(0 * VALUES, found, theory="halofit").content)
    right = api.shear_analysis(path, theta_unit=unit)
    np.testing.assert_allclose(right.theta_arcmin, analysis.theta_arcmin)


def test_counts_and_densities_in_uneven_bins(mean_of):
    counts, widths = np.histogram(GALAXIES, UNEVEN)[0], np.diff(UNEVEN)
    shares, ends = counts / counts.sum(), (UNEVEN[:-1], UNEVEN[1:])
    true = pytest.approx(shares @ np.mean(ends, axis=0), abs=1e-3)
    for name, values in [
        ("counts", 0.7 * counts),
        ("density", counts / widths),
        *((name, counts / widths) for name in ("counts_per_dz", "counts_per_z", "dcounts_dz")),
        ("counts_per_zbin", 0.7 * counts),
        ("counts_weighted_z", 0.7 * counts),
        ("nz", shares),
        ("hist", shares / widths),
        ("nz", shares / widths),
    ]:
        assert mean_of(f"z_low z_high {name}", *ends, values) == true
    with pytest.warns(RhotauWarning, match="was taken for counts"):
        assert mean_of("z_low z_high nz", *ends, counts) == true
    with pytest.warns(RhotauWarning, match="was taken for a density"):
        assert mean_of("z_low z_high nz", *ends, 7 * shares / widths) == true
    with pytest.warns(RhotauWarning, match="was taken for a density"):
        mean_of("z nz", np.mean(ends, axis=0), 0.7 * counts)


def test_a_list_of_galaxies_is_counted(mean_of):
    true, weight = pytest.approx(GALAXIES.mean(), abs=1e-3), 1 / (1 + GALAXIES)
    assert mean_of("z", GALAXIES) == true
    assert mean_of("id z", np.arange(len(GALAXIES)), GALAXIES.round(2)) == true
    weighted = pytest.approx(np.average(GALAXIES, weights=weight), abs=1e-3)
    assert mean_of("z weight", GALAXIES, weight) == weighted
    with pytest.raises(InputError, match="Remove those that have no redshift"):
        mean_of("z", np.r_[GALAXIES, -99])
    with pytest.raises(InputError, match="not on a grid"):
        mean_of("", np.sort(GALAXIES), weight)


@pytest.mark.parametrize("header", ["z n_source", ""])
def test_a_curve_on_a_ragged_grid_is_no_list_of_galaxies(header, mean_of):
    z = np.union1d(np.linspace(0, 3, 61), np.linspace(0.001, 3, 48))
    with pytest.warns(RhotauWarning, match="was taken for"):
        assert mean_of(header, z, z**3 * np.exp(-z / 0.15)) == pytest.approx(0.6, abs=2e-3)


def test_sorted_galaxies_are_no_curve(mean_of):
    z = np.sort(GALAXIES)
    for other in (0.03 * (1 + z), np.random.default_rng(0).lognormal(0, 1.5, len(z))):
        with pytest.warns(RhotauWarning, match="was taken for a list of galaxies"):
            assert mean_of("z other", z, other) == pytest.approx(z.mean(), abs=1e-3)


def test_the_other_ways_in_which_qp_writes(bare, tmp_path):
    named = {f"bin_{i}": ENSEMBLES["hist"]([i]) for i in (0, 1)}
    qp.write_dict(str(tmp_path / "each.hdf5"), named)
    assert api.shear_analysis(bare, nz=tmp_path / "each.hdf5").mean_redshifts == MEANS
    with pytest.raises(InputError, match="in column 0"):
        redshift_distribution({"path": tmp_path / "each.hdf5", "column": 0})
    both = {"lens": named["bin_1"], "source": ENSEMBLES["hist"]([0, 1])}
    qp.write_dict(str(tmp_path / "both.hdf5"), both)
    assert api.shear_analysis(bare, nz=tmp_path / "both.hdf5").mean_redshifts == MEANS
    for name in ("a.fits", "a.hf5"):
        named["bin_0"].write_to(str(tmp_path / name))
        with pytest.raises(InputError, match=r"ends in \.hdf5"):
            redshift_distribution(tmp_path / name)


def test_a_table_of_pandas_without_rows(tmp_path):
    (tmp_path / "nz.csv").write_text(",z,nz\n")
    with pytest.raises(InputError, match=r"nz\.csv"):
        redshift_distribution(tmp_path / "nz.csv")


def test_a_row_of_sizes_is_no_redshift(mean_of):
    z, n = Z[::8], CURVES[0][::8]
    assert mean_of(f"{len(z)} 1", z, n) == mean_of("", z, n)
    with pytest.raises(InputError, match="If it holds sizes or totals"):
        mean_of("25 1", z, n)


@pytest.mark.parametrize("planes", [[1.0], [0.5, 1.5], [2.003]])
def test_thin_planes_lens_as_the_kernel_of_a_plane_does(planes):
    import pyccl

    z = np.r_[0, np.ravel(np.add.outer(planes, [-1e-5, 0, 1e-5])), 3]
    nz = redshift_distribution((z, np.r_[0, np.tile([0, 1, 0], len(planes)), 0]))
    values = theory.fiducial({"a_ia": 0})
    cosmos = theory._universe(values, "halofit")
    tracer = pyccl.Tracer()
    for plane in planes:
        chi, kernel = pyccl.get_kappa_kernel(cosmos, z_source=plane, n_samples=500)
        tracer.add_tracer(cosmos, kernel=(chi, kernel / len(planes)), der_bessel=-1, der_angles=2)
    true = pyccl.angular_cl(cosmos, tracer, tracer, theory.ELL[30:70:10])
    found = theory.spectra([nz], values, "halofit")[0, 0, 30:70:10]
    np.testing.assert_allclose(found, true, rtol=0.01)


def test_one_row_is_a_plane(mean_of):
    assert mean_of("z nz", [1.2], [1]) == pytest.approx(1.2)
