"""The part for the shape of the spectrum, against its equation."""

import numpy as np
from parts.planted import planted, same_up_to_scale

from sklearn_finet.parts.bands import log_power
from sklearn_finet.parts.cosines import analytic
from sklearn_finet.parts.spectrum import SpectrumPart


def test_the_scores_are_a_shrunk_lda_of_three_moments_of_log_power():
    X, Y = planted("rhythm", 3)
    part = SpectrumPart(n_components=2, penalty=5).fit(X, Y)
    signals = [
        analytic(filters[None] @ X.filtered(gains))
        for filters, gains in zip(*part.sources(), strict=True)
    ]
    power = np.array([np.median(np.sum(own**2, axis=2)) for own in signals])
    np.testing.assert_allclose(power, 1, atol=0.1)
    levels = np.hstack([log_power(own, X.duration) for own in signals])
    levels -= levels.mean(axis=(0, 2), keepdims=True)
    x = np.c_[levels.mean(axis=2), levels.std(axis=2), np.mean(levels**2, axis=2) / 2]
    x -= x.mean(axis=0)
    means = Y.T @ x / 16
    within = (x - Y @ means).T @ (x - Y @ means) / 48
    loading = 5 * x.var(axis=0).sum() / 48
    weights = means @ np.linalg.inv(within + loading * np.eye(len(within)))
    wanted = x @ weights.T - np.vecdot(weights, means) / 2
    same_up_to_scale(part.decision_function(X), wanted)
    assert abs(np.std(part.decision_function(X) - part.offset_) - 1) < 1e-3
