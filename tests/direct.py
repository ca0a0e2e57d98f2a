"""The likelihood of cells written row by row from its definition, with Copula's public methods."""

from itertools import combinations

import numpy as np

from mplcopula import pseudo_obs


def cells(x, weights, strata, flags, ties, pobs):
    """Return each value's (lower, upper, point); the point is NaN for an interval."""
    if flags.min() < 0:
        lower, upper, point = cells(-x, weights, strata, -flags, ties, pobs)
        return np.array([1 - upper, 1 - lower, 1 - point])
    result = np.empty((3, len(x)))
    for stratum in set(strata):
        inside, survival = strata == stratum, 1.0
        n = inside.sum()
        line = np.r_[0, (np.arange(n) + 0.5) / n, 1], np.r_[0, pseudo_obs(np.arange(n), pobs), 1]
        for value in np.unique(x[inside]):
            events, before = inside & (x == value) & (flags == 0), 1 - survival
            survival *= 1 - weights[events].sum() / weights[inside & (x >= value)].sum()
            after, count = 1 - survival, events.sum()
            if count:
                slots = before + (after - before) * (np.arange(count) + 0.5) / count
                point = (
                    np.nan if count > 1 and ties == "interval" else np.interp(slots, *line).mean()
                )
                result[:, events] = [[before], [after], [point]]
            result[:, inside & (x == value) & (flags != 0)] = [[after], [1], [np.nan]]
    return result


def pair_rows(copula, first, second):
    """Return the log mean density of each row of a pair."""
    rows, wide = np.empty(first.shape[1]), np.isnan([first[2], second[2]])
    own = ~wide[0] & ~wide[1]
    rows[own] = copula.pdf(np.c_[first[2], second[2]][own])
    for given, (point, (a, b, _)) in enumerate([(first[2], second), (second[2], first)]):
        own = ~wide[given] & wide[1 - given]
        ends = (
            np.clip(np.c_[point, end][own], 1e-200, 1 - 1e-15)[:, :: 1 - 2 * given]
            for end in (a, b)
        )
        low, high = (copula.conditional_cdf(end, given) for end in ends)
        rows[own] = (np.where(b[own] > 1 - 1e-12, 1, high) - np.where(a[own] < 1e-12, 0, low)) / (
            b - a
        )[own]
    own = wide[0] & wide[1]
    corners = np.array([np.c_[first[i], second[j]][own] for i, j in np.ndindex(2, 2)])
    mass = [1, -1, -1, 1] @ copula.cdf(np.clip(corners, 0, 1))
    rows[own] = mass / ((first[1] - first[0]) * (second[1] - second[0]))[own]
    return np.log(rows)


def log_densities(copula, columns):
    """Return each row's log-likelihood; with intervals, summed over the pairs of columns."""
    if not np.isnan(columns).any():
        return copula.logpdf(columns[:, 2].T)
    pairs = combinations(range(len(columns)), 2)
    return sum(pair_rows(copula.marginal([a, b]), columns[a], columns[b]) for a, b in pairs)
