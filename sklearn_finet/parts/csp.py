"""The part for a rhythm: common spatial patterns in one band."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .bands import BandsPart, gain_slopes, log_power
from .base import PRIOR, contrasts
from .cosines import CosineTrials, analytic
from .linalg import covariance, spatial_filters, whitener

SHORTEST_SEGMENT = 0.75  # s


class Band(NamedTuple):
    """The trials in one band."""

    covariance: np.ndarray  # (channels, channels)
    whitening: np.ndarray  # (components, channels)
    signal: np.ndarray  # (components, trials * 2 times): whitened and analytic
    segments: np.ndarray  # (trials, segments, components, components): covariances
    duration: float


class CSPPart(BandsPart[Band]):
    """The log power of the sources whose power goes most with the targets.

    With whitened covariances C_i and contrasts a_ki, let D_k = Σ_i a_ki C_i. For two
    outputs, the filters are the first and last eigenvectors of D_1: CSP for classes
    (Blankertz et al. 2008), and SPoC for a value (Dähne et al. 2014). For more, they
    are the leading eigenvectors of Σ_k D_k². The covariances are those of the time
    interval in which D is largest, so that a brief effect is not diluted.

    Parameters
    ----------
    band : (low, high), in Hz
    prior : float
        The log odds that this part is of use.
    ridge : float
        Of the whitening, relative to the mean eigenvalue.
    n_components : int
        The most principal components that are kept.
    n_filters : int
        There is one filter for each output, up to this number.
    n_segments : int
        The interval is a run of at most this many equal segments of the trial.
    normalize : bool
        Scale every trial's covariance to one trace. Otherwise only trials above the
        median trace are scaled, down to it.
    n_cosines, penalty, gain_noise
        Of the regression on log power; see ``BandsPart``.
    """

    def __init__(
        self,
        band: tuple[float, float] = (8, 13),
        prior: float = PRIOR,
        ridge: float = 0.05,
        n_components: int = 48,
        n_filters: int = 12,
        n_segments: int = 4,
        normalize: bool = False,
        n_cosines: int = 8,
        penalty: float = 2.0,
        gain_noise: float = 0.2,
    ) -> None:
        self.band = band
        self.prior = prior
        self.ridge = ridge
        self.n_components = n_components
        self.n_filters = n_filters
        self.n_segments = n_segments
        self.normalize = normalize
        self.n_cosines = n_cosines
        self.penalty = penalty
        self.gain_noise = gain_noise

    def prepare(self, X: CosineTrials) -> Band | None:
        """Filter and whiten the trials."""
        if (gains := X.passband(self.band)) is None:
            return None
        self.gains_, coefs = gains[None], X.filtered(gains)
        typical = covariance(coefs)
        whitening = whitener(typical, self.ridge, self.n_components).astype(np.float32)
        signal, size = analytic(whitening @ coefs), len(whitening)
        most = min(self.n_segments, coefs.shape[2])
        n = int(np.clip(round(X.duration / SHORTEST_SEGMENT), 1, most))
        edges = 2 * np.linspace(0, coefs.shape[2], n + 1).round().astype(int)
        segments = np.empty((len(coefs), n, size, size), np.float32)
        for index, (start, stop) in enumerate(pairwise(edges)):
            own = signal[..., start:stop]
            np.matmul(own, own.mT.copy(), out=segments[:, index])
        power = np.einsum("nscc->n", segments) / size + 1e-10
        power = power if self.normalize else np.maximum(power, np.median(power))
        segments /= power[:, None, None, None]
        joined = signal.swapaxes(0, 1).reshape(size, -1)  # one product filters all
        return Band(typical, whitening, joined, segments, X.duration)

    def solve(self, features: Band, train: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Find the filters, and then the weights of their log power."""
        segments, k = features.segments, Y.shape[1]
        weights = np.zeros((k, len(segments)), np.float32)
        weights[:, train] = contrasts(Y)[0]
        weights = weights[1:] if k == 2 else weights  # of two, one mirrors the other
        effects = weights @ segments.reshape(len(segments), -1)
        effects = clearest_interval(effects.reshape(-1, *segments.shape[1:]))
        if k == 2:
            filters = spatial_filters(effects[0])[1][:: 1 - effects.shape[1] or 1]
        else:
            filters = spatial_filters(np.sum(effects @ effects, axis=0))[1]
            filters = filters[-min(k, self.n_filters) :]
        self.spatial_ = filters @ features.whitening
        self.bands_ = np.zeros(len(filters), int)
        sources = (filters @ features.signal).reshape(len(filters), len(segments), -1)
        levels = log_power(sources, features.duration).swapaxes(0, 1).copy()
        sizes = np.linalg.norm(np.vecdot(filters @ effects, filters), axis=0)
        slopes = gain_slopes(self.spatial_, features.covariance)
        return self._regress(levels, train, Y, np.sqrt(sizes), slopes)


def clearest_interval(effects: np.ndarray) -> np.ndarray:
    """Sum (outputs, segments, components, components) over the best run of segments.

    A run's size is the 8-norm of its eigenvalues, which is close to the largest and
    costs less. Runs of nearly the best size are averaged, and long ones are favoured.
    """
    k, n, size, _ = effects.shape
    if n == 1:
        return effects[:, 0]
    (runs, lengths), flat = _runs(n), effects.reshape(k, n, -1)
    sums = (runs @ flat).reshape(k, -1, size, size)
    squares = np.sum(sums @ sums, axis=0)
    fourth = (squares @ squares).reshape(len(runs), -1)
    sizes = np.vecdot(fourth, fourth) ** (1 / 8) * lengths**0.1 + 1e-30
    return ((sizes / sizes.max()) ** 20 @ runs @ flat).reshape(k, size, size)


@lru_cache
def _runs(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return (runs, n) weights that give noise one size in all; and the lengths."""
    starts, stops = np.triu_indices(n + 1, 1)
    inside = (starts[:, None] <= np.arange(n)) & (np.arange(n) < stops[:, None])
    lengths = inside.sum(axis=1, dtype=np.float32)
    return inside / np.sqrt(lengths)[:, None], lengths
