"""The stack's array code, folds and weighing, against plain forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import fractional_matrix_power
from scipy.special import expit
from sklearn.linear_model import Ridge

from sklearn_finet.inference.folds import block_groups, inner_folds
from sklearn_finet.parts.cosines import spread
from sklearn_finet.parts.linalg import covariance, ridge, whitener
from sklearn_finet.parts.weighing import weigh


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 40) | st.just(3000), st.integers(1, 40))
def test_spreading_equals_repeating_and_summing(n, n_windows):
    values = np.random.default_rng(n).normal(size=(2, n))
    fine = np.repeat(values / n_windows, n_windows, axis=1)
    wanted = fine.reshape(2, n_windows, n).sum(axis=2)
    np.testing.assert_allclose(spread(values, n_windows), wanted, atol=1e-5)


@pytest.mark.parametrize("shape", [(30, 5), (5, 30)])
def test_ridge_equals_sklearns_on_trials_with_and_without_the_noise(shape):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=shape), rng.normal(size=(shape[0], 2))
    alpha, noise = 3 * X.var(axis=0).sum(), rng.normal(size=(1, shape[1]))
    np.testing.assert_allclose(ridge(X, Y, 3), Ridge(alpha).fit(X, Y).coef_)
    disturbed = Ridge(2 * alpha).fit(np.r_[X + noise, X - noise], np.r_[Y, Y])
    np.testing.assert_allclose(ridge(X, Y, 3, noise), disturbed.coef_)


def test_the_whitener_works_within_the_rank_or_is_the_inverse_root():
    signals = np.random.default_rng(0).normal(size=(5, 40))
    signals -= signals.mean(axis=0)  # an average reference
    matrix = signals @ signals.T
    filters = whitener(matrix)
    np.testing.assert_allclose(filters @ matrix @ filters.T, np.eye(4), atol=1e-9)
    np.testing.assert_array_equal(whitener(matrix, n_components=2), filters[-2:])
    root = fractional_matrix_power(
        matrix + 0.1 * np.trace(matrix) / 5 * np.eye(5), -0.5
    )
    np.testing.assert_allclose(whitener(matrix, 0.1, symmetric=True), root)


def test_a_loud_trial_does_not_count_more_in_the_covariance():
    trials = np.random.default_rng(0).normal(size=(9, 3, 20))
    trials /= np.linalg.norm(trials, axis=(1, 2), keepdims=True)
    wanted = np.mean(trials @ trials.mT, axis=0) / 20
    trials[0] *= 1000
    np.testing.assert_allclose(covariance(trials), wanted)


def held_out(targets, groups, classify=True):
    folds = np.full(len(targets), -1)
    for fold, (train, test) in enumerate(inner_folds(targets, groups, classify)):
        assert sorted([*train, *test]) == list(range(len(targets)))
        folds[test] = fold
    return folds


def test_folds_are_stretches_or_whole_people():
    labels = np.r_[np.zeros(10, int), np.ones(5, int), 2]
    wanted = [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 0, 1, 2, 3, 4, -1]
    assert held_out(labels, 0 * labels).tolist() == wanted
    assert held_out(np.arange(10.0), np.zeros(10), False).tolist() == wanted[:10]
    people = np.repeat(np.arange(10), 3)
    folds = held_out(people % 2, people)
    assert not np.ptp(folds.reshape(10, 3), axis=1).any()
    assert all((people % 2)[folds == fold].mean() == 0.5 for fold in range(5))
    # With one person a class, leaving either out would leave one class.
    assert held_out(people[:6], people[:6]).tolist() == [0, 1, 2] * 2


def test_only_many_long_blocks_stand_in_for_people():
    labels = np.arange(100) // 10 % 2
    assert block_groups(labels).tolist() == np.repeat(range(5), 20).tolist()
    rng = np.random.default_rng(0)
    for other in (np.sort(labels), rng.permutation(labels), np.arange(600) % 12 == 0):
        assert not block_groups(other.astype(int)).any()


@pytest.mark.parametrize("classify", [True, False])
def test_weighing_recovers_the_true_model_and_drops_noise(classify):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(4000, 3))
    truth = scores @ [2, 1, 0] - 1
    if classify:
        Y = np.eye(2)[(rng.random(4000) < expit(truth)).astype(int)]
    else:
        Y = np.outer(truth + rng.normal(size=4000), [-0.5, 0.5])
    both = np.stack([0 * scores, scores], axis=1)
    weights, intercept = weigh(both, Y, np.ones(4000), np.full(3, -3), classify)
    np.testing.assert_allclose(weights[:2], [2, 1], atol=0.2)
    assert weights[2] == 0
    assert intercept[1] - intercept[0] == pytest.approx(-1, abs=0.2)
