"""E-mode coefficients of spin-2 fields that live on a survey's footprint.

The sphere is turned so that the footprint sits on the pole. It then touches few rings and has no
power at high m, and the transforms cost in proportion to its area. Fields that lie far apart cost
as much as the sky between them.
"""

from collections.abc import Sequence

import numpy as np
from ducc0 import sht
from ducc0.healpix import Healpix_Base
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, pixel_centres
from rhotau.correlate.plan import overlap
from rhotau.correlate.plane import frame_at, turn_to_plane
from rhotau.correlate.tiles import CELL_RADIUS
from rhotau.covariance.tall_pixels import TallPixels
from rhotau.mocks.cap import degrees, highest_m, lognormal_lmax, polar_rings, reaching

PIXELS_PER_MULTIPOLE = 0.75
"""nside / ℓmax."""
AMPLE_NSIDE = 1024
"""A large footprint's maps get no more than this, or ℓmax / 2. Finer scales hardly count."""
LARGE_CELLS = 4000
TAPER, CLEARANCE, WIDEST_STEP = 0.25, 1.2, 8


class PolarCap:
    """The HEALPix rings around some catalogues, in coordinates with their middle at the pole.

    With `around`, the pole is in the middle of that catalogue instead. With `trimmed`, the pixels
    are `TallPixels` and the modes are only those `reaching` the cap. For a `smooth` spectrum they
    are then also thinned beyond `lognormal_lmax`, and scaled so that a sum of their products over ℓ
    stays the same.
    """

    def __init__(
        self,
        catalogs: Sequence[Catalog],
        lmax: int,
        around: Catalog | None = None,
        *,
        trimmed: bool = False,
        smooth: bool = True,
    ) -> None:
        centres = pixel_centres(np.unique(np.concatenate([c.cells for c in catalogs])), INDEX_ORDER)
        central = centres if around is None else pixel_centres(around.cells, INDEX_ORDER)
        west, north, middle = frame_at(central.sum(axis=0))
        self.rotation = np.array([north, west, middle])
        nside = max(int(PIXELS_PER_MULTIPOLE * lmax), 64)
        if len(centres) > LARGE_CELLS:
            nside = min(nside, max(AMPLE_NSIDE, lmax // 2))
        self.healpix = Healpix_Base(nside, "RING")
        radius = np.arccos(np.clip((centres @ middle).min(), -1, 1)) + CELL_RADIUS
        self.radius = radius + 2 * self.healpix.max_pixrad()
        self.mesh = TallPixels(nside, radius) if trimmed else self.healpix
        self.rings = self.mesh.sht_info() if trimmed else polar_rings(nside, self.radius)
        self.size = int(self.rings["nphi"].sum())
        self.lmax, self.mmax = lmax, highest_m(lmax, self.radius)
        area = min(overlap(one, one)[0] for one in catalogs if len(one))
        self.lognormal_lmax = lognormal_lmax(lmax, area)
        ell = degrees(lmax, self.mmax)
        self.kept, self.scale = np.arange(len(ell)), np.ones(len(ell), np.float32)
        if trimmed:
            kept = reaching(lmax, self.mmax, self.radius)
            shares = thinned(lmax, self.lognormal_lmax if smooth else lmax, self.radius)[ell[kept]]
            shares[: lmax + 1] = 1  # m = 0
            self.kept, self.scale = kept[shares > 0], np.sqrt(shares[shares > 0], dtype=np.float32)
        self.ell = ell[self.kept]
        self.multiplicity = np.where(np.arange(len(self.ell)) > lmax, 2.0, 1.0)

    def pixels(self, xyz: NDArray) -> NDArray:
        return self.mesh.vec2pix(xyz @ self.rotation.T)

    def turn_from_plane(self, pixels: NDArray, frame: NDArray) -> NDArray:
        """The phase that takes a spin-2 value from a tile's plane to the cap's (west, north)."""
        return turn_to_plane(self.mesh.pix2vec(pixels), frame @ self.rotation.T).conj()

    def e_modes(self, pixels: NDArray, components: NDArray) -> NDArray:
        """Σ over pixels of a field, (2, pixels), times each E-mode harmonic with m ≥ 0."""
        image = np.zeros((2, self.size), np.float32)
        for own, part in zip(image, components, strict=True):
            np.add.at(own, pixels, part)
        image[0] *= -1  # from (west, north) to (θ, φ)
        modes = sht.adjoint_synthesis(
            map=image, spin=2, lmax=self.lmax, mmax=self.mmax, mode="GRAD_ONLY", **self.rings
        )
        return modes[0].take(self.kept) * self.scale


def thinned(lmax: int, start: int, radius: float) -> NDArray:
    """How many multipoles each ℓ stands for, in a sum over the modes of a cap of that radius.

    Those vary with ℓ only over about π / radius. Taking every nth one repeats a correlation at
    2π / n, which `CLEARANCE` keeps beyond the cap's width. The thinning sets in gradually from
    `start` on, since a step would ring at all angles.
    """
    step, ell = int(np.clip(np.pi / (CLEARANCE * radius), 1, WIDEST_STEP)), np.arange(lmax + 1)
    share = np.sin(np.pi / 2 * np.clip((ell / start - 1) / TAPER, 0, 1)) ** 2
    return 1 - share + share * step * ((lmax - ell) % step == step // 2)
