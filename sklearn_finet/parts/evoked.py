"""The part for phase-locked responses: a matched filter in whitened noise."""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct

from .._inputs.chunks import chunks
from .base import PRIOR, Part, Sources, contrasts
from .cosines import CosineTrials, smooth, spread
from .linalg import covariance, whitener
from .templates import OctaveSmoother, wiener_gains


class Whitened(NamedTuple):
    """The whitened trials, with the variance that is left at each frequency."""

    coefs: np.ndarray  # (trials, components, freqs)
    noise: np.ndarray  # (freqs,)
    smoother: OctaveSmoother


class EvokedPart(Part[Whitened]):
    """Each class's mean waveform, matched with the trial after whitening.

    The channels are whitened at every half octave, which is LDA for stationary noise
    (compare Sosulski and Tangermann 2022). Each trial Z is then multiplied by
    (I + Z Zᵀ / ρ)⁻¹, which mutes whatever is loud in that trial alone. The template
    T_k is the class's mean less the mean of all, or a value's regression slope, shrunk
    by Wiener gains over directions and frequencies. The score is

        <T_k, Z - mean> - |T_k|² / 2.

    Parameters
    ----------
    prior : float
        The log odds that this part is of use.
    ridge, n_components
        Of the first whitening, which is common to all frequencies.
    band_ridge : float
        Of the whitening at each frequency.
    trial_ridge : float
        ρ, divided by (frequencies + 10 components).
    n_sources : int
        The most directions that the templates have.
    """

    phase_locked = True
    whiteners_: np.ndarray  # (nodes, components, components)
    blend_: np.ndarray  # (nodes, freqs): each whitener's share of each frequency
    gains_: np.ndarray  # (freqs,), after whitening
    rotation_: np.ndarray  # (sources, components)
    mean_: np.ndarray  # (sources, times)

    def __init__(
        self,
        prior: float = PRIOR,
        ridge: float = 0.001,
        n_components: int = 320,
        band_ridge: float = 0.05,
        trial_ridge: float = 0.75,
        n_sources: int = 8,
    ) -> None:
        self.prior = prior
        self.ridge = ridge
        self.n_components = n_components
        self.band_ridge = band_ridge
        self.trial_ridge = trial_ridge
        self.n_sources = n_sources

    def prepare(self, X: CosineTrials) -> Whitened | None:
        """Whiten the trials."""
        if not (flat := X.flattening(1)).any():
            return None
        whitening = whitener(X.flat_covariance, self.ridge, self.n_components)
        self.spatial_ = whitening.astype(np.float32)
        white, octaves = self.spatial_ @ X.coefs, np.log2(X.freqs + 3)
        self._fit_whiteners(white, flat, octaves)
        runs = chunks(len(white), white[0].size)
        for rows in runs:
            white[rows] = self._by_frequency(white[rows])
        power = np.median(np.einsum("ncf,ncf->n", white, white)) / white[0].size
        level = float(np.sqrt(power)) + 1e-10
        self.blend_ /= level
        for rows in runs:
            white[rows] = self._by_trial(white[rows] / level)
        smoother = OctaveSmoother(octaves)
        noise = smoother(np.einsum("ncf,ncf->f", white, white) / white[..., 0].size)
        gains = (np.maximum(noise, 0.3 * np.quantile(noise, 0.7)) + 1e-20) ** -0.5
        self.gains_ = gains.astype(np.float32)
        white *= self.gains_
        return Whitened(white, noise * gains**2, smoother)

    def solve(self, features: Whitened, train: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Estimate the templates."""
        coefs, noise, smoother = features
        (weights, norms), (n, k) = contrasts(Y), Y.shape
        averaging = np.zeros((k + 1, len(coefs)), np.float32)
        averaging[:k, train], averaging[k, train] = weights, 1 / n
        sums = np.tensordot(averaging, coefs, 1)
        self.rotation_, gains = wiener_gains(sums[:k], noise, smoother, self.n_sources)
        shrunk = self.rotation_ @ sums[:k] * gains
        shrunk *= (weights.any(axis=1) / norms)[:, None, None]
        size = np.linalg.norm(shrunk) + 1e-30
        templates, mean = (shrunk / size).astype(np.float32), self.rotation_ @ sums[k]
        self.weights_, self.mean_ = (idct(a, norm="ortho") for a in (templates, mean))
        self.offset_ = -np.sum(shrunk**2, axis=(1, 2)) / 2 / size
        matched = (self.rotation_.T @ templates).reshape(k, -1).T
        scores = coefs.reshape(len(coefs), -1) @ matched - sums[k].ravel() @ matched
        return scores + self.offset_

    def terms(self, X: CosineTrials, n_windows: int) -> np.ndarray:
        """Return (trials, outputs, sources, windows)."""
        white = self._by_trial(self._by_frequency(self.spatial_ @ X.coefs))
        waves = idct(self.rotation_ @ white * self.gains_, norm="ortho") - self.mean_
        return np.stack([spread(waves * own, n_windows) for own in self.weights_], 1)

    def sources(self) -> Sources:
        """Return the filters of the whitening at the templates' frequencies."""
        power = np.sum(dct(self.weights_, norm="ortho") ** 2, axis=0)
        shares = self.blend_ / (self.blend_.sum(axis=0) + 1e-30)
        filters = np.einsum(
            "sj,sa,jab->sb", power @ shares.T, self.rotation_, self.whiteners_
        )
        gains = np.sqrt(smooth(power, 1)) * self.blend_.sum(axis=0) * self.gains_
        return Sources(filters @ self.spatial_, gains)

    def _fit_whiteners(
        self, coefs: np.ndarray, flat: np.ndarray, octaves: np.ndarray
    ) -> None:
        """Fit a whitener every half octave, and the weights that interpolate them."""
        nodes = np.arange(np.ceil(2 * np.ptp(octaves)) + 1)
        place = np.interp(octaves, octaves[[0, -1]], nodes[[0, -1]])
        shares = np.maximum(1 - np.abs(place - nodes[:, None]), 0) * (flat > 0)
        shares = shares[shares.any(axis=1)].astype(np.float32)
        whiteners = []
        for share in shares:
            used = _span(share)
            gains = flat[used] * np.sqrt(share[used] / share[used].mean())
            noise = covariance(coefs[..., used] * gains)
            loading = self.band_ridge * np.diag(noise).mean() + 0.02
            whiteners.append(whitener(noise, loading=loading, symmetric=True))
        self.whiteners_, self.blend_ = np.array(whiteners, np.float32), shares * flat

    def _by_frequency(self, coefs: np.ndarray) -> np.ndarray:
        white = np.zeros_like(coefs)
        for matrix, share in zip(self.whiteners_, self.blend_, strict=True):
            used = _span(share)
            white[..., used] += matrix @ coefs[..., used] * share[used]
        return white

    def _by_trial(self, white: np.ndarray) -> np.ndarray:
        n_components, n_freqs = white.shape[1:]
        ridge = self.trial_ridge * (n_freqs + 10 * n_components)
        wide = n_components <= n_freqs  # either side gives the same; take the smaller
        trials = (white if wide else white.mT).astype(np.float64)
        own = trials @ trials.mT / ridge + np.eye(trials.shape[1])
        solved = (np.linalg.inv(own) @ trials).astype(np.float32)
        return solved if wide else solved.mT


def _span(share: np.ndarray) -> slice:
    """Return the frequencies from a whitener's first share to its last."""
    return slice(*np.flatnonzero(share)[[0, -1]] + (0, 1))
