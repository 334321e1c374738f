"""``finet predict``."""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..recordings import read_cohort
from ..recordings.markers import WINDOWS_HINT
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
    table["predicted"] = decoder.predict(epochs)
    chances = pd.DataFrame(decoder.predict_proba(epochs), columns=decoder.classes_)

    lines = [
        f"{name}: "
        + ", ".join(f"{c}: {n}" for c, n in rows.predicted.value_counts().items())
        for name, rows in table.groupby("file", sort=False)
    ]
    seen = np.isin(fingerprints(epochs), decoder.trained_on_)
    scored = table[table["class"].isin(decoder.classes_) & ~seen]
    if len(scored):
        right = int((scored["class"] == scored.predicted).sum())
        commonest = scored["class"].value_counts(normalize=True).max()
        lines.append(
            f"Accuracy {right / len(scored):.2f} ({right} of {len(scored)}); always "
            f"naming the commonest class gives {commonest:.2f}."
        )
    section("Predicted", lines)
    cautions = list(map(in_flags, read.doubts))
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
        table = table.join(chances.add_prefix("probability "))
        results.write(TABLE, partial(write_table, table), "Predictions")
