"""Which means over a trial count as a potential."""

import numpy as np

from sklearn_finet.parts.levels import usable_levels


def test_only_small_independent_means_are_used_and_none_in_blocks():
    rng, groups = np.random.default_rng(0), np.zeros(200, int)
    y, kept = rng.permutation(200) % 2, np.arange(200) > 0
    data, noise = 3 * rng.normal(size=(200, 4, 50)), rng.normal(size=202)
    # They are 4 and 6 times the signal, or resemble the last trial's by 0.3 and 0.67.
    slow = noise[2:] + noise[1:-1] / 3, noise[2:] + noise[1:-1] + noise[:-2]
    means = 100 + np.c_[12 * noise[2:], 18 * noise[2:], 4 * np.transpose(slow)]
    means[0] = 1e6
    centre, reach = usable_levels(means, data, y, groups, kept)
    np.testing.assert_allclose(centre, means[1:].mean(axis=0))
    np.testing.assert_allclose(reach, 8 * means[1:].std(axis=0) * [1, 0, 1, 0])
    assert not usable_levels(means, data, np.sort(y), groups, kept)[1].any()
