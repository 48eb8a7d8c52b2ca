"""Whether the angular spectra, their null test and their fit are right, and what they cost.

micromamba create -y -p ./namaster -c conda-forge namaster
./run python benchmarks/spectra.py namaster namaster/bin/python
./run python benchmarks/spectra.py null
./run python benchmarks/spectra.py fit
./run python benchmarks/spectra.py cost
"""

import argparse
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from meter import Cost, alone
from numpy.typing import NDArray
from scipy import stats

from rhotau.catalogs.catalog import Catalog, sky_coordinates
from rhotau.catalogs.matching import stand_in
from rhotau.correlate.binning import Binning
from rhotau.diagnostics.b_spectra import null_tests
from rhotau.harmonic.bands import choose_bands
from rhotau.harmonic.fit import fit_spectra, predicted_bb
from rhotau.harmonic.measure import measure_spectra
from rhotau.mocks.sampling import Density
from rhotau.mocks.settings import DEMO_NSIDE, MockSettings, Smail, SurveyBin, SurveySettings
from rhotau.mocks.sky import MASK_ORDER, MASK_PIXEL_ARCMIN2, Chart, survey_mask
from rhotau.mocks.spectra import compute_spectra, shear_spectrum
from rhotau.mocks.survey import contamination, simulate_samples, simulate_survey
from rhotau.models import MODELS, SHAPE

MODEL = MODELS["standard"]
TWO_BINS = {"near": SurveyBin(nz=Smail(z0=0.35)), "far": SurveyBin(nz=Smail(z0=0.65))}
UNIONS_NOISE = 0.31**2 / 7.6
"""σ²/n_eff, in arcmin²."""
UNIONS_DENSITY = {"galaxies": 84e6 / 3200 / 3600, "stars": 5.3e6 / 3200 / 3600}


def against_namaster(python: str) -> None:
    """Two redshift bins with the noise of UNIONS, and the stars."""
    settings = SurveySettings(
        galaxies_per_arcmin2=0.5, shape_noise=(0.45 * UNIONS_NOISE) ** 0.5, bins=TWO_BINS
    )
    cosmology = compute_spectra(MockSettings(nside=512))
    stars, samples = simulate_samples(settings, cosmology, 0)
    stars, samples = stars.centred(), {name: one.centred() for name, one in samples.items()}
    spectra, rho_tau = measure_spectra(samples, stars)
    bands = choose_bands(list(samples.values()))

    def columns(catalog: Catalog, field: str) -> NDArray:
        values = catalog.values(field)
        return np.array([*sky_coordinates(catalog.xyz), catalog.weight, values.real, values.imag])

    fields = {name: columns(one, SHAPE) for name, one in samples.items()}
    fields |= {name: columns(stars, name) for name in MODEL.fields}
    pairs = [[spectra.samples[i] for i in pair] for pair in spectra.pairs]
    pairs += [["far", name] for name in MODEL.fields] + [["q", "q"]]
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.npz"), Path(folder, "found.npz")
        np.savez(given, edges=bands.every_edge, pairs=pairs, **fields)
        script = Path(__file__).with_name("spectra_namaster.py")
        subprocess.run([python, "-I", script, given, found], check=True)
        with np.load(found) as file:
            values, windows = file["values"][..., bands.kept], file["windows"][:3, :, bands.kept]

    print(f"Bands {spectra.edges}. The largest differences from NaMaster:")
    for k, mode in enumerate(spectra.modes):
        off = (spectra.values - values[:3])[:, k] / spectra.errors[:, k]
        print(f"{mode}: {abs(off).max():.3f}σ")
    off = (spectra.windows - windows) @ shear_spectrum(cosmology, settings.overall_nz)[
        np.minimum(np.arange(bands.lmax + 1), cosmology.lmax)
    ]
    print(f"A theory through the windows: {abs(off / spectra.errors[:, [0, 3]]).max():.3f}σ")
    far = rho_tau["far"]
    print(f"τ: {abs((far.tau - values[3:6, [0, 3]]) / far.errors).max():.3f}σ")
    print(f"ρ1, EE: {abs(far.rho[1, 1, 0] / values[6, 0] - 1).max():.2%}")


def without_b_modes(mocks: int, noise: float) -> None:
    """Each mock has a new mask, new galaxies and a new lognormal shear, and a perfect PSF."""
    density = 0.1
    settings = SurveySettings(
        area_deg2=100,
        galaxies_per_arcmin2=density,
        stars_per_arcmin2=0.001,
        effective_fraction=0.7,
        shape_noise=(0.7 * density * noise * UNIONS_NOISE) ** 0.5,
        truth={},
        bins=TWO_BINS,
    )
    cosmology, ptes = compute_spectra(MockSettings(nside=DEMO_NSIDE)), {}
    for seed in range(mocks):
        bins = simulate_samples(settings, cosmology, seed)[1].values()
        whole = Catalog.from_vectors(
            np.concatenate([one.xyz for one in bins]),
            {SHAPE: np.concatenate([one.fields[SHAPE] for one in bins])},
            np.concatenate([one.weight for one in bins]),
        )
        for case, samples in {"one bin": [whole], "two bins": bins}.items():
            spectra, _ = measure_spectra({str(k): one.centred() for k, one in enumerate(samples)})
            for mode, test in null_tests(spectra).items():
                ptes.setdefault(f"{mode}, {case}", []).append((test.pte, test.chi2 / test.dof))
    print(f"Bands {spectra.edges}, with {noise:g} times the noise power of UNIONS.")
    for name, rows in ptes.items():
        pte, reduced = np.transpose(rows)
        print(
            f"{name}: χ²/dof = {reduced.mean():.2f} ± {stats.sem(reduced):.2f}; of {mocks} PTEs "
            f"{(pte < 0.05).sum()} are below 0.05 and {(pte < 0.01).sum()} below 0.01; "
            f"Kolmogorov-Smirnov gives p = {stats.kstest(pte, 'uniform').pvalue:.2f}."
        )


def recovery(seeds: int, settings: SurveySettings) -> None:
    cosmology = compute_spectra(MockSettings(nside=DEMO_NSIDE))
    truth = np.array([settings.truth[name] for name in MODEL.parameters])
    rows, ptes, inside = [], [], []
    for seed in range(seeds):
        stars, galaxies = simulate_survey(settings, cosmology, seed)
        stars = stars.with_fields(MODEL.fields)
        stars = stand_in(stars, galaxies).apply(stars).centred()
        _, measured = measure_spectra({"": galaxies.centred()}, stars)
        fit = fit_spectra(measured[""], seed=seed)
        rows.append((fit.best, fit.errors))
        ptes.append(fit.pte)
        if seed < seeds // 2:
            added, _ = measure_spectra({"": contamination(settings, seed, galaxies).centred()})
            injected, band = added.values[:, -1], predicted_bb(measured, {"": fit})
            inside += [*((band.lower <= injected) & (injected <= band.upper)).ravel()]
    best, errors = np.swapaxes(rows, 0, 1)
    for name, value, found, error in zip(MODEL.parameters, truth, best.T, errors.T, strict=True):
        pulls = (found - value) / error
        print(
            f"{name} = {value}: mean {found.mean():.3f}, mean error {error.mean():.3f}, bias "
            f"{pulls.mean():.2f} ± {stats.sem(pulls):.2f}σ, scatter {pulls.std(ddof=1):.2f}σ, "
            f"{np.mean(abs(pulls) < 1):.0%} within 1σ and {np.mean(abs(pulls) < 2):.0%} within 2σ."
        )
    print(
        f"Of {seeds} PTEs {np.less(ptes, 0.05).sum()} are below 0.05, and Kolmogorov-Smirnov gives "
        f"p = {stats.kstest(ptes, 'uniform').pvalue:.2f}. The 68% band of the predicted BB holds "
        f"that of the injected contamination in {np.mean(inside):.0%} of {len(inside)} bands."
    )


def _on_disk(folder: Path, kind: str, area_deg2: float, fields: tuple[str, ...]) -> Catalog:
    """Noise on the demo's kind of footprint, memory-mapped as an ingested catalogue is."""
    rng = np.random.default_rng(len(fields))
    pixels = survey_mask(Chart(30, 50), area_deg2, np.random.default_rng(0))
    expected = np.full(len(pixels), UNIONS_DENSITY[kind] * MASK_PIXEL_ARCMIN2)
    kinds = {"xyz": "f8", "weight": "f4", **dict.fromkeys(fields, "c8")}
    cells, counts = [], []
    for draw in Density(MASK_ORDER, pixels, expected).draw(rng):
        columns = [draw.xyz, 0.5 + rng.random(len(draw), np.float32)]
        columns += [0.3 * rng.standard_normal(2 * len(draw), np.float32) for _ in fields]
        for name, column in zip(kinds, columns, strict=True):
            with (folder / f"{kind}.{name}").open("ab") as file:
                column.tofile(file)
        cells.append(draw.cells)
        counts.append(np.diff(draw.offsets))
    maps = {
        name: np.asarray(np.memmap(folder / f"{kind}.{name}", kinds[name], "r")) for name in kinds
    }
    xyz, weight = maps.pop("xyz").reshape(-1, 3), maps.pop("weight")
    offsets = np.r_[0, np.cumsum(np.concatenate(counts))]
    return Catalog(xyz, weight, maps, np.concatenate(cells), offsets).centred()


@contextmanager
def _own_memory() -> Iterator[list[float]]:
    """Samples of the MB that are not mapped files. It needs Linux."""
    samples, done = [], threading.Event()

    def watch() -> None:
        while not done.wait(0.05):
            status = Path("/proc/self/status").read_text()
            samples.append(int(status.split("RssAnon:")[1].split()[0]) / 1024)

    threading.Thread(target=watch, daemon=True).start()
    yield samples
    done.set()


def _cost(area_deg2: float, with_xi: bool) -> str:
    with tempfile.TemporaryDirectory() as folder:
        galaxies = _on_disk(Path(folder), "galaxies", area_deg2, (SHAPE,))
        stars, cost = _on_disk(Path(folder), "stars", area_deg2, MODEL.fields), Cost()
        with _own_memory() as memory, cost.timing():
            spectra, measured = measure_spectra({"": galaxies}, stars)
            null_tests(spectra)
            predicted_bb(measured, {"": fit_spectra(measured[""], seed=0)})
        line = (
            f"{area_deg2:g} deg², {len(galaxies) / 1e6:.2g} million galaxies, {len(spectra.ell)} "
            f"bands from {spectra.edges[0]} to {spectra.edges[-1]}: {cost.cpu_seconds:.1f} CPU s "
            f"and {max(memory):.0f} MB."
        )
        if not with_xi:
            return line
        from rhotau.correlate.measure import correlate

        correlate(galaxies.subset(np.arange(200_000)), None, Binning())  # to compile
        start = time.process_time()
        correlate(galaxies, None, Binning())
        return f"{line} ξ± takes {time.process_time() - start:.1f} CPU s."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("namaster").add_argument("python", help="one that imports pymaster")
    null = commands.add_parser("null")
    null.add_argument("--mocks", type=int, default=200)
    null.add_argument("--noise", type=float, default=1, help="its power over that of UNIONS")
    fit = commands.add_parser("fit")
    fit.add_argument("--seeds", type=int, default=50)
    fit.add_argument("--uneven", action="store_true", help="few, repeated and crowded stars")
    cost = commands.add_parser("cost")
    cost.add_argument("--areas", type=float, nargs="+", default=[32, 320, 3200], help="in deg²")
    cost.add_argument("--xi-up-to", type=float, default=3200, help="the largest area with ξ±")
    given = parser.parse_args()

    if given.command == "namaster":
        against_namaster(given.python)
    elif given.command == "null":
        without_b_modes(given.mocks, given.noise)
    elif given.command == "fit":
        uneven = {"area_deg2": 60, "galaxies_per_arcmin2": 1, "shape_noise": 0.08, "exposures": 4}
        uneven |= {"stars_per_arcmin2": 0.05, "star_density_contrast": 4, "psf_error_slope": 0.5}
        recovery(given.seeds, SurveySettings(**uneven if given.uneven else {}))
    else:
        for area in given.areas:
            print(alone(_cost, area, area <= given.xi_up_to), flush=True)


if __name__ == "__main__":
    main()
