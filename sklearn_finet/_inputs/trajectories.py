"""Whole trials of any length, with their targets, in; unit-free trials out.

Unlike trials for a classifier, these are not centred one by one: a trial's mean
depends on its future. Only constants of the training data are applied.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .layout import UNIT_RATIO, Layout, describe
from .shapes import MAX_CLASSES, check_limit
from .sources import Source, unpack
from .targets import WINDOW_FORMS, check_labelled, unpack_targets
from .trials import check_finite

PAPER_SFREQ = 100.0


@dataclass
class Trajectories:
    """Our own copy of the EEG, less ``offset`` and divided by the amplitude."""

    eeg: list[np.ndarray]  # (channels, times), float32
    targets: list[np.ndarray]  # (outputs, times), in the user's unit; never write
    form: str  # of y
    layout: Layout
    offset: np.ndarray  # (channels,), in the user's unit


def read_trajectories(
    X: Any, y: Any, *, sfreq: Any, ch_names: Any, windows: bool
) -> Trajectories:
    """Read training trials; ``windows`` admits one target a ready-made window."""
    source = unpack(X)
    layout = describe(source, sfreq, ch_names, None, PAPER_SFREQ)
    lengths = [trial.shape[1] for trial in source.data]
    targets, form = read_targets(y, lengths, windows)
    means, deviations = _moments(source, None, layout)
    layout = layout.with_scales(deviations)
    if (amplitude := layout.typical(deviations)) == 0:
        raise ValueError("Every channel of X is flat: there is nothing to learn from.")
    n_times = lengths[0] if form in WINDOW_FORMS else None
    layout = replace(layout, n_times=n_times, amplitude=amplitude)
    offset = np.average(means, axis=0, weights=lengths)
    eeg = [rescale(trial, layout, offset) for trial in source.data]
    return Trajectories(eeg, targets, form, layout, offset)


def read_like(
    X: Any, y: Any, layout: Layout, offset: np.ndarray, n_outputs: int
) -> Trajectories:
    """Read further trials with their targets, which must match the training ones."""
    eeg = read_eeg(X, layout, offset)
    targets, form = read_targets(y, [trial.shape[1] for trial in eeg], windows=True)
    if len(targets[0]) != n_outputs:
        raise ValueError(
            f"y has {len(targets[0])} outputs, but the estimator was fitted on "
            f"{n_outputs}. Pass the same outputs."
        )
    if (form in WINDOW_FORMS) != (layout.n_times is not None):
        fitted = "sample" if layout.n_times is None else "window"
        raise ValueError(
            f"The estimator was fitted on one target a {fitted}. Pass y in that form."
        )
    return Trajectories(eeg, targets, form, layout, offset)


def read_eeg(X: Any, layout: Layout, offset: np.ndarray) -> list[np.ndarray]:
    """Read further trials, which must match the training trials."""
    source = unpack(X)
    order = layout.channel_order(source)
    lengths = [trial.shape[1] for trial in source.data]
    if wrong := [n for n in lengths if layout.n_times not in (None, n)]:
        raise ValueError(
            f"X has windows of {wrong[0]} samples, but the estimator was fitted on "
            f"{layout.n_times}. Cut them to the same length, or use stream()."
        )
    deviations = _moments(source, order, layout)[1]
    check_unit(layout, layout.typical(deviations), max(lengths))
    layout.check_live(deviations)
    rows = slice(None) if order is None else order
    return [rescale(trial[rows], layout, offset) for trial in source.data]


def read_targets(
    y: Any, lengths: list[int], windows: bool
) -> tuple[list[np.ndarray], str]:
    """Return one target a sample of the EEG; a window's stands at its last sample."""
    targets, form = unpack_targets(y)
    if len(targets) != len(lengths):
        raise ValueError(
            f"X has {len(lengths)} trials, but y has {len(targets)}. Pass one "
            "trajectory a trial. If the Epochs reject trials, call epochs.drop_bad() "
            "before taking their targets."
        )
    if form in WINDOW_FORMS:
        _check_windows(np.shape(y), lengths, windows)
    else:
        _check_lengths(targets, lengths)
    check_limit("y", len(targets[0]), "outputs", MAX_CLASSES, "Pass fewer.")
    check_labelled(np.hstack(targets))
    if form in WINDOW_FORMS:
        before = np.full((len(targets[0]), lengths[0] - 1), np.nan)
        return [np.hstack([before, target]) for target in targets], form
    return targets, form


def _check_lengths(targets: list[np.ndarray], lengths: list[int]) -> None:
    for index, (target, length) in enumerate(zip(targets, lengths, strict=True)):
        if target.shape[1] != length:
            raise ValueError(
                f"Trial {index} has {length} samples in X, but {target.shape[1]} in y, "
                f"whose shape {target.shape} is read as (outputs, times). "
                + (
                    "Transpose each trial of y."
                    if len(target) == length
                    else "Resample y to the EEG's times, with NaN where it is unknown."
                )
            )


def measure(
    source: Source, order: list[int] | None, layout: Layout
) -> tuple[np.ndarray, float]:
    """Check every value; return (trials, channels) means and a typical deviation."""
    means, deviations = _moments(source, order, layout)
    return means, layout.typical(deviations)


def _moments(
    source: Source, order: list[int] | None, layout: Layout
) -> tuple[np.ndarray, np.ndarray]:
    means, deviations = np.empty((2, len(source.data), len(layout.ch_names)))
    for index, trial in enumerate(source.data):
        values = np.asarray(trial if order is None else trial[order], np.float64)
        check_finite(values[None], index, layout.ch_names)
        if np.abs(values).max() > 1e30:
            raise ValueError("X holds values too large to be EEG; check its unit.")
        moved = values - values[:, :1]  # a flat channel becomes exactly zero
        means[index] = values[:, 0] + moved.mean(axis=1)
        deviations[index] = moved.std(axis=1)
    return means, deviations


def check_unit(layout: Layout, amplitude: float, n_times: int) -> None:
    """Refuse another unit, allowing for how little slow EEG moves within a second."""
    if n_times < layout.sfreq and amplitude * UNIT_RATIO**2 > layout.amplitude:
        amplitude = max(amplitude, layout.amplitude)
    layout.check_unit(amplitude)


def rescale(trial: np.ndarray, layout: Layout, offset: np.ndarray) -> np.ndarray:
    """Return (channels, times) as the decoders see it."""
    return ((trial - offset[:, None]) / layout.units).astype(np.float32)


def _check_windows(shape: tuple[int, ...], lengths: list[int], allowed: bool) -> None:
    if not allowed or shape[1:] == (lengths[0],):
        raise ValueError(
            f"y must be (trials, outputs, times), one value a sample; got shape "
            f"{shape}. For one output, pass y[:, None]."
        )
    if len(set(lengths)) > 1:
        raise ValueError(
            f"y of shape {shape} gives one target a window, but X's windows have "
            f"{min(lengths)} to {max(lengths)} samples. Cut them to the same length."
        )
