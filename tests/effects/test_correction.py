"""The correction over cells and people, against a plain form."""

import numpy as np
import pytest

from sklearn_finet.effects.correction import Family
from sklearn_finet.effects.statistic import Scan

LEVELS = np.array([0, 0, 0, 0, 1, 1])


def scan_of(z):
    """Return a scan whose moments bring t values of zero to the first row of z."""
    moments = np.array([-z[0], np.ones(6), np.full(6, 1e-7)])
    return Scan("wave", LEVELS, None, np.zeros((6, 1, 1)), z, moments)


def test_each_cell_is_held_against_the_maxima_of_all_resolutions():
    z = np.random.default_rng(0).normal(size=(500, 6))
    z[0, 1] = 9
    family, scores = Family.of([scan_of(z)]), []
    for cells in (z[:, :4], z[:, 4:]):
        largest = cells.max(axis=1)
        largest = largest.clip(max=np.sort(largest)[-2])
        scores.append((cells - largest.mean()) / largest.std())
    scores = np.hstack(scores)
    maxima = scores.max(axis=1)
    np.testing.assert_allclose(np.sort(family.maxima), np.sort(maxima), atol=1e-4)
    wanted = np.mean(maxima[:, None] >= scores[0], axis=0)
    found = family.pvalues(family.z(), family.maxima)
    np.testing.assert_allclose(found, wanted, atol=0.003)
    assert found[1] == 1 / 500


def test_people_are_summed_with_a_bound_and_permuted_independently():
    z = np.random.default_rng(0).normal(size=(500, 6))
    z[0, 1] = 9
    family = Family.of([scan_of(z)] * 2)
    wanted = 2 * 3 * np.tanh(z[0] / 3) / np.sqrt(2)
    np.testing.assert_allclose(family.z(), wanted, atol=1e-4)
    # The larger of two standard normal values has the mean 1 / √π. Under one shared
    # order it would be √2 times that. The bound takes off a tenth.
    assert family.centres[-1] == pytest.approx(0.9 / np.sqrt(np.pi), abs=0.1)


def test_the_true_targets_are_in_no_other_permutation():
    z = np.zeros((20, 6))
    z[0], z[1:, 0] = 9, np.linspace(-0.1, 0.1, 19)
    family = Family.of([scan_of(z)] * 2)
    assert family.spreads[0] < 0.1
    assert family.spreads[-1] == np.inf


def test_one_persons_kinds_of_cells_share_their_permutations():
    """The map's maximum is taken over kinds, one permutation at a time."""
    z = np.random.default_rng(0).normal(size=(50, 6))
    first, second = (Family.of([scan_of(own)]).maxima for own in (z, 2 * z + 1))
    np.testing.assert_allclose(first, second, atol=1e-4)
