"""Chebyshev series as matrix products, which is many times as quick as NumPy's recurrences."""

import numpy as np
from numpy.polynomial import chebyshev

from mplcopula._support.types import Array


def chebyshev_basis(places: Array, terms: int) -> Array:
    """Return the Chebyshev polynomials at points of shape (S, m), as (S, terms, m)."""
    basis = np.empty((terms, *places.shape))
    basis[0] = 1
    basis[1] = places
    known = 1  # the highest degree computed so far
    while known < terms - 1:
        # T(known + j) = 2 T(known) T(j) - T(known - j) doubles the degree in one step.
        new = min(known, terms - 1 - known)
        block = basis[known + 1 : known + new + 1]
        np.multiply(2 * basis[known], basis[1 : new + 1], out=block)
        block -= basis[known - new : known][::-1]
        known += new
    return basis.swapaxes(0, 1)


def to_coefficients(terms: int) -> Array:
    """Return the matrix that turns values at the Chebyshev nodes into coefficients."""
    matrix = chebyshev.chebvander(chebyshev.chebpts1(terms), terms - 1).T * (2 / terms)
    matrix[0] /= 2
    return np.asarray(matrix)
