"""The COSEBIs of catalogues: against TreeCorr, on mocks, on the demo, and their cost.

python benchmarks/cosebis.py cosmos cosmos.fits --keep FOLDER
python benchmarks/cosebis.py mocks deep --bins 2
python benchmarks/cosebis.py signs deep
python benchmarks/cosebis.py demo --keep FOLDER
python benchmarks/cosebis.py cost 320 3200 --keep FOLDER
"""

import argparse
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from time import process_time

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.store import read_catalog, write_catalog
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.measure import correlate
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.diagnostics.b_cosebis import check_sign, null_test
from rhotau.mocks.sampling import Density, concatenate
from rhotau.mocks.settings import MockSettings, SurveySettings
from rhotau.mocks.sky import MASK_ORDER, MASK_PIXEL_ARCMIN2, Chart, survey_mask
from rhotau.mocks.spectra import compute_spectra, read_spectra, write_spectra
from rhotau.modes.filters import cosebis
from rhotau.modes.fine import finely
from rhotau.modes.measure import measure_cosebis
from rhotau.modes.prediction import predict_b
from rhotau.modes.result import E


def cosmos(path: Path, keep: Path) -> None:
    import treecorr
    from astropy.io import fits

    table = fits.getdata(path)
    ra, dec, e1, e2, w = (table[n].astype(float) for n in ("ra", "dec", "e1", "e2", "nhweight_int"))
    galaxies = Catalog.from_arrays(ra, dec, {"e": e1 + 1j * e2}, w).centred()
    ours = measure_cosebis({"": galaxies})
    binning = ours.scales.binning
    low, high, bins = binning.min_arcmin, binning.max_arcmin, binning.bins
    if not (kept := keep / f"treecorr_{low:g}_{high:g}_{bins}.npy").exists():
        g1, g2 = (e - np.average(e, weights=w) for e in (e1, e2))
        gg = treecorr.GGCorrelation(
            min_sep=low, max_sep=high, nbins=bins, sep_units="arcmin", bin_slop=0, angle_slop=0.02
        )
        units = {"ra_units": "deg", "dec_units": "deg"}
        gg.process(treecorr.Catalog(ra=ra, dec=dec, g1=g1, g2=g2, w=w, **units), num_threads=1)
        np.save(kept, [gg.xip, gg.xim, gg.weight])
    theirs = cosebis(binning.edges_arcmin, *np.load(kept)[:2])
    for (kind, place), values in zip(ours.kinds.items(), theirs, strict=True):
        pulls = (ours.values[place] - values) / ours.errors[place]
        print(f"{kind} less TreeCorr's in σ, in {binning.span}: {pulls.round(3)}")
    print(f"χ² of B: {null_test(ours).chi2:.1f}")
    negated = {"": Catalog.from_arrays(ra, dec, {"e": e1 - 1j * e2}, w).centred()}
    print(check_sign(negated, measure_cosebis(negated)))


@dataclass(frozen=True)
class Field:
    """A square with round holes and patches of different depth, on a flat lognormal sky.

    Its galaxies are fewer than `density` per arcmin², with as much less shape noise.
    """

    side_arcmin: float
    density: float
    redshift: float
    galaxies: int = 16_000
    cells: int = 768

    @cached_property
    def _waves(self) -> NDArray:
        k = 2 * np.pi * np.fft.fftfreq(self.cells, 3 * self.side_arcmin * ARCMIN / self.cells)
        return k + 1j * k[:, None]

    @cached_property
    def _root(self) -> NDArray:
        import pyccl

        universe = pyccl.CosmologyVanillaLCDM(transfer_function="eisenstein_hu")
        z, ell = np.linspace(0, 4, 200), np.geomspace(2, 1e5, 60)
        nz = z**2 * np.exp(-((1.5 * z / self.redshift) ** 1.5))
        tracer = pyccl.WeakLensingTracer(universe, dndz=(z, nz))
        logs = np.log(ell), np.log(pyccl.angular_cl(universe, tracer, tracer, ell))
        spectrum = np.exp(np.interp(np.log(abs(self._waves) + 1), *logs))
        return np.float32(np.sqrt(spectrum) * self.cells / (3 * self.side_arcmin * ARCMIN))

    def shear(self, rng: np.random.Generator) -> NDArray:
        white = scipy.fft.fft2(rng.standard_normal(self._root.shape, np.float32))
        kappa = 0.04 * np.expm1(scipy.fft.ifft2(white * self._root).real / 0.04)
        return scipy.fft.ifft2(
            scipy.fft.fft2(kappa) * np.exp(2j * np.angle(self._waves), dtype="F")
        )

    def draw(self, seed: int, bins: int, fault: Callable | None = None) -> dict[str, Catalog]:
        """`fault` takes the shapes, the places from 0 to 1, and another field of shear."""
        rng = np.random.default_rng(seed)
        holes, radii = rng.random((40, 2)), 1 / rng.uniform(1 / 0.12, 1 / 0.015, 40)
        depths, near, far = rng.uniform(0.6, 1.4, (6, 6)), self.shear(rng), self.shear(rng)
        sigma = 0.28 * np.sqrt(self.galaxies / self.side_arcmin**2 / self.density)
        maps, samples = [near] if bins == 1 else [0.6 * near, 1.1 * near + 0.6 * far], {}
        for name, shear in zip("12", maps, strict=False):
            places = rng.random((self.galaxies // bins, 2))
            places = places[(scipy.spatial.distance.cdist(places, holes) > radii).all(axis=1)]
            weight = depths[*(6 * places.T).astype(int)] * rng.uniform(0.4, 1.6, len(places))
            nodes = places.T[::-1] * self.cells / 3 + 1
            e = scipy.ndimage.map_coordinates(shear, nodes, order=1)
            e = e + rng.normal(0, sigma, 2 * len(e)).view(complex) / np.sqrt(weight)
            if fault:
                e = fault(e, places, scipy.ndimage.map_coordinates(far, nodes, order=1))
            west, north = (places.T - 0.5) * self.side_arcmin / 60
            samples[name] = Catalog.from_arrays(-west, north, {"e": e}, weight).centred()
        return samples


UNIONS_RANGE = {"min_arcmin": 2, "max_arcmin": 300}
FIELDS = {"deep": Field(85, 70, 1.3), "wide": Field(900, 8, 0.75, cells=512)}


def mocks(field: Field, bins: int, count: int) -> None:
    ptes, pulls, amplitudes = [], [], []
    for seed in range(count):
        found = measure_cosebis(field.draw(seed, bins))
        test = null_test(found)
        ptes.append([test.pte, test.overall_pte, test.pte_of_pairs[bins - 1], test.chi2 / test.dof])
        pulls.append(found.values[0] / found.errors[0])
        amplitudes.append([found.values[E], found.errors[E]])
        if (seed + 1) % 50 and seed + 1 < count:
            continue
        *columns, reduced = np.transpose(ptes)
        print(f"{seed + 1} mocks, {found.scales.binning.span}: mean χ²/dof {reduced.mean():.3f}")
        for name, p in zip(("whole range", "overall", "one pair"), columns, strict=True):
            rates = ", ".join(f"{np.sum(p < level)} below {level}" for level in (0.01, 0.05))
            print(f"  {name}: KS p = {scipy.stats.kstest(p, 'uniform').pvalue:.2f}, {rates}")
        values, errors = np.swapaxes(amplitudes, 0, 1)
        print("  mean of B / σ:", np.mean(pulls, axis=(0, 1)).round(2))
        print("  rms of B / σ:", np.sqrt(np.mean(np.square(pulls), axis=(0, 1))).round(2))
        ratios = values.std(axis=0) / np.sqrt(np.mean(errors**2, axis=0))
        print("  scatter of E / σ:", ratios.mean(axis=0).round(2), flush=True)


def signs(field: Field, count: int) -> None:
    faults = {
        "e2 negated": lambda e, at, other: e.conj(),
        "a B mode": lambda e, at, other: e + 0.5j * other,
        "equal E and B": lambda e, at, other: e + other.conj(),
        "stripes in e1": lambda e, at, other: e + other.std() * np.sin(40 * at @ [0.6, 0.8]),
        "a turn by 20°": lambda e, at, other: e * np.exp(2j * np.radians(20)),
    }
    warnings.simplefilter("ignore")
    for name, fault in faults.items():
        drawn = (field.draw(seed, 1, fault) for seed in range(count))
        found = [sign for one in drawn if (sign := check_sign(one, measure_cosebis(one)))]
        named = sum(sign.wrong for sign in found)
        print(f"{name}: B fails in {len(found)} of {count}, e2 is named in {named}", flush=True)


def demo(keep: Path, count: int) -> None:
    from rhotau import api
    from rhotau.mocks.survey import contamination, simulate_survey

    if not (kept := keep / "spectra.npz").exists():
        write_spectra(kept, compute_spectra(MockSettings.from_config({}, demo=True)))
    settings, pulls = SurveySettings(), []
    for seed in range(1, count + 1):
        stars, galaxies = simulate_survey(settings, read_spectra(kept), seed)
        statistics = api.measure(stars, galaxies)
        fit = api.fit(statistics, api.covariance(statistics, "analytic"), sampler="lsq")
        found = measure_cosebis({"": statistics.galaxies})
        predicted = predict_b(found, statistics.stars, {"": fit})
        added, binning = contamination(settings, seed, galaxies).centred(), found.scales.binning
        xi = finely(added, None, binning, DEFAULT_RESOLUTION, 1)
        truth, best = cosebis(binning.edges_arcmin, *xi.values)[1], predicted.best[0]
        reach = np.where(truth > best, predicted.upper[0] - best, best - predicted.lower[0])
        pulls.append((truth - best) / reach)
        print(
            f"Seed {seed}: true over predicted B {(truth / best).round(2)}, off by "
            f"{pulls[-1].round(2)} of the band; χ² from {predicted.chi2_before:.1f} to "
            f"{predicted.chi2_after:.1f}; the prediction is {predicted.sigma:.1f}σ",
            flush=True,
        )
    print(f"Within the band: {np.mean(np.abs(pulls) < 1):.0%}; rms {np.std(pulls):.2f}")


def noise_catalog(area_deg2: float, per_arcmin2: float, fields: str) -> Iterator[Catalog]:
    rng = np.random.default_rng(1)
    pixels = survey_mask(Chart(30, 50), area_deg2, rng)
    expected = np.full(len(pixels), per_arcmin2 * MASK_PIXEL_ARCMIN2)
    for draw in Density(MASK_ORDER, pixels, expected).draw(rng):
        shapes = {
            n: rng.standard_normal(2 * len(draw), np.float32).view("F") * 0.31 for n in fields
        }
        weight = 0.2 + rng.random(len(draw), np.float32)
        yield Catalog(draw.xyz, weight, shapes, draw.cells, draw.offsets)


def cost(areas_deg2: list[float], keep: Path) -> None:
    """At the densities of UNIONS, mapped from disk. Memory is what numpy allocates."""
    small = concatenate([*noise_catalog(2, 7.8, "e")])
    measure_cosebis({"": small})  # This loads the loops.
    for area in areas_deg2:
        with tempfile.TemporaryDirectory(dir=keep) as folder:
            write_catalog(path := Path(folder, "galaxies.h5"), noise_catalog(area, 7.8, "e"))
            galaxies = read_catalog(path).centred()
            stars = concatenate([*noise_catalog(area, 0.68, "pqw")])
            found = timed("COSEBIs", partial(measure_cosebis, **UNIONS_RANGE), {"": galaxies})
            binning = found.scales.binning
            print(f"{area:g} deg², {len(galaxies):,} galaxies, {binning.span}")
            print(f"  PTE of B: {timed('null test', null_test, found).pte:.2f}")
            timed("default ξ±", correlate, galaxies, None, Binning())
            timed("ρ of the prediction", finely, stars, None, binning, DEFAULT_RESOLUTION, 1)


def timed(name: str, work: Callable, *arguments: object):
    tracemalloc.start()
    start, found = process_time(), work(*arguments)
    seconds, peak = process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"  {name}: {seconds:.1f} CPU s, {peak / 2**20:.0f} MB", flush=True)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["cosmos", "mocks", "signs", "demo", "cost"])
    parser.add_argument("of", nargs="*", help="the file, deep or wide, or the areas in deg²")
    parser.add_argument("--keep", type=Path, default=Path(), help="the folder for slow inputs")
    parser.add_argument("--bins", type=int, choices=[1, 2], default=1)
    parser.add_argument("--count", type=int, help="of mocks")
    given = parser.parse_args()
    {
        "cosmos": lambda: cosmos(Path(given.of[0]), given.keep),
        "mocks": lambda: mocks(FIELDS[given.of[0]], given.bins, given.count or 200),
        "signs": lambda: signs(FIELDS[given.of[0]], given.count or 20),
        "demo": lambda: demo(given.keep, given.count or 8),
        "cost": lambda: cost([float(area) for area in given.of], given.keep),
    }[given.study]()
