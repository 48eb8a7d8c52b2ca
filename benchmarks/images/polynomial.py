"""Polynomials of complex variables that turn with the sky as their result must.

Leaving out the terms of other spins keeps them short, and a round PSF gives exactly no shear.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

Term = tuple[int, ...]
"""The factors of a product: i stands for variable i, and ~i for its conjugate."""
SIZE_DEGREE = 6
RIDGE = 1e-4
"""Keeps nearly equal terms from getting large weights that cancel, which float32 would not bear."""


def terms_of(spin: int, spins: Sequence[int], orders: Sequence[int], most: int) -> list[Term]:
    """All products of that spin whose factors' orders of smallness add up to at most `most`."""
    factors = [(i, s, orders[i]) for i, s in enumerate(spins)]
    factors += [(~i, -s, order) for i, s, order in factors if s]

    def grow(term: Term, first: int, total: int, left: int) -> Iterator[Term]:
        if total == spin:
            yield term
        for place, (factor, step, order) in enumerate(factors[first:], first):
            if order <= left:
                yield from grow((*term, factor), place, total + step, left - order)

    def mirrored(term: Term) -> list[int]:
        return sorted(~i if i < 0 or spins[i] else i for i in term)

    # A scalar is the real part, which a term shares with its conjugate.
    return [term for term in grow((), 0, 0, most) if spin or sorted(term) >= mirrored(term)]


def _products(terms: Sequence[Term], variables: NDArray) -> NDArray:
    conjugates = variables.conj()
    products = np.ones((len(terms), variables.shape[1]), variables.dtype)
    for product, term in zip(products, terms, strict=True):
        for i in term:
            product *= variables[i] if i >= 0 else conjugates[~i]
    return products


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Each term's weight is a real polynomial of `size`, a measure of the PSF's from −1 to 1."""

    spin: int
    terms: Sequence[Term]
    weights: NDArray  # (powers of the size, outputs, terms)

    @classmethod
    def fit(
        cls, spin: int, terms: Sequence[Term], size: NDArray, variables: NDArray, values: NDArray
    ) -> "Polynomial":
        """By least squares to `values`, which are (outputs, samples)."""
        design = chebvander(size, SIZE_DEGREE).T[:, None] * _products(terms, variables)
        design = design.reshape(-1, len(size)).astype(complex)
        design = design if spin else design.real
        normal = (design @ design.conj().T).real
        normal += RIDGE**2 * np.diag(np.diag(normal))
        weights = np.linalg.solve(normal, (design @ values.conj().T).real)
        weights = weights.reshape(SIZE_DEGREE + 1, len(terms), -1).transpose(0, 2, 1)
        return cls(spin, terms, np.ascontiguousarray(weights, np.float32))

    def __call__(self, size: NDArray, variables: NDArray) -> NDArray:
        products = _products(self.terms, variables.astype(np.complex64, copy=False))
        weights = self.weights.reshape(-1, len(self.terms))
        if self.spin:
            parts = (weights @ products.view(np.float32)).view(np.complex64)
        else:
            parts = weights @ np.ascontiguousarray(products.real)
        powers = chebvander(size.astype(np.float32), SIZE_DEGREE).T
        return (parts.reshape(len(powers), -1, len(size)) * powers[:, None]).sum(axis=0)
