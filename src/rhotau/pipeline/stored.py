"""A unit's statistics, whether the workflow measured them or the user gave them."""

from collections.abc import Mapping
from typing import Any

from rhotau.io.published import read_published
from rhotau.io.statistics import read_correlation, read_covariance
from rhotau.models import Model
from rhotau.pipeline.records import read_record
from rhotau.results import Measured


def read_statistics(files: Mapping[str, Any], model: Model, *, mocks: bool = False) -> Measured:
    """`files` comes from `products.statistics_files`. Published mocks are slow, so optional."""
    if "published" in files:
        record = read_record(files["published"])
        block = record.settings["statistics"]
        where = f"datasets.{record.unit}.statistics"
        return read_published(block if mocks else _without_mocks(block), model, where=where)
    found: dict[str, Any] = {
        name: read_correlation(files[name]) for name in ("rho", "tau", "xi") if name in files
    }
    covariances = [read_covariance(path) for path in files["cov_tau"]]
    return Measured(
        model,
        cov_rho=read_covariance(files["cov_rho"]) if "cov_rho" in files else None,
        cov_tau={covariance.method: covariance for covariance in covariances},
        **found,
    )


def _without_mocks(block: Any) -> Any:
    if not isinstance(block, Mapping):
        return block
    return {key: _without_mocks(value) for key, value in block.items() if key != "mock_tau"}
