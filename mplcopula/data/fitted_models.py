"""Fitted statsmodels models as margins."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mplcopula.data.labels import distinct_names
from mplcopula.data.regressors import check_full_rank
from mplcopula.estimation.parametric.margin import Observations
from mplcopula.estimation.parametric.regression_margin import LINKS, Link, RegressionMargin

# By class, exactly: a subclass such as GEE or a penalised model means something else.
_MODELS: dict[str, tuple[str, Link]] = {
    "OLS": ("normal", 1.0),
    "Logit": ("binomial", "logit"),
    "Probit": ("binomial", "probit"),
    "Poisson": ("poisson", "log"),
    "NegativeBinomial": ("negbin", "log"),
    "NegativeBinomialP": ("negbin", "log"),
}
_GLM_FAMILIES = {
    "Gaussian": "normal",
    "Gamma": "gamma",
    "InverseGaussian": "inverse_gaussian",
    "Binomial": "binomial",
    "Poisson": "poisson",
    "NegativeBinomial": "negbin",
}


def read_results(fits: Sequence[Any]) -> tuple[Any, list[RegressionMargin], list[Observations]]:
    """Return the outcomes as a frame, and each one's margin and rows."""
    if not isinstance(fits, list | tuple) or len(fits) < 2:
        raise ValueError("from_results takes a list of two or more fitted statsmodels models.")
    for fit in fits:
        if not hasattr(getattr(fit, "model", None), "endog_names") or not hasattr(fit, "params"):
            raise TypeError(
                f"from_results takes fitted results, not {type(fit).__name__}. Call fit() first."
            )
    outcomes = (fit.model.endog_names for fit in fits)
    names = distinct_names([name[0] if isinstance(name, list) else name for name in outcomes])
    margins, rows = zip(*map(_read, fits, names), strict=True)
    index = _common_rows(fits, names)
    frame = pd.DataFrame({name: own.values for name, own in zip(names, rows, strict=True)}, index)
    return frame, list(margins), list(rows)


def _common_rows(fits: Sequence[Any], names: list[str]) -> Any:
    def rows(fit: Any) -> Any:
        data = fit.model.data
        if data.row_labels is not None:
            return data.row_labels
        dropped = list(getattr(data, "missing_row_idx", None) or ())
        return pd.RangeIndex(len(fit.model.endog) + len(dropped)).delete(dropped)

    index = rows(fits[0])
    for fit, name in zip(fits[1:], names[1:], strict=True):
        if not rows(fit).equals(index):
            raise ValueError(
                f"The models of {names[0]!r} and {name!r} were fitted to different rows "
                f"({len(index)} and {len(rows(fit))}, compared by their labels). Drop incomplete "
                "rows first, and fit both to the same frame."
            )
    return index


def _link(link: Any, refusal: str) -> Link:
    if hasattr(link, "power"):
        return float(link.power)
    name = type(link).__name__.lower()
    if name not in LINKS:
        raise ValueError(f"{refusal}: its link {type(link).__name__} is not supported.")
    return name


def _law(fit: Any, refusal: str) -> tuple[str, list[Link]]:
    model, title = fit.model, type(fit.model).__name__
    if any(word in type(fit).__name__ for word in ("Regularized", "L1")) or hasattr(
        fit, "constraints"
    ):
        raise ValueError(
            f"{refusal}: a penalised or constrained fit is not a maximum of its likelihood."
        )
    if title in _MODELS:
        return _MODELS[title][0], [_MODELS[title][1]]
    if title == "BetaModel":
        return "beta", [_link(model.link, refusal), _link(model.link_precision, refusal)]
    if title != "GLM":
        raise ValueError(
            f"{refusal}: {title} defines no distribution that we know. Use {', '.join(_MODELS)}, "
            "BetaModel or GLM."
        )
    kind = _GLM_FAMILIES.get(type(model.family).__name__)
    if kind is None or (kind in ("binomial", "poisson", "negbin") and fit.scale != 1):
        raise ValueError(f"{refusal}: a Tweedie or quasi-likelihood GLM defines no cdf to couple.")
    if (model.freq_weights != 1).any() or (model.var_weights != 1).any():
        raise ValueError(f"{refusal}: it has weights. Refit it without, and pass weights= here.")
    return kind, [_link(model.family.link, refusal)]


def _read(fit: Any, name: str) -> tuple[RegressionMargin, Observations]:
    model, refusal = fit.model, f"The model of {name!r} cannot be a margin"
    kind, links = _law(fit, refusal)
    if model.endog is None:
        raise ValueError(f"{refusal}: its data have been removed.")
    designs = [np.array(model.exog, dtype=float)] + (
        [np.array(model.exog_precision, dtype=float)] if kind == "beta" else []
    )
    names, start = list(map(str, model.exog_names)), np.asarray(fit.params).tolist()
    sizes = [design.shape[1] for design in designs]
    for design, first in zip(designs, (0, sizes[0]), strict=False):
        check_full_rank(design, names[first : first + design.shape[1]])
    # statsmodels keeps the log of an exposure.
    shifts = [
        own for key in ("offset", "exposure") if (own := getattr(model, key, None)) is not None
    ]
    offset = np.sum(shifts, axis=0) + np.zeros(len(model.endog)) if shifts else None
    trials = getattr(model, "n_trials", 1)
    trials = np.array(trials, dtype=float) if np.any(trials != 1) else None
    values = np.array(model.endog, dtype=float) * (1 if trials is None else trials)
    linear, units = (
        designs[0] @ start[: sizes[0]] + (0 if offset is None else offset),
        [1.0] * len(designs),
    )
    if not isinstance(links[0], str):
        units[0] = float(
            np.sqrt(fit.scale) if (kind, links[0]) == ("normal", 1.0) else np.abs(linear).mean()
        )
    if kind in ("normal", "gamma", "inverse_gaussian"):
        names.append("sigma" if kind == "normal" else "scale")
        start.append(float(np.sqrt(fit.scale) if kind == "normal" else fit.scale))
    method = getattr(model, "loglike_method", "nb2")
    margin = RegressionMargin(
        title=type(model).__name__
        + (f" {type(model.family).__name__}" if hasattr(model, "freq_weights") else ""),
        kind=kind,
        links=links,
        names=names,
        sizes=sizes + [1] * (len(start) - sum(sizes)),
        units=units,
        start=start,
        power=float(getattr(model, "parameterization", 1 if method == "nb1" else 2)),
        alpha=float(getattr(getattr(model, "family", None), "alpha", 1))
        if kind == "negbin" and len(start) == sizes[0]
        else None,
    )
    if margin.discrete:
        if np.abs(values - np.round(values)).max() > 1e-8:
            raise ValueError(
                f"{refusal}: its outcome is not a count, so it defines no distribution."
            )
        values = np.round(values)
    return margin, Observations(
        values, None, tuple(design.T.copy() for design in designs), offset, trials
    )
