"""Whether the p-values of the null tests are honest, and whether they find faults.

./run python benchmarks/null_tests.py stars des_stars_wide.fits
./run python benchmarks/null_tests.py demo --seeds 20
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from astropy.table import Table
from scipy import stats

from rhotau import api
from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.measure import correlate
from rhotau.errors import RhotauWarning
from rhotau.files.bundle import CONFIGS
from rhotau.files.yaml_file import read_yaml
from rhotau.mocks.settings import DEMO_NSIDE, MockSettings, SurveySettings, dataset_block
from rhotau.mocks.spectra import compute_spectra
from rhotau.mocks.survey import write_survey
from rhotau.model_specs import configured_models, fields_of
from rhotau.settings import default

TREND = 0.002
"""Of δT/T, from one end of a property to the other."""
FAULTS = {"magnitude_fault": 0.05, "colour_fault": 0.01, "focal_plane_fault": 0.003}


def on_real_stars(path: str, count: int) -> None:
    block = read_yaml(CONFIGS / "examples/des_focal_plane.yaml")["datasets"]["des_stars"]["stars"]
    block = {key: block[key] for key in block if key not in ("path", "properties")}
    table, rng = dict(Table.read(path, mask_invalid=False).columns), np.random.default_rng(0)
    exposure = np.unique(table["exposure"], return_inverse=True)[1]
    names = [f"random{number}" for number in range(count)]
    table |= {name: rng.random(exposure.max() + 1, np.float32)[exposure] for name in names}
    tests = api.diagnostics(api.stars(table, properties={n: n for n in names}, **block))["tests"]
    for quantity in ("e1_residual", "e2_residual", "size_residual"):
        own = [test for test in tests if test["quantity"] == quantity and test["against"] in names]
        for key in ("pte", "slope_pte"):
            ptes = np.array([test[key] for test in own])
            print(
                f"{quantity}, {key}: {(ptes < 0.05).sum()} of {len(ptes)} are below 0.05, and "
                f"Kolmogorov-Smirnov gives p = {stats.kstest(ptes, 'uniform').pvalue:.2f}."
            )
    table["per_star"] = rng.random(len(exposure))
    for kind, some in (("star", ["per_star"]), ("exposure", names[:10])):
        ptes = []
        for name in some:
            faulty = table | {"model_e0": table["model_e0"] * (1 - TREND * (table[name] - 0.5))}
            faulty |= {
                f"model_e{i}": table[f"model_e{i}"] * (1 - TREND * (table[name] - 0.5))
                for i in "12"
            }
            tests = api.diagnostics(api.stars(faulty, properties={"x": name}, **block))["tests"]
            ptes += [
                t["slope_pte"]
                for t in tests
                if (t["quantity"], t["against"]) == ("size_residual", "x")
            ]
        print(
            f"A trend of {TREND:.1%} in a property of each {kind}: slope p =",
            *map("{:.1g}".format, ptes),
        )


def on_the_demo(seeds: int) -> None:
    spectra, alarms = compute_spectra(MockSettings(nside=DEMO_NSIDE)), 0

    def catalogs(seed: int, **demo: Any) -> Any:
        settings = SurveySettings(**demo)
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{kind}.fits") for kind in ("stars", "galaxies")]
            write_survey(*paths, settings, spectra, seed)
            stars, galaxies = (Table.read(path) for path in paths)
        properties = dataset_block(settings, *paths)["stars"]["properties"]
        return stars, properties, api.galaxies(galaxies)

    for seed in range(1, seeds + 1):
        table, properties, galaxies = catalogs(seed)
        overall = api.diagnostics(api.stars(table, properties=properties), galaxies)["overall"]
        alarms += overall["failed"]
        print(f"Seed {seed}: p = {overall['pte']:.2g} over {overall['tests']} tests", flush=True)
    print(f"Without faults, {alarms} of {seeds} seeds raise the alarm.")

    for fault, size in FAULTS.items():
        table, properties, galaxies = catalogs(1, shape_noise=0.1, **{fault: size})
        stars, started = api.stars(table, properties=properties), time.process_time()
        found = api.diagnostics(stars, galaxies)
        seconds = time.process_time() - started
        failed = [t for t in found["tests"] if t["failed"] and t["catalog"] == "stars"]
        print(
            f"{fault}: {size} fails", *(f"{t['quantity']} against {t['against']}" for t in failed)
        )
        config = default() | (yaml.safe_load(found["cure"] or "") or {"models": ["standard"]})
        models = configured_models(config)
        given = {"templates": config["templates"], "properties": properties}
        cured = api.stars(table, fields=fields_of(models), **given)
        _fit(cured, galaxies, models, seconds)


def _fit(stars: Catalog, galaxies: Catalog, models: list, seconds: float) -> None:
    statistics = api.measure(stars, galaxies)
    cov_tau = api.conditional(statistics, nz={}, nside=DEMO_NSIDE)
    cov_rho = api.jackknife(statistics, "rho", repeats=10)
    fits = [api.fit(statistics, cov_tau, cov_rho, model=model) for model in models]
    for fit in fits:
        print(f"  {fit.model.name}: χ² = {fit.chi2:.1f} for {fit.dof}, p = {fit.pte:.2g};", end=" ")
        print(*(f"{v:.2f}±{e:.2f}" for v, e in zip(fit.best, fit.errors, strict=True)))
    if preferred := api.compare_models(statistics, cov_tau, cov_rho, fits):
        print(" ", preferred["sentence"])
    started = time.process_time()
    correlate(galaxies, stars.with_fields("pqw"), statistics.rho.binning)
    print(f"  The tests took {seconds / (time.process_time() - started):.2f} of the time of τ.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("on", choices=["stars", "demo"])
    parser.add_argument("file", nargs="?")
    parser.add_argument("--properties", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RhotauWarning)
    if arguments.on == "stars":
        on_real_stars(arguments.file, arguments.properties)
    else:
        on_the_demo(arguments.seeds)
