"""Conditional permutations keep the target's tie to the confounds."""

from itertools import permutations

import numpy as np
import pytest
from scipy import special, stats
from sklearn.linear_model import LogisticRegression

from sklearn_finet.inference.conditional import given_confounds
from sklearn_finet.inference.dependence import shuffles
from sklearn_finet.inference.schemes import Scheme, choose_scheme


def conditional(targets, groups, confound):
    scheme = choose_scheme(targets, groups, None, 199)
    return given_confounds(scheme, targets, groups, confound[:, None])


@pytest.mark.parametrize("kind", ["classes", "values", "people"])
def test_orders_keep_the_tie_to_the_confound_and_lose_any_other(kind):
    rng = np.random.default_rng(0)
    confound, other = rng.normal(size=(2, 200))
    y, groups = confound + other + rng.normal(size=200), np.arange(200) // 50
    targets = y[:, None] if kind == "values" else (y > 0).astype(int)
    if kind == "people":
        groups = np.arange(400) // 2
        targets, confound, other = targets[groups], confound[groups], other[groups]
    orders = conditional(targets, groups, confound).orders
    permuted = targets.ravel()[orders]
    kept, lost = (np.corrcoef(x, permuted)[0, 1:] for x in (confound, other))
    assert kept[1:].mean() == pytest.approx(kept[0], abs=0.04)
    assert lost[1:].mean() < lost[0] - 0.25
    if kind == "people":
        assert (permuted[:, ::2] == permuted[:, 1::2]).all()
    else:
        assert (groups[orders] == groups).all()
        assert (np.sort(orders) == np.arange(200)).all()


def test_a_confound_that_is_the_target_allows_no_test():
    y = np.random.default_rng(0).permutation(np.arange(40) % 2)
    scheme = conditional(y, np.zeros(40, int), y.astype(float))
    assert not scheme.unit
    assert "cannot be told apart" in scheme.cautions[0]


def test_orders_are_as_frequent_as_the_linear_model_makes_them_likely():
    """Berrett et al.'s distribution, listed in full for two strata of three trials."""
    confound, y = np.array([[0.0, 2, 1, 4, 3, 6], [11, 12, 14, 12, 15, 16]])
    strata, n = np.arange(6) // 3, 4000
    plain = np.vstack([np.arange(6), shuffles(strata, n, np.random.default_rng(0))])
    scheme = given_confounds(
        Scheme(plain, "trials"), y[:, None], 0 * strata, 100 * confound[:, None]
    )
    assert scheme.orders.shape == plain.shape
    fitted = np.polyval(np.polyfit(confound, y, 1), confound)
    noise = np.sqrt(np.sum((y - fitted) ** 2) / 4)
    for rows in ([0, 1, 2], [3, 4, 5]):
        orders = np.array(list(permutations(rows)))
        logs = stats.norm.logpdf(y[orders], fitted[rows], noise).sum(axis=1)
        shares = (scheme.orders[1:, None, rows] == orders).all(axis=2).mean(axis=0)
        np.testing.assert_allclose(shares, special.softmax(logs), atol=0.03)


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_pairs_swap_their_classes_with_the_odds_of_a_logistic_regression(unit):
    y, strata = np.arange(24) % 2, np.arange(24) // 2
    confound = np.random.default_rng(0).normal(size=24) + 1.5 * y
    plain = np.vstack([np.arange(24), shuffles(strata, 2000, np.random.default_rng(0))])
    given = y, 0 * y, unit * confound[:, None]
    scheme = given_confounds(Scheme(plain, "trials"), *given)
    slope = LogisticRegression(C=1e9).fit(confound[:, None], y).coef_.item()
    wanted = special.expit(slope * (confound[::2] - confound[1::2]))
    np.testing.assert_allclose(y[scheme.orders[1:, ::2]].mean(0), wanted, atol=0.04)


def test_a_group_of_one_class_does_not_end_the_test():
    rng, groups = np.random.default_rng(0), np.arange(60) // 30
    y = np.r_[np.zeros(30, int), rng.permutation(30) % 2]
    confounds, plain = rng.normal(size=(60, 1)), choose_scheme(y, groups, None, 199)
    for people in (False, True):
        assert given_confounds(plain, y, groups, confounds, people).unit


def test_a_loose_confound_leaves_the_test_and_whole_blocks_keep_their_orders():
    rng, groups = np.random.default_rng(0), np.arange(120) // 12
    y, confound = rng.permutation(120) % 2, rng.normal(size=120)
    scheme = conditional(y, 0 * groups, confound + y)
    assert (scheme.unit, scheme.cautions) == ("trials", [])
    blocks = (np.arange(120) // 6 + groups) % 2
    wanted = choose_scheme(blocks, groups, None, 199).orders
    np.testing.assert_array_equal(conditional(blocks, groups, confound).orders, wanted)
