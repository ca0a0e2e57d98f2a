"""Half a row for a pair whose table has an empty corner, in more than two columns."""

import numpy as np
import pandas as pd
import pytest
from cases import biased, flat, quiet
from numpy.testing import assert_allclose
from scipy import optimize, stats

from mplcopula import Copula, CopulaMPL, RepairWarning, fit_many

SCORES = stats.norm.ppf(Copula("gaussian", 0.3, 4, corr="exchangeable").rvs(300, rng=2))


def items():
    """Two rare items that never occur together."""
    binary = pd.DataFrame(1 * (SCORES > [0, 0.3, 1.8, 1.8]), columns=list("abef"))
    return binary.assign(f=binary["f"] * (1 - binary["e"]))


@biased
@pytest.mark.parametrize("flipped", ["", "e", "f", "ef"])
def test_only_that_pair_is_corrected(flipped):
    data = items()
    data[list(flipped)] = 1 - data[list(flipped)]
    with pytest.warns(RepairWarning, match="table of 'e' and 'f' has an empty cell") as caught:
        results = CopulaMPL(data, "gaussian").fit()
    repairs = [warning for warning in caught if warning.category is RepairWarning]
    assert (len(repairs), results.converged, results.repaired) == (1, True, False)
    assert "'e' and 'f'" in flat(results.summary())
    for a, b in ("ab", "ae", "bf"):
        pair, name = CopulaMPL(data[[a, b]], "gaussian").fit(), f"rho[{a},{b}]"
        assert_allclose([results.params[name], results.bse[name]], [*pair.params, *pair.bse], 1e-4)

    counts, (u, v) = pd.crosstab(data["e"], data["f"]).to_numpy(), 1 - data[["e", "f"]].mean()

    def depth(rho):
        both = stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]]).cdf(stats.norm.ppf([u, v]))
        cells = np.array([[both, u - both], [v - both, 1 - u - v + both]])
        return -(np.where(counts, counts, 0.5) * np.log(cells)).sum()

    rho = optimize.minimize_scalar(depth, bounds=(-0.6, 0.6), method="bounded").x
    assert_allclose(results.params["rho[e,f]"], rho, atol=1e-3)
    curvature = (depth(rho + 0.02) + depth(rho - 0.02) - 2 * depth(rho)) / 0.02**2
    assert_allclose(results.bse["rho[e,f]"], curvature**-0.5, rtol=0.1)
    assert_allclose(results.model.loglikeobs(results.params).sum(), results.llf)


@quiet
@pytest.mark.parametrize("family", ["gaussian", "student"])
@pytest.mark.parametrize(
    "keywords", [{}, {"weights": np.arange(300) % 3 + 1}, {"strata": np.arange(300) % 2}]
)
def test_nested_scales_and_a_separating_cut(family, keywords):
    other = np.digitize(SCORES[:, 1], [-1, 0, 1])
    for second in (np.digitize(SCORES[:, 0], [-0.5, 0.8]), SCORES[:, 0]):
        data = np.c_[SCORES[:, 0] > 0.2, second, other]
        results = CopulaMPL(data, family, df=5 if family == "student" else None, **keywords).fit(
            debias=False
        )
        assert results.converged
        assert 0.9 < results.params[0] < 1 - 1e-6
        assert np.isfinite(results.bse).all() or (second.dtype == float and results.repaired)
        assert "'y1' and 'y2'" in flat(results.summary())


@quiet
def test_a_batch_corrects_each_sample_by_itself():
    samples = [items().to_numpy(), 1 * (SCORES > 0), items().to_numpy()[:, ::-1]]
    fits = fit_many(samples, "gaussian")
    assert fits.status.tolist() == ["empty corner", "ok", "empty corner"]
    for sample, params, bse in zip(samples, fits.params, fits.bse, strict=True):
        alone = CopulaMPL(sample, "gaussian").fit()
        assert_allclose([params, bse], [alone.params, alone.bse], rtol=1e-5)


def test_a_shared_correlation_needs_no_correction():
    assert CopulaMPL(items(), "gaussian", corr="exchangeable").fit().converged
