"""Trials of equal length in; centred, unit-free trials and their layout out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .chunks import each
from .fingerprints import fingerprints
from .layout import Layout, describe
from .shapes import MAX_SAMPLES
from .sources import Source, unpack

CHUNK = 2**19  # values converted at a time, so that no float64 copy of X is made


@dataclass
class Trials:
    """Our own copy of the trials: each channel's mean removed, divided by amplitude."""

    data: np.ndarray  # (trials, channels, times)
    layout: Layout
    offsets: np.ndarray | None = None  # (trials, channels): those means, likewise

    def subset(self, rows: np.ndarray) -> "Trials":
        """Return some of the trials."""
        offsets = None if self.offsets is None else self.offsets[rows]
        return Trials(self.data[rows], self.layout, offsets)


def read_trials(
    X: Any,
    *,
    sfreq: Any,
    ch_names: Any,
    tmin: Any = None,
    default_sfreq: float,
    dtype: DTypeLike = np.float32,
) -> Trials:
    """Read training trials."""
    source = unpack(X, MAX_SAMPLES)
    layout = describe(source, sfreq, ch_names, tmin, default_sfreq)
    data, means, deviations = _centre(source, None, layout.ch_names, dtype)
    layout = layout.with_scales(deviations)
    amplitude = layout.typical(deviations)
    if amplitude == 0 and data.shape[2] > 1:
        raise ValueError("Every channel of X is flat: there is nothing to learn from.")
    layout = replace(layout, n_times=data.shape[2], amplitude=amplitude or 1.0)
    data /= layout.units.astype(dtype)
    return Trials(data, layout, means / layout.units.T)


def read_like(
    X: Any,
    layout: Layout,
    dtype: DTypeLike = np.float32,
    trained_on: np.ndarray | None = None,
) -> Trials:
    """Read further trials, which must match the training trials.

    A warm start may train on them, so their layout knows both them and the earlier
    trials: those with the fingerprints ``trained_on``, or else those of ``layout``.
    """
    source = unpack(X)
    order = layout.channel_order(source)
    n_times = source.data[0].shape[1]
    if layout.n_times not in (None, n_times):
        raise ValueError(
            f"X has trials of {n_times} samples, but the estimator was fitted on "
            f"{layout.n_times}. Cut them to the same length."
        )
    data, means, deviations = _centre(source, order, layout.ch_names, dtype)
    layout.check_unit(layout.typical(deviations))
    layout.check_live(deviations)
    data /= layout.units.astype(dtype)
    if len(data) > 1:
        known, earlier = fingerprints(source), trained_on
        if (earlier := layout.fingerprints if earlier is None else earlier) is not None:
            known = np.union1d(known, earlier)
        layout = replace(layout, fingerprints=known)
    if source.tmin not in (None, layout.tmin):
        layout = replace(layout, tmin=source.tmin, tmin_assumed=False)
    return Trials(data, layout, means / layout.units.T)


def check_length(layout: Layout, minimum: int, remedy: str = "") -> None:
    """Require trials of at least ``minimum`` samples."""
    if layout.n_times is not None and layout.n_times < minimum:
        raise ValueError(
            f"Trials of {layout.n_times} samples are too short: the minimum length is "
            f"{minimum} samples ({minimum / layout.sfreq:.3g} s at {layout.sfreq:g} "
            f"Hz). Cut longer trials{remedy}."
        )


def check_finite(trials: np.ndarray, first: int, ch_names: Sequence[str]) -> None:
    """Name the first NaN or infinity in trials whose numbering starts at ``first``."""
    if np.isfinite(trials).all():
        return
    trial, channel, sample = np.argwhere(~np.isfinite(trials))[0]
    what = "NaN" if np.isnan(trials[trial, channel, sample]) else "infinity"
    raise ValueError(
        f"X contains {what} in trial {first + trial}, channel {channel} "
        f"({ch_names[channel]}), at sample {sample}. Drop that trial, or "
        "interpolate the channel."
    )


def _centre(
    source: Source, order: list[int] | None, ch_names: Sequence[str], dtype: DTypeLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return centred trials, and their (trials, channels) means and deviations."""
    n_trials, n_times = len(source.data), source.data[0].shape[1]
    if isinstance(source.data, list):
        for index, trial in enumerate(source.data):
            if trial.shape[1] != n_times:
                raise ValueError(
                    f"Trial {index} has {trial.shape[1]} samples, trial 0 has "
                    f"{n_times}. Cut all trials to the same length."
                )
    data = np.empty((n_trials, len(ch_names), n_times), dtype)
    means, power = np.empty((2, *data.shape[:2]))
    step = max(1, CHUNK // data[0].size)

    def fill(rows: slice) -> None:
        chunk = np.array(source.data[rows], np.float64)
        if order is not None:
            chunk = chunk[:, order]
        check_finite(chunk, rows.start, ch_names)
        means[rows] = chunk.mean(axis=2)
        chunk -= chunk[..., :1].copy()  # a flat channel becomes exactly zero
        chunk -= chunk.sum(axis=2, keepdims=True) / n_times
        power[rows] = np.vecdot(chunk, chunk)
        if power[rows].max() > 1e60:
            raise ValueError("X holds values too large to be EEG; check its unit.")
        data[rows] = chunk

    list(each(fill, [slice(i, i + step) for i in range(0, n_trials, step)]))
    return data, means, np.sqrt(power / n_times)
