"""A recording's markers, with whatever else its files say of each."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .numbers import as_text

# Where a recording was stopped or spliced: MNE, EEGLAB, BrainVision, GDF.
BREAK = re.compile(r"edge\b.*|(bad )?boundary|bad_acq_skip|new segment.*|32766", re.I)
REJECTED = "BAD_rejected"  # our marker for a trial that its file marks as rejected


@dataclass(frozen=True)
class Marks:
    """Two tables with a row for each marker.

    ``table`` has the marker's ``sample`` from the start of the data (in an epoched
    file, its trial), ``marker`` (its text), ``alias`` (another name that it answers
    to), ``length`` in samples, and ``coded`` if a trigger channel gave it. ``fields``
    has the file's own columns.
    """

    table: pd.DataFrame
    fields: pd.DataFrame

    def __add__(self, other: "Marks") -> "Marks":
        parts = [part for part in (self, other) if len(part.table)] or [self]
        return Marks(
            pd.concat([part.table for part in parts], ignore_index=True),
            pd.concat([part.fields for part in parts], ignore_index=True),
        )

    def where(self, mask: Iterable[bool]) -> "Marks":
        """Return the markers for which ``mask`` is true."""
        return self._take(np.flatnonzero(list(mask)))

    def sorted(self) -> "Marks":
        """Return the markers in the order of time."""
        return self._take(np.argsort(self.table["sample"].to_numpy(), kind="stable"))

    def _take(self, rows: np.ndarray) -> "Marks":
        table, fields = (
            t.iloc[rows].reset_index(drop=True) for t in vars(self).values()
        )
        return Marks(table, fields)


def marks(
    samples: Any = (),
    texts: Any = (),
    lengths: Any = 0,
    fields: pd.DataFrame | None = None,
    aliases: Iterable[str] | None = None,
    coded: bool = False,
) -> Marks:
    """Return markers. One text, or one length, may stand for all."""
    texts = (
        [texts] * len(samples) if isinstance(texts, str) else list(map(as_text, texts))
    )
    # BrainVision's "Stimulus/S  7" is known to everyone as 7.
    short = [re.sub(r"^Stimulus/S *(\d+)$", r"\1", text) for text in texts]
    table = pd.DataFrame(
        {
            "sample": _whole(samples),
            "marker": pd.Series(texts, dtype=object),
            "alias": pd.Series(
                short if aliases is None else list(aliases), dtype=object
            ),
            "length": _whole(np.broadcast_to(lengths, len(texts))).clip(0),
            "coded": np.full(len(texts), coded),
        }
    )
    fields = pd.DataFrame() if fields is None else fields.reset_index(drop=True)
    return Marks(table, fields.reindex(table.index))


def breaks(samples: Any) -> Marks:
    """Return markers for the samples at which a recording was taken up again."""
    return marks(samples, "EDGE boundary")


def rules_out(text: str) -> bool:
    """Tell whether a marker is a break or a bad span, and so no event."""
    return bool(BREAK.fullmatch(text)) or text.lower().startswith("bad")


def of_annotations(notes: Any, samples: np.ndarray, sfreq: float) -> Marks:
    """Return MNE's annotations as markers at these samples."""
    fields = pd.DataFrame([dict(row) for row in getattr(notes, "extras", [])])
    if len(set(notes.duration)) > 1 and "duration" not in fields:
        fields = fields.reindex(range(len(notes))).assign(duration=notes.duration)
    return marks(samples, notes.description.tolist(), notes.duration * sfreq, fields)


def of_raw(raw: Any) -> Marks:
    """Return the annotations of a continuous recording."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    return of_annotations(notes, (notes.onset - raw.first_time) * sfreq, sfreq)


def of_epochs(epochs: Any) -> Marks:
    """Return the events and the metadata of an epoched recording."""
    pairs = [
        (trial, text)
        for text, code in epochs.event_id.items()
        for trial in np.flatnonzero(epochs.events[:, 2] == code)
    ]
    trials, texts = zip(*sorted(pairs), strict=True) if pairs else ((), ())
    fields = pd.DataFrame(epochs.metadata).reset_index(drop=True).reindex(trials)
    return marks(trials, texts, fields=fields)


def _whole(values: Any) -> np.ndarray:
    return (
        np.nan_to_num(np.asarray(values, float)).clip(-1e15, 1e15).round().astype(int)
    )
