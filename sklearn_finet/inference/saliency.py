"""What ``signatures.saliency`` offers. It is here because figures need it too."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.bands import BANDS, in_passband
from .._inputs.cohorts import read_cohort, shared_channels
from .._inputs.parameters import check_count, check_option

Bands = Mapping[str, Any] | None
Outputs = Mapping[str, Sequence[Any]] | None

# The paper's delta: a passband that learned to start just above 0 Hz still covers it.
_BANDS = BANDS | {"delta": (0.18, 4.0)}


def spectral_saliency(signatures: Any, *, outputs: Outputs = None) -> pd.DataFrame:
    """Return the paper's spectral relevance (equation C.3), frequencies by outputs.

    It is the mean over filters of the relevance of those that pass each frequency.
    ``outputs`` averages some of them (equation C.4), as ``{"position": ["px", "py"]}``.
    """
    cohort = list(read_cohort(signatures).values())
    values = [
        _inside(found)
        @ (relevance := found._field("filter_sensitivity"))
        / len(relevance)
        for found in cohort
    ]
    index = pd.Index(cohort[0].freqs, name="frequency")
    table = pd.DataFrame(np.mean(values, axis=0), index, cohort[0].classes.tolist())
    if outputs is None:
        return table
    groups = {name: np.atleast_1d(group).tolist() for name, group in outputs.items()}
    for name, group in groups.items():
        for output in group or [None]:
            check_option(f"Each of outputs[{name!r}]", output, table.columns.tolist())
    return pd.DataFrame({name: table[g].mean(axis=1) for name, g in groups.items()})


def band_saliency(
    signatures: Any, bands: Bands = None, *, outputs: Outputs = None
) -> pd.DataFrame:
    """Return the paper's band relevance, bands by outputs: the mean within each band.

    ``bands`` maps names to (low, high) in Hz, by default delta to gamma. A band
    outside the signatures' frequencies is left out.
    """
    first, *_ = read_cohort(signatures).values()
    table = spectral_saliency(signatures, outputs=outputs)
    rows = {name: table[mask].mean() for name, mask in _masks(first, bands)}
    return pd.DataFrame(list(rows.values()), list(rows), table.columns)


def spatial_saliency(signatures: Any, bands: Bands = None) -> pd.DataFrame:
    """Return the paper's spatial relevance (equation C.5), bands by channels.

    It is the mean absolute weight of the filters that reach into a band, scaled to a
    peak of 1 in each subject. A band that no filter reaches is left out. Weights also
    cancel noise: to see where a source lies, use ``Signatures.band_pattern``.
    """
    cohort = read_cohort(signatures)
    names, places = shared_channels(cohort)
    maps: dict[str, list[np.ndarray]] = {name: [] for name in bands or _BANDS}
    for found, channels in zip(cohort.values(), places, strict=True):
        if found.n_subjects > 1 and found.spatial_filters is None:
            raise ValueError(
                "A cohort's mean holds no spatial filters. Pass the Study, or its "
                "subjects' Signatures."
            )
        weights = np.abs(found._field("spatial_filters")).mean(axis=1)[:, channels]
        inside = _inside(found)
        for name, mask in _masks(found, bands):
            if (chosen := inside[mask].any(axis=0)).any():
                mean = weights[chosen].mean(axis=0)
                maps[name].append(mean / (mean.max() or 1))
    rows = {name: np.mean(each, axis=0) for name, each in maps.items() if each}
    return pd.DataFrame(list(rows.values()), list(rows), names)


def cluster_saliency(
    signatures: Any, *, outputs: Outputs = None, min_size: int = 2
) -> pd.Series:
    """Group subjects by their band saliency (appendix C.2); -1 is no cluster.

    This is HDBSCAN on correlation distances, for clusters of at least ``min_size``.
    It tests nothing: a cohort without subgroups can fall into clusters too.
    """
    from scipy.spatial.distance import pdist, squareform
    from sklearn.cluster import HDBSCAN

    check_count("min_size", min_size, 2)
    cohort = read_cohort(signatures)
    if len(cohort) < 2 * min_size:
        raise ValueError(
            f"Two clusters of {min_size} need the Signatures of {2 * min_size} "
            f"subjects; got {len(cohort)}."
        )
    rows = [np.ravel(band_saliency(s, outputs=outputs)) for s in cohort.values()]
    distances = squareform(np.nan_to_num(pdist(rows, "correlation"), nan=1.0))
    labels = HDBSCAN(min_size, metric="precomputed", copy=True).fit_predict(distances)
    return pd.Series(labels, pd.Index(list(cohort), name="subject"), name="cluster")


def _inside(signatures: Any) -> np.ndarray:
    return in_passband(signatures.freqs, signatures._field("passbands"))


def _masks(signatures: Any, bands: Bands) -> list[tuple[str, np.ndarray]]:
    masks = [(n, signatures._within(b)) for n, b in (bands or _BANDS).items()]
    return [(name, mask) for name, mask in masks if mask.any()]
