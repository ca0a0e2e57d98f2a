"""Tables that set several estimates side by side."""

import pandas as pd

from mplcopula.core.measures import mean_over_pairs, pairwise
from mplcopula.estimation.estimator import ESTIMATORS, Estimator, scheme_and_method
from mplcopula.margins.ranked.sample import rank_sample
from mplcopula.problem import Problem


def estimator_table(problem: Problem, cov_type: str) -> pd.DataFrame:
    """Return the table of `compare_estimators`, with a last column ``repaired``."""
    kernel = problem.kernel
    ranked = problem.sample
    names = problem.param_names
    rows = {}
    for name in ESTIMATORS:
        scheme, method = scheme_and_method(name)
        if method is not None and not ranked.design.is_empty:
            continue
        try:
            estimator = Estimator(kernel, method)
        except ValueError:
            continue  # the family has no such inversion
        sample = rank_sample(ranked.ranks, scheme, problem.margins.ties, ranked.design)
        estimate = estimator.fit(sample)
        params = estimate.params[0]
        bse = estimator.standard_errors(sample, estimate, cov_type)[0]
        tau = mean_over_pairs(pairwise(kernel, params, "tau"))
        flags = [bool(estimate.converged[0]), estimate.on_boundary, bool(estimate.repaired[0])]
        rows[name] = [*params, *bse, tau, *flags]
    columns = [*names, *(f"bse_{name}" for name in names), "tau"]
    columns += ["converged", "on_boundary", "repaired"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("estimator")
