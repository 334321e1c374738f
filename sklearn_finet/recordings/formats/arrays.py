"""Plain arrays from MATLAB and NumPy, with whatever the variables beside them say."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..log import few
from ..marks import Marks, breaks, marks
from ..tables import plain
from . import fieldtrip
from .records import Opened, Reading, from_samples
from .states import of_columns

Variables = dict[str, np.ndarray]
AXES = ("trials", "channels", "times")
# The usual names of variables, without case and punctuation.
RATE = r"fs|srate|sfreq|fsample|sr|(sampl(e|ing))?(rate|freq|frequency)"
NAMES = r"(ch|chan|channel)(s|names?|labels?)|clab|electrodes|labels?|names"
TIMES = r"t|times?"
CLASSES = r"y|(class)?labels?|class(es)?|targets?|conditions?"
POSITIONS = r"trials?|pos|onsets?|latency"
LINE = r"trig(ger)?s?|markers?|stim(ulus)?(code)?|events?|" + CLASSES


def load(path: Path) -> dict[str, Any]:
    """Return a file's variables. Nothing in it is executed, so pickles are left out."""
    if path.suffix.lower() == ".mat":
        from pymatreader import read_mat

        return {k: v for k, v in read_mat(path).items() if not k.startswith("__")}
    if path.suffix.lower() == ".npy":
        return {path.stem.replace(".", "_"): np.load(path, allow_pickle=False)}
    content = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive:
            with suppress(ValueError):
                content[name] = archive[name]
    return content


def flatten(content: Any, prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Yield every array, under a name such as ``run.2.X``."""
    if isinstance(content, list) and content and isinstance(content[0], dict):
        content = {str(i): item for i, item in enumerate(content, 1)}
    if isinstance(content, dict):
        for name, value in content.items():
            yield from flatten(value, f"{prefix}.{name}" if prefix else name)
    else:
        with suppress(ValueError):  # cells of different sizes
            if (array := np.asarray(content)).size:
                yield prefix, array.astype(str) if array.dtype.kind in "SO" else array


def holds_signals(path: Path) -> bool:
    """Tell a file of signals, even a damaged one, from a file of labels or results."""
    try:
        content = load(path)
    except Exception:  # the reader will say what is wrong
        return True
    return bool(fieldtrip.structures(content) or _candidates(dict(flatten(content))))


def read(path: Path, reading: Reading) -> Opened:
    """Read FieldTrip's structures, or else the largest array of numbers."""
    content, wanted = load(path), reading.options.variable
    if (known := fieldtrip.structures(content)) and wanted in (None, *known):
        return fieldtrip.read(content, reading)
    variables = dict(flatten(content))
    found = (
        [wanted] if wanted in variables else [] if wanted else _candidates(variables)
    )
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


def _candidates(variables: Variables) -> list[str]:
    """Return the arrays that may be the signals: the largest, and any that rival it."""
    arrays = {
        name: array
        for name, array in variables.items()
        if array.dtype.kind in "fiu"
        and (
            1 < array.ndim < 4
            and array.size >= 200
            or array.size >= 1000
            and array.ndim == 1
            and len(np.unique(array[:1000])) > 100
        )
        and not re.fullmatch(f"{TIMES}|{LINE}", plain(name.rpartition(".")[2]))
    }
    if not arrays:
        return []
    top = max(arrays, key=lambda name: arrays[name].size)
    return [
        name
        for name, array in arrays.items()
        if array.ndim == arrays[top].ndim
        and (
            re.sub(r"\d+", "", name) == re.sub(r"\d+", "", top)
            or 2 * array.size > arrays[top].size
            or sum(np.equal(array.shape, arrays[top].shape)) >= 2
        )
    ]


def _read_one(name: str, variables: Variables, reading: Reading) -> Opened:
    options, data = reading.options, np.atleast_2d(variables[name])
    if data.ndim > 3 or data.dtype.kind not in "fiu":
        raise ValueError(f"{name} is no array of real numbers with two or three axes")
    beside = _beside(name, variables)

    def find(pattern: str, sizes: Any, kinds: str = "fiubU") -> np.ndarray | None:
        fits = (v for n, v in beside.items() if re.fullmatch(pattern, plain(n)))
        return next(
            (
                v
                for v in fits
                if v.dtype.kind in kinds
                and (sizes is None or v.size in sizes)
                and v.ndim == 1
            ),
            None,
        )

    names = np.array(options.names) if options.names else find(NAMES, data.shape, "U")
    if names is not None and len(set(names)) < len(names):
        names = None  # "labels" were those of the trials
    times = find(TIMES, data.shape, "fiu")
    classes = find(
        CLASSES, data.shape, "fiub" if names is find(CLASSES, None) else "fiubU"
    )
    sizes = [None if v is None else len(v) for v in (classes, names, times)]
    data = data.transpose(_axes(name, data.shape, sizes, reading)).astype(
        float, order="C"
    )
    stated = find(RATE, [1], "fiu")
    rate = options.rate or (float(stated[0]) if stated is not None else None)
    if not rate or not np.isfinite(rate) or rate < 0:
        raise ValueError("it does not state its sampling rate. Give that as `rate`")
    n = data.shape[-2]
    labels = list(
        map(str.strip, names)
        if names is not None and len(names) == n
        else map(str, range(1, n + 1))
    )
    unit = re.search(r"_([num]?v)$", name, re.I)
    said = labels, ["eeg"] * n, [unit[1] if unit else ""] * n, rate, reading
    if data.ndim == 2:
        raw = from_samples(data, *said)
        first = int(reading.name.lower().endswith(".mat"))  # MATLAB counts from 1
        return Opened(raw, _of_run(beside, raw.n_times, rate, first, reading))
    tmin, start = options.tmin, find("tmin|xmin", [1], "fiu")
    if tmin is None and times is not None and len(times) == data.shape[-1] > 1:
        tmin = float(times[0] / (times[1] - times[0]) / rate)  # in whatever unit
    if tmin is None and start is None:
        reading.note("Trials are taken to begin at their marker. If not, set `tmin`.")
    tmin = tmin if tmin is not None else 0.0 if start is None else float(start[0])
    others = [v for v in (names, times) if v is not None]
    fields = {
        n: v
        for n, v in beside.items()
        if v.shape == data.shape[:1] and not any(v is o for o in others)
    }
    texts = classes if classes is not None and len(classes) == len(data) else "trial"
    found = marks(range(len(data)), texts, fields=pd.DataFrame(fields))
    return Opened(from_samples(data, *said, tmin=tmin), found)


def _beside(name: str, variables: Variables) -> Variables:
    """Return the other variables by their short names, the nearest first.

    Those of other runs are left out, and y_test does not go with X_train.
    """
    folder, _, own = name.rpartition(".")
    ending = re.search(r"_?(train|test|val)\w*$|$", own, re.I)[0]  # type: ignore[index]
    found: Variables = {}
    for other in sorted(variables, key=lambda n: n.rpartition(".")[0] != folder):
        place, _, short = other.rpartition(".")
        if other != name and (place == folder or not re.search(r"\.\d+", place)):
            found.setdefault(
                short.removesuffix(ending), np.atleast_1d(variables[other].squeeze())
            )
    return found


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
    beside: Mapping[str, np.ndarray],
    n_times: int,
    rate: float,
    first: int,
    reading: Reading,
) -> Marks:
    """Return the markers that the variables beside a continuous array give."""
    named = {plain(name): values for name, values in beside.items()}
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
    short = {name: v for name, v in named.items() if v.ndim == 1 and name not in long}
    for name, at in short.items():
        if (
            re.fullmatch(POSITIONS, name)
            and at.dtype.kind in "fiu"
            and not (at % 1).any()
        ):
            fields = {n: v for n, v in short.items() if len(v) == len(at) and n != name}
            texts = next(
                (v for n, v in fields.items() if re.fullmatch(CLASSES, n)), name
            )
            reading.note(
                f"Markers are taken from {name}, as samples counted from {first}."
            )
            return found + marks(
                at.astype(float) - first, texts, fields=pd.DataFrame(fields)
            )
    return found
