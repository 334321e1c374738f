"""Where along one axis an effect lies."""

import numpy as np

from .constants import CLEAR, VALLEY


def best_run(profile: np.ndarray, touching: np.ndarray) -> tuple[slice, float]:
    """Return the run that fits a profile best as one block, and its standardised sum.

    That is the run whose sum, divided by the root of its length, is largest. It holds
    one of the points in the mask ``touching``, and no clear valley.
    """
    points = np.flatnonzero(touching)
    sums = np.r_[0, np.cumsum(profile)]
    starts, stops = np.arange(points[-1] + 1)[:, None], np.arange(1, len(sums))
    allowed = (stops > starts) & (stops > points[0])
    scores = (sums[stops] - sums[starts]) / np.sqrt(np.maximum(stops - starts, 1))
    start, last = np.unravel_index(
        np.where(allowed, scores, -np.inf).argmax(), scores.shape
    )
    inside = profile[start : last + 1]
    left, right = np.maximum.accumulate(inside), np.maximum.accumulate(inside[::-1])
    rim = np.minimum(left, right[::-1])
    valleys = start + np.flatnonzero((inside < VALLEY * rim) & (rim - inside > CLEAR))
    if not len(valleys):
        return slice(int(start), int(last) + 1), float(scores[start, last])
    wanted = np.where(touching, profile, -np.inf)[start : last + 1]
    top = start + wanted.argmax()
    first = valleys[valleys < top].max(initial=start - 1) + 1
    stop = valleys[valleys > top].min(initial=last + 1)
    run, score = best_run(profile[first:stop], np.arange(first, stop) == top)
    return slice(int(first) + run.start, int(first) + run.stop), score


def centroid(axis: np.ndarray, profile: np.ndarray, run: slice) -> float:
    """Return the place of a run's highest point, refined by its two neighbours."""
    top = run.start + int(profile[run].argmax())
    near = slice(max(top - 1, run.start), min(top + 2, run.stop))
    return float(np.average(axis[near], weights=profile[near].clip(1e-9) ** 2))


def overlap(spans: np.ndarray, low: float, high: float) -> np.ndarray:
    """Tell which of (n, 2) spans overlap another. If none does, take the nearest."""
    gaps = np.maximum(spans[:, 0] - high, low - spans[:, 1])
    return (gaps < -1e-6) | (gaps == gaps.min())
