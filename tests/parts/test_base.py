"""What every part promises: one score by every route, at the right time and place."""

import numpy as np
import pytest
from parts.planted import MIXING, cosine, planted

from sklearn_finet.parts.base import contrasts
from sklearn_finet.parts.cosines import CosineTrials
from sklearn_finet.parts.csp import CSPPart
from sklearn_finet.parts.evoked import EvokedPart
from sklearn_finet.parts.lines import LinesPart
from sklearn_finet.parts.power import PowerPart
from sklearn_finet.parts.slow import SlowPart
from sklearn_finet.parts.spectrum import SpectrumPart
from sklearn_finet.parts.tangent import TangentPart

PARTS = {
    "evoked": EvokedPart,
    "slow": SlowPart,
    "csp": lambda: CSPPart((13, 17)),
    "power": PowerPart,
    "tangent": lambda: TangentPart((10, 20)),
    "spectrum": lambda: SpectrumPart(n_components=4),
    "lines": LinesPart,
}


def problem(name, n_classes=2):
    part = PARTS[name]()
    return part, *planted("wave" if part.phase_locked else "rhythm", n_classes)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("name", PARTS)
def test_a_folds_scores_are_the_sum_of_the_terms(name, n_classes):
    part, X, Y = problem(name, n_classes)
    train = np.arange(10, 43)
    scores = part.solve(part.prepare(X), train, Y[train])
    close = {"atol": 1e-3 * scores.std()}
    np.testing.assert_allclose(part.decision_function(X), scores, **close)
    terms = part.terms(X, 8)
    np.testing.assert_allclose(terms.sum(axis=(2, 3)) + part.offset_, scores, **close)
    np.testing.assert_allclose(terms[train].sum(axis=(2, 3)).mean(axis=0), 0, **close)


@pytest.mark.parametrize("name", PARTS)
def test_the_evidence_lies_at_the_planted_time_source_and_frequency(name):
    part, X, Y = problem(name)
    terms = part.fit(X, Y).terms(X, 4)[:, 1]
    lead = terms[Y[:, 1] == 1].mean(axis=0) - terms[Y[:, 1] == 0].mean(axis=0)
    assert lead.sum(axis=0)[2] > 0.5 * lead.sum() > 0  # from 1 to 1.5 s
    filters, gains = (own[lead.sum(axis=1).argmax()] for own in part.sources())
    assert len(gains) == len(X.freqs)
    centre = np.average(X.freqs, weights=gains**4)
    assert centre == pytest.approx(1 if part.phase_locked else 15, abs=1.5)
    if name not in ("spectrum", "slow", "power"):  # whose sources are not unmixed
        assert cosine(filters @ MIXING, np.eye(4)[0]) > 0.9


@pytest.mark.parametrize("name", PARTS)
def test_no_part_applies_to_trials_without_signal(name):
    X = CosineTrials(np.zeros((4, 2, 80), np.float32), 1.0)
    with pytest.raises(ValueError, match="does not apply"):
        PARTS[name]().fit(X, np.eye(2)[[0, 1, 0, 1]])


@pytest.mark.parametrize("k", [2, 3])
def test_contrasts_keep_the_variance_of_noise_and_give_class_means(k):
    y, values = np.arange(12) % k, np.random.default_rng(0).normal(size=12)
    weights, norms = contrasts(np.eye(k)[y])
    assert np.sum(weights**2) == pytest.approx(k - 1)
    wanted = values.reshape(-1, k).mean(axis=0) - values.mean()
    np.testing.assert_allclose(weights @ values / norms, wanted, atol=1e-6)
