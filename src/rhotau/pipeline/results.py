"""Everything that a finished unit has, read back for its summary, figures and exports."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rhotau.io.fits_store import read_fit, read_gaussianity
from rhotau.pipeline.model_specs import from_spec
from rhotau.pipeline.records import read_json
from rhotau.pipeline.stored import read_statistics
from rhotau.plots.inputs import Measured, Results


def read_results(description: Mapping[str, Any]) -> Results:
    """`description` comes from `products.description`."""
    files, measured = description["files"], []
    for model in map(from_spec, description["models"]):
        found = read_statistics(files, model)
        cov_tau = {name: found.cov_tau[name] for name in description["covariances"][model.name]}
        measured.append(Measured(model, found.rho, found.cov_rho, found.tau, cov_tau))
    results = Results(
        label="",
        measured=measured,
        fits=[read_fit(path) for path in files["fits"]],
        xi=found.xi,
        gaussianity=read_gaussianity(files["gaussianity"]) if "gaussianity" in files else None,
    )
    if "summary" not in files:
        return results
    summary = read_json(files["summary"])
    return replace(results, label=summary["label"], truth=summary.get("truth", {}))
