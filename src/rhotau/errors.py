"""What the package raises and warns with when the user has something to fix."""

import warnings


class InputError(ValueError):
    """A file or setting cannot be used. The message names it, the cause and the fix."""


class RhotauWarning(UserWarning):
    """A result stands, but its user should know something about it."""


def warn(message: str) -> None:
    """Issue a `RhotauWarning`; the workflow gathers these for the summary and the report."""
    warnings.warn(message, RhotauWarning, stacklevel=3)
