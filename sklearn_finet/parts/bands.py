"""The log power of sources in frequency bands and in time windows."""

from functools import lru_cache

import numpy as np

from .base import Features, Part, Sources
from .cosines import CosineTrials, analytic, spread

BANK = (
    *((1, 4), (4, 8), (7, 10), (9, 12), (11, 14), (13, 17)),
    *((16, 20), (19, 24), (23, 28), (27, 33), (32, 38), (37, 48)),
)
STEP = 0.125  # s between windows, of which there are 32 at most
WIDTH = 0.14  # s: the standard deviation of a Gaussian window
FLOOR = 0.1  # added under the logarithm; a source's typical power is about 1


class BandsPart(Part[Features]):
    """The base of parts that read log power. ``spatial_`` has one row a source.

    Its own scores are linear: ``weights_`` is (outputs, sources, windows).
    """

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


@lru_cache(maxsize=32)
def _windows(n: int, duration: float) -> np.ndarray:
    n_windows = int(np.clip(round(duration / STEP), 2, 32))
    samples, centres = ((np.arange(size) + 0.5) / size for size in (n, n_windows))
    width = max(WIDTH / duration, 0.5 / n, 0.5 / n_windows)
    distance = (samples[:, None] - centres) / width
    windows = np.exp(-np.minimum(distance**2 / 2, 30)).astype(np.float32)
    return np.repeat(windows * n / windows.sum(axis=0), 2, axis=0)
