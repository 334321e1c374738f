"""Permutations for values that drift, such as reaction times."""

import numpy as np

from .dependence import alike

SIZE = 4  # trials: so few hold little drift, and keep three quarters of the variation


def neighbourhoods(
    values: np.ndarray, strata: np.ndarray, onsets: np.ndarray | None
) -> np.ndarray | None:
    """Divide the strata into runs of neighbouring trials that can change places.

    Permuting within those keeps any slower drift, which is then part of chance. The
    result is None if a trial resembles the next even within such a run.
    """
    order = np.lexsort((np.arange(len(strata)) if onsets is None else onsets, strata))
    place = np.arange(len(order)) - np.searchsorted(strata[order], strata[order])
    found = np.empty(len(order), int)
    found[order] = np.cumsum(place % SIZE == 0) - 1
    pairs = np.stack([order[:-1], order[1:]])[:, place[1:] % SIZE > 0]
    return None if alike(values, pairs, found) else found
