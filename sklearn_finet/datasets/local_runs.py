"""One recording, reduced to the EEG and the events that MOABB should see."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from .._inputs.montage import match
from ..recordings import channels, markers, signals
from ..recordings.account import count
from ..recordings.copies import find_copies, is_slow, sketch
from ..recordings.log import Log
from ..recordings.opening import Recording, open_recording

Run: TypeAlias = Path | mne.io.BaseRaw


@dataclass
class Summary:
    """What is kept of a run, to compare it with the others."""

    name: str
    sfreq: float
    count: str
    markers: set[str]  # those of the user's that it holds
    held: list[str]
    fingerprint: str
    skips: list[list[int]]
    sketches: np.ndarray


@dataclass
class Prepared:
    """A new Raw of the chosen channels, annotated with classes and bad spans.

    It has no stimulus channel, which MOABB would read in place of the annotations,
    and begins at sample 0, as MOABB's handling of bad spans assumes.
    """

    raw: mne.io.BaseRaw
    classes: set[str]
    summary: Summary


def read_run(
    run: Run,
    ch_names: Sequence[str],
    by_default: bool,
    classes: Mapping[str, str],
    interval: Sequence[float],
    log: Log,
) -> Prepared:
    """Read a run. ``ch_names`` are the user's, or ``by_default`` the first run's."""
    where = str(run) if isinstance(run, Path) else repr(run)
    recording = open_recording(run, where, log)
    if recording.span:
        raise ValueError(
            f"{where} holds trials, and MOABB needs a continuous recording. Read it "
            "with recordings.read_epochs, and pass that to run_study."
        )
    found, data = _signals(recording, ch_names, by_default, log)
    sfreq = found.info["sfreq"]
    trials = markers.select(recording, classes, log)
    if not len(trials):
        raise ValueError(
            f"{where} holds none of the markers {list(classes)}; "
            f"{markers.missing(list(classes), markers.held([recording]), 'it has')}"
        )
    markers.mark_clashes(trials, recording)
    first, length = int(interval[0] * sfreq), round((interval[1] - interval[0]) * sfreq)
    starts = trials["sample"].to_numpy() + first
    bad = signals.bad_spans(recording, classes)
    reasons = signals.obstacles(found, bad, starts, starts + length + 1)
    # MOABB drops what touches a bad span or the end, but would slide a trial that
    # starts before the data to where it fits.
    shown = trials[(trials.dropped == "") & (starts >= 0)]
    if not len(shown):
        raise ValueError(f"No trial of {where} is left. Check events and interval.")
    trials["dropped"] = np.where(trials.dropped == "", reasons, trials.dropped)
    raw = _annotated(data, found.info, shown, bad)
    fingerprint, skips = _fingerprint(raw), _mark_skips(raw, found)
    some = [data[:, at : at + length] for at in starts[trials.dropped == ""]]
    if some and is_slow(np.array(some[:50]), sfreq):
        some = []  # their phases would make copies of different trials
    summary = Summary(
        where,
        sfreq,
        f"{where}: {count(trials)}",
        set(trials.wanted),
        markers.held([recording]),
        fingerprint,
        skips,
        np.vstack([sketch(t[None], sfreq) for t in some]) if some else np.empty((0, 0)),
    )
    return Prepared(raw, set(shown["class"]), summary)


def compare_runs(runs: Sequence[Summary], classes: Mapping[str, str], log: Log) -> None:
    """Refuse copies, and a marker that no run holds."""
    seen: dict[str, int] = {}
    pairs = [(i, seen.setdefault(run.fingerprint, i)) for i, run in enumerate(runs)]
    owners = [i for i, run in enumerate(runs) for _ in run.sketches]
    if sketches := [run.sketches for run in runs if len(run.sketches)]:
        copies = find_copies(np.vstack(sketches))
        pairs += [(owners[later], owners[earlier]) for later, earlier in copies.items()]
    for later, earlier in pairs:
        if later != earlier:
            raise ValueError(
                f"{runs[later].name} is the same recording as {runs[earlier].name}, so "
                "test trials would be trained on. List each recording once."
            )
    if absent := [m for m in classes if not any(m in run.markers for run in runs)]:
        held = sorted({text for run in runs for text in run.held})
        found = markers.missing(absent, held, "they have")
        if markers.alike(absent, [text for text in held if text not in classes]):
            raise ValueError(f"No run holds the markers {absent}; {found}")
        log.doubt(f"No run holds the markers {absent}; {found}")
    if len(rates := sorted({run.sfreq for run in runs})) > 1:
        log.doubt(
            f"The runs are sampled at {rates} Hz. Set the paradigm's resample, or "
            "MOABB cannot join their trials."
        )


def _signals(
    recording: Recording, wanted: Sequence[str], by_default: bool, log: Log
) -> tuple[signals.Signals, np.ndarray]:
    """Load the wanted channels, in their order and under their names."""
    where = recording.name
    choice = channels.choose(
        recording.info, ["eeg"] if by_default else wanted, [], log, where
    )
    choice.keeps_flat = True  # MOABB needs the same channels in every run
    if choice.kind != "eeg":
        raise ValueError(f"MOABB takes only EEG, and {where} gives {choice.kind}.")
    found = signals.load_signals(recording, choice, log)
    if choice.left_out:
        log.note(f"Channels left out: {channels.explain(choice.left_out)}.", where)
    wanted = list(wanted) or choice.names
    places = match(wanted, choice.names, True)
    if absent := [name for name in wanted if name not in places]:
        raise ValueError(
            f"Every run needs one channel {absent[0]!r}, but {where} has none, or it "
            f"is marked bad or named twice. Its good EEG channels are {choice.names}. "
            "Set channels to those that all runs share, or interpolate bad ones and "
            "pass the Raw."
        )
    order = [places[name] for name in wanted]
    if extra := [name for i, name in enumerate(choice.names) if i not in order]:
        raise ValueError(
            f"{where} has the channels {extra}, which the first run lacks or marks "
            "bad. Set channels to those that all runs share."
        )
    positions = channels.positions(found.info)[order]
    data = found.read(0, found.length)[order]
    found.info = mne.create_info(wanted, found.info["sfreq"], "eeg")
    if np.isfinite(positions).all():
        located = dict(zip(wanted, positions, strict=True))
        montage = mne.channels.make_dig_montage(located, coord_frame="head")
        found.info.set_montage(montage, verbose="error")
    if by_default:
        channels.doubt_names(found.info, log)
    return found, data


def _annotated(
    data: np.ndarray, info: mne.Info, trials: pd.DataFrame, bad: pd.DataFrame
) -> mne.io.BaseRaw:
    rows = [(at, 0, name) for at, name in trials[["sample", "class"]].to_numpy()]
    rows += list(bad[["sample", "length", "marker"]].itertuples(index=False))
    raw = mne.io.RawArray(data, info, verbose="error")
    onsets, lengths, texts = zip(*rows, strict=True)
    seconds = np.array([onsets, lengths], float) / raw.info["sfreq"]
    return raw.set_annotations(mne.Annotations(*seconds, texts), verbose="error")


def _mark_skips(raw: mne.io.BaseRaw, found: signals.Signals) -> list[list[int]]:
    """Annotate breaks and gaps so that MNE filters their two sides apart."""
    skips = [[at, at] for at in found.breaks.tolist()] + found.gaps.tolist()
    sfreq = raw.info["sfreq"]
    for start, stop in skips:
        raw.annotations.append(start / sfreq, (stop - start) / sfreq, "BAD_ACQ_SKIP")
        if stop > start:  # resampling would spread a NaN over the run
            raw[:, start:stop] = np.nan_to_num(
                raw[:, start:stop][0], posinf=0, neginf=0
            )
    return skips


def _fingerprint(run: mne.io.BaseRaw) -> str:
    """Return a digest of a run's channels, signals, trials and bad spans."""
    notes = run.annotations
    text = (run.ch_names, run.info["sfreq"], notes.description.tolist())
    digest = hashlib.sha256(repr(text).encode())
    for values in (notes.onset, notes.duration, run.get_data()):
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()
