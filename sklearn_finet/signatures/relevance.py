"""How much each source, frequency and time adds to separating the classes.

A trial's margin is the logit of its true class less the mean logit of the others.
Logits are sums of contributions over sources and time windows, so the mean margin,
with every class weighted alike, splits exactly into shares of those. Relevance is
those shares, in logits; a negative one works against the true class.

For one value a trial, the two outputs are minus and plus the predicted value, and the
shares add up to the slope of the predicted on the true values.
"""

from typing import Any

import numpy as np


def contrast(labels: np.ndarray, n_classes: int) -> np.ndarray:
    """Return (..., classes, trials) weights: class mean less mean of class means.

    They include the 1 / classes of an average; a class without trials gets zeros.
    Floating-point ``labels`` are values, whose weights give a quarter of the slope
    with each sign: the margin of either output is twice the prediction.
    """
    if labels.dtype.kind == "f":
        centred = labels - labels.mean(axis=-1, keepdims=True)
        squares = np.vecdot(centred, centred)[..., None]
        slope = centred / np.where(squares > 0, 4 * squares, np.inf)
        return np.stack([-slope, slope], axis=-2).astype(np.float32)
    member = labels[..., None, :] == np.arange(n_classes)[:, None]
    counts = member.sum(axis=-1, keepdims=True)
    means, n_present = member / np.maximum(counts, 1), (counts > 0).sum(-2)[..., None]
    centre = means.sum(axis=-2, keepdims=True) / n_present
    return ((means - centre) * (counts > 0) / n_present).astype(np.float32)


def margin_shares(terms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Turn contributions (trials, classes, ...) into shares (classes, ...).

    ``weights`` is a :func:`contrast`, or a stack of them, whose axis then comes first.
    """
    n_trials, n_classes, *rest = terms.shape
    leads = (terms - terms.mean(axis=1, keepdims=True)) * (n_classes / (n_classes - 1))
    flat = leads.reshape(n_trials, n_classes, -1)
    shares = np.stack([weights[..., c, :] @ flat[:, c] for c in range(n_classes)], -2)
    return shares.reshape(*weights.shape[:-1], *rest).astype(np.float64)


def spectral_shapes(differences: np.ndarray) -> np.ndarray:
    """Return where each source's power differs between classes: rows that sum to 1.

    (..., classes, sources, G) becomes (..., sources, G). A passband is several hertz
    wide; this says which part of it carried the source's share.
    """
    size = np.abs(differences).sum(axis=-3) + 1e-30
    return size / size.sum(axis=-1, keepdims=True)


def summarise(shares: np.ndarray, shapes: np.ndarray) -> dict[str, Any]:
    """Return the relevance fields of ``Signatures``.

    ``shares`` is (classes, sources, windows) and ``shapes`` is (sources, F).
    """
    time_frequency = shapes.T @ shares.sum(axis=0)
    return {
        "spectral_relevance": time_frequency.sum(axis=1),
        "temporal_relevance": time_frequency.sum(axis=0),
        "time_frequency_relevance": time_frequency.astype(np.float32),
        "class_relevance": shares.sum(axis=2) @ shapes,
    }
