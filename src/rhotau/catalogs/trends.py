"""How a residual of the stars depends on their colour and flux, which the galaxies do not share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog, run_starts
from rhotau.catalogs.extension import seeing
from rhotau.catalogs.extras import residuals
from rhotau.catalogs.traits import Trait, traits_of

FORMS: dict[str, dict[tuple[str, ...], float]] = {
    "colour": {("linear",): 0, ("linear", "quadratic"): 9},
    "flux": {("flux",): 0, ("linear",): 4, ("inverse_flux",): 4, ("flux", "inverse_flux"): 9},
}
"""The terms that a trend may have, and the χ² by which they must beat the first. A brighter star is
fatter in proportion to its flux, and an error in the sky counts in inverse proportion."""
SIGNIFICANCE = 4.5
STARS_PER_CELL, LEAST_CELLS = 8, 20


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


def trend_of(stars: Catalog, values: NDArray) -> Trend | None:
    """None without a trait, or with too few stars.

    Only stars of one cell are compared, so that a PSF error where the stars happen to be redder
    makes no trend. The errors come from the scatter between the cells.
    """
    return _trend(stars, _terms(stars), values)


def _terms(stars: Catalog) -> list[Term]:
    traits = [trait for trait in traits_of(stars).values() if trait.low < trait.high]
    return [_centred(Term(t, form), stars) for t in traits for form in _forms_of(t.kind)]


def _trend(stars: Catalog, terms: list[Term], values: NDArray) -> Trend | None:
    traits = [*{term.trait.kind: term.trait for term in terms}.values()]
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
    found, terms = {}, _terms(stars)
    for name, values in residuals(stars).items():
        trend = None if name.startswith("m4") else _trend(stars, terms, values)
        if trend and trend.significant:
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
    _, counts = stars.coarsened(STARS_PER_CELL)
    return np.arange(len(counts), dtype=np.int32).repeat(counts)


def _moments_in_cells(stars: Catalog, terms: Sequence[Term], values: NDArray) -> NDArray:
    """Σw x y of the terms and then the values, about each cell's own means: (cells, x, y)."""
    cell = cells_of(stars)
    sums = np.zeros((len(terms) + 2, len(terms) + 2, cell[-1] + 1))
    for rows in stars.chunks():
        known = np.isfinite(own := values[rows].astype(float))
        columns = [*(term.of(stars, rows) for term in terms), np.where(known, own, 0), 1.0]
        weighted = [stars.weight[rows] * known * column for column in columns]
        starts, cells = run_starts(cell[rows]), slice(cell[rows][0], cell[rows][-1] + 1)
        for i, j in combinations_with_replacement(range(len(columns)), 2):
            sums[i, j, cells] += np.add.reduceat(weighted[i] * columns[j], starts, dtype=float)
            sums[j, i, cells] = sums[i, j, cells]
    sums = sums.T[sums[-1, -1] > 0]
    return (sums - sums[:, :, -1:] * sums[:, -1:] / sums[:, -1:, -1:])[:, :-1, :-1]
