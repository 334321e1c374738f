"""The targets of a set of trials, with their folds, permutations and scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._inputs.labels import read_labels
from .._inputs.parameters import check_option
from .._inputs.sources import is_epochs, unpack
from .._inputs.targets import unpack_targets
from ..inference import verdict
from ..inference.dependence import overlaps
from ..inference.folds import Split, make_folds, read_groups
from ..inference.schemes import Scheme, choose_scheme
from ..inference.scores import METRICS, fitting_metric

N_PERMUTATIONS = 999


class Targets:
    """The targets and groups of all trials that are held out in turn.

    Attributes
    ----------
    classes : ndarray or None
        None for a regressor, which has ``trajectories``: (outputs, times) a trial.
    values : ndarray
        Each trial's index among the classes, or its mean of each output.
    groups : ndarray
        Each trial's group, as a number.
    """

    classes: np.ndarray | None = None

    def __init__(self, y: Any, groups: Any, classify: bool) -> None:
        if classify:
            self.classes, self.values = read_labels(y, 0 if y is None else len(y))
        else:
            self.trajectories = unpack_targets(y)[0]
            means = np.array(
                [
                    np.ma.masked_invalid(t).mean(axis=1).filled(0)
                    for t in self.trajectories
                ]
            )
            spread = means.std(axis=0)
            self.values = means / np.where(spread > 0, spread, 1)
        self.groups = read_groups(groups, len(self.values))

    def folds(self, cv: Any) -> list[Split]:
        """Return the train and test rows of each fold."""
        return make_folds(cv, self.values, self.groups, self.classes is not None)

    def scheme(
        self,
        X: Any,
        folds: list[Split] | None,
        n_permutations: int = N_PERMUTATIONS,
        people: bool = False,
    ) -> Scheme:
        """Return the permutations that these trials allow. X can be a table."""
        signals = len(getattr(X, "shape", ())) != 2
        onsets = X.events[:, 0] if is_epochs(X) and X.preload else None
        return choose_scheme(
            self.values,
            self.groups,
            folds,
            n_permutations,
            onsets=onsets,
            overlapping=overlaps(unpack(X).data) if signals else None,
            people=people,
        )

    def metric(self, scoring: str) -> str:
        """Return the metric that ``scoring`` stands for."""
        if self.classes is None:
            check_option("scoring", scoring, ("auto", "r"))
            return "r"
        check_option("scoring", scoring, ("auto", *METRICS))
        return (
            fitting_metric(np.bincount(self.values)) if scoring == "auto" else scoring
        )

    def judge(
        self, fits: Sequence[dict[str, Any]], scheme: Scheme, scoring: str = "auto"
    ) -> verdict.Verdict:
        """Return the score of some fits, its chance level and its p-value."""
        metric = self.metric(scoring)
        if metric == "r":
            return verdict.judge_trajectories(fits, self.trajectories, scheme)
        return verdict.judge_classes(fits, self.values, scheme, metric)
