"""Channels are brought to one scale, and people to one covariance."""

import numpy as np
from parts.planted import MIXING, planted

from sklearn_finet.parts.cosines import CosineTrials
from sklearn_finet.parts.slow import SlowPart
from sklearn_finet.parts.stack import Task
from sklearn_finet.parts.transfer import _alignment, _channel_gains, fit_with_source

X, Y = planted("wave")


def mixed(matrix):
    return CosineTrials((matrix @ X.coefs).astype("f4"), X.duration)


def test_channels_get_unit_power_but_a_nearly_dead_one_stays_small():
    coefs = np.ones((5, 8, 10)) * np.c_[[0, 0, 1e-3, 2, 4, 8, 1e4, 5]]
    coefs[0, 3] *= 9  # one loud trial
    coefs[1:, 7] = 0  # a channel that is flat in most trials
    wanted = [0, 0, 20 / 4, 1 / 2, 1 / 4, 1 / 8, 1e-4, 1 / 5]
    np.testing.assert_allclose(_channel_gains(coefs / 100) / 100, wanted, rtol=1e-5)


def test_the_alignment_is_a_symmetric_whitener():
    W = _alignment(mixed(30 * np.eye(4)))
    np.testing.assert_allclose(W, W.T, atol=1e-9)
    white = np.hstack(list(W @ (30 * X.coefs)))
    np.testing.assert_allclose(np.cov(white), np.eye(4), atol=0.12)
    np.testing.assert_allclose(_alignment(mixed(3e-3 * np.eye(4))), 1e4 * W, rtol=1e-3)


def test_the_gain_of_a_channel_changes_no_output():
    def outputs(gains):
        given = Y.argmax(axis=1), True, np.zeros(48, int), np.ones(48)
        task = Task(mixed(np.diag(gains)), *given)
        stack, _ = fit_with_source([SlowPart()], task, None, False)
        return stack.decision_function(mixed(np.diag(gains)))

    np.testing.assert_allclose(
        outputs([1, 50, 0.3, 2]), outputs([1, 1, 1, 1]), atol=1e-3
    )


def test_aligned_people_teach_the_source_model_one_pattern():
    """Two people differ by a symmetric mixing, which the alignment undoes."""
    root = np.eye(4) + 0.4 * (1 - np.eye(4))
    other = np.eye(4) - 0.25 * (1 - np.eye(4))
    people = [mixed(own @ np.linalg.inv(MIXING)) for own in (root, other)]
    both = CosineTrials(np.vstack([own.coefs for own in people]), X.duration)
    given = np.arange(96) % 2, True, np.arange(96) // 48, np.ones(96)
    _, source = fit_with_source([SlowPart()], Task(both, *given), None, True)
    scores = source.decision_function(mixed(np.linalg.inv(MIXING))) @ [-1, 1]
    assert np.mean((scores > 0) == Y[:, 1]) > 0.95
    [part] = source.parts
    weights = np.linalg.norm(part.spatial_.T @ part.weights_[1], axis=1)
    assert weights[0] > 2 * weights[1:].max()


def test_a_later_fit_keeps_the_source_model():
    def fit(source, align):
        given = Y.argmax(axis=1), True, np.arange(48) // 24, np.ones(48)
        return fit_with_source(
            [SlowPart()], Task(mixed(np.eye(4)), *given), source, align
        )

    first = fit(None, True)[1]
    assert fit(first, True)[1] is first
