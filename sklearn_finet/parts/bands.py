"""The log power of sources in frequency bands and in time windows."""

from functools import lru_cache

import numpy as np

from .base import Features, Part, Sources
from .cosines import CosineTrials, analytic, spread
from .linalg import ridge, unit

BANK = (
    *((1, 4), (4, 8), (7, 10), (9, 12), (11, 14), (13, 17)),
    *((16, 20), (19, 24), (23, 28), (27, 33), (32, 38), (37, 48)),
)
STEP = 0.125  # s between windows, of which there are 32 at most
WIDTH = 0.14  # s: the standard deviation of a Gaussian window
FLOOR = 0.1  # added under the logarithm; a source's typical power is about 1


class BandsPart(Part[Features]):
    """The base of parts that read log power. ``spatial_`` has one row a source.

    The scores are a ridge regression on each source's log power over time, so
    ``weights_`` is (outputs, sources, windows). The weights' time courses are sums of
    ``n_cosines`` cosines. ``penalty`` is in units of the features' total variance. The
    regression expects each channel's gain to vary by ``gain_noise`` (a standard
    deviation of its logarithm), as it does between sessions.
    """

    n_cosines: int
    penalty: float
    gain_noise: float
    gains_: np.ndarray  # (bands, freqs)
    bands_: np.ndarray  # (sources,): the band of each
    baseline_: np.ndarray  # (sources, windows): the mean log power in training

    def terms(self, X: CosineTrials, n_windows: int) -> np.ndarray:
        """Return (trials, outputs, sources, windows)."""
        levels = self._log_power(X) - self.baseline_
        return spread(levels[:, None] * self.weights_, n_windows)

    def sources(self) -> Sources:
        """Return each source's filter and band."""
        return Sources(self.spatial_, self.gains_[self.bands_])

    def _regress(
        self,
        levels: np.ndarray,
        train: np.ndarray,
        Y: np.ndarray,
        scales: np.ndarray,
        slopes: np.ndarray,
    ) -> np.ndarray:
        """Fit ``weights_``; return all scores. A larger scale is penalised less."""
        basis = _cosine_basis(levels.shape[2], self.n_cosines)
        scales = scales[:, None] / (scales.max() + np.float32(1e-30))
        self.baseline_ = levels[train].mean(axis=0)
        centred = levels - self.baseline_
        design = (self._courses(centred[train]) * scales).reshape(len(Y), -1)
        shifts = (self.gain_noise * slopes * scales).T[..., None] * basis.sum(axis=0)
        found = ridge(design, Y, self.penalty, shifts.reshape(len(shifts), -1))
        self.weights_ = unit(
            found.reshape(len(found), len(scales), -1) * scales @ basis.T
        )
        self.offset_ = np.zeros(len(found))
        return (
            centred.reshape(len(centred), -1) @ self.weights_.reshape(len(found), -1).T
        )

    def _courses(self, levels: np.ndarray) -> np.ndarray:
        """Return (trials, sources, cosines) from (trials, sources, windows)."""
        basis = _cosine_basis(levels.shape[2], self.n_cosines)
        return (levels.reshape(-1, len(basis)) @ basis).reshape(*levels.shape[:2], -1)

    def _log_power(self, X: CosineTrials) -> np.ndarray:
        signals = (
            analytic(self.spatial_[self.bands_ == band] @ X.filtered(gains))
            for band, gains in enumerate(self.gains_)
        )
        return np.hstack([log_power(signal, X.duration) for signal in signals])


def filter_bank(fmax: float) -> list[tuple[float, float]]:
    """Return the bands' edges in Hz. Above 48 Hz, each is half an octave wide."""
    bank: list[tuple[float, float]] = [band for band in BANK if band[0] < fmax]
    while bank and (top := bank[-1][1]) >= BANK[-1][1] and top < fmax:
        bank.append((top, round(1.4 * top)))
    return bank


def log_power(signal: np.ndarray, duration: float) -> np.ndarray:
    """Return (trials, sources, windows) from what ``analytic`` gave."""
    windows = _windows(signal.shape[2] // 2, duration)
    power = np.square(signal).reshape(-1, len(windows)) @ windows
    return np.log(power + FLOOR).reshape(*signal.shape[:2], -1)


def gain_slopes(filters: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return how each source's log power moves with each channel's log gain."""
    shares = filters * (filters @ covariance)  # (sources, channels)
    return (2 * shares / (shares.sum(axis=1, keepdims=True) + FLOOR)).astype(np.float32)


@lru_cache(maxsize=32)
def _cosine_basis(n_windows: int, n_cosines: int) -> np.ndarray:
    """Return (windows, cosines). Fast ones are small, so a ridge holds them back."""
    order = np.arange(min(n_cosines, n_windows))
    phases = np.outer(np.arange(n_windows) + 0.5, order) * np.pi / n_windows
    return (np.cos(phases) / np.hypot(1, order / 3)).astype(np.float32)


@lru_cache(maxsize=32)
def _windows(n: int, duration: float) -> np.ndarray:
    n_windows = int(np.clip(round(duration / STEP), 2, 32))
    samples, centres = ((np.arange(size) + 0.5) / size for size in (n, n_windows))
    width = max(WIDTH / duration, 0.5 / n, 0.5 / n_windows)
    distance = (samples[:, None] - centres) / width
    windows = np.exp(-np.minimum(distance**2 / 2, 30)).astype(np.float32)
    return np.repeat(windows * n / windows.sum(axis=0), 2, axis=0)
