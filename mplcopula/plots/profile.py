"""The pseudo-likelihood along one parameter, and the six estimates of it."""

from typing import Any

import numpy as np

from mplcopula._support.types import Array
from mplcopula.estimation.newton import climb
from mplcopula.inference.link import link_interval
from mplcopula.plots import canvas
from mplcopula.selection.comparison import estimator_table


def _position(results: Any, param: str | int | None) -> int:
    names = results.model.exog_names
    if param is None:
        return len(names) - 1 if names[-1] == "df" and len(names) > 2 else 0
    if param in names:
        return int(names.index(param))
    if isinstance(param, int) and 0 <= param < len(names):
        return param
    raise ValueError(f"Unknown parameter {param!r}. The parameters are: {', '.join(names)}.")


def profile(results: Any, index: int, values: Array) -> Array:
    """Return the log-likelihood at each value of a parameter, maximised over the others."""
    kernel, points = results.model._kernel, results.model._ranked()[1].points
    held = np.arange(len(results.params)) == index
    heights = np.full(len(values), np.nan)
    with np.errstate(all="ignore"):
        likelihood = kernel.likelihood(points)
        nearest = int(np.abs(values - results.params[index]).argmin())
        # Walking outward lets each maximum start the next.
        for walk in (range(nearest, len(values)), range(nearest, -1, -1)):
            params = kernel.space.clip(results.params)[None]
            for node in walk:
                ascent = climb(kernel, likelihood, np.where(held, values[node], params), held=held)
                if ascent.converged[0]:
                    heights[node], params = ascent.value[0], ascent.params
    return heights


def plot_profile(
    results: Any,
    param: str | int | None,
    alpha: float,
    method: str,
    ax: Any,
    options: dict[str, Any],
) -> Any:
    """Draw the profile with the estimate and its interval."""
    index, space = _position(results, param), results.model._kernel.interval_space
    limits = results.conf_int(alpha, method, **options)[index]
    estimate, axis = results.params[index], space.axes[index]
    link = axis.link
    with np.errstate(all="ignore"):
        centre = link.forward(np.clip(estimate, *axis.search))
        ends = link.forward(np.clip(limits, *axis.search))
        reach = np.clip(np.nan_to_num(1.7 * np.abs(ends - centre).max(), nan=0.3), 0.01, 2)
        lower, upper = np.clip(
            centre + np.array([-reach, reach]), space.eta_lower[index], space.eta_upper[index]
        )
        span = np.clip(link.inverse(np.array([lower, upper])), *axis.search)
    logarithmic = span[0] > 0 and span[1] > max(40 * span[0], 20)
    values = (np.geomspace if logarithmic else np.linspace)(span[0], span[1], 41)
    ax = canvas.axes(ax)
    ax.plot(values, profile(results, index, values), color=canvas.DATA)
    if not np.isnan(limits).any():
        label = f"{100 * (1 - alpha):g}% {method} interval"
        ax.axvspan(*np.clip(limits, *span), color=canvas.MODEL, alpha=0.13, lw=0, label=label)
    ax.axvline(estimate, color=canvas.MODEL, lw=1.1, label=f"estimate {estimate:.4g}")
    ax.set(
        xlabel=canvas.literal(results.model.exog_names[index]),
        ylabel="pseudo-log-likelihood",
        xscale="log" if logarithmic else "linear",
        title="Profile likelihood",
    )
    ax.legend(loc="lower center", fontsize=8, framealpha=1, edgecolor="none")
    return ax.figure


def plot_estimators(results: Any, param: str | int | None, alpha: float, ax: Any) -> Any:
    """Draw each estimator's value with its link interval."""
    model, index = results.model, _position(results, param)
    space, count = model._kernel.interval_space, len(results.params)
    results._needs_independent_rows("plot_estimators")
    table = estimator_table(model._kernel, model._ranked()[1].ranks, model.exog_names, "rank")
    params, bse = np.split(table.iloc[:, : 2 * count].to_numpy(float), 2, axis=1)
    limits = link_interval(space, params, bse, results._critical_value(alpha))[:, index]
    limits = np.clip(limits, *space.axes[index].search)
    own = results._estimator.method or model.pobs
    colours = [canvas.MODEL if name == own else canvas.DATA for name in table.index]
    ax, rows = canvas.axes(ax), np.arange(len(table))
    ax.hlines(
        rows, *np.where(np.isnan(limits), params[:, [index]], limits).T, colors=colours, lw=1.5
    )
    ax.scatter(params[:, index], rows, c=colours, zorder=3)
    ax.axvline(results.params[index], color=canvas.GUIDE, lw=0.8, ls=":")
    ax.set_yticks(rows, table.index)
    ax.set(
        ylim=(len(rows) - 0.5, -0.5),
        xlabel=canvas.literal(model.exog_names[index]),
        title=f"Estimators, with {100 * (1 - alpha):g}% intervals",
    )
    if (
        np.nanmin(np.c_[limits, params[:, index]]) > 0
        and np.nanmax(np.c_[limits, params[:, index]]) >= 1000
    ):
        ax.set_xscale("log")
    return ax.figure
