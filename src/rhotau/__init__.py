"""PSF contamination of cosmic shear from ρ and τ statistics. For notebooks, see `rhotau.api`."""

import sys

from rhotau.moved import OldPaths

__version__ = "0.2.0"
sys.meta_path.insert(0, OldPaths())
