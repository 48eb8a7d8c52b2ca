"""The table of fits in each format."""

import csv
import html
import io
import re
from dataclasses import replace

import numpy as np
import pytest
from plots_helpers import AWKWARD, make_results

from rhotau.models import MODELS
from rhotau.plots import escape, tables
from rhotau.plots.comparison import comparison_table
from rhotau.results import Measured, Results

LABELS = [AWKWARD, "=1+1", "-5 < dec", "@a", '[x] *y* "z", `w`', "a--b &lt; \\", "z ≥ 1, ξ 北"]


@pytest.fixture(scope="module")
def results():
    return make_results((MODELS["standard"], MODELS["fourth_moments"]), ("mocks", AWKWARD))


def labelled(results, label):
    return comparison_table([replace(results, label=label)])


def test_the_csv_holds_every_digit_of_every_fit(results, tmp_path):
    paths = tables.write_tables(tables.fit_table(results.fits), tmp_path / "v1.3")
    assert [path.name for path in paths] == ["v1.3.csv", "v1.3.tex", "v1.3.md", "v1.3.txt"]
    rows = list(csv.DictReader(io.StringIO(paths[0].read_text(encoding="utf-8"))))
    for row, fit in zip(rows, results.fits, strict=True):
        assert (row["model"], row["covariance"]) == (fit.model.name, fit.covariance)
        assert (float(row["chi2"]), int(row["dof"])) == (fit.chi2, fit.dof)
        for name, samples in zip(fit.parameters, fit.samples.T, strict=True):
            stored = [float(row[f"{name}_{key}"]) for key in ("lower", "median", "upper")]
            assert stored == np.percentile(samples, [16, 50, 84]).tolist()
    assert rows[0]["alpha4_median"] == ""


@pytest.mark.parametrize(
    ("percentiles", "text", "latex"),
    [
        ((0.0068, 0.01462, 0.02242), "0.0146 ± 0.0078", "$0.0146^{+0.0078}_{-0.0078}$"),
        ((-2.07, -0.04, 1.58), "0.0 +1.6 -2.0", "$0.0^{+1.6}_{-2.0}$"),
        ((0.9004, 1, 1.0996), "1.00 ± 0.10", "$1.00^{+0.10}_{-0.10}$"),
        ((1000, 1250, 1500), "1250 ± 250", "$1250^{+250}_{-250}$"),
    ],
)
def test_errors_are_rounded_to_two_digits(results, percentiles, text, latex):
    samples = np.repeat(percentiles, 10)[:, None] * np.ones(3)
    cell = tables.fit_table([replace(results.fits[0], samples=samples)])[1][3]
    assert (cell.text, cell.latex) == (text, latex)


def test_fixed_and_bin_by_bin_parameters_are_marked():
    fits = make_results(fixed={"eta": -1}, per_bin=("alpha",)).fits
    assert re.search(r"by bin .* -1 \(fixed\)", tables.as_text(tables.fit_table(fits)))


def test_the_comparison_gives_xi_sys_as_a_share_of_xi(results):
    fit, rho = results.headline_fit(), results.of().rho
    omega = dict(zip("pqw", fit.best, strict=True))
    xi_sys = sum(omega[a] * omega[b] * rho[a, b] for a in omega for b in omega)
    xi = replace(results.xi, values=np.array([xi_sys / 0.03]))
    stars_only = Results("Stars", [Measured(fit.model, rho)])
    table = comparison_table([stars_only, replace(results, xi=xi), replace(results, xi=None)])
    rows = list(csv.DictReader(io.StringIO(tables.as_csv(table))))
    assert [row["covariance"] for row in rows] == ["", "mocks", "mocks"]
    assert float(rows[1]["xi_sys_fraction"]) == pytest.approx(0.03, rel=0.02)
    assert rows[0]["xi_sys_fraction"] == rows[2]["xi_sys_fraction"] == ""


@pytest.mark.parametrize("label", LABELS)
def test_a_label_is_text_in_the_csv(results, label):
    header, row = csv.reader(io.StringIO(tables.as_csv(labelled(results, label))))
    assert row[0] == ("\t" + label if label[0] in "=-@" else label)
    assert len(row) == len(header)


@pytest.mark.parametrize("label", LABELS)
def test_a_label_is_text_in_markdown(results, label):
    row = tables.as_markdown(labelled(results, label)).splitlines()[2]
    cell = row.removeprefix("| ").split(" | Standard")[0]
    # CommonMark shows punctuation after a backslash, and entities, as they are.
    assert not set(re.sub(r"\\\W|\\_|&\w+;", "", cell)) & set("\\`*_[]<>&|$~")
    assert html.unescape(re.sub(r"\\(\W|_)", r"\1", cell)) == label


def test_a_label_is_text_in_latex(results):
    row = tables.as_latex(labelled(results, "[" + AWKWARD + " --α")).splitlines()[5]
    assert row.split(" & Standard")[0] == (
        r"{[}\_\textless{}b\textgreater{}a\$x\textasciicircum{}2\$ 5\% \& \textbar{}q\textbar{} "
        r"\textbackslash{}alpha \textbackslash{}\$ \#\{\textasciitilde{}\} -{}-$\alpha$"
    )


@pytest.mark.parametrize("label", LABELS)
def test_a_label_keeps_the_terminals_columns_aligned(results, label):
    header, _, row = tables.as_text(labelled(results, label)).splitlines()
    assert row.startswith(label)
    assert len(row.split("Standard")[0]) + label.count("北") == header.index("Model")


def test_control_characters_reach_no_table():
    assert escape.one_line("a\nb\x1b[2Jc\r") == "a b [2Jc "
