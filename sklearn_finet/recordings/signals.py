"""A recording's signals: read in pieces, projected, and checked for gaps."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd

from . import channels, filtering
from .channels import Choice
from .filtering import Read
from .log import Log, few
from .marks import BREAK
from .opening import Recording

LARGEST = 1e30  # a greater value is damage, as NaN and infinity are
STILL = 0.25  # seconds for which no live channel keeps its value


@dataclass
class Signals:
    """The chosen channels, followed by any EOG, and where they cannot be used.

    A continuous recording is counted in samples, and ``read`` gives (channels, times).
    An epoched one is counted in trials, and ``read`` gives (trials, channels, times).
    """

    read: Read
    length: int
    step: int  # how many samples or trials to read at a time
    info: mne.Info  # of the chosen channels
    gaps: np.ndarray  # (gaps, 2): from where up to where nothing was recorded
    breaks: np.ndarray  # the samples at which the recording was taken up again
    projectors: list[str]  # those that ``read`` applies

    def stretches(self) -> np.ndarray:
        """Return the start and stop of each part that was recorded in one go."""
        edges = np.unique(np.r_[0, self.gaps.ravel(), self.breaks, self.length])
        return np.c_[edges[:-1], edges[1:]][~np.isin(edges[:-1], self.gaps[:, 0])]


def load_signals(recording: Recording, choice: Choice, log: Log) -> Signals:
    """Look through the chosen channels. Those that hold no signal leave ``choice``."""
    loaded = [*choice.pool, *choice.eog]
    read, length, size = recording.reader(loaded)
    if not length:
        raise ValueError(f"{recording.name} holds no samples. Check the file.")
    step = max(1, filtering.PIECE // (size * len(loaded)))
    if length <= 2 * step or set(loaded) & set(recording.slower):
        whole, step = read(0, length), length

        def read(start: int, stop: int) -> np.ndarray:
            return whole[start:stop] if recording.span else whole[:, start:stop]

    rows = list(range(len(choice.pool)))
    counts, gaps = _survey(recording, read, length, step, rows)
    channels.screen(choice, counts.set_axis(loaded))
    if not choice.names:
        raise ValueError(
            f"No channel of {recording.name} holds a signal: "
            f"{channels.explain(choice.left_out)}. Check the file."
        )
    if len(choice.pool) < len(rows):  # a dead channel hides gaps, or is one
        rows = [loaded.index(name) for name in choice.pool]
        _, gaps = _survey(recording, read, length, step, rows)
    eog = [loaded.index(name) for name in choice.eog]
    projectors, matrix = _projection(recording, choice, log)

    def chosen(start: int, stop: int) -> np.ndarray:
        data = read(start, stop)
        # The pool begins with the chosen channels.
        own = data if len(rows) == len(loaded) else data.take(rows, axis=-2)
        own = own[..., : len(choice.names), :] if matrix is None else matrix @ own
        if not eog:
            return own
        eyes = np.nan_to_num(data.take(eog, axis=-2), posinf=0, neginf=0)
        return np.concatenate([own, eyes], axis=-2)

    marks = recording.markers
    marks = marks.loc[[bool(BREAK.fullmatch(text)) for text in marks.marker]]
    marks = marks[(marks["sample"] >= 0) & (marks["sample"] < length)]
    # The length of EEGLAB's boundary is that of what was cut out, so it is no gap.
    skips = marks.loc[[text.lower() == "bad_acq_skip" for text in marks.marker]]
    ends = np.minimum(skips["sample"] + skips.length, length)
    gaps = _merge([gaps, np.c_[skips["sample"], ends]])
    breaks = np.setdiff1d(marks["sample"].to_numpy(int), [0])
    if recording.span:
        breaks = breaks[:0]
    sfreq = recording.info["sfreq"]
    info = channels.new_info(recording.info, choice.names, choice.kinds(), sfreq)
    return Signals(chosen, length, step, info, gaps, breaks, projectors)


def spans(mask: np.ndarray) -> np.ndarray:
    """Return the start and stop of each run of True."""
    return np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)


def bad_spans(recording: Recording, wanted: Iterable[str]) -> pd.DataFrame:
    """Return the markers that, as in MNE, rule out the trials that they touch."""
    markers = recording.markers
    bad = [text.lower().startswith("bad") for text in markers.marker]
    return markers[np.array(bad, bool) & ~markers.marker.isin(list(wanted))]


def obstacles(
    signals: Signals, bad: pd.DataFrame, starts: np.ndarray, stops: np.ndarray
) -> np.ndarray:
    """Return why each of these spans of samples cannot be a trial, or ''."""

    def touch(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        begun = np.sort(first).searchsorted(stops)
        return begun > np.sort(last).searchsorted(starts, "right")

    at = bad["sample"].to_numpy()
    reasons = {
        "beyond the recording": (starts < 0) | (stops > signals.length),
        "a gap": touch(*signals.gaps.T),
        "a break": touch(signals.breaks, signals.breaks),
        "marked bad": touch(at, at + bad.length.to_numpy()),
    }
    return np.select(list(reasons.values()), list(reasons), "").astype(object)


def _survey(
    recording: Recording, read: Read, length: int, step: int, rows: list[int]
) -> tuple[pd.DataFrame, np.ndarray]:
    """Count each channel's known, rising and falling samples; find the rows' gaps."""
    counts, unknown, still = [], [], []
    shortest = 1 if recording.span else STILL * recording.info["sfreq"]
    for start in range(0, length, step):
        # With one sample more, the step from each piece to the next is seen too.
        data = read(start, min(start + step + (not recording.span), length))
        later, earlier = data[..., 1:], data[..., :-1]
        known, up, down = abs(data) < LARGEST, later > earlier, later < earlier
        # Counting each channel by itself is several times faster than along an axis.
        masks = (np.moveaxis(mask, -2, 0) for mask in (known, up, down))
        counts.append([list(map(np.count_nonzero, mask)) for mask in masks])
        lost: Any = ~known.take(rows, axis=-2).all(axis=-2)
        same: Any = ~(up | down).take(rows, axis=-2).any(axis=-2)
        if recording.span:
            lost, same = lost.any(axis=1), same.all(axis=1)
        else:
            same &= ~(lost[1:] | lost[:-1])
        unknown.append(start + spans(lost))
        runs = spans(same)
        long = np.diff(runs)[:, 0] >= shortest
        still.append(start + runs[long | (runs[:, 0] == 0) | (runs[:, 1] == len(same))])
    runs = _merge(still)
    runs = runs[np.diff(runs)[:, 0] >= shortest] + [0, not recording.span]
    table = pd.DataFrame(np.sum(counts, axis=0).T, columns=["known", "up", "down"])
    return table, _merge([*unknown, runs])


def _merge(parts: list[np.ndarray]) -> np.ndarray:
    """Return the spans in order, with those that touch or overlap made one."""
    found = np.vstack(parts).astype(int)
    starts, stops = np.sort(found[found[:, 1] > found[:, 0]], axis=0).T
    apart = starts[1:] > stops[:-1]
    return np.c_[
        np.r_[starts[:1], starts[1:][apart]], np.r_[stops[:-1][apart], stops[-1:]]
    ]


def _projection(
    recording: Recording, choice: Choice, log: Log
) -> tuple[list[str], np.ndarray | None]:
    """Return the projectors that wait to be applied, and the matrix that does it."""
    waiting = [
        projector
        for projector in recording.info["projs"]
        if not projector["active"]
        and set(projector["data"]["col_names"]) & set(choice.names)
    ]
    names = [projector["desc"] for projector in waiting]
    if not waiting:
        return [], None
    picks = [recording.info.ch_names.index(name) for name in choice.pool]
    try:
        with mne.use_log_level("error"):
            # Projecting the identity gives the matrix.
            unit = mne.EvokedArray(
                np.eye(len(picks)), mne.pick_info(recording.info, picks)
            )
            return names, unit.apply_proj().data[: len(choice.names)]
    except RuntimeError:  # MNE's refusal of a projection that leaves nothing
        log.doubt(
            f"The file's projectors ({few(names)}) are not applied, because nothing "
            "would be left of so few channels.",
            recording.name,
        )
        return [], None
