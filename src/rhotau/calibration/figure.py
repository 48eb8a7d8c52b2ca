"""The calibration study's table and figure."""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy
from matplotlib.lines import Line2D

from rhotau.calibration.scores import METHOD, of_fits, score
from rhotau.plots import names, style
from rhotau.plots.tables import Cell, Table, number_cell, text_cell


def calibration_table(trials: pd.DataFrame) -> Table:
    scores = score(trials)
    parameters = scores["parameter"].unique()
    headings = {"subtract_mean": "Means", "match_stars": "Matched"}
    headings |= {"covariance": "Covariance", "sampler": "Sampler"}
    headings |= {f"{p}_bias_sigma": f"Bias of {names.parameter(p)} / σ" for p in parameters}
    headings |= {f"{p}_coverage": f"Coverage of {names.parameter(p)}" for p in parameters}
    headings |= {"chi2_per_dof": "χ²/dof", "chi2_per_dof_scatter": "Its scatter"}
    headings |= {"rejected": "PTE < 0.05"}
    table = [[Cell(text, (key,)) for key, text in headings.items()]]
    for method, rows in scores.groupby(METHOD, sort=False):
        first = rows.iloc[0]
        table.append(
            [
                *(text_cell(str(name).lower()) for name in method),
                *(number_cell(value, "+z.2f") for value in rows["bias_sigma"]),
                *(number_cell(value, ".0%") for value in rows["coverage"]),
                number_cell(first["chi2_per_dof"], ".3f"),
                number_cell(first["chi2_per_dof_scatter"], ".2f"),
                number_cell(first["rejected"], ".0%"),
            ]
        )
    return table


def draw_calibration(trials: pd.DataFrame, stem: Path) -> list[Path]:
    trials = of_fits(trials)
    trials = trials[
        (trials["subtract_mean"] == "all") & (trials["match_stars"] == trials["match_stars"].max())
    ]
    scores = score(trials)
    surveys, dof = trials["survey"].nunique(), trials["dof"].iloc[0]
    parameters = list(scores["parameter"].unique())
    with style.styled():
        figure = style.new_figure(f"{surveys} synthetic surveys", style.PAGE, 2.3)
        bias, coverage, chi2 = figure.subplots(1, 3)
        methods = scores.groupby(["covariance", "sampler"], sort=False)
        for axes, column, label, exact, scatter in (
            (bias, "bias_sigma", "Bias / σ", 0, 1),
            (coverage, "coverage", "Coverage of the 68% interval", 0.68, np.sqrt(0.68 * 0.32)),
        ):
            margin = 1.96 * scatter / np.sqrt(surveys)
            axes.axhspan(exact - margin, exact + margin, color=style.FAINT, alpha=0.4, linewidth=0)
            axes.axhline(exact, color=style.GREY, linewidth=0.6)
            for shift, ((covariance, sampler), rows) in zip(
                np.linspace(-0.35, 0.35, len(methods) + 2)[1:-1], methods, strict=True
            ):
                axes.plot(
                    np.arange(len(rows)) + shift,
                    rows[column],
                    style.SAMPLERS[sampler].marker,
                    color=style.COVARIANCES[covariance].colour,
                )
            axes.set_xticks(range(len(parameters)), map(names.parameter, parameters))
            axes.set_ylabel(label)

        totals = trials[(trials["sampler"] == "total") & (trials["parameter"] == parameters[0])]
        edges = np.linspace(0, max(totals["chi2"].max(), 2 * dof), 26)
        entries = []
        for covariance, rows in totals.groupby("covariance", sort=False):
            look = style.COVARIANCES[covariance]
            density = np.histogram(rows["chi2"], edges, density=True)[0]
            steps = chi2.stairs(density, edges, color=look.colour, linestyle=look.line)
            entries.append((names.covariance(covariance), steps))
        fine = np.linspace(0, edges[-1], 200)
        (law,) = chi2.plot(fine, scipy.stats.chi2.pdf(fine, dof), color=style.INK, linewidth=0.7)
        chi2.set(xlabel="χ² of the total fit", ylabel="Probability density")
        entries.append((f"χ² law, {dof} dof", law))
        for sampler in trials["sampler"].unique():
            marker = Line2D(
                [], [], marker=style.SAMPLERS[sampler].marker, linestyle="", color=style.GREY
            )
            entries.append((names.sampler(sampler), marker))
        style.add_legend(figure, entries)
    return style.save(figure, stem, ("pdf", "png"))
