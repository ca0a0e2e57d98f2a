"""Long-run and cluster-robust estimates of var(z), for centred scores z of shape (n, k)."""

import numpy as np
from scipy import fft, stats
from statsmodels.stats import sandwich_covariance

from mplcopula._support.types import Array, Options
from mplcopula.margins.univariate import ScipyObject

_KERNELS = {
    "bartlett": sandwich_covariance.weights_bartlett,
    "uniform": sandwich_covariance.weights_uniform,
}
# The AR(1) rule diverges at a unit root, so the autocorrelation is capped.
_MAX_AUTOCORRELATION = 0.97
# The constant of Andrews' (1991) bandwidth for the Bartlett kernel.
_ANDREWS_BARTLETT = 1.1447


def _sums(z: Array, codes: Array) -> Array:
    return np.column_stack([np.bincount(codes, column) for column in z.T])


def _series(z: Array, cov_type: str, options: Options) -> Array:
    """Return the values in time order. A panel's series are stacked, separated by zeros."""
    if cov_type == "HAC":
        return z
    if cov_type != "hac-panel":
        return _sums(z, options["time"])
    time = options.get("time", np.arange(len(z)))
    order = np.lexsort([time, options["groups"]])
    padding = options["maxlags"] or 0
    places = np.arange(len(z)) + options["groups"][order] * padding
    series = np.zeros((places[-1] + 1, z.shape[1]))
    series[places] = z[order]
    return series


def effective_length(options: Options, length: int) -> int:
    """Return the effective length of a series, in periods of equal weight."""
    if "clock" not in options:
        return length
    return int(1 / (np.diff(options["clock"], prepend=0) ** 2).sum())


def with_lags(z: Array, cov_type: str, options: Options) -> Options:
    """Fill in `maxlags` by Andrews' (1991) AR(1) rule, but no less than statsmodels' default."""
    if options.get("maxlags", 0) is not None:
        return options
    series = _series(z, cov_type, options)
    rho = np.nan_to_num((series[1:] * series[:-1]).sum(axis=0) / (series * series).sum(axis=0))
    rho = np.clip(rho, -_MAX_AUTOCORRELATION, _MAX_AUTOCORRELATION)
    length = effective_length(options, len(series))
    andrews_lags = _ANDREWS_BARTLETT * (np.mean((2 * rho / (1 - rho**2)) ** 2) * length) ** (1 / 3)
    if cov_type == "hac-panel":
        longest = np.bincount(options["groups"]).max()
    else:
        longest = length
        andrews_lags = min(andrews_lags, length / 4)
    statsmodels_lags = 4 * (length / 100) ** (2 / 9)
    lags = max(andrews_lags, statsmodels_lags)
    return options | {"maxlags": int(min(lags, longest - 1))}


def long_run_variance(z: Array, cov_type: str, options: Options) -> Array:
    """Return the long-run or cluster-robust variance of z.

    With the small-sample corrections, zero lags or groups of one row give the "rank" covariance.
    """

    def corrected(total: Array, units: int) -> Array:
        factor = units / (units - 1) if options["use_correction"] else 1
        return np.asarray(total / len(z) * factor)

    def within(groups: Array) -> Array:
        sums = _sums(z, groups)
        return corrected(sums.T @ sums, len(sums))

    if cov_type == "cluster" and "two_way" not in options:
        return within(options["groups"])
    if cov_type == "cluster":  # Cameron, Gelbach and Miller (2011)
        first, second = options["groups"].T
        intersections = np.unique(first * len(z) + second, return_inverse=True)[1]
        return np.asarray(within(first) + within(second) - within(intersections))
    series = _series(z, cov_type, options)
    if options["kernel"] == "ewc":
        if "clock" in options:
            series = _on_clock(series, options["clock"])
        projections = fft.dct(series, axis=0, norm="ortho")[1 : options["cosines"] + 1]
        return np.asarray(projections.T @ projections / len(projections) * len(series) / len(z))
    total = sandwich_covariance.S_hac_simple(
        series, options["maxlags"], _KERNELS[options["kernel"]]
    )
    if options["use_correction"] == "cluster":
        return corrected(total, options["n_groups"])
    return corrected(total, options.get("n_periods", len(z)))


def _on_clock(series: Array, clock: Array) -> Array:
    """Redistribute the values over periods of equal weight. `clock` is the cumulative weight.

    Under decay weights, the low-frequency cosines of calendar time are flat over the rows that
    carry the weight. The values sum to zero there, so such cosines would miss most of the variance.
    """
    even_clock = np.linspace(0, 1, len(series) + 1)
    partial_sums = np.pad(series.cumsum(axis=0), ((1, 0), (0, 0)))
    interpolated = (np.interp(even_clock, np.r_[0, clock], column) for column in partial_sums.T)
    return np.column_stack([np.diff(column) for column in interpolated])


def can_be_indefinite(options: Options) -> bool:
    """Tell whether the estimate can give a negative variance."""
    return options.get("kernel") == "uniform" or "two_way" in options


def degrees_of_freedom(options: Options) -> int | None:
    """Return the variance estimate's degrees of freedom, or None if they are those of the rows."""
    if "cosines" in options:
        return int(options["cosines"])
    units = options.get("n_groups") or options.get("n_periods")
    return units - 1 if units and options.get("df_correction") is not False else None


def with_df(state: Options) -> Options:
    """Migrate a state of format 2, which stored the distribution, to its degrees of freedom."""
    if "_law" in state:
        shape_parameters = getattr(state.pop("_law"), "args", ())
        state["_df"] = next(iter(shape_parameters), None)
    return state


def z_distribution(df: float | None) -> ScipyObject:
    """Return the reference distribution of a t ratio: Student's t given `df`, else the normal."""
    return stats.norm if df is None else stats.t(df)


def f_distribution(count: int, df: float, options: Options) -> tuple[float, float]:
    """Return the factor that makes an F of a Wald statistic, and the denominator df of that F.

    `count` is the number of restrictions.
    """
    if "cosines" not in options:
        return 1 / count, df
    denominator_df = df - count + 1 if df >= count else np.nan  # Hotelling's T-squared
    return denominator_df / (df * count), denominator_df


def describe_dependence(cov_type: str, options: Options) -> str:
    """Say what dependence between rows a covariance allows for."""
    if cov_type == "cluster":
        if "two_way" in options:
            first, second = options["two_way"]
            return f"dependence within two groupings, of {first} and {second} groups"
        method = " (by the jackknife)" if "jackknife" in options else ""
        return f"dependence within {options['n_groups']} groups{method}"
    kernel = "{kernel} kernel, {maxlags} lags"
    if "cosines" in options:
        kernel = "{cosines} equal-weighted cosines"
    descriptions = {
        "HAC": "autocorrelation",
        "hac-panel": "autocorrelation within {n_groups} groups",
        "hac-groupsum": "dependence within and between {n_periods} periods",
    }
    return f"{descriptions[cov_type]} ({kernel})".format(**options)
