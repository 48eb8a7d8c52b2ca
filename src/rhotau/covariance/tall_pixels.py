"""Pixels in rings around the pole, with the area of HEALPix's but in fewer rings.

A spherical transform costs in proportion to the rings. HEALPix's lie close together, and many have
a length that is slow to Fourier transform.
"""

import numpy as np
from ducc0 import fft
from numpy.typing import NDArray

ASPECT = 1.5
"""Height over width. Near its poles, HEALPix has the inverse."""


class TallPixels:
    """Within `radius` radians of the pole. The methods are named as those of HEALPix."""

    def __init__(self, nside: int, radius: float) -> None:
        area = np.pi / 3 / nside**2
        # An even division of the sphere gives mirror images, which a transform takes as one ring.
        self.height = np.pi / np.ceil(np.pi / np.sqrt(ASPECT * area))
        self.theta = np.arange(self.height / 2, min(radius + self.height, np.pi), self.height)
        least = np.ceil(2 * np.pi * np.sin(self.theta) * self.height / area)
        self.counts = np.array([fft.good_size(int(count), True) for count in least])
        self.starts = np.cumsum(self.counts) - self.counts

    def sht_info(self) -> dict[str, NDArray]:
        return {
            "theta": self.theta,
            "nphi": self.counts.astype(np.uint64),
            "phi0": np.pi / self.counts - np.pi,
            "ringstart": self.starts.astype(np.uint64),
        }

    def vec2pix(self, xyz: NDArray) -> NDArray:
        x, y, z = np.ascontiguousarray(xyz.T)
        ring = (np.arccos(z.clip(-1, 1)) / self.height).astype(int).clip(max=len(self.theta) - 1)
        counts, turns = self.counts[ring], np.arctan2(y, x) / (2 * np.pi) + 0.5
        return self.starts[ring] + np.minimum((turns * counts).astype(int), counts - 1)

    def pix2vec(self, pixels: NDArray) -> NDArray:
        ring = self.starts.searchsorted(pixels, "right") - 1
        phi = 2 * np.pi * (pixels - self.starts[ring] + 0.5) / self.counts[ring] - np.pi
        sin = np.sin(self.theta)[ring]
        return np.column_stack([sin * np.cos(phi), sin * np.sin(phi), np.cos(self.theta)[ring]])
