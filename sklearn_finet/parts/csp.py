"""The part for a rhythm: common spatial patterns in one band."""

from typing import NamedTuple

import numpy as np

from .bands import BandsPart, log_power
from .base import contrasts
from .cosines import CosineTrials, analytic
from .linalg import covariance, ridge, spatial_filters, unit, whitener


class Band(NamedTuple):
    """The trials in one band, whitened."""

    whitening: np.ndarray  # (components, channels)
    signal: np.ndarray  # (trials, components, 2 times): the analytic signal
    covariances: np.ndarray  # (trials, components, components)
    duration: float


class CSPPart(BandsPart[Band]):
    """The log power of the sources whose power goes most with the targets.

    With whitened covariances C_i and contrasts a_ki, let D_k = Σ_i a_ki C_i. For two
    outputs, the filters w are the first and last eigenvectors of D_1: CSP for classes
    (Blankertz et al. 2008), and SPoC for a value (Dähne et al. 2014). For more, they
    are the leading eigenvectors of Σ_k D_k². The score of output k is

        Σ_s (w_sᵀ D_k w_s) Σ_t h_t log power_st,

    where the time course h is a sum of cosines, fitted by ridge regression.

    Parameters
    ----------
    band : (low, high), in Hz
    prior : float
        The log odds that this part is of use.
    ridge : float
        Of the whitening, relative to the mean eigenvalue.
    n_components : int
        The most principal components that are kept.
    n_filters : int
        The most filters, where there are more than two classes; else one a class.
    normalize : bool
        Scale every trial's covariance to one trace. Otherwise only trials above the
        median trace are scaled, down to it.
    n_cosines, penalty
        The size of the time course's basis, and its ridge penalty.
    """

    def __init__(
        self,
        band: tuple[float, float] = (8, 13),
        prior: float = -4.0,
        ridge: float = 0.1,
        n_components: int = 64,
        n_filters: int = 12,
        normalize: bool = False,
        n_cosines: int = 8,
        penalty: float = 3.0,
    ) -> None:
        self.band = band
        self.prior = prior
        self.ridge = ridge
        self.n_components = n_components
        self.n_filters = n_filters
        self.normalize = normalize
        self.n_cosines = n_cosines
        self.penalty = penalty

    def prepare(self, X: CosineTrials) -> Band | None:
        """Filter and whiten the trials."""
        if (gains := X.passband(self.band)) is None:
            return None
        self.gains_, coefs = gains[None], X.filtered(gains)
        whitening = whitener(covariance(coefs), self.ridge, self.n_components)
        white = whitening.astype(np.float32) @ coefs
        covariances = white @ white.mT
        power = np.trace(covariances, axis1=1, axis2=2) / len(whitening) + 1e-10
        power = power if self.normalize else np.maximum(power, np.median(power))
        covariances /= power[:, None, None]
        return Band(whitening, analytic(white), covariances, X.duration)

    def solve(self, features: Band, train: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Find the filters, and then the time course."""
        k = Y.shape[1]
        effects = np.tensordot(contrasts(Y)[0], features.covariances[train], 1)
        if k == 2:
            filters = np.delete(spatial_filters(effects[0])[1], slice(1, -1), axis=0)
        else:
            filters = spatial_filters(np.sum(effects @ effects, axis=0))[1]
            filters = filters[-min(k, self.n_filters) :]
        loadings = np.vecdot(filters @ effects, filters)  # (outputs, sources)
        levels = log_power(filters @ features.signal, features.duration)
        self.baseline_ = levels[train].mean(axis=0)
        levels -= self.baseline_

        basis = _cosine_basis(levels.shape[2], self.n_cosines)
        design = (loadings @ levels[train]).reshape(Y.size, -1) @ basis
        centred = (Y - Y.mean(axis=0)).reshape(-1, 1)
        course = basis @ ridge(design, centred, self.penalty * k)[0]
        self.weights_, self.offset_ = unit(loadings[..., None] * course), np.zeros(k)
        self.spatial_ = (filters @ features.whitening).astype(np.float32)
        self.bands_ = np.zeros(len(filters), int)
        return np.tensordot(levels, self.weights_, ((1, 2), (1, 2)))


def _cosine_basis(n_windows: int, n_cosines: int) -> np.ndarray:
    """Return (windows, cosines). Fast ones are small, so a ridge holds them back."""
    order = np.arange(min(n_cosines, n_windows))
    phases = np.outer(np.arange(n_windows) + 0.5, order) * np.pi / n_windows
    return (np.cos(phases) / np.hypot(1, order / 3)).astype(np.float32)
