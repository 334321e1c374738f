"""The statistic of each cell under each permutation, for one person or a cohort."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import constants as c
from .cells import Panel
from .design import Design

CHUNK = 2**19  # t values at a time, which fit in the processor's cache
STEPS = 40  # to a unit of t, where bounded t values are kept in one byte each


@dataclass(frozen=True, eq=False)
class Scan:
    """The cells of one kind, with one person's statistics or those of people's sum.

    Attributes
    ----------
    t : (cells, contrasts, features)
        The t values for the true targets.
    z : (1 + permutations, cells)
        Their norm on the normal scale, with the true targets first.
    moments : (3, cells)
        The mean, deviation and skew that bring a norm to that scale.
    kept : (some permutations, cells, contrasts, features), optional
        Bounded t values in ``STEPS``, with the true targets first.
    """

    kind: str
    levels: np.ndarray
    boxes: np.ndarray
    t: np.ndarray
    z: np.ndarray
    moments: np.ndarray
    kept: np.ndarray | None = None

    def z_of(self, t: np.ndarray) -> np.ndarray:
        """Return the z values of other t values in these cells."""
        return normal_scale(norm(t, self.kind), self.moments)


def scan(
    panels: Iterable[Panel], design: Design, weights: np.ndarray | None, keep: bool
) -> dict[str, Scan]:
    """Test every cell. ``weights`` (units, trials) turn the trials into units."""
    parts: dict[str, list[Scan]] = defaultdict(list)
    for panel in panels:
        features = _moderated(panel.features, design, weights)
        parts[panel.kind].append(_scan(panel, features, design, keep))
    return {kind: _joined(own) for kind, own in parts.items()}


def summed(scans: Sequence[Scan], columns: Sequence[list[int]]) -> Scan:
    """Return the scan of people's summed t values, on the features that all have.

    Each permutation of the cohort takes one of every person's kept permutations.
    """
    first, rng = scans[0], np.random.default_rng(0)
    pairs = zip(scans, columns, strict=True)
    kept = [s.kept.take(own, axis=3) for s, own in pairs if s.kept is not None]
    wide_enough = np.min_scalar_type(-128 * len(scans))
    scale = np.float32(1 / (STEPS * np.sqrt(len(scans))))
    draws = rng.integers(1, len(kept[0]), (len(first.z), len(scans)))
    draws[0] = 0
    norms = np.empty(first.z.shape, np.float32)
    for row, draw in enumerate(draws):
        total: np.ndarray = np.zeros(kept[0].shape[1:], wide_enough)
        for own, index in zip(kept, draw, strict=True):
            total += own[index]
        norms[row] = norm(total * scale, first.kind)
    t = np.sum([own[0] * scale for own in kept], axis=0)
    moments = null_moments(norms)
    return replace(first, t=t, z=normal_scale(norms, moments), moments=moments)


def bounded(values: np.ndarray) -> np.ndarray:
    """Leave small t or z values as they are, and bend large ones toward a bound."""
    return c.MOST_A_PERSON * np.tanh(values / c.MOST_A_PERSON)


def norm(t: np.ndarray, kind: str) -> np.ndarray:
    """Return the squared norm over the features of (..., contrasts, features)."""
    squares = np.square(t[..., 0, :]) if t.shape[-2] == 1 else np.square(t).sum(-2)
    order = c.POWER_NORM if kind in ("power", "outside") else c.WAVE_NORM
    for _ in range(int(np.log2(order)) - 2):
        squares *= squares
    return np.einsum("...f,...f->...", squares, squares) ** (2 / order)


def null_moments(values: np.ndarray) -> np.ndarray:
    """Return the mean, deviation and skew of (permutations, cells).

    Every row is treated alike, so the test stays exact. The largest value is cut to
    the second largest, so that a true effect does not widen its own scale.
    """
    values = np.minimum(values, np.partition(values, -2, axis=0)[-2]).astype(float)
    mean, deviation = values.mean(axis=0), values.std(axis=0)
    deviation = np.where(deviation > 1e-4 * mean + 1e-12, deviation, np.inf)
    scaled = (values - mean) / deviation
    skew = np.mean(scaled * scaled * scaled, axis=0)
    return np.array([mean, deviation, skew.clip(0.01)])


def normal_scale(values: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Return z values, by the cube root that makes a gamma variable nearly normal."""
    mean, deviation, skew = moments
    root = np.cbrt(np.maximum(1 + skew * (values - mean) / deviation / 2, 0))
    return (6 / skew * (root - 1) + skew / 6).astype(np.float32)


def _moderated(
    features: np.ndarray, design: Design, weights: np.ndarray | None
) -> np.ndarray:
    """Return residuals whose product with a unit regressor is a t value."""
    shape = features.shape[1:]
    values = features.reshape(len(features), shape[0], -1)
    if weights is not None:
        values = np.tensordot(weights, _evened(values - values.mean(axis=0)), 1)
    values = design.residuals(_evened(design.residuals(values)))
    values = design.decorrelated(values)
    squares = np.einsum("ucf,ucf->cf", values, values)
    prior = squares.mean(axis=1, keepdims=True) / max(design.freedom, 1)
    variance = (squares + c.PRIOR_OBSERVATIONS * prior) / (
        design.freedom + c.PRIOR_OBSERVATIONS
    )
    return (values / np.sqrt(variance + 1e-10)).reshape(-1, *shape)


def _evened(values: np.ndarray) -> np.ndarray:
    """Scale down the units that are longer than the median one, cell by cell."""
    energy = np.einsum("ucf,ucf->uc", values, values)
    excess = energy / (np.median(energy, axis=0) + np.float32(1e-20))
    return values / np.sqrt(np.maximum(excess, 1))[..., None]


def _scan(panel: Panel, features: np.ndarray, design: Design, keep: bool) -> Scan:
    regressors = design.permuted[0]
    n_units, n_cells, _, n_features = features.shape
    flat = features.reshape(n_units, -1)

    def t_values(rows: slice) -> np.ndarray:
        own = regressors[rows]
        t = (own.reshape(-1, n_units) @ flat).reshape(*own.shape[:2], n_cells, -1)
        return t.swapaxes(1, 2).reshape(len(own), n_cells, -1, n_features)

    step = max(CHUNK // (flat.shape[1] * regressors.shape[1]), 16)
    runs = [slice(i, i + step) for i in range(0, len(regressors), step)]
    norms = np.vstack([norm(t_values(rows), panel.kind) for rows in runs])
    moments, kept = null_moments(norms), None
    if keep and panel.kind in ("wave", "power"):
        some = t_values(slice(c.KEPT_PERMUTATIONS))
        kept = np.rint(STEPS * bounded(some)).astype(np.int8)
    z = normal_scale(norms, moments)
    t = t_values(slice(1))[0]
    return Scan(panel.kind, panel.levels, panel.boxes, t, z, moments, kept)


def _joined(parts: list[Scan]) -> Scan:
    axes = {"levels": 0, "boxes": 0, "t": 0, "z": 1, "moments": 1, "kept": 1}
    fields: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts], axis)
        for name, axis in axes.items()
        if getattr(parts[0], name) is not None
    }
    return replace(parts[0], **fields)
