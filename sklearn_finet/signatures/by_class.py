"""What the trials themselves show in each class: power and waveforms."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d

from .._inputs.chunks import chunks, each
from ..effects.signals import baseline_levels
from .evidence import Evidence

WINDOW = 0.75  # seconds, of the short-time spectra
N_WINDOWS, N_BINS = 14, 48  # at most


def class_means(labels: np.ndarray, n_classes: int, used: np.ndarray) -> np.ndarray:
    """Return (classes, trials) weights; a class without trials is the others' mean."""
    member = (labels == np.arange(n_classes)[:, None]) & used
    means = member / np.maximum(member.sum(axis=1, keepdims=True), 1)
    present = member.any(axis=1)
    means[~present] = means[present].mean(axis=0)
    return means.astype(np.float32)


def power(evidence: Evidence, means: np.ndarray) -> dict[str, Any]:
    """Return the channels' mean log power in each class, with its axes."""
    trials, sfreq = evidence.trials, evidence.sfreq
    n_trials, n_channels, n_times = trials.shape
    length = max(2, min(round(WINDOW * sfreq), n_times // 2))
    hop = max(length // 4, -(-(n_times - length) // (N_WINDOWS - 1)), 1)
    n_bins = np.clip(round(evidence.fmax - evidence.fmin) + 1, 2, N_BINS)
    freqs = np.linspace(evidence.fmin, evidence.fmax, n_bins)
    phases = np.outer(np.arange(length), 2 * np.pi * freqs / sfreq)
    taper = np.hanning(length + 2)[1:-1, None]
    basis = np.hstack([taper * np.cos(phases), taper * np.sin(phases)])
    basis = (basis * np.sqrt(2 / sfreq / np.sum(taper**2))).astype(np.float32)

    def summed(rows: slice) -> np.ndarray:
        signals = trials[rows]
        frames = sliding_window_view(signals, length, axis=2)[:, :, ::hop]
        parts = np.square(frames.reshape(-1, length) @ basis)
        density = np.log(parts[:, :n_bins] + parts[:, n_bins:] + np.float32(1e-20))
        return means[:, rows] @ density.reshape(len(signals), -1)

    runs = chunks(n_trials, 8 * n_channels * n_times)
    centres = np.arange(0, n_times - length + 1, hop) + (length - 1) / 2
    total: Any = sum(each(summed, runs))
    total = total.reshape(len(means), -1, len(centres), n_bins).swapaxes(2, 3)
    unit = 2 * np.log(evidence.layout.units[..., None]).astype(np.float32)
    return {
        "class_power": total + unit,
        "power_freqs": freqs,
        "power_times": evidence.layout.tmin + centres / sfreq,
    }


def waveforms(evidence: Evidence, means: np.ndarray) -> dict[str, Any]:
    """Return the mean waveforms, in the data's unit and with their noise whitened.

    The latter, with the covariance of their error, give the best estimate of a pattern.
    """
    trials, layout = evidence.trials, evidence.layout
    n_times, runs = trials.shape[2], chunks(len(trials), trials[0].size)
    mean = np.tensordot(means, trials, 1)
    own, weights = means.argmax(axis=0), np.sqrt(np.mean(means**2, axis=0))

    def errors(rows: slice) -> np.ndarray:
        rest = (trials[rows] - mean[own[rows]]) * weights[rows, None, None]
        return dct(rest, norm="ortho")

    density = sum(np.square(errors(rows)).sum(axis=(0, 1)) for rows in runs)
    density = uniform_filter1d(density, 3)
    used = np.arange(n_times) * evidence.sfreq / (2 * n_times) <= evidence.fmax
    gains = used / np.sqrt(density + np.median(density[used]) + np.float32(1e-20))
    noise: Any = 0.0
    for rows in runs:
        whitened = np.hstack(errors(rows) * gains)
        noise = noise + (whitened @ whitened.T).astype(np.float64)
    offsets = baseline_levels(trials, evidence.offsets, layout.tmin, evidence.sfreq)
    levels = means @ offsets
    offset_noise = weights**2 @ np.square(offsets - levels[own])
    return {
        "class_waveforms": (mean + levels[..., None]) * layout.units.astype(np.float32),
        "offset_noise": offset_noise.astype(np.float64) * layout.units[:, 0] ** 2,
        "whitened_waveforms": idct(dct(mean, norm="ortho") * gains, norm="ortho"),
        "waveform_noise": noise / max(np.sum(density * gains**2), 1e-20),
        "waveform_times": layout.tmin + np.arange(n_times) / evidence.sfreq,
    }
