"""Slow EEG with its recent past, and partial least squares from it."""

import warnings

import numpy as np
from scipy.signal import sosfilt, sosfilt_zi
from sklearn.cross_decomposition import PLSRegression
from sklearn.exceptions import ConvergenceWarning

from ..parts.linalg import RANK_TOLERANCE, whitener


class Lags:
    """Causally low-passed EEG at every ``step``-th sample, with its recent past."""

    def __init__(self, sos: np.ndarray, step: int, n_lags: int) -> None:
        self.sos = np.array(sos)  # sosfilt refuses a memory-mapped model's array
        self.step, self.n_lags = step, n_lags
        self.n_samples = 0

    def __call__(self, eeg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a chunk's steps: their samples, and (steps, lags x channels)."""
        if not self.n_samples:  # as if the first sample had always been there
            first = eeg[:, :1].astype(np.float64)
            self.memory = sosfilt_zi(self.sos)[:, None] * first
            self.past = np.repeat(first.T, self.n_lags - 1, axis=0)
        slow, self.memory = sosfilt(self.sos, eeg, zi=self.memory)
        samples = np.arange(-self.n_samples % self.step, eeg.shape[1], self.step)
        self.n_samples += eeg.shape[1]
        rows = np.vstack([self.past, slow.T[samples]])
        self.past = rows[len(samples) :]
        lagged = [rows[lag : lag + len(samples)] for lag in range(self.n_lags)]
        return samples, np.hstack(lagged)


def fit_pls(
    features: np.ndarray, targets: np.ndarray, n_components: int
) -> tuple[np.ndarray, int]:
    """Return PLS's (features, targets) coefficients, and the components used."""
    joint = np.cov(features, targets, rowvar=False)
    n_features = features.shape[1]
    variances = np.linalg.eigvalsh(joint[:n_features, :n_features])
    rank = np.sum(variances > RANK_TOLERANCE * variances[-1])
    if not rank:
        raise ValueError("X is flat wherever y has labels: there is nothing to learn.")
    # PLS sees the data through their covariance alone, so a few rows with that
    # covariance give the same fit as the many samples, in a fraction of the time.
    values, vectors = np.linalg.eigh(joint)
    root = (vectors * np.sqrt(values.clip(0))).T
    rows = np.vstack([root, -root])
    pls = PLSRegression(int(min(n_components, rank)), scale=False)
    with warnings.catch_warnings():
        # Between two equally good directions, or with none left, any choice will do.
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "y residual is constant")
        pls.fit(rows[:, :n_features], rows[:, n_features:])
    return pls.coef_.T, pls.n_components


def whiten(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return weights for the same estimates, made uncorrelated and of unit variance.

    Estimates that repeat others, as with few components, are dropped.
    """
    estimates = features @ weights
    estimates -= estimates.mean(axis=0)
    if not estimates.any():
        return weights[:, :0]
    return weights @ whitener(estimates.T @ estimates / len(estimates)).T
