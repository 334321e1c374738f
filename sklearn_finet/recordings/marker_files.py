"""Markers from a second file: MNE's events or annotations, a hypnogram, or a table."""

import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from . import formats
from .formats import edf
from .formats.links import Links
from .formats.records import Opened, Options, Reading
from .log import Log, few
from .marks import Marks, marks, of_annotations
from .numbers import MISSING, as_text
from .tables import column_named, plain, read_table
from .times import DAY, SECONDS, epoch_scale, in_seconds, seconds_of

# Columns by their usual names, the likeliest first.
TIME = ("onset", "onset time", "time", "timestamp", "start", "start time", "seconds")
SAMPLE = ("sample", "sample index", "samples", "latency", "position")
TEXT = (
    *("trial_type", "stim_type", "description", "marker", "annotation", "type"),
    *("event type", "label", "event", "stage", "sleep stage", "condition", "class"),
    *("value", "code", "event id", "event code", "trigger", "stimulus", "name"),
)
STAGE = 30.0  # seconds for which a hypnogram without times scores each stage


def read_markers(path: Path, recording: Opened, reading: Reading) -> Marks:
    """Return a file's markers, at the samples of a continuous recording."""
    if not path.is_file():
        raise ValueError(f"There is no file of markers {path}.")
    try:
        found = _read(path, recording, reading)
    except Exception as error:  # each of MNE's readers fails in its own way
        cause = str(error).rstrip(".") or type(error).__name__
        raise ValueError(f"Cannot take markers from {path.name}: {cause}.") from error
    samples = found.table["sample"]
    outside = (samples + found.table.length < 0) | (samples >= recording.data.n_times)
    if outside.sum() > len(samples) / 5:
        seconds = samples / recording.data.info["sfreq"]
        text = (
            f"The markers of {path.name} lie at {seconds.min():g} to {seconds.max():g} "
            f"s, and {outside.sum()} of {len(samples)} are outside the recording. If "
            "their times are not seconds, name the column onset_ms or sample."
        )
        if outside.mean() > 0.9:
            raise ValueError(text)
        reading.doubt(text)
    return found


def count_markers(source: object) -> dict[str, int]:
    """Count the markers of a file that holds nothing else; none for any other file."""
    if not isinstance(source, Path) or formats.format_of(source):
        return {}
    raw = mne.io.RawArray(np.zeros((1, 1)), mne.create_info(1, 1000.0), verbose="error")
    try:
        found = _read(source, Opened(raw, marks()), Reading("", Options(), Log()))
    except Exception:  # then the reason why it is no recording is told
        return {}
    return {
        str(text): int(n) for text, n in found.table.groupby("marker").size().items()
    }


def _read(path: Path, recording: Opened, reading: Reading) -> Marks:
    raw, ending = recording.data, path.suffix.lower()
    if ending in (".fif", ".gz"):
        try:
            return _of_events(mne.read_events(path, verbose="error"), raw)
        except ValueError:  # then it holds annotations
            return _of_notes(path, recording, reading)
    with open(path, "rb") as file:
        annotations = file.read(17) == b"# MNE-Annotations"
    if annotations or ending in (".edf", ".bdf", ".vmrk"):
        return _of_notes(path, recording, reading)
    table = read_table(path, reading.log, ["onset"])
    if table.empty:
        return marks()
    if list(table)[:2] == ["1", "2"]:  # it has no header
        values = table.apply(pd.to_numeric, errors="coerce").to_numpy(float)
        if values.shape[1] in (3, 4) and not (values[:, [0, -2, -1]] % 1).any():
            events = values[:, [0, -2, -1]]  # the older form has seconds in between
            # Onsets in seconds, with durations and codes, look much the same.
            apart = len(events) < 2 or np.median(np.diff(events[:, 0])) > 10
            if re.search(r"\beve\b|_eve\.", path.name.lower()) or (
                apart and not in_seconds(events[:, 0], raw.n_times, raw.info["sfreq"])
            ):
                return _of_events(events[events[:, 2] != 0], raw)
        raise ValueError("it has no header. Name its columns, such as onset and marker")
    return _of_table(table, path.name, recording, reading)


def _of_events(events: np.ndarray, raw: mne.io.BaseRaw) -> Marks:
    """MNE's events count from the start of the acquisition, not of the file."""
    return marks(events[:, 0] - raw.first_samp, events[:, 2])


def _of_notes(path: Path, recording: Opened, reading: Reading) -> Marks:
    raw, links = recording.data, Links({path.name.lower(): path})
    sfreq, date = raw.info["sfreq"], raw.info["meas_date"]
    notes = mne.read_annotations(links.folder / path.name.lower(), sfreq)
    shift, begun = 0.0, notes.orig_time
    if path.suffix.lower() == ".txt":  # MNE does not read a date of whole seconds
        written = re.search(rb"# orig_time : (.+)", path.read_bytes())
        begun = pd.Timestamp(written[1].decode().strip(), tz="UTC") if written else None
    if path.suffix.lower() in (".edf", ".bdf") and date:
        shift = (
            edf.read_header(path).start - date.replace(tzinfo=None)
        ).total_seconds()
    elif begun and date:
        shift = (begun - date).total_seconds() - raw.first_time
    elif raw.first_samp:
        reading.doubt(
            f"Without dates, the times in {path.name} are counted from the recording's "
            f"first sample, though that lies {raw.first_time:g} s after its start."
        )
    if abs(shift) > DAY + raw.first_time:
        reading.doubt(
            f"{path.name} is of another date. Both are taken to begin together."
        )
        shift = 0.0
    samples = _place(notes.onset + shift, recording)
    return _placed(of_annotations(notes, samples, sfreq), samples, path.name, reading)


def _of_table(
    table: pd.DataFrame, name: str, recording: Opened, reading: Reading
) -> Marks:
    raw, sfreq = recording.data, recording.data.info["sfreq"]
    table = table.map(lambda cell: "" if cell.lower() in MISSING else cell)
    time, scale = _timed(table, TIME)
    sample = column_named(table, *SAMPLE)
    if not time:  # a latency is in samples, unless its name or its values say otherwise
        latency, scale = _timed(table, ("latency",))
        if latency and (
            scale or in_seconds(_numbers(table, latency), raw.n_times, sfreq)
        ):
            time, scale = latency, scale or 1.0
            reading.note(
                f"The column {time} of {name} is taken for a time, not for samples."
            )
    text = next(
        (c for n in TEXT if (c := column_named(table, n)) and table[c].any()), None
    )
    others = [column for column in table if column not in (time, sample, "duration")]
    text = text or (others[0] if len(others) == 1 else None)
    lasts, unit = _timed(table, ("duration",))
    lengths = _numbers(table, lasts) * (unit or scale or 1) * sfreq if lasts else 0
    if time:
        samples = _place(_seconds(table, time, scale, recording), recording)
    elif sample:
        samples = _numbers(table, sample) - (plain(sample) == "latency")  # as EEGLAB's
        lengths = _numbers(table, lasts) if lasts and not unit else lengths
        reading.note(f"The column {sample} of {name} is taken to count samples.")
    elif text and re.search("stage|hypno", f"{text} {name}", re.I):
        samples, lengths = np.arange(len(table)) * STAGE * sfreq, STAGE * sfreq
        if abs(len(table) - raw.n_times / lengths) > 1:
            raise ValueError(
                f"its {len(table)} stages of {STAGE:g} s do not fill the recording's "
                f"{raw.n_times / sfreq:g} s. Add a column onset"
            )
        reading.note(f"Each row of {name} is taken for a stage of {STAGE:g} s.")
    else:
        raise ValueError(
            f"none of its columns ({few(table)}) gives a time. Name one onset, in "
            "seconds, or sample. A table of trials without times belongs in `metadata`"
        )
    if (end := _timed(table, ("end", "stop", "offset"))[0]) and time and not lasts:
        lengths = _place(_seconds(table, end, scale, recording), recording) - samples
    texts, codes = _texts(table, text)
    fields = table.drop(columns=[time or sample], errors="ignore")
    found = marks(samples, texts, lengths, fields)
    found.table["alias"] = found.table.alias.where(codes == "", codes)
    return _placed(found, samples, name, reading)


def _texts(table: pd.DataFrame, text: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's marker, and the code in its column ``value`` or ``code``."""
    empty = pd.Series("", table.index, object)
    value = column_named(table, "value", "code")
    texts, codes = (table[c].map(as_text) if c else empty for c in (text, value))
    # As in mne-bids, a type that has several values is named type/value.
    several = codes.groupby(texts).transform("nunique") > 1
    named = texts.where(~several, texts + "/" + codes.replace("", "na"))
    named = named.where(texts != "", codes.replace("", "n/a"))
    return named.to_numpy(object), codes.to_numpy(object)


def _timed(
    table: pd.DataFrame, names: tuple[str, ...]
) -> tuple[str | None, float | None]:
    """Return the column of one of these names, and the unit that its name states."""
    for name in names:
        for unit in ("", *SECONDS):
            if column := column_named(table, name + unit, f"{name} in {unit}"):
                return column, SECONDS.get(unit)
    return None, None


def _numbers(table: pd.DataFrame, column: str) -> np.ndarray:
    values = pd.to_numeric(table[column], errors="coerce").astype(float)
    if len(odd := table[column][~np.isfinite(values) & (table[column] != "")]):
        raise ValueError(
            f"{column} is {odd.iloc[0][:40]!r} in row {odd.index[0]}, which is not "
            "clearly a number. Write numbers with a decimal point and without a unit"
        )
    return values.to_numpy()


def _seconds(
    table: pd.DataFrame, column: str, scale: float | None, recording: Opened
) -> np.ndarray:
    """Return times from the start, or else on the clock that the recording has."""
    if table[column].str.contains(":").mean() > 0.5:
        seconds = seconds_of(table[column])
        if len(odd := table[column][np.isnan(seconds) & (table[column] != "")]):
            raise ValueError(
                f"{column} is {odd.iloc[0]!r} in row {odd.index[0]}, "
                "which is not a time"
            )
    else:
        seconds = _numbers(table, column)
        seconds = seconds * (scale or epoch_scale(np.nanmedian([*seconds, 0])) or 1)
    raw, clock, middle = (
        recording.data,
        recording.clock,
        np.nanmedian([*seconds, *seconds, 0]),
    )
    if clock and clock.times[0] <= middle <= clock.times[-1]:
        return seconds - clock.times[0]
    if (date := raw.info["meas_date"]) and epoch_scale(middle) == 1:
        return seconds - date.timestamp() - raw.first_time
    return seconds


def _place(seconds: np.ndarray, recording: Opened) -> np.ndarray:
    if clock := recording.clock:
        return clock.place(seconds + clock.times[0])
    return seconds * recording.data.info["sfreq"]


def _placed(found: Marks, samples: np.ndarray, name: str, reading: Reading) -> Marks:
    if lost := np.isnan(samples).sum():
        reading.doubt(
            f"Markers of {name} without a time, or in a pause, are left out: {lost}."
        )
    found = found.where(~np.isnan(samples))
    return found.sorted()
