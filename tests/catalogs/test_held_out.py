"""Which stars the presets with a reserved flag keep, and which they set aside as training stars."""

import h5py
import numpy as np
import pytest
from astropy.table import Table
from catalogs_helpers import load, star_table

from rhotau.catalogs.catalog import sky_coordinates
from rhotau.catalogs.ingest import ingest_extras
from rhotau.catalogs.source import resolve_source
from rhotau.catalogs.store import read_extras

pytestmark = pytest.mark.filterwarnings("error::rhotau.errors.RhotauWarning")

ROWS = np.arange(300)
RESERVED, USED, NEITHER = ROWS % 6 == 0, ROWS % 6 > 2, np.isin(ROWS % 6, (1, 2))
BRIGHT = ROWS < 180
STARS = star_table(np.random.default_rng(0)) | {"ra": 40 + ROWS / 100}
WITH_USED = ("rubin_dp1", "rubin_dp2", "txpipe")


def rubin(flags):
    table = {"coord_ra": STARS["ra"], "coord_dec": STARS["dec"]}
    for of, end in (("star", ""), ("model", "PSF")):
        e1, e2, half = STARS[f"e1_{of}"], STARS[f"e2_{of}"], STARS[f"size_{of}"] / 2
        moments = {"xx": half * (1 + e1), "yy": half * (1 - e1), "xy": half * e2}
        table |= {f"i_i{name}{end}": values for name, values in moments.items()}
    return table | {f"i_calib_psf_{name}": flag for name, flag in flags.items()}


def txpipe(flags):
    table = {"ra": STARS["ra"], "dec": STARS["dec"]}
    for theirs, ours in (("e1", "e1"), ("e2", "e2"), ("T", "size")):
        table[f"measured_{theirs}"] = STARS[f"{ours}_star"]
        table[f"model_{theirs}"] = STARS[f"{ours}_model"]
    return table | {f"calib_psf_{name}": flag for name, flag in flags.items()}


def piff(flags):
    table = {"ra": STARS["ra"], "dec": STARS["dec"], "reserve": flags["reserved"]}
    for theirs, ours in (("g1", "e1"), ("g2", "e2"), ("T", "size")):
        table[f"{theirs}_data"] = STARS[f"{ours}_star"]
        table[f"{theirs}_model"] = STARS[f"{ours}_model"]
    return table | {f"flag_{of}": 0 * ROWS for of in ("psf", "data", "model")}


LAYOUTS = {"rubin_dp1": rubin, "rubin_dp2": rubin, "txpipe": txpipe, "piff": piff}


def check(folder, preset, flags, kept, training, **settings):
    """`training` is None where the flag is not to be read."""
    table = LAYOUTS[preset](flags) | {"snr": np.where(BRIGHT, 200.0, 20.0)}
    if preset == "txpipe":
        settings |= {"ellipticity": "shear", "define": {"e2_sign": 1, "size_power": 1}}
        with h5py.File(path := folder / "stars.hdf5", "w") as file:
            for name, values in table.items():
                file[f"stars/{name}"] = values
    else:
        Table(table).write(path := folder / "stars.fits")
    block = {"path": str(path), "preset": preset, **settings}
    stars, _ = load(folder, block, "stars")
    rows = np.rint(100 * (sky_coordinates(stars.xyz)[0] - 40))
    assert sorted(rows) == ROWS[kept].tolist()
    if training is None:
        assert stars.reserved is None
        return
    ingest_extras(resolve_source(block, "stars"), folder / "extras.h5")
    aside = read_extras(folder / "extras.h5", stars).training.get("size_residual", [])
    sizes = 1 - STARS["size_model"] / STARS["size_star"]
    assert stars.reserved
    np.testing.assert_allclose(np.sort(aside), np.sort(sizes[training]), atol=1e-6)


@pytest.mark.parametrize("dtype", [bool, np.int16])
@pytest.mark.parametrize("preset", WITH_USED)
class TestWithAFlagOfTheStarsUsed:
    @pytest.fixture
    def flags(self, dtype):
        return {"reserved": RESERVED.astype(dtype), "used": USED.astype(dtype)}

    def test_objects_with_neither_flag_are_no_stars(self, tmp_path, preset, flags):
        check(tmp_path, preset, flags, RESERVED, USED)

    def test_ones_own_select_keeps_every_star_that_the_fit_left_out(self, tmp_path, preset, flags):
        kept = (RESERVED | NEITHER) & BRIGHT
        check(tmp_path, preset, flags, kept, USED & BRIGHT, select="snr > 100")

    def test_without_reserved_ones_own_select_stands_alone(self, tmp_path, preset, flags):
        check(tmp_path, preset, flags, BRIGHT, None, select="snr > 100", reserved=None)


@pytest.mark.parametrize("preset", LAYOUTS)
def test_with_one_flag_ones_own_select_keeps_only_the_reserved_stars(tmp_path, preset):
    kept, training = RESERVED & BRIGHT, ~RESERVED & BRIGHT
    check(tmp_path, preset, {"reserved": RESERVED}, kept, training, select="snr > 100")


@pytest.mark.parametrize("preset", LAYOUTS)
def test_with_one_flag_the_preset_keeps_the_reserved_stars(tmp_path, preset):
    training = ~RESERVED & (preset == "piff")  # the others select on the flag too
    check(tmp_path, preset, {"reserved": RESERVED}, RESERVED, training)


@pytest.mark.parametrize("preset", WITH_USED)
def test_a_star_that_may_have_been_used_is_not_held_out(tmp_path, preset):
    flags = {"reserved": RESERVED, "used": np.where(ROWS % 6 == 1, np.nan, USED)}
    kept = (RESERVED | (ROWS % 6 == 2)) & BRIGHT
    check(tmp_path, preset, flags, kept, BRIGHT & ~kept, select="snr > 100")
