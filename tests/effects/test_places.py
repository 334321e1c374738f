"""The threshold of the test of place, and the choice of the channel."""

import numpy as np
import pytest
from scipy import stats

from sklearn_finet.effects.design import Design, paired
from sklearn_finet.effects.places import Comparison

Y = np.arange(30) % 2
DESIGN = Design(Y, ("a", "b"), 0 * Y, 99)


def compared(t, sizes=1.0):
    """Return a comparison of two classes in which a t above 3 is significant."""
    t = np.array(t, float)
    both = np.abs(t) * (1 - np.eye(2))[..., None]
    levels = np.array([0 * t, np.sign(t) * sizes])
    return Comparison(levels, levels, both, both, t[None], np.linspace(0, 3.15, 100))


def test_the_threshold_is_where_the_pvalue_reaches_5_percent():
    critical = compared([1]).critical
    around = compared([critical * (1 - 1e-6), critical * (1 + 1e-6)])
    assert [around.pvalue(channel, 0, 1) for channel in (0, 1)] == [0.06, 0.05]


def test_a_flat_channel_has_no_difference_but_still_two_classes():
    found = Comparison.of(DESIGN, np.c_[np.zeros(30), np.full(30, 0.1)])
    assert not found.t.any()
    assert found.pair(0) == (0, 1)


def test_complex_values_have_the_f_statistic_of_both_parts():
    parts = np.random.default_rng(0).normal(size=(30, 2)) + Y[:, None]
    found = Comparison.of(DESIGN, parts @ [[1], [1j]])
    a, b = parts[Y == 0], parts[Y == 1]
    error = np.sqrt(np.mean(a.var(0, ddof=1) + b.var(0, ddof=1)) / 15)
    size = np.linalg.norm(b.mean(0) - a.mean(0))
    half = stats.t.isf(0.025, 56) * error
    assert found.interval(0, 0, 1) == pytest.approx(
        (size, size - half, size + half), 1e-4
    )


def test_log_power_across_people_is_compared_by_its_mean_with_outliers_scaled_down():
    differences = np.array([[1, 1, 1, 1, 30], [0.5, 0.4, 0.5, 0.6, 0]]).T
    values = np.vstack(np.array([[0], [1]]) * differences[:, None])
    found = Comparison.of(paired(DESIGN, [[0, 1]] * 5), values, log_power=True)
    # The last person counts as three times the median one.
    assert found.t[0, 1, 0] / found.t[0, 1, 1] == pytest.approx(7 / 2, 1e-4)
    trials = np.random.default_rng(0).normal(size=(30, 2))
    wanted = stats.ttest_ind(trials[Y == 1], trials[Y == 0]).statistic
    found = Comparison.of(DESIGN, trials, log_power=True)
    np.testing.assert_allclose(found.contrasts[0], wanted, atol=1e-4)


@pytest.mark.parametrize(
    ("t", "sizes", "pattern", "scales", "place"),
    [
        ([5, 5, 5], [1, 2, 1], [1, 1, 1], None, 1),  # the largest difference
        ([5, 5, 5], [1, 2, 1], [1, 1, 1], [1, 4, 0.5], 2),  # for its type of sensor
        ([5, 6, 5], 1, [0.2, 0.2, 1], None, 2),  # where the pattern lies
        ([4, -8, 5], 1, [1, 1, 1], None, 2),  # and has the same sign
        ([4, -8, 5], 1, [1, -1, 1], None, 1),
        ([4, 6, 1], 1, [1, 0.62, 1], None, 0),  # 4 × 1 is more than 6 × 0.62
        ([2.9, 3.1, 1], [2, 1, 1], [1, 1, 1], None, 1),  # a significant one first
        ([2.9, 3.1, 1], [9, 1, 1], [1, 1, 1], None, 0),  # unless it is far smaller
        # The last three are the Laplacians of the first three.
        ([1, 2, 1, 1, 6, 1], 1, [1, 1, 1], None, 4),
        ([1, 4, 1, 1, 6, 1], 1, [1, 1, 1], None, 1),
        ([1, 2, 1, 1, 2.5, 1], 1, [1, 1, 1], None, 1),
        ([4, 1, 1, 1, 8, 1], [9, 9, 9, 1, 1, 1], [1, 1, 1], None, 4),  # by t, not size
    ],
)
def test_the_place(t, sizes, pattern, scales, place):
    found = compared(t, np.array(sizes))
    assert found.place(np.array([pattern], float), None, scales) == place


def test_a_pattern_of_other_contrasts_counts_by_its_size_and_its_neighbours():
    found, pattern = compared([5, 5, 5, 5]), np.array([[0, 0.8, 0.8, 0], [-1, 0, 0, 0]])
    assert found.place(pattern, None, None) == 0
    assert found.place(pattern, np.array([[3], [2], [3], [2]]), None) == 1
