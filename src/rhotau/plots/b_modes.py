"""All figures of a dataset's E and B modes."""

from pathlib import Path

from rhotau.analysis.b_modes import BModes
from rhotau.plots.cosebis import shear_cosebis
from rhotau.plots.gallery import FORMATS
from rhotau.plots.harmonic import both_fits, shear_spectra, tau_spectra
from rhotau.plots.style import save, styled


def draw_b_modes(label: str, found: BModes, folder: Path) -> None:
    """Those of a redshift bin end on its name."""
    with styled():
        if found.cosebis:
            figure = shear_cosebis(found.cosebis, found.predicted_b, label=label)
            save(figure, folder / "cosebis", FORMATS)
        if found.spectra:
            figure = shear_spectra(found.spectra, found.predicted_bb, label=label)
            save(figure, folder / "spectra", FORMATS)
        for name, fit in found.harmonic_fits.items():
            title, ending = (f"{label}: {name}", f"_{name}") if name else (label, "")
            figure = tau_spectra(found.rho_tau[name], fit, label=title)
            save(figure, folder / f"tau{ending}", FORMATS)
            if name in found.fits:
                figure = both_fits(fit, found.fits[name], label=title)
                save(figure, folder / f"fits{ending}", FORMATS)
