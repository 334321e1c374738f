"""Folds that suit the independent unit, which ``groups`` names."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    StratifiedGroupKFold,
    StratifiedKFold,
    check_cv,
)

from .._inputs.parameters import check_count

Split = tuple[np.ndarray, np.ndarray]
N_FOLDS = 5


def read_groups(groups: Any, n_trials: int) -> np.ndarray:
    """Return each trial's group as a number; all zeros where there are no groups."""
    if groups is None:
        return np.zeros(n_trials, int)
    import pandas as pd

    if np.shape(groups) != (n_trials,):
        raise ValueError(
            f"There are {n_trials} trials but {np.size(groups)} groups. Name each "
            "trial's run, session or person."
        )
    codes = pd.factorize(np.asarray(groups, object), sort=True)[0]
    if codes.min() < 0:
        raise ValueError(f"groups has no value for trial {codes.argmin()}.")
    return codes


def one_target_a_group(targets: np.ndarray, groups: np.ndarray) -> bool:
    """Tell whether there are several groups, each with a single label or value."""
    first = np.unique(groups, return_index=True)[1]
    own = targets[first]
    return bool((own != own[0]).any()) and np.array_equal(targets, own[groups])


def make_folds(
    cv: Any, targets: np.ndarray, groups: np.ndarray, classify: bool
) -> list[Split]:
    """Return train and test rows.

    ``targets`` holds class indices, or a row of numbers a trial. ``cv=None`` leaves
    out each group where there are several, and else makes five folds. Where a group
    has one label, each fold holds out groups of every class.
    """
    rows, labels = np.zeros(len(targets)), targets if classify else None
    if cv is None or isinstance(cv, Integral):
        if cv is not None:
            check_count("cv", cv, 2)
        if one_target_a_group(targets, groups):
            if folds := _folds_of_groups(cv, targets, groups, classify):
                return folds
            groups = np.zeros_like(groups)  # a class's only group cannot be left out
        if not groups.any():
            most = int(np.bincount(targets).max()) if classify else len(targets)
            if most < int(cv or 2):
                raise ValueError(
                    f"{len(targets)} trials are too few for {cv or 2} folds: it takes "
                    f"at least that many{' of a class' * classify}."
                )
            cv = (StratifiedKFold if classify else KFold)(cv or min(N_FOLDS, most))
        elif cv is None:
            cv = LeaveOneGroupOut()
        else:
            cv = (StratifiedGroupKFold if classify else GroupKFold)(cv)
    splits = check_cv(cv).split(rows, labels, groups if groups.any() else None)
    folds = [(np.asarray(train), np.asarray(test)) for train, test in splits]
    if not folds or any(np.isin(*fold).any() for fold in folds):
        raise ValueError("cv must give folds that never train on a trial they test.")
    return folds


def inner_folds(targets: np.ndarray, groups: np.ndarray, classify: bool) -> list[Split]:
    """Return the folds that a decoder uses inside its own fit; none for too few trials.

    They hold whole groups if every class is then left to train on, and else the
    ``stretches`` of each class.
    """
    groups = np.unique(groups, return_inverse=True)[1]
    labels = targets if classify else np.zeros(len(targets), int)
    if (n_folds := min(N_FOLDS, groups.max() + 1, np.bincount(labels).max())) > 1:
        with warnings.catch_warnings(action="ignore"):  # about rare classes
            folds = make_folds(int(n_folds), targets, groups, classify)
        if all(
            np.isin(labels, labels[train]).all()
            and not np.isin(groups[test], groups[train]).any()
            for train, test in folds
        ):
            return [fold for fold in folds if len(fold[1])]
    held = stretches(labels, N_FOLDS)
    held[
        np.bincount(labels)[labels] == 1
    ] = -1  # a class's only trial is never held out
    return [
        (np.flatnonzero(held != fold), np.flatnonzero(held == fold))
        for fold in range(held.max() + 1)
    ]


def stretches(labels: np.ndarray, n_folds: int) -> np.ndarray:
    """Return each trial's fold, which holds consecutive trials of each class.

    Neighbouring trials are alike, or even overlap, so they are never shuffled.
    """
    folds = np.empty(len(labels), np.int64)
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        for fold, own in enumerate(np.array_split(rows, n_folds)):
            folds[own] = fold
    return folds


def block_groups(labels: np.ndarray) -> np.ndarray:
    """Return groups that stand in for people, where the labels come in many blocks.

    A block's trials share a recording or a state, so they are not independent either.
    A group has a block for each class. Without such blocks, all trials are in group 0.
    """
    runs = np.r_[0, np.cumsum(np.diff(labels) != 0)]
    shares = np.bincount(labels) / len(labels)
    groups, by_chance = runs // len(shares), len(labels) * (1 - shares @ shares)
    return groups * (runs[-1] < by_chance / 3 and groups[-1] + 1 >= N_FOLDS)


def repeats(folds: list[Split]) -> bool:
    """Tell whether some trial is held out more than once."""
    held = np.concatenate([test for _, test in folds])
    return len(np.unique(held)) < len(held)


def _folds_of_groups(
    n_folds: Any, targets: np.ndarray, groups: np.ndarray, classify: bool
) -> list[Split]:
    own = targets[np.unique(groups, return_index=True)[1]]
    fewest = np.bincount(own).min() if classify else len(own)
    if fewest < 2:
        return []
    # With two groups of a class in each fold, there are enough ways to permute them.
    n_folds = min(n_folds or np.clip(fewest // 2, 2, N_FOLDS), fewest)
    splits = (StratifiedKFold if classify else KFold)(int(n_folds)).split(own, own)
    held = [np.isin(groups, test) for _, test in splits]
    return [(np.flatnonzero(~mask), np.flatnonzero(mask)) for mask in held]
