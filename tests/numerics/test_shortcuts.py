"""Quick counts and tables, against the slow way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from mplcopula.numerics import normal_table
from mplcopula.numerics.bitsets import count_at_or_below


@pytest.mark.parametrize(("points", "limits"), [(1, 1), (64, 32), (65, 33), (3000, 7000)])
def test_counts_by_bits(points, limits):
    rng = np.random.default_rng(0)
    points, limits = rng.integers(20, size=(3, points)), rng.integers(-1, 21, size=(3, limits))
    expected = (points[:, None] <= limits[..., None]).all(axis=0).sum(axis=1)
    assert_array_equal(count_at_or_below(points, limits), expected)


def test_the_normal_table():
    x = np.r_[np.random.default_rng(0).uniform(-8, 5, 10_000), np.nan]
    with np.errstate(all="ignore"):
        assert_allclose(normal_table.cdf(x), special.ndtr(x), rtol=0, atol=1e-7)
        assert_allclose(normal_table.quantile(special.ndtr(x)), x, rtol=0, atol=2e-7)
        assert_allclose(normal_table.cdf(np.array([-np.inf, np.inf])), [0, 1], atol=1e-16)
        assert_allclose(normal_table.quantile(np.array([0.0, 1.0])), [-8.1, 8.1], atol=0.05)
