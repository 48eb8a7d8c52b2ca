"""Small results with known parameters, made without catalogues."""

import warnings

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.transforms import Affine2D, Bbox

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.result import Correlation
from rhotau.covariance.result import Covariance
from rhotau.errors import RhotauWarning
from rhotau.inference.fit import fit
from rhotau.inference.linear import rho_matrix
from rhotau.inference.options import FitOptions
from rhotau.models import MODELS, Statistic
from rhotau.results import Measured, Results

AWKWARD = r"_<b>a$x^2$ 5% & |q| \alpha \$ #{~}"
TRUTH = {"alpha": 0.05, "beta": 1.0, "eta": -1.0}


def measured(model, covariances, binning, rng):
    theta = binning.centres_arcmin
    sizes = dict(zip(model.fields, [2e-2, 1e-3, 4e-4, 3e-3, 5e-4, 1e-3], strict=False))

    def curve(a, b, sign):
        shape = 1 / (1 + theta / (3 + 9 * model.fields.index(a))) if a == b else np.cos(theta**0.3)
        return sizes[a] * sizes[b] * shape * (1 if a == b else 0.03) * (1 if sign == "+" else -0.1)

    def correlation(statistics, values, errors):
        return Correlation(binning, statistics, theta, np.array(values), np.array(errors) ** 2)

    def covariance(name, of, scale):
        nearby = 0.4 ** np.abs(np.subtract.outer(*[np.arange(binning.bins)] * 2))
        errors = scale * np.sqrt(of.variances.ravel())
        matrix = np.kron(np.eye(len(of.statistics)), nearby) * np.outer(errors, errors)
        shares = {"shot": 0.8, "mixed": 0.2, "rho_plus": 0.1, "tau_plus": 0.01, "minus": -0.11}
        terms = {key: share * matrix for key, share in shares.items()} if name == "analytic" else {}
        return Covariance(name, of.statistics, matrix, None, terms)

    blocks = model.rho_statistics("+-")
    errors = [3e-4 * sizes[a] * sizes[b] / theta**0.5 for a, b, _ in blocks]
    rho = correlation(blocks, [curve(*block) for block in blocks], errors)
    omega = [TRUTH.get(name, 0.3) for name in model.parameters]
    blocks = model.tau_statistics("+-")
    errors = np.array([1e-4 * sizes[block.second] / theta**0.5 for block in blocks])
    values = [omega @ rho_matrix(model, rho, s)[model.fields.index(b)] for _, b, s in blocks]
    tau = correlation(blocks, values + errors * rng.standard_normal(errors.shape), errors)
    cov_tau = {name: covariance(name, tau, 1 + 0.2 * i) for i, name in enumerate(covariances)}
    return Measured(model, rho, covariance("jackknife", rho, 1), tau, cov_tau)


def make_results(
    models=(MODELS["standard"],),
    covariances=("analytic", "mocks"),
    samplers=("lsq",),
    *,
    label="Survey",
    binning=Binning(0.5, 100, 6),  # noqa: B008
    seed=1,
    **options,
):
    rng = np.random.default_rng(seed)
    parts = [measured(model, covariances, binning, rng) for model in models]
    settings = FitOptions(**{"draws": 1000, "walkers": 40, "steps": 300} | options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RhotauWarning)
        fits = [
            fit(m.model, m.rho, m.tau, cov, m.cov_rho, sampler, options=settings, seed=seed)
            for m in parts
            for cov in m.cov_tau.values()
            for sampler in samplers
        ]
    theta = binning.centres_arcmin
    signal = np.array([1e-4 / theta**0.8])
    xi = Correlation(binning, (Statistic("e", "e"),), theta, signal, (0.05 * signal) ** 2)
    return Results(label, parts, fits, xi=xi, truth=TRUTH)


def scattered(rng, count, *boxes):
    """Stars in boxes (RA from, to, Dec from, to), with a PSF whose e1 grows with Dec."""
    low_ra, high_ra, low_dec, high_dec = np.array(boxes, float)[
        rng.integers(len(boxes), size=count)
    ].T
    ra = rng.uniform(low_ra, high_ra) % 360
    dec = np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians([low_dec, high_dec])))))
    noise = rng.normal(0, 0.01, (3, count))
    p = 0.05 * (dec - dec.mean()) / np.ptp(dec) + 0.02j * np.sin(np.radians(8 * ra))
    fields = {"p": p, "q": noise[0] + 1j * noise[1], "w": p * noise[2], "s": noise[2]}
    return Catalog.from_arrays(ra, dec, fields, rng.uniform(0.5, 2, count))


class _Recorder(RendererAgg):
    """Notes each line of text as it reaches the page, and the box that it covers."""

    def draw_text(self, gc, x, y, text, prop, angle, ismath=False, mtext=None):
        width, height, descent = self.get_text_width_height_descent(text, prop, ismath)
        # Slanted tick labels interleave, so their upright boxes say nothing.
        box = Bbox([[0, -descent], [width, height - descent]] if angle % 90 == 0 else [[0, 0]] * 2)
        placed = Affine2D().rotate_deg(angle).translate(x, self.height - y)
        box = box.transformed(placed)
        self.texts.append(("<mathematics>" if ismath else text, Bbox([box.min, box.max])))


def texts_drawn(figure):
    FigureCanvasAgg(figure)
    recorder = _Recorder(*figure.bbox.size.astype(int), figure.dpi)
    recorder.texts = []
    figure.draw(recorder)
    return recorder.texts
