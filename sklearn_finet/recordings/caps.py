"""The positions of a cap's electrodes: by the cap's name, or from a file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._inputs.montage import match, standard_positions
from .channels import positions, reason_against
from .formats.records import Reading
from .log import few

# BioSemi names electrodes by their place on the cables: A1 to A32, B1 and so on.
CABLES = [f"{letter}{number}" for letter in "ABCDEFGH" for number in range(1, 33)]
BIOSEMI = (256, 160, 128, 64)


def set_positions(info: mne.Info, reading: Reading) -> None:
    """Give the EEG channels the positions that the user names, or BioSemi's."""
    kinds = zip(info.ch_names, info.get_channel_types(), strict=True)
    names = [n for n, kind in kinds if kind == "eeg" and not reason_against(n, kind)]
    cap = reading.options.montage
    if cap is None:
        cabled = [name for name in names if name in CABLES]
        located = np.isfinite(positions(info)).any()
        if located or len(cabled) not in BIOSEMI or cabled != CABLES[: len(cabled)]:
            return
        cap, names = f"biosemi{len(cabled)}", cabled
        reading.note(
            f"The channels are named as BioSemi's, and get the positions of {cap}. For "
            "another cap, set `montage`."
        )
    known = _read(cap)
    if str(cap).startswith("biosemi") and set(CABLES[: len(known)]) <= set(names):
        known = dict(zip(CABLES, known.values(), strict=False))
    found = {
        n: list(known.values())[i] for n, i in match(names, list(known), True).items()
    }
    if not found:  # "EEG 007" is the cap's "E7"
        numbered = {_number(name): place for name, place in known.items()}
        found = {n: numbered[k] for n in names if (k := _number(n)) and k in numbered}
    if not found:
        raise ValueError(
            f"`montage` names {few(known, 3)}, but {reading.name} has {few(names, 3)}. "
            "Choose the cap that was used, or name the channels in `names`."
        )
    standard = dict(zip(names, standard_positions(names), strict=True))
    if absent := [name for name in names if name not in found]:
        reading.doubt(f"`montage` has no position for {few(absent)}.")
    place(info, standard | found)


def place(info: mne.Info, places: Mapping[str, np.ndarray]) -> None:
    """Set positions, in metres in MNE's frame of the head."""
    for channel in info["chs"]:
        if channel["ch_name"] in places:
            channel["loc"][:3] = places[channel["ch_name"]]


def _read(cap: Any) -> dict[str, np.ndarray]:
    try:
        montage = cap.copy() if isinstance(cap, mne.channels.DigMontage) else _open(cap)
        said = montage.get_positions()
        if said["coord_frame"] != "head" and said["nasion"] is not None:
            montage.apply_trans(mne.channels.compute_native_head_t(montage))
    except Exception as error:  # each of MNE's readers fails in its own way
        raise ValueError(f"Cannot use {cap} as `montage`: {error}") from error
    return dict(montage.get_positions()["ch_pos"])


def _open(cap: Any) -> mne.channels.DigMontage:
    path, builtin = Path(cap).expanduser(), mne.channels.get_builtin_montages()
    if not path.is_file():
        name = next((n for n in builtin if n.lower() == str(cap).lower()), str(cap))
        if name not in builtin and not name.startswith("standard_"):
            raise ValueError(f"it is neither a file nor one of {', '.join(builtin)}.")
        return mne.channels.make_standard_montage(name)
    readers = {
        ".fif": mne.channels.read_dig_fif,
        ".bvct": mne.channels.read_dig_captrak,
    }
    return readers.get(path.suffix.lower(), mne.channels.read_custom_montage)(path)


def _number(name: str) -> int | None:
    found = re.fullmatch(r"(?:eeg|e|ch|chan|channel)?[ _-]*(\d+)", name, re.I)
    return int(found[1]) if found else None
