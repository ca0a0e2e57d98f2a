"""Where to show a row whose cell is an interval: where the fitted copula puts it."""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.cells import Cells
from mplcopula.cells.residuals import draw_within
from mplcopula.data.table import MIN_ROWS
from mplcopula.fit import Fit

MOST_POINTS = 20_000
# Not a small number, with which a user may have simulated the data from the same uniforms.
SEED = 20_071
FILLED = "data, filled in by the fit"


def pair_cells(fit: Fit, pair: list[int]) -> Cells:
    """Return the cells of two columns, which have intervals only if these columns do."""
    sample, kernel = fit.problem.sample, fit.problem.kernel
    cells = sample.cells_and_params(kernel, fit.solution.params[None])[0].columns(pair)
    return Cells(cells.ends, cells.wide, cells.codes, bool(cells.wide.any()))


def shown_rows(fit: Fit, pair: list[int]) -> Array:
    """Return the rows that have both values; or all, unless that would be a random sample."""
    gaps = fit.problem.sample.design.gaps
    if gaps is None or not fit.problem.margins.needs_random_gaps(fit.solution.method):
        return np.arange(fit.problem.nobs)
    rows = np.flatnonzero(~gaps[pair, 0].any(axis=0))
    if len(rows) < MIN_ROWS:
        a, b = (fit.problem.columns[j] for j in pair)
        raise ValueError(f"Too few rows have both {a!r} and {b!r}. Use pair= to choose others.")
    return rows


def thinned(count: int, most: int = MOST_POINTS) -> Array:
    """Return evenly spaced positions, at most `most` of them."""
    return np.arange(0, count, max(-(-count // most), 1))


def filled(fit: Fit, pair: list[int], rows: Array, most_copies: int = 1) -> Array:
    """Draw points in the cells of `rows`, as (2, copies, rows). The seed is fixed."""
    copies = int(np.clip(MOST_POINTS // len(rows), 1, most_copies))
    cells = pair_cells(fit, pair).pick_rows(np.tile(rows, copies)[None])
    copula = fit.copula().marginal(pair)
    with np.errstate(all="ignore"):
        u = draw_within(copula._kernel, cells, copula.params[None], np.random.default_rng(SEED))
    return u.reshape(2, copies, len(rows))
