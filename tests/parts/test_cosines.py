"""Cosine coefficients and their filters, against sums that are written out."""

import numpy as np
import pytest
from parts.planted import TIMES

from sklearn_finet.parts.cosines import CosineTrials, analytic, to_cosines

WHITE = CosineTrials(np.ones((3, 2, 81), np.float32), 1.0)  # 0 to 40 Hz, by halves


def test_a_cosine_lands_on_its_frequency_and_only_the_band_is_kept():
    trial = sum(np.cos(2 * np.pi * f * TIMES) for f in (0, 0.25, 2.75, 3, 20, 20.25))
    for band, wanted in (((3, 20), [3, 20]), ((0, 2), [0.25])):
        X = to_cosines(trial[None, None], 100, band)
        assert (X.duration, X.freqs[-1]) == (2, band[1])
        np.testing.assert_allclose(
            X.coefs[0, 0], 10 * np.isin(X.freqs, wanted), atol=1e-5
        )


def test_a_band_passes_half_the_power_at_its_edges():
    gains = WHITE.passband((8, 13))
    wanted = np.interp(WHITE.freqs, [6.5, 9.5, 11.5, 14.5], [0, 1, 1, 0])
    np.testing.assert_allclose(gains**2, wanted, atol=1e-6)
    np.testing.assert_allclose(WHITE.filtered(gains)[0, 0], gains[14:29])
    assert WHITE.passband((0, 4))[0] == 0


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_a_band_without_signal_is_left_out(unit):
    amplitudes = np.select([WHITE.freqs < 15, WHITE.freqs < 25], [1, 1e-2], 1e-3)
    X = CosineTrials(unit * WHITE.coefs * amplitudes, 1.0)
    kept = [X.passband(band) is not None for band in [(18, 22), (30, 34)]]
    assert kept == [True, False]
    assert len(WHITE.passbands([(8, 13), (39, 50), (40, 50)])) == 2


def test_flattening_gives_each_channel_unit_power_but_amplifies_no_stop_band():
    amplitudes = np.where(WHITE.freqs < 30, 5 * np.exp(-WHITE.freqs / 60), 1e-6)
    X = CosineTrials(WHITE.coefs * amplitudes, 1.0)
    gains = X.flattening(1)
    np.testing.assert_allclose((gains * amplitudes)[1:55], 1, atol=0.02)
    assert gains[0] == 0
    level = np.mean(amplitudes[2:] ** 2)
    np.testing.assert_allclose(gains[66:], (0.02 * level) ** -0.5, rtol=1e-4)


@pytest.mark.parametrize("n", [7, 300])
def test_the_analytic_signal_is_a_sum_of_complex_waves(n):
    coefs = np.random.default_rng(0).normal(size=(2, n)).astype(np.float32)
    waves = np.exp(1j * np.pi * np.outer(np.arange(n), np.arange(n) + 0.5) / n)
    np.testing.assert_allclose(analytic(coefs).view("c8"), coefs @ waves / n, atol=1e-5)
