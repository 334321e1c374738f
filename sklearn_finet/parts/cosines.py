"""Trials as coefficients of the discrete cosine transform (DCT), and filters on them.

Unlike Fourier's, these coefficients are real and need no taper. A filter is one gain
for each, and the inverse transform gives the trial at the lowest rate that holds it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import dct, ifft
from scipy.ndimage import gaussian_filter1d

from .._inputs.chunks import chunks
from .linalg import covariance

TRANSITION = 3.0  # Hz over which a band's power gain falls from 1 to 0
EMPTY = 1e-5  # of the mean spectral density: a band below it was filtered out


@dataclass(frozen=True, eq=False)
class CosineTrials:
    """Trials of ``duration`` seconds. Coefficient k lies at k / (2 duration) Hz."""

    coefs: np.ndarray  # (trials, channels, freqs), float32
    duration: float

    @cached_property
    def freqs(self) -> np.ndarray:
        """The coefficients' frequencies, Hz."""
        return np.arange(self.coefs.shape[2]) / (2 * self.duration)

    @cached_property
    def spectrum(self) -> np.ndarray:
        """The median trial's power, summed over channels. It is 0 at 0 Hz."""
        power = np.median(np.einsum("ncf,ncf->nf", self.coefs, self.coefs), axis=0)
        return power * (self.freqs > 0)

    @cached_property
    def flat_covariance(self) -> np.ndarray:
        """The channels' covariance, with all frequencies counting alike."""
        return covariance(self.coefs * self.flattening(1))

    def passband(self, band: tuple[float, float]) -> np.ndarray | None:
        """Return a band's amplitude gains, or None if the band holds no signal."""
        inside = np.minimum(self.freqs - band[0], band[1] - self.freqs)
        power = np.clip(0.5 + inside / TRANSITION, 0, 1) * (self.spectrum > 0)
        level = np.mean(self.spectrum * (self.freqs > 2))
        if power.max() <= 0.5 or power @ self.spectrum <= EMPTY * level * power.sum():
            return None
        return np.sqrt(power, dtype=np.float32)

    def passbands(self, bands: Iterable[tuple[float, float]]) -> np.ndarray:
        """Return (bands, freqs) gains, of those bands that hold a signal."""
        return np.array([g for g in map(self.passband, bands) if g is not None])

    def flattening(self, width: float) -> np.ndarray:
        """Return the gains that flatten the spectrum, smoothed over ``width`` steps.

        A floor keeps them from amplifying what the user's filter has removed.
        """
        power, present = self.spectrum, self.spectrum > 0
        level = power[min(np.searchsorted(self.freqs, 1), len(power) - 1) :].mean()
        power = smooth(power, width) / np.maximum(smooth(1.0 * present, width), 1e-9)
        gains = present * np.sqrt(self.coefs.shape[1] / (power + 0.02 * level + 1e-20))
        return gains.astype(np.float32)

    def filtered(self, gains: np.ndarray) -> np.ndarray:
        """Return the coefficients that these gains let through, times the gains."""
        passed = np.flatnonzero(gains)
        used = slice(passed[0], passed[-1] + 1)
        return self.coefs[..., used] * gains[used]

    def subset(self, rows: slice | np.ndarray) -> "CosineTrials":
        """Return some of the trials."""
        return CosineTrials(self.coefs[rows], self.duration)


def frequencies(n_times: int, sfreq: float, fmax: float) -> np.ndarray:
    """Return the frequencies of a trial's cosines, from 0 to ``fmax``."""
    freqs = np.arange(n_times) * (sfreq / 2 / n_times)
    return freqs[freqs <= fmax]


def to_cosines(
    trials: np.ndarray, sfreq: float, band: tuple[float, float]
) -> CosineTrials:
    """Transform (trials, channels, times). 0 Hz, and all below the band, is zero."""
    freqs = frequencies(trials.shape[2], sfreq, band[1])
    coefs = np.empty((*trials.shape[:2], len(freqs)), np.float32)
    for rows in chunks(len(trials), trials[0].size):
        coefs[rows] = dct(trials[rows], norm="ortho")[..., : len(freqs)]
    coefs[..., (freqs < band[0]) | (freqs == 0)] = 0
    return CosineTrials(coefs, trials.shape[2] / sfreq)


def analytic(coefs: np.ndarray) -> np.ndarray:
    """Return the analytic signal of a band's n coefficients, at n times.

    The band is moved down to 0 Hz, which keeps its envelope. Real and imaginary parts
    alternate along the last axis, so a spatial filter is a product of real matrices.
    """
    n = coefs.shape[-1]
    if n > 256:
        return _analytic_by_fft(coefs)
    return (coefs.reshape(-1, n) @ _analytic_matrix(n)).reshape(*coefs.shape[:-1], -1)


def _analytic_by_fft(coefs: np.ndarray) -> np.ndarray:
    n = coefs.shape[-1]
    half_sample = np.exp(0.5j * np.pi * np.arange(n) / n).astype(np.complex64)
    signal = 2 * ifft(coefs * half_sample, 2 * n)[..., :n]
    return np.ascontiguousarray(signal, np.complex64).view(np.float32)


@lru_cache(maxsize=32)
def _analytic_matrix(n: int) -> np.ndarray:
    return _analytic_by_fft(np.eye(n, dtype=np.float32))


def smooth(values: np.ndarray, width: float) -> np.ndarray:
    """Smooth the last axis with a Gaussian of this standard deviation."""
    return gaussian_filter1d(values, max(width, 0.1), axis=-1)


def spread(values: np.ndarray, n_windows: int) -> np.ndarray:
    """Share the last axis out over equal windows, finer or coarser, keeping its sum."""
    if n_windows == 1:
        return values.sum(axis=-1, keepdims=True, dtype=np.float64)
    n = values.shape[-1]
    edges = np.linspace(0, n, n_windows + 1)
    if n * n_windows <= 2**16:  # a small matrix product is the quicker way
        return values @ np.diff((edges - np.arange(n)[:, None]).clip(0, 1)).astype("f4")
    cell = np.minimum(edges.astype(int), n - 1)
    total = np.cumsum(values, axis=-1, dtype=np.float64)
    return np.diff(total[..., cell] - (cell + 1 - edges) * values[..., cell])
