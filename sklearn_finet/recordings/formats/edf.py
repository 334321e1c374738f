"""EDF and BDF, with what MNE loses: pauses, and each channel's own rate and unit."""

import warnings
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .. import channels
from ..clock import Clock
from ..marks import Marks, breaks, marks
from ..triggers import is_trigger
from .links import Links
from .native import decoded
from .records import Opened, Reading, opened, retype, volts_in

NOTES = ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class Header:
    """What a file says of itself. The lists have an entry for each of its signals."""

    first: bytes  # the 256 bytes that concern the whole file
    labels: list[str]
    units: list[str]
    sizes: list[int]  # samples in a record

    @property
    def kind(self) -> str:
        return "bdf" if self.first[:1] == b"\xff" else "edf"

    @property
    def start(self) -> datetime:
        return datetime.strptime(self.first[168:184].decode(), "%d.%m.%y%H.%M.%S")


def read_header(path: Path) -> Header:
    """Read the header, whose fields are texts of fixed widths."""
    with open(path, "rb") as file:
        first = file.read(256)
        try:
            n = int(first[252:256].strip(b"\0"))
            rest = file.read(256 * max(n, 0)).decode("latin-1").replace("\0", " ")
            labels, units, sizes = (
                [rest[start * n + i * size :][:size].strip() for i in range(n)]
                for start, size in ((0, 16), (96, 8), (216, 8))
            )
            return Header(first, labels, units, list(map(int, sizes)))
        except ValueError:
            raise ValueError("its header is not that of an EDF or BDF file") from None


def has_signals(path: Path) -> bool:
    """Tell a recording, even a damaged one, from a file of annotations alone."""
    try:
        labels = read_header(path).labels
    except (ValueError, OSError):
        return True
    return not labels or not set(labels) <= set(NOTES)


def read(path: Path, reading: Reading) -> Opened:
    """Read a recording at the rate of its EEG."""
    header, links = read_header(path), None
    if not has_signals(path):
        raise ValueError("it holds annotations and no signals")
    if path.suffix.lower() != f".{header.kind}":  # MNE goes by the ending
        links = Links({f"signals.{header.kind}": path})
        path = links.folder / f"signals.{header.kind}"
    paused = header.first[193:197] == b"DF+D"
    open_file = partial(getattr(mne.io, f"read_raw_{header.kind}"), path)
    with warnings.catch_warnings():
        if paused:  # MNE joins the records, and so finds later markers out of range
            warnings.filterwarnings("ignore", ".*annotation")
        try:
            raw = open_file()
        except Exception as error:
            if not isinstance(error.__cause__ or error, UnicodeDecodeError):
                raise
            reading.note("The markers are not UTF-8, and are read as Latin-1.")
            raw = (open_file := partial(open_file, encoding="latin1"))()
    part = partial(open_file, exclude_after_unique=True, verbose="error")
    found = _at_own_rates(raw, header, part, reading)
    if paused:
        found.clock, found.marks = _pauses(path, header, found.data, reading)
    found.held = links
    return found


def _at_own_rates(raw: Any, header: Header, part: Any, reading: Reading) -> Opened:
    """Keep MNE from resampling the EEG and the triggers to the fastest channel."""
    own = [i for i, label in enumerate(header.labels) if label not in NOTES]
    sizes = {name: header.sizes[i] for name, i in zip(raw.ch_names, own, strict=True)}
    units = {name: header.units[i] for name, i in zip(raw.ch_names, own, strict=True)}
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    brain = [n for n in kinds if not channels.reason_against(n, kinds[n])]
    other = [n for n in brain if units[n] and not _is_voltage(units[n])]
    other = other if any(_is_voltage(units[n]) for n in brain) else []
    brain = [name for name in brain if name not in other]
    named = channels.find(reading.options.channels, raw.info).values()
    used = brain + [name for names in named for name in names]
    size = max(sizes[name] for name in used or sizes)
    if faster := [name for name in sizes if sizes[name] > size]:
        found = opened(part(exclude=faster))
        reading.note(
            f"Channels left out: {', '.join(faster)} (at a higher rate than the EEG)."
        )
    else:
        found = opened(raw)
    other += [name for name in brain if 8 * sizes[name] <= size]
    retype(found.data.info, dict.fromkeys(other, "misc"))
    found.slower = tuple(name for name in sizes if sizes[name] < size)
    for name in sizes:
        if sizes[name] != size and is_trigger(
            name, kinds[name], reading.options.trigger
        ):
            found.lines[name] = part(exclude=[n for n in sizes if n != name])
    return found


def _is_voltage(unit: str) -> bool:
    return volts_in(unit) is not None or unit.endswith("V")  # µ has many encodings


def _pauses(
    path: Path, header: Header, raw: Any, reading: Reading
) -> tuple[Clock, Marks]:
    """Return the clock of a paused recording, and its markers on that clock."""
    sizes = np.array(header.sizes) * (3 if header.kind == "bdf" else 2)
    offsets = 256 * (len(sizes) + 1) + np.cumsum(sizes) - sizes
    notes = [i for i, label in enumerate(header.labels) if label in NOTES]
    if not notes:
        raise ValueError("it was paused, but has no annotations that say when")
    sfreq, seconds = raw.info["sfreq"], float(header.first[244:252])
    starts, rows = [], []
    with open(path, "rb") as file:
        for record in range(round(raw.n_times / sfreq / seconds)):
            lists = []
            for i in notes:
                file.seek(offsets[i] + record * sizes.sum())
                lists += file.read(sizes[i]).split(b"\0")
            # A list has an onset, a duration and texts. The first dates the record.
            starts.append(float(lists[0].partition(b"\x14")[0]))
            for when, *texts in (entry.split(b"\x14") for entry in lists if entry):
                onset, _, duration = when.partition(b"\x15")
                rows += [(float(onset), float(duration or 0), t) for t in texts if t]
    begun = np.array(starts) - starts[0]
    after = np.flatnonzero(np.diff(begun) > seconds + 0.5 / sfreq) + 1
    records = np.sort(np.r_[0, after, after, len(begun)])
    times = np.c_[begun[records[::2]], begun[records[1::2] - 1] + seconds].ravel()
    clock = Clock(sfreq, times, records * seconds * sfreq, times[1:-1].reshape(-1, 2))
    onsets, durations = (np.array([row[i] for row in rows]) for i in (0, 1))
    samples = clock.place(onsets - starts[0])
    if lost := np.isnan(samples).sum():
        reading.doubt(f"Markers set during pauses are left out: {lost}.")
    found = marks(samples, [decoded(row[2]) for row in rows], durations * sfreq)
    return clock, found.where(~np.isnan(samples)) + breaks(after * seconds * sfreq)
