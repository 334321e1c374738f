"""The controls of one set of trials: eye activity, and the account of each confound."""

from typing import Any

import numpy as np

from .._inputs.sources import Source, is_epochs, unpack
from ..decoding.held_out import Targets
from ..inference.folds import Split
from ..inference.groups import Design
from ..inference.schemes import Scheme
from ..questions import confounds, eyes
from .question import EYES, Question
from .subjects import Subject

N_EYE_WINDOWS = 5  # of a trial, from which the eye signals alone predict the target


def eog_names(epochs: Any) -> list[str]:
    """Return the good EOG channels."""
    typed = zip(epochs.ch_names, epochs.get_channel_types(), strict=True)
    return [n for n, kind in typed if kind == "eog" and n not in epochs.info["bads"]]


def type_gains(source: Source) -> np.ndarray:
    """Return a factor for each channel that brings MEG and EEG to one size."""
    types = np.array(source.ch_types or [""] * source.n_channels)
    sizes = np.median([trial.std(axis=1) for trial in source.data[:20]], axis=0)
    typical = np.array([np.median(sizes[types == kind]) or 1.0 for kind in types])
    return typical.max() / typical


def with_eyes(epochs: Any) -> tuple[np.ndarray, eyes.Eyes]:
    """Return the decoded channels followed by the EOG, and where the eyes show."""
    if not is_epochs(epochs):
        raise ValueError(
            "Removing eye activity needs Epochs, which name their channels."
        )
    source, eog = unpack(epochs), eog_names(epochs)
    names = source.ch_names or ()
    found = eyes.find_eyes(
        names if source.scalp else [""] * len(names), eog, source.positions
    )
    data = np.asarray(source.data)
    return np.hstack([data, epochs.get_data(eog)]) if eog else data, found


def eye_cleaner(
    data: Subject, rows: np.ndarray, classify: bool, question: Question
) -> np.ndarray:
    """Return the matrix that removes eye activity, estimated on some trials."""
    X, y = data.take(rows)
    groups = None if data.groups is None else data.groups[rows]
    (signals, found), targets = with_eyes(X), Targets(y, groups, classify)
    own = type_gains(unpack(X))
    gains = np.r_[own, np.ones(signals.shape[1] - len(own))]
    table = data.table.reindex(rows, columns=list(question.confounds))
    weights = eyes.contrasts(
        targets.values, targets.groups, confounds.design_matrix(table)
    )
    matrix = eyes.cleaner(signals * gains[:, None], weights, X.info["sfreq"], found)
    return matrix * gains / own[:, None]


def without_eyes(epochs: Any, cleaner: np.ndarray | None) -> Any:
    """Return Epochs of the decoded channels, after an :func:`eye_cleaner`."""
    if cleaner is None:
        return epochs
    cleaned = cleaner @ with_eyes(epochs)[0]
    kept = epochs.copy().pick(list(unpack(epochs).ch_names or ()))
    return kept.apply_function(
        lambda _: cleaned, "all", channel_wise=False, verbose="error"
    )


def confound_rows(
    data: Subject,
    targets: Targets,
    folds: list[Split],
    scheme: Scheme,
    question: Question,
) -> list[dict[str, Any]]:
    """Return each confound's tie to the target, and the score that it gives alone."""
    design = Design.of(targets.values, targets.groups, folds, scheme.orders)
    rows = []
    for name in question.confounds:
        matrix = design.rows(confounds.design_matrix(data.table[[name]]))
        r, pvalue = confounds.tie(matrix, design)
        score = np.nan if np.isnan(r) else confounds.score_alone(matrix, design)
        tested = {"correlation": r, "pvalue": pvalue if scheme.unit else np.nan}
        rows.append({"confound": name, **tested, "score": score, "channels": ""})
    if question.eyes:
        signals, found = with_eyes(data.X)
        parts = np.array_split(
            found.signals @ signals, min(N_EYE_WINDOWS, signals.shape[2]), axis=2
        )
        matrix = np.hstack([part.mean(axis=2) for part in parts])
        score = confounds.score_alone(design.rows(matrix / (matrix.std() or 1)), design)
        rows.append(
            {"confound": EYES, "score": score, "channels": ", ".join(found.names)}
        )
    return rows
