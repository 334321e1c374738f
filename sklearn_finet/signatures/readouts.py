"""The papers' own read-outs, from weights and gradients."""

from typing import Any

import numpy as np

from .._inputs.bands import BANDS, in_passband
from .spectra import response


def band_edges(band: Any) -> tuple[float, float]:
    """Return the edges, in Hz, of a band given by name or by its edges."""
    if isinstance(band, str):
        if band in BANDS:
            return BANDS[band]
    elif np.shape(band) == (2,) and band[0] < band[1]:
        return float(band[0]), float(band[1])
    raise ValueError(
        f"band must be one of {list(BANDS)} or (low, high) in Hz; got {band!r}."
    )


def by_frequency(
    freqs: np.ndarray, passbands: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Average (filters, n) values over the filters that pass each frequency.

    A frequency that no filter passes has no discriminatory power, so it gets 0.
    """
    inside = in_passband(freqs, passbands)
    means = inside / np.maximum(inside.sum(axis=1, keepdims=True), 1)
    return (means @ values).astype(np.float32)


def smoothed_spectra(
    kernels: np.ndarray, freqs: np.ndarray, sfreq: float
) -> np.ndarray:
    """Return EEG-ITNet's (filters, F) kernel responses, Savitzky-Golay smoothed.

    The paper gives no settings; these are a cubic over 5 Hz.
    """
    from scipy.signal import savgol_filter

    window = np.clip(5 / (freqs[1] - freqs[0]), 5, len(freqs) - 1).astype(int) | 1
    return savgol_filter(response(kernels, freqs, sfreq), window, 3).clip(0)


def class_specificity(sensitivity: np.ndarray) -> np.ndarray:
    """Return gamma of Sinc-ShallowNet's equation 12, (filters, classes)."""
    others = sensitivity.sum(axis=1, keepdims=True) - sensitivity
    return (sensitivity.shape[1] - 1) * sensitivity / np.maximum(others, 1e-30)
