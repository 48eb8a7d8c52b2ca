"""How a residual of the stars depends on their colour and flux, which the galaxies do not share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, run_starts
from rhotau.catalogs.extension import seeing
from rhotau.catalogs.extras import PROPERTY, residuals, trait_of
from rhotau.errors import warn

FORMS: dict[str, dict[tuple[str, ...], float]] = {
    "colour": {("linear",): 0, ("linear", "quadratic"): 9},
    "flux": {("flux",): 0, ("linear",): 4, ("inverse_flux",): 4, ("flux", "inverse_flux"): 9},
}
"""The terms that a trend may have, and the χ² by which they must beat the first. A brighter star is
fatter in proportion to its flux, and an error in the sky counts in inverse proportion."""
SIGNIFICANCE = 4.5
STARS_PER_CELL, LEAST_CELLS = 8, 20
LARGEST = {"colour": 9.0, "flux": 80.0}
"""In magnitudes. A value beyond this, such as 99 or a colour made from it, is no measurement."""
STRAY_SIGMA, STRAY_MAG = 10.0, 10.0
"""Nor is a colour so many σ from the median, or a magnitude so far from it, such as 0."""
LEAST_PLACES = 5
"""A placeholder occurs in so many cells of the sky, which the rows of one star do not."""
APART_MAG, APART_STEPS = 0.3, 5
"""It lies so far from any other value, also in the usual steps between them."""
SPIKE, FINE_MAG, MOST_SPIKES = 10, 0.05, 5
"""Or it is so many times as frequent as the values beside it, if those come in finer steps than
this. More such spikes are a part of the rows that was rounded."""
NOTABLE_SHARE = 0.1
SAMPLED_ROWS = 1 << 20


class Trait(NamedTuple):
    """A colour, or a flux as a magnitude. The objects reach from `low` to `high` about `centre`."""

    name: str
    kind: str
    centre: float
    sigma: float
    low: float
    high: float
    placeholders: Sequence[float] = ()

    def of(self, catalog: Catalog, rows: slice = slice(None)) -> NDArray:
        """Less the centre, and NaN where a row has none."""
        values = _measured(_column(catalog, self.name, rows), self.kind, self.placeholders)
        values -= self.centre
        known = np.abs(values) < _reach(self.kind, self.sigma)
        return np.where(known, values.clip(self.low, self.high), np.nan)


class Term(NamedTuple):
    """A function of a trait, less its `mean` over the stars."""

    trait: Trait
    form: str
    mean: float = 0.0

    def at(self, values: NDArray) -> NDArray:
        """`values` count from the trait's centre. A curve goes on straight beyond the stars."""
        if self.form == "quadratic":
            inside = values.clip(self.trait.low, self.trait.high)
            return inside * (2 * values - inside) - self.mean
        power = {"flux": -0.4, "inverse_flux": 0.4}.get(self.form)
        return (10 ** (power * values) if power else values) - self.mean

    def of(self, stars: Catalog, rows: slice = slice(None)) -> NDArray:
        return np.nan_to_num(self.at(self.trait.of(stars, rows)))


class Trend(NamedTuple):
    """The slope along each term. Its covariance holds the choice between the `FORMS`."""

    terms: list[Term]
    slopes: NDArray
    covariance: NDArray
    significant: list[str]


Trends = Mapping[str, Sequence[tuple[Term, float]]]
"""By the name of a residual, its terms with their slopes."""


def traits_of(catalog: Catalog) -> dict[str, Trait]:
    """By kind, from the first property with such a name that varies."""
    found: dict[str, Trait] = {}
    for name in (key.removeprefix(PROPERTY) for key in catalog.extras if key.startswith(PROPERTY)):
        if (kind := trait_of(name)) and kind not in found:
            values = _column(catalog, name, rows := _sampled(catalog))
            cells = catalog.offsets.searchsorted(np.arange(*rows.indices(len(catalog))), "right")
            values = _measured(values, kind, placeholders := _placeholders(values, cells))
            if len(values := values[np.isfinite(values)]):
                # One of the values, since none may be near the middle between two halves.
                centre, sigma = float(np.quantile(values, 0.5, method="lower")), float(values.std())
                known = values[np.abs(values - centre) <= _reach(kind, sigma)] - centre
                low, high = np.percentile(known, [0.05, 99.95]).tolist()
                found[kind] = Trait(name, kind, centre, sigma or np.inf, low, high, placeholders)
    return found


def check_traits(catalog: Catalog, kind: str) -> None:
    """Warn where the `stars` or `galaxies` have placeholders, or many lack a colour or flux."""
    usable = {one.name: one for one in traits_of(catalog).values()}
    for name in (key.removeprefix(PROPERTY) for key in catalog.extras if key.startswith(PROPERTY)):
        if not (its_kind := trait_of(name)):
            continue
        trait, rows = usable.get(name), _sampled(catalog)
        read = (
            trait.of(catalog, rows) if trait else _measured(_column(catalog, name, rows), its_kind)
        )
        share, held = np.isnan(read).mean(), _held(catalog, trait) if trait else ""
        if held or share > NOTABLE_SHARE:
            warn(
                f"{kind}.properties.{name} is missing or implausible in {100 * share:.3g}% of the "
                f"rows{held}. In the multiplicative term they count as the average of the others. "
                "Check its unit and its placeholders."
            )


def trend_of(stars: Catalog, values: NDArray) -> Trend | None:
    """None without a trait, or with too few stars.

    Only stars of one cell are compared, so that a PSF error where the stars happen to be redder
    makes no trend. The errors come from the scatter between the cells.
    """
    traits = [trait for trait in traits_of(stars).values() if trait.low < trait.high]
    terms = [_centred(Term(t, form), stars) for t in traits for form in _forms_of(t.kind)]
    if not terms or len(moments := _moments_in_cells(stars, terms, values)) < LEAST_CELLS:
        return None
    total, fits = moments.sum(axis=0), []
    for chosen, handicap in _choices(terms, traits):
        inverse = np.zeros((len(terms),) * 2)
        inverse[np.ix_(chosen, chosen)] = np.linalg.pinv(total[np.ix_(chosen, chosen)], rtol=1e-9)
        slopes = inverse @ total[:-1, -1]
        scores = moments[:, :-1, -1] - moments[:, :-1, :-1] @ slopes
        spread = inverse @ scores.T @ scores
        variance = np.trace(spread) / len(chosen)
        fits.append((slopes, spread @ inverse, slopes @ total[:-1, -1], variance, handicap))
    each, covariances, explained, variances, handicaps = map(np.array, zip(*fits, strict=True))
    variance = max(variances[explained.argmax()], 1e-12 * explained.max(), 1e-300)
    shares = np.exp((explained - explained.max()) / variance / 2 - handicaps / 2)
    slopes = (shares := shares / shares.sum()) @ each
    covariance = np.tensordot(shares, covariances, 1) + (each - slopes).T * shares @ (each - slopes)

    def is_significant(trait: Trait) -> bool:
        own = np.array([term.trait == trait for term in terms])
        block = total[:-1, :-1]
        apart = block - block[:, ~own] @ np.linalg.pinv(block[np.ix_(~own, ~own)]) @ block[~own]
        return bool(slopes @ apart @ slopes > SIGNIFICANCE**2 * variance)

    return Trend(terms, slopes, covariance, [one.name for one in traits if is_significant(one)])


def significant_trends(stars: Catalog) -> dict[str, list[tuple[Term, float]]]:
    """For the residuals of shape and size that have one, the terms with their slopes."""
    found = {}
    for name, values in residuals(stars).items():
        if not name.startswith("m4") and (trend := trend_of(stars, values)) and trend.significant:
            pairs = zip(trend.terms, trend.slopes.tolist(), strict=True)
            found[name] = [pair for pair in pairs if pair[0].trait.name in trend.significant]
    return found


def along(stars: Catalog, terms: Sequence[tuple[Term, float]]) -> NDArray:
    """What a trend adds to each star."""
    return sum((slope * term.of(stars) for term, slope in terms), np.zeros(len(stars))).astype("f4")


def without_trends(stars: Catalog, trends: Trends) -> Catalog:
    """The built-in templates as they would be if all stars were alike in colour and flux."""
    if not trends:
        return stars
    e1, e2, size = (along(stars, trends.get(f"{of}_residual", ())) for of in ("e1", "e2", "size"))
    fields, shape = stars.fields, e1 + 1j * e2
    model, star = fields.get("p", 0), fields.get("p", 0) + fields.get("q", 0)
    left = np.nan_to_num(stars.extras.get("size_residual", size) - size)
    changes = {"q": shape, "s": size, "w": star * size + shape * left, "w_model": model * size}
    if "q.seeing" in fields:
        changes["q.seeing"] = shape * seeing(stars)
    changed = {n: (fields[n] - changes[n]).astype(fields[n].dtype) for n in fields if n in changes}
    return replace(stars, fields={**fields, **changed})


def _reach(kind: str, sigma: float) -> float:
    return STRAY_SIGMA * sigma if kind == "colour" else STRAY_MAG


def _column(catalog: Catalog, name: str, rows: slice) -> NDArray:
    values = catalog.extras[PROPERTY + name][rows].astype(float)
    if name.casefold() == "flux":
        values = -2.5 * np.log10(np.where(values > 0, values, np.nan))
    return values


def _measured(values: NDArray, kind: str, placeholders: Sequence[float] = ()) -> NDArray:
    known = (np.abs(values) < LARGEST[kind]) & ~np.isin(values, placeholders)
    return np.where(known, values, np.nan)


def _placeholders(values: NDArray, cells: NDArray) -> tuple[float, ...]:
    """The values that many objects share exactly, for another reason than rounding or clipping."""
    known = np.isfinite(values)
    levels, level, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    if len(levels) < 2:
        return ()
    places = np.bincount(np.unique(cells[known] * len(levels) + level) % len(levels))
    gaps = np.diff(levels, prepend=-np.inf, append=np.inf)
    gap, step = np.minimum(gaps[:-1], gaps[1:]), np.quantile(gaps[1:-1], 0.5, method="lower")
    shared, apart = places >= LEAST_PLACES, gap > max(APART_MAG, APART_STEPS * step)
    spikes = shared & (counts >= SPIKE * np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0]))
    spikes[[0, -1]] &= gap[[0, -1]] > FINE_MAG  # a column may be clipped at its ends
    spikes &= step < FINE_MAG and (spikes & ~apart).sum() <= MOST_SPIKES
    return tuple(levels[shared & apart | spikes].tolist())


def _held(catalog: Catalog, trait: Trait) -> str:
    """The clause that counts the rows with a placeholder, if there is one."""
    if not (found := trait.placeholders):
        return ""
    count = sum(np.isin(_column(catalog, trait.name, r), found).sum() for r in catalog.chunks())
    typed = (10 ** (-0.4 * one) if trait.name.casefold() == "flux" else one for one in found[:5])
    return f", and {count:,} hold a placeholder ({', '.join(f'{one:g}' for one in typed)})"


def _sampled(catalog: Catalog) -> slice:
    return slice(None, None, -(-len(catalog) // SAMPLED_ROWS))


def _forms_of(kind: str) -> list[str]:
    return list(dict.fromkeys(form for forms in FORMS[kind] for form in forms))


def _centred(term: Term, stars: Catalog) -> Term:
    values, weight = term.at(term.trait.of(stars)), stars.weight.astype(float)
    known = np.isfinite(values)
    return term._replace(mean=float(np.average(values[known], weights=weight[known])))


def _choices(terms: Sequence[Term], traits: Sequence[Trait]) -> Iterator[tuple[list[int], float]]:
    """Each way to give every trait one of its `FORMS`: the terms, and the handicap."""
    for choice in product(*(FORMS[trait.kind].items() for trait in traits)):
        forms = {trait: forms for trait, (forms, _) in zip(traits, choice, strict=True)}
        chosen = [i for i, term in enumerate(terms) if term.form in forms[term.trait]]
        yield chosen, sum(handicap for _, handicap in choice)


def cells_of(stars: Catalog) -> NDArray:
    """For each row, the number of a piece of sky that holds a few stars."""
    for shift in range(0, 2 * INDEX_ORDER + 1, 2):
        counts = np.diff(np.r_[stars.offsets[run_starts(stars.cells >> shift)], len(stars)])
        if np.median(counts) >= STARS_PER_CELL:
            break
    return np.arange(len(counts), dtype=np.int32).repeat(counts)


def _moments_in_cells(stars: Catalog, terms: Sequence[Term], values: NDArray) -> NDArray:
    """Σw x y of the terms and then the values, about each cell's own means: (cells, x, y)."""
    cell = cells_of(stars)
    sums = np.zeros((cell[-1] + 1, len(terms) + 2, len(terms) + 2))
    for rows in stars.chunks():
        known = np.isfinite(own := values[rows].astype(float))
        columns = [*(term.of(stars, rows) for term in terms), np.where(known, own, 0), 1.0]
        weight = stars.weight[rows] * known
        for i, j in combinations_with_replacement(range(len(columns)), 2):
            sums[:, i, j] += np.bincount(cell[rows], weight * columns[i] * columns[j], len(sums))
            sums[:, j, i] = sums[:, i, j]
    sums = sums[sums[:, -1, -1] > 0]
    return (sums - sums[:, :, -1:] * sums[:, -1:] / sums[:, -1:, -1:])[:, :-1, :-1]
