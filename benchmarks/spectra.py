"""Whether the angular spectra, their null test and their fit are right, and what they cost.

micromamba create -y -p ./namaster -c conda-forge namaster
./run python benchmarks/spectra.py namaster namaster/bin/python
./run python benchmarks/spectra.py null
./run python benchmarks/spectra.py uneven
./run python benchmarks/spectra.py fit
./run python benchmarks/spectra.py stars des_stars.fits
./run python benchmarks/spectra.py cost
"""

import argparse
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from ducc0 import sht
from meter import Cost, alone
from numpy.typing import NDArray
from real_stars import TRUTH, halves, read_rows
from scipy import stats

from rhotau.catalogs.catalog import Catalog, sky_coordinates, unit_vectors
from rhotau.catalogs.matching import stand_in
from rhotau.catalogs.repeats import merged
from rhotau.correlate.binning import Binning
from rhotau.diagnostics.b_spectra import null_tests
from rhotau.harmonic.bands import choose_bands
from rhotau.harmonic.fit import fit_spectra, predicted_bb
from rhotau.harmonic.measure import measure_spectra
from rhotau.harmonic.spectra import ShearSpectra
from rhotau.harmonic.transform import Cap
from rhotau.mocks.cap import gaussian_harmonics
from rhotau.mocks.sampling import Density
from rhotau.mocks.settings import DEMO_NSIDE, MockSettings, Smail, SurveyBin, SurveySettings
from rhotau.mocks.sky import MASK_ORDER, MASK_PIXEL_ARCMIN2, Chart, survey_mask
from rhotau.mocks.spectra import compute_spectra, shear_spectrum
from rhotau.mocks.survey import contamination, simulate_samples, simulate_survey
from rhotau.models import MODELS, SHAPE

MODEL = MODELS["standard"]
TWO_BINS = {"near": SurveyBin(nz=Smail(z0=0.35)), "far": SurveyBin(nz=Smail(z0=0.65))}
DES_AREA_DEG2 = 190
UNIONS_NOISE = 0.31**2 / 7.6
"""σ²/n_eff, in arcmin²."""
UNIONS_DENSITY = {"galaxies": 7.6 * 13 / 12, "stars": 5.3e6 / 3200 / 3600}
"""Per arcmin². Weights from 0.5 to 1.5 leave 12 effective galaxies of 13."""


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
    cosmology, found = compute_spectra(MockSettings(nside=DEMO_NSIDE)), {}
    for seed in range(mocks):
        bins = simulate_samples(settings, cosmology, seed)[1].values()
        whole = Catalog.from_vectors(
            np.concatenate([one.xyz for one in bins]),
            {SHAPE: np.concatenate([one.fields[SHAPE] for one in bins])},
            np.concatenate([one.weight for one in bins]),
        )
        for case, samples in {"one bin": [whole], "two bins": bins}.items():
            spectra, _ = measure_spectra({str(k): one.centred() for k, one in enumerate(samples)})
            found.setdefault(case, []).append(spectra)
    print(f"With {noise:g} times the noise power of UNIONS.")
    for case, every in found.items():
        _print_null_tests(case, every)
    tests = [null_tests(one)["BB"] for one in found["two bins"]]
    cross = np.array([one.pte_of_pairs[1] for one in tests])
    dof = np.array([one.dof // 3 for one in tests])
    _print_ptes("BB of the cross pair alone", cross, stats.chi2.isf(cross, dof) / dof)


def _print_null_tests(case: str, every: list[ShearSpectra]) -> None:
    print(f"{case}, with the bands {every[-1].edges}:", flush=True)
    rows = [null_tests(one) | {"blinded BB": null_tests(one.blinded())["BB"]} for one in every]
    for name in rows[0]:
        _print_ptes(name, *np.transpose([(r[name].pte, r[name].chi2 / r[name].dof) for r in rows]))


def _print_ptes(name: str, pte: NDArray, reduced: NDArray) -> None:
    print(
        f"  {name}: χ²/dof = {reduced.mean():.2f} ± {stats.sem(reduced):.2f}; of {len(pte)} PTEs "
        f"{(pte < 0.05).sum()} are below 0.05 and {(pte < 0.01).sum()} below 0.01; "
        f"Kolmogorov-Smirnov gives p = {stats.kstest(pte, 'uniform').pvalue:.2f}."
    )


def _uneven_surveys(rng: np.random.Generator) -> Iterator[tuple[str, Catalog, float]]:
    """Positions and weights on about 100 deg², and the noise power over that of UNIONS."""

    def field(
        ra_deg: float, dec_deg: float, area_deg2: float = 100, count: int = 30_000
    ) -> NDArray:
        pixels = survey_mask(Chart(ra_deg, dec_deg), area_deg2, rng)
        density = Density(MASK_ORDER, pixels, np.full(len(pixels), count / len(pixels)))
        return np.concatenate([draw.xyz for draw in density.draw(rng)])

    def is_deep(xyz: NDArray) -> NDArray:
        """A quarter of the sky, in squares of about 2°."""
        return (np.sin(90 * xyz[:, 1:]) > 0).all(axis=1)

    def survey(xyz: NDArray, weight: NDArray | None = None) -> Catalog:
        return Catalog.from_vectors(xyz, {}, weight)

    xyz = field(0, 0)
    yield "A quarter of the noise, across RA 0", survey(xyz), 0.25
    yield "At the pole", survey(field(0, -90)), 1
    weight = rng.lognormal(0, 0.8, len(xyz)) * (1 + 4 * is_deep(xyz))
    yield "Lognormal weights, 5 times higher in patches", survey(xyz, weight), 1
    xyz = field(0, 0, count=75_000)
    yield "5 times denser in patches", survey(xyz[is_deep(xyz) | (rng.random(len(xyz)) < 0.2)]), 1
    yield "A strip of 3° by 35°", survey(unit_vectors(*rng.uniform(0, [35, 3], (30_000, 2)).T)), 1
    fields = [field(ra, dec, 33, 10_000) for ra, dec in ((35, -5), (150, 2), (240, 43))]
    yield "Three fields far apart", survey(np.concatenate(fields)), 1


def on_uneven_surveys(mocks: int, only: str) -> None:
    """Gaussian E modes up to ℓ = 512, shape noise and a constant shear, which is taken off."""
    theory = shear_spectrum(compute_spectra(MockSettings(nside=DEMO_NSIDE)), Smail())
    for case, galaxies, noise in _uneven_surveys(np.random.default_rng(0)):
        if only not in case:
            continue
        rng, cap, every = np.random.default_rng(1), Cap([galaxies], len(theory) - 1), []
        places, phases = cap.locate(galaxies.xyz)
        sigma = np.sqrt(noise * UNIONS_NOISE * galaxies.effective_count / (100 * 3600))
        for _ in range(mocks):
            alm = np.outer([1, 0], gaussian_harmonics(theory, cap.ell, rng)).astype(np.complex64)
            q, u = sht.synthesis_general(
                alm=alm, loc=places, spin=2, lmax=cap.lmax, mmax=cap.mmax, epsilon=1e-4
            )
            shapes = (q - 1j * u) / phases + rng.normal(0.002, sigma, 2 * len(q)).view(complex)
            mock = replace(galaxies, fields={SHAPE: shapes.astype(np.complex64)}).centred()
            every.append(measure_spectra({"": mock})[0])
        _print_null_tests(case, every)
        values = np.array([one.values[0] for one in every])
        errors = np.sqrt(np.mean([one.errors[0] ** 2 for one in every], axis=0))
        windows = every[0].windows[0]
        expected = windows[..., : len(theory)] @ theory[: windows.shape[-1]]
        with np.printoptions(precision=2, suppress=True):
            print(f"  EE's scatter over its error: {values[:, 0].std(axis=0, ddof=1) / errors[0]}")
            print(f"  EE's bias: {(values[:, 0].mean(axis=0) - expected[0]) / errors[0]}σ")
            print(f"  The mean BB: {values[:, 3].mean(axis=0) / errors[3]}σ", flush=True)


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


def on_real_stars(path: str, splits: int) -> None:
    """Half of the stars stay stars. The others become galaxies, as in `real_stars.py`."""
    rows, truth = read_rows(path), np.array([TRUTH[name] for name in MODEL.parameters])
    pulls, ptes = [], []
    for seed in range(splits):
        stars, galaxies = halves(rows, rng := np.random.default_rng(seed))
        stars = stand_in(stars, galaxies).apply(stars).centred()
        galaxies = merged(galaxies)
        sigma = np.sqrt(UNIONS_NOISE * galaxies.effective_count / (DES_AREA_DEG2 * 3600))
        shapes = galaxies.fields[SHAPE] + rng.normal(0, sigma, 2 * len(galaxies)).view(complex)
        galaxies = replace(galaxies, fields={SHAPE: shapes.astype(np.complex64)}).centred()
        spectra, measured = measure_spectra({"": galaxies}, stars)
        fit = fit_spectra(measured[""], seed=seed)
        pulls.append((fit.best - truth) / fit.errors)
        ptes.append((fit.pte, fit.chi2 / fit.dof))
    print(f"Bands {spectra.edges}, errors {fit.errors.round(3)}.")
    for name, one in zip(MODEL.parameters, np.transpose(pulls), strict=True):
        bias = f"{one.mean():.2f} ± {stats.sem(one):.2f}σ"
        print(f"{name}: bias {bias}, scatter {one.std(ddof=1):.2f}σ.")
    _print_ptes("The fit", *np.transpose(ptes))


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
        with _own_memory() as memory, (cost := Cost()).timing():
            correlate(galaxies, None, Binning())
        return f"{line} ξ± takes {cost.cpu_seconds:.1f} CPU s and {max(memory):.0f} MB."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("namaster").add_argument("python", help="one that imports pymaster")
    null = commands.add_parser("null")
    null.add_argument("--mocks", type=int, default=200)
    null.add_argument("--noise", type=float, default=1, help="its power over that of UNIONS")
    uneven = commands.add_parser("uneven")
    uneven.add_argument("--mocks", type=int, default=100)
    uneven.add_argument("--only", default="", help="a word in the names of the cases to run")
    fit = commands.add_parser("fit")
    fit.add_argument("--seeds", type=int, default=50)
    fit.add_argument("--uneven", action="store_true", help="few, repeated and crowded stars")
    real = commands.add_parser("stars")
    real.add_argument("path", help="in the layout of config/examples/des_stars.yaml")
    real.add_argument("--splits", type=int, default=20)
    cost = commands.add_parser("cost")
    cost.add_argument("--areas", type=float, nargs="+", default=[32, 320, 3200], help="in deg²")
    cost.add_argument("--xi-up-to", type=float, default=3200, help="the largest area with ξ±")
    given = parser.parse_args()

    if given.command == "namaster":
        against_namaster(given.python)
    elif given.command == "null":
        without_b_modes(given.mocks, given.noise)
    elif given.command == "uneven":
        on_uneven_surveys(given.mocks, given.only)
    elif given.command == "fit":
        stars = {"area_deg2": 60, "galaxies_per_arcmin2": 1, "shape_noise": 0.08, "exposures": 4}
        stars |= {"stars_per_arcmin2": 0.05, "star_density_contrast": 4, "psf_error_slope": 0.5}
        recovery(given.seeds, SurveySettings(**stars if given.uneven else {}))
    elif given.command == "stars":
        on_real_stars(given.path, given.splits)
    else:
        for area in given.areas:
            print(alone(_cost, area, area <= given.xi_up_to), flush=True)


if __name__ == "__main__":
    main()
