"""The noise of sampling the stars, against many samples of one sky."""

import numpy as np
import pytest

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.measure import correlate
from rhotau.correlate.terms import terms_of
from rhotau.covariance.patches import make_patchings
from rhotau.covariance.result import Covariance
from rhotau.covariance.sampling import sampling_noise
from rhotau.models import Statistic

BINNING, SAMPLES = Binning(1, 9, 2), 300


def sky(rng, count, noise):
    ra, dec = rng.uniform(0, 2, (2, count))
    p = 0.05 * np.exp(5j * np.pi * ra) * np.cos(3 * np.pi * dec)
    q = 0.002 * np.exp(8j * np.pi * dec) + noise * rng.normal(size=(count, 2)) @ [1, 1j]
    return Catalog.from_arrays(ra + 10, dec, {"p": p, "q": q})


@pytest.fixture(scope="module", params=[0.002, 0.02], ids=["pattern", "noise"])
def sampled(request):
    """ρ of each sample, the same with the sky in place of the first star, and one's estimate."""
    rng = np.random.default_rng(1)
    dense, samples = sky(rng, 100_000, 0), [sky(rng, 2500, request.param) for _ in range(SAMPLES)]
    pairs = [(correlate(one, None, BINNING), correlate(dense, one, BINNING)) for one in samples]
    statistics = tuple(term.statistic for term in terms_of(dense, None))
    patchings = make_patchings([dense], patches=50, repeats=1)
    draws = [
        sampling_noise(one, BINNING, patchings, seed=1, resolution=0.04) for one in samples[:5]
    ]
    return pairs, Covariance("", statistics, np.eye(12), sampling=np.concatenate(draws) / 5**0.5)


@pytest.mark.parametrize("block", [("q", "q"), ("p", "q"), ("q", "p"), ("p", "p")], ids="".join)
def test_it_is_the_scatter_of_rho_and_of_rho_less_tau(sampled, block):
    """τ_a of galaxies that have the template b exactly, against ρ_ab."""
    (pairs, covariance), (a, b) = sampled, block
    parts = covariance.select([Statistic(a, b)]).sampling[:, 0]
    rho, tau = (
        np.array([pair[0][a, b] for pair in pairs]),
        np.array([pair[1][b, a] for pair in pairs]),
    )
    for values, draws in ((rho, parts.sum(axis=1)), (rho - tau, parts[:, 1:].sum(axis=1))):
        # Each scatter is known to 4%, and each estimate to about 5%.
        np.testing.assert_allclose(np.linalg.norm(draws, axis=0), values.std(axis=0), rtol=0.2)
