"""Two defences against the slow artefacts that dominate the EEG of movements."""

from typing import Any

import numpy as np

from ..parts import linalg

FLOOR = 0.3  # of a typical channel's variance: weaker directions are hardly raised


def whitener(eeg: list[np.ndarray]) -> np.ndarray:
    """Return the symmetric (channels, channels) matrix that evens out centred trials.

    Otherwise the eyes, with a hundred times the variance of the rest, lead the descent.
    """
    moment: Any = sum((trial @ trial.T).astype(np.float64) for trial in eeg)
    covariance = moment / sum(trial.shape[1] for trial in eeg)
    return linalg.whitener(covariance, loading=FLOOR, symmetric=True).astype(np.float32)


def trial_offset(eeg: list[np.ndarray], targets: list[np.ndarray]) -> float:
    """Return the typical size of a channel's mean in a trial, less the targets' part.

    A network can tell few trials apart by these offsets, and learn them by heart.
    """
    means = np.array([trial.mean(axis=1) for trial in eeg], np.float64)
    causes = [np.ma.masked_invalid(t).mean(axis=1).filled(0) for t in targets]
    design = np.column_stack([causes, np.ones(len(eeg))])
    # One trial's artefact must not spread to the others through the regression.
    sizes = np.linalg.norm(means - np.median(means, axis=0), axis=1)
    usual = sizes <= 5 * np.median(sizes)
    means, design = means[usual], design[usual]
    weights, _, rank, _ = np.linalg.lstsq(design, means)
    if rank == len(means):
        return 0.0
    squares = np.mean((means - design @ weights) ** 2, axis=1)
    return float(np.sqrt(np.median(squares) * len(means) / (len(means) - rank)))


def drift(eeg: list[np.ndarray], targets: list[np.ndarray], white: bool) -> np.ndarray:
    """Return (channels, channels) that turns normal numbers into trial-sized offsets.

    They are alike in all directions of the whitened EEG, which ``white`` EEG is.
    """
    if white:
        return trial_offset(eeg, targets) * np.eye(len(eeg[0]))
    matrix = whitener(eeg)
    return trial_offset([matrix @ t for t in eeg], targets) * np.linalg.inv(matrix)
