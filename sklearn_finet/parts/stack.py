"""The stack: fit every part in folds and on all trials, weigh them, add them up."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._inputs.chunks import chunks
from ..inference.folds import Split, inner_folds
from .base import Part, Sources
from .cosines import CosineTrials
from .weighing import weigh

BORROWED_PRIOR = 0.5  # the log odds for a part that has held across other people


@dataclass(frozen=True, eq=False)
class Task:
    """Training trials with their targets.

    ``values`` holds class indices, or one standardised number a trial.
    """

    X: CosineTrials
    values: np.ndarray
    classify: bool
    groups: np.ndarray
    sample_weight: np.ndarray

    @property
    def Y(self) -> np.ndarray:
        """The matrix of targets, (trials, outputs)."""
        if self.classify:
            return np.eye(self.values.max() + 1)[self.values]
        return np.outer(self.values, [-1, 1])


@dataclass(frozen=True, eq=False)
class Stack:
    """Fitted parts. The output is their terms times ``weights``, and ``intercept``."""

    parts: list[Part]
    weights: np.ndarray  # (parts,)
    intercept: np.ndarray  # (outputs,)

    def decision_function(self, X: CosineTrials) -> np.ndarray:
        """Return (trials, outputs): logits, or minus and plus the value."""
        sums = [part.decision_function(X) - part.offset_ for part in self.parts]
        return np.stack(sums, axis=2) @ self.weights + self.intercept

    def terms(self, X: CosineTrials, n_windows: int) -> np.ndarray:
        """Return (trials, outputs, sources, windows), in float32."""
        shape = len(self.intercept), len(self.phase_locked()), n_windows
        terms = np.empty((len(X.coefs), *shape), np.float32)
        for rows in chunks(len(terms), max(X.coefs[0].size, terms[0].size)):
            own = [
                part.terms(X.subset(rows), n_windows) * float(weight)
                for part, weight in zip(self.parts, self.weights, strict=True)
            ]
            np.concatenate(own, axis=2, out=terms[rows])
        return terms

    def sources(self) -> Sources:
        """Return the sources of all parts, each scaled to a peak of 1."""
        each = zip(*(part.sources() for part in self.parts), strict=True)
        filters, gains = (
            rows / (abs(rows).max(axis=1, keepdims=True) + 1e-30)
            for rows in map(np.vstack, each)
        )
        return Sources(filters, gains)

    def phase_locked(self) -> np.ndarray:
        """Return which sources are read for their waveform, not for their power."""
        kinds = [part.phase_locked for part in self.parts]
        return np.repeat(kinds, [part.weights_.shape[1] for part in self.parts])

    def prepend(self, transform: np.ndarray) -> "Stack":
        """Return a stack that first multiplies the channels by a matrix."""
        parts = [copy.copy(part) for part in self.parts]
        for part in parts:
            part.spatial_ = part.spatial_ @ transform.astype(np.float32)
        return replace(self, parts=parts)


def fit_stack(
    parts: Sequence[Part], task: Task, borrowed: Sequence[Part] = ()
) -> Stack:
    """Fit copies of the parts, and weigh them by their out-of-fold scores.

    This is stacked generalisation (Wolpert 1992). ``borrowed`` parts were fitted on
    other people; they are only centred and weighed.
    """
    Y, fitted, scores = task.Y, [], []
    folds = inner_folds(task.values, task.groups, task.classify)
    for part in map(copy.copy, parts):
        if (found := cross_fit(part, task.X, Y, folds)) is not None:
            fitted.append(part)
            scores.append(found)
    for part in map(copy.copy, borrowed):
        found = part.decision_function(task.X)
        part.offset_, part.prior = part.offset_ - found.mean(axis=0), BORROWED_PRIOR
        fitted.append(part)
        scores.append(found - found.mean(axis=0))
    if not fitted:
        raise ValueError(
            "None of the parts applies to these trials. Widen fmin to fmax, cut longer "
            "trials, or leave parts=None."
        )
    if folds or borrowed:
        priors = np.array([part.prior for part in fitted])
        weights, intercept = weigh(
            np.stack(scores, axis=2), Y, task.sample_weight, priors, task.classify
        )
    else:  # nothing can be tried out, so the first part stands alone
        spread = fitted[0].decision_function(task.X).std() + 1e-30
        weights, intercept = np.eye(len(fitted))[0] / spread, np.zeros(Y.shape[1])
    kept = [part for part, weight in zip(fitted, weights, strict=True) if weight]
    offsets = weights @ [part.offset_ for part in fitted]
    return Stack(kept, weights[weights > 0], intercept + offsets)


def cross_fit(
    part: Part, X: CosineTrials, Y: np.ndarray, folds: list[Split]
) -> np.ndarray | None:
    """Return a part's out-of-fold scores, and leave it fitted on all trials.

    Return None if the part does not apply to these trials.
    """
    if (features := part.prepare(X)) is None:
        return None
    scores = np.zeros(Y.shape)
    for train, test in folds:
        scores[test] = copy.copy(part).solve(features, train, Y[train])[test]
    part.solve(features, np.arange(len(Y)), Y)
    return scores
