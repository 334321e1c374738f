from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats

from sklearn_finet.inference.pvalues import cluster_pvalues, max_pvalues


def test_corrected_pvalues_hold_their_level_and_find_an_effect():
    rng = np.random.default_rng(0)
    draws = [
        (rng.normal(size=(100, 30)), 50 * rng.normal(size=(100, 8))) for _ in range(600)
    ]
    hits = [min(p.min() for p in max_pvalues(d)) <= 0.05 for d in draws]
    assert 0.025 < np.mean(hits) < 0.075
    draws[0][0][0, 3] = 9
    assert np.flatnonzero(max_pvalues(draws[0])[0] <= 0.01).tolist() == [3]


@given(st.integers(0, 1000))
def test_one_axis_is_the_plain_cluster_test(seed):
    values = np.random.default_rng(seed).normal(0.6, 1, (5, 12))

    def masses(values):
        t = stats.ttest_1samp(values, 0).statistic
        runs, n = ndimage.label(t > stats.t.ppf(0.95, 4))
        return np.r_[0, ndimage.sum(t, runs, range(1, n + 1))][runs]

    null = [masses(np.c_[[*s]] * values).max() for s in product((1, -1), repeat=5)]
    wanted = [np.mean(np.array(null) >= mass) for mass in masses(values)]
    np.testing.assert_allclose(cluster_pvalues([values])[0], wanted)


@given(st.integers(0, 1000))
def test_five_subjects_reach_one_in_32_whatever_the_rounding(seed):
    rng = np.random.default_rng(seed)
    narrow = np.exp(-((np.arange(100) - 40.0) ** 2) / 8) * rng.normal(1, 0.05, (5, 100))
    spectral, temporal = cluster_pvalues([narrow, rng.normal(1, 0.05, (5, 36))])
    assert (spectral[40], temporal[0]) == (pytest.approx(1 / 32),) * 2


@pytest.mark.parametrize(("n_subjects", "n_draws"), [(7, 600), (14, 150)])
def test_two_axes_together_hold_their_level(n_subjects, n_draws):
    rng = np.random.default_rng(0)
    draws = (
        [rng.normal(size=(n_subjects, n)) for n in (12, 5)] for _ in range(n_draws)
    )
    hits = sum(min(p.min() for p in cluster_pvalues(d)) <= 0.05 for d in draws)
    assert 0 < hits <= stats.binom.ppf(0.999, n_draws, 0.05)


def test_many_subjects_get_random_flips_beside_their_true_signs():
    values = np.random.default_rng(0).normal(5, 1, (30, 3))
    np.testing.assert_allclose(cluster_pvalues([values])[0], 1 / 4096)


def test_widening_multiplies_each_permutations_distance_from_the_mean():
    values = np.array([[3.0, 2.5, 2, 1, -1, -3.5, -4]]).T + 10
    assert max_pvalues([values])[0] == pytest.approx([1 / 7])
    assert max_pvalues([values], 1.5)[0] == pytest.approx([3 / 7])  # 3.75 and 3 reach 3


def test_twelve_subjects_get_all_flips():
    values = np.sqrt([[2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37]]).T - 2.7  # no ties
    sums = np.array(list(product((1, -1), repeat=12))) @ values
    assert cluster_pvalues([values])[0] == pytest.approx([np.mean(sums >= sums[0])])
