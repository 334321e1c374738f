"""The part for the shape of the spectrum, across all bands at once."""

import numpy as np

from .bands import BandsPart, filter_bank
from .base import PRIOR
from .cosines import CosineTrials, spread
from .linalg import whitener


class SpectrumPart(BandsPart[np.ndarray]):
    """Linear discriminant analysis (LDA) of the log power in all bands.

    A source is a principal component in one band. It gives three features: the mean of
    its log power over time, the standard deviation, which is large for bursts, and
    half the mean square, which tells a middling power from both a low and a high one.
    With the class means m_k and the covariance Σ within classes, the score is

        m_kᵀ (Σ + λI)⁻¹ (x - m_k / 2).

    Since it sees all bands, it can cancel an overall amplitude that varies.

    Parameters
    ----------
    prior : float
        The log odds that this part is of use.
    n_components : int
        The number of principal components.
    penalty : float
        λ, in units of the features' total variance divided by the number of trials.
    """

    mean_: np.ndarray  # (sources, 3): of the features in training

    def __init__(
        self,
        prior: float = PRIOR,
        n_components: int = 2,
        penalty: float = 0.1,
    ) -> None:
        self.prior = prior
        self.n_components = n_components
        self.penalty = penalty

    def prepare(self, X: CosineTrials) -> np.ndarray | None:
        """Return (trials, sources, 3) features."""
        if not len(bank := X.passbands(filter_bank(X.freqs[-1]))):
            return None
        whitening = whitener(X.flat_covariance, 0.0, self.n_components)
        components = whitening.astype(np.float32) @ X.coefs
        power = np.median(np.square(components) @ np.square(bank.T), axis=0).T
        scales = np.sqrt(np.count_nonzero(bank, axis=1)[:, None] / (power + 1e-20))
        self.spatial_ = np.vstack(tuple(scales[..., None] * whitening), dtype="f4")
        self.gains_, self.bands_ = bank, np.repeat(range(len(bank)), len(whitening))
        levels = self._log_power(X)
        self.baseline_ = levels.mean(axis=(0, 2))[:, None]
        return _moments(levels - self.baseline_).sum(axis=3, dtype=np.float64)

    def solve(
        self, features: np.ndarray, train: np.ndarray, Y: np.ndarray
    ) -> np.ndarray:
        """Fit the discriminant."""
        self.mean_ = features[train].mean(axis=0)
        centred = (features - self.mean_).reshape(len(features), -1)
        means = np.linalg.pinv(Y) @ centred[train]
        residuals = centred[train] - Y @ means
        loading = self.penalty * centred[train].var(axis=0).sum() + 1e-20
        scatter = residuals.T @ residuals + loading * np.eye(centred.shape[1])
        weights = np.linalg.solve(scatter, means.T).T
        weights /= np.std(centred[train] @ weights.T) + 1e-20
        self.weights_ = weights.reshape(len(means), -1, 3).astype(np.float32)
        self.offset_ = -np.vecdot(weights, means) / 2
        return centred @ weights.T + self.offset_

    def terms(self, X: CosineTrials, n_windows: int) -> np.ndarray:
        """Return (trials, outputs, sources, windows)."""
        moments = _moments(self._log_power(X) - self.baseline_)
        moments -= self.mean_[..., None] / moments.shape[3]
        return spread(
            (self.weights_.swapaxes(0, 1) @ moments).swapaxes(1, 2), n_windows
        )


def _moments(levels: np.ndarray) -> np.ndarray:
    """Return (trials, sources, 3, windows): each window's share of the features."""
    squares = np.square(levels - levels.mean(axis=2, keepdims=True))
    deviation = np.sqrt(squares.mean(axis=2, keepdims=True)) + 1e-10
    shares = [levels, squares / deviation, levels**2 / 2]
    return np.stack(shares, axis=2) / levels.shape[2]
