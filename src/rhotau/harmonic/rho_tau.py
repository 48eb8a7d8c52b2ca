"""The harmonic ρ and τ: the spectra among the stars' templates, and between them and the shapes."""

from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from rhotau.files.stored import Stored
from rhotau.harmonic.bands import centres
from rhotau.harmonic.coupling import Kernels
from rhotau.harmonic.refusals import NoStarSpectraError
from rhotau.harmonic.spectra import coupling_of, matrix_roots, require_overlap
from rhotau.harmonic.transform import Cap, Transformed
from rhotau.models import Model

FITTED = ("EE", "BB")


class RhoTauSummary(TypedDict):
    model: str
    ell: list[float]
    rho: dict[str, dict[str, list[float]]]
    tau: dict[str, dict[str, list[float]]]


@dataclass(frozen=True, eq=False)
class RhoTau(Stored):
    """For one sample of galaxies, in steradians. Each spectrum has its own mask undone.

    Attributes
    ----------
    edges
        Of the bands, as in `ShearSpectra`.
    rho
        (templates, templates, EE and BB, bands), without the stars' noise bias.
    tau
        (templates, EE and BB, bands).
    covariance
        Of `tau.ravel()`, for these stars.
    blind_covariance
        That of shape noise alone for BB, and NaN for all that involves EE.
    star_noise
        (templates, templates): the white spectrum of the stars' own noise and sampling.
    scatter
        (EE and BB, bands, parts): independent parts of the cross-spectrum that two white noises of
        spectrum 1 have on the stars.
    """

    KIND = "harmonic ρ and τ"

    model: Model
    edges: NDArray
    rho: NDArray
    tau: NDArray
    covariance: NDArray
    blind_covariance: NDArray
    star_noise: NDArray
    scatter: NDArray

    @property
    def ell(self) -> NDArray:
        return centres(self.edges)

    @property
    def errors(self) -> NDArray:
        return np.sqrt(np.diag(self.covariance)).reshape(self.tau.shape)

    def blinded(self) -> "RhoTau":
        """With errors that hold nothing of the galaxies' EE. Fit before blinding."""
        return replace(self, covariance=self.blind_covariance)

    def summary(self) -> RhoTauSummary:
        def by_mode(values: NDArray) -> dict[str, list[float]]:
            return dict(zip(FITTED, values.tolist(), strict=True))

        place = self.model.fields.index
        rho = {
            f"{a},{b}": by_mode(self.rho[place(a), place(b)])
            for a, b, _ in self.model.rho_statistics()
        }
        tau = {name: by_mode(self.tau[place(name)]) for name in self.model.fields}
        return {"model": self.model.name, "ell": self.ell.tolist(), "rho": rho, "tau": tau}


class Templates:
    """The stars' side, which all samples share."""

    def __init__(self, stars: Transformed, model: Model, cap: Cap, kernels: Kernels) -> None:
        self.stars, self.model, self.cap, self.kernels = stars, model, cap, kernels
        self.coupling = coupling_of(stars, stars, cap, kernels)
        coupled = stars.spectra(stars, cap) @ kernels.bands.mean.T
        self.rho = _fitted(self.coupling.undone(coupled))
        # As (E and B, bands, templates, templates), with the noise.
        self.power = np.moveaxis(_fitted(coupled + stars.shot[..., None]), (0, 1), (2, 3))
        unit = self.coupling.matrix[0, kernels.bands.kept].sum(axis=1).mean()
        self.noise = stars.shot[..., 0, 0] / unit
        white = kernels.white_noise(stars.variances.spectrum(stars.variances, cap))
        scatter = unit * _fitted(self.coupling.undone(np.moveaxis(white, -1, 0)))
        self.scatter = np.moveaxis(scatter[scatter.any(axis=(1, 2))], 0, -1)

    def with_galaxies(self, galaxies: Transformed) -> RhoTau:
        cap, kernels, bands = self.cap, self.kernels, self.kernels.bands
        coupling = coupling_of(galaxies, self.stars, cap, kernels)
        own = coupling_of(galaxies, galaxies, cap, kernels)
        both = "The stars and the galaxies"
        require_overlap(coupling, own, self.coupling, both, NoStarSpectraError)
        coupled = galaxies.spectra(self.stars, cap)[0] @ bands.mean.T
        tau = _fitted(coupling.undone(coupled))

        white = kernels.white_noise(galaxies.variances.spectrum(self.stars.variances, cap))

        def covariance(shapes: NDArray) -> NDArray:
            parts = np.einsum("xb,ybac,xybn->cnaxyb", shapes**0.5, matrix_roots(self.power), white)
            root = _fitted(coupling.undone(parts)).reshape(-1, tau.size)
            return root.T @ root

        power = self._unexplained(galaxies, coupled, white)
        of_noise = covariance(np.full_like(power, galaxies.shot[0, 0, 0, 0]))
        is_bb = np.indices(tau.shape)[1].ravel() == FITTED.index("BB")
        covariances = covariance(power), np.where(np.outer(is_bb, is_bb), of_noise, np.nan)
        return RhoTau(
            self.model, bands.edges, self.rho, tau, *covariances, self.noise, self.scatter
        )

    def _unexplained(self, galaxies: Transformed, coupled: NDArray, white: NDArray) -> NDArray:
        """(E and B, bands): the shapes' coupled power, less all that the templates could explain.

        The whole power would give less weight to bands in which τ is high by chance.
        """
        noise = galaxies.shot[0, 0, 0, 0]
        total = noise + _fitted(
            galaxies.spectra(galaxies, self.cap)[0, 0] @ self.kernels.bands.mean.T
        )
        tau = np.moveaxis(_fitted(coupled), 0, -1)
        inverse = np.linalg.pinv(self.power, hermitian=True)
        explained = np.einsum("xba,xbac,xbc->xb", tau, inverse, tau)
        by_chance = len(self.rho) * np.square(white[0, 0]).sum(axis=-1)
        return np.maximum((total - explained) / (1 - by_chance.clip(max=0.5)), noise)


def _fitted(spectra: NDArray) -> NDArray:
    """EE and BB of (…, 2, 2, bands)."""
    return spectra[..., [0, 1], [0, 1], :]
