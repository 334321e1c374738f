"""One recording, opened: its header and its markers, whatever its format."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from . import bids, formats
from .filtering import Read
from .finding import Source
from .log import Log
from .numbers import as_text
from .triggers import read_triggers

# Where a recording was stopped or spliced: MNE, EEGLAB, BrainVision, GDF.
BREAK = re.compile(r"edge\b.*|(bad )?boundary|bad_acq_skip|new segment.*|32766", re.I)
REJECTED = "BAD_rejected"
# Warnings of MNE and mne-bids that say nothing about the trials.
HARMLESS = re.compile(
    "naming conventions|Unable to map|Did not find any|pass filters|multiple events|"
    "'boundary' events|expanding outside|participants.tsv|[Ff]iducial|nasion|"
    "head radius|DigMontage|[Cc]oordinate|coordsystem|measurement date|preload|HED|"
    "physical range|unit for channel|Not setting position|cutoff frequency|"
    "no event information",
    re.I,
)


@dataclass
class Recording:
    """A recording whose signals are not loaded yet.

    ``markers`` has a row a marker: its ``sample`` from the start of the data (in an
    epoched file, its trial), ``marker`` (its text), ``alias`` (another name that it
    answers to), ``length`` in samples, and ``coded`` if a stimulus channel gave it.
    ``fields`` has the same rows, and whatever else the file says of each.
    """

    name: str
    source: Source
    info: mne.Info
    span: tuple[float, float] | None  # of an epoched file's trials, in seconds
    markers: pd.DataFrame
    fields: pd.DataFrame
    lazy: mne.io.BaseRaw | None
    slower: tuple[str, ...] = ()

    def reader(self, channels: Sequence[str]) -> tuple[Read, int, int]:
        with warnings.catch_warnings(), mne.use_log_level("error"):
            warnings.simplefilter("ignore")  # they were heard when it was opened
            own: Any = self.source if self.lazy is None else self.lazy
            if isinstance(own, Path):
                own = _read(own, Log(), self.name)
            if self.span and not own.preload:
                own = own.copy().load_data()
        picks = [own.ch_names.index(name) for name in channels]

        def read(start: int, stop: int) -> np.ndarray:
            try:
                if self.span:
                    data = own.get_data(copy=False)[start:stop].take(picks, axis=1)
                else:
                    data = own.get_data(picks, int(start), int(stop), verbose="error")
            except Exception as error:
                raise _unreadable(self.name, error) from error
            if np.iscomplexobj(data):
                raise ValueError(f"{self.name} holds no real-valued samples.")
            return data

        if self.span:
            return read, len(own), len(own.times)
        return read, int(own.n_times), 1


def open_recording(source: Source, name: str, log: Log) -> Recording:
    """Read a recording's header and markers. A user's own object is never changed."""
    if isinstance(source, Path) and not source.exists():
        raise FileNotFoundError(f"There is no file {source}.")
    with warnings.catch_warnings(record=True) as heard, mne.use_log_level("warning"):
        warnings.simplefilter("always", RuntimeWarning)
        try:
            opened = _read(source, log, name) if isinstance(source, Path) else source
            if isinstance(opened, mne.BaseEpochs):
                markers, fields = _trial_markers(opened, source)
                step = 1 / opened.info["sfreq"]
                span = float(opened.tmin), float(opened.tmax + step)
            else:
                markers, fields = _run_markers(opened, log, name)
                span = None
            if not 0 < opened.info["sfreq"] < 1e6:
                raise ValueError(f"its rate is {opened.info['sfreq']} Hz")
        except bids.SidecarError:
            raise
        except Exception as error:  # each of MNE's readers fails in its own way
            raise _unreadable(name, error) from error
    for warning in heard:
        text = " ".join(str(warning.message).split())
        if warning.category is RuntimeWarning and not HARMLESS.search(text):
            log.doubt(f"MNE says: {text}", name)
    lazy = opened if span is None and not opened.preload else None
    return Recording(name, source, opened.info, span, markers, fields, lazy)


def _unreadable(name: str, error: Exception) -> ValueError:
    cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
    return ValueError(
        f"MNE cannot read {name}: {cause[:500]}. If the file is whole and its reader "
        "needs options, read it with MNE, and pass the result or save it as FIF."
    )


def _read(path: Path, log: Log, name: str) -> Any:
    plain, options = _read_alone(path)
    if options.get("encoding"):
        log.note("The markers are not UTF-8, and are read as Latin-1.", name)
    paused = path.suffix.lower() in (".edf", ".bdf") and formats.edf_record_times(path)
    if paused:
        notes = mne.read_annotations(path, **options)
        notes, lost = formats.close_pauses(notes, *paused, plain.info["sfreq"])
        plain.set_annotations(notes)
        if lost:
            log.doubt(f"Markers set during pauses are left out: {lost}.", name)
    if not bids.root_of(path):
        return plain
    opened = bids.read(path, plain, options, log)
    if isinstance(opened, mne.io.BaseRaw):
        # events.tsv replaces the file's own annotations, its breaks among them.
        for note in plain.annotations:
            if BREAK.fullmatch(note["description"]):
                onset = note["onset"] - plain.first_time + opened.first_time
                opened.annotations.append(onset, note["duration"], note["description"])
    return opened


def _read_alone(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return a file as a Raw or Epochs, and the options that its reader needed."""
    if path.is_file() and not path.stat().st_size:
        raise ValueError("it is empty")
    try:
        return mne.io.read_raw(path), {}
    except Exception as error:
        if "latin1" in str(error):
            return mne.io.read_raw(path, encoding="latin1"), {"encoding": "latin1"}
        if "read_epochs_eeglab" in str(error):
            return mne.read_epochs_eeglab(path), {}
        if "No raw data" in str(error):
            return mne.read_epochs(path, proj=False), {}
        raise


def _table(samples: Any, texts: Any, lengths: Any = 0) -> pd.DataFrame:
    texts = [as_text(text) for text in texts]
    # BrainVision's "Stimulus/S  7" is known to everyone as 7.
    aliases = [re.sub(r"^Stimulus/S *(\d+)$", r"\1", text) for text in texts]
    columns = {"sample": np.asarray(samples, int), "marker": texts, "alias": aliases}
    table = pd.DataFrame(columns | {"length": lengths, "coded": False})
    return table.astype({"marker": object, "alias": object})


def _trial_markers(epochs: Any, source: Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    if isinstance(source, Path) and source.suffix.lower() == ".set":
        events = formats.eeglab_events(source, epochs).reset_index(drop=True)
        return _table(events.pop("sample"), events.pop("marker")), events
    if not epochs.preload:  # which trials it rejects is known only once they are read
        epochs = epochs.copy().drop_bad()
    pairs = [
        (trial, text)
        for text, code in epochs.event_id.items()
        for trial in np.flatnonzero(epochs.events[:, 2] == code)
    ]
    trials, texts = zip(*sorted(pairs), strict=True) if pairs else ((), ())
    fields = pd.DataFrame(epochs.metadata, columns=None)
    fields = fields.reset_index(drop=True).reindex(trials).reset_index(drop=True)
    return _table(trials, texts), fields


def _run_markers(raw: Any, log: Log, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    written = _table(
        np.round((notes.onset - raw.first_time) * sfreq),
        notes.description.tolist(),
        np.round(np.nan_to_num(notes.duration) * sfreq).astype(int),
    )
    fields = pd.DataFrame([dict(row) for row in getattr(notes, "extras", [])])
    coded = pd.DataFrame(
        read_triggers(raw, log, name), columns=["sample", "marker", "alias"]
    )
    if len(coded):
        coded = coded.assign(length=0, coded=True)
        written = pd.concat([written, coded], ignore_index=True)
    return written, fields.reindex(written.index)
