"""The matched filter, against its equations."""

import numpy as np
from parts.planted import LATE, cosines, same_up_to_scale, sources
from scipy.fft import dct
from scipy.signal import lfilter

from sklearn_finet.parts.cosines import CosineTrials
from sklearn_finet.parts.evoked import EvokedPart


def test_noise_whose_directions_change_with_frequency_comes_out_white():
    signals, _ = sources(200)
    signals[:, 0] = lfilter([1], [1, -0.7], signals[:, 0])
    signals[:, 1] = lfilter([1], [1, 0.3], signals[:, 1])
    white = EvokedPart(band_ridge=0.01).prepare(cosines(signals))
    for band in (slice(4, 30), slice(30, 90), slice(90, None)):
        flat = np.hstack(list(white.coefs[..., band]))
        np.testing.assert_allclose(np.cov(flat), np.eye(4), atol=0.15)
    np.testing.assert_allclose(white.noise[4:], 1, atol=1e-3)


def test_the_unit_of_the_trials_changes_no_score():
    signals, Y = sources()
    signals[:, 0] += Y[:, 1:] * LATE
    X = cosines(signals)
    small = CosineTrials(1e-3 * X.coefs, X.duration)
    a, b = (EvokedPart().fit(own, Y).decision_function(own) for own in (X, small))
    np.testing.assert_allclose(a, b, atol=1e-3)


def test_a_clear_response_is_matched_with_the_class_means():
    """The scores are then distances from the means, so a midway trial is a tie."""
    signals, Y = sources(120, 3)
    signals[:, 0] += 1.5 * (Y @ [0, 1, 3])[:, None] * LATE
    part = EvokedPart()
    white = part.prepare(cosines(signals))
    scores = part.solve(white, np.arange(120), Y)
    centred = white.coefs - white.coefs.mean(axis=0)
    means = np.tensordot(Y.T / 40, centred, 1)
    templates = part.rotation_.T @ dct(part.weights_, norm="ortho")
    signal = np.sum(means * templates, axis=(1, 2))
    # Shrinkage makes the templates a little smaller than the means.
    np.testing.assert_allclose(part.offset_, -signal / 2, atol=0.05 * signal.max())
    same_up_to_scale(
        scores - part.offset_, np.einsum("ncf,kcf->nk", centred, templates)
    )
