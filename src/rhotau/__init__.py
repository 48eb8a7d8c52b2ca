"""PSF contamination of cosmic shear from ρ and τ statistics. For notebooks, see `rhotau.api`."""

__version__ = "0.1.0"
