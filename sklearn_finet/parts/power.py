"""The part for a few channels: their log power in all bands at once."""

from typing import NamedTuple

import numpy as np

from .bands import BandsPart, filter_bank, gain_slopes
from .base import PRIOR, contrasts
from .cosines import CosineTrials
from .linalg import covariance, whitener


class Levels(NamedTuple):
    """The log power of all sources, and how the channels' gains move it."""

    levels: np.ndarray  # (trials, sources, windows)
    slopes: np.ndarray  # (sources, channels)


class PowerPart(BandsPart[Levels]):
    """One regression on the log power of every whitened channel in every band.

    When an electrode's contact changes between sessions, its power changes in all
    bands alike. This part can cancel that change, which no single band can. It has
    many features, so by default it is used only with a few channels.

    Parameters
    ----------
    prior : float
        The log odds that this part is of use.
    ridge : float
        Of each band's whitening.
    floor : float
        A source's scale in the regression is this, plus its effect size as a share of
        the largest.
    n_cosines, penalty, gain_noise
        Of the regression on log power; see ``BandsPart``.
    """

    def __init__(
        self,
        prior: float = PRIOR,
        ridge: float = 0.02,
        floor: float = 0.3,
        n_cosines: int = 8,
        penalty: float = 3.0,
        gain_noise: float = 0.1,
    ) -> None:
        self.prior = prior
        self.ridge = ridge
        self.floor = floor
        self.n_cosines = n_cosines
        self.penalty = penalty
        self.gain_noise = gain_noise

    def prepare(self, X: CosineTrials) -> Levels | None:
        """Whiten each band, and take the log power."""
        if not len(bank := X.passbands(filter_bank(X.freqs[-1]))):
            return None
        typical = [covariance(X.filtered(gains)) for gains in bank]
        filters = [whitener(own, self.ridge, symmetric=True) for own in typical]
        self.gains_, self.spatial_ = bank, np.vstack(filters, dtype=np.float32)
        self.bands_ = np.repeat(np.arange(len(bank)), X.coefs.shape[1])
        slopes = np.vstack(list(map(gain_slopes, filters, typical)))
        return Levels(self._log_power(X), slopes)

    def solve(self, features: Levels, train: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Fit the regression."""
        courses = self._courses(features.levels[train])
        effects = np.tensordot(contrasts(Y)[0], courses, 1)
        variances = courses.var(axis=0).sum(axis=1) + 1e-10
        sizes = np.sqrt(np.sum(effects**2, axis=(0, 2)) / variances)
        scales = sizes + self.floor * sizes.max()
        return self._regress(features.levels, train, Y, scales, features.slopes)
