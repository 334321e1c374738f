"""Removal of eye activity, as a matrix that is estimated from training trials alone.

It takes two steps. Both remove scalp patterns, so whatever the brain adds along those
patterns is lost too.

1. Gaze that follows the target. The trials' slow signals are averaged with the centred
   targets as weights. A strong component of that average is taken for gaze if it is
   largest at a channel near the eyes. Averaging gives its pattern nearly free of EEG
   (Croft and Barry 1998), whereas regression on single trials leaves enough to decode.
2. Other movements and blinks. The eye signals are regressed out of every channel
   (Gratton, Coles and Donchin 1983). They are the EOG channels or, without any, the
   mean of the frontopolar channels and the difference between left and right.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import pinv

from .._inputs.montage import canonical, standard_positions
from ..inference.folds import one_target_a_group
from ..inference.groups import centred

SLOW = 0.06  # seconds over which signals are averaged: eye activity lies below 8 Hz
N_GAZE = 2  # components of the average that may be gaze: sideways, and up or down
LOADING = 0.003  # of the mean variance
FRONTOPOLAR = ("fp1", "fpz", "fp2", "af7", "af8")
# In each list, the first pair that is present is used.
SIDES = (("f9", "f10"), ("f7", "f8"), ("af7", "af8"), ("ft9", "ft10"), ("fp1", "fp2"))
NEAR_EYES = (*FRONTOPOLAR, "f7", "f8", "f9", "f10", "ft9", "ft10", "af9", "af10")
SAME_PLACE = 0.03  # metres within which a channel stands for a site of another name


class Eyes(NamedTuple):
    """Where the eyes show, among the decoded channels followed by the EOG channels.

    ``signals`` is (eye signals, channels), and ``near`` marks the channels near the
    eyes. ``names`` are the channels of the eye signals.
    """

    n_decoded: int
    signals: np.ndarray
    near: np.ndarray
    names: list[str]


def find_eyes(
    ch_names: Sequence[str], eog: Sequence[str], positions: np.ndarray | None = None
) -> Eyes:
    """Return where the eyes show, from EOG channels or else from frontal ones."""
    sites = {canonical(name): i for i, name in enumerate(ch_names)}
    if positions is not None and not sites.keys() & set(NEAR_EYES):
        distances = np.linalg.norm(
            standard_positions(NEAR_EYES)[:, None] - positions, axis=2
        )
        sites = {
            site: int(row.argmin())
            for site, row in zip(NEAR_EYES, distances, strict=True)
            if row.min() < SAME_PLACE
        }
    names = [*ch_names, *eog]
    unit = np.eye(len(names))
    near = np.arange(len(names)) >= len(ch_names)
    near[[sites[site] for site in NEAR_EYES if site in sites]] = True
    signals = list(unit[len(ch_names) :])
    if not signals:
        if above := [sites[site] for site in FRONTOPOLAR if site in sites]:
            signals.append(unit[above].mean(axis=0))
        pairs = [(a, b) for a, b in SIDES if a in sites and b in sites]
        signals += [unit[sites[a]] - unit[sites[b]] for a, b in pairs[:1]]
    if not signals:
        raise ValueError(
            "Eye activity cannot be removed: there is no EOG channel, and no frontal "
            "channel such as Fp1, Fp2, or F7 with F8. Give the eye channels the type "
            "EOG."
        )
    used = [name for name, w in zip(names, np.any(signals, axis=0), strict=True) if w]
    return Eyes(len(ch_names), np.array(signals), near, used)


def contrasts(
    targets: np.ndarray, groups: np.ndarray, confounds: np.ndarray
) -> np.ndarray:
    """Return (trials, outputs) targets, less their groups' means and the confounds.

    ``targets`` holds class indices, or a row of numbers a trial. Without the last step,
    a confound's effect would enter the pattern of the gaze.
    """
    coded = np.eye(targets.max() + 1)[targets] if targets.ndim == 1 else targets
    groups = 0 * groups if one_target_a_group(targets, groups) else groups
    weights, known = centred(coded, groups), centred(confounds, groups)
    return (
        weights - known @ (pinv(known, atol=1e-8) @ weights) if known.size else weights
    )


def cleaner(X: np.ndarray, weights: np.ndarray, sfreq: float, eyes: Eyes) -> np.ndarray:
    """Return the (decoded channels, all channels) matrix that removes eye activity.

    X holds the training trials, with the EOG channels last. ``weights`` are their
    :func:`contrasts`.
    """
    width = int(np.clip(round(SLOW * sfreq), 1, X.shape[2]))
    slow = X[:, :, : X.shape[2] // width * width]
    slow = slow.reshape(*X.shape[:2], -1, width).mean(axis=3, dtype=float)
    # EOG in volts would dwarf MEG in teslas.
    sizes, gains = slow.std(axis=(0, 2)) + 1e-300, np.ones(X.shape[1])
    limit = 2 * sizes[: eyes.n_decoded].max()
    gains[eyes.n_decoded :] = np.minimum(1, limit / sizes[eyes.n_decoded :])
    slow = (slow - slow.mean(axis=0)) * gains[:, None]
    gaze = _gaze_patterns(slow, weights, eyes.near)
    matrix = np.eye(X.shape[1])
    # The size of the gaze is read near the eyes, where the brain adds least.
    matrix[:, eyes.near] -= gaze @ np.linalg.pinv(gaze[eyes.near])
    covariance = matrix @ np.tensordot(slow, slow, ([0, 2], [0, 2])) @ matrix.T
    # One dimension is left to the frontal channels, so that they do not become flat.
    n_kept = eyes.near.sum() - gaze.shape[1] - eyes.near[: eyes.n_decoded].any()
    variances, axes = np.linalg.eigh(eyes.signals @ covariance @ eyes.signals.T)
    largest = np.argsort(-variances)[: max(n_kept, 1)]
    for k in largest[variances[largest] > 1e-9 * np.trace(covariance)]:
        signal = axes[:, k] @ eyes.signals
        matrix = matrix - np.outer(covariance @ signal / variances[k], signal @ matrix)
    matrix = matrix[: eyes.n_decoded]
    matrix[np.abs(matrix).max(axis=1) < 1e-4] = 0  # only rounding is left of these
    return matrix * gains


def _gaze_patterns(
    slow: np.ndarray, weights: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """Return the (channels, patterns) that follow the target and peak near the eyes.

    The average is whitened over channels and over time, so that its first components
    are those that a decoder would find, and not the largest noise.
    """
    spatial = _root(np.tensordot(slow, slow, ([0, 2], [0, 2])))
    white = np.linalg.inv(spatial) @ slow
    temporal = _root(np.tensordot(white, white, ([0, 1], [0, 1])))
    average = np.tensordot(weights, white, (0, 0)) @ np.linalg.inv(temporal).T
    components = np.linalg.svd(np.hstack(list(average)), full_matrices=False)[0]
    patterns = spatial @ components[:, :N_GAZE]
    # Frontal channels are the noisiest, so in plain volts noise would often peak there.
    peaks = np.argmax(patterns**2 / np.linalg.norm(spatial, axis=1)[:, None], axis=0)
    return patterns[:, near[peaks]][:, : near.sum()]


def _root(covariance: np.ndarray) -> np.ndarray:
    """Return the Cholesky factor of a covariance with diagonal loading."""
    loading = LOADING * np.trace(covariance) / len(covariance) + 1e-100
    return np.linalg.cholesky(covariance + loading * np.eye(len(covariance)))
