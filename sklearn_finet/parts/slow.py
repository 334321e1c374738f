"""The part for slow, broad potentials, including one that lasts the whole trial."""

import numpy as np
from scipy.fft import idct

from .base import PRIOR, Part, Sources
from .cosines import CosineTrials, spread
from .linalg import leading_directions, ridge, unit


class SlowPart(Part[np.ndarray]):
    """Ridge regression on the slowest cosines of all channels, from 0 Hz up.

    For two classes it is shrinkage LDA (Blankertz et al. 2011). It hardly whitens, so
    it needs few trials however many channels there are. The coefficients B_k, which
    are (channels, cosines), are projected on their leading spatial directions U:

        score_k = <U B_k, U (x - mean)>.

    Parameters
    ----------
    fmax : float
        The highest frequency, Hz.
    prior : float
        The log odds that this part is of use.
    penalty : float
        Of the ridge, in units of the features' total variance.
    n_sources : int
        The number of directions in U.
    """

    phase_locked = True
    mean_: np.ndarray  # (sources, cosines)
    n_freqs_: int

    def __init__(
        self,
        fmax: float = 4.0,
        prior: float = PRIOR,
        penalty: float = 3.0,
        n_sources: int = 8,
    ) -> None:
        self.fmax = fmax
        self.prior = prior
        self.penalty = penalty
        self.n_sources = n_sources

    def prepare(self, X: CosineTrials) -> np.ndarray | None:
        """Return the slow coefficients, (trials, channels, cosines)."""
        self.n_freqs_ = len(X.freqs)
        slow = X.coefs[..., : max(2, np.sum(X.freqs <= self.fmax))]
        return slow if slow.any() else None

    def solve(
        self, features: np.ndarray, train: np.ndarray, Y: np.ndarray
    ) -> np.ndarray:
        """Fit the regression, and find its spatial directions."""
        weights = ridge(features[train].reshape(len(Y), -1), Y, self.penalty)
        weights = weights.reshape(-1, *features.shape[1:])
        self.spatial_ = leading_directions(weights, self.n_sources).astype(np.float32)
        self.weights_ = unit(self.spatial_ @ weights)
        self.offset_ = np.zeros(len(weights))
        sources = self.spatial_ @ features
        self.mean_ = sources[train].mean(axis=0)
        return np.tensordot(sources - self.mean_, self.weights_, ((1, 2), (1, 2)))

    def terms(self, X: CosineTrials, n_windows: int) -> np.ndarray:
        """Return (trials, outputs, sources, windows)."""
        n = self.mean_.shape[1]
        sources = self.spatial_ @ X.coefs[..., :n] - self.mean_
        waves, templates = (
            idct(coefs, n=max(n, n_windows), norm="ortho")
            for coefs in (sources, self.weights_)
        )
        return spread(waves[:, None] * templates, n_windows)

    def sources(self) -> Sources:
        """Return the directions, with the spectra of their weights."""
        gains = np.linalg.norm(self.weights_, axis=0)
        missing = self.n_freqs_ - gains.shape[1]
        return Sources(self.spatial_, np.pad(gains, ((0, 0), (0, missing))))
