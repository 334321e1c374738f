"""Plain arrays from MATLAB and NumPy, with whatever the variables beside them say."""

import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ..log import few
from ..marks import REJECTED, Marks, breaks, marks
from ..tables import plain
from ..times import in_seconds
from . import eeglab, fieldtrip
from .records import Opened, Reading, from_samples
from .states import of_columns
from .variables import (
    NUMBERS,
    TEXTS,
    Variables,
    beside,
    candidates,
    flatten,
    load,
    vector,
)

AXES = ("trials", "channels", "times")
# The usual names of variables, without case and punctuation.
RATE = r"fs|srate|sfreq|fsample|sr|(sampl(e|ing))?(rate|freq|frequency)"
NAMES = r"(ch|chan|channel)(s|names?|labels?)|clab|electrodes|labels?|names"
TIMES = r"t|times?"
CLASSES = r"y|(class)?labels?|class(es)?|targets?|conditions?"
POSITIONS = r"trials?|pos|onsets?|latency"
LINE = r"trig(ger)?s?|markers?|stim(ulus)?(code)?|events?|" + CLASSES


def holds_signals(path: Path) -> bool:
    """Tell a file of signals, even a damaged one, from a file of labels or results."""
    try:
        content = load(path)
    except Exception:  # the reader will say what is wrong
        return True
    return bool(fieldtrip.structures(content) or candidates(dict(flatten(content))))


def read(path: Path, reading: Reading) -> Opened:
    """Read FieldTrip's or EEGLAB's structures, or else the largest array of numbers."""
    content, wanted = load(path), reading.options.variable
    if (known := fieldtrip.structures(content)) and wanted in (None, *known):
        return fieldtrip.read(content, reading)
    if eeglab.holds_structure(content) and wanted in (None, "EEG"):
        return eeglab.read_structure(path, reading)
    variables = dict(flatten(content))
    found = [wanted] if wanted in variables else [] if wanted else candidates(variables)
    runs = len({re.sub(r"\.\d+\.", "..", name) for name in found}) == 1
    if not runs or len(found) > 1 and variables[found[0]].ndim != 2:
        listed = few(f"{n} {a.shape}" for n, a in variables.items() if a.size > 1)
        raise ValueError(
            "it does not show which array holds the signals; it has "
            f"{listed or 'none'}. Name one in `variable`"
        )
    parts = [_read_one(name, variables, reading) for name in found]
    whole = parts[0]
    for part in parts[1:]:  # a cell with a structure for each run
        part.marks.table["sample"] += whole.data.n_times
        whole.marks += part.marks + breaks([whole.data.n_times])
        whole.data = mne.concatenate_raws([whole.data, part.data])
    return whole


def _read_one(name: str, variables: Variables, reading: Reading) -> Opened:
    options, data = reading.options, np.atleast_2d(variables[name])
    if data.ndim > 3 or data.dtype.kind not in NUMBERS:
        raise ValueError(
            f"{name} is not an array of real numbers with two or three axes"
        )
    others = beside(name, variables)
    names = vector(others, NAMES, data.shape, TEXTS)
    if names is not None and len(set(names)) < len(names):
        names = None  # these "labels" are those of the trials
    times = vector(others, TIMES, data.shape)
    others = {n: v for n, v in others.items() if v is not names and v is not times}
    names = np.array(options.names) if options.names else names
    classes = vector(others, CLASSES, data.shape, NUMBERS + TEXTS + "b")
    sizes = [None if v is None else len(v) for v in (classes, names, times)]
    data = data.transpose(_axes(name, data.shape, sizes, reading)).astype(float, "C")

    stated, n = vector(others, RATE, [1]), data.shape[-2]
    rate = options.rate or (0.0 if stated is None else float(stated[0]))
    if not 0 < rate < np.inf:
        raise ValueError("it does not state its sampling rate. Give that as `rate`")
    if names is None or len(names) != n:
        names = np.arange(1, n + 1)
    unit = "".join(re.findall("_([num]?v)$", name, re.I))
    said = [str(text).strip() for text in names], ["eeg"] * n, [unit] * n, rate, reading
    if data.ndim == 2:
        first = int(reading.name.lower().endswith(".mat"))  # MATLAB counts from 1
        found = _of_run(others, data.shape[1], rate, first, reading)
        return Opened(from_samples(data, *said), found)

    tmin = options.tmin
    if tmin is None and times is not None and len(times) == data.shape[2] > 1:
        tmin = float(times[0] / (times[1] - times[0]) / rate)  # in whatever unit
    if tmin is None and (start := vector(others, "tmin|xmin", [1])) is not None:
        tmin = float(start[0])
    if tmin is None:
        reading.note("Trials are taken to begin at their marker. If not, set `tmin`.")
    fields = pd.DataFrame({n: v for n, v in others.items() if v.shape == (len(data),)})
    texts = classes if classes is not None and len(classes) == len(data) else "trial"
    found = marks(range(len(data)), texts, fields=fields)
    return Opened(from_samples(data, *said, tmin=tmin or 0.0), found)


def _axes(
    name: str, shape: tuple[int, ...], sizes: list[int | None], reading: Reading
) -> list[int]:
    """Return the axes of the trials, channels and times; ``sizes`` may be known."""
    wanted, given = AXES[-len(shape) :], reading.options.axes
    if given:
        words = re.findall("[a-z]+", " ".join(given).lower())
        named = [next((a for a in AXES if a[:2] == w[:2]), w) for w in words]
        if sorted(named) != sorted(wanted):
            raise ValueError(
                f"{name} has the shape {shape}, so `axes` must be "
                f"{' '.join(wanted)} in some order; got {' '.join(words)}"
            )
        return [named.index(axis) for axis in wanted]
    places = {
        axis: shape.index(size)
        for axis, size in zip(AXES, sizes, strict=True)
        if axis in wanted and size and shape.count(size) == 1
    }
    free = sorted(set(range(len(shape))) - set(places.values()), key=shape.__getitem__)
    # There are usually many more samples than channels.
    if (
        len(free) == 2
        and "times" not in places
        and "channels" not in places
        and shape[free[1]] >= 2 * shape[free[0]]
    ):
        places["times"] = free.pop()
    if len(free) > 1 or len(set(places.values())) < len(places):
        raise ValueError(
            f"it does not show which axis of {name} {shape} is which. Give their order "
            f"as `axes`, such as: {' '.join(wanted)}"
        )
    order = [places[axis] if axis in places else free[0] for axis in wanted]
    told = " of ".join(
        f"{shape[i]} {axis}" for axis, i in zip(wanted, order, strict=True)
    )
    reading.note(f"{name} is taken for {told}. If that is wrong, set `axes`.")
    return order


def _of_run(
    others: Variables,
    n_times: int,
    rate: float,
    first: int,
    reading: Reading,
) -> Marks:
    """Return the markers that the variables beside a continuous array give."""
    named = {plain(name): values for name, values in others.items()}
    long = {name: v for name, v in named.items() if v.shape == (n_times,)}
    found = marks()
    for name in {"trial", "run", "session"} & set(long):  # pieces that were joined
        found += breaks(np.flatnonzero(long[name][1:] != long[name][:-1]) + 1)
    pattern = re.escape(plain(reading.options.trigger or "")) or LINE
    lines = {
        name: pd.Series(v) for name, v in long.items() if re.fullmatch(pattern, name)
    }
    found += of_columns(lines, np.arange(n_times), ".", rate, reading)
    if (events := named.get("events")) is not None and events.shape[1:] == (3,):
        return found + marks(events[:, 0] - first, events[:, 2])
    short = {name: v for name, v in named.items() if name not in long}
    for name, at in short.items():
        if re.fullmatch(POSITIONS, name) and at.ndim == 1 and at.dtype.kind in NUMBERS:
            if timed := name.startswith(("onset", "lat")) and in_seconds(
                at, n_times, rate
            ):
                reading.note(f"Markers are taken from {name}, as seconds.")
            elif (at % 1).any():
                continue
            else:
                reading.note(
                    f"Markers are taken from {name}, as samples counted from {first}."
                )
            samples = at.astype(float) * rate if timed else at.astype(float) - first
            return found + _of_positions(samples, name, short, n_times)
    return found


def _of_positions(at: np.ndarray, name: str, others: Variables, end: int) -> Marks:
    """Return markers at these samples, with each variable of the same length."""
    fields = {n: v for n, v in others.items() if v.shape == at.shape and n != name}
    for other, values in others.items():  # classes may be given as rows of 0 and 1
        if (
            re.fullmatch(CLASSES, other)
            and values.ndim == 2
            and values.dtype.kind != TEXTS
        ):
            rows = values if len(values) == len(at) else values.T
            if len(rows) == len(at) and ((rows != 0).sum(axis=1) == 1).all():
                fields[other] = (rows != 0).argmax(axis=1) + 1
    texts = next((v for n, v in fields.items() if re.fullmatch(CLASSES, n)), name)
    found = marks(at, texts, fields=pd.DataFrame(fields))
    # The BNCI datasets flag the trials that were rejected. Each lasts until the next.
    bad = fields.get("artifacts", np.zeros(len(at))) == 1
    return found + marks(at[bad], REJECTED, np.diff(at, append=end)[bad])
