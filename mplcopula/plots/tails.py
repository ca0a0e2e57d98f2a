"""Empirical against fitted tail concentration."""

from typing import Any

import numpy as np

from mplcopula._support.types import Array
from mplcopula.distribution.copula import Copula
from mplcopula.inference.fit import Fit
from mplcopula.plots import canvas
from mplcopula.plots.contours import one_pair


def _empirical_copula_variance(copula: Copula, points: Array) -> Array:
    """Return n times the large-sample variance of the rank-based empirical copula."""
    (u, v), joint = points.T, copula.cdf(points)
    in_u, in_v = (copula.conditional_cdf(points, given) for given in (0, 1))
    margins = in_u * (1 - u) * (in_u * u - 2 * joint) + in_v * (1 - v) * (in_v * v - 2 * joint)
    return np.asarray(
        np.maximum(joint * (1 - joint) + margins + 2 * in_u * in_v * (joint - u * v), 0)
    )


def plot_tails(fit: Fit, pair: Any, ax: Any) -> Any:
    """Draw the chance that one column is in a tail, given that the other is."""
    problem = fit.problem
    positions = one_pair(problem, pair)
    copula, nobs = fit.copula().marginal(positions), problem.nobs
    u, v = problem.sample.points.columns(positions).u[:, 0]
    # Under negative dependence the tails of interest are the two other corners.
    opposite = copula.tau < 0 or problem.spec.rotation in (90, 270)
    v = 1 - v if opposite else v
    counts = np.unique(np.linspace(min(max(3, nobs // 100), nobs // 2), nobs // 2, 50).astype(int))
    sizes = counts / nobs
    depths = (np.maximum(u, v), 1 - np.minimum(u, v))
    empirical = [np.minimum(np.sort(d).searchsorted(sizes, "right") / counts, 1) for d in depths]

    q = np.linspace(sizes[0], 1 - sizes[0], 121)
    size, points = np.minimum(q, 1 - q), np.c_[q, 1 - q if opposite else q]
    both_below = q - copula.cdf(points) if opposite else copula.cdf(points)
    fitted = (both_below - q + size) / size
    width = 1.96 * np.sqrt(_empirical_copula_variance(copula, points) / nobs) / size

    ax = canvas.axes(ax)
    ax.plot(q, fitted, color=canvas.MODEL, label="fitted")
    band = np.clip([fitted - width, fitted + width], 0, 1)
    ax.fill_between(q, *band, color=canvas.MODEL, alpha=0.13, lw=0, label="pointwise 95% range")
    ax.plot(
        np.r_[sizes, 1 - sizes],
        np.ravel(empirical),
        "o",
        ms=3,
        color=canvas.DATA,
        label="empirical",
    )
    ax.plot([0, 0.5, 1], [0, 0.5, 0], color=canvas.GUIDE, lw=0.8, ls=":", label="independence")
    a, b = (problem.columns[j] for j in positions)
    ax.set(xlim=(0, 1), ylim=(-0.02, 1.02))
    canvas.label(
        ax,
        xlabel=f"quantile of {a} (lower tail left, upper right)",
        ylabel=f"P({b} in the {'opposite' if opposite else 'same'} tail)",
        title="Tail concentration",
    )
    ax.legend(loc="lower center" if fitted[60] > 0.6 else "upper center", fontsize=8, frameon=False)
    return ax.figure
