"""Kendall's tau-b and Spearman's rho of two columns, with their influence values.

Both coefficients divide by a spread that ties shrink. With ties, the influence values include
those of that denominator, and tied rows count half. Without ties, they are the usual ones.
"""

from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.samples.dominance import concordance
from mplcopula.samples.ranks import Ranks


class Coefficient(NamedTuple):
    """A rank correlation for each sample, and each row's influence on it, up to a constant."""

    value: Array  # (R,)
    influence: Array  # (R, n)


def kendall(ranks: Ranks, a: int, b: int) -> Coefficient:
    """Return tau-b. The influence is 4 (2 C_n(U) - U_a - U_b), with U = rank / (n + 1)."""
    n = ranks.nobs
    excess = concordance(ranks, a, b)
    value = excess.sum(axis=-1) / (n * (n - 1))
    # n C_n is (excess + 2 (r_a + r_b) - n + 1) / 4.
    influence = (2 * excess + 4 * (ranks.mid(a) + ranks.mid(b)) / (n + 1)) / n
    if not ranks.has_ties:
        return Coefficient(value, influence)
    untied = [(n - ranks.block_sizes(column)) / (n - 1) for column in (a, b)]
    return _normalised(value, influence, untied, order=2)


def spearman(ranks: Ranks, a: int, b: int) -> Coefficient:
    """Return the correlation of the mid-ranks."""
    n = ranks.nobs
    first, second = ranks.mid(a), ranks.mid(b)
    centre = (n + 1) / 2
    value = 12 * ((first - centre) * (second - centre)).sum(axis=-1) / (n**3 - n)
    first, second = first / (n + 1), second / (n + 1)
    # A row does not lie above itself, so its half weight is subtracted.
    above = ranks.sum_above(a, second, 0.5) + ranks.sum_above(b, first, 0.5) - (first + second) / 2
    influence = 12 * (first * second + above / n)
    if not ranks.has_ties:
        return Coefficient(value, influence)
    untied = [1 - (ranks.block_sizes(column) ** 2 - 1) / (n * n - 1) for column in (a, b)]
    return _normalised(value, influence, untied, order=3)


def _normalised(value: Array, influence: Array, untied: list[Array], order: int) -> Coefficient:
    """Divide by the geometric mean of two spreads, each a U-statistic of the given order."""
    first, second = (rows.mean(axis=-1, keepdims=True) for rows in untied)
    scale = np.sqrt(first * second)
    ratio = value[:, None] / scale
    shrinkage = order / 2 * (untied[0] / first + untied[1] / second)
    return Coefficient(ratio[:, 0], influence / scale - ratio * shrinkage)
