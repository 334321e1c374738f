"""The part for narrow spectral lines of any phase, such as the response to flicker."""

from typing import NamedTuple

import numpy as np
from scipy.fft import idct, rfft

from .._inputs.chunks import chunks
from .base import PRIOR, Part, Sources, contrasts
from .cosines import CosineTrials, smooth, spread
from .linalg import covariance, unit, whitener

AROUND = np.arange(-2, 3)  # the bins of a line, which are half a Fourier step apart
SHAPE = unit(np.exp(-(AROUND**2) / 4))  # their weights


class Spectra(NamedTuple):
    """The trials' whitened spectra, each divided by its own smoothed spectrum."""

    fourier: np.ndarray  # (trials, components, freqs), complex
    levels: np.ndarray  # (trials, freqs): the log of the mean power
    allowed: np.ndarray  # (freqs,): where a line may lie


class LinesPart(Part[Spectra]):
    """The power at the frequencies at which each class stands out most.

    A line's power P is that of the first principal component of its class's trials
    at its frequency. It is measured against the trial's own power nearby, and in units
    of the other classes' mean. With the line's t statistic, its class's score gains

        (t - 2) log(P + floor).

    Parameters
    ----------
    prior : float
        The log odds that this part is of use.
    fmin : float
        The lowest frequency of a line, Hz.
    n_lines : int
        For each class. Two allow for a harmonic.
    nearby : float
        The standard deviation of the spectrum's smoothing, Hz.
    floor : float
    ridge, n_components
        Of the whitening.
    """

    gains_: np.ndarray  # (freqs,)
    bins_: np.ndarray  # (sources,)
    filters_: np.ndarray  # (sources, components)
    baseline_: np.ndarray  # (sources,)

    def __init__(
        self,
        prior: float = PRIOR,
        fmin: float = 4.0,
        n_lines: int = 2,
        nearby: float = 4.0,
        floor: float = 2.0,
        ridge: float = 0.01,
        n_components: int = 32,
    ) -> None:
        self.prior = prior
        self.fmin = fmin
        self.n_lines = n_lines
        self.nearby = nearby
        self.floor = floor
        self.ridge = ridge
        self.n_components = n_components

    def prepare(self, X: CosineTrials) -> Spectra | None:
        """Return the spectra, unless the trials are too short to show a line."""
        gains = X.flattening(self.nearby * X.duration) * (X.freqs > self.fmin / 2)
        allowed = (X.freqs > self.fmin) & (gains > 0)
        allowed[: AROUND[-1]] = allowed[-AROUND[-1] :] = False
        if allowed.sum() < 16:
            return None
        whitening = whitener(covariance(X.coefs * gains), self.ridge, self.n_components)
        self.gains_, self.spatial_ = gains, whitening.astype(np.float32)
        fourier = np.empty((len(X.coefs), len(whitening), len(gains)), np.complex64)
        for rows in chunks(len(fourier), X.coefs[0].size):
            _, own, background = self._spectra(X.subset(rows))
            np.multiply(own, 1 / np.sqrt(background[:, None]), out=fourier[rows])
        return Spectra(fourier, np.log(smooth(_power(fourier), 1)), allowed)

    def solve(self, features: Spectra, train: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Find the lines, and a spatial filter for each."""
        weights = contrasts(Y)[0]
        outputs, self.bins_, sizes = self._peaks(features, train, weights)
        filters, powers = [], []
        for own, centre in zip(weights[outputs], self.bins_, strict=True):
            near = features.fourier[..., centre + AROUND] * SHAPE
            near = np.ascontiguousarray(near).view(np.float32)
            members = near[train[own > 0]] * np.sqrt(own[own > 0])[:, None, None]
            scatter = np.tensordot(members, members, ((0, 2), (0, 2)))
            component = np.linalg.eigh(scatter)[1][:, -1]
            power = np.sum((component @ near) ** 2, axis=1)
            usual = power[train[own <= 0]].mean() + 1e-10
            filters.append(component / np.sqrt(usual))
            powers.append(power / usual)
        logs = np.log(np.transpose(powers) + self.floor)
        self.filters_, self.baseline_ = np.array(filters), logs[train].mean(axis=0)
        self.weights_ = np.eye(len(weights))[:, outputs] * unit(sizes)
        self.weights_ -= self.weights_.mean(axis=0)
        self.offset_ = np.zeros(len(weights))
        return (logs - self.baseline_) @ self.weights_.T

    def terms(self, X: CosineTrials, n_windows: int) -> np.ndarray:
        """Return (trials, outputs, sources, windows)."""
        waves, fourier, background = self._spectra(X)
        bins = self.bins_[:, None] + AROUND
        scales = SHAPE**2 / background[:, bins]
        lines = np.einsum("sa,nasb->nsb", self.filters_, fourier[..., bins])
        power = np.sum(scales * np.abs(lines) ** 2, axis=2)
        whole = (np.log(power + self.floor) - self.baseline_)[..., None]
        if n_windows > 1:
            # A coefficient is a sum over time, and so is its product with itself.
            n = waves.shape[2]
            phases = np.exp(-1j * np.pi / n * bins[..., None] * np.arange(n)) / n**0.5
            back = ((scales * lines.conj()).swapaxes(0, 1) @ phases).real.swapaxes(0, 1)
            terms = spread(back * (self.filters_ @ waves), n_windows)
            terms *= (np.log1p(power / self.floor) / (power + 1e-30))[..., None]
            whole = terms + (whole - terms.sum(axis=2, keepdims=True)) / n_windows
        return whole[:, None] * self.weights_[..., None]

    def sources(self) -> Sources:
        """Return each line's filter and its narrow band."""
        distance = np.arange(len(self.gains_)) - self.bins_[:, None]
        return Sources(self.filters_ @ self.spatial_, np.exp(-(distance**2) / 8))

    def _spectra(self, X: CosineTrials) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return whitened waves, their Fourier coefficients, and the power nearby."""
        waves = idct(self.spatial_ @ X.coefs * self.gains_, norm="ortho")
        n = waves.shape[2]
        fourier = rfft(waves * n**-0.5, 2 * n)[..., :n]
        smoothed = smooth(np.log(_power(fourier)), 2 * self.nearby * X.duration)
        return waves, fourier, np.exp(smoothed)

    def _peaks(
        self, spectra: Spectra, train: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the output, bin and weight of the lines that stand out."""
        levels, k = spectra.levels[train] - spectra.levels[train].mean(0), len(weights)
        effects = weights @ levels
        errors = smooth((levels - weights.T @ effects).std(axis=0), 4) + 1e-3
        t = np.where(spectra.allowed, effects * np.sqrt(k / (k - 1)) / errors, -np.inf)
        found = []
        for _ in range(self.n_lines):
            bins = t.argmax(axis=1)
            found.append((np.arange(k), bins, np.maximum(t.max(axis=1) - 2, 0.01)))
            t[np.abs(np.arange(t.shape[1]) - bins[:, None]) <= 3] = -np.inf
        outputs, bins, sizes = np.hstack(found)
        kept = sizes > 0.1 * sizes.max()
        return outputs[kept].astype(int), bins[kept].astype(int), sizes[kept]


def _power(fourier: np.ndarray) -> np.ndarray:
    """Return the mean power of the components, (trials, freqs)."""
    parts = np.ascontiguousarray(fourier).view(fourier.real.dtype)
    power = np.einsum("ncf,ncf->nf", parts, parts) / fourier.shape[1]
    return power[:, ::2] + power[:, 1::2] + 1e-3
