"""The forms in which a subject's data may come, and how a worker loads them."""

import hashlib
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd

from .._inputs.sources import is_epochs, take, unpack
from .._inputs.targets import WINDOW_FORMS, pack_targets, unpack_targets

Window = tuple[float | None, float | None]


@dataclass(frozen=True)
class Subject:
    """Trials or rows of features, their targets, and the session or run of each.

    With ``people``, several subjects are pooled, and the groups are their names.
    ``table`` is the trials' metadata. If the trials are a selection, ``numbers`` gives
    their places among all.
    """

    X: Any
    y: Any
    groups: np.ndarray | None = None
    people: bool = False
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    numbers: np.ndarray | None = None

    def only(self, rows: np.ndarray) -> "Subject":
        """Return a selection of the trials."""
        groups = None if self.groups is None else self.groups[rows]
        table = self.table.reindex(rows).reset_index(drop=True)
        X, y = self.take(rows) if len(rows) else (None, [])
        return Subject(X, y, groups, self.people, table, rows)

    def take(self, rows: np.ndarray) -> tuple[Any, Any]:
        """Return some trials and their targets, in the forms that they have."""
        X, y = (
            part.iloc[rows] if isinstance(part, pd.DataFrame) else take(part, rows)
            for part in (self.X, self.y)
        )
        return X, y

    def constants(self) -> tuple[Any, dict[str, Any]]:
        """Return the first target, and the columns that all trials have in common."""
        same = [
            name for name in self.table if self.table[name].astype(str).nunique() == 1
        ]
        first = np.ravel(self.y[0] if isinstance(self.y, list) else self.y)[0]
        return first, {name: self.table[name].iloc[0] for name in same}

    def fingerprint(self) -> str:
        """Return a hash of everything that a fit could depend on."""
        facts: list[Any] = [self.people, _digest(self.groups)]
        for part in self.X if isinstance(self.X, list) else [self.X]:
            if is_epochs(part):
                source = replace(unpack(part), data=[])
                kinds = part.ch_names, part.get_channel_types()
                facts.append(joblib.hash((source, kinds, part.metadata)))
                part = part.get_data(copy=False)
            if isinstance(part, pd.DataFrame):
                facts.append(list(part))
                part = pd.util.hash_pandas_object(part, index=False).to_numpy()
            facts += map(_digest, part) if np.ndim(part) > 2 else [_digest(part)]
        return joblib.hash((facts, _digest(self.y)))


def _digest(values: Any) -> str:
    if isinstance(values, list) or getattr(values, "dtype", None) == np.dtype(object):
        return joblib.hash([_digest(item) for item in values])
    array = np.ascontiguousarray(values)
    if array.dtype.kind not in "fiub":
        return joblib.hash(repr(array.tolist()))
    return f"{array.dtype}{array.shape}{hashlib.sha256(array.data).hexdigest()}"


def is_table(X: Any) -> bool:
    """Tell a table of features from trials."""
    return len(getattr(X, "shape", ())) == 2


def list_subjects(subjects: Any, paradigm: Any) -> dict[str, Any]:
    """Return each subject's data or loader, by name. Nothing is loaded."""
    if hasattr(subjects, "subject_list") != (paradigm is not None):
        raise ValueError("A MOABB dataset and a paradigm go together: pass both.")
    if paradigm is not None:
        subjects = {
            number: partial(_from_moabb, subjects, paradigm, number)
            for number in subjects.subject_list
        }
    elif is_epochs(subjects):
        subjects = {1: subjects}
    elif isinstance(subjects, list):
        subjects = dict(enumerate(subjects, start=1))
    if not isinstance(subjects, Mapping) or not subjects:
        raise ValueError(
            "subjects must be a dict or list with at least one subject, or a MOABB "
            f"dataset; got {type(subjects).__name__}. For one subject's arrays, pass "
            "[(X, y)]."
        )
    name, count = Counter(map(str, subjects)).most_common(1)[0]
    if count > 1:
        raise ValueError(f"Two subjects are both named {name!r}.")
    return {  # a worker may have started in another folder
        str(name): os.path.abspath(os.path.expanduser(source))
        if isinstance(source, str | os.PathLike)
        else source
        for name, source in subjects.items()
    }


def load_subject(source: Any) -> Subject:
    """Load Epochs, a file of them, ``(X, y[, groups])``, or a function giving those."""
    if callable(source):
        source = source()
    if isinstance(source, str | os.PathLike):
        import mne

        source = mne.read_epochs(source, verbose="error")
    parts = source if isinstance(source, tuple) else (source,)
    if not (len(parts) in (2, 3) or len(parts) == 1 and is_epochs(source)):
        raise ValueError(
            "A subject must be Epochs, a file of them, (X, y), (X, y, groups), or a "
            f"function that returns one of those; got {type(source).__name__}."
        )
    X, (y, groups) = parts[0], (*parts[1:], None, None)[:2]
    if is_epochs(X):
        X = X if X.preload else X.copy().load_data()
        if y is None:
            names = {code: name for name, code in X.event_id.items()}
            y = [names[code] for code in X.events[:, 2]]
        if groups is None:
            groups = _groups(X.metadata)
    elif isinstance(X, list | tuple) and len(X):
        X = list(X) if is_epochs(X[0]) or np.ndim(X[0]) > 1 else np.asarray(X)
    n_trials = len(X) if is_table(X) or is_epochs(X) else len(unpack(X).data)
    if np.isscalar(y):
        y = np.full(n_trials, y)
    if y is None or len(y) != n_trials or not n_trials:
        raise ValueError(f"X has {n_trials} trials, so y must have that many targets.")
    if not isinstance(y, pd.DataFrame) and np.ndim(next(iter(y))) == 0:
        y = np.asarray(y)
    table = X.metadata if is_epochs(X) else None
    return Subject(
        X,
        y,
        None if groups is None else np.asarray(groups),
        table=pd.DataFrame() if table is None else table.reset_index(drop=True),
    )


def crop(subject: Subject, window: Window, classify: bool) -> Subject:
    """Return a part of each trial, and of targets that have a value a sample."""
    epochs, y = subject.X, subject.y
    if not is_epochs(epochs):
        raise ValueError("window needs Epochs, which know their times.")
    slack = 1.01 / epochs.info["sfreq"]
    edges = [edge for edge in window if edge is not None]
    if not all(epochs.tmin - slack <= edge <= epochs.tmax + slack for edge in edges):
        raise ValueError(
            f"window={window} must lie within the Epochs, {epochs.tmin:g} to "
            f"{epochs.tmax:g} s."
        )
    cropped = epochs.copy().crop(*window, verbose="error")
    if not classify:
        trials, form = unpack_targets(y)
        if form not in WINDOW_FORMS:
            if {trial.shape[1] for trial in trials} != {len(epochs.times)}:
                raise ValueError(
                    f"window cuts y as it cuts the Epochs, so y needs their "
                    f"{len(epochs.times)} samples a trial; it has {trials[0].shape[1]}."
                )
            kept = np.isin(epochs.times, cropped.times)
            y = pack_targets([trial[:, kept] for trial in trials], form)
    return replace(subject, X=cropped, y=y)


def _groups(table: Any) -> np.ndarray | None:
    """Return the sessions where there are several, or else the runs."""
    for column in ("session", "run"):
        if table is not None and column in table and table[column].nunique() > 1:
            return table[column].to_numpy()
    return None


def _from_moabb(dataset: Any, paradigm: Any, number: int) -> tuple[Any, Any, Any]:
    import mne

    epochs, y, table = paradigm.get_data(dataset, [number], return_epochs=True)
    # MOABB counts from the marker. An interval that starts before it holds a baseline.
    if (cue := dataset.interval[0]) > 0:
        sfreq = epochs.info["sfreq"]
        epochs = mne.EpochsArray(  # shift_time would leave the baseline's times behind
            epochs.get_data(copy=False),
            epochs.info,
            epochs.events,
            epochs.tmin - round(cue * sfreq) / sfreq,
            epochs.event_id,
            proj=False,
            on_missing="ignore",
            metadata=epochs.metadata,
            verbose="error",
        )
    return epochs, y, _groups(table)
