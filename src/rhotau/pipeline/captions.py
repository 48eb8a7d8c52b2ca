"""The figures' titles and captions, for the report's templates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rhotau.model_specs import from_spec
from rhotau.plots import gallery
from rhotau.plots.contents import Contents


@dataclass(frozen=True)
class Captions:
    """Looks them up only when a report is made, so that a new caption reruns nothing."""

    figure: str = ""

    def entry(self, name: str | None, results: Mapping[str, Any] | Sequence[Any]) -> gallery.Entry:
        """`name` is that of one of a unit's figures, and `results` holds that unit's `models`."""
        if self.figure or not isinstance(results, Mapping):
            return {"comparison": gallery.COMPARISON, "tomography": gallery.TOMOGRAPHY}[self.figure]
        return gallery.gallery(Contents([from_spec(spec) for spec in results["models"]]))[str(name)]
