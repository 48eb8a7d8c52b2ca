"""One quantity against one thing: over its ordered bins, its members, or both."""

import numpy as np
from numpy.typing import NDArray

from rhotau.diagnostics.binned import Sums, in_trend, trend
from rhotau.diagnostics.binnings import Against
from rhotau.diagnostics.members import FEW, members
from rhotau.diagnostics.patch_test import Patches


def evidence_of(
    against: Against,
    ordered: Sums | None,
    by_member: Sums | None,
    middles: NDArray | None,
    patches: Patches,
) -> dict[str, object]:
    """The keys of a `Test` that the sums give; none if they are too few. No test stands twice."""
    found: dict[str, object] = {}
    bins = 0
    if (binning := against.ordered) and ordered and middles is not None:
        if means := trend(binning.calibrated(ordered), middles, patches):
            found, bins = {**means}, len(means["mean"])
        if means and binning.ratios is not None:
            kept = in_trend(ordered, patches) & np.isfinite(middles).all(axis=0)
            found["response"] = binning.ratios[kept].tolist()
    if not (against.members and against.members.labels and by_member):
        return found
    sums = against.members.calibrated(by_member)
    if not (own := members(sums, against.members.labels, patches)):
        return found and found | {"untested_members": int(sums.weights.any(axis=0).sum())}
    count, unordered = len(own["labels"]), np.zeros((0, len(against.members.labels)))
    if not found and count <= FEW and (means := trend(sums, unordered, patches)):
        found = {key: one for key, one in means.items() if key not in ("mean", "error")}
    elif not found:
        found = {key: own[key] for key in ("chi2", "dof", "pte", "inflation", "noise", "noise_dof")}
    elif own["dof"] > bins:
        found["members_pte"] = own["pte"]
    return found | {"members": own} | ({"worst_pte": own["worst_pte"]} if count > 2 else {})
