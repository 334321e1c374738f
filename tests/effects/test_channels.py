"""The channels' own amplitudes and power, against SciPy and known sinusoids."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from sklearn_finet._inputs.trials import read_trials
from sklearn_finet.effects.channels import Channels
from sklearn_finet.effects.design import Design
from sklearn_finet.effects.extents import Extent
from sklearn_finet.effects.signals import Signals

TIMES = np.arange(200) / 100 - 0.5


def channels_of(X):
    trials = read_trials(X, sfreq=100, ch_names=None, tmin=-0.5, default_sfreq=100)
    return Channels.of(Signals.of(trials, 4, 40))


def test_the_power_is_scipys_spectrogram_in_the_users_unit():
    X = 1e-5 * (np.random.default_rng(0).normal(size=(3, 2, 200)) + 1)
    found = channels_of(X)
    np.testing.assert_allclose(found.freqs, np.arange(4, 41))
    taper = signal.windows.hann(77)[1:-1]  # 0.75 s, without the zeros at its ends
    centred = signal.detrend(X, type="constant")
    _, _, power = signal.spectrogram(centred, 100, taper, 75, 74, 100, detrend=False)
    starts = np.linspace(0, 125, 8).round().astype(int)
    np.testing.assert_allclose(found.windows, TIMES[starts + 37], atol=1e-9)
    wanted = power[:, :, 4:41][..., starts]
    np.testing.assert_allclose(np.exp(found.log_power), wanted, rtol=2e-3)


def test_amplitudes_and_phases_are_those_of_the_interval():
    wave = 3 * np.cos(2 * np.pi * 10 * TIMES + 0.7) * (TIMES > 0) + 1
    ramp = np.broadcast_to(TIMES, (2, 200))
    found = channels_of(np.stack([[wave, wave], ramp], axis=1))
    amplitude = found.fourier(10, 0.2, 1.23)[:, 0]
    np.testing.assert_allclose(amplitude, 3 * np.exp(0.7j), atol=0.005)
    np.testing.assert_allclose(found.mean_signal(0.2, 0.4)[:, 1], 0.3, atol=1e-5)


def test_power_is_averaged_over_time_with_each_frequency_counting_alike():
    power = np.random.default_rng(0).lognormal(size=(5, 2, 4, 3))
    power *= 10.0 ** np.arange(4)[:, None]
    found = Channels(None, np.log(power), None, np.arange(4.0), np.arange(3.0))
    wanted = 10 * np.log10(power[:, 1, :, :2].mean(axis=2))
    np.testing.assert_allclose(found.spectra(1, 0, 1), wanted)
    band = power[:, 1, 1:]
    usual = np.exp(np.log(band).mean(axis=(0, 2)))
    courses = np.mean(band / usual[:, None], axis=1) * np.prod(usual) ** (1 / 3)
    np.testing.assert_allclose(found.courses(1, 1, 3), 10 * np.log10(courses))
    wanted = np.log(courses.mean(axis=1))
    np.testing.assert_allclose(found.band_power(1, 3, 0, 2)[:, 1], wanted)


@pytest.mark.parametrize("averaged", [False, True])
def test_the_evoked_share_is_the_phase_locked_part_of_the_added_power(averaged):
    """One class adds the power 1 in phase, and 3 in phases that cancel."""
    y, phases = np.arange(8) // 4, np.arange(8)[:, None] * np.pi / 2
    waves = np.cos(20 * np.pi * TIMES) + 3**0.5 * np.cos(20 * np.pi * TIMES + phases)
    waves = waves * y[:, None] + 0.1 * np.cos(20 * np.pi * TIMES + phases + 1) * (
        1 - y[:, None]
    )
    found = channels_of(1e-5 * waves[:, None])
    design = Design(y, ("a", "b"), 0 * y, 19)
    if averaged:
        powers = np.exp(found.log_power.astype(float)).reshape(2, 4, 1, 37, 8)
        found = found.combined(design.estimator)
        found = replace(found, log_power=np.log(powers.mean(axis=1)))
        design = Design(np.arange(2), ("a", "b"), np.zeros(2, int), 19)
    extent = Extent("rhythm", 10, 9, 11, 0.5, 0, 1, (9, 11, 0, 1))
    share = found.evoked_share(design, 0, (0, 1), extent)
    assert share == pytest.approx(1 / 4, abs=0.005)
