"""The test of fit on the rows' Rosenblatt boxes, for any design.

D(e) is the mean share of a row's box below e, and the statistic n times the integral of
(D(e) - e1 e2 ...)^2. On points that is SnB of Genest, Remillard and Beaudoin (2009).
"""

from functools import partial
from itertools import combinations

import numpy as np

from mplcopula._support.types import Array, Seed
from mplcopula.cells.residuals import boxes, of_pair
from mplcopula.core.kernel import Kernel
from mplcopula.exceptions import DataWarning, warn
from mplcopula.inference.hypotheses.monte_carlo import MonteCarloTest, upper_tail
from mplcopula.inference.refitting import Refitter
from mplcopula.samples.sample import Sample

# The exact integral takes n^2 steps. Beyond these rows, a pair's replicates use a grid instead.
_EXACT_REPLICATES, _MOST_ROWS = 150, 20_000
_GRID, _FINE_GRID = 96, 2048
_WORK_VALUES = 2**16


def _mean_gaps(centres: Array, halves: Array, rows: slice) -> Array:
    """Return E|X - Y| for independent uniforms on some rows' intervals and on all."""
    gaps = np.abs(centres[rows, None] - centres)
    if not halves.any():
        return np.asarray(gaps)
    wider, narrower = np.maximum(halves[rows, None], halves), np.minimum(halves[rows, None], halves)
    nested = (gaps * gaps + narrower * narrower / 3) / (2 * wider) + wider / 2
    overlap = wider + narrower - gaps
    crossing = gaps + overlap**3 / (12 * wider * narrower)
    return np.asarray(np.select([overlap <= 0, overlap >= 2 * narrower], [gaps, nested], crossing))


def exact_distance(ends: Array) -> float:
    """Return the statistic of boxes of shape (2, columns, n)."""
    n, centres, halves = ends.shape[2], ends.mean(axis=0), (ends[1] - ends[0]) / 2
    squares, step = 0.0, max(_WORK_VALUES // n, 1)
    for rows in (slice(first, first + step) for first in range(0, n, step)):
        both = np.ones(())
        for centre, half in zip(centres, halves, strict=True):
            both = both * (1 - (centre[rows, None] + centre + _mean_gaps(centre, half, rows)) / 2)
        squares += both.sum()
    cross = ((1 - centres**2 - halves**2 / 3) / 2).prod(axis=0).sum()
    return float(squares / n - 2 * cross + n / 3 ** len(centres))


def _grid_distance(ends: Array, size: int) -> float:
    """Return a pair's statistic by the midpoint rule."""
    n, nodes = ends.shape[2], (np.arange(size) + 0.5) / size
    below, step = np.zeros((size, size)), max(8 * _WORK_VALUES // size, 1)
    for first in range(0, n, step):
        lower, upper = ends[:, :, first : first + step, None]
        shares = np.clip((nodes - lower) / np.maximum(upper - lower, 1e-12), 0, 1)
        below += shares[0].T @ shares[1]
    return float(n * np.mean((below / n - np.outer(nodes, nodes)) ** 2))


def _distances(kernel: Kernel, sample: Sample, params: Array, grid: int | None) -> Array:
    """Return each sample's statistic; with intervals beyond two columns, the sum over pairs."""
    cells, own = sample.cells_and_params(kernel, params)
    if kernel.dim > 2 and cells.has_intervals:
        parts = [of_pair(kernel, cells, own, pair) for pair in combinations(range(kernel.dim), 2)]
    else:
        parts = [(kernel, cells, own)]
    total = np.zeros(len(params))
    for part in parts:
        ends = boxes(*part).reshape(2, -1, len(params), sample.ranks.nobs)
        rule = partial(_grid_distance, size=grid) if grid and ends.shape[1] == 2 else exact_distance
        total += [rule(own) for own in ends.transpose(2, 0, 1, 3)]
    return total


def _replicates(fitted: Refitter, grid: int | None, count: int, rng: np.random.Generator) -> Array:
    sample, result = fitted.simulate(fitted.params, count, rng), np.full(count, np.nan)
    estimate = fitted.estimator.fit(sample)
    usable = np.flatnonzero(estimate.converged & ~sample.without_order())
    if usable.size:
        sample = sample if usable.size == count else sample.take(usable)
        with np.errstate(all="ignore"):
            result[usable] = _distances(fitted.kernel, sample, estimate.params[usable], grid)
    return result


def rosenblatt_test(
    fitted: Refitter, reps: int, rng: Seed, n_jobs: int, progress: bool
) -> MonteCarloTest:
    """Test that the sample's copula, and any parametric margins, are of the fitted kind."""
    kernel, sample, n = fitted.kernel, fitted.sample, fitted.nobs
    if n > _MOST_ROWS and kernel.dim > 2 and not sample.has_intervals:
        raise ValueError(
            f"Beyond two columns, the Rosenblatt statistic takes up to {_MOST_ROWS:,} rows, not "
            f"{n:,}. Use a random subset of them, or test the columns in pairs."
        )
    grid = None if n <= _EXACT_REPLICATES else _GRID
    replicates = fitted.replicate(partial(_replicates, fitted, grid), reps, rng, n_jobs, progress)
    with np.errstate(all="ignore"):
        statistic, rough = (
            float(_distances(kernel, sample, fitted.peak[None], own)[0])
            for own in (None if n <= _MOST_ROWS else _FINE_GRID, grid)
        )
    # The data had an estimate, so they compare with the replicates that do; and like with like.
    replicates = replicates[~np.isnan(replicates)] + (statistic - rough)
    if len(replicates) < 0.8 * reps:
        warn(
            f"Only {len(replicates)} of {reps} simulated samples had an estimate, and the p-value "
            "rests on those.",
            DataWarning,
        )
    name = "Rosenblatt SnB, parametric bootstrap"
    return MonteCarloTest(statistic, upper_tail(statistic, replicates), name, replicates)
