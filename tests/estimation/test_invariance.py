"""What must not change an estimate, on generated data."""

import numpy as np
from cases import ONE_PARAMETER, ORDINARY, quiet
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mplcopula import Copula, CopulaMPL
from mplcopula.margins.ranked.positions import RANK_SCHEMES

pytestmark = quiet
# Shrinking a failure would take minutes, and a seed does not get simpler.
seeded = settings(
    derandomize=True, max_examples=40, deadline=None, database=None, phases=[Phase.generate]
)
families = st.sampled_from(sorted(ORDINARY))
schemes = st.sampled_from(RANK_SCHEMES)


@st.composite
def samples(draw):
    copula = Copula("gaussian", draw(st.floats(-0.8, 0.8)))
    data = copula.rvs(draw(st.integers(20, 90)), rng=draw(st.integers(0, 10**6)))
    levels = draw(st.sampled_from([0, 0, 8, 30]))
    return (np.floor(levels * data) + 0.5) / levels if levels else data


def assert_same(left, right, sign=1, order=slice(None)):
    assume(left.converged)
    assert_allclose(left.params, sign * right.params[order], rtol=1e-6, atol=1e-7)
    # On intervals a Hessian has five digits, of which a ridge such as BB8's cancels some.
    correlation = np.nan_to_num(left.cov_params() / np.outer(left.bse, left.bse))
    np.fill_diagonal(correlation, 1)
    lost = np.linalg.cond(correlation) * (left.model.ties == "interval")
    assert_allclose(left.bse, right.bse[order], rtol=max(1e-4, 1e-5 * lost))
    assert_allclose(left.llf, right.llf, atol=1e-7)


@seeded
@given(samples(), families, schemes, st.sampled_from([None, "itau", "irho"]))
def test_row_order(data, family, pobs, method):
    method = method if family in ONE_PARAMETER else None
    shuffled = np.random.default_rng(0).permutation(data)
    assert_same(*(CopulaMPL(x, family, pobs).fit(method=method) for x in (data, shuffled)))


@seeded
@given(samples(), families, schemes)
def test_increasing_transforms_and_column_order(data, family, pobs):
    original = data.copy()
    results = CopulaMPL(data, family, pobs).fit()
    assert_same(results, CopulaMPL(data**2, family, pobs).fit())
    exchanged = CopulaMPL(np.log(data[:, ::-1]) * [1, 1e200], family, pobs).fit()
    assert_same(results, exchanged, order=[1, 0, 2] if family == "tawn" else slice(None))
    assert_array_equal(data, original)


@seeded
@given(samples(), schemes, st.sampled_from(["frank", "gaussian"]))
def test_negating_a_column_negates_the_estimate(data, pobs, family):
    assert_same(*(CopulaMPL(x, family, pobs).fit() for x in (data, data * [1, -1])), sign=-1)


@seeded
@given(
    samples(), families, schemes, st.sampled_from([(90, [-1, 1]), (180, [-1, -1]), (270, [1, -1])])
)
def test_a_rotation_is_a_reflection_of_the_data(data, family, pobs, turn):
    rotation, signs = turn
    assert_same(
        CopulaMPL(data, family, pobs, rotation=rotation).fit(),
        CopulaMPL(data * signs, family, pobs).fit(),
    )


@seeded
@given(samples(), schemes, st.sampled_from(["itau", "irho"]))
def test_inversion_ignores_the_scheme(data, pobs, method):
    left, right = (CopulaMPL(data, "frank", scheme).fit(method=method) for scheme in (pobs, "none"))
    assert_array_equal([left.params, left.bse], [right.params, right.bse])


def test_unranked_data_are_not_invariant():
    data = Copula("gumbel", 2).rvs(200, rng=0)
    plain, squared = (CopulaMPL(x, "gumbel", "none").fit().params[0] for x in (data, data**2))
    assert abs(plain - squared) > 0.05
