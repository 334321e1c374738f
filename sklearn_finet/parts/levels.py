"""Which channels' means over a trial may be a potential, and which are drift."""

import numpy as np

from ..inference.dependence import in_blocks

LARGEST = 5.0  # a brain's means scatter by less than this many times the signal
CORRELATED = 0.5  # from one trial to the next: such means are an amplifier's
REACH = 8.0  # standard deviations, within which a new trial's mean must lie


def usable_levels(
    means: np.ndarray,
    data: np.ndarray,
    targets: np.ndarray,
    groups: np.ndarray,
    kept: np.ndarray,
) -> np.ndarray:
    """Return (2, channels): the centre of the trials' means, and the most deviation.

    The latter is 0 where the means look like drift. In baseline-corrected trials they
    are about as large as the signal, and independent of the last trial's. If the
    targets come in blocks, drift cannot be told from an effect, so no mean is used.
    Only the ``kept`` trials count.
    """
    means = means[kept]
    centre, scatter = means.mean(axis=0), means.std(axis=0)
    centred = means - centre
    serial = np.sum(centred[1:] * centred[:-1], axis=0) / len(means)
    signal = np.sqrt(np.median(np.vecdot(data, data), axis=0) / data.shape[2])
    usable = (scatter < LARGEST * signal) & (serial < CORRELATED * scatter**2)
    usable &= not in_blocks(targets, groups)
    return np.stack([centre, REACH * scatter * usable])
