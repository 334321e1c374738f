"""Scores of one set of predictions against many orders of the targets at once."""

import numpy as np

from .._inputs.chunks import chunks

METRICS = ("accuracy", "balanced_accuracy", "roc_auc", "kappa")
UNBALANCED = 0.55  # of the largest class, up to which the smallest needs another metric


def fitting_metric(counts: np.ndarray) -> str:
    """Return the metric that suits classes of these sizes."""
    counts = counts[counts > 0]
    if counts.min() > UNBALANCED * counts.max():
        return "accuracy"
    return "roc_auc" if len(counts) == 2 else "balanced_accuracy"


def class_scores(
    metric: str, labels: np.ndarray, predicted: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Return one score for each row of (orders, trials) class indices.

    ``values`` (trials, classes) rank the trials for the AUC, which is the mean of
    each class against the rest. Only accuracy is defined for a row of one class.
    """
    accuracy = (labels == predicted).mean(axis=1)
    if metric == "accuracy":
        return accuracy
    n_trials, classes = len(predicted), np.arange(values.shape[1])
    guessed = predicted[:, None] == classes
    if metric == "roc_auc":
        ordered = np.sort(values, axis=0)
        credit = np.transpose(  # ranks from 0; ties share theirs
            [
                (np.searchsorted(a, v) + np.searchsorted(a, v, "right") - 1) / 2
                for a, v in zip(ordered.T, values.T, strict=True)
            ]
        )
    else:
        credit = guessed.astype(float)
    counts, earned = np.empty((2, len(labels), len(classes)))
    for c in classes:
        member = labels == c
        counts[:, c], earned[:, c] = member.sum(axis=1), member @ credit[:, c]
    present = (counts > 0).sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        if metric == "kappa":
            expected = counts @ guessed.mean(axis=0) / n_trials
            scores = (accuracy - expected) / (1 - expected)
        elif metric == "roc_auc":
            wins = earned - counts * (counts - 1) / 2
            scores = np.nansum(wins / (counts * (n_trials - counts)), axis=1) / present
        else:
            scores = np.nansum(earned / counts, axis=1) / present
    return np.where(present > 1, scores, np.nan)


class Trajectories:
    """Trials' targets, looked up as if each trial had had another's.

    Successive samples are far from independent, so whole trials change places. What
    all trials have in common, such as a reach that always starts at rest, is then
    part of chance.
    """

    def __init__(self, targets: list[np.ndarray]) -> None:
        self.lengths = np.array([target.shape[1] for target in targets])
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.values = np.hstack([*targets, np.full((len(targets[0]), 1), np.nan)])
        self.labelled = ~np.isnan(self.values).all(axis=0)

    def at(
        self, trials: np.ndarray, samples: np.ndarray, orders: np.ndarray
    ) -> np.ndarray:
        """Return (orders, outputs, points) for points given by trial and sample.

        Where the other trial has no label at that time, the order is followed on to
        one that has. Every order then uses the same values at each time, so trials of
        unequal length give the true one no advantage.
        """
        others = orders[:, trials]
        found = np.full(others.shape, -1)
        row, point = np.indices(others.shape).reshape(2, -1)
        other = others.ravel()
        for _ in range(len(self.lengths)):
            inside = samples[point] < self.lengths[other]
            where = np.where(inside, self.starts[other] + samples[point], -1)
            found[row, point] = where
            lost = ~self.labelled[where]
            if not lost.any():
                break
            row, point = row[lost], point[lost]
            other = orders[row, other[lost]]
        return self.values[:, found].swapaxes(0, 1)

    def correlations(
        self,
        decoded: np.ndarray,
        trials: np.ndarray,
        samples: np.ndarray,
        orders: np.ndarray,
    ) -> np.ndarray:
        """Return (orders, outputs): Pearson's r of (outputs, points) with each."""
        found = []
        for rows in chunks(len(orders), decoded.size):
            true = self.at(trials, samples, orders[rows])
            a, b = (centred(x, ~np.isnan(true)) for x in (decoded, true))
            norms = np.sqrt(np.vecdot(a, a) * np.vecdot(b, b))
            found.append(np.vecdot(a, b) / np.where(norms > 0, norms, 1))
        return np.concatenate(found)


def centred(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Centre the last axis on its known values; the rest, and a constant, become 0."""
    values = np.broadcast_to(values, known.shape).astype(np.float64)
    first = np.take_along_axis(values, known.argmax(axis=-1, keepdims=True), -1)
    values = np.where(known, values - first, 0.0)
    count = np.maximum(known.sum(axis=-1, keepdims=True), 1)
    return (values - values.sum(axis=-1, keepdims=True) / count) * known
