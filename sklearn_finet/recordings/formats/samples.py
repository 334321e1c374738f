"""Tables of samples, as headsets write them: which column is what."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..._inputs.montage import standard_positions
from .. import channels
from ..clock import Grid, counted, follow, usual_step
from ..log import Log
from ..marks import breaks
from ..numbers import PLAIN, is_number
from ..tables import plain
from ..times import SECONDS, epoch_scale, seconds_of
from . import sheet
from .records import Opened, Reading, from_samples
from .sheet import Layout
from .states import STATE, of_columns

# These are matched with names that have lost their case and punctuation.
TIME = re.compile(
    r"t|(date|elapsed|unix|lsl)?times?(\d+hz)?|sec(ond)?s?|.*timestamps?|ms"
)
COUNTER = re.compile(
    r"(sample|package|packet)(index|num|number|count|counter)?|counter"
)
MARKER = re.compile(
    r"(markers?|trig(ger)?s?|events?|stim(ulus)?|sti|annotations?|elements)"
    r"(\d*|channel|id|code|value(int)?|hardware|name|label)|eventtype"
)
OF_TRIALS = re.compile(
    r"onset|rt|trial(type|n\w*)?|reactiontime|response|participantid"
)
NUMBERED = re.compile(r"(eeg|exg)?(ch|chan|channel|e|electrode)?\d+")
BOARDS = {15: 4, 24: 8, 32: 16}  # BrainFlow's columns, and EEG channels, for OpenBCI's
RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|srate|\bfs|^time:)\D{0,12}?(\d+(?:\.\d+)?)",
    re.I | re.M,
)


def holds_samples(path: Path) -> bool:
    """Tell a table of samples from one of trials or people, and from other text."""
    try:
        layout = sheet.find_layout(sheet.text_of(path, Log(), 2**19))
    except (ValueError, OSError, csv.Error):
        return False
    names = [plain(name) for name in _names(layout)]
    if len(layout.rows) < 100 or re.search(r"[-_.](eve|events|beh)\.\w+$", path.name):
        return False
    if np.isfinite(standard_positions(layout.names or [""])).any():
        return True
    fractions = any(not re.fullmatch(r"-?\d*", c) for row in layout.rows for c in row)
    return not any(map(OF_TRIALS.fullmatch, names)) and (fractions or len(names) > 3)


def read(path: Path, reading: Reading) -> Opened:
    """Read the channels, the times and the markers of a table."""
    text, options = sheet.text_of(path, reading.log), reading.options
    layout = sheet.find_layout(text)
    names = _names(layout)
    if len(options.names) == len(names) and not layout.names:
        names = list(options.names)
    elif (
        "2" in names and not layout.names and not options.names and not options.channels
    ):
        reading.doubt(
            "The table has no header, so every column that varies like a signal is "
            "taken for EEG. To say what they are, give `names` for all columns."
        )
    table = sheet.read_cells(text, layout, len(names))
    del text
    roles = _roles(names, layout, options.trigger)
    of = {role: [i for i, r in enumerate(roles) if r == role] for role in set(roles)}
    if "eeg" not in of:
        raise ValueError(f"none of its columns ({', '.join(names)}) looks like EEG")
    # A row without a sample is empty, repeats the header or only holds a marker.
    brain = [i for i in of["eeg"] if not channels.reason_against(names[i], "eeg")]
    eeg = pd.concat(
        [sheet.numbers(table[i], layout.mark) for i in brain or of["eeg"]], axis=1
    )
    stamps = _stamps(table, of.get("time", []), layout)
    marked = table[of.get("marker", [])].map(lambda c: isinstance(c, str)).any(axis=1)
    blank = table.isna().all(axis=1) if stamps is None else stamps[1].isna()
    kept = (eeg.notna().any(axis=1) | ~(blank | marked)).to_numpy()
    del eeg
    if stamps is not None:  # below the last time, there may be a row of totals
        kept = kept & (table.index <= stamps[1].last_valid_index())
    grid = _grid(table[kept], stamps, of.get("counter", []), layout, reading)

    used = [i for i, role in enumerate(roles) if role in ("eeg", "misc", "stim")]
    rows = [
        sheet.signal(table[i][kept], names[i], layout.mark, reading)
        if roles[i] == "eeg"
        else sheet.numbers(table[i][kept], layout.mark).to_numpy()
        for i in used
    ]
    units = [(layout.units + [""] * len(names))[i] for i in used]
    if "%OpenBCI" in layout.preamble or any(
        n.startswith(("RAW_", "EEG.")) for n in names
    ):
        units = [unit or "uV" for unit in units]  # as these programs document
    said = [_bare(names[i]) for i in used], [roles[i] for i in used], units
    raw = from_samples(grid.fill(np.array(rows)), *said, grid.clock.sfreq, reading)
    samples = grid.samples[(np.cumsum(kept) - kept).clip(0, kept.sum() - 1)]
    columns = {names[i]: table[i] for i in of.get("marker", [])}
    found = of_columns(columns, samples, layout.mark, grid.clock.sfreq, reading)
    return Opened(raw, found + breaks(grid.breaks), grid.clock)


def _names(layout: Layout) -> list[str]:
    """Return the header. Without one, number the columns that are not recognised."""
    if layout.names:
        return layout.names
    first = sorted(layout.rows, key=len)[len(layout.rows) // 2]
    size = len(first)
    dated = [bool(PLAIN.fullmatch(c) and epoch_scale(float(c))) for c in first]
    names = [str(i + 1) for i in range(size)]
    # Early versions of OpenBCI's program wrote no header, and BrainFlow writes none.
    brainflow = size in BOARDS and dated[-2]
    if brainflow or "%OpenBCI" in layout.preamble:
        stated = re.search(r"Number of channels = (\d+)", layout.preamble)
        n = 16 if size > 16 else 8 if size > 10 else 4
        n = BOARDS[size] if brainflow else int(stated[1]) if stated else n
        names = [f"{'EXG Channel' if i <= n else 'Other'} {i - 1}" for i in range(size)]
        names[0], names[-1] = "Sample Index", "Marker" if brainflow else names[-1]
    return ["Timestamp" if date else n for n, date in zip(names, dated, strict=True)]


def _bare(name: str) -> str:
    return re.sub(r"^(RAW_|EEG\.)", "", name)


def _roles(names: list[str], layout: Layout, trigger: str | None) -> list[str]:
    """Return each column's role: time, counter, marker, a channel's type, or ''."""
    sites = np.isfinite(standard_positions([_bare(name) for name in names])[:, 0])
    roles = []
    for i, name in enumerate(names):
        key, cells = (
            plain(_bare(name)),
            [c for r in layout.rows for c in r[i : i + 1] if c],
        )
        numeric = 2 * sum(map(is_number, cells)) > len(cells)
        known = sites[i] or NUMBERED.fullmatch(key)
        if trigger and key == plain(trigger):
            role = "stim" if numeric else "marker"
        elif TIME.fullmatch(key):
            role = "time"
        elif COUNTER.fullmatch(key):
            role = "counter"
        elif MARKER.fullmatch(key) or STATE.fullmatch(key):
            role = "" if trigger else "marker"
        elif (
            not key
            or not (numeric or known)
            or re.match("marker|event|unnamed|notused|index$", key)
        ):
            role = ""
        else:
            # Beside named sites, a column of another name is some other sensor.
            told = channels.reason_against(name, "eeg")  # it will be left out by name
            role = "eeg" if known or told or sites.sum() < 2 else "misc"
        roles.append(role)
    return roles


def _stamps(
    table: pd.DataFrame, columns: list[int], layout: Layout
) -> tuple[float | None, pd.Series] | None:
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
    stamps: tuple[float | None, pd.Series] | None,
    counters: list[int],
    layout: Layout,
    reading: Reading,
) -> Grid:
    written = RATE.search(layout.preamble)
    rate = reading.options.rate or (float(written[1]) if written else None)
    counter = (
        sheet.numbers(table[counters[0]], layout.mark).to_numpy() if counters else None
    )
    if stamps is None:
        if not rate:
            raise ValueError(
                "it has no column of times. Give its sampling rate as `rate`"
            )
        if counter is None:
            reading.note("It has no times, so dropped samples cannot be found.")
        steps = counted(counter) if counter is not None else np.ones(len(table) - 1)
        return follow(
            np.r_[0, np.cumsum(steps)] / rate, rate, reading.log, reading.name
        )
    scale, times = (
        stamps[0],
        stamps[1][table.index].interpolate(limit_direction="both").to_numpy(),
    )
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
