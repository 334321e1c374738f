"""Any fitted estimator on trials that it has not seen: one pass, then array code."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import log_softmax

from .._base import LogitClassifier
from .._inputs.fingerprints import fingerprints
from .._inputs.labels import read_known_labels, read_labels
from .._inputs.parameters import check_option
from .._inputs.sources import is_epochs, unpack
from .._inputs.targets import unpack_targets
from ..inference import verdict
from ..inference.dependence import overlaps
from ..inference.folds import Split, make_folds, read_groups
from ..inference.schemes import Scheme, choose_scheme
from ..inference.scores import METRICS, Trajectories, fitting_metric
from ..metrics import trajectory_r, trajectory_rmse
from ..signatures.held_out import combine, scored
from ..signatures.measure import Measurement
from ..signatures.record import Signatures

N_PERMUTATIONS = 999
SEEN = (
    "THE DECODER WAS TRAINED ON THESE TRIALS, or on some: the score and p-values mean "
    "nothing. Explain other trials, or cross-validate."
)
N_POINTS = 2000  # samples of a regressor's output that are kept for the permutations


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


def can_explain(estimator: Any) -> bool:
    """Tell whether an estimator gives signatures."""
    return hasattr(estimator, "evidence")


def explain(
    model: Any, X: Any, y: Any, groups: Any, scoring: str, classify: bool
) -> Signatures:
    """Return one fit's signatures on these trials, with their score and tests."""
    evidence = model.evidence(X, y)  # it checks X and y against the fit
    targets = Targets(y, groups, classify)
    targets.metric(scoring)
    scheme, rows = targets.scheme(X, None), np.arange(len(targets.values))
    fit = examine(model, X, targets, rows, scheme, evidence=evidence)
    found: Any = combine([fit], scheme)
    trained_on = model._layout.fingerprints
    if trained_on is not None and np.isin(fingerprints(unpack(X)), trained_on).any():
        found = replace(found, notes=(SEEN, *found.notes))
    return scored(found, targets.judge([fit], scheme, scoring))


def examine(
    model: Any,
    X: Any,
    targets: Targets,
    rows: np.ndarray,
    scheme: Scheme,
    fold: int = 0,
    evidence: Any = None,
) -> dict[str, Any]:
    """Return a fitted model's predictions for X, which is ``rows`` of all trials.

    Where it gives evidence, the result also holds its signatures and their permuted
    relevance. It has only plain values and ``Signatures``, so it can be stored.
    """
    examiner = _regressor if targets.classes is None else _classifier
    fit = examiner(*_last_step(model, X), targets, rows, scheme.orders, evidence)
    if "permuted" in fit:
        fit["permuted"] = {k: v.astype(np.float32) for k, v in fit["permuted"].items()}
    return fit | {"fold": fold}


def _classifier(
    model: Any, X: Any, targets: Any, rows: Any, orders: np.ndarray, evidence: Any
) -> dict[str, Any]:
    fit: dict[str, Any] = {"trials": rows}
    # A class can be missing from the training trials, or from the held-out ones.
    known, tested = np.asarray(model.classes_).tolist(), targets.classes.tolist()
    if can_explain(model):
        labels = targets.values[rows]
        whole = set(tested) <= set(known) and len(set(labels)) > 1
        if evidence is None:
            evidence = model.evidence(X, targets.classes[labels] if whole else None)
        if whole:
            index = read_known_labels(targets.classes, len(tested), model.classes_)
            measured = Measurement(evidence)
            fit["signatures"] = measured.signatures(index[labels], rows)
            fit["permuted"] = measured.permuted(index[targets.values[orders[:, rows]]])
    predicted, values = _predictions(model, X, evidence)
    if len(predicted) != len(rows):
        raise ValueError(f"There are {len(rows)} labels, but {len(predicted)} trials.")
    columns = [
        values[:, known.index(label)] if label in known else np.full(len(rows), -1e30)
        for label in tested
    ]
    lookup = {label: index for index, label in enumerate(tested)}
    fit["predicted"] = np.array([lookup.get(p, -1) for p in predicted.tolist()])
    fit["values"] = np.column_stack(columns)
    return fit


def _predictions(model: Any, X: Any, evidence: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the labels, and (trials, classes) values that rank the trials."""
    if evidence is not None or isinstance(model, LogitClassifier):
        values = model.decision_function(X) if evidence is None else evidence.logits
        values = np.column_stack([0 * values, values]) if values.ndim == 1 else values
        return model.classes_[values.argmax(axis=1)], log_softmax(values, axis=1)
    predicted = np.asarray(model.predict(X))
    if hasattr(model, "predict_proba"):
        return predicted, np.asarray(model.predict_proba(X))
    if hasattr(model, "decision_function"):
        values = np.asarray(model.decision_function(X))
        values = np.column_stack([-values, values]) if values.ndim == 1 else values
        if values.shape[1] == len(model.classes_):
            return predicted, values
    return predicted, (predicted[:, None] == model.classes_).astype(float)


def _regressor(
    model: Any, X: Any, targets: Any, rows: Any, orders: np.ndarray, evidence: Any
) -> dict[str, Any]:
    true = [targets.trajectories[row] for row in rows]
    predicted = model.predict(X)
    decoded = unpack_targets(predicted, "y_pred")[0]
    raw = {"multioutput": "raw_values"}
    fit: dict[str, Any] = {
        "r": trajectory_r(true, decoded, **raw),
        "rmse": trajectory_rmse(true, decoded, **raw),
    }
    labelled = np.flatnonzero(~np.isnan(np.hstack(true)).all(axis=0))
    # Every trial keeps points, evenly spaced over the labelled samples.
    points = labelled[:: max(1, len(labelled) // max(N_POINTS, 4 * len(rows)))]
    lengths = [trial.shape[1] for trial in true]
    fit["trials"] = np.repeat(rows, lengths)[points]
    fit["samples"] = np.concatenate([np.arange(n) for n in lengths])[points]
    fit["decoded"] = np.hstack(decoded)[:, points]
    known = Trajectories(targets.trajectories)
    fit["correlations"] = known.correlations(
        fit["decoded"], fit["trials"], fit["samples"], orders
    )
    if can_explain(model):
        if evidence is None:
            windows = np.ndim(predicted[0]) < 2
            evidence = model.evidence(X, np.hstack(true).T if windows else true)
        fit["signatures"] = evidence.signatures
        fit["permuted"] = evidence.permuted(known, rows, orders)
    return fit


def _last_step(model: Any, X: Any) -> tuple[Any, Any]:
    """Return the estimator at the end of searches and pipelines, and its input."""
    if hasattr(model, "best_estimator_"):
        return _last_step(model.best_estimator_, X)
    if hasattr(model, "steps") and hasattr(model, "predict"):
        return _last_step(model[-1], model[:-1].transform(X) if len(model) > 1 else X)
    return model, X
