"""Held-out signatures of several fits, or of several subjects, with their tests."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..inference.pvalues import cluster_pvalues, max_pvalues
from ..inference.schemes import Scheme
from ..inference.verdict import Verdict
from .average import average
from .patterns import unit
from .record import Signatures
from .spectra import onto_axis

SMOOTHING = 2.0  # Hz: people's peaks differ by about this much
MIN_SUBJECTS = 5  # fewer have too few signs to flip


def combine(fits: Sequence[dict[str, Any]], scheme: Scheme) -> Signatures | None:
    """Return the mean of the fits' signatures, with chance levels and p-values.

    A fit that was explained holds ``signatures`` and their ``permuted`` relevance.
    """
    explained = [fit for fit in fits if "signatures" in fit]
    if not explained:
        return None
    parts = [fit["signatures"] for fit in explained]
    found = average(parts, repeats=len(parts) / len({f["fold"] for f in explained}))
    curves = mean_curves([fit["permuted"] for fit in explained])
    fields: dict[str, Any] = {}
    if found.score_name == "r":  # a classifier's is zero by construction
        spectral, temporal = (curves[n][1:].mean(0) for n in ("spectral", "temporal"))
        fields["spectral_chance"] = onto_axis(spectral, len(found.freqs))
        fields["temporal_chance"] = temporal
    if scheme.unit:
        pvalues = max_pvalues(list(curves.values()), scheme.widen)
        fields |= _on_axes(found, dict(zip(curves, pvalues, strict=True)))
    return replace(
        found,
        n_trials=len(np.unique(np.concatenate([f["trials"] for f in explained]))),
        permuted=scheme.unit,
        notes=tuple(scheme.cautions),
        **fields,
    )


def mean_curves(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Return the mean of permuted relevance. It is large, so it is never stacked."""
    if len(parts) == 1:
        return parts[0]
    return {name: sum(part[name] / len(parts) for part in parts) for name in parts[0]}  # type: ignore[misc]


def scored(found: Signatures, verdict: Verdict) -> Signatures:
    """Return the signatures with a score, its chance level and its p-value."""
    return replace(
        found,
        score=verdict.score,
        score_name=verdict.metric,
        chance=verdict.chance,
        chance_pvalue=verdict.pvalue,
    )


def cohort(parts: Sequence[Signatures]) -> Signatures:
    """Return the subjects' mean and standard error, with cluster-test p-values.

    Where nothing is decoded, held-out relevance is at its chance level on average, so
    flipping the signs of the subjects' leads over it gives the null distribution. Each
    subject counts alike, however well decoded.
    """
    if len(parts) == 1:
        return parts[0]
    found = average(parts, subjects=True)
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    tested = [part for part in parts if part.chance_pvalue is not None]
    fields: dict[str, Any] = {}
    if tested and len(tested) < len(parts):
        notes.append(
            f"Only {len(tested)} of {len(parts)} subjects have a valid test; the "
            "cohort's tests use those."
        )
    if found.score_name == "r" and found.temporal_chance is None:
        notes.append("These results hold no chance level for the signatures: rerun.")
    elif len(tested) >= MIN_SUBJECTS:
        fields |= _on_axes(found, _cohort_pvalues(tested))
        fields["permuted"] = "the signs of subjects"
    elif tested:
        notes.append(
            f"{len(tested)} subjects are too few to test the decoders' relevance "
            f"across them, which takes {MIN_SUBJECTS}. Each subject has their own test."
        )
    return replace(found, notes=tuple(notes), **fields)


def _cohort_pvalues(parts: Sequence[Signatures]) -> dict[str, np.ndarray]:
    freqs = parts[0].freqs
    distance = freqs[:, None] - np.linspace(freqs[0], freqs[-1], 100)
    smooth = np.exp(-((distance / SMOOTHING) ** 2) / 2)
    curves: dict[str, list[np.ndarray]] = {"spectral": [], "temporal": [], "evoked": []}
    for part in parts:
        spectral, temporal = part.spectral_relevance, part.temporal_relevance
        if part.spectral_chance is not None and part.temporal_chance is not None:
            spectral = spectral - part.spectral_chance
            temporal = temporal - part.temporal_chance
        evoked = np.zeros_like(temporal)
        if part.evoked_relevance is not None:
            evoked = part.evoked_relevance.sum(axis=0)
            spectral = spectral - part.evoked_relevance.sum(axis=1)
        for name, curve in zip(
            curves, (spectral @ smooth, temporal, evoked), strict=True
        ):
            # Rounding is all that is left of a part without weight.
            real = np.abs(curve).max() > 1e-5 * np.abs(part.temporal_relevance).sum()
            curves[name].append(unit(curve * real))
    pvalues = cluster_pvalues([np.array(rows) for rows in curves.values()])
    return dict(zip(curves, pvalues, strict=True))


def _on_axes(found: Signatures, pvalues: dict[str, np.ndarray]) -> dict[str, Any]:
    """Return the fields of p-values; the spectral ones come on a coarser grid."""
    coarse = pvalues["spectral"]
    nearest = np.linspace(0, len(coarse) - 1, len(found.freqs)).round().astype(int)
    return {
        "spectral_pvalues": coarse[nearest],
        "temporal_pvalues": pvalues["temporal"],
        "evoked_pvalues": None if found.evoked_relevance is None else pvalues["evoked"],
    }
