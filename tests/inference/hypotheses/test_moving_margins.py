"""The check that regressors leave the margins alone, against a score test by least squares."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mplcopula.inference.hypotheses import moving_margins
from mplcopula.samples.design import Design


@pytest.mark.parametrize("kind", ["location", "spread"])
@pytest.mark.parametrize("stratified", [False, True])
def test_the_alarm_starts_at_the_robust_score_tests_level(monkeypatch, kind, stratified):
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(300, 2)), rng.normal(size=300)
    weights = rng.uniform(0.5, 1.5, 300)
    strata = np.arange(300) % 3 * stratified
    values = np.round(
        noise + 0.3 * x[:, 0] if kind == "location" else noise * np.exp(0.3 * x[:, 0])
    )
    lower, upper = (
        (stats.rankdata(values, side) - (side == "min")) / 300 for side in ("min", "max")
    )
    # The mean of U, or of (U - 1/2)^2, over each value's interval.
    squares = ((upper - 0.5) ** 3 - (lower - 0.5) ** 3) / (3 * (upper - lower))
    frame = pd.DataFrame(np.c_[x, (lower + upper) / 2 if kind == "location" else squares])
    means = (
        frame.mul(weights, axis=0).groupby(strata).sum().div(np.bincount(strata, weights), axis=0)
    )
    centred = frame.to_numpy() - means.to_numpy()[strata]
    rows = centred[:, :2] * (weights * centred[:, 2])[:, None]
    pvalue = stats.chi2.sf(rows.sum(axis=0) @ np.linalg.solve(rows.T @ rows, rows.sum(axis=0)), 2)

    level = np.full(300, 0.5)
    ends = np.array([[lower, level], [upper, level]])
    design = Design(weights[None], strata[None] if stratified else None)
    for factor, expected in ((1.001, [(0, kind)]), (0.999, [])):
        # Two tests in each of two columns share the level.
        monkeypatch.setattr(moving_margins, "_LEVEL", 4 * pvalue * factor)
        found = moving_margins.moved_margins(
            ends, np.c_[np.ones(300), x], design, lambda z: z.T @ z / 300
        )
        assert found == expected
