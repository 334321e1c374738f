"""``finet predict``."""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from ..questions.query import as_numbers
from ..recordings import read_cohort
from ..recordings.markers import WINDOWS_HINT
from ..report.summary import score_line
from ..study.assembly import of_one_fit
from ..study.question import as_targets
from .models import fingerprints, load_model
from .reading import for_model
from .results import Results
from .writing import in_flags, section, write_table

TABLE = "predictions.csv"


def run(
    model: Path,
    files: Sequence[str],
    output: Path,
    overwrite: bool,
    **reading: Any,
) -> None:
    """Read files as the model's own were read, and write a row for each trial."""
    results = Results(output, [TABLE], overwrite)
    decoder = load_model(model)
    settings = for_model(decoder.reading_, reading)
    try:
        read = read_cohort(files, progress=sys.stderr.isatty(), **settings)
    except ValueError as error:
        if WINDOWS_HINT not in str(error):
            raise
        hint = " This model was trained on trials at markers, and needs them too."
        raise ValueError(str(error).replace(WINDOWS_HINT, hint)) from None
    section("Read", map(in_flags, read.notes))
    (epochs,) = read.subjects.values()
    table = epochs.metadata[["file", "onset", "marker", "class"]].copy()
    column, classify = getattr(decoder, "target_", "class"), is_classifier(decoder)
    if column in epochs.metadata:
        table[column] = epochs.metadata[column]
    table["predicted"] = decoder.predict(epochs)
    lines = [
        f"{name}: {_counted(rows.predicted) if classify else _ranged(rows.predicted)}"
        for name, rows in table.groupby("file", sort=False)
    ]
    seen, doubts = np.isin(fingerprints(epochs), decoder.trained_on_), list[str]()
    if column in table and (classify or as_numbers(table[column]) is not None):
        true = as_targets(table[column], classify)
        known = np.isin(true, decoder.classes_) if classify else np.isfinite(true)
        if (scored := known & ~seen).any():
            score, doubts = _score(decoder, epochs[scored], true[scored])
            lines += score
    if classify:
        chances = pd.DataFrame(decoder.predict_proba(epochs), columns=decoder.classes_)
        table = table.join(chances.add_prefix("probability "))
    section("Predicted", lines)
    cautions = list(map(in_flags, read.doubts)) + doubts
    came_cut = not decoder.reading_.get("events") and not decoder.reading_.get("label")
    if came_cut and table.onset.notna().any():
        cautions.append(
            "The model's trials came already cut. Whatever was done to them before, "
            "such as filtering, has not been done to these."
        )
    if seen.any():
        cautions.append(
            f"The model was trained on {seen.sum()} of these trials, so they are not "
            "scored, and their predictions are too good."
        )
    section("Cautions", cautions)
    with results:
        results.write(TABLE, partial(write_table, table), "Predictions")


def _counted(predicted: pd.Series) -> str:
    return ", ".join(f"{c}: {n}" for c, n in predicted.value_counts().items())


def _ranged(predicted: pd.Series) -> str:
    low, mean, high = predicted.agg(["min", "mean", "max"])
    return f"{mean:.3g} on average, from {low:.3g} to {high:.3g}"


def _score(decoder: Any, epochs: Any, true: np.ndarray) -> tuple[list[str], list[str]]:
    """Return lines on the score of trials with known targets, and cautions on it."""
    lines = []
    if is_classifier(decoder):
        right = int((decoder.predict(epochs) == true).sum())
        commonest = pd.Series(true).value_counts(normalize=True).max()
        lines.append(
            f"Accuracy {right / len(true):.2f} ({right} of {len(true)}); always naming "
            f"the commonest class gives {commonest:.2f}."
        )
    if len(set(true)) < 2:
        return lines, []
    study = of_one_fit(decoder, epochs, true, epochs.metadata["file"].to_numpy())
    [(name, row)] = study.summary().iterrows()
    return [*lines, score_line(study, name, row)], study.cautions
