"""What the files beside a BIDS recording say of its channels and its pauses."""

import json
from pathlib import Path
from typing import Any, TypeGuard

import mne
import numpy as np
import pandas as pd

from . import bids
from .caps import place
from .formats.records import Opened, Reading, retype
from .log import few
from .marks import breaks
from .numbers import MISSING
from .tables import column_named, decode, read_table

KINDS = {
    kind.upper(): kind
    for kind in ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg", "resp")
}
KINDS |= {"VEOG": "eog", "HEOG": "eog", "EKG": "ecg", "TRIG": "stim"}
# Which way the axes point: to the right, front and top, or to the front, left and top.
RAS = ("CapTrak", "ElektaNeuromag", "NeuromagElektaMEGIN")
ALS = ("CTF", "EEGLAB", "EEGLAB-HJ", "4DBti", "KitYokogawa")
HEAD = 0.1  # metres from the origin to an electrode, roughly


def apply(path: Path, found: Opened, info: mne.Info, reading: Reading) -> None:
    """Add to ``info`` and to the markers what the sidecars of a recording say."""
    if table := bids.sidecars(path, "channels.tsv")[-1:]:
        _channels(table[0], info, bool(bids.root_of(path)), reading)
    said = _json(bids.sidecars(path, bids.suffix_of(path) + ".json"), reading)
    if _is_positive(said.get("PowerLineFrequency")):
        info["line_freq"] = float(said["PowerLineFrequency"])
    rate, sfreq = said.get("SamplingFrequency"), info["sfreq"]
    if _is_positive(rate) and abs(rate / sfreq - 1) > 0.01:
        reading.doubt(
            f"The file is sampled at {sfreq:g} Hz, but its sidecar says {rate}."
        )
    joined = said.get("RecordingType") == "epoched" and isinstance(
        found.data, mne.io.BaseRaw
    )
    if joined and _is_positive(said.get("EpochLength")):
        step = max(1, said["EpochLength"] * sfreq)
        found.marks += breaks(np.arange(step, found.data.n_times, step))
    for electrodes in bids.sidecars(path, "electrodes.tsv")[::-1]:
        if "eeg" in info.get_channel_types() and _positions(electrodes, info, reading):
            break


def _is_positive(value: Any) -> TypeGuard[float]:
    return isinstance(value, int | float) and 0 < value < np.inf


def _json(paths: list[Path], reading: Reading) -> dict[str, Any]:
    said: dict[str, Any] = {}
    for path in paths:
        try:
            said |= json.loads(decode(path.read_bytes(), path.name, reading.log))
        except (ValueError, TypeError, OSError) as error:
            reading.doubt(f"{path.name} cannot be read, and is not used ({error}).")
    return said


def _table(path: Path, needed: list[str], reading: Reading) -> pd.DataFrame:
    table = read_table(path, reading.log, ["name"])
    found = {column_named(table, name): name for name in [*needed, "status"]}
    if not set(needed) <= set(table := table.rename(columns=found)):
        raise ValueError(
            f"{path.name} has the columns {few(table)}, but BIDS asks for "
            f"{few(needed)}. Add those."
        )
    return table


def _channels(path: Path, info: mne.Info, in_tree: bool, reading: Reading) -> None:
    table = _table(path, ["name", "type"], reading)
    names = {name.strip(): name for name in info.ch_names}
    odd = [name for name in table.name if name not in names]
    unlisted = [name for name in names if name not in set(table.name)]
    if odd and unlisted:
        text = f"{path.name} lists {few(odd)}, where the recording has {few(unlisted)}."
        if len(odd) == len(unlisted) and in_tree:
            raise ValueError(f"{text} Spell them alike.")
        reading.doubt(text)
    rows = table[~table.name.isin(odd)].to_dict("records")
    old = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    kinds, bads = {}, dict.fromkeys(info["bads"])
    for row in rows:
        name, kind, status = (
            names[row["name"]],
            row["type"],
            row.get("status", "").lower(),
        )
        # The file itself knows best what its MEG sensors are.
        if not kind.upper().startswith("MEG") and kind.lower() not in MISSING:
            kinds[name] = KINDS.get(
                kind.upper(), "misc" if old[name] != "ref_meg" else old[name]
            )
        if status == "bad":
            bads[name] = None
        elif status == "good":
            bads.pop(name, None)
        elif status not in MISSING:
            raise ValueError(
                f"{path.name} gives {name} the status {row['status']!r}. Write good, "
                "bad or n/a."
            )
    retype(info, kinds)
    info["bads"] = list(bads)


def _positions(path: Path, info: mne.Info, reading: Reading) -> bool:
    """Set the electrodes' positions, if the frame that they are in is a head's."""
    frames = path.with_name(path.name.replace("electrodes.tsv", "coordsystem.json"))
    system = _json([frames] * frames.exists(), reading).get("EEGCoordinateSystem")
    if system not in RAS + ALS:
        return False
    table = _table(path, ["name", "x", "y", "z"], reading)
    places = (
        table[["x", "y", "z"]].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    )
    known = np.isfinite(places).all(axis=1) & places.any(axis=1)
    if not known.any():
        return False
    if system in ALS:
        places = places[:, [1, 0, 2]] * [-1, 1, 1]
    # The stated unit is often wrong, and the size of a head leaves no doubt.
    size = np.median(np.linalg.norm(places[known], axis=1))
    places = places * 10.0 ** -round(np.log10(size / HEAD))
    place(info, dict(zip(table.name[known], places[known], strict=True)))
    return True
