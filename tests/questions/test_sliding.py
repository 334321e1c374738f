"""What the decoder over time does with units, loud trials and two conditions."""

import numpy as np
import pytest

from sklearn_finet.inference.groups import Design
from sklearn_finet.questions import features
from sklearn_finet.questions.sliding import slide


def problem():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    orders = np.vstack([np.arange(60), [rng.permutation(60) for _ in range(39)]])
    design = Design(y, 0 * y, [(np.arange(40), np.arange(40, 60))], orders)
    return rng.normal(size=(60, 3, 4)).astype("f4"), design


def test_the_unit_of_the_features_changes_nothing():
    X, design = problem()
    plain, volts = (slide([X * unit], design).statistics for unit in (1, 1e-6))
    np.testing.assert_allclose(volts, plain, atol=1e-4)


def test_an_average_reference_works_with_almost_no_shrinkage():
    X, design = problem()
    X -= X.mean(axis=2, keepdims=True)
    least, floor = (slide([X], design, s).statistics for s in (1e-12, 1e-3))
    np.testing.assert_allclose(least, floor, atol=1e-4)


def test_a_loud_window_counts_the_same_however_loud_it_is():
    """Two opposite ones leave the mean alone, and the trials' median power too."""
    X, design = problem()
    found = []
    for size in (20, 200):
        X[:2, 0] = size * np.array([[1], [-1]]) * [1, 2, -1, 3]
        found.append(slide([X], design, 0.1).predictions)
    np.testing.assert_allclose(*found, atol=0.005)


@pytest.mark.parametrize("matrix", [False, True])
def test_across_conditions_the_statistic_is_scaled_by_both_sums(matrix, monkeypatch):
    """With one feature, the two sums can be read off the training and test trials."""
    X, design = problem()
    X = X[..., :1]
    monkeypatch.setattr(features, "LOUD", 1e9)
    sums = [
        design.targets[design.orders[:, rows]]
        @ (X[rows] - X[rows].mean(axis=0))[..., 0]
        for rows in design.folds[0]
    ]
    a, b = (own**2 / np.mean(own[1:] ** 2, axis=0) for own in sums)
    a, b, product = a[:, :, None], b[:, None], sums[0][:, :, None] * sums[1][:, None]
    wanted = product / np.sqrt(np.maximum(a + b - 1, np.maximum(a, b)))
    wanted = wanted.reshape(40, 9)[:, :: 1 if matrix else 4]
    found = slide([X], design, matrix=matrix, crossed=True).statistics
    np.testing.assert_allclose(found / found.std(), wanted / wanted.std(), atol=1e-3)
