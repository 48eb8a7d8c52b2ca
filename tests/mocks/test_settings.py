import subprocess
import sys

import pytest

from rhotau.errors import InputError
from rhotau.mocks.redshifts import redshift_distribution
from rhotau.mocks.settings import MockSettings, Smail, SurveySettings, dataset_block


def test_nside_is_coarser_for_the_demo_unless_given():
    assert MockSettings.from_config({"nside": None}, demo=True).nside == 256
    assert MockSettings.from_config(None).nside == 1024
    assert MockSettings.from_config({"nside": 512}, demo=True).nside == 512
    assert MockSettings.from_config({"cosmology": {"sigma8": 0.7}}).cosmology.sigma8 == 0.7


@pytest.mark.parametrize(
    ("kind", "section", "message"),
    [
        (MockSettings, {"nside": 300}, "power of two"),
        (MockSettings, {"count": 1}, "mocks.count must be at least 2"),
        (MockSettings, {"batch": 2.5}, "mocks.batch must be a whole number"),
        (MockSettings, {"cosmology": {"h": 67.7}}, "mocks.cosmology.h must be"),
        (MockSettings, {"cosmology": {"Om": 0.3}}, "mocks.cosmology has no key 'Om'"),
        (SurveySettings, {"area_deg2": "large"}, "demo.area_deg2 must be a number"),
        (SurveySettings, {"truth": {"gamma": 1}}, "demo.truth has no key 'gamma'"),
        (SurveySettings, {"truth": {"alpha": float("nan")}}, "demo.truth.alpha must be"),
        (SurveySettings, {"truth": 0.1}, "demo.truth must be a block"),
        (SurveySettings, {"bins": ["a", "b"]}, "demo.bins must be a block"),
        (SurveySettings, {"bins": {"a": {"alpha": 1}}}, "demo.bins.a has no key 'alpha'"),
        (SurveySettings, {"bins": {"a": {"nz": {"z0": 0}}}}, "demo.bins.a.nz.z0 must be"),
        (SurveySettings, {"nz": "nz.txt"}, "demo.nz must be a block"),
    ],
)
def test_impossible_settings_are_refused(kind, section, message):
    with pytest.raises(InputError, match=message):
        kind.from_config(section)


def test_bins_inherit_the_truth_and_become_samples():
    bins = {"near": {"truth": {"alpha": 0.3}, "nz": {"z0": 0.3}}, "far": None}
    settings = SurveySettings.from_config({"truth": {"beta": 2}, "nz": {"z0": 0.8}, "bins": bins})
    assert settings.truth_of("near") == {"alpha": 0.3, "beta": 2, "eta": -2}
    assert settings.truth_of() == {"alpha": 0.2, "beta": 2, "eta": -2}
    block = dataset_block(settings, "stars.fits", "galaxies.fits")
    assert block["tomography"] == ["near", "far"]
    assert block["samples"]["far"] == {"galaxies": "BIN == 2", "nz": vars(Smail(z0=0.8))}

    z, near = redshift_distribution(Smail(z0=0.3))
    mixture = (near + redshift_distribution(Smail(z0=0.8))[1]) / 2
    overall = redshift_distribution(block["galaxies"]["nz"])[1]
    assert [z @ overall, z**2 @ overall] == pytest.approx([z @ mixture, z**2 @ mixture], rel=1e-3)


def test_settings_import_nothing_heavy():
    code = "import sys, rhotau.mocks.settings; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
