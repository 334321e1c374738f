"""Tables of samples, as headsets write them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from .. import channels
from ..clock import Grid, counted, follow, usual_step
from ..marks import breaks
from ..times import SECONDS, epoch_scale, seconds_of
from . import sheet
from .records import Opened, Reading, from_samples
from .roles import bare, column_names, column_roles
from .sheet import Layout
from .states import of_columns

Stamps = tuple[float | None, pd.Series] | None
# What the lines above the header may state.
RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|srate|\bfs|^time:)(\D{0,12}?)"
    r"(\d+(?:,\d{3}\b)?(?:[.,]\d+)?)( ?khz)?",
    re.I | re.M,
)
UNIT = re.compile(r"\bunits?\b\W{1,4}(\w?V|\w*volts?)\b", re.I)


def read(path: Path, reading: Reading) -> Opened:
    """Read the channels, the times and the markers of a table."""
    text, options = sheet.text_of(path, reading.log), reading.options
    layout = sheet.find_layout(text)
    names = column_names(layout)
    if len(options.names) == len(names) and not layout.names:
        names = list(options.names)
    elif "2" in names and not (layout.names or options.names or options.channels):
        reading.doubt(
            "The table has no header, so every column that varies like a signal is "
            "taken for EEG. To say what they are, give `names` for all columns."
        )
    table = sheet.read_cells(text, layout, len(names))
    del text
    roles = column_roles(names, layout, options.trigger)
    of = {role: [i for i, r in enumerate(roles) if r == role] for role in set(roles)}
    if "eeg" not in of:
        raise ValueError(f"none of its columns ({', '.join(names)}) looks like EEG")
    stamps = _stamps(table, of.get("time", []), layout)
    brain = [i for i in of["eeg"] if not channels.reason_against(names[i], "eeg")]
    kept = _samples(
        table, brain or of["eeg"], of.get("marker", []), stamps, layout.mark
    )
    if stamps is not None:
        kept &= ~_repeats(table[of["eeg"]], stamps[1], kept, reading)
    grid = _grid(table[kept], stamps, of.get("counter", []), layout, reading)

    used = [i for i, role in enumerate(roles) if role in ("eeg", "misc", "stim")]
    rows = [
        sheet.signal(table[i][kept], names[i], layout.mark, reading)
        if roles[i] == "eeg"
        else sheet.numbers(table[i][kept], layout.mark).to_numpy()
        for i in used
    ]
    units = [_unit(layout, i) for i in used]
    said = [bare(names[i]) for i in used], [roles[i] for i in used], units
    raw = from_samples(grid.fill(np.array(rows)), *said, grid.clock.sfreq, reading)
    samples = grid.samples[(np.cumsum(kept) - kept).clip(0, kept.sum() - 1)]
    columns = {names[i]: table[i] for i in of.get("marker", [])}
    found = of_columns(columns, samples, layout.mark, grid.clock.sfreq, reading)
    for i in of.get("part", []):
        found += breaks(grid.samples[_changes(table[i][kept], names[i], reading)])
    return Opened(raw, found + breaks(grid.breaks), grid.clock)


def _unit(layout: Layout, column: int) -> str:
    """Return the unit that the table states for a column, or ''."""
    if own := "".join(layout.units[column : column + 1]):
        return own
    if stated := UNIT.search(layout.preamble):
        return stated[1]
    # OpenBCI, Mind Monitor and Emotiv document that they write microvolts.
    known = any(name != bare(name) for name in layout.names)
    return "uV" if known or "%OpenBCI" in layout.preamble else ""


def _stated_rate(preamble: str) -> float | None:
    if not (found := RATE.search(preamble)):
        return None
    kilo = "khz" in f"{found[1]}{found[3]}".lower()
    number = re.sub(r",(?=\d{3}\b)", "", found[2], count=1)
    rate = float(number.replace(",", "."))
    rate *= 1000 if kilo else 1
    return rate if rate >= 10 else None  # 1.000 may be a thousand


def _repeats(
    signals: pd.DataFrame, stamps: pd.Series, kept: np.ndarray, reading: Reading
) -> np.ndarray:
    """Tell which rows repeat both the time and the samples of an earlier row."""
    again = np.array(stamps.duplicated() & stamps.notna()) & kept
    if not 0 < again.mean() < 0.2:  # some devices give many rows one stamp
        return np.zeros(len(again), bool)
    again &= signals.assign(stamp=stamps).duplicated().to_numpy()
    if again.any():
        reading.note(f"Rows that were written twice are read once: {again.sum()}.")
    return again


def _changes(column: pd.Series, name: str, reading: Reading) -> np.ndarray:
    """Return the rows at which a column of runs, sessions or people changes."""
    rows = np.flatnonzero(np.diff(pd.factorize(column.ffill().bfill())[0])) + 1
    if len(rows) and name.lower().startswith(("subject", "participant")):
        reading.doubt(
            f"The column {name} names several people, but the table is read as one "
            "person's recording. Save a table for each person."
        )
    return rows


def _samples(
    table: pd.DataFrame, eeg: list[int], markers: list[int], stamps: Stamps, mark: str
) -> np.ndarray:
    """Tell which rows are samples, even if they hold NaN.

    The others are empty, repeat the header, hold only a marker, or sum up the table.
    """
    filled = np.any([sheet.numbers(table[i], mark).notna() for i in eeg], axis=0)
    marked = table[markers].map(lambda cell: isinstance(cell, str)).any(axis=1)
    if stamps is None:
        return np.array(filled | ~(table.isna().all(axis=1) | marked))
    within = table.index <= stamps[1].last_valid_index()
    return np.array((filled | ~(stamps[1].isna() | marked)) & within)


def _stamps(table: pd.DataFrame, columns: list[int], layout: Layout) -> Stamps:
    """Return the time stamps' unit in seconds, if it is known, and the stamps."""
    for i in columns:
        values = sheet.numbers(table[i], layout.mark)
        if values.notna().sum() > table[i].notna().sum() / 2 and values.nunique() > 1:
            unit = (layout.units[i] or layout.names[i]).lower() if layout.names else ""
            return SECONDS.get(unit) or epoch_scale(values.median()), values
    for i in columns:
        values = pd.Series(seconds_of(table[i]), table.index)
        if values.nunique() > 1:
            return 1.0, values
    return None


def _grid(
    table: pd.DataFrame,
    stamps: Stamps,
    counters: list[int],
    layout: Layout,
    reading: Reading,
) -> Grid:
    rate = reading.options.rate or _stated_rate(layout.preamble)
    counter = (
        sheet.numbers(table[counters[0]], layout.mark).to_numpy() if counters else None
    )
    if stamps is None:
        if not rate:
            raise ValueError(
                "it has no column of times. Give its sampling rate as `rate`"
            )
        if counter is None:
            reading.note("The table has no times, so dropped samples cannot be found.")
        steps = counted(counter) if counter is not None else np.ones(len(table) - 1)
        return follow(
            np.r_[0, np.cumsum(steps)] / rate, rate, reading.log, reading.name
        )
    scale, column = stamps
    times = column[table.index].interpolate(limit_direction="both").to_numpy()
    step = usual_step(times) if len(times) > 3 else 0
    if scale is None and step > 0:
        if step == 1 and not rate:
            raise ValueError(
                "its times rise by 1, and may be samples or milliseconds. Give its "
                "sampling rate as `rate`"
            )
        # Of seconds, milliseconds and microseconds, only one gives a rate of EEG.
        scale = 1e3 ** -round(np.log10(step * (rate or 500)) / 3)
        if step == 1 and rate:
            scale = 1 / rate
        elif scale != 1:
            reading.note(f"The times are taken to be in units of {scale:g} s.")
    insist = reading.options.rate is not None
    return follow(
        times * (scale or 1), rate, reading.log, reading.name, counter, insist
    )
