"""One test of the whole map: each cell against every permutation's maximum."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .statistic import Scan, bounded

TIE = 1e-3  # scores that differ by less are equal, on any processor


@dataclass(frozen=True, eq=False)
class Family:
    """The scans of one kind that count together: one scan, or one for each person.

    Resolutions differ in their number of cells. So that each has the same chance, a
    cell's *score* is its z value in the units of its own resolution's maximum, whose
    null mean and deviation are ``centres`` and ``spreads``.
    """

    scans: Sequence[Scan]
    centres: np.ndarray
    spreads: np.ndarray
    maxima: np.ndarray  # (1 + permutations,): the largest score

    @classmethod
    def of(cls, scans: Sequence[Scan]) -> "Family":
        """Combine the scans, each under its own order of the permutations."""
        rng, n = np.random.default_rng(0), len(scans[0].z)
        each = (scan.z[np.r_[0, 1 + rng.permutation(n - 1)]] for scan in scans)
        z = combined(each, len(scans))
        centres, spreads = np.empty((2, z.shape[1]))
        for level in np.unique(scans[0].levels):
            inside = scans[0].levels == level
            largest = z[:, inside].max(axis=1)
            largest = np.minimum(largest, np.partition(largest, -2)[-2])
            centres[inside], spreads[inside] = largest.mean(), largest.std()
        spreads[spreads < TIE] = np.inf
        return cls(scans, centres, spreads, ((z - centres) / spreads).max(axis=1))

    def z(self, t: Sequence[np.ndarray] | None = None) -> np.ndarray:
        """Return the cells' z values, for the true t values or for others."""
        t = [scan.t for scan in self.scans] if t is None else t
        return combined(map(Scan.z_of, self.scans, t), len(t))

    def pvalues(self, z: np.ndarray, maxima: np.ndarray) -> np.ndarray:
        """Return the share of the map's ``maxima`` that reach each cell's score."""
        scores = (z - self.centres) / self.spreads
        smaller = np.searchsorted(np.sort(maxima[1:]), scores - TIE)
        return (len(maxima) - smaller) / len(maxima)  # the true targets always count


def combined(z: Iterable[np.ndarray], n: int) -> np.ndarray:
    """Return one person's z values, or Stouffer's sum of n people's."""
    each = (own.astype(np.float32) for own in z)
    return next(each) if n == 1 else reduce(np.add, map(bounded, each)) / n**0.5
