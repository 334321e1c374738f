"""Spectra of trials, kernels and sources, on the axes that signatures use."""

import numpy as np
from scipy.fft import rfft

N_FREQS = 500  # the FINet paper's frequency axis
RESOLUTION = 0.5  # Hz: spacing and smoothing of source spectra
MARGIN = 4.0  # Hz beyond fmin and fmax that the outer filters still pass


class Spectra:
    """Fourier analysis of trials of one length and rate, between fmin and fmax.

    Attributes
    ----------
    bins : (B,) Hz of the Fourier coefficients that are kept.
    grid : (G,) Hz of smoothed source spectra.
    freqs : (F,) Hz of ``Signatures``.
    """

    def __init__(self, n_times: int, sfreq: float, fmin: float, fmax: float) -> None:
        self.sfreq = sfreq
        self.n_fft = max(n_times, round(sfreq / RESOLUTION))
        bins = np.fft.rfftfreq(self.n_fft, 1 / sfreq)
        self.kept = slice(*np.searchsorted(bins, [fmin - MARGIN, fmax + MARGIN]))
        self.bins = bins[self.kept]
        self.grid = np.linspace(
            fmin, fmax, max(2, round((fmax - fmin) / RESOLUTION) + 1)
        )
        self.freqs = np.linspace(fmin, fmax, N_FREQS)
        # Short ramps keep drift from leaking upward, and weigh nearly all times alike.
        edge = np.minimum(np.arange(n_times), np.arange(n_times)[::-1]) + 0.5
        ramp = np.minimum(edge / (0.05 * n_times), 1)
        self.taper = (np.sin(np.pi / 2 * ramp) ** 2).astype(np.float32)
        distance = np.abs(self.bins[:, None] - self.grid) / RESOLUTION
        self.smoothing = np.where(
            distance < 4, np.exp(-(np.minimum(distance, 4) ** 2) / 2), 0
        ).astype(np.float32)

    def transform(self, data: np.ndarray) -> np.ndarray:
        """Return the coefficients (trials, channels, B) of float32 trials."""
        return np.ascontiguousarray(rfft(data * self.taper, self.n_fft)[..., self.kept])

    def gains(self, kernels: np.ndarray) -> np.ndarray:
        """Return the amplitude response (filters, B) of (filters, taps) kernels."""
        # Wrapped around n_fft samples, a kernel keeps its response at these bins.
        padded = np.pad(kernels, ((0, 0), (0, -kernels.shape[1] % self.n_fft)))
        wrapped = padded.reshape(len(kernels), -1, self.n_fft).sum(axis=1)
        return np.abs(rfft(wrapped)[:, self.kept]).astype(np.float32)

    def cross_spectra(self, fourier: np.ndarray) -> np.ndarray:
        """Return the real cross-spectra (B, channels, channels), summed over trials."""
        parts = np.ascontiguousarray(fourier.transpose(2, 1, 0)).view(np.float32)
        return parts @ parts.mT

    def onto_axis(self, values: np.ndarray) -> np.ndarray:
        """Interpolate (..., G) to (..., F), keeping the sum."""
        return onto_axis(values, N_FREQS)


def onto_axis(values: np.ndarray, n: int) -> np.ndarray:
    """Interpolate the last axis to n points over the same range, keeping the sum."""
    size = values.shape[-1]
    distance = np.abs(np.arange(size)[:, None] - np.linspace(0, size - 1, n))
    spread = np.maximum(1 - distance / max(1, (size - 1) / (n - 1)), 0)
    return values @ (spread / spread.sum(axis=1, keepdims=True))


def response(kernels: np.ndarray, freqs: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the amplitude response (filters, F) of kernels at ``freqs``, in Hz."""
    phases = np.outer(np.arange(kernels.shape[1]), 2 * np.pi * freqs / sfreq)
    return np.abs(kernels @ np.exp(-1j * phases))
