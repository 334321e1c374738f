"""A model file: a fitted decoder that also knows how its trials were read."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils.validation import has_fit_parameter

import sklearn_finet

from ..study.question import as_targets


def fit_and_save(
    decoder: Any, parts: Sequence[Any], settings: Any, target: str | None, path: Path
) -> None:
    """Fit a decoder on some Epochs, and save it with the reader's settings."""
    column, classify = target or "class", is_classifier(decoder)
    labels = np.concatenate([as_targets(p.metadata[column], classify) for p in parts])
    pooled = {}
    if len(parts) > 1 and has_fit_parameter(decoder, "subjects"):
        pooled["subjects"] = np.repeat(range(len(parts)), list(map(len, parts)))
    decoder.fit(list(parts) if len(parts) > 1 else parts[0], labels, **pooled)
    decoder.reading_ = settings | {"channels": list(parts[0].ch_names)}
    decoder.target_ = column
    decoder.trained_on_ = np.concatenate([fingerprints(part) for part in parts])
    sklearn_finet.save(decoder, path)


def load_model(path: Path) -> Any:
    """Return what ``fit_and_save`` saved."""
    model = sklearn_finet.load(path)
    reading = getattr(model, "reading_", None)
    if not isinstance(reading, dict) or not hasattr(model, "trained_on_"):
        raise ValueError(
            f"{path} holds a {type(model).__name__} that does not say how to read new "
            "files. Make a model.finet with finet decode --save-model."
        )
    return model


def fingerprints(epochs: Any) -> np.ndarray:
    """Return a number for each trial, by which it is known again."""
    rises = np.diff(epochs.get_data(copy=False)) > 0
    digests = [hashlib.sha256(trial.tobytes()).digest()[:8] for trial in rises]
    return np.frombuffer(b"".join(digests), "<i8")
