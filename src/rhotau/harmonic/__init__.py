"""Angular spectra of the galaxies and the stars, and the fit of the PSF model to them."""
