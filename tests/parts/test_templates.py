"""Wiener gains, on signals whose variance is known."""

import numpy as np
import pytest
from parts.planted import cosine

from sklearn_finet.parts.templates import OctaveSmoother, wiener_gains

OCTAVES = np.linspace(0, 3, 3000)
INSIDE = slice(1000, 2000)


def test_the_smoother_is_a_gaussian_of_a_quarter_octave():
    smoother = OctaveSmoother(OCTAVES)
    wanted = OCTAVES**2 + 0.25**2
    np.testing.assert_allclose(smoother(OCTAVES**2)[INSIDE], wanted[INSIDE], atol=0.004)
    np.testing.assert_allclose(smoother.counts[INSIDE], 2 * np.pi**0.5 * 250, rtol=1e-3)
    np.testing.assert_allclose(smoother(np.ones(3000)), 1)


def effects_of(variances, k):
    """Return k outputs' means, with noise of variance 1 in each degree of freedom."""
    values = np.random.default_rng(0).normal(size=(k, len(variances), 3000))
    return (values - values.mean(axis=0)) * np.sqrt(1 + variances)


@pytest.mark.parametrize("k", [2, 3])
def test_the_gain_is_the_signals_share_of_the_variance(k):
    variances = np.outer([0, 3, 0, 0, 1, 0], OCTAVES < 2)
    directions, gains = wiener_gains(
        effects_of(variances, k), np.ones(3000), OctaveSmoother(OCTAVES), 3
    )
    assert (cosine(directions[:2], np.eye(6)[[1, 4]]) > 0.98).all()
    np.testing.assert_allclose(
        gains[:, :1400].mean(axis=1), [3 / 4, 1 / 2, 0.05], atol=0.05
    )
    assert gains[:, 2700:].max() < 0.12


def test_noise_alone_gets_small_gains_that_are_never_zero():
    effects = effects_of(np.zeros((6, 1)), 2)
    _, gains = wiener_gains(effects, np.ones(3000), OctaveSmoother(OCTAVES), 8)
    assert gains.shape == (6, 3000)
    assert gains.min() > 0
    assert gains.mean() < 0.03


def test_a_signal_in_a_narrow_band_gives_its_direction_and_little_gain_elsewhere():
    variances = 3 * np.outer(np.eye(40)[7], np.abs(OCTAVES - 1) < 0.25)
    directions, gains = wiener_gains(
        effects_of(variances, 2), np.ones(3000), OctaveSmoother(OCTAVES), 2
    )
    assert abs(directions[0, 7]) > 0.9
    assert gains[0, 1000] == pytest.approx(
        2 / 3, abs=0.08
    )  # smoothing leaves 2 of the 3
    assert np.median(gains[0, 2000:]) < 0.1
