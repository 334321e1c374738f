"""A table with a row for each trial, matched with the markers in their order."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import markers
from .formats import variables
from .log import Log, few
from .marks import rules_out
from .numbers import as_text
from .opening import Recording
from .participants import same_person
from .parting import CONDITION, MARKER, agreeing, parting
from .subjects import ONE
from .tables import column_named, plain, read_table


def attach(
    tables: Mapping[str, Path],
    opened: Mapping[str, Recording],
    owners: Mapping[str, str],
    events: Any,
    log: Log,
) -> None:
    """Add each table's columns to the fields of its recordings' markers."""
    for path in dict.fromkeys(tables[name] for name in opened):
        table = _read(path, log)
        if table.empty:
            raise ValueError(f"{path.name} has no rows of trials. Check `metadata`.")
        served = [name for name in opened if tables[name] == path]
        people = list(dict.fromkeys(owners[name] for name in served))
        for person in people:
            rows = _rows_of(person, table, path.name, len(people) > 1, log)
            own = [opened[name] for name in served if owners[name] == person]
            _join(rows, path.name, own, events, log)


def _rows_of(
    person: str, table: pd.DataFrame, name: str, shared: bool, log: Log
) -> pd.DataFrame:
    """Return one person's rows. A ``shared`` table is given for several people."""
    key = column_named(table, "subject", "participant", "participant_id", "subj")
    if key is None:
        if shared:
            raise ValueError(
                f"{name} is given for several subjects, so it needs a column named "
                "subject. Add that column, or give `metadata` a table for each subject."
            )
        return table
    listed = set(table[key]) - {""}
    own = same_person(person, listed)
    if shared or own and len(listed) > 1:
        return table[table[key].isin(own)]
    if listed and not own and person != ONE:
        log.doubt(
            f"{name} is used for {person}, but its column {key} says "
            f"{few(sorted(listed))}. Check that it is the right table."
        )
    return table


def _read(path: Path, log: Log) -> pd.DataFrame:
    if path.suffix.lower() not in (".mat", ".npy", ".npz"):
        return read_table(path, log)
    try:
        found = {n: a.squeeze() for n, a in variables.flatten(variables.load(path))}
    except Exception as error:  # each library fails in its own way
        raise ValueError(f"Cannot read {path.name} ({error}).") from error
    n = max((len(array) for array in found.values() if array.ndim == 1), default=0)
    columns = {name: a for name, a in found.items() if a.shape == (n,)}
    return pd.DataFrame(columns, range(1, n + 1), dtype=object).map(as_text)


def _join(
    table: pd.DataFrame,
    name: str,
    recordings: Sequence[Recording],
    events: Any,
    log: Log,
) -> None:
    every, wanted = (
        pd.concat({i: _candidates(r, which) for i, r in enumerate(recordings)})
        for which in (None, events)
    )
    if column := _marker_column(table, every):
        table = table[table[column] != ""]  # such as the rows of instructions
        trials = _named(every, table[column])
    else:
        trials = _counted(len(table), wanted, every)
    apart = parting(table, column, trials)
    where = few((recording.name for recording in recordings), 2)
    if len(trials) != len(table) or column and apart:
        unknown = (
            "The table has no column of markers or times that shows where they part."
        )
        raise ValueError(
            f"{name} has {len(table)} rows for the {len(trials)} markers "
            f"({few(dict.fromkeys(trials.marker))}) of {where}, and they do not match. "
            f"{apart or unknown} Give the table a row for each marker, in their order."
        )
    if apart:
        log.doubt(f"The rows of {name} may not be those of the markers. {apart}", where)
    log.note(
        "The rows of the behavioural table are matched with the markers in order"
        + (f", and its column {column} agrees with them." if column else ".")
    )
    files, rows = (trials.index.get_level_values(level) for level in (0, 1))
    for number, recording in enumerate(recordings):
        own = table[files == number].set_axis(rows[files == number])
        taken = {name: f"{name}_of_file" for name in own}
        recording.fields = recording.fields.rename(columns=taken).join(own)


def _candidates(recording: Recording, events: Any) -> pd.DataFrame:
    """Return the markers that `events` names, or all, with their ``seconds``."""
    table = recording.markers
    if events is not None:
        classes = markers.parse_events(events, markers.held([recording]))
        table = markers.select(recording, classes, Log())
    else:
        doubled = table.coded & table.alias.isin(table.alias[~table.coded])
        table = table[~doubled & ~table.marker.map(rules_out).astype(bool)]
    seconds = np.nan if recording.span else table["sample"] / recording.info["sfreq"]
    return table.assign(seconds=seconds).sort_values("sample", kind="stable")


def _counted(n: int, wanted: pd.DataFrame, every: pd.DataFrame) -> pd.DataFrame:
    """Return the markers that ``n`` rows stand for: those of `events`, or else all.

    If `events` names values of the table itself, it may be the one marker that fits.
    """
    fitting = [own for _, own in every.groupby("marker") if len(own) == n]
    if wanted.empty:
        return fitting[0] if len(fitting) == 1 else every
    return every if len(every) == n else wanted


def _named(every: pd.DataFrame, codes: pd.Series) -> pd.DataFrame:
    texts = set(map(as_text, codes))
    return every[every.marker.isin(texts) | every.alias.isin(texts)]


def _marker_column(table: pd.DataFrame, every: pd.DataFrame) -> str | None:
    """Return the column that holds the markers: by its values, or else by its name."""
    known, by_name = {*every.marker, *every.alias}, []
    for column in table:
        codes = table[column][table[column] != ""].map(as_text)
        if not len(codes) or codes.isin(known).mean() < 0.8:
            continue
        same = _named(every, codes)
        if codes.nunique() > 1 and agreeing(codes, same) == len(codes) == len(same):
            return str(column)
        # Conditions that are numbered 1 and 2 need not be the markers 1 and 2.
        words = not all(code.isdigit() for code in codes)
        if plain(column) in MARKER or words and plain(column) in CONDITION:
            by_name.append(str(column))
    return by_name[0] if by_name else None
