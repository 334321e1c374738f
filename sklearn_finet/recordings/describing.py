"""``describe``: what is in some files, before anything is decided."""

from typing import Any

import numpy as np
import pandas as pd

from . import channels
from .copies import find_copies, is_slow, sketch
from .finding import find_recordings
from .formats.records import Options
from .log import Log
from .marker_files import count_markers
from .markers import as_list, held
from .numbers import as_text
from .opening import Recording, open_recording
from .pairing import markers_beside, pair
from .signals import load_signals
from .subjects import find_subjects


def describe(files: Any, *, markers: Any = None, **options: Any) -> pd.DataFrame:
    """Return one row a recording, which says what the reader sees in it.

    The columns are file, subject, sfreq, seconds (of a continuous recording), n_trials
    and span (of an epoched one), type and channels (those that would be decoded),
    markers (their counts), columns (of the events, with their values), notes, doubts,
    and error, which is "" if the file can be used. ``attrs["notes"]`` names the files
    that were passed over. The other arguments are those of :func:`read_cohort` from
    ``markers`` to ``tmin``, without ``metadata``.
    """
    overall = Log()
    sources = find_recordings(files, [], overall, every=True)
    marker_files = pair(markers, sources, "markers", overall)
    options |= {name: as_list(options.get(name)) for name in ("names", "axes")}
    said = Options(**options)
    try:
        subjects = find_subjects(sources, None, overall)
    except ValueError:
        subjects = {}
    rows: list[dict[str, Any]] = []
    sketches = {}
    for name, source in sources.items():
        log = Log()
        row: dict[str, Any] = {"file": name, "subject": subjects.get(name), "error": ""}
        try:
            second = marker_files.get(name), markers_beside(source)
            first = _examine(open_recording(source, name, log, said, *second), row, log)
            if len(first) and not is_slow(first, row["sfreq"]):
                sketches[len(rows)] = sketch(first, row["sfreq"])
        except (ValueError, OSError) as error:
            row["error"] = str(error)
            if "sfreq" not in row and (counts := count_markers(source)):
                row |= {"error": "", "markers": counts, "channels": []}
                log = Log()
                log.note("It holds markers and no signals. Give it as `markers`.")
        row["notes"] = log.sentences(doubts=False, n_files=1)
        row["doubts"] = log.sentences(doubts=True, n_files=1)
        rows.append(row)
    for width in {found.shape[1] for found in sketches.values()}:
        alike = {
            row: found for row, found in sketches.items() if found.shape[1] == width
        }
        owner = [row for row, found in alike.items() for _ in found]
        copies = find_copies(np.vstack(list(alike.values())))
        for later, earlier in {(owner[i], owner[j]) for i, j in copies.items()}:
            rows[later]["doubts"].append(
                f"It repeats signals of {rows[earlier]['file']}."
            )
    table = pd.DataFrame(rows)
    table.attrs["notes"] = [
        s for d in (False, True) for s in overall.sentences(doubts=d, n_files=0)
    ]
    return table


def _examine(recording: Recording, row: dict[str, Any], log: Log) -> np.ndarray:
    """Fill in a recording's row, and return trials or windows from its beginning."""
    sfreq, table = recording.info["sfreq"], recording.markers
    row["sfreq"] = sfreq
    counts = table.groupby(["marker", "coded"]).size()
    # A marker that is there in both forms is read from the annotations.
    row["markers"] = {t: int(counts[t].iloc[0]) for t in held([recording])}
    row["columns"] = {
        str(name): list(dict.fromkeys(filter(None, map(as_text, values))))
        for name, values in recording.fields.items()
    }
    choice = channels.choose(recording.info, [], [], log, recording.name)
    found = load_signals(recording, choice, log)
    row |= {"type": choice.kind, "channels": choice.names}
    if choice.left_out:
        log.note(f"Channels left out: {channels.explain(choice.left_out)}.")
    if choice.kind == "eeg":
        channels.doubt_names(found.info, log)
    lost = int(np.diff(found.gaps).sum())
    start, stop = next(iter(found.stretches()), (0, 0))
    if recording.span:
        row |= {"n_trials": found.length, "span": recording.span}
        if lost:
            log.doubt(f"Trials that are flat or hold NaN: {lost}.")
        return found.read(start, min(stop, start + 8))
    row["seconds"] = found.length / sfreq
    if len(found.breaks):
        log.note(f"Breaks in the recording: {len(found.breaks)}.")
    if lost:
        log.note(
            f"Gaps that are flat or have no samples: {len(found.gaps)}, of "
            f"{lost / sfreq:.3g} s in all."
        )
    length = max(4, round(2 * sfreq))
    n = min(8, (stop - start) // length)
    if not n:
        return np.empty(0)
    return found.read(start, start + n * length).reshape(-1, n, length).swapaxes(0, 1)
