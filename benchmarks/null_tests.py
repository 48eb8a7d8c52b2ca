"""Whether the p-values of the null tests are honest, and whether they find faults.

./run python benchmarks/null_tests.py stars des_stars_wide.fits
./run python benchmarks/null_tests.py faults des_stars_wide.fits
./run python benchmarks/null_tests.py points cosmos.fits
./run python benchmarks/null_tests.py maps cosmos.fits
./run python benchmarks/null_tests.py cost
./run python benchmarks/null_tests.py demo --seeds 20
"""

import argparse
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from astropy.table import Table
from numpy.typing import NDArray
from scipy import stats

from rhotau import api
from rhotau.catalogs.catalog import Catalog, sky_coordinates
from rhotau.correlate.measure import correlate
from rhotau.correlate.treecorr_engine import EXACT, treecorr_bins, treecorr_catalog
from rhotau.diagnostics.patch_test import Patches
from rhotau.diagnostics.tangential import Region, sums_by_patch
from rhotau.errors import RhotauWarning
from rhotau.files.bundle import CONFIGS
from rhotau.files.yaml_file import read_yaml
from rhotau.mocks.sampling import concatenate
from rhotau.mocks.settings import DEMO_NSIDE, MockSettings, SurveySettings, dataset_block
from rhotau.mocks.spectra import compute_spectra
from rhotau.mocks.survey import write_survey
from rhotau.model_specs import configured_models, fields_of
from rhotau.settings import default

TREND = 0.002
"""Of δT/T, from one end of a property to the other."""
TEXT = ("band", "vendor")
POINTS = (100, 200, 400, 800, 1600)
FAULTS = {"magnitude_fault": 0.05, "colour_fault": 0.01, "focal_plane_fault": 0.003}


def des_block() -> dict:
    block = read_yaml(CONFIGS / "examples/des_focal_plane.yaml")["datasets"]["des_stars"]["stars"]
    return {key: block[key] for key in block if key not in ("path", "properties")}


def on_real_stars(path: str, count: int) -> None:
    block = des_block()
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


def with_faults(path: str, nulls: int, draws: int) -> None:
    """Every label is drawn anew each time, so none follows a real fault of the PSF model.

    σ is the scatter of the very estimate over the draws without a fault.
    """
    block = des_block() | {"properties": {"exposure": "exposure + 0.5", "ccd": "chipnum + 0.5"}}
    block["columns"] = {k: v for k, v in block["columns"].items() if not k.startswith("focal")}
    stars = api.stars(Table.read(path, mask_invalid=False), **block)
    exposure, ccd = (stars.extras[f"properties.{n}"].astype(int) for n in ("exposure", "ccd"))
    size, exposures = stars.extras["size_residual"], exposure.max() + 1

    def drawn(seed: int) -> dict[str, NDArray]:
        rng = np.random.default_rng(seed)
        found = {f"star{k}": rng.random(len(stars)) for k in range(5)}
        found |= {f"exposure{k}": rng.random(exposures)[exposure] for k in range(5)}
        found["ccd"] = rng.random((exposures, 62)).argsort(axis=1)[exposure, ccd - 1]
        found["band"] = rng.integers(0, 3, exposures)[exposure]
        return found | {"vendor": rng.integers(0, 3, len(stars))}

    def overall(columns: dict[str, NDArray], fault: NDArray | float = 0) -> dict:
        extras = {"size_residual": (size + fault).astype("f4")}
        extras |= {f"properties.{n}": columns[n].astype("f4") for n in columns if n not in TEXT}
        described = {}
        for name in ("ccd", *TEXT):
            extras[f"categories.{name}"] = columns[name].astype("f4")
            labels = [*map(str, range(columns[name].max() + 1))]
            described[f"categories.{name}"] = {"labels": labels, "is_guessed": name == "ccd"}
        return api.diagnostics(replace(stars, extras=extras, described=described))["overall"]

    def pattern(columns: dict[str, NDArray], name: str) -> NDArray:
        found = columns[name] if columns[name].dtype.kind == "f" else columns[name] == 1
        return found - found.mean()

    names, slopes = ("ccd", "band", "vendor", "star0", "exposure0"), []
    for seed in range(1000, 1000 + 4 * nulls):
        patterns = (pattern(columns, name) for columns in [drawn(seed)] for name in names)
        slopes.append([one @ size / (one @ one) for one in patterns])
    ptes = np.array([overall(drawn(seed))["pte"] for seed in range(nulls)])
    print(f"No fault: {(ptes < 0.01).sum()} of {nulls} fail, {(ptes < 0.1).sum()} have p < 0.1.")
    for name, sigma in zip(names, np.std(slopes, axis=0), strict=True):
        every = map(drawn, range(nulls, nulls + draws))
        failed = sum(overall(one, 6 * sigma * pattern(one, name))["failed"] for one in every)
        print(f"6σ ({6 * sigma:.2g} in δT/T) in {name}: {failed} of {draws} fail.", flush=True)


def cosmos(path: str, added: NDArray | complex = 0j) -> Catalog:
    table = dict(Table.read(path).columns)
    table |= {"e1": table["e1"] + added.real, "e2": table["e2"] + added.imag}
    return api.galaxies(table, columns={"weight": "nhweight_int"})


def print_ptes(name: str, ptes: list[float]) -> None:
    print(
        f"{name}: {np.less(ptes, 0.05).sum()} of {len(ptes)} are below 0.05 and "
        f"{np.less(ptes, 0.01).sum()} below 0.01; Kolmogorov-Smirnov gives p = "
        f"{stats.kstest(ptes, 'uniform').pvalue:.2f}.",
        flush=True,
    )


def around_points(path: str, count: int) -> None:
    import treecorr

    galaxies, rng = cosmos(path).centred(), np.random.default_rng(0)
    sky, units = Region.of(galaxies), {"ra_units": "deg", "dec_units": "deg"}

    def table(xyz: NDArray) -> dict[str, NDArray]:
        return dict(zip(("ra", "dec"), sky_coordinates(xyz), strict=True))

    points, binning = sky.random(2000, rng), api.Binning(0.3, 15, 6)
    sums = sums_by_patch(galaxies, [points], binning, Patches.of(galaxies, 150, 1)).sum(axis=(1, 2))
    theirs = treecorr.NGCorrelation(**treecorr_bins(binning), **EXACT)
    theirs.process(treecorr.Catalog(**table(points), **units), treecorr_catalog(galaxies, "e"))
    off = (sums[:2] / sums[2] - [theirs.xi, theirs.xi_im]) / np.sqrt(theirs.varxi)
    print(f"Less TreeCorr's, in σ of the shape noise: {off.round(3).tolist()}", flush=True)

    tests = []
    for seed in range(count // 5):
        sets = {f"set{k}": table(sky.random(n, rng)) for k, n in enumerate(POINTS)}
        tests += api.diagnostics(None, galaxies, centres=sets, seed=seed)["tests"][1:]
    for quantity in ("tangential", "cross"):
        print_ptes(quantity, [one["pte"] for one in tests if one["quantity"] == quantity])

    centres, rows = table(sky.random(300, rng)), Table.read(path)
    added = np.zeros(len(rows), complex)
    for ra, dec in zip(*centres.values(), strict=True):
        z = 60 * np.array((ra - rows["ra"]) * np.cos(np.radians(dec)) + 1j * (rows["dec"] - dec))
        added -= 0.02 * np.exp(-abs(z)) * z / z.conj()
    scales = {"min_arcmin": 0.3, "max_arcmin": 6, "bins": 5}
    found = api.diagnostics(
        None, cosmos(path, added), centres={"c": centres}, around_centres=scales
    )
    test, edges = found["tests"][1], api.Binning(**scales).edges_arcmin
    truth = -0.04 * np.diff((1 + edges) * np.exp(-edges)) / np.diff(edges**2)
    pulls = (test["mean"] - truth) / test["error"]
    print(f"γ_t = 0.02 exp(−θ/1′) has p = {test['pte']:.1g}, and is off by {pulls.round(1)}σ.")


def against_maps(path: str, count: int) -> None:
    import healsparse
    import hpgeom

    galaxies, rng, nside = cosmos(path), np.random.default_rng(0), 4096
    pixels = hpgeom.query_circle(nside, *np.median(sky_coordinates(galaxies.xyz), axis=1), 1.2)
    places = 60 * np.transpose(hpgeom.pixel_to_angle(nside, pixels))

    def smooth(arcmin: float) -> NDArray:
        """A Gaussian field whose correlation has this width."""
        waves, phases = rng.normal(0, 1 / arcmin, (2, 100)), rng.uniform(0, 2 * np.pi, 100)
        return np.cos(places @ waves + phases).sum(axis=1) / 50**0.5

    def as_map(values: NDArray) -> object:
        found = healsparse.HealSparseMap.make_empty(32, nside, np.float64)
        found[pixels] = values
        return found

    for arcmin in (3, 10, 30):
        maps = {f"map{k}": as_map(smooth(arcmin)) for k in range(count)}
        tests = api.diagnostics(None, galaxies, maps=maps)["tests"][1:]
        for key in ("pte", "slope_pte"):
            print_ptes(f"Smooth over {arcmin}′, {key}", [one[key] for one in tests])
    depth, rows = as_map(smooth(3)), Table.read(path)
    added = 0.008 * depth.get_values_pos(rows["ra"], rows["dec"]) + 0j
    test = api.diagnostics(None, cosmos(path, added), maps={"depth": depth})["tests"][1]
    print(f"A slope of 0.008: {test['slope']:.4f} ± {test['slope_error']:.4f}, {test['outcome']}.")


def cost(area_deg2: float) -> None:
    """At the densities of UNIONS, in CPU seconds."""
    from cosebis import noise_catalog

    galaxies, stars = (
        concatenate([*noise_catalog(area_deg2, *one)]).centred()
        for one in ((7.8, "e"), (0.68, "pqw"))
    )
    rng = np.random.default_rng(0)
    stars = replace(stars, extras={"properties.magnitude": rng.normal(20, 1, len(stars))})
    galaxies = replace(galaxies, extras={"properties.snr": rng.random(len(galaxies))})
    depth = {"values": rng.random(12 * 1024**2), "ordering": "ring"}
    alone = partial(api.diagnostics, stars, galaxies, around_stars={"bins": 0})
    works = {
        "Loading the loops": partial(api.diagnostics, stars, galaxies.subset(np.arange(10**6))),
        "τ": partial(correlate, galaxies, stars, api.Binning()),
        "One property each": alone,
        "With a map": partial(alone, maps={"depth": depth}),
        "With the shear around stars": partial(api.diagnostics, stars, galaxies),
    }
    for name, work in works.items():
        started = time.process_time()
        work()
        print(f"{name}: {time.process_time() - started:.1f}", flush=True)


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
    parser.add_argument("on", choices=["stars", "faults", "points", "maps", "cost", "demo"])
    parser.add_argument("file", nargs="?")
    parser.add_argument("--properties", "--draws", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RhotauWarning)
    if arguments.on == "stars":
        on_real_stars(arguments.file, arguments.properties)
    elif arguments.on == "faults":
        with_faults(arguments.file, arguments.properties, arguments.seeds)
    elif arguments.on == "points":
        around_points(arguments.file, arguments.properties)
    elif arguments.on == "maps":
        against_maps(arguments.file, arguments.properties)
    elif arguments.on == "cost":
        cost(320)
    else:
        on_the_demo(arguments.seeds)
