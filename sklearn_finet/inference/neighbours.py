"""Permutations for values that drift, such as reaction times."""

import numpy as np

from .dependence import alike

SIZES = (12, 6)  # trials in a neighbourhood: the first that is free of drift is used


def neighbourhoods(
    values: np.ndarray, strata: np.ndarray, onsets: np.ndarray | None
) -> np.ndarray | None:
    """Divide the strata into runs of neighbouring trials that can change places.

    Permuting within those keeps any slower drift, which is then part of chance. The
    result is None if a trial resembles the next even within the shortest runs.
    """
    order = np.lexsort((np.arange(len(strata)) if onsets is None else onsets, strata))
    place = np.arange(len(order)) - np.searchsorted(strata[order], strata[order])
    for size in SIZES:
        found = np.empty(len(order), int)
        found[order] = np.cumsum(place % size == 0) - 1
        pairs = np.stack([order[:-1], order[1:]])[:, place[1:] % size > 0]
        if not alike(values, pairs, found):
            return found
    return None
