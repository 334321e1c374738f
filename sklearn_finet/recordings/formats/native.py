"""Formats that MNE reads, where its reader needs an option or loses something."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import mne
import numpy as np

from ..marks import REJECTED, marks
from .links import own_parts
from .records import Opened, Reading, of_averages, opened

Reader = Callable[[Path, Reading], Opened]


def by_mne(function: str, **arguments: Any) -> Reader:
    """Return a reader that only calls one of MNE's."""

    def read(path: Path, reading: Reading) -> Opened:
        if not hasattr(mne.io, function):
            raise ValueError("this format needs a newer MNE; run: pip install -U mne")
        return opened(getattr(mne.io, function)(path, **arguments))

    return read


def begins(*starts: bytes) -> Callable[[Path], bool]:
    """Return a test of a file's first bytes."""
    return lambda path: path.is_file() and _head(path, 32).startswith(starts)


def decoded(content: bytes) -> str:
    """Return a header's text, which is UTF-8 or else Latin-1."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def read_brainvision(path: Path, reading: Reading) -> Opened:
    """Read the signals and markers that lie beside the header under its own name."""
    found = re.findall(r"^(?:Data|Marker)File=(.+?)\s*$", _text(path), re.M | re.I)
    return _with_parts(path, found, mne.io.read_raw_brainvision, reading)


def read_persyst(path: Path, reading: Reading) -> Opened:
    """Read the signals that lie beside the header under its own name."""
    found = re.findall(r"^File=(.+?)\s*$", _text(path), re.M | re.I)
    return _with_parts(path, found, mne.io.read_raw_persyst, reading)


def read_gdf(path: Path, reading: Reading) -> Opened:
    """Rule out the trials that carry the code 1023, which means rejected."""
    found = opened(mne.io.read_raw_gdf(path))
    table = found.marks.table
    at, lengths = table.loc[table.marker == "1023", ["sample", "length"]].to_numpy().T
    # Without a duration, a trial lasts until the next start of a trial, 768.
    starts = np.r_[table["sample"][table.marker == "768"], found.data.n_times]
    following = starts[starts.searchsorted(at, "right").clip(0, len(starts) - 1)]
    if len(starts) > 1:
        lengths = np.where(lengths > 1, lengths, following - at)
    found.marks += marks(at, REJECTED, lengths)
    return found


def read_neuroscan(path: Path, reading: Reading) -> Opened:
    """Find out whether samples have 16 or 32 bits, which the header may not tell."""
    try:
        return opened(mne.io.read_raw_cnt(path))
    except RuntimeError:
        narrow = mne.io.read_raw_cnt(path, data_format="int16")
    # Read as 16 bits, a sample of 32 falls on two channels and two times, so that
    # each value resembles the next but one more than the next.
    data = narrow.get_data(stop=min(narrow.n_times, 5000))
    first, second = (np.median(abs(data[:, n:] - data[:, :-n]).mean(1)) for n in (1, 2))
    bits = 32 if first > 1.5 * second else 16
    reading.doubt(
        f"The header does not tell the size of a sample. The signals look like {bits} "
        "bits, and are read so."
    )
    return opened(mne.io.read_raw_cnt(path, data_format=f"int{bits}"))


def read_bci2000(path: Path, reading: Reading) -> Opened:
    """Apply the gains, offsets and names of the header, which MNE leaves out."""
    found = by_mne("read_raw_bci2k", preload=True)(path, reading)
    raw, size = found.data, re.search(rb"HeaderLen=\s*(\d+)", _head(path, 100))
    header = _head(path, int(size[1]) if size else 0).decode("latin-1")
    n = raw.get_channel_types().count("eeg")

    def listed(name: str) -> list[str]:
        line = re.search(rf" {name}= +(?:{{[^}}]*}}|{n}) +(.*)", header)
        return line[1].split()[:n] if line else []

    gains, offsets = np.ones(n) * 1e-6, np.zeros(n)
    for i, text in enumerate(listed("SourceChGain")):
        gain = re.fullmatch(r"(.*?)(muV|mV|V)?", text)
        gains[i] = float(gain[1]) * {"V": 1, "mV": 1e-3}.get(gain[2], 1e-6)  # type: ignore[index]
    offsets[: len(listed("SourceChOffset"))] = listed("SourceChOffset")
    if abs(raw.get_data(range(n), stop=1000)).max() >= 1:  # as the amplifier gave them
        raw[:n] = (raw.get_data(range(n)) - offsets[:, None]) * gains[:, None]
    if len(set(names := listed("ChannelNames"))) == n:
        raw.rename_channels(dict(zip(raw.ch_names, map(unquote, names), strict=False)))
    return found


def read_mff(path: Path, reading: Reading) -> Opened:
    """Read EGI's folder, which holds a recording or averages."""
    categories = path / "categories.xml"
    if categories.is_file() and "<name>Average</name>" in _text(categories):
        return of_averages(mne.read_evokeds_mff(path), reading)
    return opened(mne.io.read_raw_egi(path))


def read_besa(path: Path, reading: Reading) -> Opened:
    """Read one average. It is named after its file unless the file names it."""
    average = mne.read_evoked_besa(path)
    average.comment = average.comment or path.stem
    return of_averages([average], reading)


def read_bti(path: Path, reading: Reading) -> Opened:
    """Read the run in a 4D Neuroimaging folder, or one such run by its name."""
    run = sorted(path.glob("[ce],rf*"))[0] if path.is_dir() else path
    shape = run.with_name("hs_file")
    config = run.with_name("config")
    return opened(mne.io.read_raw_bti(run, config, shape if shape.exists() else None))


def _with_parts(path: Path, names: list[str], read: Any, reading: Reading) -> Opened:
    links = own_parts(path, {Path(n).suffix.lower(): n for n in names}, reading)
    found = opened(read(links.folder / path.name if links else path))
    found.held = links
    return found


def _head(path: Path, size: int) -> bytes:
    with open(path, "rb") as file:
        return file.read(size)


def _text(path: Path) -> str:
    return decoded(_head(path, 2**20))
