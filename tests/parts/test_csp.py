"""Common spatial patterns, against SciPy's generalised eigenvectors."""

import numpy as np
import pytest
from parts.planted import MIXING, TIMES, cosine, cosines, sources
from scipy.linalg import eigh

from sklearn_finet.parts.csp import CSPPart, clearest_interval
from sklearn_finet.parts.linalg import covariance


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("k", [2, 3])
def test_the_filters_follow_their_equation(k, normalize):
    signals, Y = sources(n_classes=k)
    signals[:, :k] *= 1 + Y[..., None] * np.c_[[0.5, 1, 1.5][:k]]
    signals *= np.random.default_rng(1).lognormal(0, 0.5, (48, 1, 1))
    X = cosines(signals)
    part = CSPPart((8, 30), ridge=0, n_segments=1, normalize=normalize).fit(X, Y)

    coefs = X.filtered(part.gains_[0]).astype(float)
    reference = covariance(coefs)
    inverse, each = np.linalg.inv(reference), coefs @ coefs.mT
    traces = np.einsum("nab,ab->n", each, inverse)
    each /= (traces if normalize else traces.clip(np.median(traces)))[:, None, None]
    D = np.tensordot((Y - 1 / k).T, each, 1)
    if k == 2:
        wanted = eigh(D[1], reference)[1].T[[-1, 0]]
    else:
        wanted = eigh(np.sum(D @ inverse @ D, axis=0), reference)[1].T[1:]
    np.testing.assert_allclose(np.abs(part.spatial_), np.abs(wanted), atol=0.02)


def test_a_brief_effect_is_found_though_it_cancels_over_the_whole_trial():
    signals, Y = sources()
    # Over the whole trial, source 0 has the same power in both classes.
    signals[:, 0] *= np.where(Y[:, 1:], np.where(TIMES < 2 / 3, 2.6, 0.2) ** 0.5, 1)
    signals[:, 1] *= 1 + 0.2 * Y[:, 1:]
    signals[:, 2] *= 1 + 0.2 * Y[:, :1]
    X = cosines(signals)
    whole, parted = (
        cosine(CSPPart((8, 30), n_segments=n).fit(X, Y).spatial_ @ MIXING, np.eye(4)[0])
        for n in (1, 4)
    )
    assert parted.max() > 0.95 > whole.max()


@pytest.mark.parametrize(
    "profile", [[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [1, 1, 1, 1]]
)
def test_the_clearest_interval_holds_the_segments_of_the_effect(profile):
    effects = np.zeros((1, 4, 5, 5), np.float32)
    effects[0, :, 0, 0] = -3 * np.array(profile)
    effects[0, range(4), range(1, 5), range(1, 5)] = 0.01  # shows each one's weight
    weights = np.diag(clearest_interval(effects)[0])[1:]
    np.testing.assert_allclose(weights / weights.max(), profile, atol=0.06)
