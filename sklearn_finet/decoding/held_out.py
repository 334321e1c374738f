"""Any fitted estimator on trials that it has not seen: one pass, then array code."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import log_softmax

from .._inputs.fingerprints import fingerprints
from .._inputs.labels import read_known_labels
from .._inputs.sources import unpack
from .._inputs.targets import unpack_targets
from ..inference.schemes import Scheme
from ..inference.scores import Trajectories
from ..metrics import trajectory_r, trajectory_rmse
from ..signatures.held_out import combine, scored
from ..signatures.measure import Measurement
from ..signatures.record import Signatures
from .logits import LogitClassifier
from .mapping import with_map
from .targets import N_PERMUTATIONS as N_PERMUTATIONS
from .targets import Targets

SEEN = (
    "THE DECODER WAS TRAINED ON THESE TRIALS, or on some: the score and p-values mean "
    "nothing. Explain other trials, or cross-validate."
)
N_POINTS = 2000  # samples of a regressor's output that are kept for the permutations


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
    found = scored(found, targets.judge([fit], scheme, scoring))
    return with_map(found, X, targets, scheme, model._layout)


def examine(
    model: Any,
    X: Any,
    targets: Targets,
    rows: np.ndarray,
    scheme: Scheme,
    fold: int = 0,
    evidence: Any = None,
    *,
    explain: bool = True,
) -> dict[str, Any]:
    """Return a fitted model's predictions for X, which is ``rows`` of all trials.

    With ``explain``, the result also holds any signatures and their permuted
    relevance. It has only plain values and ``Signatures``, so it can be stored.
    """
    examiner = _regressor if targets.classes is None else _classifier
    model, X = _last_step(model, X)
    explain = explain and can_explain(model)
    fit = examiner(model, X, targets, rows, scheme.orders, evidence, explain)
    if "permuted" in fit:
        fit["permuted"] = {k: v.astype(np.float32) for k, v in fit["permuted"].items()}
    return fit | {"fold": fold}


def _classifier(
    model: Any,
    X: Any,
    targets: Any,
    rows: Any,
    orders: np.ndarray,
    evidence: Any,
    explain: bool,
) -> dict[str, Any]:
    fit: dict[str, Any] = {"trials": rows}
    # A class can be missing from the training trials, or from the held-out ones.
    known, tested = np.asarray(model.classes_).tolist(), targets.classes.tolist()
    if explain:
        labels = targets.values[rows]
        whole = set(tested) <= set(known) and len(set(labels)) > 1
        if evidence is None:
            evidence = model.evidence(X, targets.classes[labels] if whole else None)
        if whole:
            index = read_known_labels(targets.classes, len(tested), model.classes_)
            measured = Measurement(evidence)
            fit["signatures"] = measured.signatures(index[labels], rows)
            fit["layout"] = model._layout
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
    # Probabilities of two classes round to exactly 0 or 1, and ties lower the AUC.
    ranks = len(model.classes_) == 2 and hasattr(model, "decision_function")
    if hasattr(model, "predict_proba") and not ranks:
        return predicted, np.asarray(model.predict_proba(X))
    if hasattr(model, "decision_function"):
        values = np.asarray(model.decision_function(X))
        values = np.column_stack([-values, values]) if values.ndim == 1 else values
        if values.shape[1] == len(model.classes_):
            return predicted, values
    return predicted, (predicted[:, None] == model.classes_).astype(float)


def _regressor(
    model: Any,
    X: Any,
    targets: Any,
    rows: Any,
    orders: np.ndarray,
    evidence: Any,
    explain: bool,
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
    if explain and getattr(model, "_value_a_trial", False):
        values = np.hstack(targets.trajectories)[0]
        if np.ptp(values[rows]):  # relevance is a slope, so the values must differ
            measured = Measurement(evidence or model.evidence(X))
            fit["signatures"] = measured.signatures(values[rows], rows)
            fit["layout"] = model._layout
            fit["permuted"] = measured.permuted(values[orders[:, rows]])
    elif explain:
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
