"""Means within groups of trials, and groups that stand for their trials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .folds import Split, one_target_a_group


class Design(NamedTuple):
    """The targets, groups, folds and orders of independent rows.

    A row is a trial. But where each group has one target and is held out whole, a row
    is a group, and ``units`` gives each trial's row.
    """

    targets: np.ndarray
    groups: np.ndarray
    folds: Sequence[Split]
    orders: np.ndarray
    units: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        targets: np.ndarray,
        groups: np.ndarray,
        folds: Sequence[Split],
        orders: np.ndarray,
    ) -> "Design":
        """Return the design of trials with class indices, or a row of numbers each."""
        if not one_target_a_group(targets, groups):
            return cls(targets, groups, folds, orders)
        if any(np.isin(groups[a], groups[b]).any() for a, b in folds):
            return cls(targets, 0 * groups, folds, orders)
        first = np.unique(groups, return_index=True)[1]
        folds = [(np.unique(groups[a]), np.unique(groups[b])) for a, b in folds]
        return cls(targets[first], 0 * first, folds, groups[orders[:, first]], groups)

    @property
    def coded(self) -> np.ndarray:
        """The targets as (rows, outputs): values, or indicators of the classes."""
        if self.targets.ndim > 1:
            return self.targets
        coded = np.eye(self.targets.max() + 1)[self.targets]
        return coded[:, 1:] if coded.shape[1] == 2 else coded

    def rows(self, values: np.ndarray) -> np.ndarray:
        """Return the trials' values for each row."""
        return values if self.units is None else group_means(values, self.units)

    def strata(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the held-out rows, and a number for each group in each fold."""
        held = np.concatenate([test for _, test in self.folds])
        fold = np.repeat(np.arange(len(self.folds)), [len(b) for _, b in self.folds])
        return held, fold * (self.groups.max() + 1) + self.groups[held]


def group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the mean of each group's rows, in the order of the sorted groups."""
    return np.stack([values[groups == g].mean(axis=0) for g in np.unique(groups)])


def centred(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return each row less the mean of its group."""
    index = np.unique(groups, return_inverse=True)[1]
    return values - group_means(values, groups)[index]
