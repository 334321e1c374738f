"""A subject's fits, reduced to what a study keeps."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import confusion_matrix

from ..decoding.held_out import Targets
from ..inference.schemes import Scheme
from ..inference.scores import fitting_metric
from ..inference.verdict import Fit, Verdict, judge_trajectories
from ..signatures.average import average, stability
from ..signatures.held_out import combine
from ..signatures.record import Signatures
from .uncertainty import replicates


@dataclass
class Outcome:
    """One decoder on one subject, or on all.

    The study's metric is known only when every subject is, so ``verdicts`` has one for
    each that it could be, and ``metric`` is the one that suits these trials.
    """

    metric: str
    verdicts: dict[str, Verdict]
    rows: list[dict[str, Any]]
    signatures: Signatures | None = None
    stability: dict[str, float] = field(default_factory=dict)
    confusion: tuple[list[Any], np.ndarray] | None = None
    predictions: pd.DataFrame | None = None
    # A regressor's: a verdict for each output, and (fits, outputs) errors.
    outputs: list[Verdict] = field(default_factory=list)
    rmse: Any = None
    # For the test over a cohort: the fits without their evidence, and its mean.
    fits: list[Fit] = field(default_factory=list)
    permuted: dict[str, np.ndarray] | None = None
    # By metric, what ``uncertainty.replicates`` gives.
    jackknives: dict[str, tuple[np.ndarray, int]] = field(default_factory=dict)

    def renumber(self, numbers: np.ndarray) -> None:
        """Give selected trials the numbers that they have among all."""
        if self.predictions is not None:
            self.predictions["trial"] = numbers[self.predictions.trial]
        if self.signatures is not None:
            outliers = numbers[list(self.signatures.outlying_trials)].tolist()
            self.signatures = replace(self.signatures, outlying_trials=tuple(outliers))


def judged(fits: list[Fit], targets: Targets, scheme: Scheme, scoring: str) -> Outcome:
    """Return the scores of some fits, with their chance levels and p-values."""
    rows = [{"fold": fit["fold"]} | fit["row"] for fit in fits]
    if targets.classes is None:
        rmse = np.array([fit["rmse"] for fit in fits])
        judge = partial(judge_trajectories, fits, targets.trajectories, scheme)
        overall, each = judge(), [judge([k]) for k in range(rmse.shape[1])]
        spread = {"r": replicates(fits, targets, scheme, "r")}
        return Outcome(
            "r", {"r": overall}, rows, outputs=each, rmse=rmse, jackknives=spread
        )
    metric, metrics = scoring, {scoring, "accuracy"}
    if scoring == "auto":
        counted = targets.values
        if scheme.people is not None:
            counted = counted[np.unique(scheme.people, return_index=True)[1]]
        metric, metrics = (
            fitting_metric(np.bincount(counted)),
            {"accuracy", "balanced_accuracy"},
        )
        metrics |= {"roc_auc"} if len(targets.classes) == 2 else set()
    verdicts = {m: targets.judge(fits, scheme, m) for m in metrics}
    spread = {m: replicates(fits, targets, scheme, m) for m in metrics}
    return Outcome(metric, verdicts, rows, jackknives=spread)


def summarise(
    fits: list[Fit], targets: Targets, scheme: Scheme, scoring: str, first: int = 0
) -> Outcome:
    """Reduce one subject's fits of one decoder; its trials start at row ``first``."""
    outcome = judged(fits, targets, scheme, scoring)
    if (found := combine(fits, scheme)) is not None:
        outliers = tuple(trial - first for trial in found.outlying_trials)
        outcome.signatures = replace(found, outlying_trials=outliers)
        # Fits of one fold share their trials and its noise, so they count as one.
        folds = defaultdict(list)
        for fit in fits:
            if "signatures" in fit:
                folds[fit["fold"]].append(fit["signatures"])
        alike = stability([average(p) if len(p) > 1 else p[0] for p in folds.values()])
        outcome.stability = {
            f"{k.split('_')[0]}_stability": r for k, r in alike.items()
        }
    if targets.classes is not None or targets.trajectories[0].shape[1] == 1:
        table = pd.concat(
            [_predictions(fit, targets) for fit in fits], ignore_index=True
        )
        outcome.predictions = table.assign(trial=table.trial - first)
    if targets.classes is not None:
        true, predicted = table.true, table.predicted
        if scheme.people is not None:
            true = [targets.values[fit["trials"][0]] for fit in fits]
            predicted = [fit["values"].mean(axis=0).argmax() for fit in fits]
        counts = confusion_matrix(true, predicted, labels=range(len(targets.classes)))
        outcome.confusion = targets.classes.tolist(), counts
    return outcome


def _predictions(fit: Fit, targets: Targets) -> pd.DataFrame:
    """Return a fit's predictions as numbers: class indices, or a row an output."""
    trials = fit["trials"]
    columns = {"fold": fit["fold"], "seed": fit["row"].get("seed", 0)}
    if targets.classes is not None:
        pairs = {"true": targets.values[trials], "predicted": fit["predicted"]}
        return pd.DataFrame(columns | {"trial": trials} | pairs, dtype=np.int64)
    true = np.hstack([targets.trajectories[trial] for trial in trials])
    output, point = np.indices(true.shape).reshape(2, -1)
    pairs = {"true": true.ravel(), "predicted": fit["decoded"].ravel()}
    return pd.DataFrame(columns | {"trial": trials[point], "output": output} | pairs)
