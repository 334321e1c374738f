"""One recording, opened: its channels and its markers, from all the files that tell."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from . import caps, channels, formats, sidecars
from .filtering import Read
from .finding import Source
from .formats.records import Opened, Options, Reading, opened, retype
from .log import Log, few
from .merging import with_second_file
from .tables import plain
from .triggers import read_triggers

# Warnings of MNE that say nothing about the trials.
HARMLESS = re.compile(
    "naming conventions|pass filters|multiple events|'boundary' events|"
    "expanding outside|[Ff]iducial|nasion|head radius|DigMontage|[Cc]oordinate|"
    "meas(urement)? date|preload|physical range|unit for channel|Not setting position|"
    "cutoff frequency|no event information",
    re.I,
)


@dataclass
class Recording:
    """A recording whose signals are not loaded yet.

    ``info`` is our own copy. ``markers`` and ``fields`` are the tables of ``Marks``.
    """

    name: str
    source: Source
    options: Options
    info: mne.Info
    span: tuple[float, float] | None  # of an epoched file's trials, in seconds
    markers: pd.DataFrame
    fields: pd.DataFrame
    slower: tuple[str, ...]  # channels that must be read in one piece
    later_parts: list[Path]  # files that are read as this one's continuation
    lazy: Opened | None  # None if the signals would take memory until they are needed

    def reader(self, names: Sequence[str]) -> tuple[Read, int, int]:
        """Return a function that reads some channels, and the extent of what it reads.

        That is the number of samples and 1, or of trials and of the samples in each.
        """
        reading = Reading(self.name, self.options, Log())  # it was heard when opened
        with _heard(self.source, reading):
            found = self.lazy or _open(self.source, reading)
            if self.span and not found.data.preload:
                found = replace(found, data=found.data.copy().load_data())
        picks = [self.info.ch_names.index(name) for name in names]

        def read(start: int, stop: int) -> np.ndarray:
            with _heard(self.source, reading):
                if self.span:
                    data = found.data.get_data(copy=False)[start:stop].take(picks, 1)
                else:
                    data = found.data.get_data(picks, int(start), int(stop))
                if np.iscomplexobj(data):
                    raise ValueError("its samples are complex numbers")
            return data

        if self.span:
            return read, len(found.data), len(found.data.times)
        return read, int(found.data.n_times), 1


def open_recording(
    source: Source,
    name: str,
    log: Log,
    options: Options | None = None,
    marker_file: Path | None = None,
    beside: Sequence[Path] = (),
) -> Recording:
    """Read a recording's header and markers. A user's own object is never changed.

    ``marker_file`` is the user's. Without one, markers are also taken from a BIDS
    sidecar, or else from the files ``beside``.
    """
    if isinstance(source, Path) and not source.exists():
        linked = " It is a link to a file that is not there." * source.is_symlink()
        raise FileNotFoundError(f"There is no file {source}.{linked}")
    reading = Reading(name, options or Options(), log)
    with _heard(source, reading):
        found = _open(source, reading)
        data, info = found.data, found.data.info.copy()
        info.get_channel_types()  # it fails if the header is damaged
        if not 0 < info["sfreq"] < 1e6:
            raise ValueError(f"its rate is {info['sfreq']} Hz")
    with _heard(None, reading):
        if isinstance(source, Path):
            sidecars.apply(source, found, info, reading)
        _rename(info, reading)
        caps.set_positions(info, reading)
    _doubt_options(source, [*info.ch_names, *found.lines], reading)
    span = None
    if isinstance(data, mne.BaseEpochs):
        span = float(data.tmin), float(data.tmax + 1 / info["sfreq"])
        if marker_file:
            raise ValueError(
                f"{name} is already cut into trials, so it cannot use `markers`. Give "
                "a table with a row for each trial as `metadata`."
            )
    else:
        with _heard(source, reading):
            _add_triggers(found, info, reading)
        with _heard(None, reading):
            found.marks = with_second_file(source, found, marker_file, beside, reading)
    parts = [Path(p).resolve() for p in getattr(data, "filenames", ())[1:] if p]
    lazy = found if not data.preload or not isinstance(source, Path) else None
    table, fields = found.marks.table, found.marks.fields
    return Recording(
        name,
        source,
        reading.options,
        info,
        span,
        table,
        fields,
        found.slower,
        parts,
        lazy,
    )


def _open(source: Source, reading: Reading) -> Opened:
    if isinstance(source, Path):
        return formats.open_file(source, reading)
    return opened(source)


def _doubt_options(source: Source, held: list[str], reading: Reading) -> None:
    """Name the options that have no effect on a file that MNE reads."""
    if isinstance(source, Path) and not formats.is_mnes(source):
        return
    given = vars(reading.options)
    names = ("rate", "unit", "variable", "axes", "tmin")
    if unused := [f"`{n}`" for n in names if given[n] not in (None, (), [])]:
        reading.doubt(
            f"{few(unused)} has no effect, because this kind of file describes its own "
            "signals. Such options are for tables, arrays and XDF files."
        )
    if (named := given["trigger"]) and plain(named) not in map(plain, held):
        reading.doubt(f"`trigger` names {named}, but the file has no such channel.")


def _add_triggers(found: Opened, info: mne.Info, reading: Reading) -> None:
    """Add the markers of the trigger channels, and type those channels as such."""
    renamed = dict(zip(found.data.ch_names, info.ch_names, strict=True))
    raws = dict.fromkeys(renamed, found.data) | found.lines
    lines: dict[Any, Any] = {
        renamed.get(name, name): (raw, name) for name, raw in raws.items()
    }
    named, log = reading.options.trigger, reading.log
    coded, used = read_triggers(lines, info, named, found.marks, log, reading.name)
    found.marks += coded
    retype(info, dict.fromkeys(used, "stim"))


@contextmanager
def _heard(source: Source | None, reading: Reading) -> Iterator[None]:
    """Turn MNE's warnings into doubts, and a failure to read ``source`` into words."""
    with warnings.catch_warnings(record=True) as heard, mne.use_log_level("warning"):
        warnings.simplefilter("always", RuntimeWarning)
        # MNE would also print each warning where a log file or a test listens.
        mne.utils.logger.addFilter(_silent)
        try:
            yield
        except Exception as error:  # each reader fails in its own way
            if source is None:
                raise
            raise _unreadable(source, reading.name, error) from error
        finally:
            mne.utils.logger.removeFilter(_silent)
    for warning in heard:
        text = " ".join(str(warning.message).split())
        if warning.category is RuntimeWarning and not HARMLESS.search(text):
            reading.doubt(f"MNE says: {text}")


def _silent(record: object) -> bool:
    return False


def _unreadable(source: Source, name: str, error: Exception) -> ValueError:
    cause = " ".join(str(error).split()).rstrip(".")[:900]
    if not cause or isinstance(error, LookupError | TypeError | AttributeError):
        cause = f"it seems to be damaged ({type(error).__name__}: {cause})"
    if isinstance(source, Path) and not formats.is_mnes(source):
        return ValueError(f"The reader cannot read {name}: {cause}.")
    return ValueError(
        f"MNE cannot read {name}: {cause}. If the file is whole and its reader needs "
        "options, read it with MNE, and pass the result or save it as FIF."
    )


def _rename(info: mne.Info, reading: Reading) -> None:
    """Give the user's names to all channels, or else to those that would be decoded."""
    names, old = list(reading.options.names), info.ch_names
    if not names or set(old) <= set(names) or set(names) <= set(old):
        return  # the file has these names, perhaps in another order
    if len(names) != len(old):
        old = channels.choose(info, [], [], Log(), reading.name).names
    if len(set(names)) != len(old):
        raise ValueError(
            f"`names` has {len(set(names))} different names, but {reading.name} has "
            f"{len(old)} channels: {few(old)}."
        )
    mne.rename_channels(info, dict(zip(old, names, strict=True)))
