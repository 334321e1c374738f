"""Where the rows of a behavioural table stop matching a recording's markers."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .numbers import as_text
from .tables import plain

# The usual names of columns that hold the markers, or their conditions.
MARKER = ("marker", "trigger", "code", "eventcode", "triggercode", "event", "eventid")
CONDITION = ("condition", "trialtype", "class", "label", "stimulus")
SLACK = 0.1  # seconds by which the table's intervals may differ from the markers'
Runs = dict[str, int]  # for how many rows from the start each column fits the markers


def parting(table: pd.DataFrame, column: str | None, trials: pd.DataFrame) -> str:
    """Say where the rows first differ from the markers; '' if they are not seen to.

    ``column`` holds the markers, if any does. ``trials`` is indexed by file and marker.
    """
    runs = _by_times(table, trials)
    if column:
        own = agreeing(table[column].map(as_text), trials)
        # Among equal markers, the times show a missing row sooner.
        if len(table) == len(trials) or max(runs.values(), default=own) >= own:
            runs = {column: own}
    elif not runs and len(table) != len(trials):
        runs = _by_conditions(table, trials, 6)
    elif not runs:  # a missing row and an extra one; responses would also part
        named = [name for name in table if plain(name) in MARKER + CONDITION]
        runs = _by_conditions(table[named], trials, 12)
    if not runs or max(runs.values()) == len(table) == len(trials):
        return ""
    name, run = max(runs.items(), key=lambda item: item[1])
    row, marker = "the table ends", "the markers end"
    if run < len(table):
        row = f"row {table.index[run]} has {table[name].iloc[run]!r}"
    if run < len(trials):
        marker = f"the marker is {trials.marker.iloc[run]!r}"
        if np.isfinite(seconds := trials.seconds.iloc[run]):
            marker += f" at {seconds:.2f} s"
    return f"By the column {name}, they part at trial {run + 1}: {row}, and {marker}."


def agreeing(codes: Iterable[str], trials: pd.DataFrame) -> int:
    """Return for how many rows from the start a column holds the trials' markers."""
    rows = zip(codes, trials.marker, trials.alias, strict=False)
    return _run(code in names for code, *names in rows)


def _by_times(table: pd.DataFrame, trials: pd.DataFrame) -> Runs:
    """Find columns that keep the markers' intervals, in seconds or milliseconds."""
    n, runs = min(len(table), len(trials)), {}
    intervals = np.diff(trials.seconds.to_numpy(float)[:n])
    new_file = np.diff(trials.index.get_level_values(0)[:n]) != 0
    for name, cells in table.iloc[:n].items():
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
        steps = np.diff(np.where(np.isfinite(values), values, np.nan))
        fits = (
            (abs(steps * unit - intervals) < SLACK) | new_file for unit in (1, 1e-3)
        )
        if (run := max(map(_run, fits)) + 1) > 3 and not (steps == 1).all():
            runs[str(name)] = run
    return runs


def _by_conditions(table: pd.DataFrame, trials: pd.DataFrame, least: int) -> Runs:
    """Find columns that change as the markers do, for at ``least`` so many rows."""
    ours, runs = pd.factorize(trials.marker)[0], {}
    for name, cells in table.items():
        run = _run(a == b for a, b in zip(ours, pd.factorize(cells)[0], strict=False))
        if run >= least and ours[:run].any():
            runs[str(name)] = run
    return runs


def _run(fits: Iterable[bool]) -> int:
    """Return how many of the first values are true."""
    return int(np.argmin([*fits, False]))
