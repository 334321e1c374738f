"""Arrays, Epochs and lists of either, unpacked into one form."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .montage import match, standard_positions
from .notices import warn
from .shapes import MAX_RECORDING, MAX_VALUES, check_limit, check_shape

INTRACRANIAL = {"ecog", "seeg", "dbs"}  # all in volts, so they may be mixed
MEG = {"mag", "grad"}
EXTRACRANIAL = {"eeg", *MEG}  # may be mixed; each type gets a scale of its own
BRAIN_CHANNELS = ("eeg", "csd", *sorted(INTRACRANIAL | MEG))


@dataclass
class Source:
    """Trials as the user gave them, with what Epochs say about them.

    ``data`` is (trials, channels, times), or a list of (channels, times) arrays
    whose lengths may differ. It may share memory with the input: never write to it.
    """

    data: np.ndarray | list[np.ndarray]
    sfreq: float | None = None
    tmin: float | None = None
    ch_names: tuple[str, ...] | None = None
    positions: np.ndarray | None = None
    bads: tuple[str, ...] = ()
    scalp: bool = True
    ch_types: tuple[str, ...] | None = None
    mains: float | None = None  # Hz

    @property
    def n_channels(self) -> int:
        return self.data[0].shape[0]


def is_epochs(X: Any) -> bool:
    """Tell Epochs from the rest without importing MNE for array users."""
    return "mne" in sys.modules and isinstance(X, sys.modules["mne"].BaseEpochs)


def unpack(X: Any, max_samples: int = MAX_RECORDING) -> Source:
    """Return the trials of ``X``, without copying them where that can be avoided."""
    if is_epochs(X):
        return _from_epochs(X, max_samples)
    if isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1:
        X = list(X)
    if isinstance(X, list | tuple) and len(X):
        if all(is_epochs(part) for part in X):
            return _join([_from_epochs(part, max_samples) for part in X])
        if any(is_epochs(part) for part in X):
            raise ValueError("X mixes Epochs with other items. Pass one kind.")
        if all(isinstance(part, np.ndarray) and part.ndim == 2 for part in X):
            return _join([Source(_as_trials(part[None], max_samples)) for part in X])
    return Source(_as_trials(X, max_samples))


def take(X: Any, rows: np.ndarray) -> Any:
    """Return some trials of ``X``, or of their targets, in the form that it has.

    ``rows`` counts the trials that :func:`unpack` gives.
    """
    if is_epochs(X):
        return _kept(X)[rows]
    if not isinstance(X, list | tuple):
        return np.asarray(X)[rows]
    if len(X) and is_epochs(X[0]):
        places = [(part, i) for part in map(_kept, X) for i in range(len(part))]
        chosen = (places[row] for row in rows)
        return [part if len(part) == 1 else part[i] for part, i in chosen]
    return [X[row] for row in rows]


def same_start(a: float, b: float, sfreq: float) -> bool:
    """Tell whether two start times agree, but for rounding to a sample."""
    return abs(a - b) * sfreq < 1 + 1e-6


def _kept(epochs: Any) -> Any:
    return epochs if epochs.preload else epochs.copy().drop_bad(verbose="error")


def _as_trials(X: Any, max_samples: int) -> np.ndarray:
    if issparse(X):
        raise TypeError("Sparse input is not supported; pass a dense array of trials.")
    if hasattr(X, "annotations") and hasattr(X, "info"):
        raise ValueError("X is a continuous recording. Cut it with mne.Epochs first.")
    try:
        data = np.asarray(X)
    except ValueError as error:
        raise ValueError(
            "X must be Epochs, an array (trials, channels, times) or a list of "
            "trials of one kind; its items differ in shape or type."
        ) from error
    if data.dtype.kind == "c":
        raise ValueError("Complex data not supported; pass real-valued trials.")
    check_shape(data.shape, max_samples)
    return data if data.dtype.kind in "fiub" else data.astype(np.float64)


def _from_epochs(epochs: Any, max_samples: int) -> Source:
    info = epochs.info
    types = epochs.get_channel_types()
    picks = [
        i
        for i, name in enumerate(epochs.ch_names)
        if types[i] in BRAIN_CHANNELS and name not in info["bads"]
    ]
    kinds = sorted({types[i] for i in picks})
    if not kinds:
        raise ValueError(
            f"The Epochs hold no good EEG channel (types: {sorted(set(types))}, bad: "
            f"{info['bads']}). Mark the right ones with epochs.set_channel_types."
        )
    if len(kinds) > 1 and not ({*kinds} <= INTRACRANIAL or {*kinds} <= EXTRACRANIAL):
        raise ValueError(
            f"The Epochs mix channel types that cannot be decoded together, {kinds}. "
            f"Keep one with epochs.pick({kinds[0]!r})."
        )
    check_shape((len(epochs.events), len(picks), len(epochs.times)), max_samples)
    names = tuple(str(info["ch_names"][i]) for i in picks)
    _check_projectors(info, names)
    positions = np.array([info["chs"][i]["loc"][:3] for i in picks])
    known = np.isfinite(positions).all(axis=1) & positions.any(axis=1)
    located = known.all()
    scalp = kinds[0] not in INTRACRANIAL and bool(located or kinds[0] not in MEG)
    if not scalp:
        positions, located = np.full_like(positions, np.nan), True
    elif len(kinds) > 1 and not located:  # each type is drawn if it can be
        positions[~known], located = standard_positions(names)[~known], True
    return Source(
        _as_trials(_read(epochs, picks), max_samples),
        float(info["sfreq"]),
        float(epochs.tmin),
        names,
        positions if located else None,
        tuple(str(name) for name in info["bads"]),
        scalp,
        tuple(types[i] for i in picks),
        info["line_freq"] and float(info["line_freq"]),
    )


def _check_projectors(info: Any, names: Sequence[str]) -> None:
    # Applying them here would set the Epochs apart from their own get_data().
    if pending := [
        projector["desc"]
        for projector in info["projs"]
        if not projector["active"] and set(names) & set(projector["data"]["col_names"])
    ]:
        warn(
            f"The Epochs have projectors that are not applied, {pending}: what they "
            "should remove is still in the data, and may be what is decoded. Call "
            "epochs.apply_proj(), or epochs.del_proj() to go without."
        )


def _read(epochs: Any, picks: list[int]) -> np.ndarray:
    chosen = None if len(picks) == len(epochs.ch_names) else picks
    if epochs.preload:
        return epochs.get_data(chosen, copy=False, verbose="error")
    read = epochs.copy()  # reading drops rejected trials from the object itself
    data = read.get_data(chosen, copy=False, verbose="error")
    lost = np.flatnonzero(~np.isin(epochs.selection, read.selection))
    if len(lost):
        warn(
            f"The Epochs drop {len(lost)} of their {len(epochs.events)} trials on "
            f"reading ({np.array2string(lost, threshold=10)}), so results do not line "
            "up with epochs.events. Call epochs.drop_bad() first."
        )
    return data


def _join(parts: Sequence[Source]) -> Source:
    first, trials = parts[0], list[np.ndarray]()
    size = sum(np.size(part.data) for part in parts)
    check_limit("X", size, "values", MAX_VALUES, "Pass fewer trials.")
    for index, part in enumerate(parts):
        if part.sfreq != first.sfreq:
            raise ValueError(
                f"Item {index} of X has sfreq={part.sfreq}, item 0 has "
                f"sfreq={first.sfreq}. Resample them to one rate."
            )
        order = _order(part, first, index)
        trials.extend(part.data if order is None else (t[order] for t in part.data))
    for index, part in enumerate(parts):
        if not same_start(part.tmin or 0, first.tmin or 0, first.sfreq or 1):
            warn(
                f"Item {index} of X starts at tmin={part.tmin:g} s, item 0 at "
                f"tmin={first.tmin:g} s. They are lined up by their first samples, not "
                "by their events. Unless that is meant, crop them to one window."
            )
            break
    bads = tuple(dict.fromkeys(name for part in parts for name in part.bads))
    return replace(first, data=trials, bads=bads)


def _order(part: Source, first: Source, index: int) -> list[int] | None:
    """Return the indices that give an item the first one's order of channels."""
    names, wanted = part.ch_names or (), first.ch_names or ()
    if part.n_channels == first.n_channels:
        if names == wanted:
            return None
        found = match(wanted, names, first.scalp and part.scalp)
        if len(found) == len(wanted):
            return [found[name] for name in wanted]
    remedy = "Pick the same channels in all, and mark the same ones bad."
    if not names and part.data[0].shape[1] == first.data[0].shape[1]:
        remedy += " If the trials are (times, channels), transpose each."
    raise ValueError(
        f"Item {index} of X has channels {names or part.n_channels}, item 0 has "
        f"{wanted or first.n_channels}. {remedy}"
    )
