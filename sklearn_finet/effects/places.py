"""The test of place and direction, corrected over channels by their maximum."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from .._inputs.chunks import chunks
from ..inference.conventions import ALPHA
from .constants import MOST_A_PERSON, PASSING_BONUS
from .design import Design

TIE = 1e-4  # statistics that differ by a smaller share are equal, on any processor


@dataclass(frozen=True, eq=False)
class Comparison:
    """One measure at every channel, compared between every pair of classes.

    Attributes
    ----------
    values : (units, channels)
        The measure. It is complex for the amplitude and phase of a line.
    levels : (classes, channels)
        Its mean in each class.
    t : (classes, classes, channels)
        The size of the statistic of each difference.
    margins : (classes, classes, channels)
        Half the width of each difference's 95% interval, as a share of the difference.
    contrasts : (contrasts, channels)
        The signed statistics of the design's own contrasts.
    maxima : (permutations,)
        The largest statistic over channels and pairs, in rising order.
    """

    values: np.ndarray
    levels: np.ndarray
    t: np.ndarray
    margins: np.ndarray
    contrasts: np.ndarray
    maxima: np.ndarray

    @classmethod
    def of(
        cls, design: Design, values: np.ndarray, log_power: bool = False
    ) -> "Comparison":
        """Compare (units, channels) values under all permutations of a design.

        The statistic is Student's t. For ``log_power`` across people it is the mean
        difference itself: logarithms already have one scale, and a rhythm varies most
        between people just where it is strongest.
        """
        parts = [values.real, values.imag] if np.iscomplexobj(values) else [values]
        centred = np.stack([part - part.mean(axis=0) for part in parts], axis=2)
        size = np.linalg.norm(centred.astype(float), axis=(0, 2))[:, None]
        # A channel that varies only by rounding has no differences.
        size[size <= 1e-5 * np.abs(values).max(axis=0)[:, None]] = np.inf
        data = design.decorrelated(design.residuals(centred / size))
        freedom = max(design.freedom - design.coding.shape[1], 1) * len(parts)
        contrasts, t, maxima = _statistics(design, data, freedom)
        margins = stdtrit(freedom, 1 - ALPHA / 2) / np.maximum(t, 1e-9)
        if log_power and design.people is not None:
            data = design.residuals(centred)
            # Scale down an outlying person, who would otherwise set the place alone.
            largest = np.abs(data).max(axis=(1, 2), keepdims=True)
            data /= np.maximum(
                largest / (MOST_A_PERSON * np.median(largest) + 1e-30), 1
            )
            contrasts, t, maxima = _statistics(design, data, None)
        return cls(values, design.estimator @ values, t, margins, contrasts, maxima)

    @property
    def critical(self) -> float:
        """The statistic that a difference must exceed to be significant."""
        return float(self.maxima[-1 - int(ALPHA * len(self.maxima))] / (1 - TIE))

    def pvalue(self, channel: int, low: int, high: int) -> float:
        """Return a difference's p-value, corrected over channels and pairs."""
        smaller = np.searchsorted(self.maxima, self.t[low, high, channel] * (1 - TIE))
        return float(max(len(self.maxima) - smaller, 1) / len(self.maxima))

    def pair(self, channel: int) -> tuple[int, int]:
        """Return the two classes that differ most clearly, the lower one first."""
        a, b = divmod(int(self.t[..., channel].argmax()), len(self.t))
        levels = self.levels[:, channel]
        levels = np.abs(levels) if np.iscomplexobj(levels) else levels
        low, high = sorted((a, b) if a != b else (0, 1), key=lambda k: levels[k])
        return low, high

    def interval(self, channel: int, low: int, high: int) -> tuple[float, float, float]:
        """Return the size of a difference, and the ends of its 95% interval."""
        size = float(abs(self.levels[high, channel] - self.levels[low, channel]))
        half = size * float(self.margins[low, high, channel])
        return size, size - half, size + half

    def place(
        self, pattern: np.ndarray, near: np.ndarray | None, scales: np.ndarray | None
    ) -> int:
        """Return the channel with a large and clear difference, where a pattern lies.

        ``pattern`` is (contrasts, electrodes), and ``near`` lists their neighbours. It
        keeps another effect in the same band and interval from drawing the place
        toward itself. ``scales`` make sensors of different types comparable. The
        result is a Laplacian only where that passes the test and the
        electrode's own signal does not.
        """
        n = pattern.shape[1]
        t = self.t.max(axis=(0, 1)).reshape(-1, n)  # the electrodes, and any Laplacians
        sizes = np.abs(self.levels[:, None] - self.levels).max(axis=(0, 1))
        sizes = sizes if scales is None else sizes / scales
        support = np.tile(np.linalg.norm(pattern, axis=0), (len(t), 1))
        if len(pattern) == len(self.contrasts) and not np.iscomplexobj(self.values):
            way = self.contrasts / (np.linalg.norm(self.contrasts, axis=0) + 1e-30)
            support = np.sum(way.reshape(len(way), -1, n) * pattern[:, None], axis=0)
        support = support.clip(0) + 0.01
        if near is not None:
            support = support + support[:, near].mean(axis=2)
        score = t * sizes.reshape(-1, n).astype(float) * support
        score *= (t.max(axis=1) / (score.max(axis=1) + 1e-300))[:, None]
        passes = t > self.critical
        bonus = np.where(passes.any(axis=0), PASSING_BONUS, 1)
        site = int(np.argmax(score.sum(axis=0) * bonus))
        return site + n * int(passes[-1, site] and not passes[0, site])


def _statistics(
    design: Design, data: np.ndarray, freedom: int | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return ``contrasts``, ``t`` and ``maxima`` of (units, channels, parts) residuals.

    Without degrees of ``freedom``, differences are not divided by their errors.
    """
    (regressors, roots), n_classes = design.permuted, len(design.coding)
    first, second = np.triu_indices(n_classes, 1)
    pairs = (design.coding[second] - design.coding[first]).astype(np.float32)
    total = np.square(data).sum(axis=(0, 2))

    def under(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        t = np.tensordot(regressors[rows], data, 1)
        if freedom:
            left = np.maximum(total - np.square(t).sum(axis=(1, 3)), 1e-5 * total)
            t /= np.sqrt(left / freedom + 1e-30)[:, None, :, None]
        directions = pairs @ roots[rows]
        directions /= np.linalg.norm(directions, axis=2, keepdims=True) + 1e-30
        by_pair = directions @ t.reshape(*t.shape[:2], -1)
        by_pair = by_pair.reshape(*by_pair.shape[:2], *data.shape[1:])
        return t[..., 0], np.linalg.norm(by_pair, axis=3)

    runs = chunks(len(regressors), len(pairs) * data[0].size)
    maxima = np.concatenate([under(rows)[1].max(axis=(1, 2)) for rows in runs])
    contrasts, by_pair = under(slice(1))
    t = np.zeros((n_classes, n_classes, data.shape[1]))
    t[first, second] = t[second, first] = by_pair[0]
    return contrasts[0], t, np.sort(maxima)
