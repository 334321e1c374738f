"""Covariances, whitening, spatial filters and ridge regression, on plain arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs.chunks import chunks

# Directions with less than this share of the strongest one's power are rounding
# error: what an average reference, a flat channel or ICA leaves behind.
RANK_TOLERANCE = 1e-10


def covariance(trials: np.ndarray) -> np.ndarray:
    """Return the channels' covariance, with every trial scaled to the median power."""
    power = np.vecdot(trials, trials).sum(axis=1)
    scales, total = (power[:, None] + 1e-30) ** -0.5, np.zeros((trials.shape[1],) * 2)
    for rows in chunks(len(trials), trials[0].size):
        scaled = np.multiply(trials[rows].swapaxes(0, 1), scales[rows], order="C")
        flat = scaled.reshape(len(total), -1)
        total += flat @ flat.T
    return total * np.median(power) / (len(trials) * trials.shape[2])


def whitener(
    covariance: np.ndarray,
    ridge: float = 0.0,
    n_components: int | None = None,
    *,
    loading: float = 0.0,
    symmetric: bool = False,
) -> np.ndarray:
    """Return (components, channels) filters W, with W (C + λI) Wᵀ = I.

    λ is ``loading``, plus ``ridge`` times the mean eigenvalue of C. The rows are the
    strongest principal components; those below λ / 4 are left out. With ``symmetric``,
    W is the inverse square root of C + λI, and each row stays close to its channel.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    eigenvalues = eigenvalues.clip(0)
    # A huge signal that all channels share must not set the ridge for the rest.
    live = eigenvalues[eigenvalues >= 1e-6 * eigenvalues[-1]]
    loading += ridge * min(eigenvalues.mean(), 30 * live[(len(live) - 1) // 2])
    filters = (eigenvectors / np.sqrt(eigenvalues + loading + 1e-20)).T
    if symmetric:
        return eigenvectors @ filters
    rank = np.sum(eigenvalues > max(loading / 4, RANK_TOLERANCE * eigenvalues[-1]))
    return filters[-max(1, rank) :][-(n_components or 0) :]


def spatial_filters(
    contrast: Any, whitening: Any = None, eigh: Callable[[Any], Any] = np.linalg.eigh
) -> tuple[Any, Any]:
    """Solve A w = λ C w; return the rising eigenvalues, and the filters w as rows.

    ``whitening`` whitens the reference covariance C; None says that C is the identity.
    Where the ``contrast`` A is one class's covariance or a difference between classes,
    this is CSP (Blankertz et al. 2008). Where it is the trials' covariances weighted
    by a value, it is SPoC (Dähne et al. 2014). Stacks of matrices are solved at once,
    and tensors too if ``eigh`` is torch's.
    """
    if whitening is not None:
        contrast = whitening @ contrast @ whitening.mT
    eigenvalues, eigenvectors = eigh(contrast)
    filters = eigenvectors.mT
    return eigenvalues, filters if whitening is None else filters @ whitening


def leading_directions(matrices: np.ndarray, n: int) -> np.ndarray:
    """Return the ``n`` orthonormal rows that best span the columns of all matrices."""
    flat = np.hstack(tuple(matrices))
    return np.linalg.eigh(flat @ flat.T)[1].T[-n:]


def ridge(
    features: np.ndarray,
    targets: np.ndarray,
    penalty: float,
    noise: np.ndarray | None = None,
) -> np.ndarray:
    """Return the (outputs, features) coefficients of a ridge regression.

    ``penalty`` is in units of the features' total variance. Each row of ``noise`` is
    one standard deviation of a disturbance that future features will have. Fitting for
    it is a generalised ridge penalty (Bishop 1995). scikit-learn's ``Ridge`` takes
    longer for its checks than these small systems take to solve.
    """
    n = len(features)
    X, Y = features - features.sum(axis=0) / n, targets - targets.sum(axis=0) / n
    loading = penalty * float(np.vdot(X, X)) / n + 1e-20
    if noise is not None:
        X = np.concatenate([X, n**0.5 * noise])
        Y = np.concatenate([Y, np.zeros((len(noise), Y.shape[1]))])
    wide = len(X) < X.shape[1]
    gram = (X @ X.T if wide else X.T @ X).astype(np.float64)
    gram.flat[:: len(gram) + 1] += loading
    if wide:
        return np.linalg.solve(gram, Y).T.astype(X.dtype) @ X
    return np.linalg.solve(gram, X.T @ Y.astype(X.dtype)).T


def unit(weights: np.ndarray) -> np.ndarray:
    """Scale to norm 1, so that a fold's scores are on the scale of the final ones."""
    return (weights / (np.linalg.norm(weights) + 1e-30)).astype(np.float32)
