"""Conditional permutations keep the target's tie to the confounds."""

import numpy as np
import pytest

from sklearn_finet.inference.conditional import given_confounds
from sklearn_finet.inference.schemes import choose_scheme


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
