"""Tests across subjects."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import pdist, squareform

from ..signatures.readouts import BANDS
from ..signatures.record import Signatures


def friedman(scores: pd.DataFrame) -> tuple[float, float]:
    """Return the statistic and p-value for a table of subjects by decoders."""
    complete = scores.dropna().round(12)
    if complete.shape[1] < 3 or len(complete) < 2:
        raise ValueError(
            "Friedman's test needs at least 3 estimators and 2 subjects that have all "
            f"of them; there are {complete.shape[1]} and {len(complete)}."
        )
    if (complete.nunique(axis=1) == 1).all():
        return 0.0, 1.0
    statistic, pvalue = stats.friedmanchisquare(*complete.to_numpy().T)
    return float(statistic), float(pvalue)


def wilcoxon(
    differences: dict[tuple[str, str], pd.Series], alternative: str
) -> pd.DataFrame:
    """Return signed-rank tests of paired differences, Benjamini-Hochberg corrected."""
    rows = []
    for (name, other), values in differences.items():
        values = values.dropna().round(12)  # equal accuracies must tie exactly
        p = 1.0 if len(values) else np.nan
        if values.any():
            p = stats.wilcoxon(values, alternative=alternative).pvalue
        rows.append((name, other, len(values), values.mean(), float(p)))
    columns = ["estimator", "against", "n_subjects", "difference", "pvalue"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(corrected_pvalue=corrected(table["pvalue"]))


def corrected(pvalues: pd.Series) -> pd.Series:
    """Return Benjamini-Hochberg's p-values; NaN stays, and does not count."""
    known = pvalues.dropna().astype(float)
    values = stats.false_discovery_control(known) if len(known) else known
    return pd.Series(values, known.index).reindex(pvalues.index)


def combined(pvalues: pd.Series) -> float:
    """Return Fisher's combination of independent p-values; NaN if there is none."""
    known = pvalues.dropna().to_numpy(float)
    return float(stats.combine_pvalues(known).pvalue) if len(known) else np.nan


def pairwise(scores: pd.DataFrame) -> pd.DataFrame:
    """Return two-sided tests between all columns of subjects by decoders.

    Two columns that share no subject, as with conditions that are groups of people,
    get the Mann-Whitney test.
    """
    pairs = {(a, b): scores[a] - scores[b] for a, b in combinations(scores, 2)}
    table = wilcoxon(pairs, "two-sided").assign(test="Wilcoxon signed-rank test")
    for i, (a, b) in enumerate(pairs):
        x, y = scores[a].dropna(), scores[b].dropna()
        if not table.n_subjects[i] and len(x) and len(y):
            found = (
                len(x) + len(y),
                x.mean() - y.mean(),
                stats.mannwhitneyu(x, y).pvalue,
            )
            table.loc[i, ["n_subjects", "difference", "pvalue"]] = found
            table.loc[i, "test"] = "Mann-Whitney test"
    return table.assign(corrected_pvalue=corrected(table.pvalue))


def nonzero_pvalues(values: np.ndarray) -> np.ndarray | None:
    """Return MNE's permutation t-test of (subjects, times); None under two subjects."""
    import mne

    if len(values) < 2:
        return None
    with mne.use_log_level("error"):  # newer versions remark on the name "seed"
        return mne.stats.permutation_t_test(values, seed=0)[1]


def cluster_labels(parts: Sequence[Signatures], min_cluster_size: int) -> np.ndarray:
    """Return HDBSCAN's labels from band relevance; -1 is no cluster."""
    from sklearn.cluster import HDBSCAN

    masks = [mask for band in BANDS if (mask := parts[0]._within(band)).any()]
    # The mean within a band, for each class or output, as in MS-Sinc-ShallowNet's C.2.
    rows = [
        np.concatenate([p._field("class_relevance")[:, m].mean(axis=1) for m in masks])
        for p in parts
    ]
    distances = squareform(np.nan_to_num(pdist(rows, "correlation"), nan=1.0))
    model = HDBSCAN(min_cluster_size, metric="precomputed", copy=True)
    return model.fit_predict(distances)
