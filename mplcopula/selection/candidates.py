"""Choosing a family."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from mplcopula._support import storage
from mplcopula._support.arguments import choose, whole_number
from mplcopula._support.types import Seed
from mplcopula.core.rotation import ROTATIONS
from mplcopula.data.ranked import Ranked, read_ranked
from mplcopula.data.row_values import RowValues
from mplcopula.exceptions import warn
from mplcopula.families import Family
from mplcopula.families.registry import FAMILIES, FamilySpec, specify
from mplcopula.inference.fit import Fit
from mplcopula.inference.problem import Problem
from mplcopula.model.mpl import results_of
from mplcopula.report.rendering import NOT_AVAILABLE
from mplcopula.results.recording import record
from mplcopula.selection.cross_validation import Folds

__all__ = ["Selection", "select_copula"]

_MEASURES = ("tau", "lower_tail", "upper_tail")


@dataclass(frozen=True, repr=False)
class Selection:
    """The candidates of `select_copula`, best first.

    Attributes
    ----------
    table : DataFrame
        ``family``, ``rotation``, ``params``, ``tau``, ``lower_tail``, ``upper_tail`` (means over
        the pairs or the rows, if they differ), ``llf``, ``aic``, ``bic``, ``cv`` if it was
        the criterion, ``gof_pvalue`` if asked for, and ``note``.
        Candidates that failed come last, with the reason there.
    best : CopulaMPLResults
        The first row's fit.
    results : list
        Each row's fit, or None where there is none.
    criterion : str
    """

    table: Any
    best: Any
    results: list[Any]
    criterion: str

    def __repr__(self) -> str:
        table = self.table.assign(params=self.table["params"].map(_short))
        return str(table.to_string(float_format="{:.3f}".format, na_rep=NOT_AVAILABLE))

    def __getstate__(self) -> storage.State:
        table = {name: column.tolist() for name, column in self.table.items()}
        return storage.pack(table=table, results=self.results, criterion=self.criterion)

    def __setstate__(self, state: storage.State) -> None:
        state = storage.unpack(state)
        table, results = pd.DataFrame(state["table"]), state["results"]
        Selection.__init__(self, table, results[0], results, state["criterion"])


def _short(params: tuple[float, ...]) -> str:
    return f"({len(params)} values)" if len(params) > 3 else ", ".join(f"{p:.4g}" for p in params)


def select_copula(
    endog: Any,
    families: Sequence[Any] | str | Family | None = None,
    *,
    pobs: str = "mode",
    criterion: str = "aic",
    missing: str = "raise",
    folds: int = 10,
    rng: Seed = 0,
    exog: Any = None,
    ties: str = "auto",
    weights: Any = None,
    strata: Any = None,
    censored: Any = None,
    left_censored: Any = None,
    gof: int | None = None,
) -> Selection:
    """Fit candidate families to the same ranks, and sort them by a criterion.

    Parameters
    ----------
    endog, pobs, missing, exog, ties, weights, strata, censored, left_censored
        As for `CopulaMPL`.
    families : sequence, optional
        Names or `Family` instances, each tried in all its distinct rotations, or pairs such as
        ``("gumbel", 180)`` for one. By default, every family that takes this many columns.
    criterion : {"aic", "bic", "cv"}
        "cv" is -2 times the cross-validated pseudo-log-likelihood. Unlike AIC, it includes the
        cost of estimating the margins. Smaller is better for all three.
    folds : int, default 10
        The number of folds for "cv"; with fewer rows, one row is left out at a time.
    rng : int or Generator, default 0
        Assigns the rows to folds, and drives `gof`.
    gof : int, optional
        Test each candidate's fit with so many replicates, such as 199.

    Returns
    -------
    Selection
        The winner's warnings are raised, and one for candidates that failed but might have won.
        The others' are notes in the table.
    """
    criterion = choose("criterion", criterion, ("aic", "bic", "cv"))
    folds = whole_number("folds", folds, 2)
    ranked = read_ranked(
        endog, pobs, missing, ties, RowValues(weights, strata, censored, left_censored, exog)
    )
    table, sample, _ = ranked
    reps = None if gof is None else whole_number("gof", gof, 1)
    if reps and not (sample.design.is_empty and table.exog is None):
        raise ValueError(
            "gof cannot imitate weights, censoring, strata or regressors. Leave it out."
        )
    specs = list(_candidates(families, len(table.names)))
    if not specs:
        raise ValueError("families is empty. Pass None to try them all.")
    splits = Folds(sample, folds, rng) if criterion == "cv" else None
    rows, fits, warnings = [], [], []
    for spec in specs:
        if table.exog is not None and spec.corr is not None:
            spec = spec._replace(corr="exchangeable")  # the only structure that regressors move
        name = (
            spec.family
            if isinstance(spec.family, str)
            else spec.family.name or type(spec.family).__name__
        )
        row: dict[str, Any] = {"family": name, "rotation": spec.rotation, "params": ()}
        try:
            problem = Problem.of(spec, ranked, missing).checked()
            solved, found = record(problem, problem.estimator().fit(sample))
            fit = results_of(solved)
            row |= _describe(fit, solved, splits)
            if reps and fit.converged:
                row["gof_pvalue"] = fit.gof(reps, rng).pvalue
        except (ValueError, ArithmeticError) as error:
            fit, found, row["note"] = None, [], f"failed: {error}"
        rows.append(row)
        fits.append(fit)
        warnings.append(found)
    scores = ["llf", "aic", "bic", *["cv"] * (criterion == "cv"), *["gof_pvalue"] * bool(reps)]
    frame = pd.DataFrame(
        rows, columns=["family", "rotation", "params", *_MEASURES, *scores, "note"]
    )
    frame = frame.sort_values(criterion, kind="stable")
    order = frame.index.tolist()
    if np.isnan(frame[criterion].iloc[0]):
        reasons = "; ".join(dict.fromkeys(frame["family"] + " " + frame["note"]))
        raise ValueError(f"No candidate could be fitted: {reasons}")
    for message, category in warnings[order[0]]:
        warn(f"In the selected model: {message}", category)
    best = fits[order[0]]
    rivals = [
        f"{rows[i]['family']} (rotation {specs[i].rotation}) {rows[i]['note']}"
        for i in order
        if np.isnan(frame[criterion][i]) and _might_win(specs[i], fits[i], best, ranked)
    ]
    if rivals:
        warn(
            f"The selected {rows[order[0]]['family']} copula may not be the best, because a "
            f"candidate that failed might have won: {'; '.join(rivals)}",
            ConvergenceWarning,
        )
    return Selection(frame.reset_index(drop=True), best, [fits[i] for i in order], criterion)


def _candidates(families: Any, dim: int) -> Iterator[FamilySpec]:
    if families is None:
        families = [name for name, family in FAMILIES.items() if family.max_dim >= dim]
    elif isinstance(families, str | Family) or _is_rotated(families):
        families = [families]
    seen = set()
    for candidate in list(families):
        family = candidate[0] if _is_rotated(candidate) else candidate
        for spec in (
            [specify(*candidate)] if _is_rotated(candidate) else _rotations(specify(family), dim)
        ):
            # A user's family need not be hashable, and equal ones need not behave alike.
            key = (spec.family if isinstance(family, str) else id(family), spec.rotation)
            if key not in seen:
                seen.add(key)
                yield spec


def _rotations(spec: FamilySpec, dim: int) -> list[FamilySpec]:
    if not _takes(spec, dim) or spec.kernel(dim).radially_symmetric:
        return [spec]
    return [spec._replace(rotation=angle) for angle in (ROTATIONS if dim == 2 else (0, 180))]


def _takes(spec: FamilySpec, dim: int) -> bool:
    try:
        spec.kernel(dim)
    except ValueError:
        return False  # the fit fails the same way, and is listed with the reason
    return True


def _might_win(spec: FamilySpec, failed: Any, best: Any, ranked: Ranked) -> bool:
    if failed is None:
        # What a table of few cells cannot determine can gain nothing on it either.
        dim = len(ranked.table.names)
        return _takes(spec, dim) and spec.kernel(dim).space.size <= ranked.most_parameters
    # A search that ran to its limit has at least shown how high the likelihood gets.
    return not (
        failed.on_boundary
        and not failed.converged
        and failed.llf < best.llf - best.df_model * np.log(best.nobs)
    )


def _is_rotated(candidate: Any) -> bool:
    return (
        isinstance(candidate, tuple) and len(candidate) == 2 and isinstance(candidate[1], Integral)
    )


def _describe(fit: Any, solved: Fit, splits: Folds | None) -> dict[str, Any]:
    problem, params = solved.problem, solved.record.params
    row: dict[str, Any] = {"params": tuple(params.tolist())}
    if not fit.converged:
        cause = "no maximum inside the range" if fit.on_boundary else "not converged"
        return row | {"note": f"failed: {cause}"}
    row |= {
        name: np.mean(fit.predict(which=name) if problem.regressors else solved.measure(name))
        for name in _MEASURES
    }
    row |= {"llf": fit.llf, "aic": fit.aic, "bic": fit.bic}
    bounded = np.flatnonzero(problem.space.settle(params)[1])
    notes = [f"{fit.model.exog_names[i]} on boundary" for i in bounded]
    if splits is not None:
        row["cv"] = -2 * splits.log_likelihood(problem.estimator())
        notes += ["failed: not converged in a fold"] * bool(np.isnan(row["cv"]))
    return row | {"note": "; ".join(notes)}
