"""A stack's ``Evidence``: its terms, with the filters that place them."""

import math
from dataclasses import replace

import numpy as np
from scipy.fft import dct, idct, irfft

from .._inputs.chunks import chunks
from .._inputs.layout import Layout
from .._inputs.trials import Trials
from ..parts.cosines import CosineTrials
from ..parts.stack import Stack
from ..signatures.evidence import Evidence

WINDOW = 0.05  # s
MOST_TERMS = 2**21  # trials x outputs x sources x windows, for signatures_
LOWEST_RATE = 180.0  # Hz, to which trials may be resampled for the analysis


def n_windows(layout: Layout) -> int:
    """Return the number of windows in which evidence is given."""
    return max(2, math.ceil((layout.n_times or 0) / layout.sfreq / WINDOW - 1e-9))


def some_rows(stack: Stack, layout: Layout, values: np.ndarray) -> np.ndarray:
    """Return all rows or, where their terms would be too many, some of each class."""
    k = len(stack.intercept)
    most = MOST_TERMS // (k * len(stack.phase_locked()) * n_windows(layout))
    if len(values) <= most:
        return np.arange(len(values))
    kinds = values if values.dtype.kind == "i" else values > values.mean()
    each, most = (np.flatnonzero(kinds == c) for c in range(k)), max(2, most // k)
    return np.sort(np.concatenate([rows[:: -(-len(rows) // most)] for rows in each]))


def stack_evidence(
    stack: Stack,
    X: CosineTrials,
    trials: Trials,
    band: tuple[float, float],
    classes: np.ndarray,
) -> Evidence:
    """Return the evidence on ``trials``, of which X is the transform."""
    data, layout, duration = trials.data, trials.layout, X.duration
    n_times, n = data.shape[2], n_windows(layout)
    start = layout.tmin - 0.5 / layout.sfreq  # a sample stands for the time around it
    terms = stack.terms(X, n)
    n_kept = math.ceil(max(4 * band[1], LOWEST_RATE) * duration)
    if n_times > 1.5 * n_kept:  # a high rate would only slow the analysis
        runs = chunks(len(data), data[0].size)
        data = np.vstack([idct(dct(data[r])[..., :n_kept]) for r in runs])
        data *= n_kept / n_times
        n_times, layout = n_kept, replace(layout, tmin=start + duration / n_kept / 2)
    filters, gains = stack.sources()
    reach = min(n_times - 1, round(2 * n_times / duration))  # 2 s to either side
    return Evidence(
        logits=terms.sum(axis=(2, 3), dtype=np.float64) + stack.intercept,
        terms=terms,
        times=start + (np.arange(n) + 0.5) * duration / n,
        filters=filters,
        kernels=irfft(gains, 2 * n_times)[:, np.arange(-reach, reach + 1)],
        evoked=stack.phase_locked(),
        trials=data,
        sfreq=n_times / duration,
        fmin=band[0],
        fmax=band[1],
        classes=classes,
        layout=layout,
        offsets=trials.offsets,
    )
