"""How far the PSF moves the parameters of a cosmic-shear analysis."""
