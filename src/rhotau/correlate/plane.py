"""Stereographic projection of a piece of sky.

The projection is conformal, and its axes at a point are those of the centre carried there by
parallel transport. Chords and bearings have closed forms in it, so nothing assumes a flat sky.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.compiled import borrowing

WHOLE_PLANE = np.array([-np.inf, np.inf, -np.inf, np.inf])


@dataclass(frozen=True, eq=False)
class Points:
    """Objects in a plane, whose unit is the radian at its centre.

    Attributes
    ----------
    channels
        (1 + 2 × fields, n): the weight, then the weight times each field's two components in the
        plane's axes. A scalar's second component is 0.
    rows
        Where each object stands in its catalogue.
    """

    x: NDArray
    y: NDArray
    channels: NDArray
    spins: tuple[int, ...]
    rows: NDArray

    def __len__(self) -> int:
        return len(self.x)

    def box(self, margin: float = 0.0) -> NDArray:
        """Left, right, bottom, top."""
        return self._bounds + margin * np.array([-1, 1, -1, 1])

    @cached_property
    def _bounds(self) -> NDArray:
        return np.array([self.x.min(), self.x.max(), self.y.min(), self.y.max()])

    def take(self, index: NDArray) -> "Points":
        channels = np.take(self.channels, index, axis=1)
        return Points(self.x[index], self.y[index], channels, self.spins, self.rows[index])


def positions(samples: Sequence[Points]) -> Points:
    """Of several together. Only their `x`, `y` and `box` are of use."""
    if len(samples) == 1:
        return samples[0]
    x, y = (np.concatenate([vars(one)[axis] for one in samples]) for axis in "xy")
    return replace(samples[0], x=x, y=y)


def frame_at(direction: NDArray) -> NDArray:
    """Rows: west, north and the unit vector of `direction`."""
    ra = np.arctan2(direction[1], direction[0])
    dec = np.arctan2(direction[2], np.hypot(direction[0], direction[1]))
    centre = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    west = np.array([np.sin(ra), -np.cos(ra), 0.0])
    north = [-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)]
    return np.array([west, north, centre])


def project(catalog: Catalog, cells: NDArray, frame: NDArray, box: NDArray = WHOLE_PLANE) -> Points:
    """The objects of some cells (indices into `catalog.cells`) that fall in a box."""
    starts, stops = catalog.offsets[cells], catalog.offsets[cells + 1]
    x, y, turn, rows = _projected(catalog.xyz, starts, stops, frame, box)
    channels = np.empty((1 + 2 * len(catalog.fields), len(rows)), np.float32)
    np.take(catalog.weight, rows, out=channels[0], mode="clip")
    for number, (name, values) in enumerate(catalog.fields.items()):
        if catalog.spin(name):
            mean = np.complex64(catalog.subtracted.get(name, 0))
            _weigh_shapes(values, mean, rows, turn, channels, 1 + 2 * number)
        else:
            channels[1 + 2 * number] = channels[0] * catalog.values(name, rows)
            channels[2 + 2 * number] = 0
    return Points(x, y, channels, tuple(map(catalog.spin, catalog.fields)), rows)


def turn_to_plane(xyz: NDArray, frame: NDArray) -> NDArray:
    """The phase that takes a spin-2 value at each position from (west, north) to the plane."""
    return _projected(xyz, np.array([0]), np.array([len(xyz)]), frame, WHOLE_PLANE)[2]


def within(xyz: NDArray, frame: NDArray, box: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The x, y and indices of the unit vectors that fall in a box."""
    x, y, _, rows = _projected(xyz, np.array([0]), np.array([len(xyz)]), frame, box)
    return x, y, rows


def _projected(
    xyz: NDArray, starts: NDArray, stops: NDArray, frame: NDArray, box: NDArray
) -> list[NDArray]:
    found = [np.empty((stops - starts).sum(), kind) for kind in (float, float, "c8", np.int64)]
    x, y, turn, rows = found
    flat, axes = np.ascontiguousarray(xyz, float).ravel(), tuple(frame.ravel().tolist())
    count = _project(flat, starts, stops, axes, box, x, y, turn.view(np.float32), rows)
    return [values[:count] for values in found]


@borrowing
def _project(
    xyz: NDArray,
    starts: NDArray,
    stops: NDArray,
    frame: tuple[float, ...],
    box: NDArray,
    plane_x: NDArray,
    plane_y: NDArray,
    turn: NDArray,
    rows: NDArray,
) -> int:
    """All are flat and real. The first loop over a run has no branch, and so is vectorised."""
    (west_x, west_y, west_z, north_x, north_y, north_z, out_x, out_y, out_z), n = frame, 0
    for run in range(len(starts)):
        start, count = starts[run], stops[run] - starts[run]
        own, us, vs, turns = xyz[3 * start :], plane_x[n:], plane_y[n:], turn[2 * n :]
        for i in range(count):
            x, y, z = own[3 * i], own[3 * i + 1], own[3 * i + 2]
            scale = 1 / (1 + out_x * x + out_y * y + out_z * z)
            u = scale * (west_x * x + west_y * y + west_z * z)
            us[i], vs[i] = 2 * u, 2 * scale * (north_x * x + north_y * y + north_z * z)
            x = 1e-17 if (x == 0) & (y == 0) else x  # a pole takes the axes of RA = 0
            # The plane's first axis at this object, and its west and north components.
            axis_x, axis_y = west_x - u * (x + out_x), west_y - u * (y + out_y)
            west = axis_x * y - axis_y * x
            north = (x * x + y * y) * (west_z - u * (z + out_z)) - z * (axis_x * x + axis_y * y)
            norm = 1 / (west * west + north * north)
            turns[2 * i] = (west * west - north * north) * norm
            turns[2 * i + 1] = -2 * west * north * norm
        first, kept = n, np.uint64(0)
        if np.isinf(box[0]):
            for i in range(count):
                rows[np.uint64(first + i)] = start + i
            n += count
            continue
        for i in range(count):
            u, v = us[kept], vs[kept] = us[i], vs[i]
            turns[kept + kept], turns[kept + kept + np.uint64(1)] = turns[2 * i], turns[2 * i + 1]
            rows[np.uint64(first) + kept] = start + i
            kept += np.uint64((box[0] <= u) & (u <= box[1]) & (box[2] <= v) & (v <= box[3]))
        n += int(np.int64(kept))
    return n


@borrowing
def _weigh_shapes(
    shapes: NDArray, mean: np.complex64, rows: NDArray, turn: NDArray, channels: NDArray, first: int
) -> None:
    weight, real, imaginary = channels[0], channels[first], channels[first + 1]
    for i in range(len(rows)):
        turned = (shapes[np.uint64(rows[i])] - mean) * turn[i]
        real[i], imaginary[i] = weight[i] * turned.real, weight[i] * turned.imag
