"""A family's parameters from a value of tau or rho, or from a correlation matrix."""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.families.registry import FamilySpec

_MEASURE_TOLERANCE = 1e-6  # a family that misses tau or rho by this much cannot reach it
_MATRIX_TOLERANCE = 1e-8  # allows for rounding error in a correlation matrix


def from_measure(measure: str, target: float, spec: FamilySpec, dim: int) -> Array:
    """Return the parameters that give all pairs, or under "ar1" neighbours, this tau or rho."""
    kernel = spec.kernel(dim)
    if spec.family == "student" and spec.df is None:
        raise ValueError(f"{measure} does not determine the degrees of freedom. Pass df=.")
    if not -1 < target < 1:
        raise ValueError(f"{measure} must lie strictly between -1 and 1, not {target!r}.")
    size = len(kernel.inversion_pairs(measure))
    pair = kernel.bivariate()
    with np.errstate(all="ignore"):
        theta = kernel.invert(measure, np.array([target], dtype=float))[0]
        if target == 0 and np.isfinite(pair.space.independence[0]):
            theta = pair.space.independence
        params = kernel.space.settle(kernel.space.clip(np.repeat(theta, size)))[0]
        reached = getattr(pair, measure)(params[:1]) if np.isfinite(theta[0]) else np.nan
    if not abs(reached - target) < _MEASURE_TOLERANCE:
        has_right_sign = reached * target > 0
        hint = ""
        if dim == 2 and not has_right_sign:
            hint = " Negative dependence needs rotation=90 or 270, and positive 0 or 180."
        raise ValueError(
            f"The {kernel.title} copula in {dim} columns, with rotation {spec.rotation}, "
            f"cannot have {measure} = {target:g}.{hint}"
        )
    return params


def from_matrix(matrix: Array, spec: FamilySpec, dim: int) -> tuple[Array, int]:
    """Return the correlations, and the number of columns."""
    size = len(matrix)
    if matrix.shape != (size, size) or size < 2 or dim not in (2, size):
        raise ValueError(f"A correlation matrix of {dim} columns cannot have shape {matrix.shape}.")
    is_symmetric = np.allclose(matrix, matrix.T, rtol=0, atol=_MATRIX_TOLERANCE)
    has_unit_diagonal = np.allclose(matrix.diagonal(), 1, rtol=0, atol=_MATRIX_TOLERANCE)
    if not (is_symmetric and has_unit_diagonal):
        raise ValueError("A correlation matrix must be symmetric, with ones on its diagonal.")
    if spec.corr != "unstructured":
        raise ValueError(f"corr={spec.corr!r} takes one correlation, not a matrix.")
    if spec.family == "student" and spec.df is None:
        raise ValueError("A correlation matrix leaves the degrees of freedom open. Pass df=.")
    return matrix[np.triu_indices(size, 1)], size
