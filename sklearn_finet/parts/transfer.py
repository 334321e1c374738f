"""Fit a stack on channels of one scale, and lend its parts to other people."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .base import Part
from .cosines import CosineTrials
from .linalg import covariance, whitener
from .stack import Stack, Task, fit_stack


def fit_with_source(
    parts: Sequence[Part], task: Task, source: Stack | None, align: bool
) -> tuple[Stack, Stack | np.ndarray]:
    """Return the stack, and the source model that later fits borrow from.

    A source model reads trials that were whitened by their own person's covariance,
    which is Euclidean alignment (He and Wu 2020). With ``align``, a new one is fitted
    to people who are each whitened so. ``task.X`` is overwritten.

    Where the source model is the stack itself, only the matrix to prepend to it is
    returned, which halves the size of a saved model.
    """
    coefs, gains = task.X.coefs, _channel_gains(task.X.coefs[..., 1:])
    coefs *= gains[:, None]
    task = replace(task, X=replace(task.X))  # forgets the spectrum of the old scale
    alignment = _alignment(task.X)
    colouring = np.linalg.inv(alignment)
    borrowed = source.prepend(alignment).parts if source else []
    fitted = fit_stack(parts, task, borrowed).prepend(np.diag(gains))
    if source is None and align:
        for person in np.unique(task.groups):
            own = task.groups == person
            transform = colouring @ _alignment(task.X.subset(own))
            coefs[own] = transform.astype(np.float32) @ coefs[own]
        source = fit_stack(parts, replace(task, X=replace(task.X))).prepend(colouring)
    unscaled = colouring / np.where(gains > 0, gains, np.inf)[:, None]
    return fitted, source or unscaled.astype(np.float32)


def _channel_gains(coefs: np.ndarray) -> np.ndarray:
    """Return the factors that give every channel the same typical power.

    A huge channel then counts like any other, and a dead one stays small.
    """
    power = np.einsum("ncf,ncf->nc", coefs, coefs)
    usual = np.median(power, axis=0).astype(np.float64)
    usual = np.where(usual > 0, usual, power.max(axis=0))
    live = np.sort(usual[usual > 0])
    floor = live[(len(live) - 1) // 2] / 400
    gains = (usual > 0) * np.sqrt(coefs.shape[2] / np.maximum(usual, floor))
    return gains.astype(np.float32)


def _alignment(X: CosineTrials) -> np.ndarray:
    """Return the inverse square root of a person's covariance, with a flat spectrum."""
    matrix = covariance(X.coefs * X.flattening(4 * X.duration))
    power = np.median(np.einsum("ncf,ncf->n", X.coefs[..., 1:], X.coefs[..., 1:]))
    matrix *= power / len(X.freqs) / (np.trace(matrix) + 1e-30)
    loading = 0.01 * np.median(np.diag(matrix)) + 1e-6 * np.trace(matrix)
    return whitener(matrix, loading=loading, symmetric=True)
