"""Equal-area views of the parts of the sky that catalogues cover."""

from dataclasses import dataclass

import numpy as np
import scipy
from astropy.wcs import WCS
from matplotlib.axes import Axes
from numpy.typing import NDArray

from rhotau.catalogs.catalog import nested_pixels, pixel_centres, sky_coordinates, unit_vectors
from rhotau.plots.axes import number
from rhotau.plots.style import FAINT, GREY

MOST_FIELDS = 6
_STEPS_DEG = np.array([0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 90])


@dataclass(frozen=True, eq=False)
class View:
    """A projection, and the box in its plane that holds a field. Both are in degrees."""

    wcs: WCS
    low: NDArray
    high: NDArray

    @property
    def size(self) -> NDArray:
        return self.high - self.low

    @property
    def wide(self) -> bool:
        return self.wcs.wcs.ctype[0].endswith("AIT")

    def project(self, xyz: NDArray) -> NDArray:
        return self.wcs.wcs_world2pix(np.stack(sky_coordinates(xyz), axis=-1), 1)

    def coordinates(self, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        """RA and Dec, which are NaN off the sphere."""
        return self.wcs.wcs_pix2world(x, y, 1)

    def raster(self, side: int) -> tuple[NDArray, NDArray]:
        """RA and Dec of the pixels of an image of the box, `side` of them along its long side."""
        counts = np.maximum(np.round(side * self.size / self.size.max()), 2).astype(int)
        x, y = (self.low[i] + (np.arange(n) + 0.5) * self.size[i] / n for i, n in enumerate(counts))
        return self.coordinates(*np.meshgrid(x, y))


def view_of(xyz: NDArray, margin_deg: float) -> View:
    """Lambert's projection about the middle of the points; Hammer's if they span too much sky."""
    middle = xyz.mean(axis=0)
    wide = (xyz @ middle).min() <= np.cos(np.radians(70)) * np.linalg.norm(middle)
    ra, dec = (float(angle) for angle in sky_coordinates(middle))
    if wide:  # cut the sky along the widest gap in RA
        around = np.sort(sky_coordinates(xyz)[0])
        gaps = np.diff(around, append=around[0] + 360)
        ra, dec = (around[gaps.argmax()] + gaps.max() / 2 + 180) % 360, 0.0
    elif abs(dec) > 89 and np.ptp(sky_coordinates(xyz)[0]) > 300:  # turn a polar cap upright
        ra, dec = 0.0, np.copysign(90, dec)
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = [f"{axis}{'AIT' if wide else 'ZEA'}" for axis in ("RA---", "DEC--")]
    wcs.wcs.crval, wcs.wcs.cdelt = [ra, dec], [-1, 1]
    plane = View(wcs, np.zeros(2), np.zeros(2)).project(xyz)
    low, high = plane.min(axis=0), plane.max(axis=0)
    span = max((high - low).max(), 0.01)
    least = span * np.array([0.6, 1 / 6])  # leaves room for a title and for ticks
    margin = np.maximum(margin_deg + 0.04 * span, (least - (high - low)) / 2)
    return View(wcs, low - margin, high + margin)


def views_of(xyz: NDArray, margin_deg: float) -> list[View]:
    """One view per field, by falling RA, where a single view would be mostly empty."""
    whole = view_of(xyz, margin_deg)
    coarse, member = np.unique(nested_pixels(xyz, 4), return_inverse=True)
    centres = pixel_centres(coarse, 4)
    count, field = scipy.sparse.csgraph.connected_components(
        centres @ centres.T > np.cos(np.radians(8))
    )
    if not 1 < count <= MOST_FIELDS:
        return [whole]
    views = [view_of(xyz[field[member] == index], margin_deg) for index in range(count)]
    if sum(view.size.prod() for view in views) > 0.3 * whole.size.prod():
        return [whole]
    return sorted(views, key=lambda view: -view.wcs.wcs.crval[0])


@dataclass(frozen=True)
class Graticule:
    """Meridians and parallels as one broken line, with labels on the frame or else inside it."""

    line: NDArray
    ra_ticks: dict[float, str]
    dec_ticks: dict[float, str]
    inner: list[tuple[NDArray, str]]

    def draw(self, ax: Axes, view: View) -> None:
        ax.plot(*self.line.T, color=FAINT, linewidth=0.3, zorder=0)
        ax.set_xticks(list(self.ra_ticks), list(self.ra_ticks.values()))
        ax.set_yticks(list(self.dec_ticks), list(self.dec_ticks.values()))
        ax.tick_params(length=0, labelsize=6)
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        for (x, y), text in self.inner:
            ax.text(x, y, text, fontsize=5.5, color=GREY, ha="center", va="center", bbox=box)
        ax.set(xlim=(view.low[0], view.high[0]), ylim=(view.low[1], view.high[1]), aspect="equal")


def graticule(view: View, width_inches: float) -> Graticule:
    """As many lines as there is room to label."""
    ra, dec = (angles[np.isfinite(angles)] for angles in view.raster(80))
    centre = view.wcs.wcs.crval[0]
    ra = (ra - centre + 180) % 360 - 180 + centre
    polar = not view.wide and np.ptp(ra) > 150
    along = np.linspace(-0.1, 1.1, 240)
    ras = np.clip(ra.min() + along * np.ptp(ra), centre - 179.99, centre + 179.99)
    decs = np.clip(dec.min() + along * np.ptp(dec), -90, 90)
    rooms = width_inches * view.size / view.size[0] / [0.4, 0.25]
    lines = [np.zeros((0, 2))]
    inner: list[tuple[NDArray, str]] = []
    ticks: list[dict[float, str]] = [{}, {}]
    for axis, angles in enumerate((ra, dec)):
        for level in _levels(angles, max(rooms[axis], 2 + axis)):
            held = np.full_like(along, level)
            line = view.project(unit_vectors(*((held, decs) if axis == 0 else (ras, held))))
            lines += [line, np.full((1, 2), np.nan)]
            text = f"{number(level % 360 if axis == 0 else level)}°"
            inside = line[((line > view.low) & (line < view.high)).all(axis=1)]
            if len(inside) == 0 or (axis == 1 and abs(level) == 90):
                continue
            if polar:  # meridians are labelled far from the pole, parallels between two of them
                far = 0.1 if dec.mean() > 0 else 0.9
                spot = inside[int(len(inside) * (0.4 if axis else far))]
                if all((abs(spot - other) > view.size / rooms / 1.5).any() for other, _ in inner):
                    inner.append((spot, text))
            elif view.wide:  # at the widest part of the map, and at a parallel's left end
                nearest = np.abs(inside[:, 1]).argmin() if axis == 0 else inside[:, 0].argmin()
                ticks[axis][inside[nearest, axis]] = text
            elif (place := _crossing(view, line, axis)) is not None:
                ticks[axis][place] = text
    return Graticule(np.concatenate(lines), ticks[0], ticks[1], inner)


def _levels(angles: NDArray, most: float) -> NDArray:
    step = _STEPS_DEG[np.searchsorted(_STEPS_DEG[:-1], np.ptp(angles) / most)]
    return step * np.arange(np.ceil(angles.min() / step), angles.max() / step)


def _crossing(view: View, line: NDArray, axis: int) -> float | None:
    """Where a meridian meets the bottom of the frame, or a parallel its left side."""
    beyond = line[:, 1 - axis] - view.low[1 - axis]
    for index in np.flatnonzero(beyond[:-1] * beyond[1:] < 0):
        share = beyond[index] / (beyond[index] - beyond[index + 1])
        place = float(line[index, axis] + share * (line[index + 1, axis] - line[index, axis]))
        if view.low[axis] < place < view.high[axis]:
            return place
    return None
