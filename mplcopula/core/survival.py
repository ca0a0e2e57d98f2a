"""The joint survival function, from the cdf by inclusion-exclusion."""

from collections.abc import Callable
from itertools import product

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.points import Points

# Inclusion-exclusion has 2^d terms, so it is refused beyond this many columns.
MAX_COLUMNS = 20
# Up to this many columns, it is quick and accurate.
FEW_COLUMNS = 12
# The number of points that one call of the cdf should evaluate.
_POINTS_PER_CALL = 2**15


def inclusion_exclusion(
    cdf: Callable[[Points, Array], Array], points: Points, params: Array
) -> Array:
    """Add up 2^d values of the cdf, each with its rounding error."""
    dim = points.shape[0]
    if dim == 2:
        return np.asarray(points.ubar[0] - points.u[1] + cdf(points, params))
    if dim > MAX_COLUMNS:
        raise ValueError(
            f"This probability needs 2^{dim} terms; the limit is {MAX_COLUMNS} "
            "columns. Estimate it from simulated rows instead."
        )
    u, ubar = points.u[..., None], points.ubar[..., None]
    result = np.zeros(points.shape[1:])
    # The subsets of the first columns go in one call, as further rows.
    inner = min(dim, max(int(np.log2(_POINTS_PER_CALL / result.size)), 0))
    subsets = (np.arange(2**inner) >> np.arange(dim)[:, None]) % 2 == 1
    for outer in product([False, True], repeat=dim - inner):
        subsets[inner:] = np.array(outer, dtype=bool)[:, None]
        kept = subsets[:, None, None]
        shape = (dim, len(result), -1)
        corner_u = np.where(kept, u, 1.0).reshape(shape)
        corner_ubar = np.where(kept, ubar, 1e-30).reshape(shape)
        corner = Points(corner_u, corner_ubar)
        values = cdf(corner, params).reshape(*result.shape, -1)
        result += (values * (-1.0) ** subsets.sum(axis=0)).sum(axis=-1)
    return result
