"""Stereographic projection of a piece of sky.

The projection is conformal, and its axes at a point are those of the centre carried there by
parallel transport. Chords and bearings have closed forms in it, so nothing assumes a flat sky.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.compiled import borrowing, inlined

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
    channels = np.zeros((1 + 2 * len(catalog.fields), len(rows)), np.float32)
    np.take(catalog.weight, rows, out=channels[0], mode="clip")
    for number, (name, values) in enumerate(catalog.fields.items()):
        if catalog.spin(name):
            mean = np.complex64(catalog.subtracted.get(name, 0))
            _weigh_shapes(values, mean, rows, turn, channels, 1 + 2 * number)
        else:
            channels[1 + 2 * number] = channels[0] * catalog.values(name, rows)
    return Points(x, y, channels, tuple(map(catalog.spin, catalog.fields)), rows)


def turn_to_plane(xyz: NDArray, frame: NDArray) -> NDArray:
    """The phase that takes a spin-2 value at each position from (west, north) to the plane."""
    return _projected(xyz, np.array([0]), np.array([len(xyz)]), frame, WHOLE_PLANE)[2]


def _projected(
    xyz: NDArray, starts: NDArray, stops: NDArray, frame: NDArray, box: NDArray
) -> list[NDArray]:
    found = [np.empty((stops - starts).sum(), kind) for kind in (float, float, "c8", np.int64)]
    count = _project(xyz, starts, stops, frame, box, *found)
    return [values[:count] for values in found]


@inlined
def _along(frame: NDArray, axis: int, x: float, y: float, z: float) -> float:
    return frame[axis, 0] * x + frame[axis, 1] * y + frame[axis, 2] * z


@borrowing
def _project(
    xyz: NDArray,
    starts: NDArray,
    stops: NDArray,
    frame: NDArray,
    box: NDArray,
    plane_x: NDArray,
    plane_y: NDArray,
    turn: NDArray,
    rows: NDArray,
) -> int:
    n = 0
    for run in range(len(starts)):
        for row in range(starts[run], stops[run]):
            x, y, z = xyz[row, 0], xyz[row, 1], xyz[row, 2]
            scale = 1 / (1 + _along(frame, 2, x, y, z))
            u, v = scale * _along(frame, 0, x, y, z), scale * _along(frame, 1, x, y, z)
            if not (box[0] <= 2 * u <= box[1] and box[2] <= 2 * v <= box[3]):
                continue
            if x == 0 and y == 0:  # a pole takes the axes of RA = 0
                x = 1e-17
            # The plane's first axis at this object, and its west and north components.
            axis_x = frame[0, 0] - u * (x + frame[2, 0])
            axis_y = frame[0, 1] - u * (y + frame[2, 1])
            axis_z = frame[0, 2] - u * (z + frame[2, 2])
            west = axis_x * y - axis_y * x
            north = (x * x + y * y) * axis_z - z * (axis_x * x + axis_y * y)
            norm = 1 / (west * west + north * north)
            turn[n] = complex((west * west - north * north) * norm, -2 * west * north * norm)
            plane_x[n], plane_y[n], rows[n] = 2 * u, 2 * v, row
            n += 1
    return n


@borrowing
def _weigh_shapes(
    shapes: NDArray, mean: np.complex64, rows: NDArray, turn: NDArray, channels: NDArray, first: int
) -> None:
    for i in range(len(rows)):
        turned = (shapes[rows[i]] - mean) * turn[i]
        channels[first, i] = channels[0, i] * turned.real
        channels[first + 1, i] = channels[0, i] * turned.imag
