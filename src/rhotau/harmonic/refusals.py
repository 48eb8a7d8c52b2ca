"""Catalogues that are sound but hold no spectra. A default run catches these, and goes on."""

from rhotau.errors import InputError


class NoSpectraError(InputError):
    """The galaxies are too few, or their footprints too small or too far apart."""


class NoStarSpectraError(NoSpectraError):
    """The stars hold no harmonic ρ and τ. The galaxies alone may still hold spectra."""
