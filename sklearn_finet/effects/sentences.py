"""A finding in plain words. A sentence claims only what has passed its test."""

import numpy as np

from ..inference.conventions import ALPHA, p_text
from .records import Finding


def is_placed(row: Finding) -> bool:
    """Tell whether a row's place may be named: it passed its test, or had none."""
    return not row.place_pvalue > ALPHA


def interval(row: Finding) -> str:
    """Return a row's times, such as "0.25 to 0.40 s"."""
    digits = 1 if row.tmax - row.tmin >= 1 else 2 if row.tmax - row.tmin > 0.03 else 3
    start, stop = (round(edge, digits) + 0.0 for edge in (row.tmin, row.tmax))
    return f"{start:.{digits}f} to {stop:.{digits}f} s"


def headline(row: Finding, site: str, lags: bool) -> str:
    """Say in a few words what, where and when. ``lags`` is true for trajectories."""
    what = {
        "rhythm": f"{row.frequency:.1f} Hz",
        "broadband": f"broadband, {row.fmin:.0f} to {row.fmax:.0f} Hz",
        "evoked": "slow potential" if lags else "evoked response",
    }[row.kind]
    where = f"at {site}" if is_placed(row) else "place not determined"
    return f"{what}, {where}, {interval(row)}" + ", not significant" * (
        row.pvalue > ALPHA
    )


def of_map(row: Finding, site: str, share: float, n_subjects: int) -> str:
    """Say all of a row of the effect map."""
    site += " relative to its neighbours" * row.laplacian
    what = f"{_what(row, False)}{f', strongest at {site}' * is_placed(row)}"
    what += f", from {interval(row)}"
    if row.pvalue > ALPHA:
        return (
            f"Nothing differs significantly. The largest difference, which may well be "
            f"noise, is {what} (test of the map: corrected {p_text(row.pvalue)}, not "
            "significant)."
        )
    text = f"{what[0].upper()}{what[1:]}: {row.change}."
    if n_subjects > 1 and is_placed(row):
        text += f" It goes this way in {row.n_subjects} of {n_subjects} subjects."
    if np.isnan(row.pvalue):
        text += " This only describes the trials, and is not tested."
    else:
        text += (
            f" Test of the map: corrected {p_text(row.pvalue)}; test of place and "
            f"direction: corrected {p_text(row.place_pvalue)}."
        )
    if not np.isnan(share):
        text += f" It carries {_share(share)} of the decoder's evidence."
    return text + _cautions(row)


def of_relevance(row: Finding, site: str, share: float, lags: bool) -> str:
    """Say all of a peak of a decoder's relevance."""
    test = "not tested"
    if not np.isnan(row.pvalue):
        test = f"test of the relevance: corrected {p_text(row.pvalue)}"
        test += ", not significant" * (row.pvalue > ALPHA) + "; the place is not tested"
    return (
        f"The decoder uses {_what(row, lags)}, with a pattern that is strongest at "
        f"{site}, from {interval(row)}{' relative to the prediction' * lags}. It "
        f"carries {_share(share)} of the evidence ({test}).{_cautions(row)}"
    )


def _what(row: Finding, lags: bool) -> str:
    band = f"{row.fmin:.0f} to {row.fmax:.0f} Hz"
    if row.kind == "evoked":
        return "a slow potential" if lags else "an evoked response"
    if row.kind == "broadband":
        return f"a broadband change ({band})"
    if row.frequency < 1.5:
        return f"a slow fluctuation ({band})"
    return f"a rhythm of {row.frequency:.1f} Hz ({band})"


def _share(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "next to none"


def _cautions(row: Finding) -> str:
    return f" Caution: {'; '.join(row.cautions)}." if row.cautions else ""
