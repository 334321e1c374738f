"""Narrow lines of any phase, planted at known frequencies."""

import numpy as np
import pytest
from parts.planted import MIXING, TIMES, cosine, cosines, sources

from sklearn_finet.parts.cosines import CosineTrials
from sklearn_finet.parts.lines import LinesPart


def flickers(lines, n_classes=2):
    """Plant (class, source, frequency, amplitude) lines."""
    signals, Y = sources(90, n_classes)
    rng = np.random.default_rng(1)
    for k, source, freq, amplitude in lines:
        phases = 2 * np.pi * (freq * TIMES + rng.random((90, 1)))
        signals[:, source] += amplitude * Y[:, k, None] * np.cos(phases)
    return cosines(signals), Y


def test_each_class_gets_its_lines_and_their_sources_but_none_below_fmin():
    lines = [(0, 0, 12, 1), (1, 1, 17.5, 1), (2, 3, 9, 1), (0, 2, 24, 0.7)]
    X, Y = flickers([*lines, (1, 0, 5, 2)], 3)
    part = LinesPart(fmin=7, n_lines=2).fit(X, Y)
    filters, gains = (own[:4] for own in part.sources())
    classes, places, freqs, _ = map(list, zip(*lines, strict=True))
    assert X.freqs[gains.argmax(axis=1)].tolist() == freqs
    assert (cosine(filters @ MIXING, np.eye(4)[places]) > 0.95).all()
    assert part.weights_.argmax(axis=0)[:4].tolist() == classes
    np.testing.assert_allclose(part.weights_.sum(axis=0), 0, atol=1e-6)


def test_a_lines_power_is_in_units_of_the_other_class_and_of_the_trials_own_level():
    X, Y = flickers([(1, 0, 12, 1)])
    part = LinesPart(n_lines=1, floor=2).fit(X, Y)
    assert X.freqs[part.bins_].tolist() == [12]
    scores = part.decision_function(X)[:, 1]
    power = np.exp(scores / part.weights_[1] + part.baseline_) - 2
    np.testing.assert_allclose(power[Y[:, 0] == 1].mean(), 1, rtol=1e-3)
    louder = part.decision_function(CosineTrials(5 * X.coefs, X.duration))[:, 1]
    np.testing.assert_allclose(louder, scores, atol=0.01)


@pytest.mark.parametrize("k", [2, 3])
def test_the_weight_of_a_line_is_its_t_statistic_less_two(k):
    X, Y = flickers([(1, 0, 12, 1), (1, 1, 30, 0.5)], k)
    part = LinesPart(n_lines=2)
    features = part.prepare(X)
    # Give every frequency the same variance within classes, 1.
    noise = np.where(np.arange(90) < 30, 2**0.5, -(0.5**0.5))[:, None]
    effects = np.zeros(len(X.freqs))
    effects[[48, 50, 120]] = np.array([12, 11, 7]) * np.sqrt(k**2 / (k - 1) / 90)
    part.solve(features._replace(levels=noise + Y[:, 1:2] * effects), np.arange(90), Y)
    assert part.bins_.tolist() == [48, 120]  # 50 is a flank of 48
    np.testing.assert_allclose(part.weights_[1, 0] / part.weights_[1, 1], 2, rtol=2e-3)


def test_short_trials_show_no_line():
    X, _ = flickers([])
    assert LinesPart().prepare(CosineTrials(X.coefs[..., :19], 0.2)) is None
    assert LinesPart().prepare(CosineTrials(X.coefs[..., :20], 0.2)) is not None
