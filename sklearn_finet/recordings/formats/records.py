"""What a format's reader is given, and what it returns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np

from ..._inputs.parameters import check_number
from ..clock import Clock
from ..log import Log
from ..marks import Marks, of_epochs, of_raw

VOLTS = {"v": 1, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}


@dataclass(frozen=True)
class Options:
    """What the user says about the files. ``read_cohort`` describes each."""

    trigger: str | None = None
    montage: Any = None
    rate: float | None = None
    unit: str | None = None
    names: Sequence[str] = ()
    variable: str | None = None
    axes: Sequence[str] = ()
    tmin: float | None = None
    channels: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.rate is not None:
            check_number("`rate`", self.rate, positive=True)
        if self.tmin is not None:
            check_number("`tmin`", self.tmin)
        if self.unit is not None and volts_in(self.unit) is None:
            raise ValueError(f"`unit` must be V, mV, uV or nV; got {self.unit!r}.")


@dataclass(frozen=True)
class Reading:
    """The options with which one file is read, and where to say what was done."""

    name: str
    options: Options
    log: Log

    def note(self, text: str) -> None:
        self.log.note(text, self.name)

    def doubt(self, text: str) -> None:
        self.log.doubt(text, self.name)


@dataclass
class Opened:
    """A file as a Raw or Epochs, with what those cannot hold."""

    data: Any
    marks: Marks
    clock: Clock | None = None  # if the file's times are not those of its samples
    lines: dict[str, Any] = field(default_factory=dict)  # a Raw for each trigger line
    slower: tuple[str, ...] = ()  # channels that MNE resamples as it reads them
    held: Any = None  # what must live as long as the data are read


def opened(data: Any) -> Opened:
    """Return a Raw or Epochs with its own markers."""
    if not isinstance(data, mne.BaseEpochs):
        return Opened(data, of_raw(data))
    # Which trials unloaded Epochs reject is known only once they are read.
    return Opened(data, of_epochs(data if data.preload else data.copy().drop_bad()))


def of_averages(averages: Sequence[Any], reading: Reading) -> Opened:
    """Return MNE's Evoked objects as Epochs with one trial for each."""
    first = averages[0]
    if any(not np.array_equal(other.times, first.times) for other in averages):
        raise ValueError("its averages differ in their times")
    names = [average.comment or "average" for average in averages]
    codes = {name: code for code, name in enumerate(dict.fromkeys(names), 1)}
    events = np.array([[i, 0, codes[name]] for i, name in enumerate(names)])
    data = np.array([average.data for average in averages])
    reading.note("The file holds averages, and each is taken for one trial.")
    return opened(
        mne.EpochsArray(data, first.info, events, first.tmin, codes, proj=False)
    )


def volts_in(unit: str) -> float | None:
    """Return how many volts a unit is, in any spelling; None if it is no voltage."""
    text = re.sub("volts?$", "v", str(unit).strip().lower())
    for prefix, short in (("micro|[µμ]", "u"), ("milli", "m"), ("nano", "n")):
        text = re.sub(f"^({prefix})", short, text)
    return VOLTS.get(text)


def from_samples(
    data: np.ndarray,
    names: Sequence[str],
    kinds: Sequence[str],
    units: Sequence[str],
    sfreq: float,
    reading: Reading,
    tmin: float = 0.0,
) -> Any:
    """Return (channels, times) as a Raw, or (trials, channels, times) as Epochs.

    ``data`` is scaled to volts in place. ``units`` are those that the file states.
    """
    stated = [volts_in(reading.options.unit or unit) for unit in units]
    rows = [i for i, kind in enumerate(kinds) if kind in ("eeg", "eog", "ecog", "seeg")]
    assumed = 1.0
    if unknown := [i for i in rows if stated[i] is None]:
        sizes = np.ma.masked_invalid(data[..., unknown, :5000]).std(axis=-1)
        # No EEG varies by less than a thousandth of a microvolt.
        small = np.ma.median(np.ma.masked_equal(sizes, 0)) < 1e-3
        unit, assumed = ("volts", 1.0) if small else ("microvolts", 1e-6)
        reading.note(
            f"The file states no unit, so {unit} are assumed. If that is wrong, set "
            "`unit`."
        )
    for i, kind in enumerate(kinds):
        if kind not in ("stim", "mag", "grad"):
            data[..., i, :] *= stated[i] or assumed
    with mne.use_log_level("error"):
        info = mne.create_info(list(names), float(sfreq), list(kinds))
        if data.ndim == 2:
            return mne.io.RawArray(data, info)
        return mne.EpochsArray(data, info, tmin=tmin)


def retype(info: mne.Info, kinds: dict[str, str]) -> None:
    """Set channels' types, as MNE will not do for those that a projector names."""
    if not kinds:
        return
    old = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    for channel in info["chs"]:
        if (kind := kinds.get(name := channel["ch_name"], old[name])) != old[name]:
            model = mne.create_info(1, 1.0, kind)["chs"][0]
            channel.update({key: model[key] for key in ("kind", "unit", "coil_type")})
