"""The footprints, and maps of the PSF and its residuals."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from rhotau.catalogs.catalog import (
    INDEX_ORDER,
    Catalog,
    nested_pixels,
    pixel_centres,
    unit_vectors,
)
from rhotau.plots.axes import grid, unit_exponent, with_unit
from rhotau.plots.names import literal
from rhotau.plots.sky import View, graticule, views_of
from rhotau.plots.style import INK, PAGE, new_figure
from rhotau.results import Results

FEW_OBJECTS = 3000
"""Up to this many are drawn one by one."""
OBJECTS_PER_PIXEL = 12
IMAGE_SIDE = 400
_FINEST_ORDER = 14
_TITLES = {"p": "PSF model e{}", "q": "Residual δe{}", "s": "Residual δT/T"}
_PRODUCTS = ("w", "w_model")
_SHORT = FuncFormatter(lambda value, _: f"{value:.3g}".replace("-", "−"))


@dataclass(frozen=True, eq=False)
class Layer:
    """One quantity: at the points `where`, or in the sorted pixels `where` of some order."""

    title: str
    where: NDArray
    values: NDArray | None
    order: int | None = None
    signed: bool = True


def pixel_side_deg(order: int) -> float:
    return float(np.degrees(np.sqrt(np.pi / 3))) / 2**order


def pixel_means(
    catalog: Catalog, order: int, names: list[str]
) -> tuple[NDArray, NDArray, dict[str, NDArray]]:
    """The occupied pixels, their counts, and the weighted means of fields as measured.

    Pixels no finer than the catalogue's cells come from its index, so no position is read.
    """
    if order <= INDEX_ORDER:
        pixels, member = np.unique(catalog.cells >> 2 * (INDEX_ORDER - order), return_inverse=True)
        counts = np.bincount(member, np.diff(catalog.offsets)).astype(float)
    else:
        found = [np.unique(nested_pixels(catalog.xyz[rows], order)) for rows in catalog.chunks()]
        pixels = np.unique(np.concatenate(found))
        counts = np.zeros(len(pixels))
    weights = np.zeros(len(pixels))
    sums = {name: np.zeros(len(pixels), complex) for name in names}
    for rows in catalog.chunks() if names or order > INDEX_ORDER else ():
        if order <= INDEX_ORDER:
            index = member.repeat(np.diff(catalog.offsets.clip(rows.start, rows.stop)))
        else:
            index = np.searchsorted(pixels, nested_pixels(catalog.xyz[rows], order))
            counts += np.bincount(index, minlength=len(pixels))
        weights += np.bincount(index, catalog.weight[rows], len(pixels))
        for name, total in sums.items():
            weighted = catalog.weight[rows] * catalog.fields[name][rows]
            total.real += np.bincount(index, weighted.real, len(pixels))
            total.imag += np.bincount(index, weighted.imag, len(pixels))
    divisor = np.where(weights > 0, weights, np.nan)
    return pixels, counts, {name: total * (1 / divisor) for name, total in sums.items()}


def _order(catalog: Catalog, span_deg: float) -> int:
    """The finest pixels that hold enough objects to mean something, and are large enough to see."""
    order = int(np.clip(np.log2(pixel_side_deg(0) * 250 / span_deg), 0, _FINEST_ORDER))
    while order > 0:
        if len(catalog) >= OBJECTS_PER_PIXEL * len(pixel_means(catalog, order, [])[0]):
            break
        order -= 1
    return order


def _scaled(layer: Layer) -> Layer:
    """Move a power of ten to the title, where it keeps the colour bar's labels short."""
    assert layer.values is not None
    exponent = unit_exponent([np.nanpercentile(np.abs(layer.values), [98])])
    exponent = exponent if abs(exponent) > 1 else 0
    title = literal(with_unit(layer.title, exponent), 26)
    return replace(layer, title=title, values=layer.values / 10.0**exponent)


def _layers(catalog: Catalog, kind: str, names: list[str], span_deg: float) -> list[Layer]:
    """The footprint, then each component of each field."""
    order = None if len(catalog) <= FEW_OBJECTS else _order(catalog, span_deg)
    if order is None:
        where, fields = catalog.xyz, {name: catalog.fields[name] for name in names}
        layers = [Layer(f"{kind} ({len(catalog)})", where, None)]
    else:
        where, counts, fields = pixel_means(catalog, order, names)
        density = counts / (60 * pixel_side_deg(order)) ** 2
        layers = [_scaled(Layer(f"{kind} per arcmin²", where, density, order, signed=False))]
    for name, values in fields.items():
        parts = {"₁": values.real, "₂": values.imag} if catalog.spin(name) else {"": values.real}
        for index, part in parts.items():
            title = _TITLES[name].format(index) if name in _TITLES else f"{name}{index}"
            layers.append(_scaled(Layer(title, where, part, order)))
    return layers


def _matching_layers(stars: Catalog, factors: NDArray, span_deg: float) -> list[Layer]:
    """The factor on the stars' weights, and the density that it gives them."""
    title = "Factor on the stars' weights"
    if len(stars) <= FEW_OBJECTS:
        return [Layer(title, stars.xyz, factors, signed=False)]
    order = _order(stars, span_deg)
    where, counts, means = pixel_means(replace(stars, fields={"f": factors}), order, ["f"])
    density = counts * means["f"].real / (60 * pixel_side_deg(order)) ** 2
    layers = {title: means["f"].real, "Matched stars per arcmin²": density}
    return [Layer(name, where, values, order, signed=False) for name, values in layers.items()]


def _outline(catalog: Catalog) -> tuple[NDArray, float]:
    """Points that span a catalogue, and how far in degrees it may reach beyond them."""
    if len(catalog) <= 100_000:
        return catalog.xyz, 0.0
    return pixel_centres(catalog.cells, INDEX_ORDER), 0.6 * pixel_side_deg(INDEX_ORDER)


def _colours(layer: Layer, values: NDArray) -> tuple[ScalarMappable, str]:
    """A scale that a few outliers do not set, and which ends of it they pass."""
    finite = values[np.isfinite(values)]
    top = float(np.percentile(np.abs(finite), 98 if layer.signed else 100)) or 1.0
    scale = ScalarMappable(Normalize(-top if layer.signed else 0, top))
    scale.set_cmap("coolwarm" if layer.signed else "viridis")
    ends = ("neither", "min", "max", "both")
    return scale, ends[int(finite.min() < -top) + 2 * int(finite.max() > top)]


def _paint(ax: Axes, view: View, raster: NDArray, layer: Layer, scale: ScalarMappable) -> None:
    if layer.order is None:
        colours = INK if layer.values is None else scale.to_rgba(layer.values)
        size = np.clip(1500 / len(layer.where), 1, 4 if layer.values is None else 14)
        x, y = view.project(layer.where).T
        ax.scatter(x, y, c=colours, s=size, linewidths=0)
        return
    assert layer.values is not None
    wanted = raster >> 2 * (_FINEST_ORDER - layer.order)
    index = np.searchsorted(layer.where, wanted).clip(max=len(layer.where) - 1)
    image = np.where(layer.where[index] == wanted, layer.values[index], np.nan)
    extent = (view.low[0], view.high[0], view.low[1], view.high[1])
    ax.imshow(scale.to_rgba(image, bytes=True), origin="lower", extent=extent, interpolation="none")


def _raster_pixels(view: View) -> NDArray:
    """The HEALPix pixel behind each pixel of the image; −1 off the sphere."""
    ra, dec = view.raster(IMAGE_SIDE)
    pixels, on_sky = np.full(ra.shape, -1), np.isfinite(ra)
    pixels[on_sky] = nested_pixels(unit_vectors(ra[on_sky], dec[on_sky]), _FINEST_ORDER)
    return pixels


def maps(results: Results) -> Figure:
    stars, galaxies = results.stars, results.galaxies
    assert stars is not None
    outlines = [_outline(catalog) for catalog in (stars, galaxies) if catalog is not None]
    points, margins = zip(*outlines, strict=True)
    views = views_of(np.concatenate(points), max(margins))
    span = max(view.size.max() for view in views)
    names = [name for name in stars.fields if name not in _PRODUCTS]
    if "s" not in names:
        names += [name for name in stars.fields if name in _PRODUCTS]
    # Keep the two components of a field side by side: a scalar fills in for absent galaxies.
    names.sort(key=lambda name: stars.spin(name) != (0 if galaxies is None else 2))
    layers = _layers(stars, "Stars", names, span)
    if galaxies is not None:
        layers[1:1] = _layers(galaxies, "Galaxies", [], span)
    if results.matching is not None and results.matching.factors is not None:
        layers += _matching_layers(stars, results.matching.factors, span)
    return _draw(results.label, views, layers)


def _draw(label: str, views: list[View], layers: list[Layer]) -> Figure:
    """With several fields, each layer takes a row and each field a column."""
    aspects = np.array([view.size[0] / view.size[1] for view in views])
    columns = 1 if len(views) > 1 or aspects[0] > 4.5 else 2 if aspects[0] > 0.8 else 4
    columns = min(columns, len(layers))
    rows = -(-len(layers) // columns)
    room = (PAGE - 0.2) / columns - 0.55 - 0.4 * len(views)
    height = min(room / aspects.sum(), 1.3 if len(views) > 1 else 1.75)
    width = columns * (height * aspects.sum() + 0.55 + 0.4 * len(views)) + 0.2
    figure = new_figure(label, width, rows * (height + 0.42) + 0.25)
    ratios = np.tile(aspects, columns)
    panels = grid(figure, len(layers) * len(views), len(ratios), width_ratios=ratios)
    rasters = [_raster_pixels(view) for view in views]
    lines = [graticule(view, height * a) for view, a in zip(views, aspects, strict=True)]
    for index, layer in enumerate(layers):
        row = panels[index * len(views) : (index + 1) * len(views)]
        scale, ends = ScalarMappable(), "neither"
        if layer.values is not None:
            scale, ends = _colours(layer, layer.values)
            bar = row[-1].inset_axes(
                (1 + 0.06 / (height * aspects[-1]), 0, 0.07 / (height * aspects[-1]), 1)
            )
            figure.colorbar(scale, cax=bar, extend=ends, ticks=MaxNLocator(4), format=_SHORT)
            bar.tick_params(labelsize=6, length=2)
        for ax, view, raster, net in zip(row, views, rasters, lines, strict=True):
            _paint(ax, view, raster, layer, scale)
            net.draw(ax, view)
        row[0].set_title(layer.title, loc="left")
    figure.supxlabel("Right ascension")
    figure.supylabel("Declination")
    return figure
