"""FieldTrip's structures: continuous data, trials and averages."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..log import few
from ..marks import Marks, marks
from ..numbers import as_text
from .records import Opened, Reading, from_samples

Structure = Mapping[str, Any]
KINDS = {
    "eeg": "eeg",
    "unknown": "eeg",
    "eog": "eog",
    "trigger": "stim",
    "ecog": "ecog",
}
KINDS |= {"seeg": "seeg", "megmag": "mag", "megplanar": "grad", "meggrad": "mag"}


def structures(content: Mapping[str, Any]) -> dict[str, Structure]:
    """Return the variables of a MATLAB file that are FieldTrip's data."""
    return {
        name: value
        for name, value in content.items()
        if isinstance(value, dict)
        and {"label", "time"} <= set(value)
        and {"trial", "avg"} & set(value)
    }


def read(content: Mapping[str, Any], reading: Reading) -> Opened:
    """Read one structure, or several as conditions that are named after them."""
    found = structures(content)
    if reading.options.variable:
        found = {reading.options.variable: found[reading.options.variable]}
    first = next(iter(found.values()))
    names = _texts(first["label"])
    parts = {name: _trials(structure) for name, structure in found.items()}
    trials, times = ([x for part in parts.values() for x in part[i]] for i in (0, 1))
    sfreq = float(f"{1 / np.mean(np.diff(times[0])):.7g}")
    said = names, *_sensors(first, names), sfreq, reading
    continuous = any(
        len(found[n].get("avg", ())) == 0 and len(p[0]) == 1 for n, p in parts.items()
    )
    if continuous and len(found) == 1:
        raw = from_samples(np.array(trials[0], float), *said)
        return Opened(raw, _events(content, first))
    steps = [np.mean(np.diff(own)) * sfreq for own in times]
    alike = all(_texts(structure["label"]) == names for structure in found.values())
    if continuous or not alike or not np.allclose(steps, 1, atol=1e-4):
        raise ValueError(
            f"it holds several recordings ({few(found)}). Name one in `variable`"
        )
    start, end = max(own[0] for own in times), min(own[-1] for own in times)
    if (n := round((end - start) * sfreq) + 1) < 2:
        raise ValueError("its trials have no stretch of time in common")
    if any(len(own) != n for own in times):
        reading.doubt(
            f"The trials differ in length, and all are cut to {start:g} to {end:g} s."
        )
    skips = [round((start - own[0]) * sfreq) for own in times]
    data = np.array(
        [t[:, at : at + n] for t, at in zip(trials, skips, strict=True)], float
    )
    every = marks()
    for name, (own, _) in parts.items():
        fields = _trialinfo(found[name], len(own))
        named = len(found) > 1 or not len(fields.columns)
        at = len(every.table) + np.arange(len(own))
        every += marks(at, name if named else fields.iloc[:, 0], fields=fields)
    if len(found) > 1:
        reading.note(f"Each of its variables is taken for a condition: {few(found)}.")
    return Opened(from_samples(data, *said, tmin=float(start)), every)


def _texts(value: Any) -> list[str]:
    return [as_text(item) for item in np.ravel(np.array(value, object))]


def _trials(structure: Structure) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return each trial as (channels, times), and its times."""
    values, times = structure.get("trial", structure.get("avg")), structure["time"]
    n = len(_texts(structure["label"]))
    if isinstance(values, list):
        trials = [np.reshape(trial, (n, -1)) for trial in values]
        return trials, [np.ravel(own) for own in times]
    trials = list(np.reshape(values, (-1, n, np.size(times))))
    return trials, [np.ravel(times)] * len(trials)


def _sensors(structure: Structure, names: list[str]) -> tuple[list[str], list[str]]:
    """Return the channels' types and units, as far as the structure gives them."""
    said: dict[str, dict[str, str]] = {"chantype": {}, "chanunit": {}}
    for key in ("hdr", "elec", "grad"):
        part = structure.get(key)
        for field, values in said.items():
            if isinstance(part, dict) and {"label", field} <= set(part):
                values |= zip(_texts(part["label"]), _texts(part[field]), strict=False)
    kinds = [KINDS.get(said["chantype"].get(n, "eeg").lower(), "misc") for n in names]
    return kinds, [said["chanunit"].get(name, "") for name in names]


def _trialinfo(structure: Structure, n: int) -> pd.DataFrame:
    info = structure.get("trialinfo")
    if not isinstance(info, np.ndarray) or not info.size or info.size % n:
        return pd.DataFrame(index=range(n))
    table = pd.DataFrame(info.reshape(n, -1))
    return table.rename(columns=lambda column: f"trialinfo{column + 1}")


def _events(content: Mapping[str, Any], structure: Structure) -> Marks:
    """Return the events that ft_read_event gave, if they were saved with the data."""
    config = structure.get("cfg")
    events = content.get(
        "event", config.get("event") if isinstance(config, dict) else None
    )
    if not isinstance(events, dict) or not {"sample", "type", "value"} <= set(events):
        return marks()
    first, last = np.ravel(structure.get("sampleinfo", [0, 0]))[:2]
    if last - first + 1 != np.size(structure["time"]):
        return marks()  # the data were resampled, so the events' samples do not fit
    samples = np.ravel(events["sample"]) - first
    kinds, values = (
        events[k] if len(samples) > 1 else [events[k]] for k in ("type", "value")
    )
    texts = [as_text(v) or as_text(k) for k, v in zip(kinds, values, strict=True)]
    return marks(samples, texts, fields=pd.DataFrame({"type": list(kinds)}))
