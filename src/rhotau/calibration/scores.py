"""From the fits of many surveys to bias, coverage and the distribution of χ²."""

import pandas as pd

METHOD = ["subtract_mean", "match_stars", "covariance", "sampler"]
XI_SYS = "xi_sys"
TAIL = 0.05


def of_fits(trials: pd.DataFrame) -> pd.DataFrame:
    """The rows of the fitted parameters. Trials without `match_stars` were made without it."""
    fits = trials[~trials["parameter"].str.startswith(XI_SYS)].dropna(axis=1, how="all")
    return fits if "match_stars" in fits else fits.assign(match_stars=False)


def score_xi_sys(trials: pd.DataFrame) -> pd.DataFrame:
    """In each bin, the mean of the predicted ξ_sys over the mean of the injected one."""
    rows = trials[trials["parameter"].str.startswith(XI_SYS)]
    predictions = [name for name in ("best", "unbiased", "at_truth") if name in rows]
    columns = ["theta_arcmin", "truth", *predictions]
    means = rows.groupby(["match_stars", "parameter"], sort=False)[columns].mean()
    ratios = {f"{name}_ratio": means[name] / means["truth"] for name in predictions}
    return means.assign(**ratios).reset_index().drop(columns="parameter")


def score(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each method and parameter, from the rows of `Study.run`.

    `bias_sigma` is the median's mean offset from the truth over the mean quoted error, and
    `coverage` the share of 68% intervals that hold the truth. `rejected` is the share of fits whose
    χ² lies in the upper `TAIL` of its law.
    """
    trials = of_fits(trials)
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
