"""The galaxies' spectra, and their covariance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from rhotau.files.stored import Stored
from rhotau.harmonic.bands import centres
from rhotau.harmonic.coupling import Coupling, Kernels
from rhotau.harmonic.refusals import NoSpectraError
from rhotau.harmonic.transform import Cap, Transformed
from rhotau.models import pairs_of

MODES = ("EE", "EB", "BE", "BB")
LEAST_OVERLAP = 0.1
"""Of two masks, as a correlation. With less their coupling is too uncertain to undo."""
LEAK_INSIDE = 2 / 3
"""The share of the leaked B that lies on the footprint, where noise multiplies it. It is a half for
a straight edge, and 1 for small holes."""
BLIND_STEP = 2**0.5
"""Blinded errors know the amplitude of EE to this factor, and nothing of its shape."""

Pair = tuple[int, int]


class PairSummary(TypedDict):
    samples: list[str]
    values: dict[str, list[float]]
    errors: dict[str, list[float]]


class SpectraSummary(TypedDict):
    ell: list[float]
    edges: list[int]
    pairs: list[PairSummary]


@dataclass(frozen=True, eq=False)
class ShearSpectra(Stored):
    """Band powers of each pair of samples, without their noise bias.

    Attributes
    ----------
    samples
        Their names. `pairs` gives the order of the first axis of `values` and `windows`.
    modes
        The second axis of `values`: EE, EB, BE and BB, or BB alone once blinded.
    edges
        Band b holds `edges[b]` ≤ ℓ < `edges[b + 1]`.
    values
        (pairs, modes, bands): the mean of C_ℓ over the modes of each band, in steradians.
    covariance
        Of `values.ravel()`, for Gaussian shear without B modes. A sample's own BE repeats its EB.
    windows
        (pairs, 2, bands, ℓ from 0). The first takes each spectrum to itself. The second takes EE
        to BB and back, and with a minus sign EB to BE and back.
    blind_covariance
        Of BB alone. The E modes that the mask leaks into B have a fixed shape and a rounded
        amplitude in it, where `covariance` has the measured ones.
    """

    KIND = "set of shear spectra"

    samples: tuple[str, ...]
    modes: tuple[str, ...]
    edges: NDArray
    values: NDArray
    covariance: NDArray
    windows: NDArray
    blind_covariance: NDArray

    @property
    def pairs(self) -> list[Pair]:
        return pairs_of(len(self.samples))

    @property
    def ell(self) -> NDArray:
        return centres(self.edges)

    @property
    def errors(self) -> NDArray:
        return np.sqrt(np.diag(self.covariance)).reshape(self.values.shape)

    def distinct_pairs(self, mode: str) -> list[int]:
        """The places in `pairs` at which a mode is no copy of another."""
        return [k for k, (i, j) in enumerate(self.pairs) if mode != "BE" or i != j]

    def entries(self, *modes: str) -> NDArray:
        """Where in `values.ravel()` some modes stand: by mode, distinct pair and band."""
        places = np.arange(self.values.size).reshape(self.values.shape)
        blocks = [places[self.distinct_pairs(mode), self.modes.index(mode)] for mode in modes]
        return np.concatenate(blocks).ravel()

    def blinded(self) -> "ShearSpectra":
        """BB alone. EB goes too, since its errors would give EE away."""
        values = self.values[:, [self.modes.index("BB")]]
        return replace(self, modes=("BB",), values=values, covariance=self.blind_covariance)

    def summary(self) -> SpectraSummary:
        pairs = [
            PairSummary(
                samples=[self.samples[i] for i in pair],
                values=dict(zip(self.modes, values.tolist(), strict=True)),
                errors=dict(zip(self.modes, errors.tolist(), strict=True)),
            )
            for pair, values, errors in zip(self.pairs, self.values, self.errors, strict=True)
        ]
        return {"ell": self.ell.tolist(), "edges": self.edges.tolist(), "pairs": pairs}


def coupling_of(first: Transformed, second: Transformed, cap: Cap, kernels: Kernels) -> Coupling:
    return Coupling(kernels.bands, kernels.response(first.weights.spectrum(second.weights, cap)))


def require_overlap(
    both: Coupling, first: Coupling, second: Coupling, names: str, error: type[NoSpectraError]
) -> None:
    if not both.strength > LEAST_OVERLAP * np.sqrt(abs(first.strength * second.strength)):
        raise error(
            f"{names} share too little sky for a cross-spectrum. Check their positions and "
            "selections, or analyse them apart."
        )


def matrix_roots(matrices: NDArray, least: float = 0.0) -> NDArray:
    """The symmetric roots of (…, n, n), whose eigenvalues are first raised to `least`."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.sqrt(values.clip(least))[..., None, :] @ vectors.swapaxes(-1, -2)


def shear_spectra(samples: Mapping[str, Transformed], cap: Cap, kernels: Kernels) -> ShearSpectra:
    names, fields, bands = tuple(samples), list(samples.values()), kernels.bands
    pairs = pairs_of(len(fields))
    couplings = {(i, j): coupling_of(fields[i], fields[j], cap, kernels) for i, j in pairs}
    coupled = {(i, j): fields[i].spectra(fields[j], cap)[0, 0] @ bands.mean.T for i, j in pairs}
    for i, j in pairs:
        both = f"The samples {names[i]} and {names[j]}"
        require_overlap(couplings[i, j], couplings[i, i], couplings[j, j], both, NoSpectraError)
    values = np.array([couplings[pair].undone(coupled[pair]) for pair in pairs])
    ee = {pair: coupled[pair][0, 0] for pair in pairs}
    rounded = {pair: _rounded(ee[pair], couplings[pair]) for pair in pairs}
    variances = {(i, j): fields[i].variances.spectrum(fields[j].variances, cap) for i, j in pairs}
    white = {pair: kernels.white_noise(variances[pair]) for pair in pairs}
    noise = np.sqrt([field.shot[0, 0, 0, 0] for field in fields])
    whole, blind = (_covariance_root(noise, white, one, couplings) for one in (ee, rounded))
    whole, blind = whole.reshape(len(whole), -1), blind[:, :, 1, 1].reshape(len(blind), -1)
    return ShearSpectra(
        names,
        MODES,
        bands.edges,
        values.reshape(len(pairs), len(MODES), -1),
        whole.T @ whole,
        np.array([couplings[pair].windows for pair in pairs]),
        blind.T @ blind,
    )


def _rounded(coupled_ee: NDArray, coupling: Coupling) -> NDArray:
    """The coupled EE of a usual shear spectrum that leaks about as much into B."""
    usual = coupling.matrix.mean(axis=0) @ (centres(coupling.bands.every_edge) + 20) ** -1.4
    kept = coupling.bands.kept
    measured, unit = (coupling.leaked(one).sum(axis=1)[kept] for one in (coupled_ee, usual))
    if (amplitude := measured @ unit / (unit @ unit)) <= 0:
        return 0 * usual
    return usual * BLIND_STEP ** np.round(np.log(amplitude) / np.log(BLIND_STEP))


def _covariance_root(
    noise: NDArray,
    white: Mapping[Pair, NDArray],
    coupled_ee: Mapping[Pair, NDArray],
    couplings: Mapping[Pair, Coupling],
) -> NDArray:
    """(parts, pairs, 2, 2, bands): those of shape noise, with each band raised to its own power.

    E holds the measured EE beside the noise, and B holds what the mask leaks of that. A band's own
    E modes leak a quarter wave out of phase with themselves, so that part adds nothing to EB.
    """
    count = len(noise)
    power = np.zeros((3, len(coupled_ee[0, 0]), count, count))
    for (i, j), ee in coupled_ee.items():
        leaked = couplings[i, j].leaked(ee)
        signal = np.array([ee, leaked.sum(1), leaked.sum(1) - leaked.diagonal()])
        power[..., i, j] = power[..., j, i] = signal / (noise[i] * noise[j])
    unit = np.eye(count)
    power[1] = matrix_roots(unit + 2 * LEAK_INSIDE * power[1] + power[1] @ power[1]) - unit
    e, b, b_beside_e = noise[:, None] * matrix_roots(unit + power, least=1)
    gains = np.array([[e, e], [b_beside_e, b]])

    parts = []
    for (k, m), one in white.items():
        raised = np.einsum("xybi,yxbj,xybn->ijnxyb", gains[..., k], gains[..., m], one)
        parts.append((raised + raised.transpose(1, 0, 2, 4, 3, 5)) / (2**0.5 if k == m else 1))
    every = np.concatenate(parts, axis=2)
    return np.stack([couplings[pair].undone(every[pair]) for pair in white], axis=1)
