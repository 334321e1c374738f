"""How far a study's scores can be trusted: intervals, prevalence and differences."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ..decoding.held_out import Targets
from ..inference import intervals
from ..inference.conventions import ALPHA
from ..inference.folds import one_target_a_group
from ..inference.groups import centred, group_means
from ..inference.schemes import Scheme
from ..inference.scores import Trajectories, class_scores
from ..inference.verdict import Fit
from .statistics import corrected

MIN_GROUPS = 4  # with fewer, the jackknife leaves out blocks of trials instead
BOUNDS = ["ci_low", "ci_high"]
PREVALENCE = ["prevalence", "prevalence_low", "prevalence_high"]


def replicates(
    fits: Sequence[Fit], targets: Targets, scheme: Scheme, metric: str
) -> tuple[np.ndarray, int]:
    """Return the score without each block of held-out trials, and the count of units.

    The differences between these scores are widened as the scheme's test is, because a
    trial also trains the other folds. With a real effect, that influence can be as
    large as its influence as a test trial, which doubles the error. Scores of classes
    are noisy enough to hide this, but r is not.
    """
    trials = np.concatenate([fit["trials"] for fit in fits])
    number = np.repeat(np.arange(len(fits)), [len(fit["trials"]) for fit in fits])
    if targets.classes is None:
        outputs = np.hstack([fit["decoded"] for fit in fits]).T
        samples = np.concatenate([fit["samples"] for fit in fits])
        true = Trajectories(targets.trajectories).at(trials, samples, scheme.orders[:1])
        true = np.ma.masked_invalid(true[0].T)
        true = (true - true.mean(axis=0)).filled(0)
    else:
        outputs = np.vstack([fit["values"] for fit in fits]).clip(-1e6)
        true, guesses = (
            targets.values[trials],
            np.concatenate([f["predicted"] for f in fits]),
        )
    whole = one_target_a_group(targets.values, targets.groups)
    units = (
        targets.groups[trials]
        if whole and targets.groups.max() + 1 >= MIN_GROUPS
        else trials
    )
    if scheme.people is not None:
        units, first = np.unique(scheme.people[trials], return_index=True)
        outputs, true = group_means(outputs, scheme.people[trials]), true[first]
        guesses = outputs.argmax(axis=1)
    elif np.bincount(number).min() > 1 and not whole:  # the score is a mean over fits
        outputs = centred(outputs, number)
        true = centred(true, number) if metric == "r" else true

    def score(kept: np.ndarray) -> float:
        if metric != "r":
            return class_scores(metric, true[None, kept], guesses[kept], outputs[kept])[
                0
            ]
        a, b = (x[kept] - x[kept].mean(axis=0) for x in (outputs, true))
        norms = np.linalg.norm(a, axis=0) * np.linalg.norm(b, axis=0)
        return np.mean((a * b).sum(axis=0) / np.maximum(norms, 1e-300))

    if (n_units := len(np.unique(units))) < 3:
        return np.full(1, np.nan), n_units
    widen = scheme.widen**2 if metric == "r" else scheme.widen
    return widen * intervals.leave_out(score, intervals.blocks_of(units)), n_units


def bounds(
    score: float, jackknife: tuple[np.ndarray, int], metric: str
) -> dict[str, float]:
    """Return the 95% interval of a score, from its :func:`replicates`."""
    found = intervals.interval(score, intervals.jackknife(*jackknife), metric)
    return dict(zip(BOUNDS, map(float, found), strict=True))


def cohort_bounds(
    scores: pd.Series, centre: float, n_trials: int, metric: str, widen: float
) -> list[float]:
    """Return the 95% interval of a cohort's score, from the spread of its subjects."""
    if scores.count() < 2 or metric == "rmse":
        return [np.nan, np.nan]
    spread = intervals.between_people(scores.dropna().to_numpy(), n_trials, widen)
    return list(map(float, intervals.interval(centre, spread, metric)))


def prevalence(pvalues: pd.Series) -> Sequence[float]:
    """Return the prevalence and its interval, from the subjects' own p-values."""
    if pvalues.count() < 2:
        return [np.nan] * 3
    return intervals.prevalence(int((pvalues <= ALPHA).sum()), pvalues.count())


def differences(scores: pd.Series, jackknives: dict[str, np.ndarray]) -> pd.DataFrame:
    """Return t-tests between scores, with the jackknife's error of each difference."""
    rows = []
    for a, b in combinations(scores.index, 2):
        if len(jackknives[a]) == len(jackknives[b]):  # paired, block by block
            spread = intervals.jackknife(jackknives[a] - jackknives[b], 1)
        else:
            x, y = (intervals.jackknife(jackknives[name], 1) for name in (a, b))
            spread = intervals.Spread(np.hypot(x.error, y.error), min(x.df, y.df), 1)
        difference = scores[a] - scores[b]
        rows.append((a, b, difference, intervals.difference_pvalue(difference, spread)))
    table = pd.DataFrame(rows, columns=["estimator", "against", "difference", "pvalue"])
    return table.assign(
        corrected_pvalue=corrected(table.pvalue), test="jackknife t-test"
    )


def errors(predictions: dict[str, pd.DataFrame], by_person: bool) -> list[float]:
    """Return the mean absolute error and R² of each subject's one value a trial."""
    parts = [part[["true", "predicted"]].dropna() for part in predictions.values()]
    if by_person:
        parts = [pd.DataFrame([part.mean() for part in parts])]
    found = [
        (error.abs().mean(), 1 - (error**2).mean() / (part.true.var(ddof=0) or np.nan))
        for part in parts
        for error in [part.predicted - part.true]
    ]
    return np.mean(found, axis=0).tolist()
