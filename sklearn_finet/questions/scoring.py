"""The score of the decoders over time, in all their cells at once."""

import numpy as np
from scipy.stats import rankdata


class Scorer:
    """The AUC or r of some held-out predictions, in each cell.

    Trials are compared only within a stratum, which is a run or a person in one fold,
    because offsets differ between those. The AUC is each class's against the rest.
    """

    def __init__(
        self, predictions: np.ndarray, true: np.ndarray, strata: np.ndarray, auc: bool
    ) -> None:
        self.predictions, self.true = predictions, true[..., None]
        self.strata, self.auc = strata, auc
        self.whole = {s: self._sums(strata == s) for s in np.unique(strata)}

    def __call__(self, kept: np.ndarray) -> np.ndarray:
        changed = np.unique(self.strata[~kept])
        sums = sum(
            self._sums(kept & (self.strata == s)) if s in changed else self.whole[s]
            for s in np.unique(self.strata[kept])
        ) + np.zeros((3, *self.predictions.shape[1:]))
        defined = sums[1, :, 0] > 0
        if not defined.any():
            return np.full(sums.shape[2], np.nan)
        a, b, c = sums[:, defined]
        return np.mean(a / b if self.auc else a / np.sqrt(b * c + 1e-300), axis=0)

    def _sums(self, rows: np.ndarray) -> np.ndarray:
        """Return the pairs in the right order and all pairs, or the sums behind r."""
        x, y = self.predictions[rows], self.true[rows]
        if self.auc:
            n = y.sum(axis=0)
            pairs = n * (len(y) - n)
            sums = (rankdata(x, axis=0) * y).sum(axis=0) - n * (n + 1) / 2, pairs, pairs
        else:
            x, y = x - x.mean(axis=0), y - y.mean(axis=0)
            sums = (x * y).sum(axis=0), (y * y).sum(axis=0), (x * x).sum(axis=0)
        return np.stack(np.broadcast_arrays(*sums))
