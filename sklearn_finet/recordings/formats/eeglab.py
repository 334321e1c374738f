"""EEGLAB's files, with what MNE loses: the events' fields, and rejected trials."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..marks import REJECTED, Marks, marks
from ..numbers import as_text
from .links import Links, kin, own_parts
from .records import Opened, Reading, opened

# The fields of EEG.reject that hold a flag for each trial.
METHODS = ("manual", "thresh", "const", "jp", "kurt", "freq", "global")
FLAGS = [f"{prefix}rej{method}" for prefix in ("", "ica") for method in METHODS]
OWN = ["type", "latency", "epoch", "urevent"]


def read(path: Path, reading: Reading) -> Opened:
    """Read a continuous or an epoched .set."""
    from pymatreader import read_mat

    wanted = ["EEG", "event", "trials", "reject"]
    wanted += ["data"] * (f"{path.stem}.fdt" in kin(path))  # then it is only a name
    content = read_mat(path, variable_names=wanted)
    content = content.get("EEG", content)
    named, links = content.pop("data", None), None
    if isinstance(named, str) and named.lower().endswith(".fdt"):
        links = own_parts(path, {".fdt": named}, reading)
        path = links.folder / path.name if links else path
    events = _events(content.get("event"))
    if np.all(np.asarray(content.get("trials", 1)) <= 1):
        found = opened(mne.io.read_raw_eeglab(path))
        if len(events):
            found.marks = _of_run(events)
    else:
        # Without events of ours, MNE fails on trials that have none of their own.
        numbers = np.arange(int(content["trials"]))
        given = np.c_[numbers, 0 * numbers, 1 + 0 * numbers]
        epochs = mne.read_epochs_eeglab(path, given, {"unknown": 1})
        found = Opened(epochs, _of_trials(events, epochs))
        found.marks += _rejected(content.get("reject"), len(epochs))
    found.held = links
    return found


def holds_structure(content: Mapping[str, Any]) -> bool:
    """Tell whether the variables of a MATLAB file hold EEGLAB's whole structure."""
    fields = {"data", "srate", "nbchan", "pnts", "trials", "chanlocs", "event", "xmin"}
    return isinstance(content.get("EEG"), dict) and fields <= set(content["EEG"])


def read_structure(path: Path, reading: Reading) -> Opened:
    """Read a .mat that holds the structure EEG, as a .set does."""
    name = path.with_suffix(".set").name
    links = Links({name: path} | kin(path))
    found = read(links.folder / name, reading)
    found.held = found.held, links
    return found


def _events(fields: Any) -> pd.DataFrame:
    if not isinstance(fields, dict) or not {"type", "latency"} <= set(fields):
        return pd.DataFrame()
    if np.isscalar(fields["latency"]):  # a single event
        fields = {name: [value] for name, value in fields.items()}
    table = pd.DataFrame(
        {n: pd.Series(list(v), dtype=object) for n, v in fields.items()}
    )
    table["latency"] = _numbers(table.latency) - 1  # MATLAB counts from 1
    # Where the types of events are numbers, a boundary has the type -99.
    table["type"] = table.type.map(as_text).replace("-99", "boundary")
    return table[table.latency.notna()]


def _numbers(values: pd.Series) -> pd.Series:
    return pd.to_numeric(values.map(as_text), errors="coerce")


def _of_run(events: pd.DataFrame) -> Marks:
    events = events.sort_values("latency", kind="stable")
    # A boundary lies halfway between two samples; the later one begins the new part.
    samples = np.where(
        events.type == "boundary", np.ceil(events.latency), events.latency
    )
    lengths = _numbers(events.duration) if "duration" in events else 0
    return marks(
        samples, events.type, lengths, events.drop(columns=OWN, errors="ignore")
    )


def _of_trials(events: pd.DataFrame, epochs: Any) -> Marks:
    """Name each trial after its event at time 0. MNE joins all events in its name.

    Each other type of event becomes a column, with the seconds until the first such
    event in the trial. That is how reaction times are stored.
    """
    if not len(events):
        return marks(range(len(epochs)), "unknown")
    events = events[events.type != "boundary"]
    n_times, sfreq = len(epochs.times), epochs.info["sfreq"]
    trial = (
        _numbers(events.epoch) - 1 if "epoch" in events else events.latency // n_times
    )
    time = events.latency - trial * n_times + epochs.tmin * sfreq
    locking = abs(time) <= abs(time).groupby(trial).transform("min") + 0.5
    fields = events.drop(columns=OWN, errors="ignore")
    for kind in sorted(set(events.type) - set(events.type[locking]) - set(fields)):
        later = time[(events.type == kind) & (time > 0)]
        fields[kind] = trial.map(later.groupby(trial).min() / sfreq)
    found = marks(trial, events.type, fields=fields)
    return found.where(locking & trial.between(0, len(epochs) - 1))


def _rejected(reject: Any, n_trials: int) -> Marks:
    flags = [reject.get(name, ()) for name in FLAGS] if isinstance(reject, dict) else []
    flags = [np.ravel(flag) for flag in flags if np.size(flag) == n_trials]
    return marks(np.flatnonzero(np.any(flags, axis=0)) if flags else [], REJECTED, 1)
