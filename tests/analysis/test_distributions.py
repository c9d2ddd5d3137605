"""The laws that studies use agree with those of ``scipy.stats``."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gamtables.analysis import distributions
from gamtables.analysis.statistics import wilcoxon_test

LEVELS = st.sampled_from([0.8, 0.95, 0.999])
SHARES = st.floats(0.001, 0.999).map(lambda share: share + 1e-7)  # off the round values, on which a quantile is a tie
SIZES = st.floats(-3, 6).map(lambda power: 10**power)


def agree(law, expected, level, points):
    np.testing.assert_allclose(law.interval(level), expected.interval(level), rtol=1e-9, atol=1e-200)
    for point in points:
        np.testing.assert_allclose(law.cdf(point), expected.cdf(point), rtol=1e-7, atol=1e-200)
        np.testing.assert_allclose(law.sf(point), expected.sf(point), rtol=1e-7, atol=1e-200)


@given(st.lists(SIZES, min_size=1, max_size=5), LEVELS)
def test_poisson(means, level):
    means = np.array([*means, 1e-300, np.nan])
    agree(distributions.poisson(means), stats.poisson(means), level, [0, 3, np.round(means)])
    assert distributions.poisson(2.0).cdf(-1) == 0


@given(SIZES, SHARES, LEVELS)
def test_negative_binomial(size, success, level):
    expected = stats.nbinom(size, success)
    agree(distributions.negative_binomial(size, success), expected, level, [-1, 0, round(expected.mean())])


@given(st.integers(1, 100_000), SHARES | st.just(1.0), LEVELS)
def test_binomial(trials, success, level):
    points = [-1, 0, round(trials * success), trials, trials + 1]
    agree(distributions.binomial(trials, success), stats.binom(trials, success), level, points)


@given(SIZES, SIZES, SHARES, LEVELS)
def test_beta(a, b, share, level):
    agree(distributions.Beta(a, b), stats.beta(a, b), level, [share])


@given(st.lists(st.integers(-9, 9).filter(bool), min_size=10, max_size=60))
def test_wilcoxon_under_ties(residuals):
    expected = stats.wilcoxon(residuals, correction=True, method="approx")
    assert wilcoxon_test(residuals).p_value == pytest.approx(expected.pvalue)
