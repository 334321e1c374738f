"""Find the channels and training trials that would ruin a covariance."""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from .._inputs.chunks import chunks, each
from ..parts.linalg import whitener

HUGE = 20.0  # times a typical channel's amplitude
OUTLYING = 4.0  # times the power of a typical trial of the same class
DEAD = 0.05  # a channel with this share of its usual power counts as of usual size
MOST = 0.2  # of a class; any more trials are a part of it
RIDGE = 0.01  # of a typical channel's power


class Cosines(NamedTuple):
    """Trials as sums of cosines, which unlike Fourier's need no taper."""

    values: np.ndarray  # (trials, channels, freqs), float32; a square is a power
    freqs: np.ndarray  # Hz


def cosines(
    data: np.ndarray,
    sfreq: float,
    fmin: float,
    fmax: float,
    rows: np.ndarray | None = None,
) -> Cosines:
    """Return the part of (trials, channels, times), or of some rows, within a range."""
    rows = np.arange(len(data)) if rows is None else rows
    n_times = data.shape[2]
    freqs = np.arange(n_times) * (sfreq / 2 / n_times)
    first, last = np.searchsorted(freqs, [fmin, fmax])
    kept = slice(min(first, n_times - 1), last + 1)
    values = np.empty((len(rows), data.shape[1], len(freqs[kept])), np.float32)

    def fill(part: slice) -> None:
        values[part] = dct(data[rows[part]], norm="ortho")[..., kept] / n_times**0.5

    list(each(fill, chunks(len(rows), data[0].size)))
    return Cosines(values, freqs[kept])


def screen(
    data: np.ndarray, labels: np.ndarray, sfreq: float, fmin: float, fmax: float
) -> tuple[np.ndarray | None, np.ndarray]:
    """Judge centred (trials, channels, times) within a range of frequencies.

    Returns
    -------
    gains : ndarray of shape (channels, 1), or None if no channel is huge
        Factors that bring huge channels down to the rest. Such a channel is in
        another unit, or is no EEG.
    outlying : bool ndarray of shape (trials,)
        Which trials hold a burst, a pop or a bad channel.
    """
    return screen_cosines(cosines(data, sfreq, fmin, fmax).values, labels)


def screen_cosines(
    values: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray]:
    """Do what ``screen`` does, from the trials' cosine coefficients."""
    gains = _gains(values)
    return gains, _outlying(
        values if gains is None else values * gains.astype("f4"), labels
    )


def _gains(values: np.ndarray) -> np.ndarray | None:
    power = _power(values)
    amplitude = np.sqrt(np.median(power, axis=0))
    live = np.sort(amplitude[amplitude > 0])
    if not len(live) or live[-1] <= HUGE * (usual := live[(len(live) - 1) // 2]):
        return None
    level = live[len(live) // 2]  # the one that the input gate has scaled by
    return level / np.where(amplitude > HUGE * usual, amplitude, usual)[:, None]


def _outlying(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return which trials are far larger than the others of their class.

    A trial's size is the power of its loudest channel, against that channel's usual
    power. It is taken before and after whitening: what is wrong with one electrode can
    be small, and still be huge in the differences that spatial filters take. Within
    a class, no effect is too strong to be kept.
    """
    parts = chunks(len(values), values[0].size)
    power = _power(values)
    plain, quiet = _loudest(power), DEAD * _loudest(1 / (power + 1e-30))
    weights = (np.maximum(plain, 1) ** -0.5).astype(np.float32)[:, None, None]
    covariance = np.zeros((values.shape[1],) * 2)
    for rows in parts:
        flat = np.hstack(values[rows] * weights[rows])
        covariance += flat @ flat.T
    ridge = RIDGE * np.median(np.diag(covariance)) + 1e-6 * np.trace(covariance)
    whiten = whitener(covariance, loading=ridge, symmetric=True).astype(np.float32)
    for rows in parts:
        power[rows] = _power(whiten @ values[rows])
    size = np.max([plain, quiet, _loudest(power)], axis=0)
    found = np.zeros(len(values), bool)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        worst = members[np.argsort(-size[members])[: int(MOST * len(members))]]
        found[worst] = size[worst] > OUTLYING * np.median(size[members])
    return found


def _power(values: np.ndarray) -> np.ndarray:
    return np.vecdot(values, values).astype(np.float64)


def _loudest(power: np.ndarray) -> np.ndarray:
    """Return each trial's largest ratio of a channel's power to its median."""
    usual = np.median(power, axis=0)
    return (power / (usual + RIDGE * np.median(usual) + 1e-30)).max(axis=1)
