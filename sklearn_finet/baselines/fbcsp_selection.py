"""Shrinkage LDA of one class pair on any subset of features, and the search for one."""

from collections.abc import Sequence

import numpy as np

from ..inference.folds import stretches

RIDGE = 1e-9  # keeps a class of one or two trials solvable; features are log powers


class SubsetLDA:
    """Ledoit-Wolf LDA with equal priors, for several training sets at once.

    It equals sklearn's ``LinearDiscriminantAnalysis("lsqr", "auto")``. Every moment
    that the shrinkage needs is a sum over pairs of features, so the trials are
    visited once and a subset costs only slices and one small solve.

    Parameters
    ----------
    features : ndarray of shape (sets, trials, features)
    members : bool ndarray of shape (sets, 2, trials)
        The training trials of each class.
    """

    def __init__(self, features: np.ndarray, members: np.ndarray) -> None:
        self.counts = members.sum(axis=2)
        weights = (members / self.counts[..., None])[..., None]
        self.means = (weights * features[:, None]).sum(axis=2)  # (sets, 2, features)
        centred = features[:, None] - self.means[:, :, None]
        deviations = np.sqrt((weights * centred**2).sum(axis=2))
        self.scales = np.where(deviations > 1e-12, deviations, 1.0)
        scores = centred / self.scales[:, :, None]
        self.second = (weights * scores).mT @ scores  # (sets, 2, features, features)
        self.fourth = (weights * scores**2).mT @ scores**2

    def solve(self, subset: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return (sets, subset) weights and (sets,) offsets.

        They map the first class's mean to -1 and the second's to +1.
        """
        index = np.asarray(subset)
        identity = np.eye(len(index))
        second = self.second[..., index[:, None], index]
        fourth = self.fourth[..., index[:, None], index]
        target = second.trace(axis1=2, axis2=3)[..., None, None] / len(index) * identity
        distance = ((second - target) ** 2).sum(axis=(2, 3))
        noise = (fourth - second**2).sum(axis=(2, 3)) / self.counts
        shrinkage = (noise / np.maximum(distance, 1e-30)).clip(0, 1)[..., None, None]
        scales, means = self.scales[..., index], self.means[..., index]
        shrunk = second + shrinkage * (target - second)
        pooled = (shrunk * scales[..., None] * scales[..., None, :]).mean(axis=1)

        gap = means[:, 1] - means[:, 0]
        weights = np.linalg.solve(pooled + RIDGE * identity, gap[..., None])[..., 0]
        weights *= 2 / np.maximum(np.vecdot(weights, gap), 1e-12)[:, None]
        return weights, -np.vecdot(weights, means.mean(axis=1))


def assign_folds(y: np.ndarray, n_folds: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's fold, and (folds, trials) masks of the training trials.

    A class's only trial is always trained on.
    """
    folds, counts = stretches(y, n_folds), np.bincount(y)
    return folds, (folds != np.arange(n_folds)[:, None]) | (counts[y] == 1)


class InnerValidation:
    """Held-out outputs of one class pair's LDA.

    Parameters
    ----------
    features : ndarray of shape (folds, trials, features)
        Of every trial, under the spatial filters of each fold's training trials.
    signs : ndarray of shape (trials,)
        -1 and +1 for the two classes, 0 for trials of other classes.
    folds, training : ndarray
        From :func:`assign_folds`.
    """

    def __init__(
        self,
        features: np.ndarray,
        signs: np.ndarray,
        folds: np.ndarray,
        training: np.ndarray,
    ) -> None:
        self.signs, self.folds, self.own = signs, folds, signs != 0
        members = training[:, None] & (signs == np.array([[-1], [1]]))
        self.lda = SubsetLDA(features[:, self.own], members[..., self.own])
        self.held_out = features[folds, np.arange(len(folds))]

    def outputs(self, subset: Sequence[int]) -> np.ndarray:
        """Return each trial's output from the LDA that did not see it."""
        weights, offsets = self.lda.solve(subset)
        products = np.vecdot(self.held_out[:, subset], weights[self.folds])
        return products + offsets[self.folds]

    def gaps(self) -> np.ndarray:
        """Return each held-out feature's mean in the second class less the first's."""
        first, second = (self.held_out[self.signs == sign] for sign in (-1, 1))
        return second.mean(axis=0) - first.mean(axis=0)

    def score(self, subset: Sequence[int]) -> tuple[float, float]:
        """Return accuracy and, to settle its many ties, minus the squared error."""
        margins = (self.outputs(subset) * self.signs)[self.own]
        return float(np.mean(margins > 0)), -float(np.mean((margins - 1) ** 2))


def select_features(
    validation: InnerValidation, usable: np.ndarray, n_features: int
) -> np.ndarray:
    """Return which of the ``usable`` (bands, filters) to keep, at most ``n_features``.

    Each round twice adds the next CSP pair of the band where it helps most, then
    drops the last pair of the band where it is missed least. The search ends when
    no further pair fits, and returns the best set that it met on the way.
    """
    pair_of = np.arange(usable.shape[1]) // 2
    steps = np.eye(len(usable), dtype=int)

    def mask(pairs: np.ndarray) -> np.ndarray:
        return usable & (pair_of < pairs[:, None])

    def larger(pairs: np.ndarray) -> list[np.ndarray]:
        size = mask(pairs).sum()
        return [more for more in pairs + steps if size < mask(more).sum() <= n_features]

    scores: dict[tuple[int, ...], tuple[float, float]] = {}

    def score(pairs: np.ndarray) -> tuple[float, float]:
        if (key := tuple(pairs.tolist())) not in scores:
            scores[key] = validation.score(np.flatnonzero(mask(pairs)).tolist())
        return scores[key]

    pairs = np.zeros(len(usable), int)  # how many of each band are in
    added = 0
    while candidates := larger(pairs):
        pairs = max(candidates, key=score)
        added += 1
        if added % 2 == 0 and larger(pairs):
            pairs = max((pairs - steps)[pairs > 0], key=score)
    return mask(np.array(max(scores, key=scores.__getitem__)))
