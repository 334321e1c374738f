"""Values that drift change places only with their neighbours in time."""

import numpy as np

from sklearn_finet.inference.neighbours import neighbourhoods
from sklearn_finet.inference.schemes import DRIFT, choose_scheme

NONE = np.zeros(200, int)


def test_each_stratum_is_cut_into_fours_in_the_order_of_the_onsets():
    strata, onsets = np.repeat([0, 1], [7, 5]), -np.arange(12)
    found = neighbourhoods(np.zeros((12, 1)), strata, onsets)
    assert found.tolist() == [1, 1, 1, 0, 0, 0, 0, 3, 2, 2, 2, 2]


def test_a_drift_is_tested_only_where_neighbours_can_change_places():
    drift = np.linspace(0, 6, 200)[:, None]
    noisy = drift + np.random.default_rng(0).normal(size=(200, 1))
    scheme = choose_scheme(noisy, NONE, None, 19)
    assert (scheme.unit, scheme.drifts) == ("neighbouring trials", True)
    assert (scheme.orders // 4 == np.arange(200) // 4).all()
    smooth = choose_scheme(drift, NONE, None, 19)
    assert (smooth.unit, smooth.drifts, smooth.cautions) == ("", True, [DRIFT])
    blocks = choose_scheme(np.repeat(noisy[::5], 5, axis=0), NONE, None, 19)
    assert (blocks.unit, blocks.drifts) == ("", False)


def test_the_likeness_of_neighbours_counts_only_inside_a_run_of_four():
    values, none = np.random.default_rng(0).normal(size=(800, 1)), np.zeros(800, int)
    inside, across = values.copy(), values.copy()
    inside[1::4], across[4::4] = values[::4], values[3:-1:4]
    assert neighbourhoods(inside, none, None) is None
    assert neighbourhoods(across, none, None) is not None


def test_neighbours_stay_in_their_group_and_fold():
    values = np.random.default_rng(0).normal(np.linspace(0, 6, 200))[:, None]
    groups, first = np.arange(200) // 101, np.arange(200) % 100 < 50
    halves = np.flatnonzero(first), np.flatnonzero(~first)
    scheme = choose_scheme(values, groups, [halves, halves[::-1]], 19)
    assert scheme.unit == "neighbouring trials"
    assert (groups[scheme.orders] == groups).all()
    assert (first[scheme.orders] == first).all()
