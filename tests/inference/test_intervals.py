"""Intervals and prevalence, against SciPy and numerical integration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sklearn_finet.inference import intervals


@pytest.mark.parametrize("k", [0, 7, 20, 33, 40])
def test_accuracy_gets_wilsons_interval(k):
    right = np.arange(40) < k
    blocks = intervals.blocks_of(np.arange(40))
    replicates = intervals.leave_out(lambda kept: right[kept].mean(), blocks)
    found = intervals.interval(k / 40, intervals.jackknife(replicates, 40), "accuracy")
    wanted = stats.binomtest(k, 40).proportion_ci(method="wilson")
    assert found == pytest.approx(wanted, abs=0.012)


def test_a_correlation_gets_fishers_interval():
    x, y = (
        np.random.default_rng(0)
        .multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 400)
        .T
    )
    blocks = intervals.blocks_of(np.arange(400))
    replicates = intervals.leave_out(lambda k: np.corrcoef(x[k], y[k])[0, 1], blocks)
    wanted = stats.pearsonr(x, y)
    found = intervals.interval(
        wanted.statistic, intervals.jackknife(replicates, 400), "r"
    )
    assert found == pytest.approx(wanted.confidence_interval(), abs=0.02)


def test_a_cohort_gets_students_interval():
    scores = np.random.default_rng(0).normal(0.6, 0.05, 12)
    found = intervals.interval(
        scores.mean(), intervals.between_people(scores, 999), "roc_auc"
    )
    wanted = stats.ttest_1samp(scores, 0).confidence_interval()
    assert found == pytest.approx(wanted, abs=0.002)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 300), st.floats(0, 1))
def test_prevalence_is_the_posteriors_mode_and_densest_95_percent(n, share):
    k, grid = round(share * n), np.linspace(0, 1, 20001)
    density = stats.binom.pmf(k, n, 0.05 + 0.95 * grid)
    order = np.argsort(-density)
    inside = grid[order[np.cumsum(density[order]) <= 0.95 * density.sum()]]
    wanted = grid[order[0]], inside.min(), inside.max()
    assert intervals.prevalence(k, n) == pytest.approx(wanted, abs=0.003)


def test_the_jackknife_of_a_mean_is_its_standard_error():
    values = np.random.default_rng(0).normal(size=(12, 2))
    replicates = intervals.leave_out(lambda k: values[k].mean(axis=0), np.arange(12))
    undefined = np.vstack([replicates, [np.nan, 0]])
    for spread in (
        intervals.jackknife(replicates, 12, 1.5),
        intervals.jackknife(undefined, 12, 1.5),
        intervals.between_people(values, 12, 1.5),
    ):
        np.testing.assert_allclose(spread.error, 1.5 * stats.sem(values))
        assert spread.df == 11
    assert np.isnan(intervals.jackknife(replicates[:1], 12).error).all()


@pytest.mark.parametrize(("metric", "lowest"), [("accuracy", 0), ("kappa", -1)])
@pytest.mark.parametrize("k", [0, 3, 8, 10])
def test_a_binomial_error_gives_exactly_wilsons_interval(metric, lowest, k):
    share, width = k / 10, 1 - lowest
    spread = intervals.Spread(width * np.sqrt(share * (1 - share) / 10), 10**9, 10)
    wanted = np.array(stats.binomtest(k, 10).proportion_ci(method="wilson"))
    found = intervals.interval(lowest + width * share, spread, metric)
    assert found == pytest.approx(lowest + width * wanted, abs=1e-5)


def test_the_interval_of_a_negative_or_perfect_correlation():
    spread = intervals.Spread(0.64 * 0.1, 9, 10)  # that is 0.1 in Fisher's z
    wanted = np.tanh(stats.t.interval(0.95, 9, np.arctanh(-0.6), 0.1))
    assert intervals.interval(-0.6, spread, "r") == pytest.approx(wanted)
    perfect = intervals.interval(1.0, spread._replace(error=0.0), "r")
    assert perfect == pytest.approx((1, 1))


def test_a_difference_has_the_pvalue_of_students_test():
    leads = np.random.default_rng(0).normal(-0.03, 0.05, 8)
    found = intervals.difference_pvalue(
        leads.mean(), intervals.between_people(leads, 8)
    )
    assert found == pytest.approx(stats.ttest_1samp(leads, 0).pvalue)
