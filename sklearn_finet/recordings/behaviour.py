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
from .tables import column_named, plain, read_table

MARKER = ("marker", "trigger", "code", "eventcode", "triggercode", "event", "eventid")
SLACK = 0.1  # seconds by which the table's intervals may differ from the markers'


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
        key = column_named(table, "subject", "participant", "participant_id", "subj")
        for person in people:
            rows = table
            if len(people) > 1:
                if key is None:
                    raise ValueError(
                        f"{path.name} is given for several subjects, so it needs a "
                        "column subject. Otherwise give `metadata` a table for each."
                    )
                rows = table[table[key].isin(same_person(person, set(table[key])))]
            own = [opened[name] for name in served if owners[name] == person]
            _join(rows, path.name, own, events, log)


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
    every = pd.concat(
        [_candidates(r, None) for r in recordings], keys=range(len(recordings))
    )
    wanted = pd.concat(
        [_candidates(r, events) for r in recordings], keys=range(len(recordings))
    )
    column = _marker_column(table, every)
    if column:
        table = table[table[column] != ""]  # such as the rows of instructions
        codes = table[column].map(as_text)
        trials = every[every.marker.isin(codes) | every.alias.isin(codes)]
    else:
        # The rows belong to `events`, to all markers, or to the one marker that fits.
        fitting = [t for _, t in every.groupby("marker") if len(t) == len(table)]
        choices = [
            wanted,
            every,
            *(fitting if len(fitting) == 1 and wanted.empty else []),
        ]
        trials = next(
            (t for t in choices if len(t) == len(table)),
            wanted if len(wanted) else every,
        )
    parting = _parting(table, column, trials)
    where = few((recording.name for recording in recordings), 2)
    if len(trials) != len(table) or column and parting:
        raise ValueError(
            f"{name} has {len(table)} rows for the {len(trials)} markers "
            f"({few(dict.fromkeys(trials.marker))}) of {where}, and they do not match. "
            + (
                parting
                or "No column holds the markers or their times, so it cannot be "
                "told where they part."
            )
            + " Give the table one row for each marker, in the same order."
        )
    if parting:
        log.doubt(
            f"The rows of {name} may not be those of the markers. {parting}", where
        )
    checked = (
        f"Its column {column} agrees with them."
        if column
        else "Only their number is the same."
        if not _time_column(table, trials)
        else ""
    )
    log.note(
        f"The rows of {name} are matched with the markers in order. {checked}".strip()
    )
    for number, recording in enumerate(recordings):
        mine = trials.index.get_level_values(0) == number
        rows = table[mine].set_axis(trials.index.get_level_values(1)[mine])
        recording.fields = recording.fields.join(rows, lsuffix="_of_file")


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


def _marker_column(table: pd.DataFrame, every: pd.DataFrame) -> str | None:
    """Return the column that holds the markers: by its name or by its values."""
    known = {*every.marker, *every.alias}
    for column in sorted(table, key=lambda name: plain(name) not in MARKER):
        codes = table[column][table[column] != ""].map(as_text)
        if len(codes) and set(codes) <= known:
            same = every[every.marker.isin(codes) | every.alias.isin(codes)]
            words = not all(code.isdigit() for code in codes)
            if (
                plain(column) in MARKER
                or words
                or codes.nunique() > 1
                and _agreeing(codes, same) == len(codes) == len(same)
            ):
                return str(column)
    return None


def _agreeing(codes: pd.Series, trials: pd.DataFrame) -> int:
    """Return for how many rows from the start a column holds the trials' markers."""
    pairs = zip(codes, trials.marker, trials.alias, strict=False)
    return _run([code in names for code, *names in pairs])


def _time_column(table: pd.DataFrame, trials: pd.DataFrame) -> tuple[str, int] | None:
    """Return a column that keeps the markers' intervals, and for how many rows."""
    n, best = min(len(table), len(trials)), None
    intervals = np.diff(trials.seconds[:n].to_numpy(float))
    same_file = np.diff(trials.index.get_level_values(0)[:n]) == 0
    for column in table if n > 3 else ():
        values = pd.to_numeric(table[column][:n], errors="coerce").to_numpy(float)
        steps = np.diff(np.where(np.isfinite(values), values, np.nan))
        if (steps == 1).all():
            continue  # it counts the rows
        for scale in (1, 1e-3):
            fits = (abs(steps * scale - intervals) < SLACK) | ~same_file
            if (run := _run(fits) + 1) > max(3, best[1] if best else 0):
                best = str(column), run
    return best


def _parting(table: pd.DataFrame, column: str | None, trials: pd.DataFrame) -> str:
    """Say where the rows first differ from the markers; '' if they are not seen to."""
    runs = [found] if (found := _time_column(table, trials)) and not column else []
    if column:
        runs = [(column, _agreeing(table[column].map(as_text), trials))]
        runs = (
            [min([*runs, found], key=lambda r: r[1])]
            if found and len(table) != len(trials)
            else runs
        )
    elif len(table) != len(trials) and not runs:
        # A column of conditions changes just as the markers do, under other names.
        ours = pd.factorize(trials.marker)[0]
        for name in table if ours.any() else ():
            theirs = pd.factorize(table[name])[0]
            run = _run([a == b for a, b in zip(ours, theirs, strict=False)])
            runs += [(name, run)] * bool(run >= 6 and ours[:run].any())
    if not runs:
        return ""
    name, run = max(runs, key=lambda found: found[1])
    if run == len(table) == len(trials):
        return ""
    row = (
        f"row {table.index[run]} has {table[name].iloc[run]!r}"
        if run < len(table)
        else "the table ends"
    )
    marker = "the markers end"
    if run < len(trials):
        text, seconds = trials.marker.iloc[run], trials.seconds.iloc[run]
        marker = f"the marker is {text!r}" + f" at {seconds:.2f} s" * bool(
            np.isfinite(seconds)
        )
    return f"By the column {name}, they part at trial {run + 1}: {row}, and {marker}."


def _run(fits: Any) -> int:
    """Return how many of the first values are true."""
    return int(np.argmin([*fits, False]))
