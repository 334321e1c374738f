"""Known effects planted in real EEG: eegmmidb, cut without regard to its task."""

from functools import cache
from typing import Any

import mne
import numpy as np
from scipy.signal import butter, sosfiltfilt
from scipy.special import expit

from benchmarks.common import recordings
from sklearn_finet._inputs.montage import standard_positions, tidy
from sklearn_finet.datasets import head

SFREQ, PEOPLE = 160.0, (*range(1, 17), 19)
CHANNELS = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "FC3", "FC4", "T7", "C3", "Cz"),
    *("C4", "T8", "CP3", "CP4", "P7", "P3", "Pz", "P4", "P8", "O1", "Oz", "O2"),
)
MICROVOLT = 1e-6


@cache
def background(person: int, names: tuple[str, ...] = CHANNELS) -> np.ndarray:
    """Return a person's three runs end to end, 0.5 to 45 Hz: (channels, samples)."""
    sos, runs = butter(4, (0.5, 45), "bandpass", fs=SFREQ, output="sos"), []
    for run in recordings.HANDS:
        raw = mne.io.read_raw_edf(
            recordings.eegmmidb_file(person, run), verbose="error"
        )
        data = raw.rename_channels(tidy).get_data(list(names), stop=int(122 * SFREQ))
        runs.append(sosfiltfilt(sos, data))
    return np.hstack(runs)


@cache
def all_channels() -> tuple[str, ...]:
    """Return the names of all 64 channels."""
    raw = mne.io.read_raw_edf(recordings.eegmmidb_file(1, 4), verbose="error")
    return tuple(map(tidy, raw.ch_names))


def cut(
    person: int,
    n: int,
    seconds: float,
    rng: np.random.Generator,
    names: tuple[str, ...] = CHANNELS,
) -> np.ndarray:
    """Return n trials that follow one another, from a random start."""
    data, length = background(person, names), round(seconds * SFREQ)
    start = rng.integers(data.shape[1] - n * length)
    trials = data[:, start : start + n * length].reshape(len(data), n, length)
    return trials.swapaxes(0, 1).copy()


def labels(n: int, rng: np.random.Generator, share: float = 0.5) -> np.ndarray:
    """Return n labels in random order, of which a share are 1."""
    return rng.permutation(np.arange(n) < round(share * n)).astype(int)


def names_of(X: np.ndarray) -> tuple[str, ...]:
    """Return the channels of trials that :func:`cut` gave."""
    return CHANNELS if X.shape[1] == len(CHANNELS) else all_channels()


def as_epochs(X: np.ndarray) -> mne.BaseEpochs:
    """Return trials as Epochs, with positions."""
    return mne.EpochsArray(X, head.make_info(names_of(X), SFREQ), verbose="error")


def dipole(site: str, names: tuple[str, ...] = CHANNELS) -> np.ndarray:
    """Return the pattern of a radial source under an electrode, (channels, 1)."""
    return head.scalp_patterns(names, [site]).T


def spot(site: str, metres: float) -> np.ndarray:
    """Return a pattern that falls off with the distance from a site."""
    where, *positions = standard_positions([site, *CHANNELS])
    return np.exp(-np.linalg.norm(positions - where, axis=1) / metres)[:, None]


def during(X: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Return 1 within an interval and 0 outside, with soft edges."""
    times = np.arange(X.shape[2]) / SFREQ
    return expit((times - start) / 0.03) * expit((stop - times) / 0.03)


def size(X: np.ndarray, site: str, low: float, high: float) -> float:
    """Return a typical trial's deviation at a site, within a band."""
    sos = butter(4, (low, high), "bandpass", fs=SFREQ, output="sos")
    signal = X[:, names_of(X).index(site)]
    return float(np.median(sosfiltfilt(sos, signal).std(axis=1)))


def add_rhythm(
    X: np.ndarray,
    gains: np.ndarray,
    site: str,
    freq: float,
    rng: np.random.Generator,
    strength: float = 1.0,
) -> None:
    """Add a rhythm as large as the EEG around it, times (trials, samples) ``gains``."""
    waves = head.rhythm(rng, (len(X), X.shape[2]), SFREQ, freq) * gains
    amplitude = strength * size(X, site, freq - 2, freq + 2)
    X += dipole(site, names_of(X)) * waves[:, None] * amplitude


def add_wave(
    X: np.ndarray, gains: np.ndarray, site: str, centre: Any, width: float
) -> None:
    """Add a Gaussian wave as large as the EEG at its site, times each trial's gain."""
    waves = bump(X, centre, width) * gains[:, None, None] * size(X, site, 1, 20)
    X += dipole(site, names_of(X)) * waves


def fall(X: np.ndarray, y: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Return gains that lose 70% of the amplitude in class 1, within an interval."""
    return 1 - 0.7 * y[:, None] * during(X, start, stop)


def noise(
    X: np.ndarray, low: float, high: float, rng: np.random.Generator
) -> np.ndarray:
    """Return (trials, 1, samples) of noise in a band, of deviation 1."""
    sos = butter(2, (low, high), "bandpass", fs=SFREQ, output="sos")
    waves = sosfiltfilt(sos, rng.normal(size=(len(X), 1, X.shape[2])))
    return waves / waves.std()


def bump(X: np.ndarray, centre: float | np.ndarray, width: float) -> np.ndarray:
    """Return a Gaussian in time, (trials or 1, 1, samples); ``width`` is its sigma."""
    times = np.arange(X.shape[2]) / SFREQ
    return np.exp(-(((times - np.reshape(centre, (-1, 1, 1))) / width) ** 2) / 2)
