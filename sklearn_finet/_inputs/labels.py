"""One target a trial: class labels of any type, or numbers."""

from typing import Any

import numpy as np
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import column_or_1d

from .shapes import MAX_CLASSES, check_limit


def read_labels(y: Any, n_trials: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted classes and each trial's index among them."""
    classes, index = np.unique(_as_labels(y, n_trials), return_inverse=True)
    if len(classes) < 2:
        raise ValueError(
            f"y holds only one class, {classes.tolist()[0]!r}. Pass trials of at "
            "least two classes."
        )
    remedy = "For one number a trial, use SignatureRegressor."
    check_limit("y", len(classes), "classes", MAX_CLASSES, remedy)
    return classes, index.astype(np.int64)


def read_known_labels(y: Any, n_trials: int, classes: np.ndarray) -> np.ndarray:
    """Return each trial's index among the classes of a fitted estimator."""
    labels = _as_labels(y, n_trials).tolist()
    lookup = {label: index for index, label in enumerate(classes.tolist())}
    unknown = sorted(set(labels) - set(lookup))
    if unknown:
        raise ValueError(
            f"y holds {unknown}, but the estimator was fitted on the classes "
            f"{classes.tolist()}. Use the same labels."
        )
    return np.array([lookup[label] for label in labels], np.int64)


def read_values(y: Any, n_trials: int) -> np.ndarray:
    """Return one finite number a trial, in float64. They must not all be equal."""
    if len(shape := np.asarray(y).shape) > 1 and shape[1:] != (1,):
        raise ValueError(
            f"y should be a 1d array, one number a trial; got shape {shape}. Fit "
            "one model for each column, or use MSSincRegressor for trajectories."
        )
    column = _as_column(y, n_trials)
    try:
        values = column.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"y must hold a number for every trial ({error}). For classes, use "
            "SignatureClassifier."
        ) from None
    _check_finite(values)
    if not np.ptp(values):
        raise ValueError(
            f"y is {values[0]:g} in all {n_trials} sample(s), so there is nothing to "
            "decode. Pass trials whose values differ."
        )
    return values


def plain(y: Any) -> Any:
    """Turn MNE's variable-width text into the fixed-width text that sklearn takes."""
    if isinstance(y, np.ndarray) and y.dtype.kind == "T":
        items = y.astype(object)
        # Missing values stay what they are, to be refused by name.
        return items.astype(str) if all(type(i) is str for i in items.flat) else items
    return y


def _as_column(y: Any, n_trials: int) -> np.ndarray:
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None. "
            "For Epochs, pass epochs.events[:, 2]."
        )
    if len(shape := getattr(y, "shape", ())) > 1 and shape[1:] != (1,):
        raise ValueError(
            f"y should be a 1d array, one label a trial; got shape {shape}. Pass "
            "events[:, 2] for MNE's events, y.argmax(axis=1) for one-hot labels, or "
            "y.ravel() for a row."
        )
    labels = column_or_1d(plain(y), warn=True)
    if len(labels) != n_trials:
        raise ValueError(
            f"X has {n_trials} trials but y has {len(labels)} labels. If the Epochs "
            "reject trials, call epochs.drop_bad() before taking their labels. An "
            "array must have its trials on the first axis."
        )
    return labels


def _check_finite(values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        trial = np.flatnonzero(~np.isfinite(values))[0]
        raise ValueError(f"y contains NaN or infinity at trial {trial}. Drop it.")


def _as_labels(y: Any, n_trials: int) -> np.ndarray:
    labels = _as_column(y, n_trials)
    if labels.dtype == object:
        kinds = {isinstance(label, str) for label in labels}
        if len(kinds) > 1 or any(label is None for label in labels):
            raise ValueError(
                "y mixes text with numbers or missing values. Give every trial a "
                "label of the same type."
            )
        labels = labels if True in kinds else np.array(labels.tolist())
    if labels.dtype.kind == "f":
        _check_finite(labels)
    kind = type_of_target(labels, input_name="y")
    if kind not in ("binary", "multiclass"):
        raise ValueError(
            f"Unknown label type: {kind}. A classifier needs discrete classes; for "
            "one number a trial use SignatureRegressor, and for trajectories "
            "MSSincRegressor."
        )
    return labels
