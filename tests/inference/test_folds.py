"""Folds and stand-in groups, against scikit-learn and cases worked out by hand."""

import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, StratifiedKFold

from sklearn_finet.inference import folds

Y = np.random.default_rng(0).permutation(np.arange(60) % 3 == 0).astype(int)
NONE, RUNS = np.zeros(60, int), np.arange(60) // 10


def held_out(splits):
    return [test.tolist() for _, test in splits]


@pytest.mark.parametrize(
    ("cv", "groups", "classify", "splitter"),
    [
        (None, None, True, StratifiedKFold(5)),
        (3, RUNS, True, StratifiedGroupKFold(3)),
        (3, RUNS, False, GroupKFold(3)),
    ],
)
def test_the_folds_are_scikit_learns(cv, groups, classify, splitter):
    targets = Y if classify else np.arange(60.0)[:, None]
    found = folds.make_folds(cv, targets, folds.read_groups(groups, 60), classify)
    assert held_out(found) == held_out(splitter.split(Y, Y, groups))


@pytest.mark.parametrize(("n_people", "n_folds"), [(4, 2), (12, 3), (16, 4), (40, 5)])
def test_people_with_one_label_are_held_out_two_of_a_class(n_people, n_folds):
    people = np.arange(3 * n_people) // 3
    labels = (people < n_people // 2).astype(int)
    assert len(folds.make_folds(None, labels, people, True)) == n_folds


def test_one_target_a_group_takes_groups_that_differ():
    assert folds.one_target_a_group(RUNS % 2, RUNS)
    assert not folds.one_target_a_group(NONE, RUNS)
    assert not folds.one_target_a_group(Y, RUNS)


def test_repeats_are_trials_that_are_held_out_twice():
    a, b, c = np.arange(6).reshape(3, 2)
    assert not folds.repeats([(a, b), (a, c)])
    assert folds.repeats([(a, b), (c, b)])


@pytest.mark.parametrize(
    ("n_blocks", "size", "grouped"),
    [(10, 6, True), (10, 5, False), (8, 20, False), (14, 20, True)],
)
def test_only_many_long_blocks_stand_in_for_people(n_blocks, size, grouped):
    """Ten blocks of 6 have 9 changes of label, less than a third of chance's 30."""
    blocks = np.arange(n_blocks * size) // size
    np.testing.assert_array_equal(folds.block_groups(blocks % 2), blocks // 2 * grouped)
