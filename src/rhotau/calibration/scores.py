"""From the fits of many surveys to bias, coverage and the distribution of χ²."""

import pandas as pd

METHOD = ["subtract_mean", "covariance", "sampler"]
TAIL = 0.05


def score(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each method and parameter, from the rows of `Study.run`.

    `bias_sigma` is the median's mean offset from the truth over the mean quoted error, and
    `coverage` the share of 68% intervals that hold the truth. `rejected` is the share of fits whose
    χ² lies in the upper `TAIL` of its law.
    """
    derived = trials.assign(
        offset=trials["median"] - trials["truth"],
        error=(trials["upper"] - trials["lower"]) / 2,
        covered=trials["truth"].between(trials["lower"], trials["upper"]),
        reduced=trials["chi2"] / trials["dof"],
        rejected=trials["pte"] < TAIL,
    )
    scores = derived.groupby([*METHOD, "parameter"], sort=False).agg(
        surveys=("survey", "size"),
        truth=("truth", "first"),
        bias=("offset", "mean"),
        scatter=("offset", "std"),
        error=("error", "mean"),
        coverage=("covered", "mean"),
        chi2_per_dof=("reduced", "mean"),
        chi2_per_dof_scatter=("reduced", "std"),
        rejected=("rejected", "mean"),
    )
    return scores.assign(bias_sigma=scores["bias"] / scores["error"]).reset_index()
