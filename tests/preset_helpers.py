"""Each survey's layout, written from a sky with known leakage. Each gives two config blocks."""

from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
from astropy.io import fits
from astropy.table import Table

ROWS = 6000


def write_fits(path, columns, name=None, before=()):
    fits.HDUList([fits.PrimaryHDU(), *before, fits.BinTableHDU(Table(columns), name=name)]).writeto(
        path
    )
    return {"path": str(path)}


def write_hdf5(path, **groups):
    with h5py.File(path, "w") as file:
        for group, columns in groups.items():
            for name, values in columns.items():
                file[f"{group}/{name}"] = values
    return {"path": str(path)}


def moments(shear, trace, x_runs):
    """xx, yy and xy of an ellipse with this shear, in a frame with north up."""
    ratio = (1 - abs(shear)) / (1 + abs(shear))
    angle = {"west": 1, "east": -1}[x_runs] * np.angle(shear) / 2
    major, minor = trace / (1 + ratio**2), trace * ratio**2 / (1 + ratio**2)
    cos, sin = np.cos(angle), np.sin(angle)
    return (
        major * cos**2 + minor * sin**2,
        major * sin**2 + minor * cos**2,
        (major - minor) * sin * cos,
    )


def fourth_moments(shear):
    """M40, M04, M13 and M31 along west and north, whose spin-2 part is twice this shear."""
    x, y = shear.real, shear.imag
    return {"40": 0.75 + x, "04": 0.75 - x, "13": 0.7 * y, "31": 0.3 * y}


def sheared_versions(g, unsheared):
    """Shapes with a response of 0.8, by step."""
    steps = {unsheared: 0, "1p": 0.01, "1m": -0.01, "2p": 0.01j, "2m": -0.01j}
    return {step: 0.8 * (g.e + shear) for step, shear in steps.items()}


def shapepipe_v1(folder, s, g):
    stars = {"RA": s.ra, "Dec": s.dec}
    for name, e, t in (("STAR", s.star, s.t_star), ("PSF", s.model, s.t_model)):
        stars |= {f"E1_{name}_HSM": np.where(s.bad, -10, e.real), f"E2_{name}_HSM": e.imag}
        stars |= {f"SIGMA_{name}_HSM": np.sqrt(t / 2), f"FLAG_{name}_HSM": s.bad.astype("i2")}
    header = fits.BinTableHDU(Table({"Field Header Card": ["text"]}), name="LDAC_IMHEAD")
    galaxies = {"RA": g.ra, "Dec": g.dec, "e1": g.e.real, "e2": g.e.imag, "w_des": g.w}
    galaxies = Table(galaxies)[~g.bad]
    return write_fits(folder / "s.fits", stars, before=[header]), write_fits(
        folder / "g.fits", galaxies
    )


def shapepipe_v2(folder, s, g):
    stars = {"RA": s.ra, "DEC": s.dec, "HSM_FLAG_STAR": 0 * s.bad, "HSM_FLAG_PSF": 1 * s.bad}
    for name, e, t in (("STAR", s.star, s.t_star), ("PSF", s.model, s.t_model)):
        stars |= {f"HSM_G1_{name}": e.real, f"HSM_G2_{name}": e.imag, f"HSM_T_{name}": t}
        stars |= {f"HSM_M4_1_{name}": 2 * e.real, f"HSM_M4_2_{name}": 2 * e.imag}
    galaxies = {"RA": g.ra, "Dec": g.dec, "e1": g.e.real, "e2": g.e.imag, "w": g.w}
    Table(galaxies | {"TOM_BIN_ID": 1 - g.bad}).write(folder / "g.h5", path="data")
    return write_fits(folder / "s.fits", stars), {
        "path": str(folder / "g.h5"),
        "select": "TOM_BIN_ID",
    }


def unions(folder, s, g):
    stars = Table.read(shapepipe_v2(folder, s, g)[0]["path"])
    galaxies = {"RA": g.ra, "Dec": g.dec, "e1": g.e.real, "e2": g.e.imag, "w_des": g.w}
    galaxies |= {"e1_leak_corrected": 0.0, "e2_leak_corrected": 0.0, "Norder": 1 + (g.w > 1.5)}
    pd.DataFrame(galaxies)[~g.bad].to_parquet(folder / "hats", partition_cols=["Norder"])
    block = write_fits(folder / "psf.fits", stars) | {"define": {"m4_sign": 1}}
    return block, {"path": str(folder / "hats")}


def des_y6(folder, s, g):
    stars = {"RA": s.ra, "DEC": s.dec, "STARGAL_COLOR_WEIGHT_W_OUTLIERS": 1.0 * ~s.bad}
    for name, e, t in (("DATA", s.star, s.t_star), ("MODEL", s.model, s.t_model)):
        stars |= {f"G1_{name}": e.real, f"G2_{name}": e.imag, f"T_{name}": t}
        stars |= {f"G41_{name}": 2 * e.real, f"G42_{name}": 2 * e.imag}
    groups = {}
    for step, e in sheared_versions(g, "noshear").items():
        columns = {"ra": g.ra, "dec": g.dec, "gauss_g_1": e.real, "gauss_g_2": e.imag}
        columns |= {f"gauss_g_cov_{i}_{i}": 0.01 * g.w for i in "12"}
        groups[f"mdet/{step}"] = {name: values[~g.bad] for name, values in columns.items()}
    return write_fits(folder / "s.fits", stars), write_hdf5(folder / "g.h5", **groups)


def decade_columns(g, bins, m):
    """With a response of 0.8, and the same selection on every sheared image."""
    galaxies = {"RA": g.ra, "DEC": g.dec}
    for step, e in sheared_versions(SimpleNamespace(e=g.e * (1 + m)), "noshear").items():
        values = {"G_1": e.real, "G_2": e.imag, "W": g.w, "SEL": bins}
        galaxies |= {f"MCAL_{key}_{step.upper()}": one for key, one in values.items()}
    return galaxies


def decade(folder, s, g):
    """In the southern Galactic cap."""
    bins = np.where(g.bad, 0, 1 + np.arange(ROWS) % 4)
    galaxies = decade_columns(g, bins, np.array([0, -1.33, -2.26, -3.67, -5.72])[bins] / 100)
    block = write_hdf5(folder / "shear_catalog_sparse.hdf5", **{"": galaxies})
    return piff(folder, s, g)[0] | {"preset": "piff"}, block


def kids_legacy(folder, s, g):
    bins = np.where(g.bad, 0, 1 + np.arange(ROWS) % 6)
    e = g.e * (1 + np.array([0, -2.3, -1.6, -1.1, 2.0, 3.0, 4.5])[bins] / 100)
    galaxies = {"RAJ2000": g.ra, "DECJ2000": g.dec, "e1": e.real, "e2": e.imag, "TOMOBIN": bins}
    block = write_fits(folder / "g.fits.gz", galaxies | {"weight": g.w})
    return piff(folder, s, g)[0] | {"preset": "piff"}, block


def des_y3(folder, s, g):
    stars = {"ra": s.ra, "dec": s.dec}
    for name, e, t in (("obs", s.star, s.t_star), ("piff", s.model, s.t_model)):
        stars |= {f"{name}_e1": e.real, f"{name}_e2": e.imag, f"{name}_T": t}
    r11, r22 = 0.3 + 0.3 * g.w, 0.4 + 0.2 * g.w
    selected = np.flatnonzero(~g.bad)
    response = np.average((r11 + r22)[selected] / 2, weights=g.w[selected]) + 0.05
    e, lists = g.e * response, {"select": selected}
    # One more galaxy passes each sheared selection; its shape makes R_s = 0.05.
    total = g.w[selected].sum()
    for row, (name, step) in zip(
        (0, 10, 20, 30), {"1p": 1, "1m": -1, "2p": 1j, "2m": -1j}.items(), strict=True
    ):
        mean = np.average(e[selected], weights=g.w[selected])
        e[row] = mean + step * 0.01 * 0.05 * (total + g.w[row]) / g.w[row]
        lists[f"select_{name}"] = np.r_[selected, row]
    columns = {"ra": g.ra, "dec": g.dec, "e_1": e.real, "e_2": e.imag, "weight": g.w}
    columns |= {"R11": r11, "R22": r22}
    groups = {"catalog/unsheared": columns, "catalog/sheared_1p": columns | {"e_1": e.real + 1}}
    index = write_hdf5(folder / "index.h5", index=lists)["path"]
    galaxies = write_hdf5(folder / "g.h5", **groups) | {"index": index}
    return write_fits(folder / "s.fits", Table(stars)[~s.bad]), galaxies


def kids_1000(folder, s, g):
    edges = np.resize([0.3, 0.31, 0.7, 0.9, 1.2, 0.11, 0.5], ROWS)
    m = np.resize([-0.009, -0.011, -0.015, 0.002, 0.007, -0.009, -0.011], ROWS)
    z = np.where(g.bad, np.resize([0.1, 0.1, 1.21], ROWS), edges).astype("f4")
    e = g.e * (1 + m)
    galaxies = {"ALPHA_J2000": g.ra, "DELTA_J2000": g.dec, "e1": e.real, "e2": e.imag}
    fields = fits.BinTableHDU(Table({"OBJECT_COUNT": [1]}), name="FIELDS")
    block = write_fits(folder / "g.cat", galaxies | {"weight": g.w, "Z_B": z}, "OBJECTS", [fields])
    return piff(folder, s, g)[0] | {"preset": "piff"}, block


def hsc_y3(folder, s, g):
    stars = {"i_ra": s.ra, "i_dec": s.dec}
    for name, e, t in (("", s.star, s.t_star), ("psf_", s.model, s.t_model)):
        keys = (f"i_sdssshape_{name}shape{ij}" for ij in (11, 22, 12))
        stars |= dict(zip(keys, moments(e, t, "east"), strict=True))
    for name, e in (("star", s.star), ("model", s.model)):
        # LSSTDESC/star-challenge negates e2 for TreeCorr, but not 2 (M13 + M31).
        stars |= {f"{name}_moment{key}": values for key, values in fourth_moments(e).items()}
    pd.DataFrame(stars)[~s.bad].to_csv(folder / "s.csv", index=False)
    rms, m, c = 0.2 + 0.15 * g.w, -0.1 * g.w, 0.3 * g.model
    responsivity = 1 - np.average(rms[~g.bad] ** 2, weights=g.w[~g.bad])
    # The inverse of get_shear_regauss in utils_shear_ana, with star-challenge's numbers.
    bins = np.where(g.bad, 0, 1 + np.arange(ROWS) % 4)
    a_sel = np.array([0, 0.00575730008, 0.00796688950, 0.00842856452, 0.00838272388])[bins]
    m_sel = np.array([0, 0.01711262019, 0.01837759550, 0.01180732155, -0.00063605537])[bins]
    xx, yy, xy = moments(g.model, g.t_model, "east")
    e = g.e.conj() * (1 + m_sel) + a_sel * (xx - yy + 2j * xy) / (xx + yy)
    e = 2 * responsivity * (e * (1 + np.average(m[~g.bad], weights=g.w[~g.bad])) + c)
    derived = {"weight": g.w, "rms_e": rms, "shear_bias_m": m}
    derived |= {"shear_bias_c1": c.real, "shear_bias_c2": c.imag}
    galaxies = {"i_ra": g.ra, "i_dec": g.dec, "hsc_y3_zbin": bins}
    galaxies |= {f"i_sdssshape_psf_shape{ij}": v for ij, v in ((11, xx), (22, yy), (12, xy))}
    galaxies |= {"i_hsmshaperegauss_e1": e.real, "i_hsmshaperegauss_e2": e.imag}
    galaxies |= {f"i_hsmshaperegauss_derived_{key}": values for key, values in derived.items()}
    for field, rows in (("XMM", g.w < 1.3), ("GAMA09H", g.w >= 1.3)):
        write_fits(folder / f"g_{field}.fits", Table(galaxies)[rows])
    return {"path": str(folder / "s.csv")}, {"path": str(folder / "g_*.fits")}


def rubin_stars(s):
    """lsst/analysis_tools gives TreeCorr, whose x runs west, these moments unflipped."""
    stars = {"coord_ra": s.ra, "coord_dec": s.dec, "refExtendedness": 0.0}
    stars |= {"i_calib_psf_used": s.bad, "i_calib_psf_reserved": ~s.bad}
    for name, e, t in (("", s.star, s.t_star), ("PSF", s.model, s.t_model)):
        keys = (f"i_i{ij}{name}" for ij in ("xx", "yy", "xy"))
        stars |= dict(zip(keys, moments(e, t, "west"), strict=True))
        stars |= {f"i_hsm_moments{name.title()}_{k}": v for k, v in fourth_moments(e).items()}
    return stars


def rubin_dp2(folder, s, g):
    stars = rubin_stars(s)
    pd.DataFrame(stars).to_parquet(folder / "object.parq")
    same = {"ra": g.ra, "dec": g.dec, "gauss_g1_g1_Cov": 0.01 * g.w, "gauss_g2_g2_Cov": 0.01}
    same |= {"is_primary": ~g.bad | (g.w > 1.5), "gauss_flags": 4 * (g.bad & (g.w > 1.5))}
    pd.concat(
        pd.DataFrame(same | {"metaStep": step, "gauss_g1": e.real, "gauss_g2": e.imag})
        for step, e in sheared_versions(g, "ns").items()
    ).to_parquet(folder / "shear.parq")
    return (
        {"path": str(folder / "object.parq"), "define": {"m4_sign": 1}},
        {"path": str(folder / "shear.parq"), "define": {"source_cuts": "true"}},
    )


def rubin_dp1(folder, s, g):
    stars = rubin_stars(s)
    # The responsivity R solves R = 1 − ⟨|2 R g|²⟩ / 2.
    responsivity = np.roots([2 * np.mean(abs(g.e[~g.bad]) ** 2), 1, -1]).max()
    e = 2 * responsivity * g.e
    galaxies = {"coord_ra": g.ra, "coord_dec": g.dec, "refExtendedness": 1.0}
    galaxies |= {"i_calib_psf_reserved": False}
    galaxies |= {"i_hsmShapeRegauss_e1": e.real, "i_hsmShapeRegauss_e2": e.imag}
    table = pd.concat(
        [pd.DataFrame(stars), pd.DataFrame(galaxies | {"i_hsmShapeRegauss_flag": g.bad})]
    )
    table.to_parquet(folder / "object.parq", index=False)
    return ({"path": str(folder / "object.parq")},) * 2


def txpipe(folder, s, g):
    """Of a pipeline with flip_g2, and with psf_size_units at its default, sigma."""
    stars = {"ra": s.ra, "dec": s.dec, "calib_psf_reserved": ~s.bad}
    for name, e, t in (("measured", s.star, s.t_star), ("model", s.model, s.t_model)):
        stars |= {f"{name}_moment4_e1": 2 * e.real, f"{name}_moment4_e2": -2 * e.imag}
        e = 2 * e / (1 + abs(e) ** 2)
        stars |= {f"{name}_e1": e.real, f"{name}_e2": -e.imag, f"{name}_T": np.sqrt(t / 2)}
    galaxies = {"ra": g.ra, "dec": g.dec, "g1": g.e.real, "g2": -g.e.imag, "weight": g.w}
    bins = {
        f"shear/bin_{name}": {key: values[rows & ~g.bad] for key, values in galaxies.items()}
        for name, rows in {0: g.w < 1.5, 1: g.w >= 1.5, "all": g.w > 0}.items()
    }
    settings = {"ellipticity": "distortion", "define": {"e2_sign": -1, "size_power": 2}}
    block = write_hdf5(folder / "s.h5", stars=stars) | settings
    return block, write_hdf5(folder / "g.h5", **bins) | {"define": {"e2_sign": -1}}


def txpipe_metadetect(folder, s, g):
    same = {"ra": g.ra, "dec": g.dec, "weight": g.w, "flags": 1 * g.bad}
    groups = {
        f"shear/{step}": same | {"g1": e.real, "g2": e.imag}
        for step, e in sheared_versions(g, "00").items()
    }
    define = {"e2_sign": 1, "source_cuts": "weight > 0"}
    return txpipe(folder, s, g)[0], write_hdf5(folder / "raw.h5", **groups) | {"define": define}


def piff(folder, s, g):
    """Half of the bad stars have failed, and the others are training stars."""
    failed = s.bad & (s.w > 1.5)
    stars = {"ra": s.ra, "dec": s.dec, "reserve": failed | ~s.bad, "flag_psf": 0 * s.bad}
    for name, e, t in (("data", s.star, s.t_star), ("model", s.model, s.t_model)):
        stars |= {f"g1_{name}": e.real, f"g2_{name}": e.imag, f"T_{name}": t}
    stars |= {"flag_data": 2 * failed, "flag_model": 0 * s.bad}
    galaxies = Table({"ra": g.ra, "dec": g.dec, "e1": g.e.real, "e2": g.e.imag})[~g.bad]
    block = write_fits(folder / "own.fits", galaxies) | {
        "columns": {k: k for k in galaxies.colnames}
    }
    return write_fits(folder / "s.fits", stars), block
