"""``Cohort``: what was read, and the account of it."""

from dataclasses import dataclass, field
from typing import Any

import mne
import pandas as pd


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
    methods : list of str
        The preprocessing that was applied, in sentences for a paper.
    """

    subjects: dict[str, mne.BaseEpochs]
    trials: pd.DataFrame
    notes: list[str]
    doubts: list[str]
    settings: dict[str, Any]
    participant_columns: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n".join(self.notes)
