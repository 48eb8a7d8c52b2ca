"""The pickles that PyTables leaves in a file, read without importing or calling what they name."""

import io
import pickle
from typing import Any

import numpy as np

_ARRAY_PARTS = {"_reconstruct", "ndarray", "dtype"}


class _Inert:
    """Stands in for a part of a NumPy array, and only keeps its state."""

    def __init__(self, *_: object) -> None:
        self.state: Any = None

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type:
        if module.partition(".")[0] == "numpy" and name in _ARRAY_PARTS:
            return _Inert
        raise pickle.UnpicklingError(f"it holds a Python object, {module}.{name}")


def load_plain(data: bytes) -> Any:
    """Numbers, text and their containers, or one array of them. Else raises ValueError."""
    try:
        found = _PlainUnpickler(io.BytesIO(data), encoding="utf-8").load()
        if isinstance(found, _Inert):
            _, shape, _, _, items = found.state
            return np.fromiter(items, object).reshape(shape)
    except (pickle.UnpicklingError, EOFError, TypeError, IndexError, AttributeError) as error:
        raise ValueError(error) from error
    return found
