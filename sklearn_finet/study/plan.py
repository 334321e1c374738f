"""What a study does, from its checked arguments: which decoders, on which folds."""

import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.model_selection import PredefinedSplit

from .._inputs.notices import warn
from .._inputs.parameters import check_count
from ..decoding.held_out import Targets, can_explain
from ..inference.folds import Split, one_target_a_group
from .keys import estimator_key
from .question import Question
from .subjects import Subject, Window

MAX_FOLDS = 10  # of people, by default
MAX_LEFT_OUT = 20  # people who are each left out alone


@dataclass(frozen=True)
class Decoder:
    """An estimator, on some channels, with at most ``n_own`` of a subject's trials.

    ``base`` is its name without that number. Without a ``key``, it is not cached.
    """

    name: str
    base: str
    estimator: Any
    subset: Any = None
    n_own: int | None = None
    key: str = ""

    def seeded(self, seed: int) -> Any:
        """Return an unfitted copy, with every ``random_state`` set."""
        return clone(self.estimator).set_params(**dict.fromkeys(self._states, seed))

    def seeds(self, seeds: list[int]) -> list[int]:
        """Return the seeds that make a difference."""
        return seeds if self._states else seeds[:1]

    @property
    def fine_tunes(self) -> bool:
        """Whether a second fit goes on from the first.

        In scikit-learn's own, ``warm_start`` only adds trees or speeds up a solver.
        """
        own = not type(self.estimator).__module__.startswith("sklearn.")
        return own and "warm_start" in self.estimator.get_params(deep=False)

    @property
    def _states(self) -> list[str]:
        return [k for k in self.estimator.get_params() if k.endswith("random_state")]


@dataclass(frozen=True)
class Plan:
    """What is done for every subject, whatever the decoder.

    ``sfreq``, ``tmin`` and ``fmax`` are the first estimator's, and serve the score over
    time. ``alone`` says that there is one subject. A ``brief`` study wants only its
    scores.
    """

    design: str
    classify: bool
    cv: Any
    scoring: str
    seeds: list[int]
    n_permutations: int
    window: Window | None
    erd: bool
    keyed: bool
    question: Question
    generalize: bool
    alone: bool
    sfreq: float | None = None
    tmin: float = 0.0
    fmax: float | None = None
    brief: bool = False


def list_decoders(
    estimators: Mapping[str, Any],
    subsets: Mapping[str, Any],
    counts: Sequence[int],
    keyed: bool,
) -> list[Decoder]:
    """Return each estimator whole, and on each subset and number of trials."""
    models = list(estimators.values())
    if not models or not all(hasattr(model, "get_params") for model in models):
        raise TypeError("estimators must be an estimator, or a dict of them by name.")
    for name, model in estimators.items():
        if type(model).__name__ in ("SlidingEstimator", "GeneralizingEstimator"):
            raise ValueError(
                f"{name} gives a prediction for each time, but a study needs one for "
                "each trial. Every study decodes over time by itself: pass an ordinary "
                "estimator, and read Study.over_time(). For the matrix of training by "
                "test times, pass generalize=True and read Study.generalization()."
            )
    if not (all(map(is_classifier, models)) or all(map(is_regressor, models))):
        raise ValueError("estimators must be all classifiers or all regressors.")
    variants = {"": None} | {f" [{k}]": _subset(k, v) for k, v in subsets.items()}
    decoders = []
    for name, model in estimators.items():
        model = clone(model)
        try:
            key = estimator_key(model) if keyed else ""
        except ValueError as error:
            key = ""
            warn(f"The fits of {name} are not cached. {error}")
        for suffix, subset in variants.items():
            if isinstance(subset, int) and not can_explain(model):
                raise ValueError(
                    f"{name} has no relevance to rank channels by. Name the channels."
                )
            base = f"{name}{suffix}"
            decoders.append(whole := Decoder(base, base, model, subset, None, key))
            decoders += [
                replace(whole, name=f"{base} [{n} trials]", n_own=n) for n in counts
            ]
    names = [decoder.name for decoder in decoders]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"Two estimators are both named {twice[0]!r}.")
    return decoders


def _subset(label: str, subset: Any) -> Any:
    if isinstance(subset, Integral):
        check_count(f"channel_subsets[{label!r}]", subset)
        return int(subset)
    if isinstance(subset, str) or not len(subset):
        raise ValueError(
            f"channel_subsets[{label!r}] must be a list of names or a number; "
            f"got {subset!r}."
        )
    return [str(name) for name in subset]


def own_folds(cv: Any, data: Subject, targets: Targets) -> list[Split]:
    """Return a subject's folds. A splitter sees the labels and groups as given."""
    if hasattr(cv, "split"):
        labels = None if targets.classes is None else targets.classes[targets.values]
        # A copy, or a splitter's own generator would go on from the last subject.
        cv = list(deepcopy(cv).split(np.zeros(len(data.y)), labels, data.groups))
    return targets.folds(cv)


def folds_of_people(
    cv: Any, data: Subject, targets: Targets, listed: list[str]
) -> list[Split]:
    """Return folds of whole subjects; ``listed`` also names those that failed."""
    people: Any = data.groups
    first = np.sort(np.unique(people, return_index=True)[1])
    names, by_person = people[first], one_target_a_group(targets.values, targets.groups)
    if cv is None or isinstance(cv, Integral):
        if by_person:
            folds = targets.folds(cv)
            if np.isin(*(people[rows] for rows in folds[0])).any():
                raise ValueError(
                    "A class has only one subject, who cannot be left out. "
                    "design='across' needs at least two of each."
                )
            return folds
        n = int(cv or len(batches(list(names))))
        if n > len(names):
            raise ValueError(f"cv={n} is more than the {len(names)} subjects.")
        splits: Any = PredefinedSplit(np.arange(len(names)) % n).split()
    elif isinstance(cv, list | PredefinedSplit):
        names, splits = np.array(listed), cv if isinstance(cv, list) else cv.split()
    else:
        labels = np.zeros(len(names), int)
        if by_person and targets.classes is not None:
            labels = targets.classes[targets.values[first]]
        with warnings.catch_warnings():  # each row is a person, so either kind serves
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            splits = list(cv.split(np.zeros(len(names)), labels, names))
    rows = [[np.flatnonzero(np.isin(people, names[i])) for i in s] for s in splits]
    return targets.folds([(train, test) for train, test in rows if len(test)])


def batches(names: list[str]) -> list[list[str]]:
    """Return each subject alone or, in a large cohort, ``MAX_FOLDS`` sets of them."""
    n = len(names) if len(names) <= MAX_LEFT_OUT else MAX_FOLDS
    return [names[k::n] for k in range(n)]


def first_trials(rows: np.ndarray, n: int | None, targets: Targets) -> np.ndarray:
    """Return the first ``n`` of some trials, but with the first of every class."""
    if n is None:
        return rows
    rows = np.sort(rows)
    if n and targets.classes is not None:
        first = rows[np.unique(targets.values[rows], return_index=True)[1]]
        if n < len(first):
            raise ValueError(f"calibration={n} is fewer than the {len(first)} classes.")
        rows = np.concatenate([first, np.setdiff1d(rows, first)])
    return np.sort(rows[:n])
