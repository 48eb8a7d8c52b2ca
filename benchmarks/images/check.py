"""How well the emulator matches images that it has not seen, and how far the skies move S8.

./run pip install -r benchmarks/images/requirements.txt
./run python benchmarks/images/check.py accuracy CACHE_FOLDER
./run python benchmarks/images/check.py shifts CACHE_FOLDER --skies 40
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from basis import compose, expand, norm
from emulator import Emulator, GalaxyErrors, Moments, load_emulator
from exposures import Telescope
from knobs import draw_knobs
from measure import METHODS, moments
from numpy.typing import NDArray
from optics import Conditions, render_psf
from renders import measure_pairs
from sky import draw_sky
from stack import Objects, observe
from truth import linearised, true_verdict

SIDE_ARCMIN = 120
PAIRS_PER_SKY, PSFS_PER_SKY = 10, 4
NOISY_RENDERS = 2000
Row = dict[str, str | float]


def _rms(values: NDArray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _compared(name: str, emulated: NDArray, drawn: NDArray) -> Row:
    error = _rms(emulated - drawn)
    return {"": name, "rms": _rms(drawn), "rms error": error, "per cent": 100 * error / _rms(drawn)}


def _pairs_of_skies(emulator: Emulator, skies: int, *faults: float) -> NDArray:
    """The true PSFs and the models of some galaxies in small skies."""
    found = []
    for rng in map(np.random.default_rng, range(skies)):
        knobs = draw_knobs(rng)
        objects = Objects.draw(rng, knobs, SIDE_ARCMIN)
        stack = observe(rng, emulator.psf, knobs, objects, SIDE_ARCMIN, *faults)
        rows = np.flatnonzero(~objects.is_star)[:PAIRS_PER_SKY]
        found.append([stack.true[:, rows], stack.model[:, rows]])
    return np.concatenate(found, axis=-1)


def on_pairs(emulator: Emulator, true: NDArray, model: NDArray) -> Iterator[Row]:
    drawn = measure_pairs(true, model, emulator.basis)
    of_model, residuals = drawn["model_moments"], drawn["true_moments"] - drawn["model_moments"]
    for row in zip(Moments._fields, emulator.moments(model), of_model, strict=True):
        yield _compared(f"model's {row[0]}", *row[1:])
    for row in zip(Moments._fields, emulator.differences(true, model), residuals, strict=True):
        yield _compared(f"true less model's {row[0]}", *row[1:])
    for method, errors in zip(METHODS, drawn["errors"], strict=True):
        emulated = emulator.galaxy_errors(method, true, model)
        for row in zip(GalaxyErrors._fields, emulated, errors, strict=True):
            yield _compared(f"{method} {row[0]}", *row[1:])


def on_exposures(emulator: Emulator, skies: int) -> Iterator[Row]:
    """The emulated PSF is the truth of a sky, so this says only how physical that truth is."""
    images, emulated = [], []
    for rng in map(np.random.default_rng, range(skies)):
        place = rng.uniform(-1, 1, (PSFS_PER_SKY, 2)) @ [1, 1j]
        at = Telescope.draw(rng, draw_knobs(rng)).expose(rng, place)
        images += [render_psf(Conditions(*one)) for one in np.broadcast(*at)]
        emulated += list(compose(emulator.psf(at), emulator.basis))
    yield _compared("exposure's pixels", np.array(emulated), np.array(images))
    measured = (np.transpose([moments(one) for one in of]) for of in (emulated, images))
    for name, *values in zip(Moments._fields, *measured, strict=True):
        yield _compared(f"exposure's {name}", *values)


def on_noise(emulator: Emulator, psfs: NDArray) -> Iterator[Row]:
    """The same pixel noise through HSM and through the emulator."""
    rng = np.random.default_rng(0)
    psfs = psfs[:, rng.integers(psfs.shape[1], size=NOISY_RENDERS)]
    images = compose(psfs, emulator.basis)
    clean = np.array([moments(image) for image in images])
    for snr in (30, 100, 500):
        noise = rng.normal(size=images.shape) * norm(psfs)[:, None, None] / snr
        drawn = (np.array([moments(image) for image in images + noise]) - clean).T
        emulated = emulator.noise(psfs, expand(noise, emulator.basis))
        for name, ours, theirs in zip(Moments._fields, emulated, drawn, strict=True):
            ratio = {"ratio of rms": _rms(ours) / _rms(theirs)}
            yield _compared(f"noise of {name} at S/N {snr}", ours, theirs) | ratio


def accuracy(emulator: Emulator, skies: int) -> None:
    true, model = _pairs_of_skies(emulator, skies)
    rows = [*on_pairs(emulator, true, model)]
    for name, faults in {"colour": (0.01, 0), "flux": (0, 0.01)}.items():
        faulty = on_pairs(emulator, *_pairs_of_skies(emulator, skies // 4 + 1, *faults))
        rows += [row | {"": f"{row['']}, {name} fault"} for row in faulty if row[""].endswith(" m")]
    rows += [*on_exposures(emulator, skies), *on_noise(emulator, true)]
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format, na_rep=""))


def shifts(emulator: Emulator, skies: int) -> None:
    linear, rows = linearised(), []
    for seed in range(skies):
        started = time.process_time()
        sky = draw_sky(emulator, seed)
        seconds, verdict = time.process_time() - started, true_verdict(sky, linear)
        shown = "seed", "emphasis", "method", "exposures"
        rows.append(
            {name: sky.description[name] for name in shown}
            | {"mean m": sky.galaxies["m"].mean(), "CPU s": seconds, "by": verdict["method"]}
            | {"shift": verdict["parameters"]["S8"]["shift_sigma"]["best"]}
        )
    table = pd.DataFrame(rows).sort_values("shift", key=abs)
    print(table.to_string(index=False, float_format="{:.3g}".format))
    print(pd.cut(table["shift"].abs(), [0, 0.1, 0.3, 0.6, np.inf]).value_counts(sort=False))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = {"accuracy": accuracy, "shifts": shifts}
    parser.add_argument("command", choices=commands)
    parser.add_argument("cache_folder")
    parser.add_argument("--skies", type=int, default=40)
    arguments = parser.parse_args()
    commands[arguments.command](load_emulator(arguments.cache_folder), arguments.skies)
