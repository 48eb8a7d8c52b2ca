"""The flag of the reserved stars, and training stars that come without one."""

import numpy as np
import pytest
from astropy.table import Table
from sky_helpers import Sky, fitted_to_themselves

from rhotau import api
from rhotau.catalogs import reserved
from rhotau.catalogs.ingest import ingest, ingest_extras
from rhotau.catalogs.repeats import merged
from rhotau.catalogs.source import resolve_source
from rhotau.catalogs.store import read_catalog, read_extras
from rhotau.diagnostics.training import check_training, check_training_in
from rhotau.errors import InputError, RhotauWarning

pytestmark = pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")


@pytest.fixture(scope="module")
def table():
    found = Sky(1).stars()
    found["flag"] = np.arange(20_000) % 4 == 0
    found["size_star"] = np.where(found["flag"], 1.02, 1) * found["size_star"]
    return found


def test_only_reserved_stars_are_kept_and_the_others_are_shown(table):
    stars, chosen = api.stars(table, reserved="flag"), api.stars(table, select="flag")
    assert stars.reserved and chosen.reserved is None and len(stars) == 5000
    assert np.array_equal(stars.fields["q"], chosen.fields["q"])
    found = api.diagnostics(stars, patches=40)
    sizes = 1 - table["size_model"] / table["size_star"]
    drawn, others = found["maps"]["histograms"]["size_residual"], sizes[~table["flag"]]
    assert drawn["training"]["mean"] == pytest.approx(others.mean(), abs=1e-7)
    assert np.abs(drawn["training"]["counts"] - np.histogram(others, drawn["edges"])[0]).max() <= 1
    mean = found["means"]["stars"]["size_residual"]["mean"]
    assert mean == pytest.approx(sizes[table["flag"]].mean(), abs=1e-7)


def test_files_give_the_same_two_sets(table, tmp_path, monkeypatch):
    monkeypatch.setattr("rhotau.files.tables.table.CHUNK_ROWS", 3000)
    monkeypatch.setattr(reserved, "MOST_TRAINING_ROWS", 4000)
    Table(table).write(tmp_path / "s.fits")
    columns = {name: name for name in table if name != "flag"}
    block = {"path": str(tmp_path / "s.fits"), "columns": columns, "reserved": "flag"}
    ingest(resolve_source(block, "stars"), tmp_path / "s.h5")
    ingest_extras(resolve_source(block, "stars"), tmp_path / "extras.h5")
    stars = read_extras(tmp_path / "extras.h5", read_catalog(tmp_path / "s.h5"))
    assert stars.reserved and len(stars) == 5000
    assert 3700 < len(stars.training["size_residual"]) <= 4000
    assert abs(stars.training["size_residual"].mean()) < 0.002


def test_a_flag_that_marks_no_star_keeps_them_all_as_training_stars(table):
    with pytest.warns(RhotauWarning, match="holds for no selected star"):
        stars = api.stars(table, reserved="flag", select="not flag")
    assert len(stars) == 15_000 and check_training(stars)["training"]
    assert api.stars(table, reserved=True).reserved


def test_a_flag_of_ones_own_must_exist_and_a_presets_need_not(table):
    with pytest.raises(InputError, match=r"stars.reserved: .* no column 'flga'.* flag"):
        api.stars(table, reserved="flga")
    piff = {"ra": table["ra"], "dec": table["dec"]}
    piff |= {f"flag_{of}": 0 * table["ra"] for of in ("psf", "data", "model")}
    for theirs, ours in (("g1", "e1"), ("g2", "e2"), ("T", "size")):
        piff |= {f"{theirs}_data": table[f"{ours}_star"], f"{theirs}_model": table[f"{ours}_model"]}
    assert api.stars(piff, preset="piff").reserved is None
    assert len(api.stars(piff | {"reserve": table["flag"]}, preset="piff")) == 5000


@pytest.mark.parametrize("seed", range(4))
def test_training_stars_are_recognised_and_others_are_not(seed):
    table = Sky(seed, q_rms=0.002 * (seed % 2)).stars()
    for rows, expected in ((table, False), (fitted_to_themselves(table), True)):
        stars = api.stars(rows)
        with pytest.warns(RhotauWarning) if expected else np.errstate():
            assert check_training(stars)["training"] == expected
    if seed % 2 == 0:  # where the model has left no true residual, ρ shows it too
        assert not check_training_in(api.measure(api.stars(table)).rho, None)["training"]
        with pytest.warns(RhotauWarning, match="fitted to these stars"):
            assert check_training_in(api.measure(stars).rho, None)["training"]


def test_a_flag_the_wrong_way_round_is_named():
    stars = api.stars(fitted_to_themselves(Sky(0).stars()), reserved=True)
    with pytest.warns(RhotauWarning, match="wrong way round"):
        assert check_training(stars)["training"]


def test_on_images_only_the_training_stars_are(real_data, des_stars):
    def checked(hdu, model):
        rows = Table.read(real_data / "images/survey.fits", hdu)
        columns = {f"{name}_model": f"{name}_{model}" for name in ("e1", "e2", "size")}
        return check_training(api.stars(rows, columns=columns))

    assert not any(checked("RESERVED", model)["training"] for model in ("ccd", "deep", "exact"))
    assert not check_training(merged(des_stars))["training"]
    with pytest.warns(RhotauWarning, match="stars.reserved"):
        assert checked("TRAINING", "ccd")["neighbours_sigma"] < -20
