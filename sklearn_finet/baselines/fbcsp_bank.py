"""The filter bank of FBCSP, and common spatial patterns of one band."""

from functools import lru_cache

import numpy as np
from scipy.signal import butter, sosfilt

from ..parts.linalg import spatial_filters, whitener

ORDER = 3
NARROW, WIDE, WIDE_FROM = 6.0, 8.0, 13.0  # Hz
POWER_FLOOR = 1e-10  # of a CSP source, whose mean power is about 1
CHUNK = 2**18  # values filtered at a time


def filter_bank(fmin: float, fmax: float) -> np.ndarray:
    """Return (bands, 2) edges in Hz: as many half-overlapping bands as fit.

    Bands that start below 13 Hz are 6 Hz wide, the others 8. Where none fits, the
    whole range is one band.
    """
    bands, low = [], fmin
    while (high := low + (NARROW if low < WIDE_FROM else WIDE)) <= fmax:
        bands.append((low, high))
        low = (low + high) / 2
    return np.array(bands or [(fmin, fmax)], np.float64)


def band_pass(data: np.ndarray, band: np.ndarray, sfreq: float) -> np.ndarray:
    """Filter the last axis in one pass: only power is used, so phase is no matter."""
    low, high = band.tolist()
    # Starting from the first sample's level spares the filter a step to ring at.
    start = data[..., :1] if low > 0 else 0.0
    return sosfilt(_sections(low, high, sfreq), data - start)


@lru_cache(maxsize=256)  # designing a filter takes longer than running it on a trial
def _sections(low: float, high: float, sfreq: float) -> np.ndarray:
    if low > 0 and high < sfreq / 2:
        return butter(ORDER, (low, high), "bandpass", fs=sfreq, output="sos")
    if low > 0:
        return butter(ORDER, low, "highpass", fs=sfreq, output="sos")
    if high < sfreq / 2:
        return butter(ORDER, high, "lowpass", fs=sfreq, output="sos")
    return np.array([[1.0, 0, 0, 1, 0, 0]])


def band_covariances(trials: np.ndarray, band: np.ndarray, sfreq: float) -> np.ndarray:
    """Return (trials, channels, channels) covariances within a band."""
    n_trials, n_channels, n_times = trials.shape
    covariances = np.empty((n_trials, n_channels, n_channels))
    step = max(1, CHUNK // trials[0].size)
    for start in range(0, n_trials, step):
        filtered = band_pass(trials[start : start + step], band, sfreq)
        covariances[start : start + step] = filtered @ filtered.mT / n_times
    return covariances


def csp(
    first: np.ndarray, second: np.ndarray, n_pairs: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return filters and patterns, each (2 * n_pairs, channels), of two covariances.

    Even rows have the most power in ``first`` relative to ``second``, odd rows the
    least, from the extremes inwards. Rows beyond the rank of the data are zero.
    """
    mean = (first + second) / 2
    every = spatial_filters(first, whitener(mean))[1]
    rank = len(every) * mean.any()
    order = [i // 2 if i % 2 else rank - 1 - i // 2 for i in range(rank)][: 2 * n_pairs]
    filters = np.zeros((2 * n_pairs, len(mean)))
    filters[: len(order)] = every[order]
    patterns = filters @ mean
    # An eigenvector's sign is arbitrary: make each pattern's largest value positive.
    peaks = patterns[np.arange(len(patterns)), np.abs(patterns).argmax(axis=1)]
    signs = np.where(peaks < 0, -1.0, 1.0)[:, None]
    return filters * signs, patterns * signs


def log_power(power: np.ndarray) -> np.ndarray:
    """Return the logarithm, finite also for a flat trial."""
    return np.log(np.maximum(power, POWER_FLOOR))
