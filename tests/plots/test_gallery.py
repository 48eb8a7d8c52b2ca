"""Which figures a dataset gets, and the files that are written."""

import subprocess
import sys
from dataclasses import replace

import matplotlib
import pytest
from plots_helpers import make_results

from rhotau.errors import InputError
from rhotau.models import MODELS
from rhotau.plots.contents import Contents
from rhotau.plots.gallery import FIGURES, draw_figures, plan_figures

STANDARD, SCALAR = MODELS["standard"], MODELS["scalar_size"]
EVERYTHING = Contents(
    [STANDARD, SCALAR],
    [(m, "mocks", s) for m in ("standard", "scalar_size") for s in ("lsq", "mcmc")],
    tau=True,
    tau_covariance=True,
    mock_tau=True,
    stars=True,
    spectrum=True,
)


def numbers(names):
    return [name[3:5] for name in names if name.startswith("fig")]


def test_a_full_dataset_gets_the_papers_thirteen_figures():
    drawable, left_out = plan_figures(EVERYTHING)
    assert numbers(drawable) == [*(f"{n:02}" for n in range(1, 12)), "B1", "B2"]
    assert list(left_out) == ["parameters_by_bin"]


@pytest.mark.parametrize(
    ("change", "lost", "reason"),
    [
        ({"mock_tau": False}, ["B1", "B2"], "τ of mocks"),
        ({"fits": EVERYTHING.fits[::2]}, ["07", "08"], "only one"),
        ({"fits": EVERYTHING.fits[:2]}, ["09", "10", "11"], "scalar_size has no fit"),
        ({"fixed": ["beta", "eta"]}, ["06"], "neither fixed"),
        ({"per_bin": ["alpha", "beta", "eta"]}, ["03", "06", "07", "10"], "bin by bin"),
    ],
)
def test_a_missing_input_costs_only_its_figures_and_says_why(change, lost, reason):
    _, left_out = plan_figures(replace(EVERYTHING, **change))
    assert numbers(left_out) == lost
    assert all(reason in line for name, line in left_out.items() if name.startswith("fig"))


def test_stars_alone_get_rho_and_maps():
    drawable, left_out = plan_figures(Contents([STANDARD, SCALAR], stars=True))
    assert list(drawable) == ["rho", "maps"]
    assert set(left_out) == set(FIGURES) - set(drawable)
    assert "there is no τ" in left_out["fig04_tau_fits"]


def test_each_further_model_gets_three_figures():
    contents = replace(
        EVERYTHING,
        models=[MODELS["fourth_moments"], STANDARD],
        fits=[*EVERYTHING.fits[:2], ("fourth_moments", "mocks", "lsq")],
    )
    further = [name for name in plan_figures(contents)[0] if name.startswith("model_")]
    assert further == [f"model_fourth_moments_{kind}" for kind in ("tau", "corner", "xi_sys")]


def test_planning_imports_no_numerical_library():
    code = "import sys, rhotau.plots.gallery; print({'numpy', 'matplotlib'} & set(sys.modules))"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert output.stdout.strip() == "set()"


def test_a_figure_that_cannot_be_drawn_is_refused(tmp_path):
    results = make_results()
    with pytest.raises(InputError, match="figB1_transcovariances is left out: it needs the τ of"):
        draw_figures(results, tmp_path, ["figB1_transcovariances"])
    with pytest.raises(InputError, match="no figure 'fig99'"):
        draw_figures(results, tmp_path, ["fig99"])


def test_files_depend_on_neither_the_date_nor_the_users_style(tmp_path, monkeypatch):
    results, names = make_results(fixed={"eta": -1}), ["fig03_corners"]
    first = draw_figures(results, tmp_path / "first", names)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        second = draw_figures(results, tmp_path / "second", names)
        assert matplotlib.rcParams["font.size"] == 30
    assert [path.name for path in first] == ["fig03_corners.pdf", "fig03_corners.png"]
    assert [path.read_bytes() for path in first] == [path.read_bytes() for path in second]
    assert b"/Type3" not in first[0].read_bytes()


def test_injected_values_are_marked_only_for_a_model_that_can_find_them():
    results = make_results()
    assert results.truth_of(STANDARD) == results.truth_of(MODELS["fourth_moments"]) == results.truth
    assert results.truth_of(SCALAR) == {}
    assert replace(results, truth={"alpha": 0.1, "eta": 0}).truth_of(SCALAR)["alpha"] == 0.1


def test_the_headline_is_the_best_combination_unless_one_is_named():
    results = make_results(covariances=("mine", "jackknife", "analytic"), samplers=("total", "lsq"))
    best = results.headline_fit()
    named = replace(results, headline=("mine", "lsq")).headline_fit()
    assert (best.covariance, best.sampler) == ("jackknife", "total")
    assert (named.covariance, named.sampler) == ("mine", "lsq")
