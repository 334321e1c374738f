import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import fractional_matrix_power

from sklearn_finet.training.slow_noise import FLOOR, drift, trial_offset, whitener


def test_whitener_is_the_inverse_root_of_the_floored_covariance():
    rng = np.random.default_rng(0)
    eeg = rng.normal(size=(4, 3)) @ rng.normal(size=(3, 500))  # of rank 3
    plain = fractional_matrix_power(eeg @ eeg.T / 500 + FLOOR * np.eye(4), -0.5)
    assert_allclose(whitener(np.hsplit(eeg, [120])), plain, atol=1e-6)


def test_trial_offset_finds_what_is_planted_and_leaves_the_targets_part():
    rng = np.random.default_rng(0)
    targets = rng.normal(size=(60, 2, 1)) * np.ones(50)
    eeg = 5 * rng.normal(size=(30, 2)) @ targets + 0.7 * rng.normal(size=(60, 30, 1))
    eeg[0] += 100  # an artefact
    targets[0], targets[1:, :, :9] = np.nan, np.nan
    assert trial_offset(list(eeg[1:]), list(targets[1:])) == pytest.approx(0.7, 0.1)
    assert trial_offset(list(eeg), list(targets)) == pytest.approx(0.7, 0.3)
    assert trial_offset(list(eeg[:3]), list(targets[:3])) == 0


def test_drift_is_the_same_noise_with_and_without_whitening():
    rng = np.random.default_rng(0)
    eeg = list(np.diag([10.0, 1, 1]) @ rng.normal(size=(20, 3, 9)))
    targets, matrix = list(rng.normal(size=(20, 1, 9))), whitener(eeg)
    whitened = drift([matrix @ trial for trial in eeg], targets, white=True)
    assert whitened[0, 0] > 0.1
    assert_allclose(drift(eeg, targets, white=False) @ matrix, whitened, atol=1e-5)
