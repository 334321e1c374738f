"""Relevance for continuous targets, and what it would be by chance.

A decoded value is a sum of contributions. So the slope of decoded on true values
splits into the slopes of the contributions on the true values, and relevance is those
slopes, averaged over outputs. In all it is near 1 for a perfect decoder, and near the
explained variance for one fitted by least squares.
"""

from dataclasses import dataclass

import numpy as np

from .._inputs.chunks import chunks
from ..inference.scores import Trajectories, centred
from .record import Signatures


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowEvidence:
    """A regressor's evidence: what each analysed window adds to each output.

    Attributes
    ----------
    signatures : Signatures
        For the true targets, untested.
    trials, samples : (windows,)
        Where among the targets each window ends.
    shares : (windows, outputs, G + T)
        Its terms by frequency, on the coarse grid, and then by lag.
    scale : (outputs,)
        The deviations in which those terms are counted; 0 for a constant output.
    """

    signatures: Signatures
    trials: np.ndarray
    samples: np.ndarray
    shares: np.ndarray
    scale: np.ndarray

    def permuted(
        self, targets: Trajectories, rows: np.ndarray, orders: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return relevance for each order of all trials, of which ours are ``rows``."""
        shares = self.shares.swapaxes(0, 1).reshape(-1, self.shares.shape[2])
        unit = np.where(self.scale > 0, self.scale, np.inf)[:, None]
        parts = []
        for some in chunks(len(orders), len(shares)):
            true = targets.at(rows[self.trials], self.samples, orders[some])
            parts.append(slope_weights(true / unit).reshape(len(true), -1) @ shares)
        spectral, temporal = np.hsplit(np.vstack(parts), [-len(self.signatures.times)])
        return {"spectral": spectral, "temporal": temporal}


def slope_weights(targets: np.ndarray) -> np.ndarray:
    """Return (..., outputs, windows) weights that give a slope on each output.

    They include the 1 / outputs of an average; a constant output gets zeros.
    """
    values = centred(targets, ~np.isnan(targets))
    squares = np.sum(values**2, axis=-1, keepdims=True)
    return values / np.where(squares > 1e-12, squares, np.inf) / targets.shape[-2]
