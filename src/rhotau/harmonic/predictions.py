"""What the predicted B modes of spectra and of COSEBIs share."""

from collections.abc import Collection, Sequence
from typing import TypedDict

from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.models import Model, pairs_of


class PairPrediction(TypedDict):
    samples: list[str]
    best: list[float]
    lower: list[float]
    upper: list[float]


def by_pair(samples: Sequence[str], *bands: NDArray) -> list[PairPrediction]:
    """From the best values, the lower and the upper ones, each with a row for each pair."""
    rows = zip(pairs_of(len(samples)), *(one.tolist() for one in bands), strict=True)
    return [
        PairPrediction(samples=[samples[i] for i in pair], best=best, lower=lower, upper=upper)
        for pair, best, lower, upper in rows
    ]


def require_shapes(model: Model, fields: Collection[str]) -> None:
    """Only a template of spin 2 has E and B modes. `fields` are those of the stars."""
    for template in model.templates:
        if not template.spin:
            raise InputError(
                f"The model {model.name} has the scalar template {template.name}, which has no E "
                "and B modes. For those, choose a model such as standard."
            )
        if template.name not in fields:
            raise InputError(
                f"The model {model.name} needs the template {template.name}, which the stars "
                "lack. Give its columns, or choose another model."
            )
