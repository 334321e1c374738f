"""What the decoder over time sees in each window: mean voltages, or band powers.

Nothing here looks at the targets.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import hann

from .._inputs.chunks import chunks
from ..parts.linalg import whitener

EVOKED_WINDOW = 0.03  # seconds: shorter than the early components, such as the N170
MAX_TIMES = 100  # windows in a trial, which keeps the matrix of times small
POWER_WINDOWS = (0.25, 1.0)  # seconds; between these, a quarter of the trial
POWER_BANDS = ((4, 8), (8, 13), (13, 20), (20, 30), (30, 48), (62, 98))  # Hz, no mains
LOADING = 0.01  # of the mean power, added to each channel before whitening
LOUD = 1.5  # times the median size of a window, beyond which it is scaled down


class Windows(NamedTuple):
    """(trials, windows, features) values, and each window's centre in seconds."""

    values: np.ndarray
    times: np.ndarray


def evoked(X: np.ndarray, sfreq: float, tmin: float) -> Windows:
    """Return each channel's mean in short windows of (trials, channels, samples)."""
    n_samples = X.shape[2]
    step = max(round(EVOKED_WINDOW / 2 * sfreq), -(-n_samples // MAX_TIMES), 1)
    width = min(max(round(EVOKED_WINDOW * sfreq), step), n_samples)
    starts = np.arange(0, n_samples - width + 1, step)
    offsets = np.arange(n_samples)[:, None] - starts
    means = X @ (((offsets >= 0) & (offsets < width)) / width).astype(X.dtype)
    return Windows(means.mT, tmin + (starts + (width - 1) / 2) / sfreq)


def power(X: np.ndarray, sfreq: float, tmin: float, fmax: float) -> Windows | None:
    """Return each channel's log power in each band, in Hann windows.

    The channels are first whitened within the band, which sharpens them as a Laplacian
    does. The result is None if the trials are too short, or no band is below ``fmax``.
    """
    n_trials, n_channels, n_samples = X.shape
    width = round(np.clip(n_samples / sfreq / 4, *POWER_WINDOWS) * sfreq)
    freqs = np.fft.rfftfreq(max(width, 1), 1 / sfreq)
    bands = [
        freqs[(freqs >= a) & (freqs < b) & (freqs <= fmax)] for a, b in POWER_BANDS
    ]
    bands = [band for band in bands if len(band)]
    if width > n_samples or not bands:
        return None
    step = max(width // 4, -(-n_samples // (MAX_TIMES // 4)), 1)
    phases = 2 * np.pi * np.outer(np.concatenate(bands), np.arange(width) / sfreq)
    waves = np.stack([np.cos(phases), np.sin(phases)], 1).reshape(-1, width) * hann(
        width
    )
    waves = (waves - waves.mean(axis=1, keepdims=True)).astype(X.dtype)  # no offsets
    frames = sliding_window_view(X, width, axis=2)[:, :, ::step]
    n_windows = frames.shape[2]
    spectra = np.empty((len(waves), n_trials, n_windows, n_channels), X.dtype)
    for rows in chunks(n_trials, frames[0].size):
        part = np.tensordot(waves, frames[rows], (1, 3))
        spectra[:, rows] = part.swapaxes(2, 3)
    edges = 2 * np.cumsum([len(band) for band in bands])[:-1]
    values = np.concatenate([_log_power(s) for s in np.split(spectra, edges)], axis=2)
    return Windows(
        values, tmin + (np.arange(n_windows) * step + (width - 1) / 2) / sfreq
    )


def _log_power(spectra: np.ndarray) -> np.ndarray:
    """Return (trials, windows, channels) from (coefficients, ...) of one band."""
    n_channels = spectra.shape[-1]
    sizes = np.sqrt(np.einsum("ktwc,ktwc->tw", spectra, spectra))
    tamed = (spectra * quieter(sizes)[..., None]).reshape(-1, n_channels)
    covariance = (tamed.T @ tamed).astype(float) / len(tamed)
    filters = whitener(covariance, LOADING, symmetric=True).astype(spectra.dtype)
    white = (spectra.reshape(-1, n_channels) @ filters).reshape(spectra.shape)
    powers = np.einsum("ktwc,ktwc->twc", white, white)
    return np.log(powers + 1e-3 * np.median(powers) + 1e-30)


def quieter(sizes: np.ndarray, typical: float | None = None) -> np.ndarray:
    """Return the factors that bring loud windows down to ``LOUD`` times the median."""
    limit = LOUD * float(np.median(sizes) if typical is None else typical) + 1e-30
    return limit / np.maximum(sizes, limit)
