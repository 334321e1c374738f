"""What is known of each trial: whose it is, from which run, and the files' columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import bids
from .joining import Piece
from .log import Log, few
from .numbers import as_text, typed
from .opening import Recording
from .participants import Participants

OWN = ["subject", "file", "session", "run", "onset", "marker", "class"]


def add_columns(
    piece: Piece,
    recording: Recording,
    subject: str,
    guessed: bool,
    participants: Participants | None,
) -> None:
    """Say whose each trial is and from which run, and attach its other columns."""
    trials = piece.trials
    piece.fields = recording.fields.reindex(trials.index).reset_index(drop=True)

    def inner(key: str) -> np.ndarray:
        texts = np.array([as_text(v) for v in piece.fields.get(key, [])], object)
        varies = recording.span and len(set(texts)) > 1
        return texts if varies else np.full(len(trials), "")

    def join(*parts: Any) -> list[str]:
        rows = zip(*np.broadcast_arrays(*parts), strict=True)
        return [" ".join(filter(None, map(str, row))) for row in rows]

    people = inner("subject")
    pooled = guessed and people.astype(bool).any() and "" not in people
    trials["subject"] = join(recording.name, people) if pooled else subject
    trials["file"] = recording.name
    session = bids.entity(recording.source, "ses") or ""
    trials["session"] = join(session, inner("session"))
    trials["run"] = join(recording.name, inner("session"), inner("run"))
    if participants:
        piece.people = participants.of(
            piece.name, people if pooled else [""] * len(trials)
        )


def gather_columns(
    pieces: Sequence[Piece], participants: Participants | None, log: Log
) -> tuple[pd.DataFrame, list[str]]:
    """Return every trial's columns, and those that are from the participants table."""
    table = pd.concat([piece.trials[OWN] for piece in pieces], ignore_index=True)
    fields = pd.concat([piece.fields for piece in pieces], ignore_index=True)
    table = table.join(_renamed(typed(fields, log), table, "events"))
    if participants is None:
        return table, []
    people = pd.concat([piece.people for piece in pieces])
    if absent := dict.fromkeys(table.subject[people.index.isna()]):
        log.doubt(f"{participants.name} has no row for {few(absent)}.")
    people = _renamed(typed(people.reset_index(drop=True), log), table, "participants")
    return table.join(people), list(people)


def _renamed(
    table: pd.DataFrame, beside: Mapping[str, Any], prefix: str
) -> pd.DataFrame:
    """Put a prefix before the names that are taken."""
    names: list[str] = []
    for name in map(str, table):
        new = name
        while new in beside or new in names or new != name and new in table:
            new = f"{prefix}_{new}"
        names.append(new)
    return table.set_axis(names, axis=1)
