"""The findings of some signatures, each with its share of the decoder's evidence."""

from typing import NamedTuple

import numpy as np

from .._inputs.montage import tidy
from ..effects import sentences
from ..effects.records import EffectMap, Finding
from .peaks import Relevance, list_peaks

COLUMNS = (
    *("kind", "frequency", "fmin", "fmax", "channel", "tmin", "tmax"),
    *("share", "change", "pvalue", "caution", "place_pvalue", "n_subjects"),
)


class Row(NamedTuple):
    """A finding as it is shown. ``site`` is its channel in the usual spelling."""

    finding: Finding
    share: float
    site: str
    headline: str
    sentence: str

    @property
    def caution(self) -> str:
        return "; ".join(self.finding.cautions)

    @property
    def interval(self) -> str:
        return sentences.interval(self.finding)

    def values(self) -> list[object]:
        """Return the row of the table, in the order of ``COLUMNS``."""
        own = {"share": self.share, "caution": self.caution}
        return [own[k] if k in own else getattr(self.finding, k) for k in COLUMNS]


def list_rows(found: Relevance, effects: EffectMap | None) -> list[Row]:
    """Return the effect map's findings or, without a map, the peaks of relevance."""
    rows = []
    listed = list_peaks(found) if effects is None else effects.findings
    for row, share in zip(listed, shares(found, listed), strict=True):
        site = tidy(row.channel) if found.scalp else row.channel
        if effects is None:
            text = sentences.of_relevance(row, site, share, found.lags)
        else:
            text = sentences.of_map(row, site, share, effects.n_subjects)
        rows.append(
            Row(row, share, site, sentences.headline(row, site, found.lags), text)
        )
    return rows


def shares(found: Relevance, listed: list[Finding]) -> list[float]:
    """Return the part of the decoder's relevance that lies in each finding's region.

    Where regions overlap, the smaller one takes more. A decoder without phase-locked
    sources sees a response in the power at the response's time. That counts for the
    response only where no change of power is listed.
    """
    relevance = found.parts
    claims = np.zeros((len(listed), *relevance.shape))
    half = np.ptp(found.times[:2]) / 2 if len(found.times) > 1 else np.inf
    only_power = not relevance[1].any()
    for claim, row in zip(claims, listed, strict=True):
        for locked, fmin, fmax, tmin, tmax in row.covers:
            if locked and only_power:
                locked, fmax = False, min(fmax, max(row.fmax, 2 * row.frequency))
            band = (found.freqs >= fmin) & (found.freqs <= fmax)
            during = (found.times + half >= tmin) & (found.times - half <= tmax)
            claim[int(locked)][np.ix_(band, during)] = 1
        claim /= max(claim.sum(), 1) * (
            1e9 if only_power and row.kind == "evoked" else 1
        )
    claims /= np.maximum(claims.sum(axis=0), 1e-30)
    parts = np.tensordot(claims, relevance, 3).clip(0)
    total = max(relevance.sum(), parts.sum())
    return (parts / total if total > 0 else 0 * parts).tolist()
