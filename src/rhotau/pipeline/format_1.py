"""The files behind a record of release 9fd0399, which does not list them."""

from os.path import relpath
from pathlib import Path

from rhotau.pipeline.records import Record

_TABLES = ("csv", "tex", "md", "txt")
_FIGURES = ["fig[0-9B][0-9]_*", "model_*_tau", "model_*_corner", "model_*_xi_sys", "rho", "tau"]
_FIGURES += ["parameters_by_bin", "maps", "shear_spectrum"]
_EXPORTS = ("exports/*.sacc.fits", "exports/*_twopoint.fits")
_CHAINS = [f"exports/getdist/*_{name}.*" for name in ("lsq", "mcmc", "total")]
_COVARIANCES = ("analytic", "jackknife", "mocks", "conditional")
_LATER = [
    f"{name}{rest}" for name in ("cosmology", "diagnostics", "b_modes") for rest in (".json", "/*")
]
_LATER += [f"figures/{name}.p[dn][fg]" for name in ("headline_*", "leakage")]
_LATER += ["trend_costs.json"]
_UNNAMED = ("shared", "calibration", "demo")
"""The folders of jobs that have no unit."""
# By stage, below the unit's folder. {name} is that of the record, without its folder `tables`.
_PATTERNS = {
    "survey": ["catalogs/stars.fits", "catalogs/galaxies.fits"],
    "table": ["{name}.fits"],
    "matrix": ["{name}.npy"],
    "mock_covariance": ["mock_tau.npy"],
    "summary": ["summary.json", *(f"table1.{suffix}" for suffix in _TABLES)],
    "exports": [*_EXPORTS, *_CHAINS],
    "joint_exports": [f"tomography/{pattern}" for pattern in _EXPORTS],
    "tomography": [f"tomography/xi_sys.{suffix}" for suffix in ("json", "pdf", "png")],
    "draw_figures": [f"figures/{name}.{suffix}" for name in _FIGURES for suffix in ("pdf", "png")],
    "comparison": [f"../comparison/comparison.{suffix}" for suffix in (*_TABLES, "pdf", "png")],
    "overview": ["../overview.html"],
    "calibration": ["trials.csv", *(f"calibration.{one}" for one in (*_TABLES, "pdf", "png"))],
}


def named_results(output: Path, unit: str) -> list[str]:
    """The files in a unit's folder that are named as its results are."""
    stages = "summary", "exports", "joint_exports", "tomography", "draw_figures"
    patterns = [pattern for stage in stages for pattern in _PATTERNS[stage]]
    patterns += [*(f"{name}.fits" for name in ("rho", "tau", "xi")), "cov_rho.npy", "mock_tau.npy"]
    patterns += [f"{at}cov_tau_{name}.npy" for at in ("", "tomography/") for name in _COVARIANCES]
    patterns += _LATER
    found = (path for pattern in patterns for path in (output / unit).glob(pattern))
    return sorted({path.relative_to(output).as_posix() for path in found if path.is_file()})


def files_of(output: Path, name: str, record: Record) -> list[str]:
    """Below `output`, where the record is `name`. Nothing, if it is a user's copy of a record."""
    unit, _, stem = name.removesuffix(".json").rpartition("/work/")
    if unit != record.unit and not (record.unit == "all datasets" and unit in _UNNAMED):
        return []
    patterns = [
        one.format(name=stem.removeprefix("tables/")) for one in _PATTERNS.get(record.stage, ())
    ]
    patterns += [f"work/{stem}.{suffix}" for suffix in ("json", "npz", "h5", "csv")]
    if record.stage == "fit":
        stem = stem.removesuffix("/record")
        patterns += [f"work/{stem}/{sampler}.npz" for sampler in record.settings["samplers"]]
    found = [
        path
        for pattern in (*patterns, f"logs/{stem}.log")
        for path in (output / unit).glob(pattern)
    ]
    return sorted(Path(relpath(path, output)).as_posix() for path in found)
