"""What a user must know of gaps: pairs that hardly overlap, and gaps that are not at random."""

from collections.abc import Iterator

import numpy as np

from mplcopula._support.types import Array
from mplcopula.exceptions import DataWarning, Finding
from mplcopula.inference.covariance.matrix import Covariance
from mplcopula.problem import Problem
from mplcopula.samples.missing_values import dependent_gaps

_FEW_COMMON_ROWS, _SHOWN = 20, 10


def gap_findings(
    problem: Problem, method: str | None, params: Array, covariance: Covariance
) -> Iterator[Finding]:
    """Judge the gaps of a fit that has some."""
    names, common = problem.columns, problem.table.overlaps()
    thin = np.argwhere(np.triu(common < min(_FEW_COMMON_ROWS, problem.nobs / 4), 1))
    if thin.size:
        pairs = [f"{names[a]!r} and {names[b]!r} ({common[a, b]})" for a, b in thin[:_SHOWN]]
        yield Finding(
            f"Few rows or none have both {'; '.join(pairs)}{'; ...' * (len(thin) > _SHOWN)}. What "
            "the fit says of such a pair is unreliable, or comes from the other pairs.",
            DataWarning,
        )
    if problem.margins.needs_random_gaps(method):
        found = dependent_gaps(problem.sample, params, covariance.row_variance)
        for gappy, other, shift in found[:1]:
            yield Finding(
                f"The gaps do not look completely at random: where {names[gappy]!r} is missing, "
                f"{names[other]!r} tends to be {'high' if shift > 0 else 'low'}. That biases the "
                "margins and the copula. For a pair, CopulaML with missing='keep' and "
                "method='ml' allows gaps that depend on the other column.",
                DataWarning,
            )
