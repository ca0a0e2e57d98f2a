"""A user's `cov_type` and `cov_kwds`, checked and with their defaults."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from statsmodels.stats.sandwich_covariance import weights_bartlett, weights_uniform

from mplcopula._support.arguments import choose, reject_unknown, whole_number
from mplcopula._support.types import Options
from mplcopula.core.likelihood import check_parameter_count
from mplcopula.data.groups import row_codes
from mplcopula.data.row_values import label_columns
from mplcopula.data.table import Table
from mplcopula.inference.covariance.long_run import effective_length
from mplcopula.problem import Problem

_SERIES_KEYWORDS = ("maxlags", "kernel", "use_correction")
_KEYWORDS = {
    "HAC": (*_SERIES_KEYWORDS, "cosines"),
    "cluster": ("groups", "use_correction", "jackknife"),
    "hac-panel": ("groups", "time", *_SERIES_KEYWORDS),
    "hac-groupsum": ("time", *_SERIES_KEYWORDS, "cosines"),
}
# A fit's own cov_kwds, and statsmodels', report these too. They are not options.
_REPORTED = ("n_groups", "n_periods", "two_way", "clock", "description")
_KERNELS = {weights_bartlett: "bartlett", weights_uniform: "uniform"}
# The limit on groups times rows. More would take hours, and so many groups need no jackknife.
_MAX_JACKKNIFE_ROWS = 10**8
# Weights are uneven if their cumulative share departs this far from the elapsed share of time.
_UNEVEN = 0.1


def read_cov_type(problem: Problem, method: str | None, cov_type: object) -> str:
    """Return the covariance that `cov_type` names, by default the model's own."""
    name = problem.margins.cov_type_name(cov_type, method)
    if name != "rank":
        check_parameter_count(problem.kernel.space.size)
    return name


def read_options(
    cov_type: str, cov_kwds: Mapping[str, Any] | None, table: Table, use_t: bool | None
) -> tuple[Options, bool]:
    """Return the options, with labels as codes of the remaining rows; and whether to use t."""
    options = _as_options(cov_kwds or {})
    valid = (*_KEYWORDS.get(cov_type, ()), "df_correction", "use_t")
    reject_unknown(f"cov_kwds for cov_type={cov_type!r}", options, valid)
    t_choices = [choice for choice in (options.pop("use_t", None), use_t) if choice is not None]
    df_correction = options.pop("df_correction", None)
    if cov_type not in _KEYWORDS:
        return options, any(t_choices)
    if df_correction is not None and cov_type != "HAC":  # as in statsmodels
        options["df_correction"] = bool(df_correction)
    length = table.nobs
    if cov_type == "cluster":
        _read_clusters(options, table)
    elif cov_type == "hac-panel":
        length = _read_panel(options, table)
    elif cov_type == "hac-groupsum":
        if options.get("time") is None:
            raise ValueError("cov_type='hac-groupsum' needs cov_kwds={'time': each row's period}.")
        options["time"] = row_codes("time", options["time"], table, ordered=True)
        length = int(options["time"].max()) + 1
        options["n_periods"] = length
    if cov_type != "cluster":
        _read_kernel(options, length, panel=cov_type == "hac-panel", table=table)
    correction = options.get("use_correction", True)
    by_groups = cov_type == "hac-panel" and correction == "cluster"
    options["use_correction"] = correction if by_groups else bool(correction)
    if t_choices:
        return options, any(t_choices)
    return options, "cosines" in options or "jackknife" in options


def _as_options(cov_kwds: Mapping[str, Any]) -> Options:
    """Accept the cov_kwds that a fit reports, ours or statsmodels', under the options' names."""
    options = {key: value for key, value in cov_kwds.items() if key not in _REPORTED}
    if "adjust_df" in options:
        options.setdefault("df_correction", options.pop("adjust_df"))
    if options.get("scaling_factor") is None:
        options.pop("scaling_factor", None)
    if "weights_func" in options:
        options.setdefault("kernel", options.pop("weights_func"))
    if callable(options.get("kernel")):
        options["kernel"] = _KERNELS.get(options["kernel"], options["kernel"])
    return options


def _read_clusters(options: Options, table: Table) -> None:
    if options.get("groups") is None:
        raise ValueError("cov_type='cluster' needs cov_kwds={'groups': one label a row}.")
    columns = label_columns(options["groups"])
    if len(columns) > 2:
        raise ValueError("groups must be one label a row, or two for two-way clustering.")
    codes = [row_codes("groups", column, table) for column in columns]
    options["groups"] = codes[0] if len(codes) == 1 else np.column_stack(codes)
    counts = [int(column.max()) + 1 for column in codes]
    options["n_groups"] = min(counts)
    if len(codes) == 2:
        options["two_way"] = counts
    if options.pop("jackknife", False):
        if len(codes) == 2:
            raise ValueError("The jackknife is for one-way clusters. Choose the coarser grouping.")
        if options["n_groups"] * table.nobs > _MAX_JACKKNIFE_ROWS:
            raise ValueError(
                f"The jackknife would refit {table.nobs} rows {options['n_groups']} times, and is "
                f"limited to {_MAX_JACKKNIFE_ROWS:.0e} in all. Leave it out."
            )
        options["jackknife"] = True


def _read_panel(options: Options, table: Table) -> int:
    """Read a panel's groups and time. Return one more than the length of its longest series."""
    groups = options.pop("groups", None)
    time = options.pop("time", None)
    if groups is None and time is None:
        raise ValueError("cov_type='hac-panel' needs 'groups' or 'time' in cov_kwds, or both.")
    if time is not None:
        time = row_codes("time", time, table, ordered=True)
        options["time"] = time
    if groups is None:
        if (np.diff(time) == 0).any():
            raise ValueError("time repeats in successive rows. Pass groups too, or sort by group.")
        groups = np.r_[0, (np.diff(time) < 0).cumsum()]
    groups = row_codes("groups", groups, table)
    options["groups"] = groups
    if time is not None and len(np.unique(groups * table.nobs + time)) < table.nobs:
        raise ValueError("Some group has two rows with the same time.")
    options["n_groups"] = int(groups.max()) + 1
    return int(np.bincount(groups).max()) + 1


def _read_kernel(options: Options, length: int, panel: bool, table: Table) -> None:
    kernels = ("bartlett", "uniform") if panel else ("bartlett", "uniform", "ewc")
    options["kernel"] = choose("kernel", options.get("kernel", "bartlett"), kernels)
    uses_cosines = options["kernel"] == "ewc"
    keyword = "cosines" if uses_cosines else "maxlags"
    wrong_keyword = "maxlags" if uses_cosines else "cosines"
    if options.pop(wrong_keyword, None) is not None:
        raise ValueError(f"kernel={options['kernel']!r} takes {keyword}, not {wrong_keyword}.")
    count = options.get(keyword)
    if not panel:
        _read_clock(options, table)
    if uses_cosines:
        length = effective_length(options, length)
    if count is not None:
        count = whole_number(keyword, count, 1 if uses_cosines else 0)
        if count >= length - 1:
            periods = length - 1 if panel else length
            raise ValueError(
                f"{keyword} must be less than {length - 1}, for a series whose effective length "
                f"is {periods}."
            )
    elif uses_cosines:  # the rule of Lazarus, Lewis, Stock and Watson (2018)
        count = max(int(0.4 * length ** (2 / 3) + 1e-9), 1)
    options[keyword] = count


def _read_clock(options: Options, table: Table) -> None:
    """Measure time by cumulative weight, if the weights are uneven."""
    weights = np.ones(table.nobs) if table.design.weights is None else table.design.weights[0]
    if "time" in options:
        weights = np.bincount(options["time"], weights)
    clock = (weights / table.nobs).cumsum()
    even_clock = np.linspace(0, 1, len(clock) + 1)[1:]
    if np.abs(clock - even_clock).max() > _UNEVEN:
        options["clock"] = clock
