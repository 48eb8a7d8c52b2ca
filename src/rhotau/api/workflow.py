"""The whole workflow in one call."""

from collections.abc import Mapping

from rhotau.files.atomic import PathLike
from rhotau.pipeline import run as running
from rhotau.pipeline.run import Run


def run(config: Mapping[str, object] | PathLike, *targets: str, cores: int | str = "all") -> Run:
    """Run the workflow, as `rhotau run` does. Results that are current are not made again.

    Parameters
    ----------
    config
        A config, or the path of one. Its `output` is where the results are kept.
    *targets
        Such as "fits"; by default all.
    cores
        How many to use.

    Returns
    -------
    Run
        For each dataset and sample its `results`, `verdict`, `figures`, `exports` and `files`.
    """
    return running.run(config, targets, cores)
