"""Which markers the user means, and the trials that they make."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .finding import natural
from .log import Log, few
from .marks import BREAK, REJECTED
from .numbers import as_text
from .opening import Recording
from .tables import column_named, plain

SAME_TIME = 0.01  # seconds within which two markers are one event
ELSEWHERE = " If they are in a channel or another file, set `trigger` or `markers`."
WINDOWS_HINT = " To cut windows and give whole files a class, use `label`."


def find_trials(
    opened: Mapping[str, Recording], events: Any, labelled: bool, strict: bool, log: Log
) -> tuple[dict[str, str], dict[str, pd.DataFrame | None]]:
    """Return each marker's class, and each file's trials; None asks for windows."""
    recordings = list(opened.values())
    texts = held(recordings)
    who = "it has" if len(opened) == 1 else "they have"
    columns = list({str(name): None for r in recordings for name in r.fields})
    hint = f" A `column` can divide them: {few(columns)}." if columns else ""
    if not texts:
        hint = ELSEWHERE + WINDOWS_HINT
    if events is None:
        if not labelled and not all(recording.span for recording in recordings):
            raise ValueError(
                f"Nothing says where to cut {few(opened, 2)}; "
                f"{missing([], texts, who)}{hint}"
            )
        return {}, {
            name: _every_trial(r) if r.span else None for name, r in opened.items()
        }
    classes = parse_events(events, texts)
    tables = {name: select(opened[name], classes, log) for name in opened}
    seen = {marker for table in tables.values() for marker in table.wanted}
    if absent := [marker for marker in classes if marker not in seen]:
        text = f"There is no marker {few(map(repr, absent))} in {few(opened, 2)}"
        if strict or not seen:
            doubts = log.sentences(doubts=True, n_files=len(opened))
            found = missing(absent, texts, who)
            raise ValueError(" ".join([f"{text}; {found}{hint}", *doubts]))
        log.doubt(f"{text}.")
    if empty := [name for name, table in tables.items() if not len(table)]:
        log.doubt(f"Left out, since they hold none of `events`: {few(empty)}.")
    return classes, {name: table for name, table in tables.items() if len(table)}


def held(recordings: Iterable[Recording]) -> list[str]:
    """Return the markers that some recording holds, without breaks and bad spans."""
    texts = {text for recording in recordings for text in recording.markers.marker}
    return sorted((text for text in texts if not BREAK.fullmatch(text)), key=natural)


def add_column(recordings: Sequence[Recording], column: str) -> None:
    """Name each marker ``marker/value``, after a column of its file's events."""
    for recording in recordings:
        if (name := column_named(recording.fields, column)) is None:
            raise ValueError(
                f"The events of {recording.name} have no column {column!r}; they have "
                f"{list(recording.fields)}. Set `column` to one of those."
            )
        values = [as_text(value) for value in recording.fields[name]]
        named = [
            f"{text}/{value}" if value not in ("", "n/a") else text
            for text, value in zip(recording.markers.marker, values, strict=True)
        ]
        table = recording.markers
        alias = table.alias.where(
            table.alias != table.marker, pd.Series(named, table.index, object)
        )
        recording.markers = table.assign(marker=named, alias=alias)


def parse_events(events: Any, texts: Sequence[str]) -> dict[str, str]:
    """Return each marker's class, from a list or from a dict that is either way round.

    ``texts`` are the markers that the files hold.
    """
    if isinstance(events, Mapping):
        pairs = [(m, name) for name, value in events.items() for m in as_list(value)]
        known = set(texts).union(*map(_tags, texts))
        keys, values = (sum(str(pair[i]) in known for pair in pairs) for i in (1, 0))
        # In {"T1": 1, "T2": 2} or {"T1": "left"}, the markers are the keys.
        if keys > values and len(pairs) == len(events):
            pairs = [(name, marker) for marker, name in pairs]
    else:
        pairs = [_split(item, texts) for item in as_list(events)]
    classes: dict[str, str] = {}
    for marker, name in pairs:
        if not isinstance(marker, str | Integral) or not str(marker):
            raise ValueError(f"A marker must be text or an integer; got {marker!r}.")
        if str(marker) in classes:
            raise ValueError(f"The marker {marker!r} is in `events` twice.")
        classes[str(marker)] = str(name)
    if not classes:
        raise ValueError(f"`events` names no marker. The files hold {list(texts)}.")
    return classes


def as_list(value: Any) -> list[Any]:
    """Return the items of a collection, one value in a list, or none for None."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]


def select(recording: Recording, classes: Mapping[str, str], log: Log) -> pd.DataFrame:
    """Return the markers that ``classes`` names, with ``wanted`` and ``class`` added.

    As in MNE, ``left`` finds ``auditory/left``, but only if there is no plain ``left``.
    """
    table, found = recording.markers, []
    markers, aliases, coded = (
        table[c].to_numpy() for c in ("marker", "alias", "coded")
    )
    tags = {text: _tags(text) for text in set(markers)}
    for wanted, name in classes.items():
        own = _tags(wanted)
        tagged = {text for text in tags if own <= tags[text]}
        chosen = (markers == as_text(wanted)) | (aliases == as_text(wanted))
        if not chosen.any():
            chosen = np.array([text in tagged for text in markers], bool)
        # A file may hold its events in both forms; reading both would double them.
        if not coded[chosen].all():
            chosen &= ~coded
        texts = sorted(set(markers[chosen]), key=natural)
        if texts not in ([], [wanted]):
            log.note(f"The marker {wanted} stands for {few(texts)}.", recording.name)
        similar = {
            t for t in tags if plain(t) == plain(wanted) and not plain(t).isdigit()
        }
        if others := sorted((tagged | similar) - {*texts, *classes}, key=natural):
            log.doubt(
                f"The marker {wanted} does not include {few(others)}. If those are "
                "trials too, add them to `events`.",
                recording.name,
            )
        found += [(row, wanted, name) for row in np.flatnonzero(chosen)]
    rows, wanteds, names = ([entry[i] for entry in found] for i in range(3))
    selected = table.iloc[rows].assign(**{"wanted": wanteds, "class": names})
    return selected.sort_values("sample", kind="stable")


def alike(wanted: Sequence[str], texts: Sequence[str]) -> list[str]:
    """Return the markers of which those wanted may be misspellings."""
    folded = {text.casefold(): text for text in texts}
    return [
        folded[match]
        for marker in wanted
        for match in difflib.get_close_matches(marker.casefold(), folded, 1, 0.8)
    ]


def missing(wanted: Sequence[str], texts: Sequence[str], who: str) -> str:
    """Say which markers there are, and which of them may be meant."""
    if not texts:
        return f"{who} no markers."
    close = alike(wanted, texts)
    remedy = f"Did you mean {few(close)}?" if close else "Name those in `events`."
    return f"{who} [{few(map(repr, texts), 40)}]. {remedy}"


def mark_clashes(trials: pd.DataFrame, recording: Recording) -> None:
    """Set ``dropped`` where one event has several markers."""
    reach = 0 if recording.span else max(1, SAME_TIME * recording.info["sfreq"])
    event = np.cumsum(np.diff(trials["sample"], prepend=-np.inf) > reach)
    trials["dropped"] = np.where(
        trials["class"].groupby(event).transform("nunique").to_numpy() > 1,
        "two classes at once",
        np.where(np.diff(event, prepend=0) == 0, "repeated marker", ""),
    ).astype(object)


def _every_trial(recording: Recording) -> pd.DataFrame:
    trials = recording.markers[recording.markers.marker != REJECTED]
    return trials.assign(**{"class": trials.marker})


def _split(item: Any, texts: Sequence[str]) -> tuple[Any, Any]:
    """Read ``MARKER=CLASS``, where either side may hold an equals sign."""
    if not isinstance(item, str) or item in texts:
        return item, item
    cuts = [i for i, letter in enumerate(item) if i and letter == "="]
    cut = next((i for i in cuts if item[:i] in texts), cuts[0] if cuts else len(item))
    return item[:cut], item[cut + 1 :] or item[:cut]


def _tags(text: str) -> set[str]:
    """Return the parts of ``auditory/left``, without the spaces that pad numbers."""
    return {"".join(part.split()) for part in text.split("/")}
