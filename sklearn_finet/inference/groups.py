"""Means within groups of trials."""

import numpy as np


def group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the mean of each group's rows, in the order of the sorted groups."""
    return np.stack([values[groups == g].mean(axis=0) for g in np.unique(groups)])


def centred(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return each row less the mean of its group."""
    index = np.unique(groups, return_inverse=True)[1]
    return values - group_means(values, groups)[index]
