"""What a catalogue's null tests bin on: its properties, their members, the camera and maps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.described import BINS, Response, equal_counts
from rhotau.catalogs.extras import CATEGORY, FOCAL_PLANE, PROPERTY, property_names
from rhotau.catalogs.source import UNCUT
from rhotau.diagnostics import pictures
from rhotau.diagnostics.binned import Bins, Sums, Values, sampled
from rhotau.diagnostics.content import Notes
from rhotau.errors import warn

PATCHES_PER_BIN, PATCHES_PER_CELL = 10, 5
"""A property may follow the sky, and then a bin lies in its share of the patches."""
MOST_RESPONSE_ERROR = 0.2
"""As a share of it. With a larger one in any bin, all keep the catalogue's response."""


@dataclass(frozen=True, eq=False)
class Binning:
    """`labels` name the bins of a category. `ratios` are their responses, with a `covariance`."""

    bins: Bins
    labels: list[str] | None = None
    ratios: NDArray | None = None
    covariance: NDArray | None = None

    def calibrated(self, sums: Sums) -> Sums:
        if self.ratios is None or self.covariance is None or not sums.weights.any():
            return sums
        return sums.calibrated(self.ratios, self.covariance)


@dataclass(frozen=True, eq=False)
class Against:
    """One thing to test against. Whole numbers have both `ordered` bins and `members`."""

    name: str
    ordered: Binning | None
    members: Binning | None
    notes: Notes


def of_extras(kind: str, catalog: Catalog, patches: int, by_bin: bool) -> Iterator[Against]:
    """`by_bin` asks for each bin's own response, where the catalogue has it."""
    extras, described = catalog.extras, catalog.described
    names = [name for name in UNCUT[kind] if name in extras and kind == "galaxies"]
    for name in dict.fromkeys([*names, *property_names(extras)]):
        key = PROPERTY + name if PROPERTY + name in extras else name
        own, category = described.get(key, {}), described.get(CATEGORY + name)
        notes, ordered, members = Notes(), None, None
        if left_out := described.get(PROPERTY + name, {}).get("left_out"):
            notes["left_out"] = left_out
        if category and CATEGORY + name in extras:
            edges = np.arange(1, len(category["labels"]), dtype=np.float32)
            members = Binning(Bins([extras[CATEGORY + name]], [edges]), category["labels"])
            if by_bin and (response := category.get("response")):
                members = _with_response(members, response, notes)
        if key in extras and (not category or category["is_guessed"]):
            ordered = of_values(extras[key], catalog, patches)
            _vet_digits(kind, name, ordered.bins.edges[0])
            if by_bin and (response := own.get("response")):
                edges = _some_of(response, _count(patches))
                ordered = _with_response(Binning(Bins([extras[key]], [edges])), response, notes)
        yield Against(name, ordered, members, notes)
    if "focal_x" in extras:
        side = int(np.clip(np.sqrt(patches / PATCHES_PER_CELL), 2, 8))
        yield Against(FOCAL_PLANE, Binning(pictures.grid(catalog, side)), None, {})


def of_values(values: Values, catalog: Catalog, patches: int) -> Binning:
    return Binning(Bins([values], [equal_counts(values[sampled(catalog)], _count(patches))]))


def _count(patches: int) -> int:
    return int(np.clip(patches // PATCHES_PER_BIN, 2, BINS))


def _some_of(response: Response, count: int) -> NDArray:
    """Of the edges at which it is known, those that make so many bins."""
    edges = np.array(response["edges"], np.float32)
    if len(edges) < count:
        return edges
    return edges[np.linspace(0, len(edges) + 1, count + 1).round().astype(int)[1:-1] - 1]


def _with_response(binning: Binning, response: Response, notes: Notes) -> Binning:
    """Each bin is one or more of the response's."""
    (edges,), weights = binning.bins.edges, np.array(response["weights"])
    owner = edges.searchsorted(np.r_[-np.inf, response["edges"]], "right")
    shares = np.equal.outer(np.arange(len(edges) + 1), owner) * weights
    shares /= np.where(shares.any(axis=1), shares.sum(axis=1), np.inf)[:, None]
    ratios = np.where(shares.any(axis=1), shares @ response["ratios"], 1)
    covariance = shares @ response["covariance"] @ shares.T
    is_noisy = np.sqrt(covariance.diagonal()) >= MOST_RESPONSE_ERROR * ratios
    if is_noisy.any() and not binning.labels:
        notes["response"] = "too noisy"
        return binning
    notes["response"] = "with selection" if response["is_sheared"] else "without selection"
    # A rare member keeps the catalogue's.
    covariance *= np.outer(~is_noisy, ~is_noisy)
    return Binning(binning.bins, binning.labels, np.where(is_noisy, 1, ratios), covariance)


def _vet_digits(kind: str, name: str, edges: NDArray) -> None:
    if len(edges) and np.ptp(edges) < 1e-5 * edges[0] and edges[0] > 1e4:
        warn(
            f"The {kind}' {name} is near {edges[0]:.7g}, and is kept to seven digits, too few to "
            "bin it. Subtract a constant, or name it under categories."
        )
