"""The shift of S8 that a sky's own additive errors cause."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sky import AREA_DEG2, N_EFF_PER_ARCMIN2, NZ, SHAPE_NOISE, Sky

from rhotau import api
from rhotau.analysis.verdict import configured, verdict_on
from rhotau.correlate.measure import correlate
from rhotau.cosmology.shift import Linearised

ANALYSIS = {"sigma_a_ia": 0.5, "mean_subtracted": True}
SETTINGS = configured(ANALYSIS)


def linearised(area_deg2: float = AREA_DEG2) -> Linearised:
    """The forecast for skies of this area. It is slow, so make it once."""
    sources = api.Sources(area_deg2, N_EFF_PER_ARCMIN2, SHAPE_NOISE, NZ)
    return Linearised.of(api.forecast([sources], api.Binning()), SETTINGS)


def true_xi(sky: Sky) -> NDArray:
    """ξ+ and then ξ− of c alone, without its mean, in the default bins."""
    names = {"ra": "ra", "dec": "dec", "e1": "c1", "e2": "c2"}
    errors = api.galaxies({name: sky.galaxies[column] for name, column in names.items()})
    xi = correlate(errors.centred(), None, api.Binning())
    return np.r_[xi["e", "e"], xi["e", "e", "-"]]


def true_verdict(sky: Sky, linear: Linearised) -> dict[str, Any]:
    """What `api.shift` says of `true_xi`."""
    return verdict_on(true_xi(sky), linear, SETTINGS).content
