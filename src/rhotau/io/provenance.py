"""Provenance as JSON text that any header can hold."""

import json
from collections.abc import Mapping
from typing import Any

KEYWORD = "PROVENAN"

Provenance = Mapping[str, Any] | None


def provenance_text(provenance: Provenance) -> str:
    """Printable ASCII, without the two characters that have a meaning in a FITS string."""
    text = json.dumps(dict(provenance or {}), separators=(",", ":"))
    return text.replace("'", r"\u0027").replace("&", r"\u0026")
