"""What replaces var(z) when rows are dependent. z is centred, and has shape (n, k)."""

import numpy as np
from scipy import fft, stats
from statsmodels.stats import sandwich_covariance

from mplcopula._support.types import Array, Options
from mplcopula.margins.univariate import ScipyObject

_KERNELS = {
    "bartlett": sandwich_covariance.weights_bartlett,
    "uniform": sandwich_covariance.weights_uniform,
}


def _sums(z: Array, codes: Array) -> Array:
    return np.column_stack([np.bincount(codes, column) for column in z.T])


def _series(z: Array, cov_type: str, options: Options) -> Array:
    """Return the values in time order; a panel's series follow each other, parted by zeros."""
    if cov_type != "hac-panel":
        return z if cov_type == "HAC" else _sums(z, options["time"])
    order = np.lexsort([options.get("time", np.arange(len(z))), options["groups"]])
    places = np.arange(len(z)) + options["groups"][order] * (options["maxlags"] or 0)
    series = np.zeros((places[-1] + 1, z.shape[1]))
    series[places] = z[order]
    return series


def effective_length(options: Options, length: int) -> int:
    """Return how many steps of equal weight a series is worth."""
    if "clock" not in options:
        return length
    return int(1 / (np.diff(options["clock"], prepend=0) ** 2).sum())


def with_lags(z: Array, cov_type: str, options: Options) -> Options:
    """Fill in `maxlags` by Andrews' (1991) AR(1) rule, but no less than statsmodels' default."""
    if options.get("maxlags", 0) is not None:
        return options
    series = _series(z, cov_type, options)
    rho = np.nan_to_num((series[1:] * series[:-1]).sum(axis=0) / (series * series).sum(axis=0))
    rho, length = np.clip(rho, -0.97, 0.97), effective_length(options, len(series))
    adaptive = 1.1447 * (np.mean((2 * rho / (1 - rho**2)) ** 2) * length) ** (1 / 3)
    most = length / 4 if cov_type != "hac-panel" else np.inf
    longest = length if cov_type != "hac-panel" else np.bincount(options["groups"]).max()
    lags = max(min(adaptive, most), 4 * (length / 100) ** (2 / 9))
    return options | {"maxlags": int(min(lags, longest - 1))}


def long_run_variance(z: Array, cov_type: str, options: Options) -> Array:
    """Return it. The corrections make no lags, or groups of one row, the "rank" covariance."""

    def corrected(total: Array, units: int) -> Array:
        return np.asarray(
            total / len(z) * (units / (units - 1) if options["use_correction"] else 1)
        )

    def within(groups: Array) -> Array:
        sums = _sums(z, groups)
        return corrected(sums.T @ sums, len(sums))

    if cov_type == "cluster" and "two_way" not in options:
        return within(options["groups"])
    if cov_type == "cluster":  # Cameron, Gelbach and Miller (2011)
        first, second = options["groups"].T
        both = np.unique(first * len(z) + second, return_inverse=True)[1]
        return np.asarray(within(first) + within(second) - within(both))
    series = _series(z, cov_type, options)
    if options["kernel"] == "ewc":
        if "clock" in options:
            series = _on_clock(series, options["clock"])
        waves = fft.dct(series, axis=0, norm="ortho")[1 : options["cosines"] + 1]
        return np.asarray(waves.T @ waves / len(waves) * len(series) / len(z))
    total = sandwich_covariance.S_hac_simple(
        series, options["maxlags"], _KERNELS[options["kernel"]]
    )
    by_groups = options["use_correction"] == "cluster"
    return corrected(total, options["n_groups"] if by_groups else options.get("n_periods", len(z)))


def _on_clock(series: Array, clock: Array) -> Array:
    """Share the values out among steps that hold equal weight; `clock` is the weight so far.

    Under decay weights, the slow cosines of calendar time are level over the rows that count.
    The values sum to zero there, so such cosines would miss most of their variance.
    """
    even, sums = np.linspace(0, 1, len(series) + 1), np.pad(series.cumsum(axis=0), ((1, 0), (0, 0)))
    return np.column_stack([np.diff(np.interp(even, np.r_[0, clock], own)) for own in sums.T])


def can_be_indefinite(options: Options) -> bool:
    """Tell whether the estimate can give a negative variance."""
    return options.get("kernel") == "uniform" or "two_way" in options


def degrees_of_freedom(options: Options) -> int | None:
    """Return those of the variance estimate, where they are not the rows'."""
    if "cosines" in options:
        return int(options["cosines"])
    units = options.get("n_groups") or options.get("n_periods")
    return units - 1 if units and options.get("df_correction") is not False else None


def with_df(state: Options) -> Options:
    """Migrate the state of format 2, which held the `z_law` itself, to its degrees of freedom."""
    if "_law" in state:
        state["_df"] = next(iter(getattr(state.pop("_law"), "args", ())), None)
    return state


def z_distribution(df: float | None) -> ScipyObject:
    """Return the law of an estimate over its error: Student's t if there is `df`, else normal."""
    return stats.norm if df is None else stats.t(df)


def f_distribution(count: int, df: float, options: Options) -> tuple[float, float]:
    """Return what turns a Wald statistic of `count` restrictions into an F, and its second df."""
    if "cosines" not in options:
        return 1 / count, df
    left = df - count + 1 if df >= count else np.nan  # Hotelling's law
    return left / (df * count), left


def describe_dependence(cov_type: str, options: Options) -> str:
    """Say what dependence between rows a covariance allows for."""
    if cov_type == "cluster":
        if "two_way" in options:
            return "dependence within two groupings, of {} and {} groups".format(
                *options["two_way"]
            )
        way = " (by the jackknife)" * ("jackknife" in options)
        return f"dependence within {options['n_groups']} groups{way}"
    kernel = "{kernel} kernel, {maxlags} lags"
    if "cosines" in options:
        kernel = "{cosines} equal-weighted cosines"
    where = {
        "HAC": "autocorrelation",
        "hac-panel": "autocorrelation within {n_groups} groups",
        "hac-groupsum": "dependence within and between {n_periods} periods",
    }
    return f"{where[cov_type]} ({kernel})".format(**options)
