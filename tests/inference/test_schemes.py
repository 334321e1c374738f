import numpy as np
import pytest
from sklearn.model_selection import KFold, LeaveOneOut

from sklearn_finet.inference.dependence import in_blocks, overlaps
from sklearn_finet.inference.folds import make_folds, read_groups
from sklearn_finet.inference.schemes import choose_scheme
from sklearn_finet.inference.verdict import judge_classes

RNG = np.random.default_rng(0)
MIXED = np.tile([0, 1, 1, 0, 1, 0], 8)


def scheme_of(y, groups=None, cv=None, **facts):
    groups = read_groups(groups, len(y))
    folds = make_folds(cv, y, groups, y.ndim == 1)
    return choose_scheme(y, groups, folds, 199, **facts), folds


def test_trials_change_places_within_their_run():
    runs = np.arange(48) // 16
    scheme, folds = scheme_of(MIXED, np.array(["c", "a", "b"])[runs])
    assert (len(folds), scheme.cautions) == (3, [])
    assert (runs[scheme.orders] == runs).all()
    assert (np.sort(scheme.orders) == np.arange(48)).all()
    assert len(np.unique(MIXED[scheme.orders], axis=0)) == 200


def test_people_with_one_label_are_held_out_and_permuted_whole():
    person = np.repeat(np.arange(12), RNG.integers(3, 9, 12))
    y = person % 2
    scheme, folds = scheme_of(y, person)
    for train, test in folds:
        assert not set(person[train]) & set(person[test])
        assert set(y[test]) == {0, 1}
    first = np.unique(person, return_index=True)[1]
    permuted = y[scheme.orders]
    assert (permuted == permuted[:, first][:, person]).all()
    assert (permuted[:, first].sum(axis=1) == 6).all()
    assert scheme.unit == "whole groups"


@pytest.mark.parametrize(
    ("y", "groups", "cv", "words"),
    [
        (np.arange(40) // 20, None, None, "blocks"),
        (np.arange(8) // 4, None, 2, "blocks"),
        (np.arange(80) // 10 % 2, None, None, "blocks"),
        (np.repeat(MIXED, 3), None, None, "blocks"),
        (np.arange(40) // 20, np.arange(40) // 20, None, "block"),
        (np.arange(60) // 10 % 2, np.arange(60) // 10, None, "6 groups are too few"),
        (np.arange(96) // 8 % 2, np.arange(96) // 8, KFold(5), "both trained and"),
        (np.arange(120) // 6 % 2, np.arange(120) // 12, None, "always comes first"),
        (np.repeat(RNG.normal(size=(12, 1)), 5, 0).cumsum(0), None, 3, "blocks"),
    ],
)
def test_a_design_without_a_valid_test_says_why(y, groups, cv, words):
    scheme, _ = scheme_of(y, groups, cv)
    assert not scheme.unit
    assert words in scheme.cautions[0]
    assert "no p-value" in scheme.cautions[0]


def test_counterbalanced_blocks_swap_their_classes_within_each_group():
    groups = np.arange(120) // 12
    y = (np.arange(120) // 6 + groups) % 2
    scheme, _ = scheme_of(y, groups)
    flipped = (y[scheme.orders] != y).reshape(200, 10, 12)
    assert (flipped == flipped[..., :1]).all()
    assert 0.4 < flipped.mean() < 0.6
    assert "blocks" in scheme.cautions[0]


def test_onsets_tell_sorted_trials_from_blocks():
    none, order = np.zeros(48, int), np.argsort(MIXED, kind="stable")
    assert not in_blocks(MIXED[order], none, onsets=order)
    assert in_blocks(MIXED, none, onsets=np.argsort(order))


def test_random_orders_are_seldom_taken_for_blocks():
    none = np.zeros(40, int)
    taken = [in_blocks(RNG.permutation(np.arange(40) % 2), none) for _ in range(300)]
    assert sum(taken) <= 5


def test_overlapping_windows_are_found_in_any_order_and_baseline():
    signal = RNG.normal(size=(24, 3, 150)).round(2)
    order = RNG.permutation(48)
    windows = np.vstack([signal[..., :100], signal[..., 37:137]])[order]
    windows = (windows - windows.mean(axis=2, keepdims=True)).astype(np.float32)
    pairs = overlaps(windows)
    assert sorted(map(tuple, order[pairs].T)) == [(i, i + 24) for i in range(24)]
    assert not overlaps(signal).size
    trial = order % 24
    assert "overlap" in scheme_of(trial % 2, overlapping=pairs)[0].cautions[0]
    assert scheme_of(trial % 2, trial, overlapping=pairs)[0].unit == "whole groups"
    # As in a speller: the windows overlap, but their labels are unrelated.
    unrelated = (trial % 2) ^ (order >= 24) * (trial % 4 < 2)
    assert scheme_of(unrelated, overlapping=pairs)[0].unit == "trials"


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_overlaps_are_found_in_any_unit(unit):
    signal = unit * np.random.default_rng(0).normal(size=(3, 300))
    windows = np.float32([signal[:, k : k + 100] + k * unit for k in (0, 50, 200)])
    assert overlaps(windows).tolist() == [[0], [1]]


def test_copies_in_different_groups_allow_no_test():
    pairs = np.array([np.arange(24), np.arange(24, 48)])
    scheme, _ = scheme_of(MIXED, np.arange(48) // 24, overlapping=pairs)
    assert not scheme.unit
    assert "different groups hold the same samples" in scheme.cautions[0]


def test_one_short_block_of_each_class_in_each_group_counts_as_blocks():
    assert in_blocks(np.arange(8) // 4, np.zeros(8, int))
    assert in_blocks(np.r_[[0] * 4, [1] * 8], np.arange(12) // 8)
    assert not in_blocks(np.arange(6) // 3, np.zeros(6, int))


def test_the_last_trial_of_a_group_has_no_neighbour_in_the_next():
    pairs = np.arange(60) // 2
    y = (pairs + np.arange(60)) % 2  # 0 1, 1 0, 0 1: alike only across groups
    assert not in_blocks(y, pairs)


def test_only_cross_validation_widens_the_null_distribution():
    halves = tuple(np.arange(48).reshape(2, 24))
    assert scheme_of(MIXED, cv=[halves])[0].widen == 1
    assert scheme_of(MIXED, cv=2)[0].widen == pytest.approx(2**0.5)


def test_a_group_takes_anothers_values_in_their_order():
    groups = np.arange(60) // 10
    y = np.sin(np.arange(60) / 3)[:, None]
    overlapping = np.array([[0], [1]])
    scheme = choose_scheme(y, groups, None, 19, overlapping=overlapping)
    assert scheme.unit == "whole groups"
    assert (scheme.orders % 10 == np.arange(60) % 10).all()


@pytest.mark.parametrize(("n_first", "tested"), [(6, True), (7, False)])
def test_one_class_may_open_three_quarters_of_the_groups(n_first, tested):
    groups = np.arange(96) // 12
    y = (np.arange(96) // 6 + (groups < n_first)) % 2
    scheme, _ = scheme_of(y, groups)
    assert bool(scheme.unit) == tested
    assert scheme.level == ("classes" if tested else "trials")


@pytest.mark.parametrize(("n_groups", "tested"), [(4, False), (5, True)])
def test_swapping_two_classes_takes_five_groups(n_groups, tested):
    groups = np.arange(12 * n_groups) // 12
    y = (np.arange(12 * n_groups) // 6 + groups) % 2
    assert bool(scheme_of(y, groups)[0].unit) == tested


@pytest.mark.parametrize("people", [False, True])
def test_groups_that_are_sorted_by_label_get_a_caution_unless_they_are_people(people):
    groups = np.arange(40) // 2
    scheme, _ = scheme_of(groups // 10, groups, people=people)
    assert scheme.unit
    assert len(scheme.cautions) == (not people)


def nearest_mean(features, y, folds):
    for train, test in folds:
        means = np.array([features[train][y[train] == c].mean(0) for c in (0, 1)])
        values = -((features[test, None] - means) ** 2).sum(axis=2)
        values -= values.mean(axis=1, keepdims=True)
        yield {"trials": test, "predicted": values.argmax(axis=1), "values": values}


@pytest.mark.parametrize("metric", ["accuracy", "roc_auc"])
def test_people_who_differ_by_themselves_are_seldom_significant(metric):
    rng, person = np.random.default_rng(1), np.arange(96) // 6
    y = person % 2
    scheme, folds = scheme_of(y, person)

    def pvalue(effect):
        features = rng.normal(size=(16, 4))[person] + 0.2 * rng.normal(size=(96, 4))
        fits = list(nearest_mean(features + effect * y[:, None], y, folds))
        return judge_classes(fits, y, scheme, metric).pvalue

    assert sum(pvalue(0) <= 0.05 for _ in range(200)) <= 16
    assert pvalue(4) <= 0.05


def test_folds_of_one_trial_are_pooled():
    scheme, folds = scheme_of(MIXED, cv=LeaveOneOut())
    fits = list(
        nearest_mean(RNG.normal(size=(48, 2)) + 9 * MIXED[:, None], MIXED, folds)
    )
    verdict = judge_classes(fits, MIXED, scheme, "roc_auc")
    assert (verdict.score, verdict.pvalue) == (1, pytest.approx(1 / 200))


@pytest.mark.parametrize(
    ("groups", "words"),
    [([1, 2], "3 trials but 2 groups"), (["a", None, "b"], "trial 1")],
)
def test_bad_groups(groups, words):
    with pytest.raises(ValueError, match=words):
        read_groups(groups, 3)


def test_few_trials_get_fewer_folds_or_a_reason():
    assert len(scheme_of(MIXED[:6])[1]) == 3
    with pytest.raises(ValueError, match="2 trials are too few"):
        scheme_of(MIXED[:2])
