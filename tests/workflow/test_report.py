"""The overview and the report in a real browser."""

import csv
import json
import pickle
import re

import pytest
import sacc
from browser_helpers import open_page, title_of
from workflow_helpers import run, summary, write_catalogs

from rhotau.pipeline.config import load_config
from rhotau.pipeline.plan import Plan
from rhotau.pipeline.rules import Rules

LABEL = r"</script><b>A & B</b> $\alpha_1$ 50% {x} *y* `z`"
# Runs after the report's own scripts, and leaves what a reader would see in the title.
PROBE = """<script>setTimeout(() => { document.title = JSON.stringify({
  text: document.querySelector(".prose").innerText,
  embedded: [...document.querySelectorAll(".rhotau img")].filter(one => one.naturalWidth).length,
  figures: [...document.querySelectorAll(".prose figure")].map(figure => [
    figure.firstChild.dataset.path, figure.firstChild.naturalWidth, figure.innerText])
}) }, 3000)</script>"""


def open_report(folder, /, **config):
    """The first page's text, and each figure's path, width and caption."""
    run(folder, "--report", "report.html", **config)
    with (folder / "report.html").open("a") as page:
        page.write(PROBE)
    seen = title_of(folder / "report.html")
    drawn = {path.relative_to(folder).as_posix() for path in folder.glob("results/**/*.png")}
    in_overview = {path for path in drawn if re.search("/(cosmology|diagnostics|b_modes)/", path)}
    shown = {path for path, width, caption in seen["figures"] if width > 300 and caption}
    assert shown == drawn - in_overview and seen["embedded"] > len(in_overview)
    return seen["text"], drawn


def test_the_report_opens_on_the_answer_and_shows_every_figure(finished, reference):
    text, figures = open_report(finished)
    assert len(figures) >= 17
    headline = reference.summary["headline"]
    opening = text.split("All fits")[0]
    assert re.search("α = .*β = .*η = ", opening)
    assert f"χ² = {headline['chi2']:.1f} for {headline['dof']} degrees" in opening
    assert f"ξ_sys is {100 * headline['xi_sys_fraction']:.3g}% of ξ+" in opening
    assert all(warning in opening for warning in reference.summary["warnings"])
    page = open_page(finished)
    assert page.index(reference.summary["cosmology"]["sentence"]) < page.index("α = ")
    assert reference.summary["cosmology"]["assumptions"] in page
    html = (finished / "results/overview.html").read_text()
    marks = re.findall(r'class="mark">(.*?)</span> (.*?)</h4>', html)
    assert html.index("S8 and &#937;m, and the tolerance") < html.index("Headline fit")
    assert ("unable to tell", "The assumed shear spectrum") in marks
    assert [title for mark, title in marks if mark == "fail"] == ["The stars&#x27; mean residuals"]
    assert "against magnitude" in page and "jackknife" not in page.split("All fits")[1]


def test_a_blind_run_leaves_nothing_of_the_galaxies_xi(finished, reference):
    config = {"blind": True, "covariances": ["analytic", "conditional"], "models": ["standard"]}
    printed = run(finished, "--", "fits", "b_modes", **config, samplers=["total"])
    found = summary(finished)
    assert found["cosmology"]["sentence"] == reference.summary["cosmology"]["sentence"]
    assert {fit["covariance"] for fit in found["fits"]} == {"conditional"}
    assert not {"spectrum", "xi_sys_fraction", "xi_sys_over_xi_plus"} & {*found, *found["headline"]}
    names = ["xi.fits", "cov_tau_analytic.npy", "figures/shear_spectrum.png"]
    assert all((reference.demo / name).exists() for name in names)
    assert not any((finished / "results/demo" / name).exists() for name in names)
    assert "% of ξ+" not in printed and not (finished / "results/overview.html").exists()
    blind, seen = (
        json.loads((demo / "b_modes.json").read_text("utf-8"))
        for demo in (finished / "results/demo", reference.demo)
    )
    assert blind["cosebis"]["pairs"][0]["B"] == seen["cosebis"]["pairs"][0]["B"]
    assert {*blind["cosebis"]["pairs"][0]} == {"samples", "B", "B_errors"}
    assert [*blind["spectra"]["pairs"][0]["values"]] == [*blind["spectra_tests"]] == ["BB"]
    for name, kind in (("cosebis", "galaxy_shear_cosebi_bb"), ("spectra", "galaxy_shear_cl_bb")):
        exported = sacc.Sacc.load_fits(f"{finished}/results/demo/b_modes/{name}.sacc.fits")
        assert exported.get_data_types() == [kind]


@pytest.fixture
def labelled(reference, tmp_path):
    """The demo's outputs, given back as measured statistics, and stars alone."""
    stars = write_catalogs(tmp_path, 1000)["stars"] | {"properties": {LABEL: "ra - dec"}}
    tables = {"rho": "rho.fits", "tau": "tau.fits", "cov_rho": "cov_rho.npy"}
    statistics = tables | {"cov_tau": {"jackknife": "cov_tau_jackknife.npy"}}
    return {
        "folder": str(reference.demo),
        "samplers": ["lsq"],
        "models": ["standard"],
        "engine": "treecorr",
        "binning": {"min_arcmin": 5, "max_arcmin": 25, "bins": 2},
        "datasets": {
            "odd": {"label": LABEL, "statistics": statistics},
            "plain": {"stars": stars},
        },
    }


def test_no_label_in_the_params_can_end_the_reports_script():
    rules = Rules(Plan(load_config()))
    rules.reads()
    settings = rules.runs("tomography", {"label": LABEL})["settings"]({})
    assert "<" not in f"{settings}" and pickle.loads(pickle.dumps(settings)) == {"label": LABEL}


def test_a_label_shows_as_typed_and_a_warning_reaches_the_first_page(labelled, tmp_path):
    assert LABEL in run(tmp_path, **labelled)
    with (tmp_path / "results/comparison/comparison.csv").open(encoding="utf-8") as table:
        assert [row["dataset"] for row in csv.DictReader(table)] == [LABEL, "plain"]
    text, figures = open_report(tmp_path, **labelled)
    assert LABEL in text
    assert f"residuals against {LABEL}" in open_page(tmp_path)
    assert "has no realisations" in text.split("All fits")[0]
    assert "results/comparison/comparison.png" in figures
