"""The matched filter, against its equations."""

import numpy as np
from parts.planted import LATE, cosine, cosines, same_up_to_scale, sources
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


def test_a_sources_gains_are_the_spectrum_of_its_filter_in_the_trials_own_scale():
    """With one channel and no muting, the score is a plain linear filter."""
    rng, Y = np.random.default_rng(0), np.eye(2)[np.arange(60) % 2]
    coefs = (rng.normal(size=(60, 1, 90)) + 2 * Y[:, 1:, None]) / np.linspace(1, 5, 90)
    part = EvokedPart(trial_ridge=1e9).fit(CosineTrials(coefs.astype("f4"), 1), Y)
    impulses = CosineTrials(np.eye(91, 90, dtype="f4")[:, None], 1)
    *responses, zero = part.decision_function(impulses)[:, 1]
    assert cosine(part.sources().gains[0], np.abs(responses - zero)) > 0.99
