"""The independent rows of a design, worked out by hand."""

import numpy as np

from sklearn_finet.inference.groups import Design

PEOPLE, ORDERS = np.arange(8) // 2, np.array([np.arange(8), np.arange(8)[::-1]])


def test_people_with_one_label_are_rows_only_if_they_are_held_out_whole():
    halves = tuple(np.arange(8).reshape(2, 4))
    design = Design.of(PEOPLE % 2, PEOPLE, [halves], ORDERS)
    assert design.coded.tolist() == [[0], [1], [0], [1]]
    assert design.orders.tolist() == [[0, 1, 2, 3], [3, 2, 1, 0]]
    assert design.rows(np.arange(8.0)).tolist() == [0.5, 2.5, 4.5, 6.5]
    split = Design.of(PEOPLE % 2, PEOPLE, [tuple(np.arange(8).reshape(4, 2).T)], ORDERS)
    assert split.units is None
    assert split.groups.tolist() == [0] * 8  # centring would remove their labels


def test_each_group_in_each_fold_is_a_stratum_of_its_own():
    a, b = np.arange(8).reshape(2, 4)
    design = Design(np.arange(8) % 3, np.arange(8) % 2, [(a, b), (b, a)], ORDERS)
    held, strata = design.strata()
    assert held.tolist() == [4, 5, 6, 7, 0, 1, 2, 3]
    assert np.unique(strata, return_inverse=True)[1].tolist() == [
        0,
        1,
        0,
        1,
        2,
        3,
        2,
        3,
    ]
    np.testing.assert_array_equal(design.coded, np.eye(3)[design.targets])
