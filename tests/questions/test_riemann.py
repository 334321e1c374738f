"""The standard pipeline chooses what suits the data."""

import mne
import numpy as np
import pytest

from sklearn_finet.questions.riemann import RiemannClassifier, RiemannRegressor


def trials(y, kind):
    rng, times = np.random.default_rng(0), np.arange(100) / 100
    X = rng.normal(size=(len(y), 4, 100))
    rhythm = np.sin(75 * times + rng.uniform(0, 7, (len(y), 1)))
    X[:, 0] += y[:, None] * (rhythm if kind == "tangent" else np.sin(6 * times))
    return mne.EpochsArray(1e-5 * X, mne.create_info(4, 100, "eeg"), verbose="error")


@pytest.mark.parametrize("kind", ["tangent", "xdawn"])
def test_a_rhythm_gets_the_tangent_space_and_a_wave_xdawn(kind):
    y = np.arange(100) % 2
    X = trials(y, kind)
    model = RiemannClassifier().fit(X[:60], y[:60])
    assert model.chosen_ == kind
    assert model.score(X[60:], y[60:]) > 0.85


def test_a_value_is_read_from_a_rhythms_power():
    y = np.random.default_rng(1).uniform(0.5, 3, 100)
    X = trials(y, "tangent")
    assert RiemannRegressor().fit(X[:60], y[:60]).score(X[60:], y[60:]) > 0.7
