"""The significance level, names and passbands, which analyses and figures share."""

import math
from typing import Any

ALPHA = 0.05
SCORE_NAMES = {"roc_auc": "AUC", "balanced_accuracy": "balanced accuracy"}
# The FINet paper's bands, with delta from the MS-Sinc-ShallowNet paper. Hz.
BANDS = {
    "delta": (0.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, math.inf),
}


def p_text(pvalue: float) -> str:
    """Write a p-value as "p = 0.012". It is never rounded to zero, or down to 0.05."""
    if pvalue < 0.001 - 1e-9:
        return "p < 0.001"
    return f"p = {max(pvalue, 0.051) if pvalue > ALPHA else pvalue:.3f}"


def in_passband(freqs: Any, passbands: Any) -> Any:
    """Return (F, filters): whether each filter passes each frequency."""
    return (freqs[:, None] >= passbands[:, 0]) & (freqs[:, None] <= passbands[:, 1])
