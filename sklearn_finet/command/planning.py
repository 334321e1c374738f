"""How ``finet decode`` chooses its target, its design and its decoders."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..recordings import Cohort, read_cohort
from ..recordings.markers import WINDOWS_HINT
from ..study.decoders import named_decoder
from ..study.question import Question, holds_values, mostly_single, survey


def read_trials(
    files: Sequence[str], reading: dict[str, Any], target: str | None
) -> Cohort:
    """Read the files. With a target, those without markers are cut into windows."""
    reading = reading | {"progress": sys.stderr.isatty(), "eog": True}
    try:
        return read_cohort(files, **reading)
    except ValueError as error:
        if target is None or WINDOWS_HINT not in str(error):
            raise
    reading["label"] = {"all": "*"}
    return read_cohort(files, **reading)


def hidden_target(read: Cohort, reading: dict[str, Any]) -> str | None:
    """Return the column of --column or --label, if it holds values and not classes."""
    table = pd.concat({name: part.metadata for name, part in read.subjects.items()})
    for option in ("column", "label"):
        given = reading.get(option, ())
        names = [given] if isinstance(given, str) else given
        for name in (c for c in table if [c.lower()] == [n.lower() for n in names]):
            column = table[name]
            if option == "label":
                column = column.groupby(level=0).first()
            if not holds_values(column):
                continue
            if mostly_single(column):
                warnings.warn(
                    f"{name} holds {column.nunique()} different numbers, so it is "
                    f"decoded as a value, as with --target {name}.",
                    stacklevel=2,
                )
                return name
            warnings.warn(
                f"The {column.nunique()} different numbers of {name} are taken for "
                f"classes. To decode them as a value, use --target {name}.",
                stacklevel=2,
            )
    return None


def without_column(reading: dict[str, Any], name: str) -> dict[str, Any]:
    """Return the options without the one that made classes of this column."""
    if reading.get("column", "").lower() == name.lower():
        return reading | {"column": None}
    return reading | {"label": {"all": "*"}}


def surveyed(read: Cohort, question: Question) -> pd.DataFrame:
    """Return all trials' columns. If one is missing, say how tables are added."""
    try:
        return survey(read.subjects, question)
    except ValueError as error:
        known = {name for part in read.subjects.values() for name in part.metadata}
        if known.issuperset(question.columns):
            raise
        raise ValueError(
            f"{error} To add columns, give a table of the people with --participants, "
            "or tables of the trials with --metadata."
        ) from None


def choose_design(targets: pd.Series, design: str | None, labelled: bool) -> str:
    """Return the design, given the selected trials' targets, indexed by subject."""
    if targets.nunique() < 2:
        raise ValueError(
            f"Every trial is of the class {targets.iloc[0]}, and decoding needs two. "
            "Name more --events, or set --target, --column or --label; finet inspect "
            "shows what the files hold."
        )
    each = targets.groupby(level=0)
    if each.ngroups == 1:
        if design not in (None, "within"):
            raise ValueError(
                f"--design {design} needs several subjects, and the files' names show "
                "one. Say whose each file is with --subjects."
            )
        return "within"
    if (each.nunique() == 1).all():
        if design not in (None, "across"):
            raise ValueError(
                "Each subject has one class or value, so use --design across."
            )
        return "across"
    if (each.nunique() == each.size()).all() and not holds_values(targets):
        return design or "across"  # one trial a class, as in files of averages
    # Within a person, one file a class tells the recordings apart, not the classes.
    return design or ("across" if labelled else "within")


def make_decoder(
    name: str, values: bool, settings: dict[str, Any], banded: bool, seed: int
) -> Any:
    """Return the decoder, searching the band that was asked for and can be seen."""
    estimator = named_decoder(name, values)
    own, (low, high) = estimator.get_params(), settings["band"]
    top = min(high or settings["sfreq"], 0.48 * settings["sfreq"])
    wanted = {"random_state": seed}
    if banded or (own.get("fmax") or settings["sfreq"]) > top:
        wanted["fmax"] = top
    if banded and low:
        wanted["fmin"] = low
    return estimator.set_params(**{key: wanted[key] for key in wanted if key in own})


def check_savable(question: Question, decoder: str) -> None:
    """Refuse --save-model where one saved decoder would not be what was tested."""
    if question.by or question.confounds or question.eyes:
        raise ValueError(
            "--save-model cannot go with --by or --confounds, because a saved model "
            "would not be the one that was scored. Save it with a command of its own, "
            "and choose its trials with --where."
        )
    if decoder == "riemann":
        raise ValueError(
            "--save-model saves the first --decoder, and riemann cannot be saved. Name "
            "another decoder first."
        )
