"""The part for power that is spread over many directions: the tangent space."""

import numpy as np
from scipy.fft import idct

from .._inputs.chunks import chunks
from .base import PRIOR, Part, Sources
from .cosines import CosineTrials, spread
from .linalg import covariance, leading_directions, ridge, unit, whitener


class TangentPart(Part[np.ndarray]):
    """Ridge regression on the matrix logarithm of each trial's covariance.

    This is the tangent space of Barachant et al. (2012), at the mean covariance. With
    a trial's whitened covariance S, the symmetric coefficients B_k, and their leading
    directions U, the score is <U B_k, U (log S - mean)>.

    It splits exactly over time, because S is a sum over time, and log S = H (S - I),
    where H has the eigenvectors of S and the eigenvalues log(λ) / (λ - 1).

    Parameters
    ----------
    band : (low, high), in Hz
    prior : float
        The log odds that this part is of use.
    penalty : float
        Of the regression, in units of the features' total variance.
    ridge, n_components
        Of the whitening.
    loading : float
        Added to the eigenvalues of S. It is multiplied by 1 + 10 components / samples.
    n_sources : int
        The number of directions in U.
    """

    gains_: np.ndarray  # (freqs,)
    directions_: np.ndarray  # (sources, components): U
    mean_: np.ndarray  # (sources, components): U times the mean of log S

    def __init__(
        self,
        band: tuple[float, float] = (8, 30),
        prior: float = PRIOR,
        penalty: float = 1.0,
        ridge: float = 0.01,
        n_components: int = 32,
        loading: float = 0.02,
        n_sources: int = 16,
    ) -> None:
        self.band = band
        self.prior = prior
        self.penalty = penalty
        self.ridge = ridge
        self.n_components = n_components
        self.loading = loading
        self.n_sources = n_sources

    def prepare(self, X: CosineTrials) -> np.ndarray | None:
        """Return log S, (trials, components, components)."""
        if (gains := X.passband(self.band)) is None:
            return None
        self.gains_, coefs = gains, X.filtered(gains)
        whitening = whitener(covariance(coefs), self.ridge, self.n_components)
        self.spatial_, logs = whitening.astype(np.float32), []
        for rows in chunks(len(coefs), coefs[0].size):
            eigenvalues, vectors = self._eigh(self.spatial_ @ coefs[rows])
            logs.append((vectors * np.log(eigenvalues)[:, None]) @ vectors.mT)
        return np.concatenate(logs, dtype=np.float32)

    def solve(
        self, features: np.ndarray, train: np.ndarray, Y: np.ndarray
    ) -> np.ndarray:
        """Fit the regression, and find its spatial directions."""
        logs, (i, j) = features[train], np.triu_indices(features.shape[1])
        lengths = np.where(i == j, 1, np.sqrt(2)).astype(np.float32)
        weights = ridge(logs[:, i, j] * lengths, Y, self.penalty) / lengths
        matrices = np.zeros((len(weights), *logs.shape[1:]))
        matrices[:, i, j] = matrices[:, j, i] = weights
        self.directions_ = leading_directions(matrices, self.n_sources).astype("f4")
        self.weights_ = unit(self.directions_ @ matrices)
        self.mean_ = self.directions_ @ logs.mean(axis=0)
        self.offset_ = np.zeros(len(weights))
        centred = self.directions_ @ features - self.mean_
        return np.tensordot(centred, self.weights_, ((1, 2), (1, 2)))

    def terms(self, X: CosineTrials, n_windows: int) -> np.ndarray:
        """Return (trials, outputs, sources, windows)."""
        white = self.spatial_ @ X.coefs * self.gains_
        eigenvalues, vectors = self._eigh(white)
        turned, logs = self.directions_ @ vectors, np.log(eigenvalues)
        centred = (turned * logs[:, None]) @ vectors.mT - self.mean_
        whole = np.einsum("nsa,csa->ncs", centred, self.weights_)
        if n_windows == 1:
            return whole[..., None]
        slopes = np.ones_like(logs)
        np.divide(logs, eigenvalues - 1, out=slopes, where=abs(logs) > 1e-6)
        waves = idct(white, norm="ortho")
        left = (turned * slopes[:, None]) @ vectors.mT / np.count_nonzero(self.gains_)
        left = left.astype(np.float32) @ waves
        terms = np.stack(
            [spread(own @ waves * left, n_windows) for own in self.weights_], axis=1
        )
        # The rest comes from I, the loading and the mean, which belong to no time.
        return terms + (whole - terms.sum(axis=3))[..., None] / n_windows

    def sources(self) -> Sources:
        """Return the directions of the weights, all in one band."""
        gains = np.tile(self.gains_, (len(self.directions_), 1))
        return Sources(self.directions_ @ self.spatial_, gains)

    def _eigh(self, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the eigenvalues and eigenvectors of each trial's S."""
        white, n = white.astype(np.float64), np.count_nonzero(self.gains_)
        eigenvalues, vectors = np.linalg.eigh(white @ white.mT / n)
        loading = self.loading * (1 + 10 * white.shape[1] / n)
        return eigenvalues.clip(0) + loading, vectors
