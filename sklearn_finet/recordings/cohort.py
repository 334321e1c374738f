"""``Cohort``: what was read, and the account of it."""

from dataclasses import dataclass, field
from typing import Any

import mne
import pandas as pd

from .finding import natural
from .log import few


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """What :func:`read_cohort` read.

    Attributes
    ----------
    subjects : dict
        Each subject's Epochs in recorded order, as ``run_study`` takes them. Their
        metadata give each trial's file, session, run, onset, marker and class, and
        then every column of the files' events and of the tables. A column whose name
        is taken gets the prefix ``events_`` or ``participants_``.
    trials : DataFrame
        The subject, file, session, run, onset, marker and class of every trial that
        was found. ``dropped`` says why a trial was left out, or is "".
    notes, doubts : list of str
        What the reader did, and what should be checked.
    settings : dict
        The arguments that read other files in the same way.
    participant_columns : list of str
        The columns of the metadata that came from the participants table.
    """

    subjects: dict[str, mne.BaseEpochs]
    trials: pd.DataFrame
    notes: list[str]
    doubts: list[str]
    settings: dict[str, Any]
    participant_columns: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n".join(self.notes)


def count(trials: pd.DataFrame) -> str:
    """Say how many trials were found, kept and dropped, by class and reason."""

    def by_class(rows: pd.DataFrame) -> str:
        counts = rows["class"].value_counts()
        names = sorted(counts.index, key=natural)
        return ", ".join(f"{name}: {counts[name]}" for name in names)

    kept = trials[trials.dropped == ""]
    text = f"{len(kept)} of {len(trials)} trials"
    text += f" ({by_class(kept)})" if len(kept) else ""
    for reason, rows in trials[trials.dropped != ""].groupby("dropped"):
        text += f"; {len(rows)} dropped: {reason} ({by_class(rows)})"
    return text


def count_each(trials: pd.DataFrame) -> list[str]:
    """Count the trials of each subject, or of each file where there is one subject."""
    key = "subject" if trials.subject.nunique() > 1 else "file"
    alike: dict[str, list[str]] = {}
    for name, rows in trials.groupby(key, sort=False):
        alike.setdefault(count(rows), []).append(str(name))
    lines = [
        f"{few(names, 3)}{', each' * (len(names) > 1)}: {text}"
        for text, names in alike.items()
    ]
    if (n := trials[key].nunique()) > 1:
        who = f"{n} subjects" if key == "subject" else "one subject's runs"
        lines.append(f"In all, as {who}: {count(trials)}")
    return lines
