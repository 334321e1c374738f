"""Each part against a plain form of the equations in docs/decoder.md."""

import numpy as np
import pytest
from scipy.fft import dct, idct
from scipy.linalg import eigh, fractional_matrix_power, logm
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge

from sklearn_finet.inference.folds import inner_folds
from sklearn_finet.parts.bands import gain_slopes, log_power
from sklearn_finet.parts.cosines import CosineTrials, analytic
from sklearn_finet.parts.csp import CSPPart, clearest_interval
from sklearn_finet.parts.evoked import EvokedPart
from sklearn_finet.parts.lines import LinesPart
from sklearn_finet.parts.power import PowerPart
from sklearn_finet.parts.slow import SlowPart
from sklearn_finet.parts.spectrum import SpectrumPart
from sklearn_finet.parts.stack import cross_fit
from sklearn_finet.parts.tangent import TangentPart

PARTS = [
    *(EvokedPart(), SlowPart(fmax=20), CSPPart((13, 17)), PowerPart()),
    *(TangentPart(), SpectrumPart(n_components=5), LinesPart()),
]
TIMES = (np.arange(180) + 0.5) / 90
every_part = pytest.mark.parametrize("part", PARTS, ids=lambda p: type(p).__name__)


def trials(k=2, n=60, seed=0, amplitude=3.0):
    """Return 2 s of noise at 90 Hz; class 1 has 15 Hz at channel 2 in second 2."""
    waves, labels = (
        np.random.default_rng(seed).normal(size=(n, 5, 180)),
        np.arange(n) % k,
    )
    waves[labels == 1, 2] += amplitude * np.sin(30 * np.pi * TIMES) * (TIMES > 1)
    return CosineTrials(dct(waves, norm="ortho").astype("f4"), 2.0), np.eye(k)[labels]


def assert_proportional(found, wanted, tolerance=1e-3):
    found, wanted = (a / np.linalg.norm(a) for a in (found, wanted))
    assert np.linalg.norm(found - wanted) < tolerance


def plain_ridge(features, Y, penalty):
    """Return the centred predictions of scikit-learn's ridge."""
    features = features.reshape(len(Y), -1).astype(float)
    model = Ridge(penalty * features.var(axis=0).sum()).fit(features, Y)
    return model.predict(features) - Y.mean(axis=0)


@every_part
def test_terms_add_up_and_are_placed_in_time_space_and_frequency(part):
    X, Y = trials(3)
    part, planted = clone(part), Y[:, 1] == 1
    scores = part.solve(part.prepare(X), np.arange(60), Y)
    terms = part.terms(X, 4)
    np.testing.assert_allclose(terms.sum((2, 3)) + part.offset_, scores, atol=2e-3)
    np.testing.assert_allclose(part.decision_function(X), scores, atol=2e-3)
    margin = terms[planted, 1].mean(axis=0) - terms[~planted, 1].mean(axis=0)
    if not isinstance(part, SpectrumPart):  # whose features belong to the whole trial
        assert margin[:, 2:].sum() > 0.75 * np.abs(margin.sum(axis=0)).sum()
    filters, gains = (rows[margin.sum(axis=1).argmax()] for rows in part.sources())
    assert np.abs(filters).argmax() == 2
    assert gains[58:63].max() > 0.5 * gains.max()  # 15 Hz


@every_part
def test_held_out_scores_find_an_effect_and_do_not_know_their_labels(part):
    X, Y = trials()
    folds = inner_folds(Y.argmax(axis=1), np.zeros(60, int), classify=True)
    scores = cross_fit(clone(part), X, Y, folds)
    assert np.mean(scores.argmax(axis=1) == Y.argmax(axis=1)) > 0.85
    changed, held = Y.copy(), folds[0][1]
    changed[held] = 1 - Y[held]
    again = cross_fit(clone(part), X, changed, folds)
    np.testing.assert_array_equal(again[held], scores[held])
    assert not np.allclose(again, scores)


@every_part
def test_the_final_fit_is_that_of_all_trials(part):
    (X, Y), folded = trials(), clone(part)
    cross_fit(folded, X, Y, inner_folds(Y.argmax(axis=1), np.zeros(60, int), True))
    np.testing.assert_array_equal(folded.weights_, clone(part).fit(X, Y).weights_)


def test_log_power_follows_the_envelope():
    times = (np.arange(400) + 0.5) / 100
    envelope = 2 + np.cos(np.pi * times / 2)
    coefs = dct(envelope * np.cos(2 * np.pi * 11 * times + 1), norm="ortho")[64:112]
    found = np.exp(log_power(analytic(coefs[None, None].astype("f4")), 4.0))[0, 0]
    wanted = np.interp((np.arange(32) + 0.5) / 8, times, envelope**2) / 2 * 400 / 48
    np.testing.assert_allclose(found[3:-3], wanted[3:-3], rtol=0.1)


@pytest.mark.parametrize("classify", [True, False])
def test_the_filters_are_those_of_csp_and_spoc(classify):
    X, Y = trials(amplitude=1)
    value = Y[:, 1] + (not classify) * np.random.default_rng(0).normal(0, 0.3, 60)
    part = CSPPart((13, 17), ridge=0, n_segments=1, normalize=True)
    part.fit(X, Y if classify else np.outer(value, [-1, 1]))
    band = X.coefs.astype(float) * X.passband((13, 17))
    own = band @ band.mT
    reference = np.mean(own / np.einsum("ncc->n", own)[:, None, None], axis=0)
    own /= np.einsum("ncc->n", np.linalg.solve(reference, own))[:, None, None]
    vectors = eigh(np.tensordot(value - value.mean(), own, 1), reference)[1]
    for found, wanted in zip(part.spatial_, vectors.T[[-1, 0]], strict=True):
        assert_proportional(found * np.sign(found @ wanted), wanted, 0.02)


@pytest.mark.parametrize("when", [[1], [2, 3], [0, 1, 2, 3]])
def test_csp_takes_the_segments_that_hold_the_effect(when):
    noise = np.random.default_rng(0).normal(size=(4, 16, 16))
    effects = noise + noise.mT
    effects[when, 0, 0] += 100
    found = clearest_interval(effects[None].astype("f4"))[0]
    assert_proportional(found, effects[when].sum(axis=0), 0.05)


def test_gain_slopes_are_the_derivatives_of_log_power():
    rng = np.random.default_rng(0)
    filters, mixing = rng.normal(size=(3, 4)), rng.normal(size=(4, 9))

    def level(log_gains):
        return np.log(np.sum((filters * np.exp(log_gains) @ mixing) ** 2, axis=1) + 0.1)

    wanted = [(level(step) - level(-step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    found = gain_slopes(filters, mixing @ mixing.T)
    np.testing.assert_allclose(found, np.transpose(wanted), atol=1e-5)


def test_the_power_part_is_a_ridge_on_cosines_of_log_power():
    X, Y = trials(3)
    part = PowerPart(floor=1e6, gain_noise=0)  # all sources have one scale
    order = np.arange(8)
    basis = np.cos(np.pi * np.outer(np.arange(16) + 0.5, order) / 16)
    features = part.prepare(X).levels @ (basis / np.sqrt(1 + order**2 / 9))
    assert_proportional(
        part.fit(X, Y).decision_function(X), plain_ridge(features, Y, 3)
    )


def test_the_power_part_cancels_a_change_of_gain():
    X, Y = trials()
    X.coefs[Y[:, 1] == 1, 2] *= 1.1
    louder = CosineTrials(X.coefs * np.float32([1, 1, 1.3, 1, 1])[:, None], 2.0)

    def shift(gain_noise):
        part = PowerPart(gain_noise=gain_noise).fit(X, Y)
        scores = part.decision_function(X)
        return np.abs(part.decision_function(louder) - scores).mean() / scores.std()

    assert shift(0.5) < shift(0) / 2


def test_the_slow_part_is_a_ridge_on_the_slow_cosines():
    X, Y = trials(3)
    found = SlowPart().fit(X, Y).decision_function(X)
    assert_proportional(found, plain_ridge(X.coefs[..., X.freqs <= 4], Y, 3))


def test_the_tangent_part_is_a_ridge_on_the_matrix_logarithm():
    X, Y = trials(3, 30)
    part = TangentPart().fit(X, Y)
    n, white = np.count_nonzero(part.gains_), part.spatial_ @ X.coefs * part.gains_
    loading = 0.02 * (1 + 10 * 5 / n) * np.eye(5)
    logs = np.array([logm(x @ x.T / n + loading) for x in white.astype(float)])
    assert_proportional(part.decision_function(X), plain_ridge(logs, Y, 1))


def test_the_spectrum_part_is_lda_on_moments_of_log_power():
    X, Y = trials(3, 150, amplitude=1)
    part = SpectrumPart(n_components=1, penalty=1e-9).fit(X, Y)
    levels = part._log_power(X).astype(float)
    levels -= levels.mean(axis=(0, 2), keepdims=True)
    moments = np.hstack([levels.mean(2), levels.std(2), np.mean(levels**2, 2) / 2])
    lda = LinearDiscriminantAnalysis(solver="lsqr").fit(moments, Y.argmax(axis=1))
    found, wanted = part.decision_function(X), lda.decision_function(moments)
    assert_proportional(found - found[:, :1], wanted - wanted[:, :1], 0.01)


def test_the_evoked_part_matches_class_means_after_whitening():
    X, Y = trials(3, amplitude=1)
    mixing = np.random.default_rng(1).normal(size=(5, 5)) + 3 * np.eye(5)
    X = CosineTrials((mixing @ X.coefs / (1 + X.freqs / 20)).astype("f4"), 2.0)
    part = EvokedPart().fit(X, Y)
    by_frequency = np.einsum(
        "jf,jab,bc->fac", part.blend_, part.whiteners_, part.spatial_
    )
    white = np.einsum("fac,ncf->naf", by_frequency, X.coefs)[..., 1:]
    for half in np.array_split(white, 2, axis=2):
        covariance = np.einsum("naf,nbf->ab", half, half) / half[:, 0].size
        np.testing.assert_allclose(covariance, np.eye(5), atol=0.2)
    rho, white = 0.75 * (180 + 10 * 5), np.pad(white, ((0, 0), (0, 0), (1, 0)))
    muted = [fractional_matrix_power(np.eye(5) + z @ z.T / rho, -1) @ z for z in white]
    waves = idct(part.rotation_ @ np.array(muted) * part.gains_, norm="ortho")
    waves -= waves.mean(axis=0)
    wanted = np.einsum("nst,kst->nk", waves, part.weights_) + part.offset_
    assert_proportional(part.decision_function(X), wanted)
    # The template is the planted wave, with much less noise than the class's mean.
    truth = np.sin(30 * np.pi * TIMES) * (TIMES > 1)
    mean = waves[Y[:, 1] == 1].mean(axis=0)
    match = [
        np.linalg.norm(t @ truth) / np.linalg.norm(t) for t in (part.weights_[1], mean)
    ]
    assert match[0] > 0.9 * np.linalg.norm(truth) > match[1]


def test_the_lines_part_reads_relative_power_at_the_planted_line():
    X, Y = trials(3)
    part = LinesPart().fit(X, Y)
    assert X.freqs[part.bins_[part.weights_[1].argmax()]] == pytest.approx(15, abs=0.3)
    waves = idct(part.spatial_ @ X.coefs * part.gains_, norm="ortho").astype(float)
    fourier = waves @ np.exp(-1j * np.pi * np.outer(range(180), range(180)) / 180)
    logs = np.log(np.mean(np.abs(fourier) ** 2, axis=1) / 180 + 1e-3)
    mirrored, lags = np.pad(logs, ((0, 0), (64, 64)), "symmetric"), np.arange(-64, 65)
    kernel = np.exp(-((lags / 16) ** 2) / 2)  # 4 Hz
    nearby = np.exp(
        [np.convolve(row, kernel / kernel.sum(), "valid") for row in mirrored]
    )
    shape, wanted = np.exp(-(np.arange(-2, 3) ** 2) / 2), 0
    for w, centre, weights in zip(
        part.filters_, part.bins_, part.weights_.T, strict=True
    ):
        relative = np.abs(w @ fourier) ** 2 / 180 / nearby
        level = np.log(relative[:, centre - 2 : centre + 3] @ shape / shape.sum() + 2)
        wanted += np.outer(level - level.mean(), weights)
    assert_proportional(part.decision_function(X), wanted)
