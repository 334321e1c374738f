"""Trials that are copies of others, even if rescaled, filtered or saved anew."""

from collections.abc import Iterator

import numpy as np

N_CHANNELS, N_BINS = 4, 32
CHUNK = 512


def is_slow(trials: np.ndarray, sfreq: float) -> bool:
    """Tell whether a filter has left too little above 8 Hz to take phases from."""
    power = (abs(_spectra(_some(trials[:50]))) ** 2).mean(axis=(0, 1))
    bins = _bins(trials.shape[-1], sfreq)
    fast = np.r_[power, 0].take(bins, mode="clip")  # nothing lies above half the rate
    return len(bins) < 2 or np.median(fast) <= 1e-3 * power[: bins[0] + 1].max()


def sketch(trials: np.ndarray, sfreq: float, slow: bool = False) -> np.ndarray:
    """Return each trial's phases from 8 Hz up, as a unit vector.

    Phases survive a change of unit, a zero-phase filter and resampling, and no strong
    rhythm outweighs the other frequencies. Of ``slow`` trials, the sketch is the slope
    of the waveform.
    """
    some, n_times = _some(trials), trials.shape[-1]
    if slow:
        slopes = np.diff(some[..., :: max(1, n_times // 64)]).reshape(len(some), -1)
        sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
        return (slopes / np.where(sizes, sizes, 1)).astype(np.float32)
    spectra = _spectra(some)
    bins = _bins(n_times, sfreq)
    angles = np.angle(spectra.take(bins, axis=-1, mode="clip"))
    angles = angles.reshape(len(some), N_CHANNELS * len(bins))
    phases = np.hstack([np.cos(angles), np.sin(angles)])
    return (phases / np.sqrt(max(1, angles.shape[1]))).astype(np.float32)


def find_copies(sketches: np.ndarray, slow: bool = False) -> dict[int, int]:
    """Return, for each trial that repeats an earlier one, that one."""
    alike = dict(_alike(sketches))
    if slow:  # slow waves are often alike, so three in a row must be nearly the same
        alike = {pair: likeness for pair, likeness in alike.items() if likeness > 0.99}
        runs = [[(i + step, j + step) for step in (-1, 0, 1)] for i, j in alike]
        pairs = {pair for run in runs if set(run) <= alike.keys() for pair in run}
        return dict(sorted(pairs, reverse=True))
    # Two trials in a row do not resemble two others by chance.
    return {
        later: earlier
        for (later, earlier), likeness in sorted(alike.items(), reverse=True)
        if likeness > 0.99999
        or sketches.shape[1] >= 16 * N_CHANNELS
        and any((later + step, earlier + step) in alike for step in (-1, 1))
    }


def _bins(n_times: int, sfreq: float) -> np.ndarray:
    return np.arange(round(8 * n_times / sfreq), round(40 * n_times / sfreq))[:N_BINS]


def _some(trials: np.ndarray) -> np.ndarray:
    return trials[:, np.linspace(0, trials.shape[1] - 1, N_CHANNELS).astype(int)]


def _spectra(trials: np.ndarray) -> np.ndarray:
    n_times = trials.shape[-1]
    return np.fft.rfft(np.diff(trials) * np.hanning(n_times - 1), n_times)


def _alike(sketches: np.ndarray) -> Iterator[tuple[tuple[int, int], float]]:
    rank = min(8, len(sketches) // 2)
    for start in range(0, len(sketches), CHUNK):
        for row, likeness in enumerate(sketches[start : start + CHUNK] @ sketches.T):
            later = start + row
            if not later or likeness[:later].max() < 0.8:
                continue
            # A strong evoked response makes many trials alike; a copy stands out.
            usual = 1 - np.sort(likeness)[-1 - rank]
            if usual > 1e-4:
                limit = max(0.8, 1 - usual / 4)
                for earlier in np.flatnonzero(likeness[:later] > limit):
                    yield (later, int(earlier)), float(likeness[earlier])
