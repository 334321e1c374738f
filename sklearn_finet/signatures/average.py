"""Signatures averaged over fits, or over subjects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .patterns import agreeing_signs, nearest_points
from .record import Signatures

CURVES = ("spectral_relevance", "temporal_relevance", "spatial_pattern")
# The axis of channels in each field that has one; the first two follow a sign flip.
SIGNED = {"spatial_pattern": 0, "frequency_pattern": 1}
BY_CHANNEL = {
    **SIGNED,
    "class_patterns": 1,
    "channel_time_relevance": 1,
    "spatial_power": 1,
    "spatial_filters": 2,
    "filter_patterns": 2,
    "positions": 0,
    "class_power": 1,
    "class_waveforms": 1,
    "whitened_waveforms": 1,
    "offset_noise": 0,
}
MEANS = (
    *CURVES,
    *("frequency_pattern", "class_patterns", "channel_time_relevance"),
    *("time_frequency_relevance", "class_relevance"),
    *("frequency_probability", "spatial_power", "temporal_power"),
    *("class_power", "spectral_chance", "temporal_chance"),
)
# Filter k of one fit has nothing to do with filter k of another, so these are listed.
LISTS = ("passbands", "filter_sensitivity", "filter_exponents")
LONG_LISTS = ("spatial_filters", "filter_patterns")  # too long to mean much in a cohort


def average(
    parts: Sequence[Signatures], *, subjects: bool = False, repeats: float = 1
) -> Signatures:
    """Return the mean of signatures with the same axes, on the channels they share.

    ``spread`` is their deviation or, with ``subjects``, the standard error.
    ``repeats`` is how many of the parts rest on the same trials.
    """
    first = parts[0]
    for part in parts:
        for axis in ("freqs", "times", "classes"):
            a, b = getattr(first, axis), getattr(part, axis)
            same = np.array_equal if axis == "classes" else np.allclose
            if a.shape != b.shape or not same(a, b):
                raise ValueError(
                    f"Signatures with different {axis} cannot be averaged: {a[0]} to "
                    f"{a[-1]} ({len(a)}) against {b[0]} to {b[-1]} ({len(b)})."
                )
    parts = on_shared_channels(parts)
    parts = [_on_grid_of(first, part) for part in parts]
    patterns = np.array([part.spatial_pattern for part in parts])
    signs = agreeing_signs(patterns, np.linalg.norm(patterns, axis=1))

    def values(name: str) -> list[np.ndarray]:
        found = [getattr(part, name) for part in parts]
        if any(value is None for value in found):
            return []
        if name in SIGNED:
            return [int(sign) * value for sign, value in zip(signs, found, strict=True)]
        return found

    fields: dict[str, Any] = {}
    for name in MEANS:
        fields[name] = sum(found) / len(found) if (found := values(name)) else None
    for name in LISTS + LONG_LISTS:
        keep = (found := values(name)) and (not subjects or name in LISTS)
        fields[name] = np.concatenate(found) if keep else None
    spread = None
    if len(parts) > 1:
        root = np.sqrt(len(parts)) if subjects else 1
        spread = {name: np.std(values(name), axis=0, ddof=1) / root for name in CURVES}
        fields |= {"kernel_spectra": None, "mixing_patterns": None}
    scores = [part.score for part in parts if part.score is not None]
    chances = [part.chance for part in parts if part.chance is not None]
    trials = sorted({trial for part in parts for trial in part.outlying_trials})
    channels = {name: 0 for part in parts for name in part.outlying_channels}
    return replace(
        parts[0],
        **fields,
        **_evoked(parts, repeats),
        sources=None,
        effect_map=None,
        chance=float(np.mean(chances)) if chances else None,
        outlying_trials=() if subjects else tuple(trials),
        outlying_channels=tuple(channels),
        notes=(),
        permuted="",
        evoked_pvalues=None,
        spread=spread,
        score=float(np.mean(scores)) if scores else None,
        chance_pvalue=None,
        spectral_pvalues=None,
        temporal_pvalues=None,
        n_trials=sum(part.n_trials for part in parts),
        n_fits=sum(part.n_fits for part in parts),
        n_subjects=len(parts) if subjects else 1,
    )


def _on_grid_of(first: Any, part: Any) -> Signatures:
    """Give a part's power the first one's windows, which differ with the rate."""
    if first.power_times is None or part.power_times is None:
        return replace(part, class_power=None)
    nearest = nearest_points(first.power_times, part.power_times)
    return replace(
        part,
        power_times=first.power_times,
        class_power=part.class_power[..., nearest],
    )


def _evoked(parts: Sequence[Signatures], repeats: float) -> dict[str, Any]:
    """Average the phase-locked fields, which a fit that found nothing lacks."""
    having: list[Any] = [part for part in parts if part.evoked_relevance is not None]
    if not having:
        return {}
    relevance = sum(part.evoked_relevance for part in having) / len(parts)
    if any(part.class_waveforms is None for part in having):
        return {"evoked_relevance": relevance}
    variance = sum(part.waveform_noise for part in having)
    offsets = sum(part.offset_noise for part in having)
    times = having[0].waveform_times
    waves = {
        name: sum(
            getattr(part, name)[..., nearest_points(times, part.waveform_times)]
            for part in having
        )
        / len(having)
        for name in ("class_waveforms", "whitened_waveforms")
    }
    return {
        "evoked_relevance": relevance,
        **waves,
        "waveform_noise": repeats * variance / len(having) ** 2,
        "offset_noise": repeats * offsets / len(having) ** 2,
        "waveform_times": times,
    }


def on_shared_channels(parts: Sequence[Signatures]) -> list[Signatures]:
    """Return the signatures on the channels that all of them have, in one order."""
    names = [n for n in parts[0].ch_names if all(n in p.ch_names for p in parts)]
    if not names:
        raise ValueError("These signatures have no channel name in common.")

    def pick(part: Signatures) -> Signatures:
        if part.ch_names == names:
            return part
        rows = [part.ch_names.index(name) for name in names]
        fields: dict[str, Any] = {
            name: np.take(value, rows, axis)
            for name, axis in BY_CHANNEL.items()
            if (value := getattr(part, name)) is not None
        }
        if part.waveform_noise is not None:
            fields["waveform_noise"] = part.waveform_noise[np.ix_(rows, rows)]
        if part.ch_types is not None:
            fields["ch_types"] = [part.ch_types[row] for row in rows]
        return replace(part, ch_names=names, spread=None, **fields)

    return [pick(part) for part in parts]


def stability(parts: Sequence[Signatures]) -> dict[str, float]:
    """Return how alike fits are: the mean correlation between pairs, for each curve."""
    result = {}
    for name in CURVES:
        rows = np.array([getattr(part, name) for part in parts])
        rows = rows[rows.std(axis=1) > 0]
        if len(rows) < 2:
            result[name] = np.nan
            continue
        pairs = np.corrcoef(rows)[np.triu_indices(len(rows), 1)]
        result[name] = float(np.mean(np.abs(pairs) if name in SIGNED else pairs))
    return result
