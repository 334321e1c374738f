"""Which column of a table of samples is what, and whether a file is such a table."""

import csv
import re
from pathlib import Path

import numpy as np

from ..._inputs.montage import standard_positions
from .. import channels
from ..log import Log
from ..numbers import PLAIN, is_number
from ..tables import plain
from ..times import epoch_scale
from . import sheet
from .sheet import Layout
from .states import STATE

# These are matched with names that have lost their case and punctuation.
TIME = re.compile(
    r"ts?|(date|elapsed|unix|lsl)?times?(\d+hz|ns)?|(milli|micro)?sec(ond)?s?|"
    r".*timestamps?([mun]s|utc|unix)?|ms|millis|micros"
)
PART = re.compile(r"(run|session|subject|participant)(id|n[or]|number)?")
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
PEEK = 2**19  # bytes from which a file is judged
BOARDS = {15: 4, 24: 8, 32: 16}  # BrainFlow's columns, and EEG channels, for OpenBCI's


def holds_samples(path: Path) -> bool:
    """Tell a table of samples from one of trials or people, and from other text."""
    try:
        layout = sheet.find_layout(text := sheet.text_of(path, Log(), PEEK))
    except (ValueError, OSError, csv.Error):
        return False
    names = column_names(layout)
    if "eeg" not in column_roles(names, layout, None) or re.search(
        r"[-_.]eve\.", path.name
    ):
        return False
    keys = [plain(bare(name)) for name in layout.names]
    if np.isfinite(standard_positions(["", *keys])).any() or any(
        map(NUMBERED.fullmatch, keys)
    ):
        return len(layout.rows) >= 100
    long = text.count("\n") >= 1000 or path.stat().st_size > PEEK
    return long and not any(map(OF_TRIALS.fullmatch, keys))


def column_names(layout: Layout) -> list[str]:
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


def bare(name: str) -> str:
    return re.sub(r"^(RAW_|EEG\.)", "", name)


def column_roles(names: list[str], layout: Layout, trigger: str | None) -> list[str]:
    """Return each column's role: time, counter, marker, part, a type or ''."""
    sites = np.isfinite(standard_positions([bare(name) for name in names])[:, 0])
    named = sites | [bool(NUMBERED.fullmatch(plain(bare(name)))) for name in names]
    roles = []
    for i, name in enumerate(names):
        key = plain(bare(name))
        cells = [cell for row in layout.rows for cell in row[i : i + 1] if cell]
        numeric = 2 * sum(map(is_number, cells)) > len(cells)
        known = named[i]
        if trigger and key == plain(trigger):
            role = "stim" if numeric else "marker"
        elif TIME.fullmatch(key):
            role = "time"
        elif COUNTER.fullmatch(key):
            role = "counter"
        elif PART.fullmatch(key):
            role = "part"
        elif MARKER.fullmatch(key) or STATE.fullmatch(key):
            role = "" if trigger else "marker"
        elif (
            not key
            or not (numeric or known)
            or re.match("marker|event|unnamed|notused|index$", key)
        ):
            role = ""
        else:
            # Beside sites or numbered channels, any other name is another sensor.
            told = channels.reason_against(name, "eeg")  # it will be left out by name
            role = "eeg" if known or told or named.sum() < 2 else "misc"
        roles.append(role)
    return roles
