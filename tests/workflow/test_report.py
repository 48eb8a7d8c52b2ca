"""The report in a real browser."""

import csv
import html
import json
import os
import re
import shutil

import pytest
from workflow_helpers import execute, require, run

LABEL = r"</script><b>A & B</b> $\alpha_1$ 50% {x} *y* `z`"
# Runs after the report's own scripts, and leaves what a reader would see in the title.
PROBE = """<script>setTimeout(() => { document.title = JSON.stringify({
  text: document.querySelector(".prose").innerText,
  figures: [...document.querySelectorAll(".prose figure")].map(figure => [
    figure.firstChild.dataset.path, figure.firstChild.naturalWidth, figure.innerText])
}) }, 3000)</script>"""


def open_report(folder, /, **config):
    """The first page's text, and each figure's path, width and caption."""
    browser = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    require(browser, "needs chromium on the PATH, or named in CHROMIUM")
    run(folder, "--report", "report.html", **config)
    with (folder / "report.html").open("a") as page:
        page.write(PROBE)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync dump-dom virtual-time-budget=10000"
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={folder}/chrome",
    ]
    if os.geteuid() == 0:
        command = ["unshare", "--net", *command, "--no-sandbox"]
    else:
        command.append("--host-resolver-rules=MAP * ~NOTFOUND")
    dom = execute([*command, (folder / "report.html").as_uri()], folder)
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom, re.S)[1]))
    drawn = {path.relative_to(folder).as_posix() for path in folder.glob("results/**/*.png")}
    assert {path for path, width, caption in seen["figures"] if width > 300 and caption} == drawn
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


@pytest.fixture
def labelled(reference):
    """The demo's outputs, given back as measured statistics."""
    tables = {"rho": "rho.fits", "tau": "tau.fits", "cov_rho": "cov_rho.npy"}
    statistics = tables | {"cov_tau": {"jackknife": "cov_tau_jackknife.npy"}}
    return {
        "folder": str(reference.demo),
        "samplers": ["lsq"],
        "datasets": {
            "odd": {"label": LABEL, "statistics": statistics},
            "plain": {"statistics": {"rho": "rho.fits"}},
        },
    }


def test_a_label_shows_as_typed_and_a_warning_reaches_the_first_page(labelled, tmp_path):
    assert LABEL in run(tmp_path, **labelled)
    with (tmp_path / "results/comparison/comparison.csv").open(encoding="utf-8") as table:
        assert [row["dataset"] for row in csv.DictReader(table)] == [LABEL, "plain"]
    text, figures = open_report(tmp_path, **labelled)
    assert LABEL in text
    assert "has no realisations" in text.split("All fits")[0]
    assert "results/comparison/comparison.png" in figures
