"""Shapes that were measured along other axes, carried onto the sky.

The Jacobian takes the file's x and y to u, which runs west, and v, which runs north. In complex
numbers it is z → a z + b z*.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.expression import Node, parse, substitute


def rotation_jacobian(degrees: Node) -> tuple[Node, ...]:
    """For an x axis that lies so many degrees from west through north."""
    angle = {"angle": substitute(parse("degrees * (pi / 180)"), {"degrees": degrees})}
    texts = "cos(angle)", "-sin(angle)", "sin(angle)", "cos(angle)"
    return tuple(substitute(parse(text), angle) for text in texts)


def on_sky(
    op: str, keys: tuple[str, str], given: Mapping[str, Node], jacobian: Sequence[Node]
) -> dict[str, Node]:
    """The two components of a quantity, after one of `ON_SKY`."""
    turned = Node(op, (*(given[key] for key in keys), *jacobian))
    return {keys[0]: Node("real", (turned,)), keys[1]: Node("imag", (turned,))}


def _shear(first: NDArray, second: NDArray, *jacobian: NDArray) -> NDArray:
    """Exactly that of the mapped ellipse, with any shear of the pixels."""
    g, a, b = _without_mirror(first, second, *jacobian)
    return (a * g + b) / np.conj(a + b * np.conj(g))


def _moment(first: NDArray, second: NDArray, *jacobian: NDArray) -> NDArray:
    """Fourth moments are taken with the ellipse made round, so only the rotation counts."""
    moment, a, _ = _without_mirror(first, second, *jacobian)
    return moment * a / np.conj(a)


def _without_mirror(
    first: NDArray, second: NDArray, dudx: NDArray, dudy: NDArray, dvdx: NDArray, dvdy: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """The value, a and b, with y reversed where the map mirrors. NaN where it is singular."""
    determinant = dudx * dvdy - dudy * dvdx
    sign = determinant / np.abs(determinant)
    along_x, along_y = dudx + 1j * dvdx, sign * (dudy + 1j * dvdy)
    return first + 1j * sign * second, along_x - 1j * along_y, along_x + 1j * along_y


ON_SKY: dict[str, Callable[..., NDArray]] = {"shear_on_sky": _shear, "moment_on_sky": _moment}
